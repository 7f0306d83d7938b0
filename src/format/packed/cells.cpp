#include "format/packed/cells.h"

#include <cmath>
#include <numeric>

#include "base/ascii.h"
#include "base/bits.h"
#include "column/parse_number.h"
#include "column/print_number.h"

namespace raw_fdw::packed {
namespace {

using Kind = Cell::Kind;

constexpr size_t kBatchNumbers = 256;

double read_real(const char* bytes, uint32_t size, bool big_endian) {
  const int64_t bits = read_integer(bytes, size, true, big_endian);
  return size == 4 ? std::bit_cast<float>(static_cast<int32_t>(bits)) : std::bit_cast<double>(bits);
}

uint64_t product(std::span<const uint64_t> factors) {
  return std::accumulate(factors.begin(), factors.end(), uint64_t{1}, std::multiplies());
}

std::string_view unpadded(std::string_view text) {
  text = text.substr(0, text.find('\0'));
  return text.substr(0, text.find_last_not_of(' ') + 1);
}

}  // namespace

/// Always loads 8 bytes, so the integer must be followed by padding.
int64_t read_integer(const char* bytes, uint32_t size, bool is_signed, bool big_endian) {
  const unsigned spare = 64 - 8 * size;
  const auto word = load<uint64_t>(bytes);
  const uint64_t high = big_endian ? __builtin_bswap64(word) : word << spare;
  return is_signed ? static_cast<int64_t>(high) >> spare : static_cast<int64_t>(high >> spare);
}

bool Cell::stays_whole() const {
  return scale == 1 && zero == std::trunc(zero) && std::abs(zero) <= 0x1p63;
}

void CellConverter::start(SegmentBuilder& builder) {
  builder_ = &builder;
  values_.start(column_, builder);
}

/// Whether to convert a 4-byte float by way of its shortest text. A float8 column takes its exact
/// value instead.
bool CellConverter::is_single() const {
  return cell_.kind == Kind::Real && cell_.size == 4 && !cell_.is_scaled() &&
         column_.kind != TypeKind::Float8;
}

void CellConverter::add_rows(const char* rows, size_t stride, size_t count) {
  if (cell_.kind == Kind::Absent) return builder_->append_nulls(count);
  const bool is_integer = cell_.kind == Kind::Signed || cell_.kind == Kind::Unsigned;
  const bool may_overflow =
      is_integer && cell_.stays_whole() &&
      (std::abs(cell_.zero) > 0x1p62 ||
       (cell_.size == 8 && (cell_.kind == Kind::Unsigned || cell_.zero != 0)));
  const bool in_bulk = (is_integer || cell_.kind == Kind::Real) && !may_overflow &&
                       cell_.dimensions.empty() && !cell_.is_complex && !column_.is_array &&
                       column_.form != RecordColumn::Form::Bytes;
  const char* cells = rows + cell_.offset;
  for (size_t row = 0; row < count; row += in_bulk ? kBatchNumbers : 1) {
    in_bulk ? add_numbers(cells + row * stride, stride, std::min(kBatchNumbers, count - row))
            : add_value(cells + row * stride, cell_.count, cell_.dimensions);
  }
}

void CellConverter::add_numbers(const char* cells, size_t stride, size_t count) {
  std::array<int64_t, kBatchNumbers> integers;
  std::array<double, kBatchNumbers> reals;
  std::array<bool, kBatchNumbers> nulls;
  // A local copy stays in registers.
  const Cell cell{.kind = cell_.kind, .size = cell_.size, .big_endian = cell_.big_endian};
  for (size_t i = 0; i < count; ++i) {
    integers[i] =
        read_integer(cells + i * stride, cell.size, cell.kind != Kind::Unsigned, cell.big_endian);
  }
  if (cell.kind == Kind::Real) {
    for (size_t i = 0; i < count; ++i) {
      reals[i] = cell.size == 4 ? std::bit_cast<float>(static_cast<int32_t>(integers[i]))
                                : std::bit_cast<double>(integers[i]);
      nulls[i] = std::isnan(reals[i]);
    }
  } else {
    for (size_t i = 0; cell_.null && i < count; ++i) nulls[i] = integers[i] == *cell_.null;
  }
  const bool* marks = (cell.kind == Kind::Real ? cell_.nan_is_null : cell_.null.has_value())
                          ? nulls.data()
                          : nullptr;
  if (cell.kind != Kind::Real && cell_.stays_whole()) {
    const auto zero = static_cast<int64_t>(cell_.zero) + cell_.zero_rest;
    for (size_t i = 0; i < count; ++i) integers[i] += zero;
    return builder_->append_whole({integers.data(), count}, marks);
  }
  for (size_t i = 0; cell_.is_scaled() && i < count; ++i) {
    reals[i] =
        (cell.kind == Kind::Real ? reals[i] : static_cast<double>(integers[i])) * cell_.scale +
        cell_.zero;
  }
  builder_->append_real({reals.data(), count}, marks, is_single());
}

/// Elements beyond the declared dimensions are fill. The standard allows fewer elements only for an
/// empty array, but astropy writes arrays whose outermost dimension varies.
void CellConverter::add_elements(const char* bytes, uint64_t count) {
  if (cell_.kind == Kind::Text) {
    if (cell_.dimensions.empty())
      return values_.add_bytes(unpadded({bytes, std::min<uint64_t>(count, cell_.size)}));
    if (count % cell_.size != 0 && count / cell_.size < product(cell_.dimensions))
      return values_.add_fault("array of strings is shorter than its TDIM says");
    count /= cell_.size;
  }
  const std::span<const uint64_t> flat(&count, 1);
  if (cell_.dimensions.empty()) return add_value(bytes, count, flat);
  if (count >= product(cell_.dimensions)) return add_value(bytes, count, cell_.dimensions);
  const uint64_t slice = product(std::span(cell_.dimensions).subspan(1));
  if (count == 0 || count % slice != 0) return add_value(bytes, count, flat);
  std::vector<uint64_t> dimensions = cell_.dimensions;
  dimensions[0] = count / slice;
  add_value(bytes, count, dimensions);
}

void CellConverter::add_value(const char* bytes, uint64_t count,
                              std::span<const uint64_t> dimensions) {
  if (cell_.kind == Kind::Bits) return add_bits(bytes, count);
  if (column_.form == RecordColumn::Form::Bytes && cell_.kind != Kind::Bytes &&
      cell_.kind != Kind::Text) {
    if (cell_.kind != Kind::Unsigned || cell_.size != 1 || column_.is_array)
      return values_.add_fault("field holds no bytes, but its column is bytea");
    text_ = "\\x";
    append_hexadecimal(text_, {bytes, count});
    return values_.add_text(text_);
  }
  is_bad_ = false;
  const bool is_list = !dimensions.empty() || cell_.is_complex;
  bool present = true;
  if (is_list || column_.is_array) {
    text_.clear();
    ListText list(text_, column_.form == RecordColumn::Form::Json && !column_.is_array);
    add_list(bytes, is_list ? dimensions : std::span<const uint64_t>(&count, 1), list);
  } else {
    present = spell(bytes, cell_.size);
    text_.swap(element_);
  }
  if (is_bad_)
    return values_.add_fault(cell_.kind == Kind::Logical ? "logical value is neither T nor F"
                                                         : "field is not a number");
  present ? values_.add_bytes(text_) : values_.add_null();
}

void CellConverter::add_list(const char*& bytes, std::span<const uint64_t> dimensions,
                             ListText& list) {
  const auto add_element = [&] {
    if (!spell(std::exchange(bytes, bytes + cell_.size), cell_.size)) return list.add_null();
    cell_.kind == Kind::Text || cell_.kind == Kind::Bytes ? list.add_string(element_)
                                                          : list.add_word(element_);
  };
  if (dimensions.empty() && !cell_.is_complex) return add_element();
  list.open();
  for (uint64_t i = 0; i < (dimensions.empty() ? 2 : dimensions[0]); ++i) {
    dimensions.empty() ? add_element() : add_list(bytes, dimensions.subspan(1), list);
  }
  list.close();
}

void CellConverter::add_bits(const char* bytes, uint64_t count) {
  if (count > 1 && !column_.is_array && has_keys(column_.kind))
    return values_.add_fault("field holds bits, but its column is no bit string or array");
  text_.clear();
  ListText list(text_, false);
  if (column_.is_array) list.open();
  for (uint64_t i = 0; i < count; ++i) {
    const bool set = (bytes[i / 8] >> (7 - i % 8) & 1) != 0;
    column_.is_array ? list.add_word(set ? "1" : "0") : text_.push_back(set ? '1' : '0');
  }
  if (column_.is_array) list.close();
  values_.add_text(text_);
}

bool CellConverter::spell(const char* bytes, uint32_t size) {
  element_.clear();
  const std::string_view raw(bytes, size);
  if (cell_.null_text && trimmed(raw) == *cell_.null_text) return false;
  switch (cell_.kind) {
    case Kind::Text: element_ = unpadded(raw); return true;
    case Kind::Numeral: return spell_numeral(trimmed(unpadded(raw)));
    case Kind::Bytes: append_hexadecimal(element_.append("\\x"), raw); return true;
    case Kind::Flag:
      element_ = raw.find_first_not_of('\0') != raw.npos ? "true" : "false";
      return true;
    case Kind::Logical:
      is_bad_ |= *bytes != 'T' && *bytes != 'F' && *bytes != '\0' && *bytes != ' ';
      element_ = *bytes == 'T' ? "true" : "false";
      return *bytes == 'T' || *bytes == 'F';
    case Kind::Real: {
      const double value = read_real(bytes, size, cell_.big_endian);
      append_real(element_, cell_.is_scaled() ? value * cell_.scale + cell_.zero : value,
                  is_single());
      return !cell_.nan_is_null || !std::isnan(value);
    }
    default: break;
  }
  const int64_t stored = read_integer(bytes, size, cell_.kind == Kind::Signed, cell_.big_endian);
  if (!cell_.stays_whole()) {
    append_real(element_, static_cast<double>(stored) * cell_.scale + cell_.zero, false);
  } else {
    const Int128 value =
        cell_.kind == Kind::Signed ? Int128{stored} : Int128{static_cast<uint64_t>(stored)};
    append_whole(element_, value + static_cast<Int128>(cell_.zero) + cell_.zero_rest);
  }
  return stored != cell_.null;
}

/// Fortran may write an exponent after a D, or after no letter at all, and may leave out the point.
bool CellConverter::spell_numeral(std::string_view text) {
  if (text.empty()) return false;
  const size_t split = std::min(text.find_first_of("eEdD+-", 1), text.size());
  std::string padded(text.substr(split + (split != text.size() && is_letter(text[split]) ? 1 : 0)));
  const size_t size = padded.size();
  int64_t exponent = 0;
  const bool has_exponent = split != text.size();
  if (has_exponent &&
      (!parse_integer(std::string_view(padded.append(kPadding, '\0')).substr(0, size), exponent) ||
       std::abs(exponent) > 9999)) {
    element_ = text;  // Infinity, for example, or text that no type accepts.
    return true;
  }
  const std::string_view digits =
      text.substr(text[0] == '+' ? 1 : 0, split - (text[0] == '+' ? 1 : 0));
  if (is_digit(text[split - 1]) && digits.find('.') == digits.npos)
    exponent -= cell_.implied_decimals;
  element_ = digits;
  if (exponent != 0) element_.append("e").append(std::to_string(exponent));
  if (!cell_.is_scaled()) return true;

  double value = 0;
  const size_t spelt = element_.size();
  is_bad_ |=
      !parse_float(std::string_view(element_.append(kPadding, '\0')).substr(0, spelt), value);
  element_.clear();
  append_real(element_, value * cell_.scale + cell_.zero, false);
  return true;
}

}  // namespace raw_fdw::packed
