#include "pg/attach/sheet_survey.h"

#include "io/workbook/workbook.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

struct SheetFindings {
  std::string name;
  std::vector<std::string> others;  ///< The other sheets that have cells.
  SheetExtent extent;
};

SheetFindings examine_sheet(const File& file, const SheetChoice& choice,
                            const Cancellation& cancellation) {
  const Workbook workbook(file.stored(), cancellation);
  const Sheet& chosen = workbook.choose(choice.sheet, cancellation);
  SheetFindings findings{chosen.name, {}, workbook.measure(chosen, choice.range, cancellation)};
  for (const Sheet& sheet : workbook.sheets()) {
    if (!choice.sheet && &sheet != &chosen && workbook.has_cells(sheet, cancellation))
      findings.others.push_back(sheet.name);
  }
  return findings;
}

Note note_of_other_sheets(const SheetFindings& findings) {
  constexpr size_t kMostShown = 10;
  std::string names;
  for (size_t i = 0; i < std::min(findings.others.size(), kMostShown); ++i)
    names.append(i == 0 ? "" : ", ").append(in_quotes(printable(findings.others[i], PG_UTF8)));
  return {"only the sheet " + in_quotes(printable(findings.name, PG_UTF8)) + " is read, and not " +
              names + (findings.others.size() > kMostShown ? " and others" : ""),
          "To read another, give the option \"sheet\". IMPORT FOREIGN SCHEMA makes a table for "
          "each."};
}

}  // namespace

void survey_sheets(SourceFiles& files, std::vector<Note>& notes) {
  const SheetChoice choice = make_packing(files.parsed()).sheet.value();
  const std::vector<std::string> sampled = files.sampled();
  std::set<std::string> names;
  bool told_of_others = false;
  bool told_of_placeholders = false;
  for (const std::string& path : sampled) {
    const std::unique_ptr<const File> file = files.open(path);
    const SheetFindings findings =
        files.host.run_interruptibly([&] { return examine_sheet(*file, choice, files.host); });
    names.insert(findings.name);
    if (!findings.others.empty() && !std::exchange(told_of_others, true))
      notes.push_back(note_of_other_sheets(findings));
    const auto place = [&path](const CellPosition& cell) {
      return "cell " + cell.name() + " of " + in_quotes(path);
    };
    if (findings.extent.uncached && files.options.add("uncached_formulas", "null")) {
      notes.push_back({"formulas that were saved without their values are NULL, as in " +
                           place(*findings.extent.uncached),
                       "To compute them, open the workbook in a spreadsheet program and save it. "
                       "To refuse them, set the option \"uncached_formulas\" to 'error'."});
    }
    if (findings.extent.placeholder && !std::exchange(told_of_placeholders, true)) {
      notes.push_back({"all formulas have the value 0 and may never have been computed, as in " +
                           place(*findings.extent.placeholder),
                       "To compute them, open the workbook in a spreadsheet program and save it."});
    }
  }
  // Workbooks of one kind may name their sheets differently, as after the month.
  if (names.size() != 1 || sampled.size() != files.paths.size()) return;
  // The database's encoding may lack a character of the name.
  const std::string name = printable(*names.begin(), PG_UTF8);
  if (name.find("\\x") == std::string::npos) files.options.add("sheet", name);
}

}  // namespace raw_fdw::pg
