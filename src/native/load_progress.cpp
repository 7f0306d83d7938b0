#include "native/load_progress.h"

#include "base/checksum.h"

namespace raw_fdw {
namespace {

constexpr uint64_t kDigestBlockBytes = 256 << 10;

/// Of as much as there is.
uint64_t checksum_of(const File& file, uint64_t begin, uint64_t end, Buffer<char>& bytes,
                     Host& host) {
  bytes.resize(end - begin);
  const size_t size = host.run_interruptibly([&] { return file.read_up_to(begin, bytes, host); });
  return hash_bytes({bytes.data(), size});
}

uint64_t chain_blocks(uint64_t digest, const File& file, uint64_t first, uint64_t end, Host& host) {
  Buffer<char> bytes;
  for (uint64_t begin = first * kDigestBlockBytes; first < end;
       ++first, begin += kDigestBlockBytes) {
    host.note_progress(begin);
    digest = mix_hash(digest, checksum_of(file, begin, begin + kDigestBlockBytes, bytes, host));
  }
  return digest;
}

uint64_t checksum_of_tail(const File& file, uint64_t end, Host& host) {
  Buffer<char> bytes;
  return checksum_of(file, end - end % kDigestBlockBytes, end, bytes, host);
}

uint64_t checksum_of_head(const File& file, uint64_t end, Host& host) {
  Buffer<char> bytes;
  return checksum_of(file, 0, std::min(end, kDigestBlockBytes), bytes, host);
}

}  // namespace

bool LoadProgress::holds_for(const File& file, const Table& table, const DecoderSettings& settings,
                             Host& host) const {
  if (last_.end == 0 || file.version() == version_) return true;
  if (last_.begin >= last_.end || blocks_ != last_.end / kDigestBlockBytes ||
      (last_.end > file.known_size().value_or(UINT64_MAX))) {
    return false;
  }

  // The same bytes need not be the same records: the last line may have had no line end.
  const auto has_last_chunk = [&] {
    try {
      const FileDecoder decoder(*table.reader, file, file.path() != table.path, settings, host);
      return last_ == decoder->decode({last_.begin, last_.end, last_line_});
    } catch (const Error& error) {
      if (!error.is_about_content()) throw;
      return false;
    }
  };
  const bool promised = table.append_only && file.version().identity() == version_.identity();
  const bool holds = checksum_of_head(file, last_.end, host) == head_ &&
                     (promised || chain_blocks(0, file, 0, blocks_, host) == digest_) &&
                     checksum_of_tail(file, last_.end, host) == tail_ &&
                     host.run_interruptibly(has_last_chunk);
  file.check_unchanged();
  return holds;
}

void LoadProgress::add(const Chunk& chunk) {
  last_ = chunk.extent;
  last_line_ = chunk.first_line;
  line_ = chunk.first_line + chunk.extent.lines;
  row_ = chunk.first_row + chunk.extent.rows;
}

void LoadProgress::settle(const File& file, bool ended, Host& host) {
  if (blocks_ == 0) head_ = checksum_of_head(file, last_.end, host);
  digest_ = chain_blocks(digest_, file, blocks_, last_.end / kDigestBlockBytes, host);
  blocks_ = last_.end / kDigestBlockBytes;
  tail_ = checksum_of_tail(file, last_.end, host);
  file.check_unchanged();
  version_ = file.version();
  ended_ = ended;
}

}  // namespace raw_fdw
