#include "pg/functions/index_views.h"

#include "index/column_index.h"
#include "index/partitions.h"
#include "pg/functions/inspection.h"
#include "pg/native/maintenance.h"
#include "pg/server/shared_memory.h"
#include "pg/table/definition.h"
#include "pg/values/datum.h"
#include "pg/values/printable.h"
#include "pg/values/types.h"
#include "tuner/index_policy.h"

// Any call into PostgreSQL may end the process without unwinding. So these functions copy what they
// need from the cache, and hold no pin across such a call.

namespace raw_fdw::pg {
namespace {

struct IndexState {
  IndexKey key;
  IndexMethod method;
  IndexPhase phase;
  double progress;
  uint64_t bytes;
  uint32_t chunks;
  uint64_t rows;
  int recent_uses;
  uint32_t tries;
};

std::vector<IndexState> states_of(const Cache& cache, const FileKey& file) {
  std::vector<IndexState> states;
  for (const IndexReport& report : cache.indexes(file)) {
    const ColumnIndex& index = ColumnIndex::in(report.pin);
    // Read the phase before the progress, so that a converged index never shows a progress below 1.
    const IndexPhase phase = index.phase();
    IndexState state{
        report.key, index.method(),     phase,        index.progress(), report.bytes, 0,
        0,          report.recent_uses, index.tries()};
    for (const IndexedChunk& chunk : index.chunks().first(index.covered_chunks())) {
      state.chunks += index.is_deleted(chunk) ? 0 : 1;
      state.rows += index.is_deleted(chunk) ? 0 : chunk.rows;
    }
    states.push_back(state);
  }
  return states;
}

struct PartitionState {
  uint64_t first_row = 0;
  uint32_t rows = 0;
  std::optional<uint64_t> first_byte{};
  std::optional<uint64_t> bytes{};
  bool stable = false;
  ZoneMap zone{};
  std::optional<ValueStatistics> values{};
  uint64_t filter_bytes = 0;
  uint64_t history = 0;
  float selectivity = -1;
  Nanos scan_time = -1;
};

/// A chunk that queries have tested is one partition until it is split.
std::vector<PartitionState> states_of(const std::optional<SlotReport>& slot) {
  if (!slot || !slot->zone || (slot->usage.selectivity < 0 && !slot->partitions)) return {};
  const ChunkExtent& chunk = slot->chunk.extent;
  const PartitionState whole{.first_row = slot->chunk.first_row,
                             .rows = chunk.rows,
                             .first_byte = chunk.begin,
                             .bytes = chunk.end - chunk.begin,
                             .zone = *slot->zone,
                             .history = slot->usage.history.as_of(slot->queries),
                             .selectivity = slot->usage.selectivity,
                             .scan_time = slot->usage.scan_nanos};
  const Partitions* partitions = Partitions::in(slot->partitions);
  if (partitions == nullptr) return {whole};

  const std::vector<PartitionUsage> usage = partitions->usage();
  const std::span<const uint32_t> offsets = partitions->offsets();
  std::vector<PartitionState> states(usage.size(), whole);
  for (size_t i = 0; i < states.size(); ++i) {
    const Partition& partition = partitions->all()[i];
    PartitionState& state = states[i];
    state.first_row += partitions->cells().first_row(partition.first_cell);
    state.rows = partitions->cells().rows_in(partition.cells());
    state.first_byte = state.bytes = std::nullopt;
    if (!offsets.empty()) {
      state.first_byte = chunk.begin + offsets[partition.first_cell];
      state.bytes =
          (i + 1 < states.size() ? chunk.begin + offsets[partition.end_cell] : chunk.end) -
          *state.first_byte;
    }
    state.stable = partition.stable;
    state.zone = partition.values.zone;
    state.values = partition.values;
    state.filter_bytes =
        partitions->has_bitmaps() ? state.rows / 4 : partitions->filter(i).size_bytes();
    state.history &= ~usage[i].skips.as_of(slot->queries);
    if (usage[i].selectivity >= 0) state.selectivity = usage[i].selectivity;
    state.scan_time *= static_cast<double>(state.rows) / chunk.rows;
  }
  return states;
}

/// Returns a zone map's bound as text. Returns nothing for strings, of which zone maps hold only
/// the start.
std::optional<Datum> key_text(TypeKind kind, const ZoneMap& zone, int64_t key) {
  if (!has_keys(kind) || zone.values == 0) return std::nullopt;
  alignas(Datum) std::array<char, kNumericBytes> numeric{};
  const Datum value = kind == TypeKind::Numeric
                          ? write_numeric(key, zone.scale, zone.scale, numeric.data())
                          : datum_of_key(kind, key);
  return text_datum(call([&] {
    Oid function = InvalidOid;
    bool varies = false;
    getTypeOutputInfo(type_of(kind), &function, &varies);
    return OidOutputFunctionCall(function, value);
  }));
}

Datum filename_of(const ListedFile& file) {
  return text_datum(printable(file.path, GetDatabaseEncoding()));
}

void add_partition(const ResultSet& result, Datum name, const ListedFile& file, TypeKind kind,
                   uint32_t chunk, const PartitionState& state) {
  const auto real_if = [](bool known, double value) {
    return known ? std::optional(Float8GetDatum(value)) : std::nullopt;
  };
  const ValueStatistics values = state.values.value_or(ValueStatistics());
  const bool numbers = has_keys(kind) && values.moments.count > 0;
  result.add(
      {name, chunk + 1, state.first_row + 1, state.rows, state.first_byte, state.bytes,
       BoolGetDatum(state.stable), key_text(kind, state.zone, state.zone.min),
       key_text(kind, state.zone, state.zone.max), real_if(numbers, values.moments.mean),
       real_if(numbers, std::sqrt(values.moments.variance())),
       state.values ? std::optional<Datum>(values.distinct) : std::nullopt, state.filter_bytes,
       call([&] { return DirectFunctionCall2(bitfromint8, state.history, Int32GetDatum(64)); }),
       real_if(state.selectivity >= 0, state.selectivity),
       real_if(state.scan_time >= 0, state.scan_time / kNanosPerMilli),
       Float8GetDatum(index_cost_per_row(cache().rates()) * state.rows / kNanosPerMilli),
       filename_of(file)});
}

char mark_of(const SlotReport& slot) {
  if (slot.loaded) return slot.cached ? 'L' : 'l';
  if (slot.cached) return 'c';
  return slot.partitions ? 'p' : '.';
}

/// Sets the last character of each column's line to the mark for the chunk at `share` of the way
/// through the file.
void draw(const Cache& cache, const FileSummary& file, double share, std::span<std::string> lines) {
  const uint64_t size = file.complete ? file.bytes : std::max(file.bytes, file.key.version.size());
  const std::optional<KnownChunk> chunk =
      cache.chunk_holding(file.key, static_cast<uint64_t>(share * static_cast<double>(size)));
  if (!chunk) return;
  for (uint32_t column = 0; column < lines.size(); ++column) {
    if (const auto slot = cache.slot(file.key, chunk->position, column))
      lines[column].back() = mark_of(*slot);
  }
  for (const IndexReport& report : cache.indexes(file.key)) {
    if (report.key.column >= lines.size()) continue;  // It is on a derived column.
    const ColumnIndex& index = ColumnIndex::in(report.pin);
    char& mark = lines[report.key.column].back();
    const IndexedChunk* indexed = index.find_chunk(chunk->id);
    if (mark != 'I' && indexed != nullptr &&
        indexed < index.chunks().data() + index.covered_chunks()) {
      mark = index.is_converged() ? 'I' : 'i';
    }
  }
}

/// Returns the cache's summary of a file. If there is none, as after a restart, first restores what
/// the native tables hold.
std::optional<FileSummary> known_or_stored(const Definition& definition, const ListedFile& file) {
  const std::optional<FileVersion> version =
      file.known ? std::nullopt : definition.table.try_version_of(file.path);
  if (!version) return file.known;
  restore_native(definition, file.path, *version, definition.scan_settings());
  std::optional<FileSummary> known =
      existing_cache() ? cache().summary(definition.table.id, path_hash(file.path)) : std::nullopt;
  return known && known->key.definition == definition.table.definition ? known : std::nullopt;
}

void add_partitions(const ResultSet& result, Relation relation, const ListedFile& file,
                    MemoryContext row_memory) {
  const FileSummary& known = file.known.value();
  const std::shared_ptr<const Definition> definition = Definition::of(relation);
  const InContext scope(row_memory);
  for (uint32_t column = 0; column < std::min(known.columns.size(), definition->attributes.size());
       ++column) {
    for (uint32_t chunk = 0; known.columns[column].zone_maps != 0 && chunk < known.chunks;
         ++chunk) {
      check_for_interrupts();
      call(MemoryContextReset, row_memory);
      const std::vector<PartitionState> states = states_of(cache().slot(known.key, chunk, column));
      for (const PartitionState& state : states) {
        add_partition(result, name_datum(relation, definition->attributes[column]), file,
                      definition->table.types[column].kind, chunk, state);
      }
    }
  }
}

}  // namespace

Datum index_states(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  with_table_files(PG_GETARG_OID(0), [&](Relation relation, std::span<const ListedFile> files) {
    const std::map<uint32_t, Datum> names = column_names(relation);
    for (const ListedFile& file : files) {
      if (!file.known) continue;
      for (const IndexState& index : states_of(cache(), file.known->key)) {
        if (!names.contains(index.key.column)) continue;
        result.add({names.at(index.key.column), text_datum(name_of(index.method)),
                    text_datum(name_of(index.phase)), Float8GetDatum(index.progress),
                    text_datum(index.key.keying == Keying::Hashed ? "hashed" : "ordered"),
                    index.bytes, index.chunks, index.rows, Int32GetDatum(index.recent_uses),
                    filename_of(file), index.tries});
      }
    }
  });
  PG_RETURN_VOID();
}

Datum partition_states(FunctionCallInfo fcinfo) {
  const ResultSet result(fcinfo);
  MemoryContext row_memory = make_memory_context("raw_fdw partitions");
  with_table_files(PG_GETARG_OID(0), [&](Relation relation, std::span<const ListedFile> files) {
    for (const ListedFile& file : files) {
      if (file.known) add_partitions(result, relation, file, row_memory);
    }
  });
  PG_RETURN_VOID();
}

Datum map(FunctionCallInfo fcinfo) {
  constexpr size_t kWidth = 64;
  std::string picture;
  const auto paint = [&picture](Relation relation, std::span<const ListedFile> files) {
    const std::shared_ptr<const Definition> definition = Definition::of(relation);
    std::vector<std::string> lines(definition->attributes.size());
    for (size_t position = 0; position < kWidth; ++position) {
      for (std::string& line : lines) line.push_back('.');
      // In a table of many files, each file gets the same width.
      const double at = static_cast<double>(files.size() * (2 * position + 1)) / (2 * kWidth);
      const auto number = static_cast<size_t>(at);
      if (const auto known =
              files.empty() ? std::nullopt : known_or_stored(*definition, files[number])) {
        draw(cache(), *known, at - static_cast<double>(number), lines);
      }
    }
    // The names come last, so that the lines align whatever their width.
    for (size_t i = 0; i < lines.size(); ++i) {
      picture.append(i == 0 ? "" : "\n").append(lines[i]).append(" ");
      picture.append(DatumGetCString(name_datum(relation, definition->attributes[i])));
    }
  };
  if (!with_table_files(PG_GETARG_OID(0), paint)) throw_not_raw_table(PG_GETARG_OID(0));
  return text_datum(picture);
}

}  // namespace raw_fdw::pg
