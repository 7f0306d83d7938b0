#include "scan/file_set_scan.h"

#include <algorithm>

namespace raw_fdw {

FileSetScan::FileSetScan(const Table& table, size_t files, Opener open, ScanRequest request,
                         const ScanSettings& settings, Cache cache, Host& host)
    : table_(table),
      files_(files),
      open_(std::move(open)),
      request_(std::move(request)),
      settings_(settings),
      cache_(cache),
      host_(host) {
  request_.order.reset();
  request_.claim_range = nullptr;
  // Otherwise the first files would be idle for thousands of scans by the time of the last.
  settings_.tick = cache.next_tick();
  counters_.threads = 1;
  if (request_.sink == nullptr) return;
  request_.sink = &sink_.emplace(*request_.sink);
  window_ = kMaxOpenFiles;  // No LIMIT will end it.
}

const Chunk* FileSetScan::next() {
  while (!finished_) {
    host_.check_interrupts();
    open_more();
    if (members_.empty()) break;
    Member& front = *members_.front();
    const bool ahead = take_front();
    if (front.error) std::rethrow_exception(front.error);
    if (const Chunk* chunk = ahead ? front.first : front.scan->next()) return chunk;
    retire_front();
  }
  finish();
  return nullptr;
}

void FileSetScan::open_more() {
  const size_t threads = settings_.threads;
  const size_t most = std::min({window_, kMaxOpenFiles, threads == 1 ? 1 : 2 * threads + 2});
  for (; members_.size() < most && opened_ < files_; ++opened_) {
    host_.check_interrupts();
    auto member = std::make_unique<Member>(opened_, stop_);
    try {
      std::shared_ptr<const File> file = open_(opened_);
      ++(file ? counters_.files : counters_.files_skipped);
      if (!file) continue;
      const bool keeps_threads_busy =
          !file->is_stream() && file->size() > threads * settings_.chunk_size;
      ScanSettings settings = settings_;
      settings.threads = 1;
      settings.file_number = opened_;
      member->scan.emplace(table_, std::move(file), request_, settings, cache_, member->host);
      // Only the consumer's thread can judge bad rows, or read the native tables.
      if (!keeps_threads_busy && !table_.screen && !members_.empty() &&
          member->scan->will_read_file()) {
        member->state = Member::State::Offered;
      }
    } catch (const Error&) {
      member->error = std::current_exception();  // The rows of earlier files come first.
    }
    const bool offered = member->state == Member::State::Offered;
    const Lock lock(mutex_);
    members_.push_back(std::move(member));
    if (offered) start_helpers();
  }
}

void FileSetScan::start_helpers() {
  work_.notify_one();
  // Without a descriptor or a thread the scan is only slower.
  if (std::exchange(helpers_started_, true) || !progress_.open()) return;
  const size_t threads = std::min({size_t{settings_.threads}, kMaxOpenFiles, files_});
  while (helpers_.size() + 1 < threads && helpers_.start([this] { help(); })) {
  }
  counters_.threads = std::max<unsigned>(counters_.threads, helpers_.size() + 1);
}

void FileSetScan::stop_helpers() {
  {
    const Lock lock(mutex_);
    stop_ = true;
  }
  work_.notify_all();
  helpers_.join();
}

void FileSetScan::help() {
  Lock lock(mutex_);
  while (!stop_) {
    if (cache_.cores().busy() >= settings_.cores) {
      work_.wait_for(lock, std::chrono::milliseconds(4));
    } else if (!give_head_start(nullptr, lock)) {
      work_.wait(lock);
    } else if (std::exchange(consumer_waiting_, false)) {
      progress_.signal();
    }
  }
}

bool FileSetScan::give_head_start(Host* own, Lock& lock) {
  const auto found = std::find_if(members_.begin(), members_.end(), [](const auto& member) {
    return member->state == Member::State::Offered;
  });
  if (found == members_.end()) return false;
  Member& member = **found;
  member.state = Member::State::Running;
  member.host.own = own;
  lock.unlock();
  try {
    member.first = member.scan->next();
  } catch (const Error&) {
    member.error = std::current_exception();
  } catch (...) {
    if (own != nullptr) throw;  // One of the host's, which must not wait.
    member.error = std::current_exception();
  }
  lock.lock();
  member.state = Member::State::Ahead;
  return true;
}

bool FileSetScan::take_front() {
  Member& front = *members_.front();
  Lock lock(mutex_);
  while (front.state == Member::State::Running) {
    if (give_head_start(&host_, lock)) continue;
    consumer_waiting_ = true;
    lock.unlock();
    host_.wait_for(progress_.descriptor());
    progress_.clear();
    host_.check_interrupts();
    lock.lock();
  }
  const bool ahead = std::exchange(front.state, Member::State::Kept) == Member::State::Ahead;
  // Its own threads, if it has any by now, read these.
  if (front.scan && (ahead || front.host.own == nullptr)) {
    front.host.own = &host_;
    front.scan->allow_threads(settings_.threads);
    host_.note_progress(front.number);
  }
  return ahead;
}

void FileSetScan::retire_front() {
  Scan& scan = members_.front()->scan.value();
  counters_ += scan.counters();
  left_idle_work_ |= scan.take_idle_work();
  left_loading_work_ |= scan.take_loading_work();
  wants_watch_ |= scan.take_watch_request();
  members_.front()->scan.reset();
  const Lock lock(mutex_);
  members_.pop_front();
  window_ = std::min(2 * window_, kMaxOpenFiles);
}

void FileSetScan::finish() {
  if (std::exchange(finished_, true)) return;
  stop_helpers();
  Member* front = members_.empty() ? nullptr : members_.front().get();
  if (front != nullptr && front->state == Member::State::Kept && front->host.own != nullptr &&
      !front->error) {
    front->scan->finish();
    retire_front();
  }
  members_.clear();
}

ScanCounters FileSetScan::counters() const {
  ScanCounters counters = counters_;
  if (!members_.empty() && members_.front()->scan) counters += members_.front()->scan->counters();
  return counters;
}

}  // namespace raw_fdw
