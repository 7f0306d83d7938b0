#include "column/compressed_segment.h"

#include <algorithm>
#include <cstring>

namespace raw_fdw {
namespace {

/// A *mark* is the position in the text of every so many codes. Decoding can start at any mark.
constexpr size_t kCodesPerMark = 128;

constexpr size_t marks_for(size_t codes) { return (codes + kCodesPerMark - 1) / kCodesPerMark; }

template <typename T>
const T* pointer_at(const std::byte* bytes, size_t offset) {
  return reinterpret_cast<const T*>(bytes + offset);
}

/// Whether no other section of a segment overlaps the bytes from `begin` to `end`. A stored segment
/// can be valid although its sections overlap.
bool is_only_text(const SegmentHeader& header, size_t deferred_bytes, size_t begin, size_t end) {
  const auto is_apart = [begin, end](size_t offset, size_t size) {
    return offset + size <= begin || offset >= end;
  };
  const ZoneMap& zone = header.zone;
  const size_t bitmap = words_for(header.rows) * sizeof(uint64_t);
  const size_t strings = header.dictionary_size != 0 ? header.dictionary_size : header.rows;
  const bool has_codes = zone.values != 0 && header.dictionary_size != 0;
  return is_apart(0, sizeof header) && (zone.nulls == 0 || is_apart(header.null_bitmap, bitmap)) &&
         (!has_codes || is_apart(header.codes, size_t{header.rows} * header.width)) &&
         (zone.values == 0 || is_apart(header.string_offsets, (strings + 1) * sizeof(uint32_t))) &&
         (zone.deferred == 0 ||
          (is_apart(header.deferred_bitmap, bitmap) &&
           is_apart(header.deferred_rows, zone.deferred * sizeof(RowIndex)) &&
           is_apart(header.deferred_offsets, (zone.deferred + 1) * sizeof(uint32_t)) &&
           (zone.values == 0 || is_apart(header.deferred_bytes, deferred_bytes))));
}

}  // namespace

std::string_view compressible_text(std::span<const std::byte> segment, TypeKind kind) {
  if (has_keys(kind)) return {};
  const auto header = load<SegmentHeader>(segment.data());
  const ZoneMap& zone = header.zone;
  const auto last_offset = [&segment](uint32_t offsets, size_t count) -> size_t {
    return pointer_at<uint32_t>(segment.data(), offsets)[count];
  };
  const size_t deferred =
      zone.deferred != 0 ? last_offset(header.deferred_offsets, zone.deferred) : 0;
  const size_t strings = header.dictionary_size != 0 ? header.dictionary_size : header.rows;
  const size_t begin = zone.values != 0 ? header.string_bytes : header.deferred_bytes;
  // Taking out a multiple of 8 bytes keeps the later sections aligned.
  const size_t size =
      round_up(zone.values != 0 ? last_offset(header.string_offsets, strings) : deferred, 8);
  if (size == 0 || begin + size > segment.size() ||
      !is_only_text(header, deferred, begin, begin + size)) {
    return {};
  }
  return {pointer_at<char>(segment.data(), begin), size};
}

/// The header is followed by the plain segment with its text cut out, kPadding bytes, the marks
/// and the codes.
struct alignas(8) CompressedSegment::Header {
  SymbolTable table;
  size_t plain_size;
  size_t text_begin;  ///< Within the plain segment.
  size_t text_size;
  size_t code_count;

  size_t marks_offset() const {
    return sizeof(Header) + round_up(plain_size - text_size + kPadding, 8);
  }
  size_t codes_offset() const { return marks_offset() + marks_for(code_count) * sizeof(uint32_t); }
};

/// Where the text of a row lies.
struct CompressedSegment::RowText {
  Field::State state;  ///< Unchecked stands for deferred.
  uint32_t list;       ///< The offset in the plain segment of the bytes of its StringList.
  uint32_t begin;
  uint32_t size;
};

const CompressedSegment::Header& CompressedSegment::header() const {
  return *pointer_at<Header>(bytes_, 0);
}

template <typename T>
const T* CompressedSegment::section(uint32_t offset) const {
  const size_t cut = offset > header().text_begin ? header().text_size : 0;
  return pointer_at<T>(bytes_, sizeof(Header) + offset - cut);
}

std::span<const uint32_t> CompressedSegment::marks() const {
  return {pointer_at<uint32_t>(bytes_, header().marks_offset()), marks_for(header().code_count)};
}

std::span<const uint8_t> CompressedSegment::codes() const {
  return {pointer_at<uint8_t>(bytes_, header().codes_offset()), header().code_count};
}

size_t CompressedSegment::plain_size() const { return header().plain_size; }

void CompressedSegment::decompress(std::byte* out) const {
  const Header& layout = header();
  const std::byte* rest = bytes_ + sizeof(Header);
  std::memcpy(out, rest, layout.text_begin);
  char* end =
      layout.table.decode_exactly(codes(), reinterpret_cast<char*>(out + layout.text_begin));
  std::memcpy(end, rest + layout.text_begin,
              layout.plain_size - layout.text_begin - layout.text_size);
}

CompressedSegment::RowText CompressedSegment::locate(RowIndex row) const {
  const SegmentHeader& plain = *section<SegmentHeader>(0);
  const auto in_list = [this](Field::State state, uint32_t offsets, uint32_t list, size_t index) {
    const uint32_t* bounds = section<uint32_t>(offsets) + index;
    return RowText{state, list, bounds[0], bounds[1] - bounds[0]};
  };
  if (plain.zone.nulls != 0 && test_bit(section<uint64_t>(plain.null_bitmap), row))
    return {Field::State::Null, 0, 0, 0};
  if (plain.zone.deferred != 0 && test_bit(section<uint64_t>(plain.deferred_bitmap), row)) {
    const std::span rows(section<RowIndex>(plain.deferred_rows), plain.zone.deferred);
    return in_list(Field::State::Unchecked, plain.deferred_offsets, plain.deferred_bytes,
                   std::ranges::lower_bound(rows, row) - rows.begin());
  }
  size_t index = row;
  if (plain.dictionary_size != 0) {
    visit_codes(section<std::byte>(plain.codes), plain.width,
                [&](const auto* code) { index = code[row]; });
  }
  return in_list(Field::State::Text, plain.string_offsets, plain.string_bytes, index);
}

bool CompressedSegment::prefers_fetching(std::span<const RowIndex> rows) const {
  // The costs are in bytes of a whole decompression. A fetched byte is copied twice more.
  constexpr size_t kRowCost = 512;
  constexpr size_t kByteCost = 3;
  size_t cost = rows.size() * kRowCost;
  for (size_t i = 0; i < rows.size() && cost < plain_size(); ++i) {
    cost += kByteCost * locate(rows[i]).size;
  }
  return cost < plain_size();
}

const char* CompressedSegment::decode_part(uint32_t begin, uint32_t size,
                                           Buffer<char>& scratch) const {
  const std::span<const uint32_t> all = marks();
  const size_t first = std::ranges::upper_bound(all, begin) - all.begin() - 1;
  size_t end = first + 1;
  while (end < all.size() && all[end] < begin + size) ++end;
  const bool is_last = end == all.size();
  scratch.resize((is_last ? header().text_size : all[end]) - all[first]);
  header().table.decode(
      codes().subspan(first * kCodesPerMark,
                      is_last ? std::dynamic_extent : (end - first) * kCodesPerMark),
      scratch.data());
  return scratch.data() + (begin - all[first]);
}

void CompressedSegment::fetch(std::span<const RowIndex> rows, SegmentBuilder& builder,
                              Buffer<char>& scratch) const {
  for (const RowIndex row : rows) {
    const RowText text = locate(row);
    Field field{kNoText.data(), text.size, text.state};
    if (text.size != 0) {
      field.data = text.list == header().text_begin ? decode_part(text.begin, text.size, scratch)
                                                    : section<char>(text.list) + text.begin;
    }
    builder.append({&field, 1});
  }
}

CompressedSegment::Header SegmentCompressor::make_header() const {
  return {.table = encoder_.table(),
          .plain_size = segment_.size(),
          .text_begin = static_cast<size_t>(text_.data() - pointer_at<char>(segment_.data(), 0)),
          .text_size = text_.size(),
          .code_count = encoder_.codes().size()};
}

size_t SegmentCompressor::seal(std::span<const std::byte> segment, TypeKind kind) {
  segment_ = segment;
  text_ = compressible_text(segment, kind);
  encoder_.encode(text_);
  return make_header().codes_offset() + encoder_.codes().size();
}

void SegmentCompressor::write(std::byte* out) const {
  const CompressedSegment::Header header = make_header();
  std::memcpy(out, &header, sizeof header);
  std::byte* end = std::ranges::copy(segment_.first(header.text_begin), out + sizeof header).out;
  end = std::ranges::copy(segment_.subspan(header.text_begin + header.text_size), end).out;
  std::fill(end, out + header.marks_offset(), std::byte{0});

  const std::span<const uint8_t> codes = encoder_.codes();
  auto* mark = reinterpret_cast<uint32_t*>(out + header.marks_offset());
  size_t position = 0;
  for (size_t first = 0; first < codes.size(); first += kCodesPerMark) {
    *mark++ = static_cast<uint32_t>(position);
    position += header.table.decoded_size(
        codes.subspan(first, std::min(kCodesPerMark, codes.size() - first)));
  }
  std::memcpy(out + header.codes_offset(), codes.data(), codes.size());
}

}  // namespace raw_fdw
