#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "column/types.h"

namespace raw_fdw {

/// One step into a JSON value. It finds nothing in an object without `has_key`, nor in an array
/// without `has_index`. A step that has only an index takes a scalar for an array of one element,
/// as the operator -> does.
struct PathStep {
  bool has_key = false;
  bool has_index = false;
  std::string key{};
  int32_t index = 0;  ///< From 0. A negative index counts from the end.

  bool operator==(const PathStep&) const = default;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(has_key, has_index, key, index);
  }
};

/// Defines a *derived column*: an expression of constants and one jsonb or array column, whose text
/// is the *source*. The values depend on nothing else, so they can be cached like any column's.
struct Derivation {
  /// What is made of the value at the end of the path. If there is no value, the result is NULL
  /// unless noted.
  enum class Result : uint8_t {
    Text,      ///< What ->> gives, cast to `kind`.
    Scalar,    ///< The JSON number or boolean, cast to `kind`.
    TypeName,  ///< jsonb_typeof
    Length,    ///< The number of an array's elements.
    LengthUnlessEmpty,
    IsNull,  ///< Whether there is no value. Never NULL, and nor is IsNotNull.
    IsNotNull,
    // The next three compare `operands` with an object's keys or an array's strings.
    HasAny,
    HasAll,
    HasOnly,
    Contains,  ///< jsonb's @>, with the JSON in the only operand.
  };

  uint32_t source = 0;
  /// The kind of an array column's elements, which is Text or an integer. Other stands for jsonb.
  TypeKind elements = TypeKind::Other;
  std::vector<PathStep> path{};
  Result result = Result::Text;
  TypeKind kind = TypeKind::Text;
  /// Ascending and distinct. Integers are in decimal.
  std::vector<std::string> operands{};

  bool operator==(const Derivation&) const = default;

  /// Whether this tests for constants that the next query is likely to change.
  bool is_search() const { return result >= Result::HasAny; }
  /// Whether a NULL source gives NULL.
  bool is_strict() const { return result != Result::IsNull && result != Result::IsNotNull; }
  /// Whether PostgreSQL may raise an error although the source is valid.
  bool may_fail() const;

  /// Equal derivations, and no others, have equal bytes. The bytes are never stored on disk.
  std::string encode() const;
  static Derivation decode(std::string_view bytes);
};

}  // namespace raw_fdw
