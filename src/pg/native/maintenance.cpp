#include "pg/native/maintenance.h"

#include <set>
#include "io/confinement.h"
#include "pg/server/role.h"

#include "estimate/synopsis_writer.h"
#include "pg/api/owned.h"
#include "pg/compat/process.h"
#include "pg/server/native_tables.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/table/revision.h"
#include "pg/table/table_file.h"

namespace raw_fdw::pg {
namespace {

/// Returns null if the relation is gone, or is not a raw table whose columns may be stored. The
/// relation must be locked.
std::shared_ptr<const Definition> storable_definition(Oid relation) {
  Relation opened = call(try_relation_open, relation, NoLock);
  if (opened == nullptr) return nullptr;
  std::shared_ptr<const Definition> definition;
  try {
    if (is_raw_table(relation)) definition = Definition::of(opened);
  } catch (const Error&) {
    // The table's options contradict each other. Queries on the table report that.
  }
  call(relation_close, opened, NoLock);
  return definition && definition->storable ? definition : nullptr;
}

std::vector<std::string> paths_of(const Definition* definition) {
  try {
    return definition != nullptr ? definition->paths() : std::vector<std::string>();
  } catch (const Error&) {
    return {};
  }
}

/// A table's synopsis may take raw_fdw.native_size divided by this number.
constexpr uint64_t kSynopsisShare = 16;

/// Decides whether a table's stored synopsis is kept. If so, takes it out of `stored`, whose
/// remainder is garbage, and returns its bytes. Adds a job if the cache holds more of the synopsis
/// than is stored.
uint64_t keep_synopsis(const Table& table, StoredTable& stored, Cache cache,
                       std::vector<StoreJob>& jobs) {
  const auto found = stored.find(native_stamp(
      {.table = table.id, .definition = table.definition, .version = {}, .path = kSynopsisPath}));
  const uint64_t bytes = found != stored.end() ? bytes_of(StoredTable{*found}) : 0;
  if (bytes > native_size() / kSynopsisShare || native_size() == 0) return 0;
  if (found != stored.end()) stored.erase(found);
  const std::optional<FileSummary> known = cache.summary(table.id, kSynopsisPath);
  const auto has_grown = [](const ColumnSummary& column) {
    return column.cached_chunks > column.native_chunks;
  };
  if (known && known->key.definition == table.definition && known->untrusted_chunks == 0 &&
      std::ranges::any_of(known->columns, has_grown)) {
    jobs.push_back(
        {.key = known->key, .path = "", .bytes = native_size() / kSynopsisShare - bytes});
  }
  return bytes;
}

struct FileStoreWork final : FileWork {
  using FileWork::FileWork;

  std::optional<NativeWriter> writer;
};

StoreResult write_chunks(NativeWriter& writer, StoreJobState& state, int64_t& room, Nanos time,
                         Host& host) {
  const Stopwatch watch;
  const std::vector<KnownChunk> chunks = writer.start(room);
  for (const KnownChunk& chunk : chunks) {
    if (chunk.position < state.next_chunk) continue;
    host.note_progress(chunk.extent.begin);
    const uint64_t before = writer.segments_written();
    const bool fits = writer.write(chunk, state.job.columns, room);
    state.segments_written += writer.segments_written() - before;
    if (!fits) return StoreResult::NoRoom;
    state.next_chunk = chunk.position + 1;
    if (watch.elapsed() > time && &chunk != &chunks.back()) return StoreResult::Unfinished;
  }
  return chunks.empty() ? StoreResult::NotWanted : StoreResult::Done;
}

struct SynopsisStoreWork final : Owned {
  SynopsisStoreWork(const FileKey& key, NativeStore& store, Host& host)
      : writer(key, cache(), host, store) {}

  SynopsisWriter writer;
};

/// Stores a slice of a synopsis. `state.job.bytes` is the space that the synopsis may still take.
StoreResult store_synopsis(StoreJobState& state, NativeStore& store, int64_t& room, Nanos time,
                           Host& host) {
  auto* work = Owned::make<SynopsisStoreWork>(state.job.key, store, host);
  const int64_t allowed = std::min(room, static_cast<int64_t>(state.job.bytes));
  int64_t left = allowed;
  bool done = false;
  try {
    done = work->writer.write(state.next_chunk, left, time);
  } catch (const GiveWay&) {
    // The segments that were written stay, and the next slice goes on from there.
  }
  room -= allowed - left;
  state.job.bytes -= allowed - left;
  state.segments_written += work->writer.segments_written();
  Owned::destroy(work);
  return done ? StoreResult::Done : StoreResult::Unfinished;
}

/// Without a path, the key is that of the table's synopsis.
void restore_items(const Definition& definition, const FileKey& key,
                   const std::optional<std::string>& path, const ScanSettings& settings) {
  if (!uses_native_tables(definition, settings)) return;
  const std::optional<Cache> shared = existing_cache();
  if (shared && shared->is_restored(key)) return;
  NativeStore* store = native_tables();
  // The planner calls this too, and should not create the arena if nothing is stored.
  if (store == nullptr || (!shared && !NativeFile(*store, key).directory())) return;
  restore_from_native(cache(), key, definition.table.base_columns(), *store,
                      [&] { return find_misreading(definition, path); });
}

}  // namespace

NativeInventory::NativeInventory() {
  const std::optional<Cache> shared = existing_cache();
  NativeStore* store = native_tables();
  if (!shared) return;
  BackendHost host;
  std::map<uint32_t, StoredTable> tables;
  if (store != nullptr) tables = list_stored(*store, std::nullopt, host);
  for (const FileKey& key : shared->files()) {
    if (key.table.database == MyDatabaseId) tables.try_emplace(key.table.relation);
  }

  std::vector<StorableFile> files;
  uint64_t budget = native_size();
  for (auto& [relation, stored] : tables) {
    check_for_interrupts();
    stored_bytes += bytes_of(stored);
    if (!call(ConditionalLockRelationOid, relation, AccessShareLock)) {
      budget -= std::min(budget, bytes_of(stored));
      is_whole = false;
      continue;
    }
    const std::shared_ptr<const Definition> definition = storable_definition(relation);
    call(UnlockRelationOid, relation, AccessShareLock);
    const ConfinedTo confined(allowed_directories_of_owner(relation));
    // This session may not read the file. Only the worker can tell whether the table's owner may,
    // so the table's items are left alone.
    if (definition && !compat::is_background_worker() && !is_allowed(definition->table.path)) {
      budget -= std::min(budget, bytes_of(stored));
      continue;
    }
    for (const std::string& path : paths_of(definition.get())) {
      check_for_interrupts();
      const std::optional<FileVersion> version = definition->table.try_version_of(path);
      if (!version) continue;
      const FileKey key = file_key(definition->table, path, *version, {});
      const auto current = stored.find(native_stamp(key));
      const StoredFile columns = current != stored.end() ? current->second : StoredFile();
      if (auto file = find_storable_file(key, path, definition->table, columns, *shared, store)) {
        files.push_back(std::move(*file));
        if (!columns.empty()) stored.erase(current);
      }
    }
    if (definition)
      budget -= std::min(budget, keep_synopsis(definition->table, stored, *shared, synopses));
    for (const auto& [stamp, columns] : stored) garbage.push_back({relation, stamp});
  }
  host.run_interruptibly(
      [&] { plan.emplace(files, budget, scan_settings().threads, *shared, host); });
}

int64_t NativeInventory::room() const { return static_cast<int64_t>(native_size() - stored_bytes); }

StoreResult store_slice(Relation relation, StoreJobState& state, int64_t& room, Nanos time,
                        BackendHost& host) {
  const FileKey& key = state.job.key;
  NativeStore* store = native_tables_in_use();
  if (store == nullptr || Definition::of(relation)->table.definition != key.definition) {
    return StoreResult::NotWanted;
  }
  if (key.path != kSynopsisPath && !key.version.settled()) return StoreResult::Unsettled;
  if (!has_disk_space_for_native()) return StoreResult::NoDiskSpace;
  if (key.path == kSynopsisPath) return store_synopsis(state, *store, room, time, host);

  auto* work = Owned::make<FileStoreWork>(relation, state.job.path);
  const ScanSettings settings = work->scan_settings();
  NativeWriter& writer = work->writer.emplace(key, work->definition->table, work->file.open(),
                                              settings, cache(), host, *store);
  StoreResult result = StoreResult::Unfinished;
  try {
    result = write_chunks(writer, state, room, time, host);
  } catch (const GiveWay&) {
    // The segments that were written stay, and the next slice goes on from there.
  }
  Owned::destroy(work);
  return result;
}

bool remove_slice(const NativeRange& range, int64_t& room, Nanos time) {
  constexpr uint64_t kStepBytes = 2 << 20;
  NativeStore* store = native_tables();
  const std::optional<Cache> shared = existing_cache();
  for (const FileKey& key : shared&& range.column ? shared->files() : std::vector<FileKey>()) {
    if (key.table == table_id(range.relation.value()) && native_stamp(key) == range.stamp) {
      cache().open_in_background(key).native().forget(*range.column);
    }
  }
  for (const Stopwatch watch; store != nullptr; check_for_interrupts()) {
    const NativeStore::Removed removed = store->remove(range, kStepBytes);
    room += removed.segment_bytes;
    if (removed.all) break;
    if (watch.elapsed() > time) return false;
  }
  return true;
}

void remove_native_items(Oid relation) {
  if (native_tables() == nullptr) return;
  lock_native_items(relation, true);
  int64_t room = 0;
  remove_slice({relation}, room, HUGE_VAL);
}

void restore_native(const Definition& definition, const std::string& path,
                    const FileVersion& version, const ScanSettings& settings) {
  restore_items(definition, file_key(definition.table, path, version, settings), path, settings);
}

void restore_native(const Definition& definition, const FileKey& key,
                    const ScanSettings& settings) {
  restore_items(definition, key, std::nullopt, settings);
}

bool uses_native_tables(const Definition& definition, const ScanSettings& settings) {
  return settings.use_cache && definition.storable && native_size() != 0;
}

}  // namespace raw_fdw::pg
