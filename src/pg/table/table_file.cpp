#include "pg/table/table_file.h"

#include "io/stream/bgzf.h"
#include "pg/api/guard.h"
#include "pg/table/file_warnings.h"

namespace raw_fdw::pg {
namespace {

/// One for a file, and one by which its scan's threads wake the backend.
constexpr int kDescriptors = 2;

constexpr int kMaxKeptFiles = 32;
int open_files = 0;
int reserved = 0;

std::shared_ptr<const File> open_version(const Table& table, const std::string& path,
                                         std::optional<FileVersion>& version) {
  std::shared_ptr<const File> file = table.open(path, version);
  if (version && *version != file->version())
    throw file->changed_error().with_hint("Run the query again.");
  if (!version) warn_if_incomplete(*file);
  version = file->version();
  return file;
}

}  // namespace

size_t DescriptorRoom::reserve(size_t count) {
  // Once a third of its descriptors are external ones, PostgreSQL cannot even wait.
  for (; count_ < count && reserved < max_safe_fds / 6; ++count_, ++reserved)
    call(ReserveExternalFD);
  return count_;
}

void DescriptorRoom::release() noexcept {
  for (; count_ != 0; --count_, --reserved) ReleaseExternalFD();
}

TableFile::~TableFile() {
  wants_keeping_ = false;
  close();
}

std::shared_ptr<const File> TableFile::open() {
  if (file_) return file_;
  std::shared_ptr<const File> file = open_version(table_, path_, version_);
  descriptors_.reserve(kDescriptors);
  ++open_files;
  return file_ = file;
}

bool TableFile::stays_open() const { return wants_keeping_ && open_files <= kMaxKeptFiles; }

void TableFile::close() noexcept {
  if (!file_ || stays_open()) return;
  file_.reset();
  --open_files;
  descriptors_.release();
}

ScanSettings FileWork::scan_settings() const {
  ScanSettings settings = definition->scan_settings();
  settings.decoder.may_quote_file = may_select(definition->table.id.relation);
  return settings;
}

TableFiles::TableFiles(const Table& table, std::vector<std::string> paths)
    : table_(table), paths_(std::move(paths)), seen_(paths_.size()) {}

size_t TableFiles::reserve(size_t wanted) {
  const size_t needed = std::min(paths_.size(), wanted) + kDescriptors;
  const size_t room = descriptors_.reserve(needed);
  return room == needed ? wanted : room - std::min<size_t>(room, kDescriptors);
}

void TableFiles::require_same_archive(const File& file) {
  const File* archive = &file;
  while (archive->stored()) archive = archive->stored().get();
  if (archive->path() == file.path()) return;
  const std::lock_guard lock(archives_mutex_);
  if (archives_.emplace(archive->path(), archive->version()).first->second != archive->version())
    throw archive->changed_error().with_hint("Run the query again.");
}

std::shared_ptr<const File> TableFiles::open(size_t number) {
  Seen& seen = seen_[number];
  try {
    if (seen.vanished) return nullptr;
    std::shared_ptr<const File> file = open_version(table_, paths_[number], seen.version);
    require_same_archive(*file);
    return file;
  } catch (const Error& error) {
    if (error.sqlstate != sqlstate::kUndefinedFile) throw;
    if (seen.version) throw changed_error(paths_[number]);
    seen.vanished = true;
    return nullptr;
  }
}

std::shared_ptr<const File> TableFiles::try_open(size_t number, const Cancellation& cancellation) {
  Seen& seen = seen_[number];
  // An encoding that a file declares is looked up in PostgreSQL.
  if (seen.vanished || table_.packing.find_map != nullptr) return nullptr;
  try {
    std::shared_ptr<const File> file = table_.open(paths_[number], seen.version, &cancellation);
    if (seen.version ? *seen.version != file->version() : lacks_bgzf_end(*file)) return nullptr;
    require_same_archive(*file);
    seen.version = file->version();
    return file;
  } catch (const Error&) {
    return nullptr;
  }
}

}  // namespace raw_fdw::pg
