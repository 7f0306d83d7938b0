#pragma once

#include <memory>
#include <span>

#include "base/buffer.h"
#include "scan/host.h"
#include "scan/scan_context.h"

namespace raw_fdw {

/// Of the bytes from `offset`, up to `size` of them.
Landmark landmark_at(const File& file, uint64_t offset, uint64_t size = Landmark::kBytes);

/// One thread's means to compare chunks with the file.
class Verifier {
 public:
  Verifier(const ScanContext& context, const Cancellation& cancellation)
      : context_(context), cancellation_(cancellation) {}

  /// Whether the file still has the bytes that `chunk` was made from, under the same version.
  bool matches(const ChunkExtent& chunk);

  /// Of a chunk that was just read or compared.
  ChunkMarks marks_of(const ChunkExtent& chunk) const;

  /// Whether a chunk of another version is what reading from its start would give.
  bool confirms(const MarkedChunk& lead);

 private:
  bool has_checksum(const ChunkExtent& chunk);
  bool decodes_to(const ChunkExtent& chunk);

  const ScanContext& context_;
  const Cancellation& cancellation_;
  std::unique_ptr<Decoder> decoder_;
  Buffer<char> bytes_;
};

/// Whether all of `chunks`, which ascend, match. It works on the scan's threads, and may end the
/// process.
bool all_match(const ScanContext& context, std::span<const ChunkExtent> chunks, Host& host);

}  // namespace raw_fdw
