#pragma once

// Bytes that can be had only in order: those of a program, or what is made of another source's.

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/buffer.h"
#include "io/file.h"
#include "io/stream/character_map.h"

namespace raw_fdw {

/// One thread uses it at a time. After Cancelled it has lost nothing, and can be called again.
class ByteSource {
 public:
  /// Makes the next `size` bytes, on any thread and without the source.
  struct Job {
    size_t size;
    std::function<void(std::span<char>)> run;
  };

  virtual ~ByteSource() = default;

  /// At least one byte, or 0 at the end.
  virtual size_t read(std::span<char> into, const Cancellation& cancellation) = 0;

  /// In place of read(), if the next bytes do not depend on those before.
  virtual std::optional<Job> take_job(const Cancellation& /*cancellation*/) { return std::nullopt; }
};

/// A source whose next bytes can be looked at before they are taken.
class Lookahead final : public ByteSource {
 public:
  explicit Lookahead(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  /// At least `count` bytes, unless the end comes sooner. If it must read, it asks for `ahead`
  /// more.
  std::string_view peek(size_t count, const Cancellation& cancellation, size_t ahead = 128 << 10);
  void skip(size_t count) { begin_ += count; }

  size_t read(std::span<char> into, const Cancellation& cancellation) override;
  std::optional<Job> take_job(const Cancellation& cancellation) override;

 private:
  std::unique_ptr<ByteSource> source_;
  Buffer<char> bytes_;
  size_t begin_ = 0;
};

/// `file` must outlive the result.
std::unique_ptr<ByteSource> read_in_order(const File& file, uint64_t offset = 0);

/// The output of a shell command. It is an error at the end unless the command succeeds. Destroying
/// the source ends the command, and all that it has started.
std::unique_ptr<ByteSource> run_program(const std::string& command);

inline constexpr size_t kBgzfHeaderBytes = 18;

/// The size of the BGZF block that starts `bytes`, or 0 if none does.
size_t bgzf_size(std::string_view bytes);

// In these, `name` is for messages.

/// Any number of members. Those of BGZF are jobs.
std::unique_ptr<ByteSource> inflate_gzip(std::unique_ptr<Lookahead> input, const std::string& name);

/// Any number of frames. Small ones that state their size are jobs.
std::unique_ptr<ByteSource> inflate_zstd(std::unique_ptr<Lookahead> input, const std::string& name);

/// `map` must outlive the result.
std::unique_ptr<ByteSource> convert_by_map(std::unique_ptr<Lookahead> input,
                                           const CharacterMap& map);

/// `encoding` is one of iconv's. A byte that is invalid in it becomes one that is in UTF-8 too, and
/// so is reported with its line and column.
std::unique_ptr<ByteSource> convert_to_utf8(std::unique_ptr<Lookahead> input,
                                            const std::string& encoding);

/// The error for a compressed stream that is cut off, or else corrupt for `reason`.
Error damaged_stream(const char* format, const std::string& name, const char* reason = nullptr);

}  // namespace raw_fdw
