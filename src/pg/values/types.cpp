#include "pg/values/types.h"

#include "pg/api/guard.h"
#include "pg/compat/input.h"

namespace raw_fdw::pg {
namespace {

constexpr std::pair<Oid, TypeKind> kKinds[] = {
    {BOOLOID, TypeKind::Boolean},
    {INT2OID, TypeKind::Int2},
    {INT4OID, TypeKind::Int4},
    {INT8OID, TypeKind::Int8},
    {FLOAT4OID, TypeKind::Float4},
    {FLOAT8OID, TypeKind::Float8},
    {NUMERICOID, TypeKind::Numeric},
    {DATEOID, TypeKind::Date},
    {TIMEOID, TypeKind::Time},
    {TIMESTAMPOID, TypeKind::Timestamp},
    {TIMESTAMPTZOID, TypeKind::TimestampTz},
    {UUIDOID, TypeKind::Uuid},
    {TEXTOID, TypeKind::Text},
    {VARCHAROID, TypeKind::Text},
    {BPCHAROID, TypeKind::Char},
};

/// The widest char(n) that the core handles. Padding a batch of wider values could take far more
/// memory than their chunk.
constexpr int32 kMaxCharLength = 1024;

}  // namespace

TypeKind kind_of(Oid type) {
  for (const auto& [oid, kind] : kKinds) {
    if (oid == type) return kind;
  }
  return TypeKind::Other;
}

Oid type_of(TypeKind kind) {
  for (const auto& [oid, its_kind] : kKinds) {
    if (its_kind == kind) return oid;
  }
  return InvalidOid;
}

ColumnType column_type(Oid type, int32 modifier, Charset charset) {
  ColumnType column{.kind = kind_of(type), .charset = charset};
  const int32 declared = modifier - VARHDRSZ;
  switch (column.kind) {
    case TypeKind::Numeric:
      if (declared < 0) break;
      column.precision = declared >> 16;
      column.scale = declared & 0x7FF;  // A negative scale reads as a large one.
      if (column.scale > kMaxDigits) return {};
      break;
    case TypeKind::Char:
      // Without a length, trailing spaces are kept yet ignored by comparisons.
      if (declared < 0 || declared > kMaxCharLength) return {};
      column.precision = declared;
      break;
    case TypeKind::Text: column.precision = declared < 0 ? ColumnType::kUnlimited : declared; break;
    default: column.precision = modifier < 0 ? ColumnType::kUnlimited : modifier; break;
  }
  return column;
}

ColumnType vector_type(Oid type, int32 modifier) {
  return column_type(type, kind_of(type) == TypeKind::Char ? modifier : -1);
}

bool has_catchable_input_errors(Oid type) {
  // The input functions of these built-in types hold nothing but memory when they raise an error.
  constexpr std::array kHarmless = {BYTEAOID,   CHAROID,     NAMEOID,  OIDOID,  INTERVALOID,
                                    TIMETZOID,  JSONOID,     JSONBOID, INETOID, CIDROID,
                                    MACADDROID, MACADDR8OID, MONEYOID, BITOID,  VARBITOID,
                                    POINTOID,   PG_LSNOID};
  if (const Oid element = call(get_element_type, type); OidIsValid(element)) type = element;
  return kind_of(type) != TypeKind::Other || call(type_is_enum, type) ||
         std::ranges::find(kHarmless, type) != kHarmless.end();
}

void require_skippable_values(const FormData_pg_attribute& column) {
  if (compat::kHasSoftInputErrors || has_catchable_input_errors(column.atttypid)) return;
  throw Error(sqlstate::kFeatureNotSupported,
              "bad values of type " + std::string(call(format_type_be, column.atttypid)) +
                  " cannot be skipped")
      .with_detail("An error in column " + in_quotes(NameStr(column.attname)) +
                   " could not be caught safely before PostgreSQL 16.")
      .with_hint("Give the column a plain type such as text, and cast it in a view.");
}

}  // namespace raw_fdw::pg
