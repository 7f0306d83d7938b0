#include "io/workbook/sheet_source.h"

#include "base/utf8.h"
#include "io/stream/stream_file.h"
#include "io/workbook/workbook.h"

namespace raw_fdw {
namespace {

void append_csv_field(std::string& out, std::string_view text) {
  const auto is_special = [](char c) {
    return c == ',' || c == '"' || static_cast<unsigned char>(c) < ' ';
  };
  // Unquoted, a reader would take these for the end of the data and for a byte-order mark.
  if (std::ranges::none_of(text, is_special) && text != "\\." &&
      !text.starts_with(kByteOrderMark)) {
    out += text;
    return;
  }
  out += '"';
  for (size_t quote = 0; (quote = text.find('"')) != text.npos; text.remove_prefix(quote + 1))
    out.append(text.substr(0, quote)).append("\"\"");
  out += text;
  out += '"';
}

class SheetSource final : public ByteSource {
 public:
  SheetSource(const std::shared_ptr<const File>& file, const SheetChoice& choice,
              const Cancellation& cancellation)
      : workbook_(file, cancellation),
        sheet_(workbook_.choose(choice.sheet, cancellation)),
        range_(choice.range),
        allows_uncached_formulas_(choice.allows_uncached_formulas),
        styles_(workbook_.read_styles(cancellation)),
        strings_(workbook_.read_strings(cancellation)),
        row_(range_.first_row) {
    const SheetExtent extent = range_.first_column && range_.last_column
                                   ? SheetExtent()
                                   : workbook_.measure(sheet_, range_, cancellation);
    column_ = first_column_ = range_.first_column.value_or(extent.first_column);
    last_column_ = range_.last_column.value_or(extent.last_column);
    cells_ = workbook_.read_cells(sheet_, cancellation);
  }

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    while (text_.size() - given_ < into.size() && !has_ended_) convert_next(cancellation);
    const size_t count = text_.copy(into.data(), into.size(), given_);
    given_ += count;
    if (text_.size() - given_ < given_) text_.erase(0, std::exchange(given_, 0));
    return count;
  }

  std::optional<double> progress() const override { return cells_->progress(); }

 private:
  /// Takes a cell or ends a row. Whatever can throw Cancelled comes before any change.
  void convert_next(const Cancellation& cancellation) {
    SheetCell* cell = cells_->peek(cancellation);
    if (cell == nullptr || cell->position.row > range_.last_row) {
      cells_->skip_rest(cancellation);
      if (strings_) strings_->skip_rest(cancellation);
      if (row_has_value_) end_row();
      has_ended_ = true;
      return;
    }
    const auto [row, column] = cell->position;
    if (!range_.contains(row, column)) return cells_->pop();
    if (column < first_column_ || column > last_column_) throw changed_error(workbook_.path());
    const std::string_view value = text_of(*cell, cancellation);
    // An error's cell is NULL, but its row is there.
    if (value.empty() && cell->type == SheetCell::Type::SharedString) return cells_->pop();
    if (row_ < row) return end_row();
    text_.append(column - std::exchange(column_, column), ',');
    append_csv_field(text_, value);
    row_has_value_ = true;
    cells_->pop();
  }

  void end_row() {
    text_.append(last_column_ - std::exchange(column_, first_column_), ',').push_back('\n');
    row_has_value_ = false;
    ++row_;
  }

  std::string_view text_of(const SheetCell& cell, const Cancellation& cancellation) {
    using Type = SheetCell::Type;
    const NumberStyle style =
        cell.style < styles_.size() ? styles_[cell.style] : NumberStyle::Number;
    value_.clear();
    switch (cell.type) {
      case Type::SharedString: return shared_string(cell, cancellation);
      case Type::Boolean:
        return cell.value == "1"   ? "true"
               : cell.value == "0" ? "false"
                                   : std::string_view(cell.value);
      case Type::String: undo_xml_escapes(value_ = cell.value); break;
      case Type::IsoDate: append_iso_cell(value_, cell.value, style); break;
      case Type::Number:
        append_number_cell(value_, cell.value, style, workbook_.counts_from_1904());
        break;
      case Type::Uncached:
        if (!allows_uncached_formulas_) throw uncached_error(cell);
        break;
      case Type::Error: break;
    }
    return value_;
  }

  std::string_view shared_string(const SheetCell& cell, const Cancellation& cancellation) {
    const std::optional<uint32_t> number = xml_number<uint32_t>(cell.value);
    if (const auto text = number && strings_ ? strings_->find(*number, cancellation) : std::nullopt)
      return *text;
    throw cells_->damaged("Cell " + cell.position.name() + " refers to a string that is missing.");
  }

  Error uncached_error(const SheetCell& cell) const {
    return Error(sqlstate::kBadCopyFileFormat,
                 "formula in cell " + cell.position.name() + " was saved without its value")
        .with_hint(
            "Open the workbook in a spreadsheet program and save it. Or set the option "
            "\"uncached_formulas\" to 'null', or leave the cell out with \"range\".")
        .with_context("file " + in_quotes(workbook_.path()) + ", sheet " + in_quotes(sheet_.name));
  }

  Workbook workbook_;
  const Sheet& sheet_;
  CellRange range_;
  bool allows_uncached_formulas_;
  std::vector<NumberStyle> styles_;
  std::unique_ptr<SharedStrings> strings_;
  std::unique_ptr<CellReader> cells_;
  uint32_t first_column_ = 0;
  uint32_t last_column_ = 0;

  // The field at which `text_` ends.
  uint32_t row_;
  uint32_t column_ = 0;
  bool row_has_value_ = false;
  bool has_ended_ = false;
  std::string text_;
  size_t given_ = 0;  ///< The bytes of `text_` that have been read.
  std::string value_;
};

}  // namespace

std::unique_ptr<const File> open_sheet(std::shared_ptr<const File> workbook,
                                       const SheetChoice& choice) {
  auto open = [workbook, choice](const Cancellation& cancellation) {
    return std::make_unique<SheetSource>(workbook, choice, cancellation);
  };
  return std::make_unique<StreamFile>(std::move(workbook), std::move(open));
}

}  // namespace raw_fdw
