#include "pg/table/file_warnings.h"

#include "io/stream/bgzf.h"
#include "pg/api/guard.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {

void warn_if_incomplete(const File& file) {
  if (!lacks_bgzf_end(file)) return;
  const std::string path = printable(file.path(), GetDatabaseEncoding());
  call([&] {
    ereport(WARNING, errmsg("file \"%s\" has no BGZF end-of-file block", path.c_str()),
            errdetail("The file may be cut off, and rows may be missing."),
            errhint("Check that the file is complete."));
  });
}

}  // namespace raw_fdw::pg
