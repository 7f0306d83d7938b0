#include "pg/executor/table_file.h"

#include "pg/guard.h"

namespace raw_fdw::pg {
namespace {

/// The file's and its scan's wake-up. PostgreSQL closes some of its own to make room.
constexpr int kDescriptors = 2;

constexpr int kMaxKeptFiles = 32;
int open_files = 0;

}  // namespace

TableFile::~TableFile() {
  wants_keeping_ = false;
  close();
}

std::shared_ptr<const File> TableFile::open() {
  if (file_) return file_;
  std::shared_ptr<const File> file = open_file(path_);
  if (version_ && *version_ != file->version()) throw file->changed_error();
  version_ = file->version();
  for (int i = 0; i < kDescriptors; ++i) call(ReserveExternalFD);
  ++open_files;
  return file_ = file;
}

void TableFile::close() noexcept {
  if (!file_ || (wants_keeping_ && open_files <= kMaxKeptFiles)) return;
  file_.reset();
  --open_files;
  for (int i = 0; i < kDescriptors; ++i) ReleaseExternalFD();
}

}  // namespace raw_fdw::pg
