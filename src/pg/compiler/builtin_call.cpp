#include "pg/compiler/builtin_call.h"

#include "engine/function/by_row.h"
#include "pg/api/guard.h"
#include "pg/compiler/text_locale.h"

extern "C" {
#include <utils/fmgrtab.h>
}

namespace raw_fdw::pg {
namespace {

/// PostgreSQL calls these functions without a look at the catalog, so no user can change them.
std::string_view internal_name(Oid function) {
  const uint16 index = function <= fmgr_last_builtin_oid ? fmgr_builtin_oid_index[function]
                                                         : InvalidOidBuiltinMapping;
  return index != InvalidOidBuiltinMapping ? fmgr_builtins[index].funcName : "";
}

template <typename Entry>
const Entry* find_entry(std::string_view name,
                        std::initializer_list<std::span<const Entry>> tables) {
  for (const std::span<const Entry> table : tables) {
    const auto found = std::ranges::find(table, name, &Entry::name);
    if (found != table.end()) return &*found;
  }
  return nullptr;
}

const NamedKernel* find_kernel(Oid function) {
  return find_entry(internal_name(function), {text_kernels(), float_kernels()});
}

const BuiltinFunction* find_function(Oid function) {
  return find_entry(internal_name(function),
                    {text_functions(), pattern_functions(), numeric_functions(), time_functions()});
}

Compiled compile_kernel(const NamedKernel& entry, const BuiltinCall& builtin) {
  if ((entry.needs != NamedKernel::kNothing && !database_characters()) ||
      (entry.needs == NamedKernel::kSearch && !equality_is_bytewise(builtin.collation))) {
    return std::nullopt;
  }
  const auto operands = builtin.operands();
  if (!operands) return std::nullopt;
  return builtin.compiler.add_kernel(
      {.a = GetDatabaseEncoding() == PG_UTF8 ? 1 : 0, .kernel = entry.kernel}, builtin.result,
      *operands);
}

void no_values_kernel(KernelCall& call) { call.out.fill(RowState::Undecided); }

}  // namespace

Compiled BuiltinCall::operand(int index) const {
  if (kind_of_expression(argument(index)) == TypeKind::Char) return std::nullopt;
  return compiler.compile(argument(index));
}

std::optional<std::vector<Operand>> BuiltinCall::operands() const {
  std::vector<Operand> all;
  for (int i = 0; i < count(); ++i) {
    const Compiled next = operand(i);
    if (!next) return std::nullopt;
    all.push_back(*next);
  }
  return all;
}

Compiled BuiltinCall::with_values(
    int first, int count, const std::vector<Operand>& operands,
    const std::function<Compiled(std::span<const Datum>)>& compile) const {
  bool are_constants = true;
  for (int i = first; i < first + count; ++i) {
    if (!is_scan_constant(argument(i))) return std::nullopt;
    are_constants = are_constants && IsA(argument(i), Const);
  }
  std::vector<Datum> values;
  for (int i = first; i < first + count; ++i) {
    const std::optional<NullableDatum> value = compiler.value_of(argument(i));
    if (value && !value->isnull) values.push_back(value->value);
  }
  const Compiled compiled = std::ssize(values) == count ? compile(values) : std::nullopt;
  return compiled || are_constants ? compiled : undecided(operands);
}

Operand BuiltinCall::undecided(std::vector<Operand> operands) const {
  // The step reads the same columns as the call, and is undecided even where those are NULL.
  operands.push_back(compiler.add(Op::Undecided, TypeKind::Boolean, {}));
  return compiler.add_kernel(
      {.fixed_scale = result == TypeKind::Numeric ? std::nullopt : std::optional(0),
       .kernel = no_values_kernel},
      result, operands);
}

bool is_listed_builtin(Oid function) {
  return find_kernel(function) != nullptr || find_function(function) != nullptr;
}

Compiled compile_builtin(Oid function, BuiltinCall builtin) {
  if (const NamedKernel* entry = find_kernel(function)) return compile_kernel(*entry, builtin);
  const BuiltinFunction* entry = find_function(function);
  if (entry == nullptr) return std::nullopt;
  builtin.variant = entry->variant;
  return entry->compile(builtin);
}

std::string_view called_builtin(const Expr* expression, const List*& arguments) {
  if (const auto* function = NODE_IF(FuncExpr, expression)) {
    arguments = function->args;
    return internal_name(function->funcid);
  }
  const auto* operation = NODE_IF(OpExpr, expression);
  if (operation == nullptr) return "";
  arguments = operation->args;
  return internal_name(call(get_opcode, operation->opno));
}

}  // namespace raw_fdw::pg
