#include "io/workbook/sheet_choice.h"

#include "base/ascii.h"

namespace raw_fdw {

std::optional<CellPosition> CellPosition::parse(std::string_view text) {
  uint64_t row = 0;
  uint32_t column = 0;
  if (text.starts_with('$')) text.remove_prefix(1);
  for (; !text.empty() && is_letter(text[0]); text.remove_prefix(1)) {
    column = column * 26 + (text[0] & 31);
    if (column > CellRange::kLastColumn) return std::nullopt;
  }
  if (text.size() > 1 && text[0] == '$') text.remove_prefix(1);
  for (; !text.empty() && is_digit(text[0]); text.remove_prefix(1)) {
    row = row * 10 + (text[0] - '0');
    if (row == 0 || row > CellRange::kLastRow) return std::nullopt;
  }
  if (!text.empty() || (row == 0 && column == 0)) return std::nullopt;
  return CellPosition{static_cast<uint32_t>(row), column};
}

std::string CellPosition::name() const {
  std::string letters;
  for (uint32_t rest = column; rest != 0; rest = (rest - 1) / 26)
    letters.insert(letters.begin(), static_cast<char>('A' + (rest - 1) % 26));
  return letters + std::to_string(row);
}

std::optional<CellRange> CellRange::parse(std::string_view text) {
  const size_t colon = text.find(':');
  const std::optional<CellPosition> first = CellPosition::parse(text.substr(0, colon));
  const std::optional<CellPosition> last =
      colon == text.npos ? CellPosition() : CellPosition::parse(text.substr(colon + 1));
  if (!first || !last || (colon == text.npos && (first->row == 0 || first->column == 0)))
    return std::nullopt;
  CellRange range;
  if (first->row != 0) range.first_row = first->row;
  if (last->row != 0) range.last_row = last->row;
  if (first->column != 0) range.first_column = first->column;
  if (last->column != 0) range.last_column = last->column;
  if (range.first_row > range.last_row || first->column > range.last_column.value_or(kLastColumn))
    return std::nullopt;
  return range;
}

}  // namespace raw_fdw
