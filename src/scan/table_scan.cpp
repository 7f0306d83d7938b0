// The part of TableScan that the backend runs: it opens files, hands out chunks and ends passes.

#include "scan/table_scan.h"

#include <algorithm>
#include <utility>

namespace raw_fdw {

TableScan::TableScan(const Table& table, const ScanRequest& request, const ScanSettings& settings,
                     Cache cache, Host& host, std::optional<Tick> folder_tick)
    : settings_(settings),
      pool_({cache.cores(), settings.cores, settings.background}, host),
      backend_worker_(table, request, columns_, settings_, {0, host}),
      helper_workers_(settings.threads - 1),
      shared_{.table = table,
              .request = request,
              .settings = settings_,
              .cache = cache,
              .host = host,
              .pool = pool_,
              .spare_tasks = spare_tasks_,
              .backend_loader = backend_worker_.loader(),
              .folder_tick = folder_tick} {}

TableScan::TableScan(const Table& table, FileList files, const ScanRequest& request,
                     const ScanSettings& settings, Cache cache, Host& host)
    : TableScan(table, request, settings, cache, host, cache.next_tick()) {
  list_ = std::move(files);
  if (request.pipeline != nullptr)
    file_capacity_ = list_.count;  // No LIMIT will end the scan early.
}

TableScan::TableScan(const Table& table, const std::shared_ptr<const ColumnSource>& source,
                     const ScanRequest& request, const ScanSettings& settings, Cache cache,
                     Host& host)
    : TableScan(table, request, settings, cache, host, std::nullopt) {
  files_.push_back(std::make_unique<OpenFile>());
  host.run_interruptibly([&] { files_.front()->scan.emplace(shared_, source, 0, host); });
}

TableScan::TableScan(const Table& table, std::shared_ptr<const File> file,
                     const ScanRequest& request, const ScanSettings& settings, Cache cache,
                     Host& host)
    : TableScan(table, table.source_of(std::move(file), settings.decoder), request, settings, cache,
                host) {}

const Chunk* TableScan::next() {
  if (state_ == State::Finished) return nullptr;
  if (state_ == State::Fresh) start_pass();
  for (admit_files(); !files_.empty(); admit_files()) {
    OpenFile& file = *files_.front();
    if (const Chunk* chunk = next_of(file)) return chunk;
    if (!file.scan) {  // It has vanished.
      close_first_file();
      continue;
    }
    const AccessPath& path = file_scan().path();
    if (path.has_batches()) return nullptr;
    file_scan().version_check().check_all(path.reads_whole_file());
    if (files_.size() == 1 && admitted_files_ == list_.count) break;
    end_pass_of(file);
    close_first_file();
  }
  finish();
  return nullptr;
}

void TableScan::start_pass() {
  columns_ = StageColumns(shared_.request);
  backend_worker_.start_pass();
  recent_task_time_ = -1;
  backend_time_ = 0;
  backend_tasks_ = 0;
  helpers_asked_ = has_paused_task_ = false;
  threads_ = 1;
  pool_.add(*this);
  state_ = State::Running;
}

void TableScan::admit_files() {
  if (admitted_files_ == list_.count) return;
  // Each thread's worker may keep a file open that has left the list.
  const size_t allowed = std::min(list_.most_open, FileList::wanted_open_files(settings_.threads));
  const size_t most = std::max<size_t>(allowed - std::min<size_t>(allowed, settings_.threads), 1);
  while (files_.size() < std::min(file_capacity_, most) && admitted_files_ < list_.count) {
    shared_.host.check_interrupts();
    const bool is_wanted = !list_.is_wanted || list_.is_wanted(admitted_files_);
    ++(is_wanted ? counters_.files : counters_.files_skipped);
    std::unique_ptr<OpenFile> file = is_wanted ? std::make_unique<OpenFile>() : nullptr;
    if (file) file->number = admitted_files_;
    const PoolLock lock = pool_.lock();
    ++admitted_files_;
    if (file) files_.push_back(std::move(file));
    pool_.announce_tasks();
  }
}

/// Null at the end of the file, or of its batch.
const Chunk* TableScan::next_of(OpenFile& file) {
  const Stopwatch watch;
  const Chunk* chunk = nullptr;
  try {
    chunk = wait_for_chunk(file);
    while (chunk == nullptr && file.scan && file_scan().assign_next_chunks())
      chunk = wait_for_chunk(file);
  } catch (const Error& error) {
    if (error.is_about_content() && file.scan) file.scan->version_check().check_before_error();
    throw;
  }
  if (chunk != nullptr) file_scan().version_check().check_before_rows();
  file.wait_time += watch.elapsed();
  return chunk;
}

/// Null once the file's window is empty.
const Chunk* TableScan::wait_for_chunk(OpenFile& file) {
  while (true) {
    shared_.host.check_interrupts();
    PoolLock lock = pool_.lock();
    pool_.raise_helper_error();
    if (file.error) std::rethrow_exception(file.error);
    if (file.stage == OpenFile::Stage::Vanished) return nullptr;
    if (file.stage == OpenFile::Stage::Started) {
      ChunkWindow& window = file_scan().window();
      has_paused_task_ |= window.take_back();
      advance(file);
      if (window.empty()) return nullptr;
      consider_helpers();
      shared_.host.note_progress(is_folder() ? file.number : window.position());
      if (const Chunk* chunk = window.deliver()) {
        pool_.announce_tasks();
        return chunk;
      }
    }
    pool_.work_or_wait(lock);
  }
}

bool TableScan::next_batch() {
  if (state_ != State::Running) return false;
  if (file_scan().next_batch()) return true;
  finish();
  return false;
}

void TableScan::finish() {
  if (std::exchange(state_, State::Finished) != State::Running) return;
  pool_.remove(*this);
  if (!files_.empty() && files_.front()->stage == OpenFile::Stage::Started)
    end_pass_of(*files_.front());
  pool_.stop_helpers();
  for (std::unique_ptr<ChunkWorker>& worker : helper_workers_) worker.reset();
  if (is_folder()) {
    if (!files_.empty()) close_first_file();
    files_.clear();
  }
  // The statement may end without another look, and its timeout would then cancel the next one.
  shared_.host.check_interrupts();
}

void TableScan::end_pass_of(OpenFile& file) {
  // Helpers may have done all of a file before its turn came.
  file.scan.value().end_pass(std::max(file.wait_time, file.task_time / threads_), threads_);
}

void TableScan::close_first_file() {
  if (std::optional<FileScan>& scan = files_.front()->scan) {
    counters_ += scan->counters();
    follow_up_ |= scan->take_follow_up_work();
  }
  file_capacity_ = std::min(2 * file_capacity_, list_.count);
  std::unique_ptr<OpenFile> closed;  // It is destroyed without the lock.
  const PoolLock lock = pool_.lock();
  closed = std::move(files_.front());
  files_.pop_front();
}

bool TableScan::restart() {
  if (is_folder() || !file_scan().prepare_another_pass()) return false;
  OpenFile& file = *files_.front();
  file.stage = OpenFile::Stage::Waiting;
  file.task_time = file.wait_time = 0;
  state_ = State::Fresh;
  return true;
}

const std::string& TableScan::path_of(const Chunk& chunk) const {
  return file_scan().file().source->path_at(chunk.extent.begin);
}

uint64_t TableScan::line_of(const Chunk& chunk, RowIndex row) {
  if (file_scan().is_excerpt()) return 0;
  ChunkReader& reader = backend_worker_.loader().reader(file_scan().file());
  return shared_.host.run_interruptibly(
      [&] { return reader.line_of(chunk.extent, chunk.first_line, row); });
}

bool TableScan::is_unfinished(const Chunk& chunk, RowIndex row) {
  if (row + 1U != chunk.extent.rows) return false;
  ChunkReader& reader = backend_worker_.loader().reader(file_scan().file());
  return shared_.host.run_interruptibly(
      [&] { return reader.ends_unfinished(chunk.extent, chunk.first_line); });
}

FollowUpWork TableScan::take_follow_up_work() {
  if (!is_folder()) return file_scan().take_follow_up_work();
  return std::exchange(follow_up_, {});
}

ScanCounters TableScan::counters() const {
  ScanCounters counters = counters_;
  counters.threads = pool_.most_threads();
  const PoolLock lock = pool_.lock();
  // A file that is starting belongs to the thread that starts it.
  if (files_.empty() || files_.front()->stage == OpenFile::Stage::Starting || !files_.front()->scan)
    return counters;
  return counters += file_scan().counters();
}

}  // namespace raw_fdw
