#include "io/zip/directory.h"

#include <sys/stat.h>
#include <zip.h>

#include <algorithm>
#include <array>

#include "base/bits.h"
#include "io/paths.h"
#include "io/version_cache.h"

namespace raw_fdw {
namespace {

/// libzip holds all of the directory in memory.
constexpr uint64_t kMaxDirectoryBytes = 32 << 20;

Error damaged_archive(const std::string& path, const std::string& detail) {
  return Error(sqlstate::kBadCopyFileFormat,
               "ZIP archive " + in_quotes(path) + " is cut off or corrupt")
      .with_detail(detail)
      .with_hint("Check that the file is complete. An archive in several parts cannot be read.");
}

uint64_t readable_size(const File& file, const Cancellation& cancellation) {
  if (const std::optional<uint64_t> size = file.known_size()) return *size;
  std::array<char, 1> byte{};
  file.read_up_to(INT64_MAX, byte, cancellation);
  return file.expected_size();
}

/// libzip allocates for as many members as the end of a zip64 archive claims, before it reads any.
void refuse_claim_of_many_members(const File& file, uint64_t size,
                                  const Cancellation& cancellation) {
  constexpr size_t kLocatorBytes = 20;
  constexpr size_t kTailBytes = (1 << 16) + 64;
  std::string tail(std::min<uint64_t>(size, kTailBytes), '\0');
  file.read(size - tail.size(), tail, cancellation);
  for (size_t at = tail.find("PK\5\6", kLocatorBytes); at != std::string::npos;
       at = tail.find("PK\5\6", at + 1)) {
    const std::string_view locator = std::string_view(tail).substr(at - kLocatorBytes);
    if (!locator.starts_with("PK\6\7")) continue;
    std::array<char, 40> record{};
    file.read_up_to(std::min(size, load<uint64_t>(&locator[8])), record, cancellation);
    if (std::string_view(record.data(), 4) == "PK\6\6" &&
        load<uint64_t>(&record[32]) > kMaxZipMembers)
      throw too_many_members_error(file.path());
  }
}

/// The name under which unpacking would store a member. Empty for a folder.
std::string normal_member_name(std::string name) {
  std::ranges::replace(name, '\\', '/');
  std::string normal;
  if (name.ends_with('/')) return normal;
  for (const std::string_view part : path_parts(name)) {
    if (part != "." && part != "..") normal.append(normal.empty() ? "" : "/").append(part);
  }
  return normal;
}

}  // namespace

/// An archive that libzip has open. libzip reads only through respond(), from the file that the
/// present call has given.
class ZipDirectory::Libzip {
 public:
  Libzip(const File& file, const Cancellation& cancellation)
      : size_(readable_size(file, cancellation)) {
    refuse_claim_of_many_members(file, size_, cancellation);
    begin(file, cancellation);
    zip_error_t error;
    zip_error_init(&error);
    zip_source_t* source = zip_source_function_create(respond, this, &error);
    if (source == nullptr) throw std::bad_alloc();
    archive_.reset(zip_open_from_source(source, ZIP_RDONLY, &error));
    if (!archive_) zip_source_free(source);
    finish();
    if (archive_) return;
    const int code = zip_error_code_zip(&error);
    if (code == ZIP_ER_MEMORY) throw std::bad_alloc();
    throw damaged_archive(file.path(), code == ZIP_ER_NOZIP ? "It does not end with a directory."
                                                            : "Its directory cannot be read.");
  }

  std::vector<ZipMember> list(const std::string& path) {
    const uint64_t count = zip_get_num_entries(archive_.get(), 0);
    if (count > kMaxZipMembers) throw too_many_members_error(path);
    std::vector<ZipMember> members;
    for (uint64_t index = 0; index < count; ++index) {
      zip_stat_t status;
      if (zip_stat_index(archive_.get(), index, 0, &status) != 0 || status.name == nullptr)
        throw damaged_archive(path, "Its directory cannot be read.");
      std::string name = normal_member_name(status.name);
      if (name.empty() || is_link(index)) continue;
      if (status.comp_size > size_)
        throw damaged_archive(path, "A member is larger than the archive.");
      members.push_back({std::move(name), index, status.comp_size, status.size, status.crc,
                         status.comp_method, status.encryption_method != ZIP_EM_NONE});
    }
    return members;
  }

  /// libzip does not tell where a member starts, so this sees from where it takes the first byte.
  /// Reading the rest without libzip lets threads inflate several members at once.
  uint64_t locate(uint64_t index, const File& file, const Cancellation& cancellation) {
    begin(file, cancellation);
    zip_file_t* member = zip_fopen_index(archive_.get(), index, ZIP_FL_COMPRESSED);
    char byte = 0;
    const bool is_found = member != nullptr && zip_fread(member, &byte, 1) == 1;
    const uint64_t offset = last_read_;
    if (member != nullptr) zip_fclose(member);
    finish();
    if (!is_found) throw damaged_archive(file.path(), "A member is not where its directory says.");
    return offset;
  }

 private:
  bool is_link(uint64_t index) {
    zip_uint8_t system = 0;
    zip_uint32_t attributes = 0;
    return zip_file_get_external_attributes(archive_.get(), index, 0, &system, &attributes) == 0 &&
           system == ZIP_OPSYS_UNIX && S_ISLNK(attributes >> 16);
  }

  void begin(const File& file, const Cancellation& cancellation) {
    file_ = &file;
    cancellation_ = &cancellation;
    bytes_read_ = 0;
  }

  void finish() {
    file_ = nullptr;
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

  /// No exception may pass through libzip, and after a failed read it would never read again. So it
  /// gets zeros, and finish() raises the failure.
  size_t read(std::span<char> into) noexcept {
    into = into.first(std::min<uint64_t>(into.size(), size_ - position_));
    try {
      if (!failure_) {
        cancellation_->check();
        if ((bytes_read_ += into.size()) > kMaxDirectoryBytes)
          throw too_many_members_error(file_->path());
        file_->read(position_, into, *cancellation_);
      }
    } catch (...) {
      failure_ = std::current_exception();
    }
    if (failure_) std::ranges::fill(into, '\0');
    last_read_ = std::exchange(position_, position_ + into.size());
    return into.size();
  }

  static zip_int64_t respond(void* state, void* data, zip_uint64_t length,
                             zip_source_cmd_t command) noexcept {
    Libzip& self = *static_cast<Libzip*>(state);
    switch (command) {
      case ZIP_SOURCE_SUPPORTS: return ZIP_SOURCE_SUPPORTS_SEEKABLE;
      case ZIP_SOURCE_READ:
        return static_cast<zip_int64_t>(self.read({static_cast<char*>(data), length}));
      case ZIP_SOURCE_TELL: return static_cast<zip_int64_t>(self.position_);
      case ZIP_SOURCE_ERROR: return zip_error_to_data(&self.error_, data, length);
      case ZIP_SOURCE_SEEK: {
        const zip_int64_t position =
            zip_source_seek_compute_offset(self.position_, self.size_, data, length, &self.error_);
        if (position < 0) return -1;
        self.position_ = position;
        return 0;
      }
      case ZIP_SOURCE_STAT: {
        auto* status = static_cast<zip_stat_t*>(data);
        zip_stat_init(status);
        status->size = self.size_;
        status->valid = ZIP_STAT_SIZE;
        return sizeof *status;
      }
      default: return 0;
    }
  }

  uint64_t size_;
  uint64_t position_ = 0;
  uint64_t last_read_ = 0;  ///< The position at which the last read began.
  uint64_t bytes_read_ = 0;
  const File* file_ = nullptr;
  const Cancellation* cancellation_ = nullptr;
  std::exception_ptr failure_;
  zip_error_t error_{};
  std::unique_ptr<zip_t, void (*)(zip_t*)> archive_{nullptr, zip_discard};
};

bool starts_zip(std::string_view head) {
  return head.starts_with("PK\3\4") || head.starts_with("PK\5\6");
}

std::shared_ptr<const ZipDirectory> ZipDirectory::of(const File& file,
                                                     const Cancellation& cancellation) {
  // Each member is opened on its own, and must not cost a reading of the whole directory.
  static VersionCache<std::shared_ptr<const ZipDirectory>> recent(4);
  return recent.get(file, "", [&] {
    try {
      return std::make_shared<const ZipDirectory>(file, cancellation);
    } catch (const Error&) {
      file.check_unchanged();
      throw;
    }
  });
}

ZipDirectory::ZipDirectory(const File& file, const Cancellation& cancellation)
    : libzip_(std::make_unique<Libzip>(file, cancellation)), members_(libzip_->list(file.path())) {
  std::ranges::sort(members_, {}, &ZipMember::name);
  const auto twin = std::ranges::adjacent_find(members_, {}, &ZipMember::name);
  if (twin == members_.end()) return;
  throw Error(sqlstate::kBadCopyFileFormat, "ZIP archive " + in_quotes(file.path()) +
                                                " has several members named " +
                                                in_quotes(twin->name))
      .with_hint("Unpack it, and keep the right one.");
}

ZipDirectory::~ZipDirectory() = default;

const ZipMember* ZipDirectory::find(std::string_view name) const {
  const auto found = std::ranges::partition_point(
      members_, [name](const ZipMember& member) { return member.name < name; });
  return found != members_.end() && found->name == name ? &*found : nullptr;
}

ZipDirectory::Kind ZipDirectory::kind() const {
  if (find("xl/workbook.bin") != nullptr) return Kind::BinaryWorkbook;
  if (find("xl/workbook.xml") != nullptr) return Kind::Workbook;
  if (find("mimetype") != nullptr && find("content.xml") != nullptr) return Kind::OpenDocument;
  for (const char* name : {"_rels/.rels", "META-INF/MANIFEST.MF", "META-INF/container.xml",
                           "AndroidManifest.xml", "Index/Document.iwa"}) {
    if (find(name) != nullptr) return Kind::OtherDocument;
  }
  return Kind::Archive;
}

uint64_t ZipDirectory::locate(const ZipMember& member, const File& file,
                              const Cancellation& cancellation) const {
  if (member.stored_size == 0) return 0;
  const std::lock_guard lock(mutex_);
  return libzip_->locate(member.index, file, cancellation);
}

Error document_error(const std::string& path, ZipDirectory::Kind kind) {
  using enum ZipDirectory::Kind;
  if (kind == Workbook) {
    return Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(path) + " is an Excel workbook")
        .with_hint("Set the option \"format\" to 'xlsx'.");
  }
  return Error(sqlstate::kBadCopyFileFormat,
               "file " + in_quotes(path) + " is in no format that can be read")
      .with_hint(kind == BinaryWorkbook
                     ? "The file is a binary workbook (xlsb). Save it as xlsx or CSV."
                 : kind == OpenDocument
                     ? "The file is an OpenDocument file, such as ods. Save it as xlsx or CSV."
                     : "The file is a document or a program in a ZIP archive, such as docx or jar. "
                       "To read a file within it, give the option \"member\".");
}

Error too_many_members_error(const std::string& path) {
  return Error(sqlstate::kProgramLimitExceeded,
               "ZIP archive " + in_quotes(path) + " has too many members")
      .with_detail("An archive can have " + std::to_string(kMaxZipMembers) +
                   " members, in a directory of 32 MB.")
      .with_hint("Unpack it, and name the folder.");
}

}  // namespace raw_fdw
