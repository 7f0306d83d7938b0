#include "io/zip/member_source.h"

#include <isa-l/crc.h>

namespace raw_fdw {
namespace {

enum ZipMethod : uint16_t {
  kStored = 0,
  kDeflate = 8,
  kDeflate64 = 9,
  kBzip2 = 12,
  kLzma = 14,
  kZstd = 93,
  kXz = 95,
};

class StoredBytes final : public ByteSource {
 public:
  StoredBytes(std::shared_ptr<const File> file, uint64_t offset, uint64_t size)
      : file_(std::move(file)), offset_(offset), left_(size) {}

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    cancellation.check();
    const size_t count = file_->read_up_to(
        offset_, into.first(std::min<uint64_t>(into.size(), left_)), cancellation);
    offset_ += count;
    left_ -= count;
    return count;
  }

 private:
  std::shared_ptr<const File> file_;
  uint64_t offset_;
  uint64_t left_;
};

class CheckedMember final : public ByteSource {
 public:
  CheckedMember(std::unique_ptr<ByteSource> source, const ZipMember& member, std::string path)
      : source_(std::move(source)),
        path_(std::move(path)),
        stated_size_(member.size),
        stated_crc_(member.crc) {}

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    const size_t count = source_->read(into, cancellation);
    size_ += count;
    crc_ = crc32_gzip_refl(crc_, reinterpret_cast<const unsigned char*>(into.data()), count);
    if (size_ > stated_size_ || (count == 0 && size_ != stated_size_))
      throw damaged_stream("ZIP", path_, "It has another size than the archive states.");
    if (size_ == stated_size_ && crc_ != stated_crc_)
      throw damaged_stream("ZIP", path_, "Its checksum does not match.");
    return count;
  }

  std::optional<double> progress() const override {
    return static_cast<double>(size_) / static_cast<double>(std::max<uint64_t>(stated_size_, 1));
  }

 private:
  std::unique_ptr<ByteSource> source_;
  std::string path_;
  uint64_t stated_size_;
  uint32_t stated_crc_;
  uint64_t size_ = 0;
  uint32_t crc_ = 0;
};

/// Null for a member that is not compressed.
decltype(&inflate_raw) inflater_of(const ZipMember& member, const std::string& path) {
  if (member.is_encrypted) {
    throw Error(sqlstate::kFeatureNotSupported, "ZIP member " + in_quotes(path) + " is encrypted")
        .with_hint("Unpack the archive with its password.");
  }
  switch (member.stored_size == 0 ? uint16_t{kStored} : member.method) {
    case kStored: return nullptr;
    case kDeflate: return inflate_raw;
    case kBzip2: return inflate_bzip2;
    case kZstd: return inflate_zstd;
    case kXz: return inflate_xz;
    default: break;
  }
  const std::string method = member.method == kDeflate64 ? "Deflate64"
                             : member.method == kLzma    ? "LZMA"
                                                         : std::to_string(member.method);
  throw Error(
      sqlstate::kFeatureNotSupported,
      "ZIP member " + in_quotes(path) + " is compressed by the unsupported method " + method)
      .with_hint("Unpack the archive, or pack it again with Deflate.");
}

}  // namespace

std::unique_ptr<ByteSource> read_member(std::shared_ptr<const File> archive,
                                        const ZipDirectory& directory, const ZipMember& member,
                                        const Cancellation& cancellation) {
  std::string path = archive->path() + '/' + member.name;
  const auto inflate = inflater_of(member, path);
  const uint64_t offset = directory.locate(member, *archive, cancellation);
  std::unique_ptr<ByteSource> source =
      std::make_unique<StoredBytes>(std::move(archive), offset, member.stored_size);
  if (inflate != nullptr) source = inflate(std::make_unique<Lookahead>(std::move(source)), path);
  return std::make_unique<CheckedMember>(std::move(source), member, std::move(path));
}

std::shared_ptr<const File> with_own_cursor(const std::shared_ptr<const File>& file) {
  std::shared_ptr<const File> cursor = file->another_cursor();
  return cursor ? cursor : file;
}

}  // namespace raw_fdw
