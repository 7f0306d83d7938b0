#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <vector>

#include "io/stream/source.h"

namespace raw_fdw {

/// A ByteSource as a File, through a window of its latest bytes.
///
/// It has no thread of its own. Whichever reader needs bytes beyond the window makes them, and so
/// also those that the readers before it are about to parse. Reading before the window starts the
/// source again.
class StreamFile final : public File {
 public:
  using Opener = std::function<std::unique_ptr<ByteSource>(const Cancellation&)>;
  using Filter =
      std::function<std::unique_ptr<ByteSource>(std::unique_ptr<ByteSource>, const Cancellation&)>;

  /// Makes a stream of the unpacked content of `stored`.
  StreamFile(std::shared_ptr<const File> stored, Opener open);
  /// Makes a stream of a part of `stored` that counts as a file of its own.
  StreamFile(std::shared_ptr<const File> stored, std::string path, const FileVersion& version,
             Opener open);
  /// Makes a stream of a source that can be opened only once.
  StreamFile(const std::string& name, Opener open);

  /// Another stream of the same file, whose bytes pass through `filter`. Not for a program.
  std::unique_ptr<const File> filtered(Filter filter) const;

  std::optional<uint64_t> known_size() const override { return std::nullopt; }
  uint64_t expected_size() const override;
  uint64_t bytes_read() const override;
  size_t read_up_to(uint64_t offset, std::span<char> into,
                    const Cancellation& cancellation) const override;
  bool ends_at(uint64_t offset, const Cancellation& cancellation) const override;
  void hold_from(std::optional<uint64_t> offset) const override;
  std::shared_ptr<const File> stored() const override { return stored_; }
  std::unique_ptr<const File> another_cursor() const override;
  void rewind() const override;
  bool settled() const override { return !stored_ || stored_->settled(); }
  void prefetch(uint64_t /*offset*/, uint64_t /*length*/) const override {}

 private:
  using Lock = std::unique_lock<std::mutex>;

  struct Block {
    uint64_t begin = 0;
    uint64_t end = 0;
    Buffer<char> bytes{};
    bool ready = false;  ///< Otherwise a job is writing the bytes.
    std::exception_ptr error{};
  };

  size_t read_some(uint64_t offset, std::span<char> into) const override;
  bool unchanged() const override;

  // These require the lock.
  size_t copy(uint64_t offset, std::span<char> into, const Cancellation& cancellation,
              Lock& lock) const;
  void produce(const Cancellation& cancellation, Lock& lock) const;
  void append(Buffer<char>& bytes) const;
  void run(const ByteSource::Job& job, Buffer<char> bytes, Lock& lock) const;
  void trim() const;
  void restart() const;

  std::shared_ptr<const File> stored_;
  Opener open_;

  mutable std::mutex mutex_;
  mutable std::condition_variable changed_;
  mutable std::deque<std::shared_ptr<Block>> window_;
  mutable std::vector<Buffer<char>> spare_;
  mutable std::optional<uint64_t> floor_;
  mutable uint64_t produced_ = 0;
  mutable uint64_t stored_bytes_before_ = 0;  ///< The bytes read before the last restart.
  mutable std::optional<double> progress_;    ///< What the source last said.
  mutable bool ended_ = false;
  mutable std::exception_ptr error_;  ///< Raised for any byte beyond the window.
  mutable bool producing_ = false;    ///< Whoever has set this has the source.
  mutable std::unique_ptr<ByteSource> source_;
};

}  // namespace raw_fdw
