#include "pg/attach/source_files.h"

#include "base/ascii.h"
#include "format/unsupported.h"
#include "io/local_file_system.h"
#include "pg/attach/column_choices.h"
#include "pg/table/dialect.h"

namespace raw_fdw::pg {
namespace {

std::string extension_of(const std::string& path) {
  return std::filesystem::path(without_compression(path)).extension();
}

const FileFormat* format_for_extension(const std::string& extension) {
  const auto formats = file_formats();
  const auto found = std::find_if(formats.begin(), formats.end(), [&](const FileFormat& format) {
    return format.has_ending(extension);
  });
  return found != formats.end() ? &*found : nullptr;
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
    return std::tuple(format_for_extension(name) != nullptr, entry.second, name == ".csv");
  };
  const auto best =
      std::max_element(counts.begin(), counts.end(),
                       [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
  return kinds.size() > 1 && std::get<0>(rank(*best)) ? best->first : "";
}

}  // namespace

std::string without_compression(const std::string& path) {
  const std::string lower = ascii_lower(path);
  for (const std::string_view ending : {".gz", ".bgz", ".zst", ".zstd"}) {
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
}

void SourceFiles::list(std::vector<Note>& notes) {
  const std::string path = options.find("filename").value();
  const auto files_at = [this](const std::string& listed) {
    return host.run_interruptibly([&] { return local_file_system().list(listed, host); });
  };
  const std::optional<std::vector<std::string>> listed = files_at(path);
  is_many = listed.has_value();
  paths = listed.value_or(std::vector{path});
  if (paths.empty()) {
    throw Error(sqlstate::kUndefinedFile, "no file is found at " + in_quotes(path))
        .with_hint(
            "Columns are inferred from files. Without any, declare them with CREATE FOREIGN "
            "TABLE.");
  }
  const std::string extension =
      is_many && local_file_system().try_version_of(path) ? choose_extension(paths) : "";
  if (extension.empty()) return;

  const size_t all = paths.size();
  std::erase_if(paths, [&](const std::string& file) { return extension_of(file) != extension; });
  std::set<std::string> endings;
  for (const std::string& file : paths) endings.insert(file.substr(file.rfind(extension)));
  const std::string ending = endings.size() == 1 ? *endings.begin() : extension + '*';
  const std::string glob = path + (path.ends_with('/') ? "" : "/") + "**/*" + ending;
  if (files_at(glob) != paths) {
    throw Error(sqlstate::kInvalidParameterValue,
                "folder " + in_quotes(path) + " has files of several kinds")
        .with_hint("Choose those of the table with a glob, or move the others away.");
  }
  options.set("filename", glob);
  notes.push_back({"only the files *" + ending + " are read, " + std::to_string(paths.size()) +
                       " of " + std::to_string(all),
                   "To choose others, give a glob."});
}

void SourceFiles::recognize() {
  constexpr size_t kHeadBytes = 16 << 10;
  const std::string representative = sampled().front();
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
