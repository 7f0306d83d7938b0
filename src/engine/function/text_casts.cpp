#include "engine/function/text_casts.h"

#include <charconv>
#include <cmath>

#include "column/parse_time.h"
#include "engine/expression/calendar.h"
#include "engine/function/wide_decimal.h"

namespace raw_fdw {
namespace cast_functions {
namespace {

using Text = std::string_view;
using MaybeText = std::optional<Text>;
using MaybeKey = std::optional<int64_t>;

constexpr size_t kMostBytes = 64;

/// Gives `Parse` a copy of the text that is followed by padding.
template <typename Value, bool (*Parse)(Text, Value&)>
std::optional<Value> parsed(Text text) {
  std::array<char, kMostBytes + kPadding> padded{};
  Value value{};
  if (text.size() > kMostBytes ||
      !Parse({padded.data(), text.copy(padded.data(), kMostBytes)}, value)) {
    return std::nullopt;
  }
  return value;
}

template <bool (*Parse)(Text, int32_t, int64_t&)>
bool at_any_precision(Text text, int64_t& micros) {
  return Parse(text, ColumnType::kUnlimited, micros);
}

template <typename Integer>
MaybeKey read_integer(Text text) {
  const MaybeKey value = parsed<int64_t, parse_integer>(text);
  return value && std::in_range<Integer>(*value) ? value : std::nullopt;
}

std::optional<double> read_float4(Text text) { return parsed<float, parse_float>(text); }

MaybeText read_numeric(KernelCall& call, Text text) {
  const std::optional<Decimal> value = parsed<Decimal, parse_decimal>(text);
  return value ? WideDecimal{value->digits, value->scale}.write(call) : std::nullopt;
}

bool parse_uuid_bytes(Text text, std::array<char, 16>& bytes) {
  return parse_uuid(text, bytes.data());
}

MaybeText read_uuid(KernelCall& call, Text text) {
  const auto bytes = parsed<std::array<char, 16>, parse_uuid_bytes>(text);
  return bytes ? keep(call, {bytes->data(), bytes->size()}) : std::nullopt;
}

/// Builds a string of at most kMostBytes.
class Printer {
 public:
  Text text() const { return {bytes_.data(), size_}; }

  Printer& put(char c) {
    bytes_[size_++] = c;
    return *this;
  }

  /// Takes the arguments of std::to_chars.
  template <typename... Arguments>
  Printer& number(Arguments... arguments) {
    size_ = std::to_chars(&bytes_[size_], bytes_.end(), arguments...).ptr - bytes_.data();
    return *this;
  }

  /// Prints the last `count` digits of `value`.
  Printer& digits(uint64_t value, size_t count) {
    for (size_t i = count; i-- > 0; value /= 10)
      bytes_[size_ + i] = static_cast<char>('0' + value % 10);
    size_ += count;
    return *this;
  }

  Printer& date(int64_t timestamp) {
    const CivilDate civil = civil_date(timestamp);
    return digits(civil.year, 4).put('-').digits(civil.month, 2).put('-').digits(civil.day, 2);
  }

  Printer& time(int64_t micros) {
    const int64_t seconds = micros / kMicrosPerSecond;
    digits(seconds / 3600, 2)
        .put(':')
        .digits(seconds / 60 % 60, 2)
        .put(':')
        .digits(seconds % 60, 2);
    if (micros % kMicrosPerSecond == 0) return *this;
    put('.').digits(micros, 6);
    while (bytes_[size_ - 1] == '0') --size_;
    return *this;
  }

  Printer& timestamp(int64_t micros) {
    return date(micros).put(' ').time(micros - truncate_time(micros, TimeField::Day));
  }

 private:
  std::array<char, kMostBytes> bytes_{};
  size_t size_ = 0;
};

Text print_boolean(int64_t value) { return value != 0 ? "t" : "f"; }

MaybeText print_integer(KernelCall& call, int64_t value) {
  return keep(call, Printer().number(value).text());
}

/// From 2^digits on, the shortest spelling may lie just between two floats. PostgreSQL never takes
/// such a spelling, but the standard library does.
template <typename Real>
MaybeText print_real(KernelCall& call, double value) {
  using Limits = std::numeric_limits<Real>;
  const auto real = static_cast<Real>(value);
  const Real size = std::fabs(real);
  if (!(size < static_cast<Real>(int64_t{1} << Limits::digits))) return std::nullopt;
  const bool is_fixed = size == 0 || (size >= static_cast<Real>(1e-4) &&
                                      size < static_cast<Real>(kPowersOfTen[Limits::digits10]));
  const auto format = is_fixed ? std::chars_format::fixed : std::chars_format::scientific;
  return keep(call, Printer().number(real, format).text());
}

void print_numeric_kernel(KernelCall& call) {
  const Vector& input = *call.inputs[0];
  call.map_rows([&](size_t row) {
    if (input.state(row) == RowState::Big) return keep(call, input.decimal(row).to_string());
    const auto [digits, scale] = input.displayed(row);
    const uint64_t size = digits < 0 ? -static_cast<uint64_t>(digits) : digits;
    Printer printer;
    if (digits < 0) printer.put('-');
    printer.number(size / kPowersOfTen[scale]);
    if (scale != 0) printer.put('.').digits(size, scale);
    return keep(call, printer.text());
  });
}

MaybeText print_date(KernelCall& call, int64_t day) {
  if (day < kFirstDay || day > kLastDay) return std::nullopt;
  return keep(call, Printer().date(day * kMicrosPerDay).text());
}

MaybeText print_time(KernelCall& call, int64_t micros) {
  return keep(call, Printer().time(micros).text());
}

MaybeText print_timestamp(KernelCall& call, int64_t micros) {
  if (micros < kFirstTimestamp || micros > kLastTimestamp) return std::nullopt;
  return keep(call, Printer().timestamp(micros).text());
}

MaybeText print_timestamptz(KernelCall& call, int64_t local, int64_t utc) {
  if (local < kFirstTimestamp || local > kLastTimestamp) return std::nullopt;
  const int64_t seconds = std::abs(local - utc) / kMicrosPerSecond;
  if (seconds >= 100 * 3600) return std::nullopt;
  Printer printer;
  printer.timestamp(local).put(local < utc ? '-' : '+').digits(seconds / 3600, 2);
  if (seconds % 3600 != 0) printer.put(':').digits(seconds / 60 % 60, 2);
  if (seconds % 60 != 0) printer.put(':').digits(seconds % 60, 2);
  return keep(call, printer.text());
}

MaybeText print_uuid(KernelCall& call, Text bytes) {
  constexpr Text kDigits = "0123456789abcdef";
  if (bytes.size() != 16) return std::nullopt;
  Printer printer;
  for (size_t i = 0; i < bytes.size(); ++i) {
    if (i >= 4 && i <= 10 && i % 2 == 0) printer.put('-');
    printer.put(kDigits[bytes[i] >> 4 & 15]).put(kDigits[bytes[i] & 15]);
  }
  return keep(call, printer.text());
}

struct TypeKernels {
  TypeKind kind;
  Kernel input;
  Kernel output;
};

constexpr TypeKernels kTypes[] = {
    {TypeKind::Boolean, by_row<parsed<bool, parse_boolean>>, by_row<print_boolean>},
    {TypeKind::Int2, by_row<read_integer<int16_t>>, by_row<print_integer>},
    {TypeKind::Int4, by_row<read_integer<int32_t>>, by_row<print_integer>},
    {TypeKind::Int8, by_row<read_integer<int64_t>>, by_row<print_integer>},
    {TypeKind::Float4, by_row<read_float4>, by_row<print_real<float>>},
    {TypeKind::Float8, by_row<parsed<double, parse_float>>, by_row<print_real<double>>},
    {TypeKind::Numeric, by_row<read_numeric>, print_numeric_kernel},
    {TypeKind::Date, by_row<parsed<int64_t, parse_date>>, by_row<print_date>},
    {TypeKind::Time, by_row<parsed<int64_t, at_any_precision<parse_time>>>, by_row<print_time>},
    {TypeKind::Timestamp, by_row<parsed<int64_t, at_any_precision<parse_timestamp>>>,
     by_row<print_timestamp>},
    {TypeKind::TimestampTz, by_row<parsed<int64_t, at_any_precision<parse_timestamptz>>>,
     by_row<print_timestamptz>},
    {TypeKind::Uuid, by_row<read_uuid>, by_row<print_uuid>},
};

TypeKernels kernels_of(TypeKind kind) {
  const auto* found = std::ranges::find(kTypes, kind, &TypeKernels::kind);
  return found != std::end(kTypes) ? *found : TypeKernels{};
}

}  // namespace
}  // namespace cast_functions

Kernel input_kernel(TypeKind kind) { return cast_functions::kernels_of(kind).input; }
Kernel output_kernel(TypeKind kind) { return cast_functions::kernels_of(kind).output; }

}  // namespace raw_fdw
