#include "pg/load_into/sync.h"

#include "pg/api/owned.h"
#include "pg/executor/row_reader.h"
#include "pg/load_into/record.h"
#include "pg/load_into/target.h"
#include "pg/server/role.h"
#include "pg/server/work_requests.h"

namespace raw_fdw::pg {
namespace {

Error foreign_rows(const LoadRecord& record, int64 found) {
  return Error(sqlstate::kNotInPrerequisiteState,
               "table " + record.target + " holds other rows than raw_fdw has loaded")
      .with_detail("It has " + std::to_string(found) + " rows, and " + std::to_string(record.rows) +
                   " were loaded.")
      .with_hint(
          "Empty it and run raw_fdw.tune to load it afresh, or name another in the option "
          "\"load_into\".");
}

void require_free_target(const LoadRecord& record) {
  for (const Oid other : list_loads()) {
    if (other == record.source || !is_load_started(other) || target_name(other) != record.target) {
      continue;
    }
    throw Error(sqlstate::kObjectInUse, "table " + record.target +
                                            " is already being loaded from " +
                                            in_quotes(call(get_rel_name, other)));
  }
}

void describe_target(const Target& target, LoadRecord& record) {
  record.target_id = target.id();
  record.fittings = target.fittings();
  record.target_node = target.node();
}

void start_load(Relation source) {
  const Oid id = RelationGetRelid(source);
  if (RelationUsesLocalBuffers(source)) {
    throw Error(sqlstate::kFeatureNotSupported, "a temporary table cannot be loaded into another");
  }
  LoadRecord record{.source = id, .target = target_name(id).value()};
  call(SPI_connect);
  Target target(source, record.target);
  if (!target.exists()) target.create();
  target.check();
  call(LockRelationOid, target.id(), ShareUpdateExclusiveLock);  // Against a second source.
  require_free_target(record);

  if (const int64 found = target.count(); found != 0) throw foreign_rows(record, found);
  describe_target(target, record);
  for (size_t i = 0; i < kLoadSettings.size(); ++i) {
    record.settings.at(i) = call(GetConfigOption, kLoadSettings.at(i), false, false);
  }
  write_load(record);
  call(SPI_finish);
}

class Sync final : public Owned {
 public:
  Sync(Relation source, BackendHost& host)
      : source_(source),
        host_(host),
        definition_(Definition::of(source)),
        record_(read_load(RelationGetRelid(source)).value()),
        target_(source, record_.target = target_name(record_.source).value()),
        reader_(source, *definition_, all_attributes(source), {}) {}

  SyncResult run(Nanos time, bool asked_for) {
    const bool restoring = record_.copied && !asked_for;
    if (restoring && is_being_restored()) return {.awaits_restore = true};
    find_target(restoring, asked_for);
    const uint64_t contents = contents_hash(source_);
    const bool undisturbed = !asked_for && !record_.copied && record_.contents == contents &&
                             record_.target_node == target_.node() &&
                             record_.fittings == target_.fittings();
    if (!list_files()) return result_;
    const auto is_current = [](const Source& file) {
      return file.progress.is_current(file.version);
    };
    if (undisturbed && !lost_file_ && std::all_of(files_.begin(), files_.end(), is_current))
      return result_;

    const auto holds_for = [this](const Source& file) { return still_holds(file); };
    bool holds = record_.contents == contents && !lost_file_ &&
                 std::all_of(files_.begin(), files_.end(), holds_for);
    const int64 found = undisturbed && holds && !verified_ ? record_.rows : target_.count();
    if (found != record_.rows) {
      if (found != 0) throw foreign_rows(record_, found);
      if (restoring) throw not_restored();
      holds = false;
    }
    apply_settings();
    if (!holds) start_afresh(found);

    load_files(result_.reloaded ? HUGE_VAL : time);
    record_.rows += result_.rows;
    record_.contents = contents;
    record_.append_only = definition_->table.append_only;
    describe_target(target_, record_);
    record_.files.clear();
    for (const Source& file : files_) record_.files.push_back({file.path, file.progress});
    write_load(record_);
    if (asked_for) reader_.report_rejects();
    return result_;
  }

 private:
  struct Source {
    std::string path;
    FileVersion version;
    LoadProgress progress;
  };

  void find_target(bool restoring, bool asked_for) {
    const bool existed = target_.exists();
    if (!existed && restoring) throw not_restored();
    if (!existed) target_.create();
    target_.check();
    if (restoring && target_.fittings() < record_.fittings) throw not_restored();
    if (!existed || record_.copied || target_.id() == record_.target_id) return;
    // Anyone may have made it, and is not to be given the file's rows unasked.
    if (!asked_for) {
      throw Error(sqlstate::kNotInPrerequisiteState,
                  "table " + record_.target + " has been replaced")
          .with_hint("Have raw_fdw.tune load the new one.");
    }
    record_.rows = 0;
    record_.files.clear();
    require_free_target(record_);
  }

  /// Leaves out new files that have not settled. Returns false if one that was loaded has not, or
  /// may be among those under another name.
  bool list_files() {
    const Table& table = definition_->table;
    std::map<std::string, LoadProgress> loaded;
    for (LoadedFile& file : record_.files) {
      if (record_.append_only && !table.append_only) file.progress.reopen();
      loaded.emplace(file.path, file.progress);
    }
    std::vector<FileVersion> fresh;
    for (std::string& path : definition_->paths()) {
      const std::optional<FileVersion> version =
          path == table.path ? table.open(path)->version() : table.file_system->version_of(path);
      if (!version) continue;
      const auto known = loaded.extract(path);
      const bool settled = table.append_only || version->settled();
      if (!settled) result_.unsettled = fresh.emplace_back(*version);
      if (!settled && (known || path == table.path)) return false;
      if (settled)
        files_.push_back({std::move(path), *version, known ? known.mapped() : LoadProgress()});
    }
    for (const auto& entry : loaded) {
      const LoadProgress& lost = entry.second;
      if (lost.is_empty()) continue;
      lost_file_ = true;
      // Copied or not, it must not leave the table empty meanwhile.
      const auto takes_its_place = [&](const FileVersion& version) {
        return files_.empty() || lost.is_of_file(version);
      };
      if (std::ranges::any_of(fresh, takes_its_place)) return false;
    }
    return true;
  }

  std::shared_ptr<const File> open(const Source& file) {
    host_.progress.start(RelationGetRelid(source_), JobKind::LoadInto, file.version.size());
    reader_.choose_file(file.path);
    reader_.file().require_version(file.version);
    return reader_.file().open();
  }

  bool still_holds(const Source& file) {
    if (file.progress.is_empty() || file.progress.is_about(file.version)) return true;
    // Counting the target's rows then takes about as long again.
    verified_ |= !definition_->table.append_only;
    return file.progress.holds_for(*open(file), definition_->table,
                                   definition_->scan_settings().decoder, host_);
  }

  void start_afresh(int64 found) {
    result_.reloaded = found != 0;
    if (result_.reloaded) read_through();
    if (const int64 deleted = found != 0 ? target_.delete_all() : 0; deleted != found) {
      throw foreign_rows(record_, deleted);
    }
    record_.rows = 0;
    for (Source& file : files_) file.progress = {};
  }

  void apply_settings() const {
    for (size_t i = 0; i < kLoadSettings.size(); ++i) {
      if (record_.settings.at(i).empty()) continue;
      call(set_config_option, kLoadSettings.at(i), record_.settings.at(i).c_str(), PGC_USERSET,
           PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
    }
  }

  /// Finds a bad row before any is replaced. Otherwise each try would leave a dead copy of the
  /// table.
  void read_through() {
    for (const Source& source : files_) {
      open(source);
      LoadProgress unused;
      load(unused, HUGE_VAL, false);
    }
  }

  void load_files(Nanos time) {
    const Stopwatch watch;
    for (Source& source : files_) {
      if (source.progress.is_current(source.version)) continue;
      result_.ended = result_.ended && watch.elapsed() < time;
      if (!result_.ended) return;
      const std::shared_ptr<const File> file = open(source);
      // To go on in the middle of a stream, it would have to inflate all of it again.
      result_.ended =
          load(source.progress, file->is_stream() ? HUGE_VAL : time - watch.elapsed(), true);
      source.progress.settle(*file, result_.ended, host_);
    }
  }

  Error not_restored() const {
    return Error(sqlstate::kNotInPrerequisiteState,
                 "table " + record_.target + " has not been restored")
        .with_detail("Its progress has been, so loading waits for its rows, indexes and triggers.")
        .with_hint("If they will not come, run raw_fdw.tune.");
  }

  /// Returns whether it has come to the end of the file.
  bool load(LoadProgress& progress, Nanos time, bool inserts) {
    const Stopwatch watch;
    std::optional<FileRange> rest = progress.rest();
    uint32_t chunk_rows = 0;
    reader_.start({.claim_range = [&rest] { return std::exchange(rest, std::nullopt); },
                   .on_chunk =
                       [&](const Chunk& chunk) {
                         progress.add(chunk);
                         chunk_rows = chunk.selection.rows.size();
                         host_.note_progress(chunk.extent.begin);
                       },
                   .copies = true});

    TupleTableSlot* slot =
        call(MakeSingleTupleTableSlot, RelationGetDescr(source_), &TTSOpsVirtual);
    MemoryContext row_memory = make_memory_context("raw_fdw load");
    const auto copy_row = [&](Tuplestorestate* batch) {
      call(MemoryContextReset, row_memory);
      const InContext scope(row_memory);
      const bool found = reader_.next(slot);
      if (found && inserts) call(tuplestore_puttupleslot, batch, slot);
      return found;
    };
    bool ended = false;
    do {
      host_.check_interrupts();
      Tuplestorestate* batch = call(tuplestore_begin_heap, false, false, maintenance_work_mem);
      ended = !copy_row(batch);
      for (uint32_t row = 1; !ended && row < chunk_rows; ++row) copy_row(batch);
      if (!ended && inserts) result_.rows += target_.insert(batch);
      call(tuplestore_end, batch);
    } while (!ended && watch.elapsed() < time);
    reader_.stop();
    call(ExecDropSingleTupleTableSlot, slot);
    call(MemoryContextDelete, row_memory);
    return ended;
  }

  Relation source_;
  BackendHost& host_;
  std::shared_ptr<const Definition> definition_;
  LoadRecord record_;
  Target target_;
  RowReader reader_;
  std::vector<Source> files_;
  bool lost_file_ = false;
  bool verified_ = false;
  SyncResult result_;
};

}  // namespace

bool is_load_started(Oid source) {
  const std::optional<std::string> target =
      is_raw_table(source) ? target_name(source) : std::nullopt;
  const std::optional<LoadRecord> record = target ? read_load(source) : std::nullopt;
  if (!record || record->target == target) return record.has_value();
  // The table or its schema may have been renamed.
  return !record->copied && call(get_rel_name, record->target_id) != nullptr &&
         qualified_name(record->target_id) == target;
}

void begin_loading_into(Relation source) {
  call(LockRelation, source, ShareUpdateExclusiveLock);
  if (!is_load_started(RelationGetRelid(source))) as_owner_of(source, [&] { start_load(source); });
  request_loading_at_commit();
}

SyncResult keep_in_step(Relation source, BackendHost& host, Nanos time, bool asked_for) {
  call(SPI_connect);
  auto* sync = Owned::make<Sync>(source, host);
  const SyncResult result = sync->run(time, asked_for);
  Owned::destroy(sync);
  host.progress.stop();
  call(SPI_finish);
  return result;
}

}  // namespace raw_fdw::pg
