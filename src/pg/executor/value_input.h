#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "pg/guard.h"

namespace raw_fdw::pg {

/// Converts the deferred values of one column with its type's input function.
class ValueInput {
 public:
  /// Keeps state in the current memory context. `encoding` is the file's.
  ValueInput(Relation relation, AttrNumber attribute, int encoding);

  /// Whether a NULL too must be converted, because a domain may refuse it.
  bool checks_nulls() const { return checks_nulls_; }

  /// Allocates in the current memory context.
  NullableDatum convert(std::optional<std::string_view> text);

  /// Throws an error of convert() again, with the value's place, and without the value if the user
  /// may not read the column.
  [[noreturn]] void rethrow(PostgresError& error, const std::string& path, uint64_t line) const;

 private:
  std::string name_;
  FmgrInfo function_{};
  Oid parameter_ = InvalidOid;
  int32 modifier_;
  int encoding_;
  bool checks_nulls_;
  bool readable_;
};

}  // namespace raw_fdw::pg
