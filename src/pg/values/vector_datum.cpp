#include "pg/values/vector_datum.h"

#include "pg/api/guard.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {

void push_datum(NullableDatum datum, TypeKind kind, VectorBuilder& out) {
  if (datum.isnull) return out.push_null(domain_of(kind));
  const Datum value = datum.value;
  switch (kind) {
    case TypeKind::Boolean: return out.push_key(DatumGetBool(value) ? 1 : 0);
    case TypeKind::Int2: return out.push_key(DatumGetInt16(value));
    case TypeKind::Int4:
    case TypeKind::Date: return out.push_key(DatumGetInt32(value));
    case TypeKind::Int8:
    case TypeKind::Time:
    case TypeKind::Timestamp:
    case TypeKind::TimestampTz:
    case TypeKind::Float8:
      return out.push_key(DatumGetInt64(value));  // A double's bits are its Datum.
    case TypeKind::Float4:
      return out.push_key(std::bit_cast<int64_t>(double{DatumGetFloat4(value)}));
    case TypeKind::Numeric:
      if (const std::optional<Decimal> small = small_numeric(value))
        return out.push_decimal(*small);
      return out.push_decimal(BigDecimal::parse(numeric_text(value)));
    default: return out.push_string(string_of(kind, value));
  }
}

Datum numeric_datum(const BigDecimal& value) {
  if (const std::optional<Decimal> small = value.to_decimal()) {
    return write_numeric(small->digits, small->scale, small->scale,
                         static_cast<char*>(call(palloc, kNumericBytes)));
  }
  const std::string text = value.to_string();
  return call([&] {
    return DirectFunctionCall3(numeric_in, CStringGetDatum(text.c_str()),
                               ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));
  });
}

bool is_opaque_column(const Expr* expression) {
  const auto* var = NODE_IF(Var, expression);
  return var != nullptr && vector_type(var->vartype, var->vartypmod).kind == TypeKind::Other;
}

bool is_opaque(const Expr* expression) {
  return is_opaque_column(expression) ||
         kind_of(call(exprType, as_node(expression))) == TypeKind::Other;
}

DatumLayout DatumLayout::of(Oid type) {
  DatumLayout layout;
  call(get_typlenbyval, type, &layout.length, &layout.is_by_value);
  return layout;
}

DatumReader::DatumReader(const Expr* expression) {
  const Oid type = call(exprType, as_node(expression));
  kind_ = kind_of(type);
  if (is_opaque(expression)) opaque_ = DatumLayout::of(type);
}

void DatumReader::push_bytes(Datum value, DatumLayout layout, VectorBuilder& out) {
  if (layout.is_by_value) return out.push_string({reinterpret_cast<char*>(&value), sizeof value});
  // A pointer into a TOAST table stays one, as in PostgreSQL's joins. One into memory would dangle.
  auto* pointer = reinterpret_cast<varlena*>(DatumGetPointer(value));
  if (layout.length == -1 && VARATT_IS_EXTERNAL(pointer) && !VARATT_IS_EXTERNAL_ONDISK(pointer)) {
    value = PointerGetDatum(call(detoast_external_attr, pointer));
  }
  out.push_string({DatumGetPointer(value), call(datumGetSize, value, false, layout.length)});
}

DatumWriter::DatumWriter(const Var& column) : type_(vector_type(column.vartype, column.vartypmod)) {
  if (type_.kind == TypeKind::Other) opaque_ = DatumLayout::of(column.vartype);
}

Datum DatumWriter::write_string(std::string_view text) {
  if (opaque_ && opaque_->is_by_value) return load<Datum>(text.data());
  bytes_.clear();
  const bool has_header = !opaque_ && type_.kind != TypeKind::Uuid;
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
