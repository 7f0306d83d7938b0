#include "format/packed/reader.h"

#include "format/packed/rows.h"

namespace raw_fdw::packed {
namespace {

/// A cell with the kind for the column's type, and the type's usual size if it has one.
Cell cell_for_type(const RecordColumn& column) {
  using enum Cell::Kind;
  const Cell::Kind integer = column.is_unsigned ? Unsigned : Signed;
  switch (column.kind) {
    case TypeKind::Boolean: return {.kind = Flag, .size = 1};
    case TypeKind::Int2: return {.kind = integer, .size = 2};
    case TypeKind::Int4: return {.kind = integer, .size = 4};
    case TypeKind::Int8: return {.kind = integer, .size = 8};
    case TypeKind::Float4: return {.kind = Real, .size = 4};
    case TypeKind::Float8: return {.kind = Real, .size = 8};
    default: break;
  }
  if (column.kind == TypeKind::Numeric && column.is_unsigned) return {.kind = Unsigned, .size = 8};
  if (column.form == RecordColumn::Form::Bytes) return {.kind = Bytes};
  const bool is_string = column.kind == TypeKind::Text || column.kind == TypeKind::Char;
  return {.kind = Text, .null_text = is_string ? std::nullopt : std::optional("")};
}

Cell cell_for(const RecordColumn& column) {
  const auto misfit = [&column](const std::string& what, const char* hint) {
    return Error(sqlstate::kInvalidParameterValue, "column " + in_quotes(column.name) + ' ' + what)
        .with_hint(hint);
  };
  if (column.is_array) throw misfit("is an array", "In format packed, give each element a column.");
  Cell cell = cell_for_type(column);
  cell.size = column.width.value_or(cell.size);
  const bool is_integer = cell.kind == Cell::Kind::Signed || cell.kind == Cell::Kind::Unsigned;
  if (cell.size == 0)
    throw misfit("has no width", "In format packed, a string needs the option \"width\".");
  if ((is_integer && cell.size > 8) ||
      (cell.kind == Cell::Kind::Real && cell.size != 4 && cell.size != 8)) {
    throw misfit("cannot have that width", "An integer has 1 to 8 bytes, and a float 4 or 8.");
  }
  if (column.is_unsigned && !is_integer)
    throw misfit("cannot be unsigned", "That is for integers and numeric.");
  return cell;
}

}  // namespace

std::unique_ptr<Reader> make_reader(RecordLayout layout) {
  Rows rows{std::move(layout)};
  uint64_t next = 0;
  uint64_t end = 1;
  for (const RecordColumn& column : rows.layout.columns) {
    Cell& cell = rows.cells.emplace_back(column.in_file ? cell_for(column) : Cell());
    cell.big_endian = rows.layout.big_endian;
    cell.offset = column.offset.value_or(next);
    next = uint64_t{cell.offset} + cell.size;
    end = std::max(end, next);
    if (next > rows.layout.record_size.value_or(INT32_MAX)) {
      throw Error(sqlstate::kInvalidParameterValue,
                  "column " + in_quotes(column.name) + " ends beyond record_size")
          .with_detail("It ends at byte " + std::to_string(next) + ".");
    }
  }
  rows.row_bytes = rows.layout.record_size.value_or(end);
  return make_row_reader(std::move(rows));
}

}  // namespace raw_fdw::packed
