#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/buffer.h"
#include "column/time_format.h"
#include "column/types.h"

namespace raw_fdw {

/// How a column spells its values, where that is not as PostgreSQL reads them. A segment defers the
/// text as the file has it, so whoever converts that must respell it first.
struct Spelling {
  char decimal = '.';       ///< Or a comma.
  std::string thousands{};  ///< In the file's encoding.

  /// Of a date or timestamp, unless empty. If it cannot be compiled, all values are deferred.
  std::string time_format{};
  std::optional<TimeFormat> compiled{};

  static Spelling of_times(std::string format) {
    std::optional<TimeFormat> compiled = TimeFormat::compile(format);
    return {.time_format = std::move(format), .compiled = std::move(compiled)};
  }

  /// Appends the usual spelling of a value of this kind, or returns false if `text` can be none.
  bool respell(std::string_view text, TypeKind kind, std::string& out) const;
};

/// Respells batches of fields.
class Respeller {
 public:
  /// A field that cannot be respelt becomes Unchecked. Valid until the next call.
  std::span<const Field> run(std::span<const Field> fields, const Spelling& spelling,
                             TypeKind kind);

 private:
  Buffer<Field> fields_;
  Buffer<char> slots_;
  std::string text_;
};

}  // namespace raw_fdw
