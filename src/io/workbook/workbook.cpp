#include "io/workbook/workbook.h"

#include <filesystem>

#include "base/ascii.h"
#include "io/version_cache.h"
#include "io/zip/member_source.h"

namespace raw_fdw {
namespace {

/// For the lists of sheets, styles and relationships, whose entries are kept in memory.
constexpr uint64_t kMaxListBytes = 64 << 20;

template <typename Visitor>
class VisitedPart final : public XmlPart {
 public:
  VisitedPart(std::unique_ptr<ByteSource> source, std::string path, const Visitor& visit)
      : XmlPart(std::move(source), std::move(path)), visit_(visit) {}

 private:
  void open(std::string_view name, const Attributes& attributes) override {
    visit_(name, attributes);
  }

  const Visitor& visit_;
};

bool is_xml_true(std::string_view value) { return value == "1" || value == "true"; }

Error not_workbook_error(const std::string& path, const std::string& hint) {
  return Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(path) + " is not an xlsx workbook")
      .with_hint(hint.empty() ? "Check the option \"format\"." : hint);
}

}  // namespace

std::string hint_for_old_workbook(std::string_view head) {
  if (!head.starts_with("\xd0\xcf\x11\xe0")) return "";
  return "The file is an old Excel workbook (xls), or an encrypted one. Save it as xlsx without a "
         "password, or as CSV.";
}

Workbook::Workbook(const std::shared_ptr<const File>& file, const Cancellation& cancellation)
    : file_(with_own_cursor(file)) {
  std::string head(kZipMagicBytes, '\0');
  head.resize(file_->read_up_to(0, head, cancellation));
  if (!starts_zip(head)) throw not_workbook_error(path(), hint_for_old_workbook(head));
  directory_ = ZipDirectory::of(*file_, cancellation);

  const std::string main = find_main_part(cancellation);
  const auto related = relationships_of(main, cancellation);
  for (const auto& [id, relationship] : related) {
    if (relationship.type == "sharedStrings") strings_part_ = relationship.part;
    if (relationship.type == "styles") styles_part_ = relationship.part;
  }
  visit_part(main, cancellation, [&](std::string_view name, const XmlPart::Attributes& attributes) {
    if (name == "workbookPr") counts_from_1904_ |= is_xml_true(attributes["date1904"]);
    if (name == "calcPr") awaits_calculation_ = is_xml_true(attributes["fullCalcOnLoad"]);
    if (name != "sheet") return;
    if (sheets_.size() == kMaxZipMembers) throw too_many_members_error(path());
    const std::string_view state = attributes["state"];
    Sheet& sheet = sheets_.emplace_back(
        Sheet{std::string(attributes["name"]), "", state == "hidden" || state == "veryHidden"});
    undo_xml_escapes(sheet.name);
    // Only a module of macros has no part.
    if (attributes["id"].empty() && sheet.is_hidden) return;
    const auto found = related.find(attributes["id"]);
    if (found == related.end()) {
      throw Error(sqlstate::kBadCopyFileFormat, "workbook " + in_quotes(path()) + " is corrupt")
          .with_detail("It does not say where sheet " + in_quotes(sheet.name) + " is stored.");
    }
    if (found->second.type == "worksheet") sheet.part = found->second.part;
  });
  if (sheets_.empty()) throw document_error(path(), ZipDirectory::Kind::OtherDocument);
}

std::string Workbook::find_main_part(const Cancellation& cancellation) const {
  using enum ZipDirectory::Kind;
  const ZipDirectory::Kind kind = directory_->kind();
  if (kind == BinaryWorkbook || kind == OpenDocument) throw document_error(path(), kind);
  for (const auto& [id, relationship] : relationships_of("", cancellation)) {
    if (relationship.type == "officeDocument") return relationship.part;
  }
  if (kind == Workbook) return "xl/workbook.xml";
  if (kind == OtherDocument) throw document_error(path(), kind);
  throw not_workbook_error(
      path(), R"(It is a ZIP archive. To read workbooks within it, set "compression" to 'zip'.)");
}

const ZipMember* Workbook::find_part(const std::string& part) const {
  if (const ZipMember* member = directory_->find(part)) return member;
  // The names of parts ignore case.
  const std::string lower = ascii_lower(part);
  for (const ZipMember& member : directory_->members()) {
    if (ascii_lower(member.name) == lower) return &member;
  }
  return nullptr;
}

std::unique_ptr<ByteSource> Workbook::open_part(const std::string& part,
                                                const Cancellation& cancellation) const {
  const ZipMember* member = find_part(part);
  if (member == nullptr) {
    throw Error(sqlstate::kBadCopyFileFormat, "workbook " + in_quotes(path()) + " is corrupt")
        .with_detail("It lacks its part " + in_quotes(part) + '.');
  }
  // The strings are read alongside a sheet.
  return read_member(part == strings_part_ ? with_own_cursor(file_) : file_, *directory_, *member,
                     cancellation);
}

void Workbook::visit_part(const std::string& part, const Cancellation& cancellation,
                          const Visitor& visit) const {
  const std::string part_path = path() + '/' + part;
  if (const ZipMember* member = find_part(part);
      member != nullptr && member->size > kMaxListBytes) {
    throw Error(sqlstate::kProgramLimitExceeded,
                "workbook part " + in_quotes(part_path) + " is larger than 64 MB")
        .with_hint("Copy the sheet's values into a new workbook, or save it as CSV.");
  }
  VisitedPart parser(open_part(part, cancellation), part_path, visit);
  while (parser.parse_piece(cancellation)) {
  }
}

std::map<std::string, Workbook::Relationship, std::less<>> Workbook::relationships_of(
    const std::string& part, const Cancellation& cancellation) const {
  constexpr size_t kLongestTarget = 512;
  const std::string folder = part.substr(0, part.rfind('/') + 1);
  const std::string list = folder + "_rels/" + part.substr(folder.size()) + ".rels";
  std::map<std::string, Relationship, std::less<>> found;
  if (find_part(list) == nullptr) return found;
  visit_part(list, cancellation, [&](std::string_view name, const XmlPart::Attributes& attributes) {
    std::string target(attributes["Target"]);
    if (name != "Relationship" || folder.size() + target.size() > kLongestTarget) return;
    if (found.size() == kMaxZipMembers) throw too_many_members_error(path());
    std::ranges::replace(target, '\\', '/');
    const std::string_view type = attributes["Type"];
    found.emplace(attributes["Id"], Relationship{std::string(type.substr(type.rfind('/') + 1)),
                                                 (std::filesystem::path('/' + folder) / target)
                                                     .lexically_normal()
                                                     .relative_path()
                                                     .string()});
  });
  return found;
}

const Sheet& Workbook::choose(const std::optional<std::string>& wanted,
                              const Cancellation& cancellation) const {
  constexpr size_t kMostShown = 20;
  if (!wanted) {
    for (const bool hidden : {false, true}) {
      for (const Sheet& sheet : sheets_) {
        if (sheet.is_hidden == hidden && has_cells(sheet, cancellation)) return sheet;
      }
    }
    return sheets_.front();
  }
  auto found = std::ranges::find(sheets_, *wanted, &Sheet::name);
  if (found == sheets_.end()) {
    found = std::ranges::find(sheets_, ascii_lower(*wanted),
                              [](const Sheet& sheet) { return ascii_lower(sheet.name); });
  }
  if (const uint32_t number = xml_number<uint32_t>(*wanted).value_or(0);
      found == sheets_.end() && number != 0 && number <= sheets_.size()) {
    found = sheets_.begin() + (number - 1);
  }
  if (found != sheets_.end() && !found->part.empty()) return *found;
  std::string names;
  for (size_t i = 0; i < std::min(sheets_.size(), kMostShown); ++i)
    names.append(i == 0 ? "" : ", ").append(in_quotes(sheets_[i].name));
  throw Error(sqlstate::kInvalidParameterValue,
              found == sheets_.end()
                  ? "workbook " + in_quotes(path()) + " has no sheet " + in_quotes(*wanted)
                  : "sheet " + in_quotes(found->name) + " of workbook " + in_quotes(path()) +
                        " is a chart or a macro, and has no cells")
      .with_hint("Set the option \"sheet\" to a name, or a number from 1. The sheets are " + names +
                 (sheets_.size() > kMostShown ? " and others." : "."));
}

bool Workbook::has_cells(const Sheet& sheet, const Cancellation& cancellation) const {
  return !sheet.part.empty() && read_cells(sheet, cancellation)->peek(cancellation) != nullptr;
}

SheetExtent Workbook::measure(const Sheet& sheet, const CellRange& range,
                              const Cancellation& cancellation) const {
  // attach and the planner read the start of a sheet several times.
  static VersionCache<SheetExtent> recent(64);
  const std::string topic =
      sheet.part + ' ' + CellPosition{range.first_row, range.first_column.value_or(0)}.name() +
      ':' + CellPosition{range.last_row, range.last_column.value_or(0)}.name();
  return recent.get(*file_, topic, [&] {
    SheetExtent extent;
    bool has_placeholders = awaits_calculation_;
    const std::unique_ptr<CellReader> cells = read_cells(sheet, cancellation);
    for (; const SheetCell* cell = cells->peek(cancellation); cells->pop()) {
      const auto [row, column] = cell->position;
      if (row > range.last_row) break;
      if (!range.contains(row, column)) continue;
      if (extent.first_column == 0 || column < extent.first_column) extent.first_column = column;
      extent.last_column = std::max(extent.last_column, column);
      if (cell->type == SheetCell::Type::Uncached) {
        if (!extent.uncached) extent.uncached = cell->position;
      } else if (cell->has_formula) {
        has_placeholders &= cell->value == "0";
        if (!extent.placeholder) extent.placeholder = cell->position;
      }
    }
    if (!has_placeholders) extent.placeholder.reset();
    return extent;
  });
}

std::unique_ptr<CellReader> Workbook::read_cells(const Sheet& sheet,
                                                 const Cancellation& cancellation) const {
  if (sheet.part.empty())
    throw Error(sqlstate::kBadCopyFileFormat, "workbook " + in_quotes(path()) + " has no cells");
  return std::make_unique<CellReader>(open_part(sheet.part, cancellation),
                                      path() + '/' + sheet.part);
}

std::unique_ptr<SharedStrings> Workbook::read_strings(const Cancellation& cancellation) const {
  if (find_part(strings_part_) == nullptr) return nullptr;
  return std::make_unique<SharedStrings>(open_part(strings_part_, cancellation),
                                         path() + '/' + strings_part_);
}

std::vector<NumberStyle> Workbook::read_styles(const Cancellation& cancellation) const {
  std::vector<NumberStyle> styles;
  if (styles_part_.empty()) return styles;
  std::map<uint32_t, NumberStyle> custom;
  std::vector<uint32_t> formats;
  std::string list;  // Other lists than numFmts and cellXfs have elements of the same names.
  visit_part(
      styles_part_, cancellation,
      [&](std::string_view name, const XmlPart::Attributes& attributes) {
        if (name == "numFmts" || name == "cellXfs" || name == "cellStyleXfs" || name == "dxfs")
          list = name;
        const uint32_t id = xml_number<uint32_t>(attributes["numFmtId"]).value_or(0);
        if (name == "numFmt" && list == "numFmts")
          custom[id] = style_of_format_code(attributes["formatCode"]);
        if (name == "xf" && list == "cellXfs") formats.push_back(id);
      });
  styles.reserve(formats.size());
  for (const uint32_t id : formats)
    styles.push_back(custom.contains(id) ? custom[id] : style_of_builtin_format(id));
  return styles;
}

}  // namespace raw_fdw
