// Functions of text that need more than a kernel of their arguments, and casts through text.

#include "engine/function/text.h"
#include "engine/function/text_casts.h"
#include "pg/compiler/builtin_call.h"
#include "pg/compiler/text_locale.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

extern "C" {
#include <utils/float.h>
}

namespace raw_fdw::pg {
namespace {

Operand text_constant(Compiler& compiler, std::string_view text) {
  return compiler.constant({text_datum(text), false}, TypeKind::Text).value();
}

/// Adds a call of one of text_kernels().
Operand add_text_kernel(Compiler& compiler, std::string_view name, bool utf8, TypeKind result,
                        const std::vector<Operand>& operands) {
  const Kernel kernel = std::ranges::find(text_kernels(), name, &NamedKernel::name)->kernel;
  return compiler.add_kernel({.a = utf8 ? 1 : 0, .kernel = kernel}, result, operands);
}

/// The length of a char(n) leaves out its padding, as vectors do.
Compiled padded_length(const BuiltinCall& builtin) {
  const std::optional<Characters> characters = database_characters();
  const Compiled text = characters ? builtin.compiler.compile(builtin.argument(0)) : std::nullopt;
  if (!characters || !text) return std::nullopt;
  return add_text_kernel(builtin.compiler, "textlen", characters->utf8, builtin.result, {*text});
}

Compiled lower_or_upper(const BuiltinCall& builtin) {
  const auto map = case_map(static_cast<LetterCase>(builtin.variant), builtin.collation);
  const Compiled text = map ? builtin.operand(0) : std::nullopt;
  if (!text) return std::nullopt;
  return builtin.compiler.add_kernel({.kernel = change_case_kernel, .data = map}, TypeKind::Text,
                                     {*text});
}

Compiled spell_boolean(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const Compiled value = builtin.operand(0);
  if (!value) return std::nullopt;
  const Operand if_false =
      compiler.add(Op::Case, TypeKind::Text,
                   {compiler.add(Op::Not, TypeKind::Boolean, {*value}),
                    text_constant(compiler, "false"), compiler.add(Op::Null, TypeKind::Text, {})});
  return compiler.add(Op::Case, TypeKind::Text,
                      {*value, text_constant(compiler, "true"), if_false});
}

/// What the output function of a value's type makes of it.
Compiled printed(Compiler& compiler, Operand value) {
  if (value.kind == TypeKind::Text) return value;
  const Kernel kernel = output_kernel(value.kind);
  if (kernel == nullptr) return std::nullopt;
  const bool has_date = value.kind == TypeKind::Date || value.kind == TypeKind::Timestamp ||
                        value.kind == TypeKind::TimestampTz;
  if ((has_date && DateStyle != USE_ISO_DATES) ||
      (domain_of(value.kind) == Domain::Float && extra_float_digits <= 0)) {
    return BuiltinCall{compiler, NIL, TypeKind::Text}.undecided({value});
  }
  std::vector inputs{value};
  if (value.kind == TypeKind::TimestampTz) inputs = {change_zone(compiler, value), value};
  return compiler.add_kernel({.kernel = kernel, .takes_big_rows = true}, TypeKind::Text, inputs);
}

/// A quoted literal has no type where a function takes any.
Compiled printed_argument(const BuiltinCall& builtin, int index) {
  const auto* literal = NODE_IF(Const, builtin.argument(index));
  if (literal != nullptr && literal->consttype == UNKNOWNOID) {
    return literal->constisnull
               ? builtin.compiler.add(Op::Null, TypeKind::Text, {})
               : text_constant(builtin.compiler, DatumGetCString(literal->constvalue));
  }
  const Compiled value = builtin.operand(index);
  return value ? printed(builtin.compiler, *value) : std::nullopt;
}

/// concat(), and concat_ws() if the variant is 1. Both skip NULLs.
Compiled concatenation(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  std::vector<Operand> texts;
  for (int i = 0; i < builtin.count(); ++i) {
    const Compiled text = printed_argument(builtin, i);
    if (!text) return std::nullopt;
    texts.push_back(*text);
  }
  const auto joined = [&](const std::vector<Operand>& inputs) {
    return compiler.add_kernel({.kernel = concatenate_kernel}, TypeKind::Text, inputs);
  };
  const bool has_separator = builtin.variant == 1;
  std::vector<Operand> pieces;
  for (const Operand& text : std::span(texts).subspan(has_separator ? 1 : 0)) {
    const Operand piece = has_separator ? joined({texts.front(), text}) : text;
    pieces.push_back(
        compiler.add(Op::Coalesce, TypeKind::Text, {piece, text_constant(compiler, "")}));
  }
  if (!has_separator) return joined(pieces);
  // Each piece begins with the separator, so the first one's bytes are cut off.
  const Operand size = add_text_kernel(compiler, "textlen", false, TypeKind::Int4, {texts.front()});
  const Operand start = compiler.add(Op::Add, TypeKind::Int8, {size, compiler.integer(1)});
  return add_text_kernel(compiler, "text_substr_no_len", false, TypeKind::Text,
                         {joined(pieces), start});
}

constexpr BuiltinFunction kTextFunctions[] = {
    {"bpcharlen", padded_length},
    {"lower", lower_or_upper, static_cast<int64_t>(LetterCase::Lower)},
    {"upper", lower_or_upper, static_cast<int64_t>(LetterCase::Upper)},
    {"booltext", spell_boolean},
    {"text_concat", concatenation, 0},
    {"text_concat_ws", concatenation, 1},
};

}  // namespace

std::span<const BuiltinFunction> text_functions() { return kTextFunctions; }

Compiled compile_text_cast(Compiler& compiler, const CoerceViaIO& cast) {
  const TypeKind from = kind_of_expression(cast.arg);
  const TypeKind to = kind_of(cast.resulttype);
  const bool prints = to == TypeKind::Text && output_kernel(from) != nullptr;
  if (!prints && (from != TypeKind::Text || input_kernel(to) == nullptr)) return std::nullopt;
  const Compiled value = compiler.compile(cast.arg);
  if (!value) return std::nullopt;
  if (prints) return printed(compiler, *value);
  if (to != TypeKind::Numeric)
    return compiler.add_kernel({.kernel = input_kernel(to)}, to, {*value});
  return narrowed(compiler,
                  compiler.add_kernel({.kernel = input_kernel(to)}, TypeKind::Other, {*value}));
}

}  // namespace raw_fdw::pg
