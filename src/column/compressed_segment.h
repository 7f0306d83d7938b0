#pragma once

// A segment with its text compressed. Only the arena holds this form. Whoever reads it first makes
// an ordinary Segment of all rows or of a few, and the native tables store the ordinary form.

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "base/buffer.h"
#include "column/segment_builder.h"
#include "column/symbol_encoder.h"

namespace raw_fdw {

/// The bytes of a valid segment that compression would replace: those of its strings or, if it has
/// no values, of its deferred texts. Empty if the segment cannot be compressed.
std::string_view compressible_text(std::span<const std::byte> segment, TypeKind kind);

/// A view of what a SegmentCompressor has written: immutable bytes without pointers.
class CompressedSegment {
 public:
  explicit CompressedSegment(const std::byte* bytes) : bytes_(bytes) {}

  size_t plain_size() const;
  /// Writes the plain_size() bytes that were compressed.
  void decompress(std::byte* out) const;

  /// Whether fetch() would take less time for these rows than decompress() takes.
  bool prefers_fetching(std::span<const RowIndex> rows) const;
  /// Appends `rows`, each NULL, deferred or a value as it was. `builder` must be of kFetchedType.
  void fetch(std::span<const RowIndex> rows, SegmentBuilder& builder, Buffer<char>& scratch) const;

  /// It takes any string as it stands.
  static constexpr ColumnType kFetchedType{.kind = TypeKind::Text};

 private:
  friend class SegmentCompressor;
  struct Header;
  struct RowText;

  const Header& header() const;
  /// The section that lies at `offset` in the plain segment. It must not be the compressed text.
  template <typename T>
  const T* section(uint32_t offset) const;
  std::span<const uint32_t> marks() const;
  std::span<const uint8_t> codes() const;

  RowText locate(RowIndex row) const;
  /// Returns where `size` bytes from `begin` in the compressed text lie in `scratch`.
  const char* decode_part(uint32_t begin, uint32_t size, Buffer<char>& scratch) const;

  const std::byte* bytes_;
};

/// Reusable, and large. Use: seal(), write().
class SegmentCompressor {
 public:
  /// Compresses a segment that has some compressible_text(), and returns the size of the result,
  /// which may be larger. The segment is needed until write() returns.
  size_t seal(std::span<const std::byte> segment, TypeKind kind);

  /// `out` must be aligned to 8 bytes.
  void write(std::byte* out) const;

 private:
  CompressedSegment::Header make_header() const;

  std::span<const std::byte> segment_;
  std::string_view text_;
  SymbolEncoder encoder_;
};

}  // namespace raw_fdw
