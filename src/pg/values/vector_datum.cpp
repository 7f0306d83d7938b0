#include "pg/values/vector_datum.h"

#include "pg/api/guard.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {

void store_datum(NullableDatum datum, TypeKind kind, Vector& out) {
  out.reset(1);
  out.keys[0] = 0;
  const Datum value = datum.value;
  if (domain_of(kind) == Domain::String)
    out.strings.push_back(datum.isnull ? "" : string_of(kind, value));
  if (datum.isnull) return out.set_state(0, RowState::Null);
  switch (kind) {
    case TypeKind::Boolean: out.keys[0] = DatumGetBool(value) ? 1 : 0; break;
    case TypeKind::Int2: out.keys[0] = DatumGetInt16(value); break;
    case TypeKind::Int4:
    case TypeKind::Date: out.keys[0] = DatumGetInt32(value); break;
    case TypeKind::Int8:
    case TypeKind::Time:
    case TypeKind::Timestamp:
    case TypeKind::TimestampTz: out.keys[0] = DatumGetInt64(value); break;
    case TypeKind::Float4: out.set_real(0, DatumGetFloat4(value)); break;
    case TypeKind::Float8: out.set_real(0, DatumGetFloat8(value)); break;
    case TypeKind::Numeric: {
      const BigDecimal number = BigDecimal::parse(numeric_text(value));
      out.scale = number.to_decimal() ? number.scale() : 0;
      out.set_decimal(0, number);
      break;
    }
    default: break;
  }
}

Datum numeric_datum(const BigDecimal& value) {
  const std::string text = value.to_string();
  return call([&] {
    return DirectFunctionCall3(numeric_in, CStringGetDatum(text.c_str()),
                               ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));
  });
}

Datum DatumWriter::write_string(std::string_view text) {
  bytes_.clear();
  const bool has_header = type_.kind != TypeKind::Uuid;
  if (has_header) bytes_.extend(VARHDRSZ);
  bytes_.append(text.data(), text.size());
  if (type_.kind == TypeKind::Char) {
    const size_t spaces = type_.precision - call(pg_mbstrlen_with_len, text.data(), text.size());
    std::fill_n(bytes_.extend(spaces), spaces, ' ');
  }
  if (has_header) SET_VARSIZE(bytes_.data(), bytes_.size());
  return PointerGetDatum(bytes_.data());
}

NullableDatum DatumWriter::write(const Vector& values, size_t row) {
  if (values.state(row) == RowState::Null) return {0, true};
  if (!has_keys(type_.kind)) return {write_string(values.string(row)), false};
  switch (type_.kind) {
    case TypeKind::Float4: return {Float4GetDatum(static_cast<float>(values.real(row))), false};
    case TypeKind::Numeric:
      if (values.state(row) == RowState::Big) return {numeric_datum(values.decimal(row)), false};
      bytes_.resize(kNumericBytes);
      return {
          write_numeric(values.keys[row], values.scale, values.display_scale(row), bytes_.data()),
          false};
    default: return {Int64GetDatum(values.keys[row]), false};  // A double's bits are its Datum.
  }
}

}  // namespace raw_fdw::pg
