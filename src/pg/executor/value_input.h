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

  const std::string& name() const { return name_; }
  bool readable() const { return readable_; }

 private:
  std::string name_;
  FmgrInfo function_{};
  Oid parameter_ = InvalidOid;
  int32 modifier_;
  int encoding_;
  bool checks_nulls_;
  bool readable_;
};

/// Throws the error that a column's value caused again, with its place, and without the value
/// unless that is `readable` by the user.
[[noreturn]] void rethrow_for_value(PostgresError& error, const std::string& path, uint64_t line,
                                    const std::string& column, bool readable);

}  // namespace raw_fdw::pg
