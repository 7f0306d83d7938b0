#include "pg/attach/source_files.h"

#include "base/ascii.h"
#include "format/unsupported.h"
#include "io/local_file_system.h"
#include "io/paths.h"
#include "io/table_formats.h"
#include "io/zip/archives.h"
#include "pg/attach/column_choices.h"
#include "pg/attach/sheet_survey.h"
#include "pg/table/dialect.h"

namespace raw_fdw::pg {
namespace {

/// An archive is of its own kind, whatever it holds.
std::string extension_of(const std::string& path) {
  return std::filesystem::path(has_zip_ending(path) ? path : without_compression(path)).extension();
}

const FileFormat* format_for_extension(const std::string& extension) {
  const auto formats = file_formats();
  const auto found = std::find_if(formats.begin(), formats.end(), [&](const FileFormat& format) {
    return format.has_ending(extension);
  });
  return found != formats.end() ? &*found : nullptr;
}

bool is_named_columnar(const std::string& path) {
  const FileFormat* format = format_for_extension(extension_of(path));
  return format != nullptr && format->is_columnar;
}

/// Chooses the extension of the data files among files of several kinds. Empty if all are of one
/// kind, or if no extension is that of a format.
std::string choose_extension(const std::vector<std::string>& files) {
  std::map<std::string, size_t> counts;
  std::set<std::string> kinds;
  for (const std::string& file : files) {
    ++counts[extension_of(file)];
    kinds.insert(ascii_lower(extension_of(file)));
  }
  const auto rank = [](const auto& entry) {
    const std::string name = ascii_lower(entry.first);
    const FileFormat* format = format_for_extension(name);
    // An archive or a workbook beside other files is often a copy of them.
    return std::tuple(format != nullptr || name == ".zip", entry.second, name == ".csv",
                      format != nullptr && !format->is_workbook);
  };
  const auto best =
      std::max_element(counts.begin(), counts.end(),
                       [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
  return kinds.size() > 1 && std::get<0>(rank(*best)) ? best->first : "";
}

/// Keeps the files with `extension`, and returns the end of a glob that matches their names.
std::string keep_extension(std::vector<std::string>& files, const std::string& extension) {
  std::erase_if(files, [&](const std::string& file) { return extension_of(file) != extension; });
  std::set<std::string> endings;
  for (const std::string& file : files) endings.insert(file.substr(file.rfind(extension)));
  return '*' + (endings.size() == 1 ? *endings.begin() : extension + '*');
}

/// Keeps the data files among members of several kinds, and returns a glob for them. If there is
/// nothing to choose, the glob is empty. `prefix` is what a member's path has before its name.
std::string keep_data_members(std::vector<std::string>& members, const std::string& prefix) {
  std::string extension = choose_extension(members);
  if (extension.empty() && !std::ranges::all_of(members, is_documentation) &&
      std::erase_if(members, is_documentation) != 0) {
    if (members.size() == 1 && members[0].starts_with(prefix))
      return members[0].substr(prefix.size());
    extension = extension_of(members[0]);
    const auto differs = [&](const std::string& path) { return extension_of(path) != extension; };
    // This glob matches too much, so the user will be asked to choose.
    if (extension.empty() || std::ranges::any_of(members, differs)) return "**";
  }
  return extension.empty() ? "" : "**/" + keep_extension(members, extension);
}

/// The length of the name of the inner archive in which a member lies, or npos.
size_t inner_archive_length(const std::string& name) {
  const size_t at = ascii_lower(name).find(".zip/");
  return at == std::string::npos ? at : at + 4;
}

}  // namespace

std::optional<ZipDirectory::Kind> zip_kind_of(const File& file, BackendHost& host) {
  return host.run_interruptibly([&]() -> std::optional<ZipDirectory::Kind> {
    std::string head(kZipMagicBytes, '\0');
    head.resize(file.read_up_to(0, head, host));
    if (!starts_zip(head)) return std::nullopt;
    return ZipDirectory::of(file, host)->kind();
  });
}

void refuse_files_of_table_formats(const std::vector<std::string>& paths, BackendHost& host) {
  if (std::ranges::any_of(paths, is_named_columnar))
    host.run_interruptibly([&] { refuse_table_formats(local_file_system(), paths, host); });
}

bool is_documentation(const std::string& path) {
  const std::string stem = ascii_lower(std::filesystem::path(path).stem().string());
  return stem == "readme" || stem == "license" || stem == "licence";
}

std::string without_compression(const std::string& path) {
  const std::string lower = ascii_lower(path);
  for (const std::string_view ending :
       {".gz", ".bgz", ".zst", ".zstd", ".bz2", ".xz", ".lz4", ".zip"}) {
    if (lower.ends_with(ending)) return path.substr(0, path.size() - ending.size());
  }
  return path;
}

SourceFiles::SourceFiles(const OptionValues& given, std::vector<Note>& notes)
    : options(given), choices(take_column_choices(options)) {
  parsed();  // Reports a wrong option before any file is opened.
  list(notes);
  if (!options.has("format")) recognize();
  OptionValues assumed = options;
  if (assumed.add("format", "csv") &&
      given.find("null").value_or("").find(',') != std::string::npos) {
    assumed.add("delimiter", "\t");
  }
  validate_options(list_of(assumed), ForeignTableRelationId);
  if (parsed().format->is_workbook) survey_sheets(*this, notes);
}

std::optional<std::vector<std::string>> SourceFiles::list_with_members() {
  const TableOptions table = parsed();
  const Packing packing = make_packing(table);
  return host.run_interruptibly(
      [&] { return list_table_files(local_file_system(), table.filename.value(), packing, host); });
}

void SourceFiles::list(std::vector<Note>& notes) {
  const std::string path = options.find("filename").value();
  const std::optional<std::vector<std::string>> listed =
      host.run_interruptibly([&] { return local_file_system().list(path, host); });
  paths = listed.value_or(std::vector{path});
  // This comes first, since the files of a table's log may outnumber those of its data.
  if (listed) refuse_files_of_table_formats(paths, host);
  if (listed && local_file_system().try_version_of(path)) choose_files(notes);
  // Unless it is told, a listing looks only into files that are named *.zip.
  if (!paths.empty() && !options.has("compression") &&
      std::ranges::none_of(paths, has_zip_ending) &&
      zip_kind_of(*local_file_system().open(sampled().front()), host) ==
          ZipDirectory::Kind::Archive) {
    options.add("compression", "zip");
  }
  const std::vector<std::string> stored = paths;
  if (!listed || options.has("compression") || std::ranges::any_of(paths, has_zip_ending)) {
    std::optional<std::vector<std::string>> expanded = list_with_members();
    is_many = expanded.has_value();
    if (expanded) paths = std::move(*expanded);
  }
  is_many |= listed.has_value();
  std::erase_if(paths,
                [this](const std::string& file) { return is_many && is_workbook_lock(file); });
  if (paths.empty()) {
    throw Error(sqlstate::kUndefinedFile, "no file is found at " + in_quotes(path))
        .with_hint(
            "Columns are inferred from files. Without any, declare them with CREATE FOREIGN "
            "TABLE.");
  }
  if (paths != stored && !options.has("member")) choose_members(stored, notes);
}

void SourceFiles::choose_files(std::vector<Note>& notes) {
  const std::string path = options.find("filename").value();
  const std::string extension = choose_extension(paths);
  if (extension.empty()) return;
  const size_t all = paths.size();
  const std::string names = keep_extension(paths, extension);
  const std::string glob = path + (path.ends_with('/') ? "" : "/") + "**/" + names;
  if (host.run_interruptibly([&] { return local_file_system().list(glob, host); }) != paths) {
    throw Error(sqlstate::kInvalidParameterValue,
                "folder " + in_quotes(path) + " has files of several kinds")
        .with_hint("Choose those of the table with a glob, or move the others away.");
  }
  options.set("filename", glob);
  notes.push_back({"only the files " + names + " are read, " + std::to_string(paths.size()) +
                       " of " + std::to_string(all),
                   "To choose others, give a glob."});
}

/// `stored` are the files that `paths` lie in.
void SourceFiles::choose_members(const std::vector<std::string>& stored, std::vector<Note>& notes) {
  std::set<std::string> outer;  // The members, with each inner archive as one.
  std::vector<std::string> inner;
  std::vector<std::string> plain;
  for (const std::string& file : stored) {
    const std::string prefix = file + '/';
    if (std::ranges::binary_search(paths, file)) plain.push_back(file);
    for (auto member = std::ranges::lower_bound(paths, prefix);
         member != paths.end() && member->starts_with(prefix); ++member) {
      const size_t length = inner_archive_length(member->substr(prefix.size()));
      outer.insert(prefix + member->substr(prefix.size(), length));
      if (length != std::string::npos) inner.push_back(*member);
    }
  }
  std::vector<std::string> chosen(outer.begin(), outer.end());
  std::string glob = keep_data_members(chosen, stored.front() + '/');
  if (!chosen.empty() && std::ranges::all_of(chosen, has_zip_ending)) {
    const std::string archives = "**/*" + extension_of(chosen.front());
    chosen = std::move(inner);
    if (const std::string extension = choose_extension(chosen); !extension.empty())
      glob = archives + "/**/" + keep_extension(chosen, extension);
  }
  if (glob.empty()) return;
  options.set("member", glob);
  chosen.insert(chosen.end(), plain.begin(), plain.end());
  std::ranges::sort(chosen);
  if (list_with_members() != chosen) {
    throw Error(
        sqlstate::kInvalidParameterValue,
        "archive " + in_quotes(options.find("filename").value()) + " has files of several kinds")
        .with_hint("Choose those of the table with the option \"member\".");
  }
  notes.push_back({"only the members " + glob + " are read, " + std::to_string(chosen.size()) +
                       " of " + std::to_string(paths.size()),
                   "To choose others, give the option \"member\"."});
  paths = std::move(chosen);
}

void SourceFiles::recognize() {
  constexpr size_t kHeadBytes = 16 << 10;
  const std::string representative = sampled().front();
  const std::unique_ptr<const File> file =
      decompress(local_file_system().open(representative), parsed().packing.compression);
  if (const std::optional<ZipDirectory::Kind> kind = zip_kind_of(*file, host)) {
    if (kind == ZipDirectory::Kind::Workbook ||
        (kind == ZipDirectory::Kind::OtherDocument &&
         ascii_lower(extension_of(representative)) == ".xlsx")) {
      options.add("format", "xlsx");
      return;
    }
    if (kind != ZipDirectory::Kind::Archive) throw document_error(representative, *kind);
  }
  const std::string head = head_of(representative, kHeadBytes);
  const FileFormat* format = recognize_format(head);
  if (format == nullptr && hint_for_unsupported_format(head).empty())
    format = format_for_extension(extension_of(representative));
  // The dialect of delimited text is detected later, and decides between csv and text.
  if (format != nullptr && !format->is_delimited()) options.add("format", format->name);
}

std::vector<std::string> SourceFiles::sampled() const {
  constexpr size_t kSampledFiles = 16;
  const size_t count = std::min(paths.size(), kSampledFiles);
  std::vector<std::string> some;
  for (size_t i = 0; i < count; ++i)
    some.push_back(paths[i * (paths.size() - 1) / std::max<size_t>(count - 1, 1)]);
  const auto size_of = [](const std::string& path) {
    return local_file_system().try_version_of(path).value_or(FileVersion()).size();
  };
  const auto largest =
      std::max_element(some.begin(), some.end(),
                       [&](const auto& a, const auto& b) { return size_of(a) < size_of(b); });
  std::rotate(some.begin(), largest, largest + 1);
  return some;
}

std::unique_ptr<const File> SourceFiles::open(const std::string& path) const {
  const TableOptions table = parsed();
  return unpack(local_file_system().open(path, {.append_only = table.append_only}),
                make_packing(table));
}

std::string SourceFiles::head_of(const std::string& path, size_t count) {
  const std::unique_ptr<const File> file = open(path);
  std::string head(count, '\0');
  head.resize(host.run_interruptibly([&] { return file->read_up_to(0, head, host); }));
  return head;
}

}  // namespace raw_fdw::pg
