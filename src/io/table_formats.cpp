#include "io/table_formats.h"

#include <unordered_set>

namespace raw_fdw {
namespace {

bool has_iceberg_metadata(const FileSystem& file_system, const std::string& folder,
                          const Cancellation& cancellation) {
  if (!file_system.try_version_of(folder + "/metadata")) return false;
  try {
    const auto found = file_system.list(folder + "/metadata/*.metadata.json*", cancellation);
    return found && !found->empty();
  } catch (const Error&) {
    return false;  // It is some other folder or file of that name.
  }
}

/// The name of the table format that has its root at `folder`, or null.
const char* table_format_at(const FileSystem& file_system, const std::string& folder,
                            const Cancellation& cancellation) {
  if (file_system.try_version_of(folder + "/_delta_log")) return "Delta Lake";
  if (file_system.try_version_of(folder + "/.hoodie")) return "Hudi";
  return has_iceberg_metadata(file_system, folder, cancellation) ? "Iceberg" : nullptr;
}

}  // namespace

void refuse_table_formats(const FileSystem& file_system, std::span<const std::string> files,
                          const Cancellation& cancellation) {
  // There may be many thousands of folders named key=value, which are hardly ever a table's root.
  constexpr size_t kMostKeyFolders = 256;
  if (files.empty()) return;
  const std::string resolved = file_system.resolve(files.front());
  std::unordered_set<std::string_view> seen;
  size_t key_folders = 0;
  for (size_t i = 0; i <= files.size(); ++i) {
    cancellation.check();
    std::string_view path = i == 0 ? resolved : files[i - 1];
    for (size_t slash = 0; (slash = path.rfind('/')) != std::string_view::npos;) {
      path = path.substr(0, slash);
      if (!seen.insert(path).second) break;
      const bool has_key = path.find('=', path.rfind('/') + 1) != std::string_view::npos;
      if (has_key && ++key_folders > kMostKeyFolders) continue;
      const char* format = table_format_at(file_system, std::string(path), cancellation);
      if (format == nullptr) continue;
      throw Error(sqlstate::kFeatureNotSupported,
                  "folder " + in_quotes(path) + " holds a table of " + format)
          .with_detail(
              "Its files may have rows that were deleted or replaced, which only its log "
              "tells.")
          .with_hint("Export the table's rows as plain Parquet files.");
    }
  }
}

}  // namespace raw_fdw
