#include "estimate/population.h"

#include <algorithm>

#include "scan/table_scan.h"

namespace raw_fdw {
namespace {

/// Appends the file `whole` to `parts`, leaving out the granules that lie entirely within chunks
/// whose zone maps rule out `filter`.
void add_unskipped_parts(Synopsis::Part whole, uint64_t granule_bytes, const CachedFile& cached,
                         const Filter& filter, std::vector<Synopsis::Part>& parts) {
  uint64_t from = 0;
  const auto add_up_to = [&](uint64_t granule) {
    if (granule > from) parts.push_back({whole.path, whole.version, from, granule - from});
  };
  const std::vector<KnownChunk> chunks = cached.directory().chunks();
  const auto is_skipped = [&](const KnownChunk& chunk) {
    return chunk.trusted && filter.match_zones([&](uint32_t column) {
      return cached.blocks().zone(chunk.id, column);
    }) == ZoneMatch::None;
  };
  for (auto first = chunks.begin(), last = first;
       (first = std::find_if(last, chunks.end(), is_skipped)) != chunks.end();) {
    last = std::find_if_not(std::next(first), chunks.end(), is_skipped);
    const uint64_t begin = (first->extent.begin + granule_bytes - 1) / granule_bytes;
    const uint64_t end = std::prev(last)->extent.end / granule_bytes;
    if (begin >= end) continue;
    add_up_to(begin);
    from = end;
  }
  add_up_to(whole.granules);
}

uint64_t granules_of(std::span<const Synopsis::Part> parts) {
  uint64_t granules = 0;
  for (const Synopsis::Part& part : parts) granules += part.granules;
  return granules;
}

}  // namespace

Population find_population(const Table& table, std::span<const std::string> paths,
                           const Filter& filter, std::vector<uint32_t> columns,
                           const std::function<bool(const std::string&)>& wants_file,
                           const ScanSettings& settings, Cache cache, Host& host) {
  if (table.is_program)
    throw Unsampleable("The output of a program can be read only from its start.");
  if (std::ranges::any_of(columns,
                          [&table](uint32_t column) { return table.counts_rows(column); })) {
    throw Unsampleable("Rows can be numbered only from the start.");
  }
  std::erase_if(columns,
                [&table](uint32_t column) { return table.virtual_column(column) != nullptr; });
  Population population{.granule_bytes = std::min(settings.chunk_size, Synopsis::kMaxGranuleBytes)};
  std::vector<Synopsis::Part> narrowed;
  std::optional<std::string> stream;
  for (const std::string& path : paths) {
    host.check_interrupts();
    if (!wants_file(path)) {
      population.table_bytes += table.try_version_of(path).value_or(FileVersion()).size();
      population.is_narrowed = true;
      continue;
    }
    const std::unique_ptr<const File> file = table.open(path);
    if (!file->known_size()) stream = path;
    population.table_bytes += file->size();
    population.parts.push_back(
        {path, file->version(), 0,
         (file->size() + population.granule_bytes - 1) / population.granule_bytes});
    const CachedFile cached =
        settings.use_cache
            ? cache.open_in_background(file_key(table, path, file->version(), settings))
            : CachedFile();
    population.is_cached &= cached.blocks().spares_file(columns);
    if (settings.skip_chunks)
      add_unskipped_parts(population.parts.back(), population.granule_bytes, cached, filter,
                          narrowed);
  }
  if (stream && !population.is_cached)
    throw Unsampleable("The file " + in_quotes(*stream) + " is compressed or transcoded.");
  population.has_stream = stream.has_value();
  // Narrowing must remove more than a quarter of the granules to be worth a synopsis that other
  // queries cannot reuse.
  if (settings.skip_chunks && 4 * granules_of(narrowed) < 3 * granules_of(population.parts)) {
    population.parts = std::move(narrowed);
    population.is_narrowed = true;
  }
  return population;
}

}  // namespace raw_fdw
