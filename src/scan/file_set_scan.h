#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "scan/pooled_sink.h"
#include "scan/scan.h"

namespace raw_fdw {

/// A pass over the files of a folder or a glob, each with a Scan of its own, in order.
///
/// A large file keeps all threads busy by itself. Small and compressed ones cannot, so helpers give
/// the next few a *head start*: they run such a scan up to the first chunk that the consumer has to
/// see, which with a sink is mostly its end.
class FileSetScan final : public ChunkSource {
 public:
  /// At most so many files are open at once.
  static constexpr size_t kMaxOpenFiles = 16;

  /// Gives a file by its number, or null to leave it out. It is called in order, on the scan's own
  /// thread.
  using Opener = std::function<std::shared_ptr<const File>(size_t)>;

  /// `table`, what `request` points to and `host` must outlive the scan.
  FileSetScan(const Table& table, size_t files, Opener open, ScanRequest request,
              const ScanSettings& settings, Cache cache, Host& host);
  ~FileSetScan() override { stop_helpers(); }

  const Chunk* next() override;
  void finish() override;
  bool is_finished() const override { return finished_; }
  bool take_idle_work() override { return std::exchange(left_idle_work_, false); }
  bool take_loading_work() override { return std::exchange(left_loading_work_, false); }
  bool take_watch_request() override { return std::exchange(wants_watch_, false); }
  const std::string& path() const override { return members_.front()->scan->path(); }
  uint64_t line_of(const Chunk& chunk, RowIndex row) override {
    return members_.front()->scan->line_of(chunk, row);
  }
  ScanCounters counters() const override;

 private:
  using Lock = std::unique_lock<std::mutex>;

  /// Stands for the consumer's host, or while a helper runs the scan only says when to stop.
  class RelayHost final : public Host {
   public:
    explicit RelayHost(const std::atomic<bool>& stop) : stop_(stop) {}

    bool requested() const noexcept override {
      return own != nullptr ? own->requested() : stop_.load();
    }
    void check_interrupts() override { own != nullptr ? own->check_interrupts() : check(); }
    void wait_for(int descriptor) override { own->wait_for(descriptor); }
    NativeStore* native_store() override { return own != nullptr ? own->native_store() : nullptr; }

    Host* own = nullptr;

   private:
    const std::atomic<bool>& stop_;
  };

  struct Member {
    enum class State {
      Kept,     ///< For the consumer.
      Offered,  ///< For a head start.
      Running,
      Ahead,  ///< It has had one, which gave `first` or `error`.
    };

    Member(size_t position, const std::atomic<bool>& stop) : number(position), host(stop) {}

    size_t number;
    RelayHost host;
    std::optional<Scan> scan;
    State state = State::Kept;
    const Chunk* first = nullptr;
    std::exception_ptr error;
  };

  void open_more();
  void start_helpers();
  void stop_helpers();
  void help();  ///< It throws nothing.
  /// Runs the first that is offered, if any. Requires the lock.
  bool give_head_start(Host* own, Lock& lock);
  /// Takes over the front, and returns whether it has had a head start.
  bool take_front();
  void retire_front();

  const Table& table_;
  size_t files_;
  Opener open_;
  std::optional<PooledSink> sink_;
  ScanRequest request_;
  ScanSettings settings_;
  Cache cache_;
  Host& host_;
  size_t opened_ = 0;
  size_t window_ = 1;
  ScanCounters counters_;
  bool left_idle_work_ = false;
  bool left_loading_work_ = false;
  bool wants_watch_ = false;
  bool finished_ = false;

  std::mutex mutex_;  ///< Guards changes of the list, and the members' states.
  std::deque<std::unique_ptr<Member>> members_;
  std::condition_variable work_;
  Event progress_;
  bool consumer_waiting_ = false;
  bool helpers_started_ = false;
  std::atomic<bool> stop_ = false;
  ThreadGroup helpers_;
};

}  // namespace raw_fdw
