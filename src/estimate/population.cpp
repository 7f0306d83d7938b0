#include "estimate/population.h"

#include <algorithm>
#include <bit>

#include "scan/table_scan.h"

namespace raw_fdw {
namespace {

/// Appends the file `whole` to `parts`, leaving out the granules that lie entirely within chunks
/// whose zone maps rule out `filter`.
void add_unskipped_parts(Synopsis::Part whole, uint64_t granule_bytes, const CachedFile& cached,
                         const Filter& filter, std::vector<Synopsis::Part>& parts) {
  uint64_t from = 0;
  const auto add_up_to = [&](uint64_t granule) {
    if (granule > from)
      parts.push_back({whole.path, whole.version, whole.bytes, from, granule - from});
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

/// Any row of a columnar file costs inflating its pages, so a granule has nearly as many rows as it
/// can. Its size is a power of two, which seldom changes as files are added.
uint64_t granule_for(const Outline& outline) {
  if (outline.rows() == 0) return UINT64_MAX;
  return std::bit_floor(outline.end() / outline.rows() * (kMaxChunkRows - 1));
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
  Population population{.granule_bytes =
                            table.is_columnar()
                                ? std::bit_floor(settings.chunk_size)
                                : std::min(settings.chunk_size, Synopsis::kMaxGranuleBytes)};
  std::optional<std::string> stream;
  for (const std::string& path : paths) {
    host.check_interrupts();
    if (!wants_file(path)) {
      population.table_bytes += table.try_version_of(path).value_or(FileVersion()).size();
      population.is_for_one_query = true;
      continue;
    }
    const std::shared_ptr<const ColumnSource> source =
        table.source_of(table.open(path), settings.decoder);
    const Outline* outline = host.run_interruptibly([&] { return source->outline(host); });
    if (source->traits().is_sequential) stream = path;
    if (outline != nullptr) {
      population.granule_bytes = std::min(population.granule_bytes, granule_for(*outline));
      population.is_for_one_query |= !source->is_settled();
    }
    const uint64_t bytes = outline != nullptr ? outline->end() : source->file().size();
    population.table_bytes += bytes;
    population.parts.push_back({path, source->file().version(), bytes});
  }
  std::vector<Synopsis::Part> narrowed;
  for (Synopsis::Part& part : population.parts) {
    host.check_interrupts();
    part.granules = (part.bytes + population.granule_bytes - 1) / population.granule_bytes;
    const CachedFile cached =
        settings.use_cache
            ? cache.open_in_background(file_key(table, part.path, part.version, settings))
            : CachedFile();
    population.is_cached &= cached.blocks().spares_file(columns);
    if (settings.skip_chunks)
      add_unskipped_parts(part, population.granule_bytes, cached, filter, narrowed);
  }
  if (stream && !population.is_cached)
    throw Unsampleable("The file " + in_quotes(*stream) + " is compressed or transcoded.");
  population.has_stream = stream.has_value();
  // Narrowing must remove more than a quarter of the granules to be worth a synopsis that other
  // queries cannot reuse.
  if (settings.skip_chunks && 4 * granules_of(narrowed) < 3 * granules_of(population.parts)) {
    population.parts = std::move(narrowed);
    population.is_for_one_query = true;
  }
  return population;
}

}  // namespace raw_fdw
