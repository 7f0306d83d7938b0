#pragma once

#include <optional>
#include <string>
#include <vector>

#include "column/segment_builder.h"

namespace raw_fdw {

/// A value's text, or NULL.
using Cell = std::optional<std::string>;
using Cells = std::vector<Cell>;

/// Cells as fields. Their padding looks like more of a number, to trap parsers that read on.
class PaddedFields {
 public:
  explicit PaddedFields(const Cells& cells) {
    for (const Cell& cell : cells) bytes_ += cell.value_or("");
    bytes_.append(kPadding, '7');
    const char* next = bytes_.data();
    for (const Cell& cell : cells) {
      const auto size = static_cast<uint32_t>(cell ? cell->size() : 0);
      fields_.push_back({next, size, cell ? Field::State::Text : Field::State::Null});
      next += size;
    }
  }
  PaddedFields(const PaddedFields&) = delete;

  std::span<const Field> fields() const { return fields_; }
  std::string_view first() const { return fields_[0].text(); }

 private:
  std::string bytes_;
  std::vector<Field> fields_;
};

/// What a builder writes, in a block of just that size, so that a sanitizer sees any read past it.
template <typename Builder>
std::vector<std::byte> sealed_bytes(Builder& builder) {
  std::vector<std::byte> bytes(builder.seal(), std::byte{0xA5});
  builder.write(bytes.data());
  return bytes;
}

inline std::vector<std::byte> build_segment(SegmentBuilder& builder, const Cells& cells) {
  constexpr size_t kAppendedRows = 100;
  const PaddedFields padded(cells);
  builder.clear();
  for (size_t done = 0; done < cells.size(); done += kAppendedRows) {
    builder.append(padded.fields().subspan(done, std::min(kAppendedRows, cells.size() - done)));
  }
  return sealed_bytes(builder);
}

inline int64_t key_at(const Segment& segment, RowIndex row) {
  int64_t key = 0;
  segment.gather_keys({&row, 1}, &key);
  return key;
}

/// A row of a segment of text or of integers.
inline Cell cell_at(const Segment& segment, TypeKind kind, RowIndex row) {
  if (segment.is_null(row)) return std::nullopt;
  if (segment.is_deferred(row)) return std::string(segment.deferred_text(row));
  return has_keys(kind) ? std::to_string(key_at(segment, row)) : std::string(segment.string(row));
}

}  // namespace raw_fdw
