#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "column/time_format.h"
#include "column/types.h"

namespace raw_fdw {

constexpr bool is_number_type(TypeKind kind) {
  return kind >= TypeKind::Int2 && kind <= TypeKind::Numeric;
}

constexpr bool is_time_type(TypeKind kind) {
  return kind >= TypeKind::Date && kind <= TypeKind::TimestampTz;
}

/// How a column spells its values, where PostgreSQL would not read them that way. A segment keeps a
/// deferred value as the file spells it, so whoever converts the value must respell it first.
struct Spelling {
  /// The values of `time_format` that are names rather than patterns.
  enum class NamedFormat : uint8_t { None, Iso, Rfc2822, Epoch, EpochMs, EpochUs };

  char decimal = '.';       ///< A point or a comma.
  std::string thousands{};  ///< In the file's encoding.

  bool drops_zero_fraction = false;  ///< Whether 5.0 is respelt as 5.

  /// The format of a date or timestamp, or empty. If it is no name and cannot be compiled, all
  /// values are deferred.
  std::string time_format{};
  std::optional<TimeFormat> compiled{};
  NamedFormat named = NamedFormat::None;
  TimeContext time_context{};

  // The remaining strings are in the file's encoding.

  /// Whether a number may have the signs of an Amount, and one of `units`.
  bool is_amount = false;
  std::vector<std::string> units{};

  // Words for a Boolean besides PostgreSQL's, with their ASCII letters in lower case.
  std::vector<std::string> true_words{};
  std::vector<std::string> false_words{};

  std::vector<std::string> padded_nulls{};  ///< Words that are NULL with any spaces around them.

  static Spelling of_times(std::string format, TimeContext context = {});

  bool is_epoch() const { return named >= NamedFormat::Epoch; }
  bool has_zone() const { return is_epoch() || (compiled && compiled->has_zone()); }
  /// Whether the format needs the option "extended_formats".
  bool has_extended_pattern() const {
    return named == NamedFormat::None && compiled && compiled->is_extended();
  }
  bool has_short_year() const { return compiled && compiled->has_short_year(); }

  /// Whether a time that respell() refuses is invalid, since to_timestamp would not read it alike.
  bool excludes_to_timestamp() const;

  /// Whether `text` is one of `padded_nulls`. Such a text must not be respelt.
  bool means_null(std::string_view text) const;

  /// Appends `text` in PostgreSQL's spelling for `kind`. Returns false if `text` does not follow
  /// this spelling.
  bool respell(std::string_view text, TypeKind kind, std::string& out) const;
};

/// Rewrites batches of fields from a Spelling to PostgreSQL's.
class Respeller {
 public:
  /// A field that cannot be respelt becomes Unchecked. The result is valid until the next call.
  std::span<const Field> run(std::span<const Field> fields, const Spelling& spelling,
                             TypeKind kind);

 private:
  Buffer<Field> fields_;
  Buffer<char> slots_;
  std::string text_;
};

}  // namespace raw_fdw
