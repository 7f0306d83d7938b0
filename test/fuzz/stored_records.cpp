// Sealed records whose checksums are right, and whose fields are anything.

#include "base/sealed_record.h"
#include "cache_region.h"
#include "format/csv/copy_model.h"
#include "format/csv/reader.h"
#include "memory_file.h"
#include "native/format.h"
#include "native/load_progress.h"
#include "scan/memory_store.h"
#include "scan/table_scan.h"
#include "scan/test_host.h"
#include "target.h"

namespace raw_fdw::fuzz {
namespace {

constexpr size_t kStoredRows = 12;

/// Two columns of a few chunks.
struct StoredTable {
  StoredTable() {
    table.path = "data";
    table.reader = csv::make_reader(csv::plain_layout(2));
    table.types = {{TypeKind::Numeric}, {TypeKind::Text}};
    settings.chunk_size = 30;
    host.store = &store;
  }

  FileKey key() const { return file_key(table, table.path, storage.version(), settings); }

  /// Returns the number of rows. Its filter passes all.
  size_t scan(const std::function<void(const Chunk&)>& visit = [](const Chunk&) {}) {
    const ScanRequest request{.outputs = {0, 1},
                              .filter = Filter::in(0, KeySet{RangeSet<Int128>::at_least(0), true})};
    TableScan pass(table, std::make_unique<MemoryFile>(storage), request, settings, region.cache(),
                   host);
    size_t rows = 0;
    while (const Chunk* chunk = pass.next()) {
      visit(*chunk);
      rows += chunk->selection.rows.size();
    }
    return rows;
  }

  Storage storage{repeated("1.5,ab\n2,\n", kStoredRows / 2)};
  CacheRegion region{128 << 10};
  Table table;
  ScanSettings settings;
  MemoryStore store;
  TestHost host;
};

/// What the native tables say of a file, but for the bytes of its segments.
struct NativeRecords {
  struct Zone : ZoneMap {
    template <typename Visitor>
    void fields(Visitor& visit) {
      visit(min, max, values, nulls, deferred, scale, mixed_scales, has_sum, sum);
    }
  };

  std::vector<MarkedChunk> chunks;
  std::vector<Zone> zones;  ///< Of the first column, by chunk.
  CostStatistics statistics;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(chunks, zones, statistics.columns, statistics.file);
  }
};

template <typename Record>
std::string bytes_of(Record record) {
  sealed::Writer write;
  write(record);
  return write.bytes;
}

const std::string& true_native_records() {
  static const std::string bytes = [] {
    StoredTable stored;
    NativeRecords records;
    stored.scan(
        [&](const Chunk& chunk) { records.zones.push_back({chunk.columns[0].segment.zone()}); });
    records.chunks =
        stored.region.cache().open_in_background(stored.key()).directory().marked_chunks();
    records.statistics.columns.resize(2);
    return bytes_of(records);
  }();
  return bytes;
}

/// Each segment is only a header, so that a scan believes its label until it has read it.
void store_records(const NativeRecords& records, StoredTable& stored) {
  const NativeFile native(stored.store, stored.key());
  CachedFile uncached;
  native.replace_directory({stored.key().settings, stored.storage.version(), records.chunks},
                           uncached, stored.host);
  native.put(records.statistics);
  for (size_t i = 0; i < std::min(records.chunks.size(), records.zones.size()); ++i) {
    const SegmentHeader header{.zone = records.zones[i]};
    native.put(0, records.chunks[i], std::as_bytes(std::span(&header, 1)), false);
  }
}

void restore(Input& input) {
  NativeRecords records;
  sealed::Reader{input.text()}(records);
  StoredTable stored;
  store_records(records, stored);
  if (input.flag()) stored.storage.write("3,c\n" + repeated("1.5,ab\n2,\n", kStoredRows / 2));
  restore_from_native(stored.region.cache(), stored.key(), 2, stored.store);
  size_t rows = 0;
  error_of([&] { rows = stored.scan(); });
  require(input.text() != true_native_records() || rows >= kStoredRows,
          "true records give all rows");
  require(stored.region.idle() && stored.region.leaked_bytes() == 0, "nothing stays in the arena");
}

std::string true_progress() {
  StoredTable stored;
  LoadProgress progress;
  stored.scan([&progress](const Chunk& chunk) { progress.add(chunk); });
  progress.update_checksums(MemoryFile(stored.storage), true, stored.host);
  return bytes_of(progress);
}

void resume_loading(Input& input) {
  LoadProgress progress;
  sealed::Reader{input.text()}(progress);
  StoredTable stored;
  stored.table.append_only = input.flag();
  const std::string text =
      repeated("1.5,ab\n2,\n", kStoredRows / 2) + input.pick({"", "3,c\n", "\""});
  stored.storage.write(text);
  const MemoryFile file(stored.storage);
  if (progress.is_for_version(file.version()) ||
      !progress.is_valid_for(file, stored.table, {}, stored.host))
    return;
  const uint64_t begin = progress.remaining_range().begin;
  require(begin == 0 || (begin <= text.size() && text[begin - 1] == '\n'),
          "loading goes on after a record");
}

}  // namespace

std::vector<Target> stored_record_targets() {
  return {{"native", restore, {{true_native_records()}, {true_native_records(), {1}}}, 800},
          {"progress", resume_loading, {{true_progress()}, {true_progress(), {1, 1}}}, 1000}};
}

}  // namespace raw_fdw::fuzz
