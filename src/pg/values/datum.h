#pragma once

// Conversions between Datums and the core's two forms of a value: 64-bit keys and strings.

#include <cstdint>
#include <optional>
#include <string_view>

#include "column/parse_number.h"
#include "column/types.h"
#include "pg/api/guard.h"

namespace raw_fdw::pg {

static_assert(FLOAT8PASSBYVAL, "every key but a numeric's is assumed to fit in a Datum");

/// Returns the bytes of a text, varchar or bpchar. They point into the Datum or, if it had to be
/// detoasted, into the current memory context.
inline std::string_view text_of(Datum datum) {
  const varlena* text = call(pg_detoast_datum_packed, reinterpret_cast<varlena*>(datum));
  return {VARDATA_ANY(text), VARSIZE_ANY_EXHDR(text)};
}

/// The bytes of a value as the core holds them, for a kind without keys.
std::string_view string_of(TypeKind kind, Datum datum);

/// Returns the output of numeric_out, allocated in the current memory context.
std::string_view numeric_text(Datum datum);

/// Returns a numeric at the scale that it displays, if that is at most kMaxDigits and its digits
/// fit in 64 bits. It may also return nothing for such a value, if that is stored in an unusual
/// form.
std::optional<Decimal> small_numeric(Datum datum);

/// Makes a one-dimensional array in the current memory context.
Datum array_of(std::span<const Datum> elements, Oid type);

inline Datum text_datum(std::string_view text) {
  return PointerGetDatum(call(cstring_to_text_with_len, text.data(), text.size()));
}

/// The Datum of a key of any kind but Numeric.
inline Datum datum_of_key(TypeKind kind, int64_t key) {
  if (kind == TypeKind::Float8) return Float8GetDatum(float8_of(key));
  return kind == TypeKind::Float4 ? Float4GetDatum(float4_of(key)) : Int64GetDatum(key);
}

/// The buffer size that write_numeric() needs. It is a multiple of the alignment of a numeric.
inline constexpr size_t kNumericBytes = 24;

/// Writes the numeric `digits` / 10^`scale` to `out`, exactly as numeric_in would make it.
/// `display_scale` must be at most `scale`, and the digits that it hides must be zeros.
Datum write_numeric(int64_t digits, int32_t scale, int32_t display_scale, char* out);

}  // namespace raw_fdw::pg
