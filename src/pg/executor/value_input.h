#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "pg/api/guard.h"
#include "pg/table/definition.h"
#include "pg/values/formatted_time.h"

namespace raw_fdw::pg {

/// Converts the deferred values of one column with its type's input or receive function.
class ValueInput {
 public:
  /// Keeps state in the current memory context. `definition` must outlive this.
  ValueInput(Relation relation, const Definition& definition, uint32_t column);

  /// Whether a NULL too must be converted, because a domain may refuse it.
  bool checks_nulls() const { return checks_nulls_; }

  /// Allocates in the current memory context. Any error is a PostgresError.
  NullableDatum convert(std::optional<std::string_view> text);

  /// Throws the error that converting `text` caused again, with its place and a way to mend it. A
  /// line of 0 is none.
  [[noreturn]] void rethrow(PostgresError& error, std::optional<std::string_view> text,
                            const std::string& path, uint64_t line) const;

  const std::string& name() const { return name_; }
  bool readable() const { return readable_; }

 private:
  Datum input(const char* string);
  Datum receive(std::optional<std::string_view> bytes);
  const char* respell(std::string_view text, const char* converted);
  const char* respell_time(std::string_view text, const char* converted) const;
  [[noreturn]] void raise_invalid_syntax(int code, const char* value,
                                         const std::string& detail) const;
  std::string hint_for_format(std::string_view text) const;
  std::string hint_for_value(std::string_view text, uint64_t line) const;

  const Definition& definition_;
  const ColumnType& type_;
  AttrNumber attribute_;
  std::string name_;
  TypeKind base_kind_;                       ///< Also under a domain.
  TypeKind element_kind_ = TypeKind::Other;  ///< Of an array.
  FmgrInfo function_{};
  Oid io_parameter_ = InvalidOid;
  int32 typmod_;
  int encoding_;
  int stored_encoding_;  ///< Of a file that is converted as a stream; otherwise -1.
  /// Whether arrays and XML are spelt by the format or its reader, so that array_nulls and
  /// xmloption must not count. In lines of text they count as they do for COPY.
  bool has_fixed_syntax_ = false;
  bool time_format_is_unusable_ = false;  ///< The column's format of times can read no value.
  FractionWidths fraction_widths_;        ///< Of that format, if the column is lossless.
  bool checks_nulls_;
  bool readable_;
  std::string respelt_;
};

/// Throws the error that a column's value caused again, with its place, and without the value
/// unless that is `readable` by the user.
[[noreturn]] void rethrow_for_value(PostgresError& error, const std::string& path, uint64_t line,
                                    const std::string& column, bool readable);

}  // namespace raw_fdw::pg
