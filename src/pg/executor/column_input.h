#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "pg/executor/value_input.h"

namespace raw_fdw::pg {

/// A ValueInput that follows the table's option "on_error", and whose hints know the table's
/// format.
///
/// A bad value is always deferred, and nothing else in a query assumes anything of a deferred
/// value, not even that it is not NULL. So it is enough to make it NULL here.
class ColumnInput {
 public:
  /// Keeps state in the current memory context. `definition` must outlive this object.
  ColumnInput(Relation relation, const Definition& definition, uint32_t column);

  // See ValueInput for these.
  bool checks_nulls() const { return input_.checks_nulls(); }
  NullableDatum convert(std::optional<std::string_view> text);
  [[noreturn]] void rethrow(PostgresError& error, std::optional<std::string_view> text,
                            const std::string& path, uint64_t line) const;

 private:
  ValueInput input_;
  bool nulls_bad_values_;
  bool is_from_json_;
};

}  // namespace raw_fdw::pg
