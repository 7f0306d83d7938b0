#include "pg/executor/postgres_temporary_file.h"

#include <fcntl.h>

#include "io/file_errors.h"
#include "pg/api/guard.h"

namespace raw_fdw::pg {

Descriptor PostgresTemporaryFile::create() {
  descriptors_.reserve(1);
  call(PrepareTempTablespaces);
  file_ = call(OpenTemporaryFile, false);
  // PostgreSQL closes its own descriptor whenever it is short of them, and after an error.
  Descriptor copy(fcntl(FileGetRawDesc(*file_), F_DUPFD_CLOEXEC, 0));
  if (!copy.valid()) throw system_error(errno, "open a temporary file");
  return copy;
}

/// PostgreSQL does not see what the threads write. It counts a file against temp_file_limit up to
/// the last byte that it has written itself, so one byte at the new end makes it count all.
void PostgresTemporaryFile::extend(uint64_t size) {
  char last = 0;
  const auto offset = static_cast<off_t>(size - 1);
  if (call(FileWrite, file_.value(), &last, 1, offset, WAIT_EVENT_BUFFILE_WRITE) != 1) {
    throw system_error(errno, "write to a temporary file");
  }
}

void PostgresTemporaryFile::close() {
  if (const std::optional<::File> file = std::exchange(file_, std::nullopt)) call(FileClose, *file);
  descriptors_.release();
}

}  // namespace raw_fdw::pg
