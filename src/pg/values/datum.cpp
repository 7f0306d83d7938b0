#include "pg/values/datum.h"

#include "base/bits.h"

namespace raw_fdw::pg {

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

// PostgreSQL 15 has no quick way to make a numeric with a scale. This function writes a numeric's
// short form, which is stored in tables and therefore fixed: a word of flags, display scale and
// weight, then digits in base 10000 without zeros at either end.
Datum write_numeric(int64_t digits, int32_t scale, int32_t display_scale, char* out) {
  constexpr uint16_t kShortForm = 0x8000;
  constexpr uint16_t kNegative = 0x2000;
  constexpr int kScaleShift = 7;
  constexpr uint16_t kWeightMask = 0x7F;
  constexpr int kMaxGroups = 6;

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
