#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "engine/vector.h"

namespace raw_fdw {

/// Identifies a step of a Program, and the vector that holds the step's result.
using Register = uint32_t;

/// The primitives from which SQL's operators and functions are composed. x, y and z are a step's
/// inputs, a and b its parameters. Integers are numerics of scale 0, and booleans are 0 and 1. A
/// NULL input gives NULL unless noted, and whatever would fail or be inexact gives Undecided.
enum class Op : uint8_t {
  Column,    ///< Column a of the input batch, which is of TypeKind b.
  Constant,  ///< The key a at scale b, or the string `text`.
  Null,
  Undecided,  ///< A constant that vectors cannot hold.

  Add,
  Subtract,
  Multiply,
  Divide,     ///< x / y for floats, or for integers, rounded toward zero.
  Remainder,  ///< x % y for integers.
  BitAnd,
  FloorDivide,  ///< The integer x divided by a, rounded down.
  Absolute,
  Round,      ///< The numeric x to scale a, half away from zero.
  Within,     ///< x if its key is from a to b, and otherwise undecided.
  ScaleDown,  ///< The integer x as a numeric of scale a: x / 10^a.
  ToFloat,    ///< The numeric x as a double.
  ToFloat4,   ///< The double x rounded to a float4.
  ToInteger,  ///< The double x rounded to an integer, half to even.

  Compare,  ///< Whether x and y are in one of the Orderings in a. Any `data` is their Collation.
  And,      ///< And and Or use three-valued logic, and evaluate from left to right.
  Or,
  Not,
  IsNull,
  Case,      ///< y if x is true, otherwise z.
  Coalesce,  ///< x unless it is NULL, otherwise y.

  Truncate,  ///< The timestamp x to the start of TimeField a.
  Extract,   ///< TimeField a of the timestamp x.

  Kernel,  ///< The step's `kernel` of all its inputs; see kernel.h.
  /// The step's `function` of all its inputs, as far as the backend has made it known. It may have
  /// a result for a NULL input, unless a is 1.
  Call,
};

class BackendFunction;
struct KernelCall;
using Kernel = void (*)(KernelCall& call);

/// The bits of a set of outcomes of a comparison.
enum Orderings : int64_t { kLess = 1, kEqual = 2, kGreater = 4 };

/// One operation of a Program, with its inputs and parameters.
struct Step {
  Op op = Op::Null;
  /// The domain of the result; for Compare, that of the inputs.
  Domain domain = Domain::Integer;
  std::vector<Register> inputs{};
  int64_t a = 0;
  int64_t b = 0;
  std::string text{};
  /// See ValueType. The caller sets it for a Column, a Kernel and a Call, and Program::add()
  /// derives it for other steps.
  std::optional<int32_t> fixed_scale = 0;

  Kernel kernel = nullptr;
  /// Whatever else a kernel needs, such as a table that is copied from PostgreSQL. Immutable.
  std::shared_ptr<const void> data{};
  /// Whether a Kernel is given Big rows as they are, as a Call is, and not as undecided ones. Both
  /// may have Big results.
  bool takes_big_rows = false;
  std::shared_ptr<BackendFunction> function{};

  bool operator==(const Step&) const = default;
};

/// Expressions as a list of steps, each after its inputs. A step that is added twice is kept once.
class Program {
 public:
  Register add(Step step);

  const Step& operator[](Register index) const { return steps_[index]; }
  size_t size() const { return steps_.size(); }

  /// The steps that `results` need, in an order in which they can run.
  std::vector<Register> schedule(std::span<const Register> results) const;

  /// The columns that `results` read, ascending.
  std::vector<InputColumn> inputs(std::span<const Register> results) const;

  /// Whether `results` need an Op::Call.
  bool has_calls(std::span<const Register> results) const;

  /// Returns the column if the step is an Op::Column.
  std::optional<uint32_t> as_column(Register index) const;

 private:
  std::optional<int32_t> scale_of(const Step& step) const;

  std::vector<Step> steps_;
  std::unordered_multimap<uint64_t, Register> steps_by_hash_;
};

}  // namespace raw_fdw
