// Functions of numerics, and the steps on wide decimals; see engine/function/wide_decimal.h.
//
// A quotient is compiled as a wide decimal that is then narrowed. An operation on that numeric
// takes the wide decimal in its place, so only what leaves the expression is ever narrowed.

#include "engine/function/wide_decimal.h"
#include "pg/compat/results.h"
#include "pg/compiler/builtin_call.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

/// Like an opaque column, a wide decimal is a string that only its own kernels read.
constexpr TypeKind kWide = TypeKind::Other;

bool is_narrowed(const Compiler& compiler, Operand value) {
  return compiler.program()[value.source].kernel == narrow_decimal_kernel;
}

/// The wide decimal of a numeric or an integer.
Operand widened(Compiler& compiler, Operand value) {
  if (is_narrowed(compiler, value)) return {compiler.program()[value.source].inputs[0], kWide};
  return compiler.add_kernel({.kernel = widen_decimal_kernel, .takes_big_rows = true}, kWide,
                             {value});
}

Operand wide_arithmetic(Compiler& compiler, Op op, Operand x, Operand y) {
  const Step step{.a = static_cast<int64_t>(op), .kernel = wide_arithmetic_kernel};
  return narrowed(compiler,
                  compiler.add_kernel(step, kWide, {widened(compiler, x), widened(compiler, y)}));
}

Operand wide_rounding(Compiler& compiler, Operand value, int32_t scale, Rounding rounding,
                      TypeKind kind) {
  Step step{.a = scale,
            .b = static_cast<int64_t>(rounding),
            .fixed_scale = std::max(scale, 0),
            .kernel = wide_round_kernel};
  const Operand wide = widened(compiler, value);
  const Program& program = compiler.program();
  const Step& source = program[wide.source];
  std::vector<Operand> numerics;
  if (source.kernel == wide_arithmetic_kernel && source.a == static_cast<int64_t>(Op::Divide)) {
    for (const Register input : source.inputs) {
      if (program[input].kernel != widen_decimal_kernel) break;
      numerics.push_back({program[input].inputs[0], TypeKind::Numeric});
    }
  }
  if (numerics.size() != 2) return compiler.add_kernel(step, kind, {wide});
  step.kernel = rounded_quotient_kernel;
  step.takes_big_rows = true;
  return compiler.add_kernel(step, kind, numerics);
}

Compiled divide_or_modulo(const BuiltinCall& builtin) {
  const auto operands = builtin.operands();
  if (!operands) return std::nullopt;
  return wide_arithmetic(builtin.compiler, static_cast<Op>(builtin.variant), operands->front(),
                         operands->back());
}

Compiled round_numeric(const BuiltinCall& builtin) {
  const std::optional<int32_t> scale =
      builtin.count() == 1 ? 0 : integer_constant_of(builtin.argument(1));
  if (!scale || *scale < -kMaxDigits || *scale > kMaxDigits) return std::nullopt;
  const Compiled value = builtin.operand(0);
  if (!value) return std::nullopt;
  const auto rounding = static_cast<Rounding>(builtin.variant);
  return rounding == Rounding::HalfAway && *scale >= 0
             ? builtin.compiler.add(Op::Round, builtin.result, {*value}, *scale)
             : wide_rounding(builtin.compiler, *value, *scale, rounding, builtin.result);
}

/// The cast to numeric(p, s).
Compiled limit_numeric(const BuiltinCall& builtin) {
  const ColumnType type =
      column_type(NUMERICOID, integer_constant_of(builtin.argument(1)).value_or(-1));
  if (type.kind != TypeKind::Numeric || type.precision == ColumnType::kUnlimited)
    return std::nullopt;
  const Compiled value = builtin.operand(0);
  if (!value) return std::nullopt;
  const Operand rounded = builtin.compiler.add(Op::Round, TypeKind::Numeric, {*value}, type.scale);
  if (type.precision > kMaxDigits) return rounded;
  const int64_t largest = kPowersOfTen[type.precision] - 1;
  return builtin.compiler.add(Op::Within, TypeKind::Numeric, {rounded}, -largest, largest);
}

/// The variant is the number of digits that the float's type keeps.
Compiled float_to_numeric(const BuiltinCall& builtin) {
  const Compiled value = builtin.operand(0);
  if (!value) return std::nullopt;
  const Step step{.a = builtin.variant, .kernel = float_to_wide_kernel};
  return narrowed(builtin.compiler, builtin.compiler.add_kernel(step, kWide, {*value}));
}

template <Kernel Function, int64_t Argument = 0>
Compiled of_first_numeric(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const Compiled value = builtin.operand(0);
  if (!value) return std::nullopt;
  return narrowed(compiler, compiler.add_kernel({.a = Argument, .kernel = Function}, kWide,
                                                {widened(compiler, *value)}));
}

/// PostgreSQL approximates the other powers of a numeric.
Compiled numeric_square(const BuiltinCall& builtin) {
  const auto* exponent = NODE_IF(Const, builtin.argument(1));
  const bool is_two =
      exponent != nullptr && !exponent->constisnull && numeric_text(exponent->constvalue) == "2";
  constexpr int64_t kScaling = compat::kPowersHaveSignificantDigits ? 1 : 0;
  if (!is_two) return std::nullopt;
  return of_first_numeric<wide_square_kernel, kScaling>(builtin);
}

Compiled numeric_bucket(const BuiltinCall& builtin) {
  auto operands = builtin.operands();
  if (!operands) return std::nullopt;
  for (Operand& operand : std::span(*operands).first(3))
    operand = widened(builtin.compiler, operand);
  return builtin.compiler.add_kernel({.kernel = wide_bucket_kernel}, builtin.result, *operands);
}

Compiled absolute(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const Compiled value = builtin.operand(0);
  if (!value) return std::nullopt;
  return compiler.checked(compiler.add(Op::Absolute, builtin.result, {*value}), builtin.result);
}

Compiled integer_modulo(const BuiltinCall& builtin) {
  const auto operands = builtin.operands();
  if (!operands) return std::nullopt;
  return builtin.compiler.add(Op::Remainder, builtin.result, {operands->front(), operands->back()});
}

constexpr BuiltinFunction kNumericFunctions[] = {
    {"numeric_div", divide_or_modulo, static_cast<int64_t>(Op::Divide)},
    {"numeric_mod", divide_or_modulo, static_cast<int64_t>(Op::Remainder)},
    {"numeric_round", round_numeric, static_cast<int64_t>(Rounding::HalfAway)},
    {"numeric_trunc", round_numeric, static_cast<int64_t>(Rounding::TowardZero)},
    {"numeric_floor", round_numeric, static_cast<int64_t>(Rounding::Down)},
    {"numeric_ceil", round_numeric, static_cast<int64_t>(Rounding::Up)},
    {"numeric", limit_numeric},
    {"float4_numeric", float_to_numeric, std::numeric_limits<float>::digits10},
    {"float8_numeric", float_to_numeric, std::numeric_limits<double>::digits10},
    {"numeric_sqrt", of_first_numeric<wide_root_kernel>},
    {"numeric_power", numeric_square},
    {"width_bucket_numeric", numeric_bucket},
    {"int2abs", absolute},
    {"int4abs", absolute},
    {"int8abs", absolute},
    {"float4abs", absolute},
    {"float8abs", absolute},
    {"numeric_abs", absolute},
    {"int2mod", integer_modulo},
    {"int4mod", integer_modulo},
    {"int8mod", integer_modulo},
};

}  // namespace

std::span<const BuiltinFunction> numeric_functions() { return kNumericFunctions; }

Operand narrowed(Compiler& compiler, Operand wide) {
  return compiler.add_kernel({.fixed_scale = std::nullopt, .kernel = narrow_decimal_kernel},
                             TypeKind::Numeric, {wide});
}

Operand Compiler::divide_numerics(Operand dividend, Operand divisor) {
  return wide_arithmetic(*this, Op::Divide, dividend, divisor);
}

Compiled Compiler::add_on_wide(Op op, TypeKind kind, std::span<const Operand> inputs, int64_t a) {
  if (std::ranges::none_of(inputs, [this](Operand input) { return is_narrowed(*this, input); })) {
    return std::nullopt;
  }
  const auto wide = [&](size_t index) { return widened(*this, inputs[index]); };
  switch (op) {
    case Op::Add:
    case Op::Subtract:
    case Op::Multiply: return wide_arithmetic(*this, op, inputs[0], inputs[1]);
    case Op::Absolute:
      return narrowed(*this, add_kernel({.kernel = wide_absolute_kernel}, kWide, {wide(0)}));
    case Op::Round:
      return wide_rounding(*this, inputs[0], static_cast<int32_t>(a), Rounding::HalfAway, kind);
    case Op::ToFloat: return add_kernel({.kernel = wide_to_float_kernel}, kind, {wide(0)});
    case Op::Compare:
      return add_kernel({.a = a, .kernel = wide_compare_kernel}, kind, {wide(0), wide(1)});
    case Op::IsNull: return add(op, kind, {wide(0)});
    case Op::Case: return narrowed(*this, add(op, kWide, {inputs[0], wide(1), wide(2)}));
    case Op::Coalesce: return narrowed(*this, add(op, kWide, {wide(0), wide(1)}));
    default: return std::nullopt;
  }
}

}  // namespace raw_fdw::pg
