#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace raw_fdw {

/// A rectangle of a sheet, with its edges. Rows and columns count from 1.
struct CellRange {
  static constexpr uint32_t kLastColumn = 16'384;
  static constexpr uint32_t kLastRow = INT32_MAX;

  /// Reads B3:F900, or with open sides B3:F, B:F, 3:900 or B3. Gives nothing for any other text.
  static std::optional<CellRange> parse(std::string_view text);

  uint32_t first_row = 1;
  uint32_t last_row = kLastRow;
  // A side that is open lies at the outermost column that has a value.
  std::optional<uint32_t> first_column{};
  std::optional<uint32_t> last_column{};

  bool contains(uint32_t row, uint32_t column) const {
    return row >= first_row && row <= last_row && column >= first_column.value_or(1) &&
           column <= last_column.value_or(kLastColumn);
  }
};

/// The cells of a workbook that a table reads.
struct SheetChoice {
  /// A name in UTF-8, or a number from 1. By default the first visible sheet that has cells.
  std::optional<std::string> sheet{};
  CellRange range{};
  /// Whether a formula that was saved without its value is an empty cell, and not an error.
  bool allows_uncached_formulas = false;
};

/// A cell's place. A part that a reference lacks is 0.
struct CellPosition {
  /// Reads the likes of B3, $B$3, B and 3.
  static std::optional<CellPosition> parse(std::string_view text);

  uint32_t row = 0;
  uint32_t column = 0;

  std::string name() const;
};

}  // namespace raw_fdw
