#include "pg/values/datum.h"

#include "base/bits.h"

namespace raw_fdw::pg {
namespace {

// PostgreSQL has no quick way to make or read a numeric with a scale. So this file knows a
// numeric's short form, which is stored in tables and therefore fixed: a word of flags, display
// scale and weight, then groups of digits in base 10000 without zeros at either end.
constexpr uint16_t kFormMask = 0xC000;
constexpr uint16_t kShortForm = 0x8000;
constexpr uint16_t kNegative = 0x2000;
constexpr int kScaleShift = 7;
constexpr uint16_t kScaleMask = 0x3F;
constexpr uint16_t kWeightMask = 0x7F;
/// No 64-bit number needs more groups.
constexpr int kMaxGroups = 6;

}  // namespace

std::string_view string_of(TypeKind kind, Datum datum) {
  if (kind == TypeKind::Uuid) return {DatumGetPointer(datum), UUID_LEN};
  std::string_view text = text_of(datum);
  while (kind == TypeKind::Char && text.ends_with(' ')) text.remove_suffix(1);
  return text;
}

std::string_view numeric_text(Datum datum) {
  return call([datum] { return DatumGetCString(DirectFunctionCall1(numeric_out, datum)); });
}

Datum array_of(std::span<const Datum> elements, Oid type) {
  return call([=] {
    int16 length = 0;
    bool by_value = false;
    char alignment = 0;
    get_typlenbyvalalign(type, &length, &by_value, &alignment);
    return PointerGetDatum(construct_array(const_cast<Datum*>(elements.data()), elements.size(),
                                           type, length, by_value, alignment));
  });
}

std::optional<Decimal> small_numeric(Datum datum) {
  auto* stored = reinterpret_cast<varlena*>(datum);
  if (VARATT_IS_COMPRESSED(stored) || VARATT_IS_EXTERNAL(stored)) return std::nullopt;
  const char* bytes = VARDATA_ANY(stored);
  const auto header = load<uint16_t>(bytes);
  const auto groups = static_cast<int>(VARSIZE_ANY_EXHDR(stored) / sizeof(int16_t)) - 1;
  const int32_t scale = header >> kScaleShift & kScaleMask;
  const int weight = static_cast<int8_t>(header << 1) >> 1;
  const int exponent = 4 * (weight - groups + 1) + scale;
  if ((header & kFormMask) != kShortForm || groups > kMaxGroups || scale > kMaxDigits ||
      (groups != 0 && std::abs(exponent) > kMaxDigits)) {
    return std::nullopt;
  }
  if (groups == 0) return Decimal{0, scale};

  Int128 digits = 0;
  for (int i = 1; i <= groups; ++i)
    digits = digits * 10000 + load<int16_t>(bytes + i * sizeof(int16_t));
  if (exponent < 0) digits /= kPowersOfTen[-exponent];
  if (digits > INT64_MAX || (digits *= kPowersOfTen[std::max(exponent, 0)]) > INT64_MAX)
    return std::nullopt;
  return Decimal{static_cast<int64_t>((header & kNegative) != 0 ? -digits : digits), scale};
}

Datum write_numeric(int64_t digits, int32_t scale, int32_t display_scale, char* out) {
  // The base-10000 digits, least significant first. The lowest is padded with zeros, so that the
  // decimal point falls between two groups.
  std::array<int16_t, kMaxGroups> groups{};
  uint64_t rest = digits < 0 ? -static_cast<uint64_t>(digits) : digits;
  const auto take = [&rest](uint64_t unit) {
    return static_cast<int16_t>(std::exchange(rest, rest / unit) % unit * (10000 / unit));
  };
  switch (scale % 4) {
    case 1: groups[0] = take(10); break;
    case 2: groups[0] = take(100); break;
    case 3: groups[0] = take(1000); break;
    default: groups[0] = take(10000); break;
  }
  int count = 1;
  while (rest != 0) groups[count++] = take(10000);
  int lowest = 0;
  while (lowest < count && groups[lowest] == 0) ++lowest;

  const int weight = digits == 0 ? 0 : count - 1 - (scale + 3) / 4;
  char* next = out + VARHDRSZ;
  store<uint16_t>(next, kShortForm | (digits < 0 ? kNegative : 0) | display_scale << kScaleShift |
                            (weight & kWeightMask));
  next += sizeof(uint16_t);
  for (int i = count - 1; i >= lowest; --i, next += sizeof(int16_t)) store(next, groups[i]);
  SET_VARSIZE(out, next - out);
  return PointerGetDatum(out);
}

}  // namespace raw_fdw::pg
