#pragma once

// Bytes that can only be read in order: a program's output, or another source's bytes after
// decompression or conversion.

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

/// A sequential source of bytes, for one thread at a time. A call that throws Cancelled loses no
/// bytes, and can be repeated.
class ByteSource {
 public:
  /// Work that produces `size` bytes of the stream. It can run on any thread, without the source.
  struct Job {
    size_t size;
    std::function<void(std::span<char>)> run;
  };

  virtual ~ByteSource() = default;

  /// Reads at least one byte, or returns 0 at the end.
  virtual size_t read(std::span<char> into, const Cancellation& cancellation) = 0;

  /// Takes the next bytes as a job instead of reading them. Returns nothing unless they can be
  /// produced independently of the bytes before.
  virtual std::optional<Job> take_job(const Cancellation& /*cancellation*/) { return std::nullopt; }

  /// The share of its bytes that the source has given, if it knows that better than the number of
  /// stored bytes that it has read would tell.
  virtual std::optional<double> progress() const { return std::nullopt; }
};

/// A source whose next bytes can be looked at before they are taken.
class Lookahead final : public ByteSource {
 public:
  explicit Lookahead(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  /// Returns at least `count` bytes without consuming them, or fewer at the end. If it must read,
  /// it asks for `ahead` bytes more.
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

/// The output of a shell command. Reaching the end raises an error unless the command has
/// succeeded. Destroying the source ends the command and every process that it has started.
std::unique_ptr<ByteSource> run_program(const std::string& command);

inline constexpr size_t kBgzfHeaderBytes = 18;

/// The size of the BGZF block that starts `bytes`, or 0 if none does.
size_t bgzf_size(std::string_view bytes);

// In the functions below, `name` is for error messages.

/// Inflates any number of gzip members. BGZF blocks can be taken as jobs.
std::unique_ptr<ByteSource> inflate_gzip(std::unique_ptr<Lookahead> input, const std::string& name);

/// Inflates any number of zstd frames. Small frames that state their size can be taken as jobs.
std::unique_ptr<ByteSource> inflate_zstd(std::unique_ptr<Lookahead> input, const std::string& name);

// Each of these reads any number of streams or frames.
std::unique_ptr<ByteSource> inflate_bzip2(std::unique_ptr<Lookahead> input,
                                          const std::string& name);
std::unique_ptr<ByteSource> inflate_xz(std::unique_ptr<Lookahead> input, const std::string& name);
std::unique_ptr<ByteSource> inflate_lz4(std::unique_ptr<Lookahead> input, const std::string& name);

/// Inflates deflate data that has no header and no checksum, as in a ZIP archive.
std::unique_ptr<ByteSource> inflate_raw(std::unique_ptr<Lookahead> input, const std::string& name);

/// `map` must outlive the result.
std::unique_ptr<ByteSource> convert_by_map(std::unique_ptr<Lookahead> input,
                                           const CharacterMap& map);

/// `encoding` is a name that iconv knows. An invalid byte becomes a byte that is invalid in UTF-8
/// too, so that the reader reports it with its line and column.
std::unique_ptr<ByteSource> convert_to_utf8(std::unique_ptr<Lookahead> input,
                                            const std::string& encoding);

/// The error for a compressed stream that is cut off, or else corrupt for `reason`.
Error damaged_stream(const char* format, const std::string& name, const char* reason = nullptr);

}  // namespace raw_fdw
