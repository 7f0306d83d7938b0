#include "io/workbook/cell_reader.h"

namespace raw_fdw {
namespace {

std::optional<SheetCell::Type> cell_type_of(std::string_view name) {
  using enum SheetCell::Type;
  if (name.empty() || name == "n") return Number;
  if (name == "s") return SharedString;
  if (name == "str" || name == "inlineStr") return String;
  if (name == "b") return Boolean;
  if (name == "d") return IsoDate;
  if (name == "e") return Error;
  return std::nullopt;
}

}  // namespace

SheetCell* CellReader::peek(const Cancellation& cancellation) {
  while (next_ == cells_.size()) {
    cells_.clear();
    next_ = 0;
    if (!parse_piece(cancellation)) return nullptr;
  }
  return &cells_[next_];
}

void CellReader::open(std::string_view name, const Attributes& attributes) {
  if (in_cell_) {
    if (name == "f") cell_.has_formula = true;
    if (name == "is") {
      cell_.type = SheetCell::Type::String;
      cell_.value.clear();
    }
    if (name == "t" || (name == "v" && cell_.value.empty())) {
      has_value_ = true;
      collect_text(cell_.value);
    }
  } else if (!in_data_) {
    in_data_ = name == "sheetData";
  } else if (name == "c") {
    open_cell(attributes);
  } else if (name == "row") {
    const std::string_view given = attributes["r"];
    const uint32_t row =
        given.empty() ? position_.row + 1 : xml_number<uint32_t>(given).value_or(0);
    if (row == 0 || row > CellRange::kLastRow) throw damaged("A row has an invalid number.");
    position_ = {row, 0};
  }
}

void CellReader::close(std::string_view name) {
  if (in_cell_ && name == "c") close_cell();
  if (name == "sheetData") in_data_ = false;
}

void CellReader::open_cell(const Attributes& attributes) {
  const std::string_view reference = attributes["r"];
  position_ = reference.empty() ? CellPosition{position_.row, position_.column + 1}
                                : CellPosition::parse(reference).value_or(CellPosition());
  if (position_.row == 0 || position_.column == 0 || position_.column > CellRange::kLastColumn)
    throw damaged("A cell has an invalid reference.");
  const std::optional<SheetCell::Type> type = cell_type_of(attributes["t"]);
  if (!type) throw damaged("Cell " + position_.name() + " has an unknown type.");
  cell_ = {position_, *type, false, xml_number<uint32_t>(attributes["s"]).value_or(0)};
  in_cell_ = true;
  has_value_ = false;
}

void CellReader::close_cell() {
  constexpr const char* kSpaces = " \t\r\n";
  in_cell_ = false;
  std::string& value = cell_.value;
  const bool is_string = cell_.type == SheetCell::Type::String;
  if (!is_string && !value.empty() && (value.front() <= ' ' || value.back() <= ' '))
    value.erase(value.find_last_not_of(kSpaces) + 1).erase(0, value.find_first_not_of(kSpaces));
  if (value.empty()) {
    if (!cell_.has_formula || (is_string && has_value_)) return;
    cell_.type = SheetCell::Type::Uncached;
  }
  const CellPosition at = cell_.position;
  if (std::pair(at.row, at.column) <= std::pair(last_given_.row, last_given_.column))
    throw damaged("Cell " + at.name() + " comes after cell " + last_given_.name() + '.');
  last_given_ = at;
  cells_.push_back(std::move(cell_));
}

}  // namespace raw_fdw
