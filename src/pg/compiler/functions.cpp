// The part of Compiler for the operators and casts that many types have. It composes them from a
// Program's few primitives, and leaves all other functions to the tables of builtin_call.h.

#include "engine/expression/calendar.h"
#include "pg/api/guard.h"
#include "pg/compiler/builtin_call.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

bool is_integer(TypeKind kind) { return kind >= TypeKind::Int2 && kind <= TypeKind::Int8; }
bool is_float(TypeKind kind) { return domain_of(kind) == Domain::Float; }
bool is_number(TypeKind kind) { return kind >= TypeKind::Int2 && kind <= TypeKind::Numeric; }

}  // namespace

Operand Compiler::checked(Operand value, TypeKind kind) {
  switch (kind) {
    case TypeKind::Int2: return add(Op::Within, kind, {value}, INT16_MIN, INT16_MAX);
    case TypeKind::Int4: return add(Op::Within, kind, {value}, INT32_MIN, INT32_MAX);
    case TypeKind::Float4: return add(Op::ToFloat4, kind, {value});
    case TypeKind::Date:
      return add(Op::Within, kind, {value}, kFirstTimestamp / kMicrosPerDay,
                 kLastTimestamp / kMicrosPerDay);
    case TypeKind::Timestamp:
    case TypeKind::TimestampTz:
      return add(Op::Within, kind, {value}, kFirstTimestamp, kLastTimestamp);
    default: return {value.source, kind};
  }
}

Compiled Compiler::operator_call(const OpExpr& call) {
  const std::string_view name = builtin_operator_name(call.opno);
  const TypeKind result = kind_of(call.opresulttype);
  const bool binary = list_length(call.args) == 2;
  const Oid function = pg::call(get_opcode, call.opno);
  if (is_listed_builtin(function)) {
    return compile_builtin(function, {*this, call.args, result, call.inputcollid});
  }

  const auto operands = name.empty() ? std::nullopt : compile_all(call.args);
  if (!operands) return std::nullopt;
  const Operand first = operands->front();
  if (binary && result == TypeKind::Boolean) {
    return comparison(call.opno, call.inputcollid, first, operands->back());
  }
  if (binary)
    return name.size() == 1 ? arithmetic(name[0], first, operands->back(), result) : std::nullopt;
  if (!is_number(result) || first.kind != result) return std::nullopt;
  if (name != "-") return std::nullopt;
  // Negation multiplies by -1. It cannot be 0 - x, since the negative of the float 0 is -0.
  const int64_t minus_one = is_float(result) ? std::bit_cast<int64_t>(-1.0) : -1;
  return arithmetic('*', first, integer(minus_one, result), result);
}

Compiled Compiler::arithmetic(char op, Operand left, Operand right, TypeKind result) {
  const bool additive = op == '+' || op == '-';
  const auto is_day = [](TypeKind kind) {
    return kind == TypeKind::Date || kind == TypeKind::Int4;
  };
  if (left.kind == TypeKind::Date || right.kind == TypeKind::Date) {
    if (!additive || !is_day(left.kind) || !is_day(right.kind)) return std::nullopt;
    left = checked(left, left.kind);  // Infinite dates have rules of their own.
    right = checked(right, right.kind);
  } else if (!is_number(left.kind) || !is_number(right.kind) || !is_number(result)) {
    return std::nullopt;
  }

  if (additive)
    return checked(add(op == '+' ? Op::Add : Op::Subtract, result, {left, right}), result);
  if (op == '*') return checked(add(Op::Multiply, result, {left, right}), result);
  if (op == '/') return checked(add(Op::Divide, result, {left, right}), result);
  if (op == '&' && is_integer(result)) return add(Op::BitAnd, result, {left, right});
  return std::nullopt;
}

Compiled Compiler::comparison(Oid op, Oid collation, Operand left, Operand right) {
  const std::optional<Comparison> test = as_comparison(op, collation, left.kind, right.kind);
  if (!test) return std::nullopt;
  if (test->collation != nullptr) return compare_collated(*test, left, right);
  if (left.kind != right.kind && left.kind >= TypeKind::Date) {
    // PostgreSQL converts both sides to the later of their types in the order date, timestamp,
    // timestamptz.
    const TypeKind common = std::max(left.kind, right.kind);
    left = cast(left, common).value();
    right = cast(right, common).value();
  }
  return add(Op::Compare, TypeKind::Boolean, {left, right}, test->orderings);
}

/// Of equal values, the first is taken.
Compiled Compiler::greatest_or_least(const MinMaxExpr& expression) {
  const auto operands = compile_all(expression.args);
  if (!operands) return std::nullopt;
  const TypeCacheEntry* type =
      call(lookup_type_cache, expression.minmaxtype, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
  const Oid op = expression.op == IS_GREATEST ? type->gt_opr : type->lt_opr;
  Operand best = operands->front();
  for (const Operand& next : std::span(*operands).subspan(1)) {
    const Compiled is_better = comparison(op, expression.inputcollid, next, best);
    if (!is_better) return std::nullopt;
    best = add(Op::Case, best.kind, {*is_better, next, add(Op::Coalesce, best.kind, {best, next})});
  }
  return best;
}

Compiled Compiler::function_call(const FuncExpr& call) {
  const TypeKind result = kind_of(call.funcresulttype);
  const bool is_cast =
      (call.funcformat == COERCE_EXPLICIT_CAST || call.funcformat == COERCE_IMPLICIT_CAST) &&
      list_length(call.args) == 1 && call.funcid < FirstGenbkiObjectId &&
      call.funcid == cast_function(argument(call.args, 0), call.funcresulttype);
  // The cast of char(n) to text shares its function with rtrim().
  if (!is_cast || (is_listed_builtin(call.funcid) && call.funcid != F_TEXT_BPCHAR)) {
    return compile_builtin(call.funcid, {*this, call.args, result, call.inputcollid});
  }
  const Compiled value = compile(argument(call.args, 0));
  return value ? cast(*value, result) : std::nullopt;
}

Compiled Compiler::cast(Operand value, TypeKind to) {
  const TypeKind from = value.kind;
  if (from == to || (from == TypeKind::Char && to == TypeKind::Text) ||
      (from == TypeKind::Boolean && to == TypeKind::Int4)) {
    return Operand{value.source, to};
  }
  if (is_number(from) && is_integer(to)) {
    if (from == TypeKind::Numeric) value = add(Op::Round, TypeKind::Int8, {value}, 0);
    return checked(is_float(from) ? add(Op::ToInteger, TypeKind::Int8, {value}) : value, to);
  }
  if (is_integer(from) && to == TypeKind::Numeric) return Operand{value.source, to};
  // PostgreSQL rounds a numeric to a float4 in one step. Rounding by way of a float8 could give
  // another result.
  if (is_number(from) && is_float(to) && !(from == TypeKind::Numeric && to == TypeKind::Float4)) {
    return checked(is_float(from) ? value : add(Op::ToFloat, TypeKind::Float8, {value}), to);
  }
  return cast_time(value, to);
}

}  // namespace raw_fdw::pg
