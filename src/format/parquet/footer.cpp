#include "format/parquet/footer.h"

#include <algorithm>

#include "base/bits.h"
#include "format/formats.h"
#include "format/parquet/errors.h"
#include "io/version_cache.h"

namespace raw_fdw::parquet {
namespace {

constexpr std::string_view kMagic = "PAR1";
constexpr std::string_view kEncryptedMagic = "PARE";
/// The size of the metadata, and the magic.
constexpr size_t kTrailerBytes = 8;

Error missing_footer_error(const File& file) {
  const std::string head = file.peek(0, 1 << 10);
  if (head.starts_with(kEncryptedMagic)) return encrypted();
  if (head.starts_with(kMagic) || head.empty()) {
    return Error(sqlstate::kBadCopyFileFormat, "Parquet file has no footer")
        .with_detail(head.empty() ? "It is empty." : "It is cut off, or is still being written.")
        .with_hint("Copy or write the file again, or wait until it is complete.");
  }
  const std::string hint = hint_for_record_format(head);
  return Error(sqlstate::kBadCopyFileFormat, "file is not in Parquet format")
      .with_hint(hint.empty() ? "Check the option \"format\", or choose files with a glob." : hint);
}

ByteRange locate_metadata(const File& file) {
  if (!file.known_size()) {
    throw Error(sqlstate::kFeatureNotSupported,
                "Parquet cannot be read from a compressed file or an archive")
        .with_hint("Unpack the file. Parquet compresses its own pages.");
  }
  const bool has_room = file.size() >= kMagic.size() + kTrailerBytes;
  const std::string trailer = has_room ? file.peek(file.size() - kTrailerBytes, kTrailerBytes) : "";
  if (trailer.ends_with(kEncryptedMagic)) throw encrypted();
  if (trailer.size() != kTrailerBytes || !trailer.ends_with(kMagic))
    throw missing_footer_error(file);
  const uint64_t size = load<uint32_t>(trailer.data());
  if (size > file.size() - kMagic.size() - kTrailerBytes)
    throw damaged("Its footer claims to be larger than the file.");
  if (size > kMaxFooterBytes) {
    throw Error(sqlstate::kProgramLimitExceeded, "Parquet footer is too large")
        .with_detail("It has " + std::to_string(size) + " bytes, and at most " +
                     std::to_string(kMaxFooterBytes) + " are read.")
        .with_hint("Write the file with larger row groups, or as several files.");
  }
  return {file.size() - kTrailerBytes - size, size};
}

}  // namespace

std::shared_ptr<const Footer> Footer::of(const File& file, const Cancellation& cancellation) try {
  // A parsed footer takes about three times its bytes.
  constexpr uint64_t kSmallBytes = 256 << 10;
  constexpr uint64_t kMostKeptBytes = 8 << 20;
  static VersionCache<std::shared_ptr<const Footer>> small(32);
  static VersionCache<std::shared_ptr<const Footer>> large(2);
  const ByteRange range = locate_metadata(file);
  const auto parse = [&] {
    Buffer<char> bytes;
    bytes.resize(range.size);
    file.read(range.offset, bytes, cancellation);
    return std::make_shared<const Footer>(std::move(bytes), range.offset, cancellation);
  };
  if (range.size > kMostKeptBytes) return parse();
  return (range.size <= kSmallBytes ? small : large).get(file, "", parse);
} catch (Error& error) {
  if (file.known_size()) file.check_unchanged();
  if (error.context.empty()) error.context = describe_location(file.path(), 0, "");
  throw;
}

Footer::Footer(Buffer<char> bytes, uint64_t offset, const Cancellation& cancellation)
    : bytes_(std::move(bytes)),
      offset_(offset),
      checksum_(hash_bytes({bytes_.data(), bytes_.size()})),
      metadata_(parse_file_metadata({bytes_.data(), bytes_.size()}, cancellation)),
      schema_(metadata_.schema) {
  for (const RowGroup& group : groups()) {
    check_group(group);
    first_rows_.push_back(rows() + group.rows);
    if (rows() > kMaxFileRows) {
      throw Error(sqlstate::kProgramLimitExceeded, "Parquet file claims too many rows")
          .with_detail("At most " + std::to_string(kMaxFileRows) + " are read.");
    }
  }
}

void Footer::check_group(const RowGroup& group) const {
  const std::span<const Leaf> leaves = schema_.leaves();
  if (group.columns.size() != leaves.size() || leaves.empty())
    throw damaged("A row group has other columns than the schema.");
  for (size_t i = 0; i < leaves.size(); ++i) {
    const ColumnChunk& chunk = group.columns[i];
    if (chunk.type != leaves[i].type) throw damaged("A column chunk is not of its column's type.");
    if (leaves[i].max_repetition == 0 ? chunk.entries != group.rows : chunk.entries < group.rows)
      throw damaged("A column chunk has another number of rows than its row group.");
    if (chunk.pages.offset < kMagic.size() || chunk.pages.offset + chunk.pages.size > offset_)
      throw damaged("A column chunk lies outside the file's data.");
    // A page has a header of several bytes, and fewer than 2^31 entries.
    if (chunk.entries >> 29 > chunk.pages.size)
      throw damaged("A column chunk is too short for its rows.");
  }
}

size_t Footer::group_of(uint64_t row) const {
  return std::ranges::upper_bound(first_rows_, row) - first_rows_.begin() - 1;
}

}  // namespace raw_fdw::parquet
