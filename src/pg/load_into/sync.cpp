#include "pg/load_into/sync.h"

#include "pg/api/owned.h"
#include "pg/executor/row_reader.h"
#include "pg/load_into/record.h"
#include "pg/load_into/target.h"
#include "pg/server/role.h"
#include "pg/server/work_requests.h"

namespace raw_fdw::pg {
namespace {

Error unexpected_rows_error(const LoadRecord& record, int64 found) {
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

void describe_target(const LoadTarget& target, LoadRecord& record) {
  record.target_id = target.id();
  record.index_and_trigger_count = target.index_and_trigger_count();
  record.target_relfilenode = target.relfilenode();
}

void start_load(Relation source) {
  const Oid id = RelationGetRelid(source);
  if (RelationUsesLocalBuffers(source)) {
    throw Error(sqlstate::kFeatureNotSupported, "a temporary table cannot be loaded into another");
  }
  LoadRecord record{.source = id, .target = target_name(id).value()};
  call(SPI_connect);
  LoadTarget target(source, record.target);
  if (!target.exists()) target.create();
  target.check();
  // Keeps a second source from claiming the target at the same time.
  call(LockRelationOid, target.id(), ShareUpdateExclusiveLock);
  require_free_target(record);

  if (const int64 found = target.count(); found != 0) throw unexpected_rows_error(record, found);
  describe_target(target, record);
  for (size_t i = 0; i < kLoadSettings.size(); ++i) {
    record.settings.at(i) = call(GetConfigOption, kLoadSettings.at(i), false, false);
  }
  write_load(record);
  call(SPI_finish);
}

class TargetSync final : public Owned {
 public:
  TargetSync(Relation source, BackendHost& host)
      : source_(source),
        host_(host),
        definition_(Definition::of(source)),
        record_(read_load(RelationGetRelid(source)).value()),
        target_(source, record_.target = target_name(record_.source).value()),
        reader_(source, *definition_, all_attributes(source), {}) {}

  SyncResult run(Nanos time, bool user_requested) {
    const bool restoring = record_.copied && !user_requested;
    if (restoring && is_being_restored()) return {.awaits_restore = true};
    find_target(restoring, user_requested);
    const uint64_t contents = contents_hash(source_);
    const bool undisturbed = !user_requested && !record_.copied && record_.contents == contents &&
                             record_.target_relfilenode == target_.relfilenode() &&
                             record_.index_and_trigger_count == target_.index_and_trigger_count();
    if (!list_files()) return result_;
    const auto is_current = [](const SourceFile& file) {
      return file.progress.is_complete_for(file.version);
    };
    if (undisturbed && !has_lost_file_ && std::all_of(files_.begin(), files_.end(), is_current))
      return result_;

    const auto holds_for = [this](const SourceFile& file) { return is_progress_valid(file); };
    bool holds = record_.contents == contents && !has_lost_file_ &&
                 std::all_of(files_.begin(), files_.end(), holds_for);
    const int64 found = undisturbed && holds && !verified_ ? record_.rows : target_.count();
    if (found != record_.rows) {
      if (found != 0) throw unexpected_rows_error(record_, found);
      if (restoring) throw not_restored_error();
      holds = false;
    }
    apply_settings();
    if (!holds) restart_load(found);

    load_files(result_.reloaded ? HUGE_VAL : time);
    record_.rows += result_.rows;
    record_.contents = contents;
    record_.append_only = definition_->table.append_only;
    describe_target(target_, record_);
    record_.files.clear();
    for (const SourceFile& file : files_) record_.files.push_back({file.path, file.progress});
    write_load(record_);
    if (user_requested) reader_.report_rejects();
    return result_;
  }

 private:
  struct SourceFile {
    std::string path;
    FileVersion version;
    LoadProgress progress;
  };

  void find_target(bool restoring, bool user_requested) {
    const bool existed = target_.exists();
    if (!existed && restoring) throw not_restored_error();
    if (!existed) target_.create();
    target_.check();
    if (restoring && target_.index_and_trigger_count() < record_.index_and_trigger_count)
      throw not_restored_error();
    if (!existed || record_.copied || target_.id() == record_.target_id) return;
    // Another table now has the target's name. Anyone may have created it, so it gets the file's
    // rows only if the user asks for that.
    if (!user_requested) {
      throw Error(sqlstate::kNotInPrerequisiteState,
                  "table " + record_.target + " has been replaced")
          .with_hint("Have raw_fdw.tune load the new one.");
    }
    record_.rows = 0;
    record_.files.clear();
    require_free_target(record_);
  }

  /// Lists the files to load, leaving out new files that have not settled. Returns false if loading
  /// must wait: a file that was loaded before has not settled, or may have been renamed to one of
  /// the unsettled files.
  bool list_files() {
    const Table& table = definition_->table;
    std::map<std::string, LoadProgress> loaded;
    for (LoadedFile& file : record_.files) {
      if (record_.append_only && !table.append_only) file.progress.mark_incomplete();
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
      has_lost_file_ = true;
      // The lost file may have been renamed or copied to an unsettled file. Either way, the target
      // must not be left empty until that file settles.
      const auto may_replace_it = [&](const FileVersion& version) {
        return files_.empty() || lost.is_for_same_file(version);
      };
      if (std::ranges::any_of(fresh, may_replace_it)) return false;
    }
    return true;
  }

  std::shared_ptr<const File> open(const SourceFile& file) {
    host_.progress.start(RelationGetRelid(source_), JobKind::LoadInto, file.version.size());
    reader_.choose_file(file.path);
    reader_.file().require_version(file.version);
    return reader_.file().open();
  }

  bool is_progress_valid(const SourceFile& file) {
    if (file.progress.is_empty() || file.progress.is_for_version(file.version)) return true;
    // After verifying a whole file, run() also counts the target's rows, which takes about as long
    // again.
    verified_ |= !definition_->table.append_only;
    return file.progress.is_valid_for(*open(file), definition_->table,
                                      definition_->scan_settings().decoder, host_);
  }

  void restart_load(int64 found) {
    result_.reloaded = found != 0;
    if (result_.reloaded) check_all_rows();
    if (const int64 deleted = found != 0 ? target_.delete_all() : 0; deleted != found) {
      throw unexpected_rows_error(record_, deleted);
    }
    record_.rows = 0;
    for (SourceFile& file : files_) file.progress = {};
  }

  void apply_settings() const {
    for (size_t i = 0; i < kLoadSettings.size(); ++i) {
      if (record_.settings.at(i).empty()) continue;
      call(set_config_option, kLoadSettings.at(i), record_.settings.at(i).c_str(), PGC_USERSET,
           PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
    }
  }

  /// Reads all files without inserting, to find a bad row before any row is replaced. Otherwise
  /// each failed attempt would leave a dead copy of the table.
  void check_all_rows() {
    for (const SourceFile& source : files_) {
      open(source);
      LoadProgress unused;
      load(unused, HUGE_VAL, false);
    }
  }

  void load_files(Nanos time) {
    const Stopwatch watch;
    for (SourceFile& source : files_) {
      if (source.progress.is_complete_for(source.version)) continue;
      result_.ended = result_.ended && watch.elapsed() < time;
      if (!result_.ended) return;
      const std::shared_ptr<const File> file = open(source);
      // A stream is loaded in one go, since resuming in the middle would inflate it from the start
      // again.
      result_.ended =
          load(source.progress, file->known_size() ? time - watch.elapsed() : HUGE_VAL, true);
      source.progress.update_checksums(*file, result_.ended, host_);
    }
  }

  Error not_restored_error() const {
    return Error(sqlstate::kNotInPrerequisiteState,
                 "table " + record_.target + " has not been restored")
        .with_detail("Its progress has been, so loading waits for its rows, indexes and triggers.")
        .with_hint("If they will not come, run raw_fdw.tune.");
  }

  /// Reads the current file from `progress` on, for about `time`, and inserts the rows if
  /// `inserts`. Returns whether the end of the file was reached.
  bool load(LoadProgress& progress, Nanos time, bool inserts) {
    const Stopwatch watch;
    std::optional<FileRange> rest = progress.remaining_range();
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
  LoadTarget target_;
  RowReader reader_;
  std::vector<SourceFile> files_;
  bool has_lost_file_ = false;
  bool verified_ = false;
  SyncResult result_;
};

}  // namespace

bool is_load_started(Oid source) {
  const std::optional<std::string> target =
      is_raw_table(source) ? target_name(source) : std::nullopt;
  const std::optional<LoadRecord> record = target ? read_load(source) : std::nullopt;
  if (!record || record->target == target) return record.has_value();
  // The target or its schema may have been renamed.
  return !record->copied && call(get_rel_name, record->target_id) != nullptr &&
         qualified_name(record->target_id) == target;
}

void begin_load_into(Relation source) {
  call(LockRelation, source, ShareUpdateExclusiveLock);
  if (!is_load_started(RelationGetRelid(source))) as_owner_of(source, [&] { start_load(source); });
  request_write_jobs_at_commit();
}

SyncResult sync_target(Relation source, BackendHost& host, Nanos time, bool user_requested) {
  call(SPI_connect);
  auto* sync = Owned::make<TargetSync>(source, host);
  const SyncResult result = sync->run(time, user_requested);
  Owned::destroy(sync);
  host.progress.stop();
  call(SPI_finish);
  return result;
}

}  // namespace raw_fdw::pg
