#include "scan/table.h"

#include "base/checksum.h"
#include "format/columnar_source.h"
#include "format/record_source.h"
#include "io/paths.h"
#include "io/table_formats.h"
#include "io/zip/archives.h"

namespace raw_fdw {

std::optional<std::string> VirtualColumn::value_in(const std::string& path) const {
  return kind == Kind::Filename ? path : path_value(path, key);
}

std::optional<uint32_t> Table::find_derived(const Derivation& wanted) const {
  const auto found = std::ranges::find_if(
      derived, [&wanted](const auto& column) { return column && column->derivation == wanted; });
  if (found == derived.end()) return std::nullopt;
  return base_columns() + (found - derived.begin());
}

void Table::add_derived(uint32_t column, DerivedColumn added) {
  const uint32_t base = base_columns();
  const size_t count = std::max<size_t>(types.size(), column + 1);
  types.reserve(count);  // So that both arrays grow, or neither.
  derived.resize(count - base);
  types.resize(count);
  types[column] = {.kind = added.derivation.kind,
                   .charset = types[added.derivation.source].charset};
  derived.at(column - base) = std::move(added);
}

std::optional<std::vector<std::string>> Table::list_files(const Cancellation& cancellation) const {
  if (is_program) return std::nullopt;
  auto files = list_table_files(*file_system, path, packing, cancellation);
  if (files && is_columnar()) refuse_table_formats(*file_system, *files, cancellation);
  return files;
}

std::unique_ptr<const File> Table::open(const std::string& file,
                                        const std::optional<FileVersion>& earlier,
                                        const Cancellation* cancellation) const {
  if (is_program) return open_program(path, packing);
  return unpack(file_system->open(file, {append_only, earlier, cancellation, file != path}),
                packing);
}

std::shared_ptr<const ColumnSource> Table::source_of(std::shared_ptr<const File> file,
                                                     const DecoderSettings& settings) const {
  const RecordSourceOptions options{.decoder = settings,
                                    .one_of_many = file->path() != path,
                                    .append_only = append_only,
                                    .keeps_bad_records = screen.has_value()};
  return (is_columnar() ? make_columnar_source : make_record_source)(*reader, std::move(file),
                                                                     options);
}

uint64_t path_hash(const std::string& path) { return hash_bytes(path); }

FileKey file_key(const Table& table, const std::string& path, const FileVersion& version,
                 const ScanSettings& settings) {
  return {.table = table.id,
          .definition = table.definition,
          .settings = settings.chunk_size << 32 | settings.decoder.max_record_size,
          .version = version,
          .path = table.is_synopsis ? kSynopsisPath : path_hash(path)};
}

ScanSettings in_background(ScanSettings settings, const FileKey& key) {
  settings.chunk_size = key.settings >> 32;
  settings.decoder.max_record_size = key.settings & UINT32_MAX;
  settings.background = true;
  settings.threads = 1;
  return settings;
}

}  // namespace raw_fdw
