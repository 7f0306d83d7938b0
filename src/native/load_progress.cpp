#include "native/load_progress.h"

#include "base/checksum.h"

namespace raw_fdw {
namespace {

constexpr uint64_t kDigestRangeBytes = 256 << 10;

/// Returns the checksum of the bytes in [begin, end), or of fewer if the file ends before `end`.
uint64_t checksum_of(const File& file, uint64_t begin, uint64_t end, Buffer<char>& bytes,
                     Host& host) {
  bytes.resize(end - begin);
  const size_t size = host.run_interruptibly([&] { return file.read_up_to(begin, bytes, host); });
  return hash_bytes({bytes.data(), size});
}

/// Mixes the checksums of the ranges numbered [first, end) into `digest`.
uint64_t extend_digest(uint64_t digest, const File& file, uint64_t first, uint64_t end,
                       Host& host) {
  Buffer<char> bytes;
  for (uint64_t begin = first * kDigestRangeBytes; first < end;
       ++first, begin += kDigestRangeBytes) {
    host.note_progress(begin);
    digest = mix_hash(digest, checksum_of(file, begin, begin + kDigestRangeBytes, bytes, host));
  }
  return digest;
}

uint64_t checksum_of_tail(const File& file, uint64_t end, Host& host) {
  Buffer<char> bytes;
  return checksum_of(file, end - end % kDigestRangeBytes, end, bytes, host);
}

uint64_t checksum_of_head(const File& file, uint64_t end, Host& host) {
  Buffer<char> bytes;
  return checksum_of(file, 0, std::min(end, kDigestRangeBytes), bytes, host);
}

}  // namespace

bool LoadProgress::is_valid_for(const File& file, const Table& table,
                                const DecoderSettings& settings, Host& host) const {
  if (last_chunk_.end == 0 || file.version() == version_) return true;
  // A columnar file's rows are not runs of bytes, so its progress holds only if the file was loaded
  // whole and all of its bytes are the same.
  const bool has_loaded_bytes =
      table.is_columnar()
          ? file.size() == version_.size() && last_chunk_.end >= file.size() && is_complete_
          : last_chunk_.end <= file.known_size().value_or(UINT64_MAX);
  if (last_chunk_.begin >= last_chunk_.end ||
      digest_ranges_ != last_chunk_.end / kDigestRangeBytes || !has_loaded_bytes) {
    return false;
  }

  // Equal bytes do not prove equal records: the last line may have had no line end, and may have
  // grown since. So the last chunk is decoded again.
  const auto has_last_chunk = [&] {
    try {
      const FileDecoder decoder(*table.reader, file, file.path() != table.path, settings, host);
      return last_chunk_ == decoder->decode({last_chunk_.begin, last_chunk_.end, last_chunk_line_});
    } catch (const Error& error) {
      if (!error.is_about_content()) throw;
      return false;
    }
  };
  const bool only_appended = table.append_only && file.version().identity() == version_.identity();
  const bool is_valid =
      checksum_of_head(file, last_chunk_.end, host) == head_checksum_ &&
      (only_appended || extend_digest(0, file, 0, digest_ranges_, host) == digest_) &&
      checksum_of_tail(file, last_chunk_.end, host) == tail_checksum_ &&
      (table.is_columnar() || host.run_interruptibly(has_last_chunk));
  file.check_unchanged();
  return is_valid;
}

void LoadProgress::add(const Chunk& chunk) {
  last_chunk_ = chunk.extent;
  last_chunk_line_ = chunk.first_line;
  next_line_ = chunk.first_line + chunk.extent.lines;
  next_row_ = chunk.first_row + chunk.extent.rows;
}

void LoadProgress::update_checksums(const File& file, bool is_complete, Host& host) {
  if (digest_ranges_ == 0) head_checksum_ = checksum_of_head(file, last_chunk_.end, host);
  digest_ = extend_digest(digest_, file, digest_ranges_, last_chunk_.end / kDigestRangeBytes, host);
  digest_ranges_ = last_chunk_.end / kDigestRangeBytes;
  tail_checksum_ = checksum_of_tail(file, last_chunk_.end, host);
  file.check_unchanged();
  version_ = file.version();
  is_complete_ = is_complete;
}

}  // namespace raw_fdw
