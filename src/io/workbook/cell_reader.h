#pragma once

#include <string>
#include <vector>

#include "io/workbook/sheet_choice.h"
#include "io/workbook/xml_part.h"

namespace raw_fdw {

struct SheetCell {
  enum class Type : uint8_t { Number, SharedString, String, Boolean, IsoDate, Error, Uncached };

  CellPosition position;
  Type type = Type::Number;
  bool has_formula = false;
  uint32_t style = 0;
  std::string value{};  ///< As the sheet stores it.
};

/// Gives the cells of a sheet that have a value or a formula, row by row.
class CellReader final : public XmlPart {
 public:
  using XmlPart::XmlPart;

  /// The next cell, which stays the next until pop(). Null at the end.
  SheetCell* peek(const Cancellation& cancellation);
  void pop() { ++next_; }

 private:
  void open(std::string_view name, const Attributes& attributes) override;
  void close(std::string_view name) override;
  void open_cell(const Attributes& attributes);
  void close_cell();

  std::vector<SheetCell> cells_;  ///< Those of the last piece.
  size_t next_ = 0;
  SheetCell cell_;
  CellPosition position_;  ///< Of the last row or cell, from which one without a reference counts.
  CellPosition last_given_;
  bool in_data_ = false;
  bool in_cell_ = false;
  bool has_value_ = false;
};

}  // namespace raw_fdw
