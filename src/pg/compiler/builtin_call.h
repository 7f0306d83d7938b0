#pragma once

// The tables by which calls of built-in functions are compiled, and what their entries share.

#include <span>

#include "pg/compiler/compiler.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

/// A call of a built-in function or operator that is being compiled.
struct BuiltinCall {
  Compiler& compiler;
  const List* arguments;
  TypeKind result;
  Oid collation = InvalidOid;
  int64_t variant = 0;  ///< From the table's entry.

  int count() const { return list_length(arguments); }
  Expr* argument(int index) const { return pg::argument(arguments, index); }

  /// Compiles an argument. Declines a char(n), whose padding vectors leave out.
  Compiled operand(int index) const;
  std::optional<std::vector<Operand>> operands() const;

  /// Compiles a call whose steps depend on the values of some arguments, such as a pattern.
  /// `compile` gets the values of the `count` arguments from `first` on, none of them NULL, and may
  /// decline. If only the executor knows those values, the call is accepted now, and its rows are
  /// undecided should it be declined then. `operands` are all the other arguments.
  Compiled with_values(int first, int count, const std::vector<Operand>& operands,
                       const std::function<Compiled(std::span<const Datum>)>& compile) const;

  /// Stands for the call where it is declined too late, as for a setting that can change after
  /// planning. All rows are undecided.
  Operand undecided(std::vector<Operand> operands) const;
};

struct BuiltinFunction {
  /// The name in PostgreSQL's C code, which a function shares with its aliases and operators.
  std::string_view name;
  Compiled (*compile)(const BuiltinCall& builtin);
  int64_t variant = 0;
};

std::span<const BuiltinFunction> text_functions();
std::span<const BuiltinFunction> pattern_functions();
std::span<const BuiltinFunction> numeric_functions();
std::span<const BuiltinFunction> time_functions();

/// Whether a function is in the tables above or in those of engine/function/by_row.h.
bool is_listed_builtin(Oid function);
/// Compiles a call by those tables.
Compiled compile_builtin(Oid function, BuiltinCall builtin);

/// The name in PostgreSQL's C code of the function that an expression calls, or an empty one. It
/// sets `arguments` to those of the call.
std::string_view called_builtin(const Expr* expression, const List*& arguments);

// Expressions that are no calls in PostgreSQL's trees.

/// A cast to or from text by the input or output function of a type.
Compiled compile_text_cast(Compiler& compiler, const CoerceViaIO& cast);
/// (regexp_match(...))[n]
Compiled compile_match_element(Compiler& compiler, const SubscriptingRef& element);

/// The difference of two timestamps, as an opaque output. `expression` must be no leaf.
Compiled compile_opaque_difference(Compiler& compiler, const Expr* expression);

/// A numeric with the value of a wide decimal; see engine/function/wide_decimal.h.
Operand narrowed(Compiler& compiler, Operand wide);

/// The zone that AT TIME ZONE takes `name` for. Null if there is none, or if the name is an
/// abbreviation whose offset has changed.
const pg_tz* named_zone(std::string_view name);

/// Converts between a timestamptz and the timestamp of its local time, whichever `time` is.
Operand change_zone(Compiler& compiler, Operand time, const pg_tz* zone = session_timezone);

}  // namespace raw_fdw::pg
