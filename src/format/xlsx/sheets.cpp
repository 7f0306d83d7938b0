#include "format/xlsx/sheets.h"

#include "io/workbook/workbook.h"

namespace raw_fdw::xlsx {

std::vector<FilePart> list_parts(const File& file, const Cancellation& cancellation) {
  const Workbook workbook(file.stored(), cancellation);
  std::vector<FilePart> parts;
  for (const Sheet& sheet : workbook.sheets()) {
    if (workbook.has_cells(sheet, cancellation))
      parts.push_back({sheet.name, {"sheet", sheet.name}});
  }
  return parts;
}

}  // namespace raw_fdw::xlsx
