#include "io/stream/stream_file.h"

#include <algorithm>
#include <cstring>

namespace raw_fdw {
namespace {

constexpr size_t kStreamBlockBytes = 256 << 10;

/// What is kept behind the newest bytes while nobody says what they need, and in any case.
constexpr uint64_t kUsualWindow = 8 << 20;
constexpr uint64_t kLeastWindow = 1 << 20;

/// A chunk may span any number of bytes that are no records.
constexpr uint64_t kLargestWindow = 48 << 20;

/// A reader that waits for another's job takes one of its own, up to so far ahead.
constexpr uint64_t kJobsAhead = 8 << 20;

}  // namespace

StreamFile::StreamFile(std::shared_ptr<const File> stored, Opener open)
    : File(stored->path(), stored->version()),
      stored_(std::move(stored)),
      open_(std::move(open)),
      stored_bytes_before_(stored_->bytes_read()) {}

StreamFile::StreamFile(std::shared_ptr<const File> stored, std::string path,
                       const FileVersion& version, Opener open)
    : File(std::move(path), version),
      stored_(std::move(stored)),
      open_(std::move(open)),
      stored_bytes_before_(stored_->bytes_read()) {}

StreamFile::StreamFile(const std::string& name, Opener open)
    : File(name, {}), open_(std::move(open)) {}

std::unique_ptr<const File> StreamFile::another_cursor() const {
  return stored_ ? std::make_unique<StreamFile>(stored_, path(), version(), open_) : nullptr;
}

std::unique_ptr<const File> StreamFile::filtered(Filter filter) const {
  return std::make_unique<StreamFile>(
      stored_, path(), version(),
      [open = open_, filter = std::move(filter)](const Cancellation& cancellation) {
        return filter(open(cancellation), cancellation);
      });
}

uint64_t StreamFile::expected_size() const {
  constexpr double kUsualRatio = 4;
  const Lock lock(mutex_);
  if (ended_) return produced_;
  if (!stored_) return 2 * produced_ + kUsualWindow;
  if (progress_ && *progress_ > 0)
    return static_cast<uint64_t>(static_cast<double>(produced_) /
                                 std::clamp(*progress_, 1e-6, 1.0));
  const uint64_t used = stored_->bytes_read() - stored_bytes_before_;
  const double ratio = produced_ >= kLeastWindow / 2 && used != 0
                           ? static_cast<double>(produced_) / static_cast<double>(used)
                           : kUsualRatio;
  return std::max(produced_, static_cast<uint64_t>(ratio * static_cast<double>(size())));
}

uint64_t StreamFile::bytes_read() const {
  if (stored_) return stored_->bytes_read();
  const Lock lock(mutex_);
  return produced_;
}

bool StreamFile::unchanged() const {
  if (stored_) stored_->check_unchanged();
  return true;
}

size_t StreamFile::read_some(uint64_t offset, std::span<char> into) const {
  return read_up_to(offset, into, never_cancelled());
}

size_t StreamFile::read_up_to(uint64_t offset, std::span<char> into,
                              const Cancellation& cancellation) const {
  const Reading reading;
  size_t done = 0;
  for (size_t count = 1; done < into.size() && count != 0; done += count) {
    Lock lock(mutex_);
    count = copy(offset + done, into.subspan(done), cancellation, lock);
  }
  return done;
}

bool StreamFile::ends_at(uint64_t offset, const Cancellation& cancellation) const {
  Lock lock(mutex_);
  char byte = 0;
  try {
    return offset >= produced_ && copy(offset, {&byte, 1}, cancellation, lock) == 0;
  } catch (const Error&) {
    return false;  // It is for the one who reads on to raise.
  }
}

size_t StreamFile::copy(uint64_t offset, std::span<char> into, const Cancellation& cancellation,
                        Lock& lock) const {
  while (true) {
    const auto found =
        std::partition_point(window_.begin(), window_.end(),
                             [offset](const auto& block) { return block->end <= offset; });
    const Block* block = found != window_.end() ? found->get() : nullptr;
    const bool behind = block != nullptr && offset < block->begin;
    if (block != nullptr && !behind && block->ready) {
      if (block->error) std::rethrow_exception(block->error);
      const size_t count = std::min<uint64_t>(into.size(), block->end - offset);
      std::memcpy(into.data(), &block->bytes[offset - block->begin], count);
      return count;
    }
    if (block == nullptr && error_) std::rethrow_exception(error_);
    if (block == nullptr && ended_) return 0;

    cancellation.check();
    if (behind && !producing_) {
      restart();
    } else if (!producing_ && !ended_ && !error_ && produced_ < offset + kJobsAhead) {
      produce(cancellation, lock);
    } else {
      changed_.wait_for(lock, std::chrono::milliseconds(5));
    }
  }
}

void StreamFile::produce(const Cancellation& cancellation, Lock& lock) const {
  Buffer<char> bytes;
  if (!spare_.empty()) {
    bytes = std::move(spare_.back());
    spare_.pop_back();
  }
  std::optional<ByteSource::Job> job;
  std::exception_ptr error;
  bool cancelled = false;
  producing_ = true;
  lock.unlock();
  try {
    if (!source_) source_ = open_(cancellation);
    job = source_->take_job(cancellation);
    bytes.resize(job ? job->size : kStreamBlockBytes);
    if (!job) bytes.resize(source_->read(bytes, cancellation));
  } catch (const Cancelled&) {
    cancelled = true;
  } catch (...) {
    error = std::current_exception();
  }
  lock.lock();
  producing_ = false;
  changed_.notify_all();
  if (cancelled) throw Cancelled();
  if (source_) progress_ = source_->progress();
  try {
    if (error) std::rethrow_exception(error);
    job ? run(*job, std::move(bytes), lock) : append(bytes);
  } catch (...) {
    error_ = std::current_exception();  // The source has gone on, and some bytes may be lost.
  }
}

void StreamFile::append(Buffer<char>& bytes) const {
  const size_t size = bytes.size();
  Block* last = !window_.empty() && window_.back()->ready ? window_.back().get() : nullptr;
  ended_ = size == 0;
  // A program may write a line at a time.
  if (last != nullptr && last->bytes.size() + size <= kStreamBlockBytes) {
    last->bytes.append(bytes.data(), size);
    last->end = produced_ += size;
    spare_.push_back(std::move(bytes));
  } else if (!ended_) {
    window_.push_back(
        std::make_shared<Block>(Block{produced_, produced_ + size, std::move(bytes), true}));
    produced_ += size;
    trim();
  }
}

void StreamFile::run(const ByteSource::Job& job, Buffer<char> bytes, Lock& lock) const {
  const auto block =
      std::make_shared<Block>(Block{produced_, produced_ + job.size, std::move(bytes)});
  window_.push_back(block);
  produced_ += job.size;
  trim();
  lock.unlock();
  try {
    job.run(block->bytes);
  } catch (...) {
    block->error = std::current_exception();
  }
  lock.lock();
  block->ready = true;
  changed_.notify_all();
}

void StreamFile::trim() const {
  constexpr size_t kMostSpare = 4;
  const auto is_spent = [this](const Block& block) {
    const uint64_t age = window_.back()->begin - std::min(window_.back()->begin, block.end);
    if (block.ready && stored_ && age > kLargestWindow) return true;
    // A guess at a record's start looks at the byte before.
    return block.ready && (floor_ ? block.end < *floor_ && age > kLeastWindow : age > kUsualWindow);
  };
  for (; !window_.empty() && is_spent(*window_.front()); window_.pop_front()) {
    if (spare_.size() < kMostSpare) spare_.push_back(std::move(window_.front()->bytes));
  }
}

void StreamFile::restart() const {
  if (!stored_) throw std::logic_error("the output of a program cannot be read again");
  window_.clear();
  source_.reset();
  produced_ = 0;
  progress_.reset();
  stored_bytes_before_ = stored_->bytes_read();
  ended_ = false;
  error_ = nullptr;
}

void StreamFile::hold_from(std::optional<uint64_t> offset) const {
  const Lock lock(mutex_);
  floor_ = offset;
}

void StreamFile::rewind() const {
  const Lock lock(mutex_);
  if (stored_) restart();
}

}  // namespace raw_fdw
