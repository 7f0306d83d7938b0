#include "scan/verifier.h"

#include <algorithm>
#include <atomic>

#include "base/checksum.h"
#include "base/threads.h"
#include "estimate/synopsis.h"

namespace raw_fdw {

Landmark landmark_at(const File& file, uint64_t offset, uint64_t size) {
  const std::string bytes = file.peek(offset, std::min<uint64_t>(size, Landmark::kBytes));
  Landmark mark{.hash = hash_bytes(bytes), .size = static_cast<uint32_t>(bytes.size())};
  bytes.copy(reinterpret_cast<char*>(&mark.start), sizeof mark.start);
  return mark;
}

ChunkMarks Verifier::marks_of(const ChunkExtent& chunk) const {
  if (context_.file.is_stream()) return {};
  if (context_.table.synopsis != nullptr) return context_.table.synopsis->marks_at(chunk.begin);
  return {landmark_at(context_.file, chunk.begin, chunk.end - chunk.begin),
          landmark_at(context_.file, chunk.end), context_.reader.fitted(cancellation_).context()};
}

bool Verifier::has_checksum(const ChunkExtent& chunk) {
  Checksum checksum;
  for (uint64_t offset = chunk.begin; offset < chunk.end; offset += kBlockBytes) {
    cancellation_.check();
    bytes_.resize(std::min<uint64_t>(kBlockBytes, chunk.end - offset));
    if (context_.file.read_up_to(offset, bytes_, cancellation_) != bytes_.size()) return false;
    checksum.add({bytes_.data(), bytes_.size()});
  }
  context_.file.check_unchanged();
  return checksum.value() == chunk.checksum;
}

bool Verifier::decodes_to(const ChunkExtent& chunk) {
  ChunkExtent found;
  try {
    if (!decoder_) decoder_ = context_.reader.make_decoder(cancellation_);
    found = decoder_->decode({.begin = chunk.begin, .limit = chunk.end, .first_line = 1});
  } catch (const Error& error) {
    context_.file.check_unchanged();
    if (!error.is_about_content()) throw;
  }
  context_.file.check_unchanged();
  return found == chunk;
}

bool Verifier::matches(const ChunkExtent& chunk) {
  return context_.table.reader->traits().checksums_extents ? has_checksum(chunk)
                                                           : decodes_to(chunk);
}

/// The same bytes need not be the same records. The end of the file may have ended the last of
/// them, and whether a quote is a bad record depends on all that follows it.
bool Verifier::confirms(const MarkedChunk& lead) {
  if (lead.marks.is_near_end() || context_.table.screen) return decodes_to(lead.extent);
  return matches(lead.extent) && landmark_at(context_.file, lead.extent.end) == lead.marks.next;
}

bool all_match(const ScanContext& context, std::span<const ChunkExtent> chunks, Host& host) {
  constexpr uint64_t kBytesPerThread = 4 << 20;
  const uint64_t bytes =
      chunks.empty() || context.file.is_stream() ? 0 : chunks.back().end - chunks.front().begin;
  const uint64_t threads = std::min<uint64_t>(context.settings.threads, bytes / kBytesPerThread);
  std::vector<uint8_t> matched(chunks.size());

  // Helpers only spare this thread some of the work: it raises what they stumble over.
  return host.run_interruptibly([&] {
    std::atomic<size_t> next = 0;
    const auto work = [&](const Cancellation& cancellation) {
      Verifier verifier(context, cancellation);
      for (size_t i = 0; (i = next++) < chunks.size();) {
        if (matched[i] == 0 && !verifier.matches(chunks[i])) return false;
        matched[i] = 1;
      }
      return true;
    };
    StopFlag stop;
    ThreadGroup helpers;
    for (uint64_t i = 1; i < threads && context.query_cores.busy() + i < context.settings.cores;
         ++i) {
      helpers.start([&]() noexcept {
        try {
          work(stop);
        } catch (...) {
          return;
        }
      });
    }
    try {
      stop.raised = !work(host);
    } catch (...) {
      stop.raised = true;
      throw;
    }
    helpers.join();
    next = 0;
    return !stop.raised && work(host);
  });
}

}  // namespace raw_fdw
