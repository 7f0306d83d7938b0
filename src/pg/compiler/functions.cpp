// The part of Compiler for PostgreSQL's built-in operators, casts and functions, which it composes
// from a Program's few primitives. Dates and times are in time_functions.cpp.

#include "engine/expression/calendar.h"
#include "engine/expression/like.h"
#include "pg/api/guard.h"
#include "pg/compiler/compiler.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

bool is_integer(TypeKind kind) { return kind >= TypeKind::Int2 && kind <= TypeKind::Int8; }
bool is_float(TypeKind kind) { return domain_of(kind) == Domain::Float; }
bool is_number(TypeKind kind) { return kind >= TypeKind::Int2 && kind <= TypeKind::Numeric; }

std::optional<int32_t> integer_constant(Expr* expression) {
  const auto* value = NODE_IF(Const, expression);
  if (value == nullptr || value->constisnull || value->consttype != INT4OID) return std::nullopt;
  return DatumGetInt32(value->constvalue);
}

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
  if (name == "~~" || name == "!~~") return like(call, name[0] == '!');
  if (binary && (name == "+" || name == "-") &&
      exprType(as_node(argument(call.args, 1))) == INTERVALOID) {
    return add_interval(name[0], argument(call.args, 0), argument(call.args, 1), result);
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
  if (name == "@") return checked(add(Op::Absolute, result, {first}), result);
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

  // Numerics are not divided here: their quotient has at least 16 digits, at a scale that depends
  // on the values.
  const bool divides = result != TypeKind::Numeric;
  if (additive)
    return checked(add(op == '+' ? Op::Add : Op::Subtract, result, {left, right}), result);
  if (op == '*') return checked(add(Op::Multiply, result, {left, right}), result);
  if (op == '/' && divides) return checked(add(Op::Divide, result, {left, right}), result);
  if (op == '&' && is_integer(result)) return add(Op::BitAnd, result, {left, right});
  if (op == '%' && is_integer(result)) return add(Op::Remainder, result, {left, right});
  return std::nullopt;
}

Compiled Compiler::comparison(Oid op, Oid collation, Operand left, Operand right) {
  const std::optional<int64_t> orderings =
      comparison_orderings(op, collation, left.kind, right.kind);
  if (!orderings) return std::nullopt;
  if (left.kind != right.kind && left.kind >= TypeKind::Date) {
    // PostgreSQL converts both sides to the later of their types in the order date, timestamp,
    // timestamptz.
    const TypeKind common = std::max(left.kind, right.kind);
    left = cast(left, common).value();
    right = cast(right, common).value();
  }
  return add(Op::Compare, TypeKind::Boolean, {left, right}, *orderings);
}

Compiled Compiler::like(const OpExpr& call, bool negated) {
  Expr* pattern = argument(call.args, 1);
  const Compiled text = compile(argument(call.args, 0));
  const bool utf8 = GetDatabaseEncoding() == PG_UTF8;
  if (!text || kind_of_expression(pattern) != TypeKind::Text || !is_scan_constant(pattern) ||
      !equality_is_bytewise(call.inputcollid) || (!utf8 && pg_database_encoding_max_length() > 1)) {
    return std::nullopt;
  }
  if (context_ == nullptr && !IsA(pattern, Const))
    return add_kernel({.kernel = like_kernel}, TypeKind::Boolean, {*text});

  // A pattern whose value is unavailable is treated like a NULL pattern: both are left to
  // PostgreSQL.
  const NullableDatum value = value_of(pattern).value_or(NullableDatum{0, true});
  const std::string_view spelling = value.isnull ? "" : text_of(value.value);
  const std::optional<LikePattern> parsed = LikePattern::parse(spelling, utf8);
  // LIKE sees the padding of a char(n), which vectors leave out.
  if (value.isnull || !parsed || (text->kind == TypeKind::Char && !parsed->ignores_padding())) {
    return IsA(pattern, Const) ? std::nullopt : Compiled(add(Op::Undecided, TypeKind::Boolean, {}));
  }
  const Operand matches =
      add_kernel({.a = utf8 ? 1 : 0, .text = std::string(spelling), .kernel = like_kernel},
                 TypeKind::Boolean, {*text});
  return negated ? add(Op::Not, TypeKind::Boolean, {matches}) : matches;
}

Compiled Compiler::function_call(const FuncExpr& call) {
  const std::string_view name = builtin_function_name(call.funcid);
  const TypeKind result = kind_of(call.funcresulttype);
  const int count = list_length(call.args);
  if (name.empty() || count == 0 || count > 2) return std::nullopt;

  if (name == "date_trunc" || name == "extract" || name == "date_part") {
    const auto* unit = NODE_IF(Const, argument(call.args, 0));
    const Compiled time = compile(argument(call.args, 1));
    if (unit == nullptr || unit->constisnull || !time) return std::nullopt;
    const std::string_view word = text_of(unit->constvalue);
    return name == "date_trunc" ? truncate(word, *time) : extract(word, *time, result);
  }

  const auto operands = compile_all(call.args);
  if (!operands) return std::nullopt;
  const Operand first = operands->front();
  if (name == "mod") return arithmetic('%', first, operands->back(), result);
  if (name == "abs") return checked(add(Op::Absolute, result, {first}), result);
  if (first.kind == TypeKind::Numeric && (name == "round" || (name == "numeric" && count == 2))) {
    const std::optional<int32_t> number = count == 1 ? 0 : integer_constant(argument(call.args, 1));
    if (!number) return std::nullopt;
    if (name == "round") return round_numeric(first, *number, ColumnType::kUnlimited);
    const ColumnType type = column_type(NUMERICOID, *number);
    const bool limited = type.kind == TypeKind::Numeric && type.precision != ColumnType::kUnlimited;
    return limited ? round_numeric(first, type.scale, type.precision) : std::nullopt;
  }
  const bool is_cast =
      call.funcformat == COERCE_EXPLICIT_CAST || call.funcformat == COERCE_IMPLICIT_CAST;
  return is_cast && count == 1 &&
                 call.funcid == cast_function(argument(call.args, 0), call.funcresulttype)
             ? cast(first, result)
             : std::nullopt;
}

Compiled Compiler::round_numeric(Operand value, int32_t scale, int32_t precision) {
  if (scale < 0 || scale > kMaxDigits) return std::nullopt;
  const Operand rounded = add(Op::Round, TypeKind::Numeric, {value}, scale);
  if (precision == ColumnType::kUnlimited || precision > kMaxDigits) return rounded;
  const int64_t largest = kPowersOfTen[precision] - 1;
  return add(Op::Within, TypeKind::Numeric, {rounded}, -largest, largest);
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
