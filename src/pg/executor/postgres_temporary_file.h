#pragma once

#include "engine/spill/spill_file.h"
#include "pg/compat/postgres.h"
#include "pg/table/table_file.h"

namespace raw_fdw::pg {

/// One of PostgreSQL's temporary files, which honours temp_file_limit and temp_tablespaces, and
/// which the end of the transaction removes if close() is never reached.
class PostgresTemporaryFile final : public TemporaryFile {
 public:
  Descriptor create() override;
  void extend(uint64_t size) override;

  /// Removes the file, if there is one. Another can then be created.
  void close();

 private:
  std::optional<::File> file_;
  DescriptorRoom descriptors_;
};

}  // namespace raw_fdw::pg
