#pragma once

#include <deque>
#include <mutex>

#include "base/buffer.h"
#include "format/parquet/footer.h"

namespace raw_fdw::parquet {

/// Reads the parts of a file that lie before its footer. Thread-safe.
///
/// A query reads only some of a Parquet file, so no chunk has a checksum of all that it is made
/// from. While the file's version proves nothing, each part's checksum is noted here instead.
class FileBytes {
 public:
  /// `was_settled` is what File::settled() said before the footer was read. The file must outlive
  /// this.
  FileBytes(const File& file, const Footer& footer, bool was_settled);

  /// Where the footer starts.
  uint64_t end() const { return end_; }

  /// Throws if the range does not lie before the footer.
  void read(ByteRange range, Buffer<char>& into, const Cancellation& cancellation);
  /// Whether the file still has all bytes that were read since this last returned true.
  bool is_unchanged(const Cancellation& cancellation);

 private:
  struct NotedRange {
    ByteRange range;
    uint64_t checksum;
  };

  const File& file_;
  uint64_t end_;
  bool was_settled_;
  std::mutex mutex_;
  std::deque<NotedRange> unverified_;
};

}  // namespace raw_fdw::parquet
