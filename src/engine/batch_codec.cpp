#include "engine/batch_codec.h"

#include <array>
#include <cstring>

#include "engine/growing_dictionary.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

struct BatchHeader {
  uint32_t tag;
  uint32_t rows;
  uint32_t columns;
  uint32_t has_ids;
};

/// The sections of a vector follow in this order: packed keys, states, display scales, strings or
/// the address of their GrowingDictionary, and the text of each Big row. The keys of strings are
/// their lengths.
struct VectorHeader {
  int64_t min = 0;
  int64_t max = 0;
  uint8_t width = 0;  ///< The bytes of a packed key; 0 if all keys are equal.
  uint8_t scale = 0;
  bool has_states = false;
  bool has_display_scales = false;
  bool has_strings = false;
  bool has_big = false;
  bool has_codes = false;
  uint8_t unused = 0;
};

struct CodesHeader {
  const GrowingDictionary* dictionary;
};

constexpr size_t kAlignment = 8;

/// Adds `size` bytes and their padding.
char* add_section(Buffer<char>& out, size_t size) {
  char* section = out.extend(round_up(size, kAlignment));
  if (size != 0) store<uint64_t>(out.end() - kAlignment, 0);
  return section;
}

const char* take_section(std::string_view& in, size_t size) {
  const char* section = in.data();
  in.remove_prefix(round_up(size, kAlignment));
  return section;
}

void encode_keys(VectorHeader header, std::span<const int64_t> keys, Simd simd, Buffer<char>& out) {
  const KeySummary summary = summarize_keys(keys, simd);
  const uint64_t range = static_cast<uint64_t>(summary.max) - static_cast<uint64_t>(summary.min);
  header.min = summary.min;
  header.max = summary.max;
  header.width = range == 0 ? 0 : std::bit_ceil<uint32_t>((std::bit_width(range) + 7) / 8);
  store(add_section(out, sizeof header), header);
  if (header.width == 0) return;
  char* codes = add_section(out, keys.size() * header.width);
  narrow_keys(keys, header.min, header.width, reinterpret_cast<std::byte*>(codes), simd);
}

VectorHeader decode_keys(std::string_view& in, Simd simd, Vector& out) {
  const auto header = load<VectorHeader>(take_section(in, sizeof(VectorHeader)));
  const char* codes = take_section(in, out.size * header.width);
  if (header.width == 0) {
    std::fill(out.keys.begin(), out.keys.end(), header.min);
  } else {
    widen_codes(reinterpret_cast<const std::byte*>(codes), header.width, header.min, out.keys,
                simd);
  }
  out.min = header.min;
  out.max = header.max;
  return header;
}

template <typename Byte>
void encode_bytes(const Buffer<Byte>& values, std::span<const RowIndex> rows, Buffer<char>& out) {
  if (values.empty()) return;
  char* to = add_section(out, rows.size());
  for (const RowIndex row : rows) *to++ = static_cast<char>(values[row]);
}

template <typename Byte>
void decode_bytes(std::string_view& in, size_t rows, Buffer<Byte>& values) {
  std::memcpy(values.extend(rows), take_section(in, rows), rows);
}

void encode_vector(const Vector& vector, std::span<const RowIndex> rows, Simd simd,
                   Buffer<char>& out) {
  const VectorHeader header{
      .scale = static_cast<uint8_t>(vector.scale),
      .has_states = !vector.states.empty(),
      .has_display_scales = !vector.display_scales.empty(),
      .has_strings = vector.has_strings() && vector.growing_dictionary == nullptr,
      .has_big = !vector.big.empty(),
      .has_codes = vector.growing_dictionary != nullptr};
  std::array<int64_t, kBatchRows> keys;
  size_t string_bytes = 0;
  if (header.has_strings) {
    for (size_t i = 0; i < rows.size(); ++i)
      string_bytes += keys[i] = vector.string(rows[i]).size();
  } else {
    for (size_t i = 0; i < rows.size(); ++i) keys[i] = vector.keys[rows[i]];
  }
  encode_keys(header, {keys.data(), rows.size()}, simd, out);
  encode_bytes(vector.states, rows, out);
  encode_bytes(vector.display_scales, rows, out);
  if (header.has_codes)
    store(add_section(out, sizeof(CodesHeader)), CodesHeader{vector.growing_dictionary});
  if (header.has_strings) {
    char* to = add_section(out, string_bytes);
    for (const RowIndex row : rows) to += vector.string(row).copy(to, std::string_view::npos);
  }
  for (size_t i = 0; header.has_big && i < rows.size(); ++i) {
    if (vector.state(rows[i]) != RowState::Big) continue;
    const std::string text = vector.decimal(rows[i]).to_string();
    store<uint64_t>(add_section(out, sizeof(uint64_t)), text.size());
    text.copy(add_section(out, text.size()), text.size());
  }
}

void decode_vector(std::string_view& in, Simd simd, Vector& out) {
  const VectorHeader header = decode_keys(in, simd, out);
  out.scale = header.scale;
  if (header.has_states) decode_bytes(in, out.size, out.states);
  if (header.has_display_scales) decode_bytes(in, out.size, out.display_scales);
  if (header.has_codes)
    load<CodesHeader>(take_section(in, sizeof(CodesHeader))).dictionary->attach(out);
  if (header.has_strings) {
    std::string_view* strings = out.strings.extend(out.size);
    size_t offset = 0;
    for (size_t row = 0; row < out.size; offset += out.keys[row++]) {
      strings[row] = {in.data() + offset, static_cast<size_t>(out.keys[row])};
    }
    take_section(in, offset);
  }
  for (size_t row = 0; header.has_big && row < out.size; ++row) {
    if (out.state(row) != RowState::Big) continue;
    const auto length = load<uint64_t>(take_section(in, sizeof(uint64_t)));
    out.keys[row] = std::ssize(out.big);
    out.big.push_back(BigDecimal::parse({take_section(in, length), length}));
    out.min = INT64_MIN;
    out.max = INT64_MAX;
  }
}

}  // namespace

void encode_batch(uint32_t tag, const Batch& batch, std::span<const RowIndex> rows, Simd simd,
                  Buffer<char>& out) {
  const BatchHeader header{tag, static_cast<uint32_t>(rows.size()),
                           static_cast<uint32_t>(batch.columns.size()),
                           batch.ids.are_all_zero() ? 0U : 1U};
  store(add_section(out, sizeof header), header);
  for (const Vector* column : batch.columns) encode_vector(*column, rows, simd, out);
  if (header.has_ids == 0) return;
  std::array<int64_t, kBatchRows> ids;
  batch.ids.gather(rows, ids.data());
  encode_keys({}, {ids.data(), rows.size()}, simd, out);
}

const Batch& BatchDecoder::decode(std::string_view& in) {
  const auto header = load<BatchHeader>(take_section(in, sizeof(BatchHeader)));
  tag_ = header.tag;
  for (Vector& column : vectors_.reset(header.columns, header.rows)) {
    decode_vector(in, simd_, column);
  }
  batch_ = vectors_.batch();
  if (header.has_ids != 0) {
    ids_.reset(header.rows);
    decode_keys(in, simd_, ids_);
    batch_.ids.listed = ids_.keys.data();
  }
  return batch_;
}

}  // namespace raw_fdw
