#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/workbook/cell_reader.h"
#include "io/workbook/cell_text.h"
#include "io/workbook/shared_strings.h"
#include "io/zip/directory.h"

namespace raw_fdw {

struct Sheet {
  std::string name;  ///< In UTF-8.
  std::string part;  ///< The member that holds its cells. Empty for a chart or the like.
  bool is_hidden = false;
};

/// What a pass over a range of a sheet has found.
struct SheetExtent {
  // The outermost columns that have a value, or 0.
  uint32_t first_column = 0;
  uint32_t last_column = 0;
  /// The first formula that was saved without a value.
  std::optional<CellPosition> uncached{};
  /// The first formula, if the values of all are the 0 that some writers store as a placeholder.
  std::optional<CellPosition> placeholder{};
};

/// A workbook in Office Open XML (xlsx, xlsm), for one thread at a time.
class Workbook {
 public:
  /// Reads the list of sheets. `file` may be a stream, of which each part then costs a pass.
  Workbook(const std::shared_ptr<const File>& file, const Cancellation& cancellation);

  const std::string& path() const { return file_->path(); }
  const std::vector<Sheet>& sheets() const { return sheets_; }
  bool counts_from_1904() const { return counts_from_1904_; }

  /// The sheet for SheetChoice::sheet. A name goes before a number. Throws if there is no such
  /// sheet.
  const Sheet& choose(const std::optional<std::string>& wanted,
                      const Cancellation& cancellation) const;
  bool has_cells(const Sheet& sheet, const Cancellation& cancellation) const;
  /// Takes a pass over the sheet, unless the result is remembered. The extent that a sheet states
  /// is of no use: it counts cells that only have a style, and many writers get it wrong.
  SheetExtent measure(const Sheet& sheet, const CellRange& range,
                      const Cancellation& cancellation) const;

  std::unique_ptr<CellReader> read_cells(const Sheet& sheet,
                                         const Cancellation& cancellation) const;
  /// Null if the workbook has none.
  std::unique_ptr<SharedStrings> read_strings(const Cancellation& cancellation) const;
  /// Indexed by SheetCell::style.
  std::vector<NumberStyle> read_styles(const Cancellation& cancellation) const;

 private:
  struct Relationship {
    std::string type;  ///< The last name of its URI.
    std::string part;
  };
  using Visitor = std::function<void(std::string_view, const XmlPart::Attributes&)>;

  const ZipMember* find_part(const std::string& part) const;
  std::unique_ptr<ByteSource> open_part(const std::string& part,
                                        const Cancellation& cancellation) const;
  /// Calls `visit` with each element of a part that is kept in memory.
  void visit_part(const std::string& part, const Cancellation& cancellation,
                  const Visitor& visit) const;
  /// By their ids.
  std::map<std::string, Relationship, std::less<>> relationships_of(
      const std::string& part, const Cancellation& cancellation) const;
  std::string find_main_part(const Cancellation& cancellation) const;

  std::shared_ptr<const File> file_;
  std::shared_ptr<const ZipDirectory> directory_;
  std::vector<Sheet> sheets_;
  std::string strings_part_;
  std::string styles_part_;
  bool counts_from_1904_ = false;
  bool awaits_calculation_ = false;
};

/// The advice for a file that starts as old Office documents and encrypted workbooks do. Empty for
/// any other `head`.
std::string hint_for_old_workbook(std::string_view head);

}  // namespace raw_fdw
