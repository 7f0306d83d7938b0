#include "format/parquet/file_bytes.h"

#include "format/parquet/errors.h"

namespace raw_fdw::parquet {

FileBytes::FileBytes(const File& file, const Footer& footer, bool was_settled)
    : file_(file), end_(footer.range().offset), was_settled_(was_settled) {
  if (!was_settled) unverified_.push_back({footer.range(), footer.checksum()});
}

void FileBytes::read(ByteRange range, Buffer<char>& into, const Cancellation& cancellation) {
  if (range.offset + range.size > end_)
    throw damaged("A page or an index lies outside the file's data.");
  cancellation.check();
  // Growing would copy the former content.
  if (range.size > into.capacity()) into = {};
  into.resize(range.size);
  file_.read(range.offset, into, cancellation);
  if (was_settled_) return;
  const uint64_t checksum = hash_bytes({into.data(), into.size()});
  const std::lock_guard lock(mutex_);
  unverified_.push_back({range, checksum});
}

bool FileBytes::is_unchanged(const Cancellation& cancellation) {
  Buffer<char> bytes;
  while (true) {
    cancellation.check();
    // A range leaves the list only once it has passed, so a cancel loses none.
    const std::lock_guard lock(mutex_);
    if (unverified_.empty()) break;
    const auto [range, checksum] = unverified_.front();
    bytes.resize(range.size);
    file_.read(range.offset, bytes, cancellation);
    if (hash_bytes({bytes.data(), bytes.size()}) != checksum) return false;
    unverified_.pop_front();
  }
  file_.check_unchanged();
  return true;
}

}  // namespace raw_fdw::parquet
