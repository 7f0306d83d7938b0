#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/buffer.h"
#include "column/time_format.h"
#include "column/types.h"

namespace raw_fdw {

/// How a column spells its values, where PostgreSQL would not read them that way. A segment keeps a
/// deferred value as the file spells it, so whoever converts the value must respell it first.
struct Spelling {
  char decimal = '.';       ///< A point or a comma.
  std::string thousands{};  ///< In the file's encoding.

  /// The format of a date or timestamp, or empty. If it cannot be compiled, all values are
  /// deferred.
  std::string time_format{};
  std::optional<TimeFormat> compiled{};

  static Spelling of_times(std::string format) {
    std::optional<TimeFormat> compiled = TimeFormat::compile(format);
    return {.time_format = std::move(format), .compiled = std::move(compiled)};
  }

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
