#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "base/cancellation.h"
#include "base/error.h"
#include "base/stopwatch.h"
#include "io/file_version.h"

namespace raw_fdw {

/// One version of a file, open for reading. All I/O of the core goes through this class, so that
/// tests can replace it. Thread-safe.
///
/// A *stream* is a file whose bytes are made from others, as by inflating. Its end is known only on
/// reaching it, and reading it out of order is very slow.
class File {
 public:
  virtual ~File() = default;

  const std::string& path() const { return path_; }
  const FileVersion& version() const { return version_; }
  /// The bytes that are stored.
  uint64_t size() const { return version_.size(); }
  virtual uint64_t bytes_read() const { return bytes_read_.load(std::memory_order_relaxed); }

  /// The bytes that can be read. A stream gives nothing.
  virtual std::optional<uint64_t> known_size() const { return size(); }
  /// The same, but for a stream a guess, which gets better as it is read.
  virtual uint64_t expected_size() const { return size(); }
  virtual bool ends_at(uint64_t offset, const Cancellation& /*cancellation*/) const {
    return offset >= size();
  }

  /// Fills `into` from `offset`, as far as there are bytes, and returns how many.
  virtual size_t read_up_to(uint64_t offset, std::span<char> into,
                            const Cancellation& cancellation) const;

  /// Fills all of `into`, from a range that is known to be there.
  void read(uint64_t offset, std::span<char> into,
            const Cancellation& cancellation = never_cancelled()) const;

  /// A few bytes, as far as there are any, which do not count as read.
  std::string peek(uint64_t offset, size_t count) const;

  /// Has a stream keep the bytes from `offset` on, up to a limit, and none before. Without an
  /// offset it keeps only its latest bytes.
  virtual void hold_from(std::optional<uint64_t> /*offset*/) const {}
  /// What a stream is made of, unless that is a program's output.
  virtual std::shared_ptr<const File> stored() const { return nullptr; }
  /// Opens such a stream a second time, so that two readers do not disturb each other.
  virtual std::unique_ptr<const File> another_cursor() const { return nullptr; }
  /// Has a stream make its bytes afresh. No other thread may be reading.
  virtual void rewind() const {}

  /// The time that the calling thread has spent on reading, of any file.
  static Nanos time_reading();

  /// Throws changed_error() if the file is no longer the version that was opened. Bytes may be
  /// believed only once this has passed after reading them.
  void check_unchanged() const;

  /// Has check_unchanged() also pass while the file looks as if it was only appended to. Once it
  /// has grown, only checksums can tell whether its bytes are still those of its version.
  void allow_growth(bool allowed) const { may_grow_ = allowed; }
  bool has_grown() const { return grown_; }
  /// Whether the file is longer by now, and still has the bytes that it ended with. It waits
  /// briefly for a write.
  virtual bool looks_appended() const { return false; }

  /// For a decoder that finds the last record unfinished: whether a writer is still at work, so
  /// that the record is to be left out. It says so only of a file that has grown, whose version no
  /// later scan will meet, and may wait up to a second for that. The first answer stands.
  bool is_being_written(const Cancellation& cancellation) const;
  /// Has is_being_written() say no at once, unless it has answered before.
  void assume_complete() const { decide(Writing::Complete); }
  /// Whether a decoder has asked is_being_written().
  bool has_unfinished_record() const { return has_unfinished_record_; }
  /// Adds the remedy to the hint of an error about an unfinished record.
  void advise_append_only(std::string& hint) const;

  Error changed_error() const;

  /// Whether the version proves that the bytes are those of any other reading under it.
  virtual bool settled() const = 0;

  /// Advises that a range will be read soon.
  virtual void prefetch(uint64_t offset, uint64_t length) const = 0;

 protected:
  File(std::string path, FileVersion version) : path_(std::move(path)), version_(version) {}

  /// Adds its lifetime to time_reading(), unless it lives within another.
  class Reading {
   public:
    Reading();
    Reading(const Reading&) = delete;
    Reading& operator=(const Reading&) = delete;
    ~Reading();

   private:
    Nanos before_;
    Stopwatch watch_;
  };

  /// Reads at least one byte, or returns 0 at the end of the file.
  virtual size_t read_some(uint64_t offset, std::span<char> into) const = 0;
  virtual bool unchanged() const = 0;
  /// Whether it is longer than its version, or gets so within the time that a writer may pause.
  virtual bool grows_soon(const Cancellation& /*cancellation*/) const { return false; }

 private:
  enum class Writing : uint8_t { Unknown, Complete, UnderWay };

  void decide(Writing writing) const;

  std::string path_;
  FileVersion version_;
  mutable std::atomic<uint64_t> bytes_read_ = 0;
  mutable std::atomic<bool> may_grow_ = false;
  mutable std::atomic<bool> grown_ = false;
  mutable std::atomic<bool> has_unfinished_record_ = false;
  mutable std::atomic<Writing> writing_ = Writing::Unknown;
};

Error changed_error(const std::string& path);

}  // namespace raw_fdw
