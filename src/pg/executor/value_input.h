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
  /// Keeps state in the current memory context. `definition` must outlive this object.
  ValueInput(Relation relation, const Definition& definition, uint32_t column);

  /// Whether NULLs must also go through convert(), because a domain may reject them.
  bool checks_nulls() const { return checks_nulls_; }

  /// Converts `text`, which is absent for a NULL. Allocates in the current memory context. Every
  /// error is thrown as a PostgresError.
  NullableDatum convert(std::optional<std::string_view> text);

  /// Returns why `text` is a bad value, or null if it is not. Throws an error that is not
  /// the value's fault, or that only an abort can clean up after.
  const char* find_fault(std::optional<std::string_view> text);

  /// Rethrows an error from convert(text), adding the value's location and a hint on how to fix it.
  /// `line` is 0 if there is no line number.
  [[noreturn]] void rethrow(PostgresError& error, std::optional<std::string_view> text,
                            const std::string& path, uint64_t line) const;

  const std::string& name() const { return name_; }
  /// Whether the user may select the column, and so may see its values in messages.
  bool readable() const { return readable_; }

 private:
  /// A text as the input function takes it, and as messages are to quote it. Both are null for a
  /// NULL.
  struct Prepared {
    const char* string = nullptr;
    const char* original = nullptr;
  };

  /// Whether `text` stands for a field that equals the option "default".
  bool asks_for_default(std::string_view text) const {
    return definition_.has_default_marker && text == kDefaultField.text();
  }

  bool is_padded_null(std::optional<std::string_view> text) const {
    return text && type_.spelling != nullptr && type_.spelling->means_null(*text);
  }

  Prepared prepare(std::optional<std::string_view> text);
  void require_lossless_input(const char* string) const;
  void require_default() const;
  Datum receive(std::optional<std::string_view> bytes);
  const char* respell(std::string_view text, const char* converted);
  const char* respell_time(std::string_view text, const char* converted) const;
  [[noreturn]] void raise_invalid_syntax(int code, const char* value,
                                         const std::string& detail) const;
  std::string hint_for_format(std::string_view text) const;
  std::string hint_for_value(std::string_view text, uint64_t line) const;

  const Definition& definition_;
  ColumnType type_;
  AttrNumber attribute_;
  std::string name_;
  /// The kind of the column's type. For a domain with a Spelling, this is the kind of the base
  /// type.
  TypeKind base_kind_;
  /// The kind of an array's elements, or Other if the column is not an array.
  TypeKind element_kind_ = TypeKind::Other;
  FmgrInfo function_{};
  Oid io_parameter_ = InvalidOid;
  int32 typmod_;
  int encoding_;
  /// The file's encoding on disk if the file is transcoded as a stream, and otherwise -1.
  int stored_encoding_;
  /// Whether the format or its reader fixes the syntax of arrays and XML, so that the settings
  /// array_nulls and xmloption must be ignored. In formats with COPY's options, the settings apply
  /// as they do for COPY.
  bool has_fixed_syntax_ = false;
  /// Whether the column's date or timestamp format is one with which to_timestamp can read no
  /// value.
  bool time_format_is_unusable_ = false;
  FractionWidths fraction_widths_;  ///< Sets no limit unless the column is lossless.
  bool checks_nulls_;
  bool has_catchable_errors_;
  /// Set if the table has the option "default", and the column has a default.
  ExprState* default_ = nullptr;
  ExprContext* default_context_ = nullptr;
  bool readable_;
  std::string respelt_;
};

/// Rethrows an error that a column's value caused, adding the value's location. Unless the column
/// is `readable` by the user, the error is replaced with one that does not show the value.
[[noreturn]] void rethrow_for_value(PostgresError& error, const std::string& path, uint64_t line,
                                    const std::string& column, bool readable);

}  // namespace raw_fdw::pg
