// LIKE, ILIKE and the functions of regular expressions. Their patterns must be scan constants.

#include "engine/function/like.h"
#include "engine/function/regex.h"
#include "pg/compiler/builtin_call.h"
#include "pg/compiler/nodes.h"
#include "pg/compiler/text_locale.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

enum PatternVariant : int64_t { kNegated = 1, kIgnoresCase = 2 };

Operand negated_if_asked(const BuiltinCall& builtin, Operand matches) {
  if ((builtin.variant & kNegated) == 0) return matches;
  return builtin.compiler.add(Op::Not, TypeKind::Boolean, {matches});
}

/// ILIKE is LIKE on the lower case of both sides.
Compiled like(const BuiltinCall& builtin) {
  Compiler& compiler = builtin.compiler;
  const std::optional<Characters> characters = database_characters();
  if (!characters || !equality_is_bytewise(builtin.collation)) return std::nullopt;
  const bool ignores_case = (builtin.variant & kIgnoresCase) != 0;
  const auto lower = ignores_case ? case_map(LetterCase::Lower, builtin.collation) : nullptr;
  const Compiled text =
      ignores_case && !lower ? std::nullopt : compiler.compile(builtin.argument(0));
  if (!text) return std::nullopt;
  return builtin.with_values(1, 1, {*text}, [&](std::span<const Datum> values) -> Compiled {
    std::string_view pattern = text_of(values[0]);
    if (lower) pattern = change_case(pattern, LetterCase::Lower, builtin.collation);
    const std::optional<LikePattern> parsed = LikePattern::parse(pattern, characters->utf8);
    // LIKE sees the padding of a char(n), which vectors leave out.
    if (!parsed || (text->kind == TypeKind::Char && !parsed->ignores_padding()))
      return std::nullopt;
    const Operand subject = lower
                                ? compiler.add_kernel({.kernel = change_case_kernel, .data = lower},
                                                      TypeKind::Text, {*text})
                                : *text;
    const Step step{
        .a = characters->utf8 ? 1 : 0, .text = std::string(pattern), .kernel = like_kernel};
    return negated_if_asked(builtin, compiler.add_kernel(step, TypeKind::Boolean, {subject}));
  });
}

/// The arguments of a function of regular expressions that follow its text. All such functions
/// have theirs in the order of these members, though each has only some.
struct RegexArguments {
  std::string_view pattern;
  std::string_view replacement;
  std::vector<int32_t> positions;  ///< The start, and then the occurrence.
  std::string_view flags;
  std::optional<int32_t> capture;

  RegexArguments(const BuiltinCall& builtin, std::span<const Datum> values, bool replaces)
      : pattern(text_of(values[0])), replacement(replaces ? text_of(values[1]) : "") {
    for (int i = replaces ? 2 : 1; i < std::ssize(values); ++i) {
      if (kind_of_expression(builtin.argument(i + 1)) == TypeKind::Text) {
        flags = text_of(values[i]);
      } else if (positions.size() < 2) {
        positions.push_back(DatumGetInt32(values[i]));
      } else {
        capture = DatumGetInt32(values[i]);
      }
    }
  }
};

std::optional<RegexSearch> translate_search(const BuiltinCall& builtin, const RegexLocale& locale,
                                            const RegexArguments& arguments, bool replaces) {
  if (arguments.flags.find_first_not_of(replaces ? "cigs" : "cis") != std::string_view::npos) {
    return std::nullopt;
  }
  const size_t last_case = arguments.flags.find_last_of("ci");
  const bool ignores_case =
      (builtin.variant & kIgnoresCase) != 0 ||
      (last_case != std::string_view::npos && arguments.flags[last_case] == 'i');
  std::optional<Regex> regex = Regex::translate(arguments.pattern, ignores_case, locale);
  if (!regex || !is_valid_regex(arguments.pattern, ignores_case, builtin.collation))
    return std::nullopt;

  RegexSearch search{std::move(*regex)};
  if (arguments.flags.find('g') != std::string_view::npos)
    search.occurrence = RegexSearch::kEveryMatch;
  if (!arguments.positions.empty()) search.start = arguments.positions[0];
  if (arguments.positions.size() > 1) search.occurrence = arguments.positions[1];
  if (search.start < 1 || search.occurrence < (replaces ? 0 : 1)) return std::nullopt;
  if (replaces) search.replace_with(arguments.replacement);
  return search;
}

/// `capture` is the one to extract, unless an argument names it.
Compiled regex_call(const BuiltinCall& builtin, Kernel kernel, int32_t capture = 0) {
  const std::optional<RegexLocale> locale = regex_locale(builtin.collation);
  const Compiled text = locale ? builtin.operand(0) : std::nullopt;
  if (!locale || !text) return std::nullopt;
  const auto compile = [&](std::span<const Datum> values) -> Compiled {
    const bool replaces = kernel == regex_replace_kernel;
    const RegexArguments arguments(builtin, values, replaces);
    std::optional<RegexSearch> search = translate_search(builtin, *locale, arguments, replaces);
    if (!search) return std::nullopt;
    const Regex& regex = search->regex;
    if (kernel == regex_extract_kernel) {
      // The first capture of a pattern that has none is the whole match.
      const int32_t number = arguments.capture.value_or(capture);
      if (number < 0 || std::cmp_greater(number, std::max<size_t>(regex.captures, 1)))
        return std::nullopt;
      search->capture = std::min<size_t>(number, regex.captures);
    }
    if (kernel != regex_test_kernel &&
        !(search->capture == 0 ? regex.has_exact_bounds : regex.has_exact_captures)) {
      return std::nullopt;
    }
    const Step step{.kernel = kernel, .data = std::make_shared<RegexSearch>(std::move(*search))};
    return negated_if_asked(builtin, builtin.compiler.add_kernel(step, builtin.result, {*text}));
  };
  return builtin.with_values(1, builtin.count() - 1, {*text}, compile);
}

template <Kernel Function, int32_t Capture = 0>
Compiled regex(const BuiltinCall& builtin) {
  return regex_call(builtin, Function, Capture);
}

constexpr BuiltinFunction kPatternFunctions[] = {
    {"textlike", like},
    {"textnlike", like, kNegated},
    {"texticlike", like, kIgnoresCase},
    {"texticnlike", like, kIgnoresCase | kNegated},
    {"textregexeq", regex<regex_test_kernel>},
    {"textregexne", regex<regex_test_kernel>, kNegated},
    {"texticregexeq", regex<regex_test_kernel>, kIgnoresCase},
    {"texticregexne", regex<regex_test_kernel>, kIgnoresCase | kNegated},
    {"regexp_like", regex<regex_test_kernel>},
    {"regexp_like_no_flags", regex<regex_test_kernel>},
    {"textregexsubstr", regex<regex_extract_kernel, 1>},
    {"regexp_substr", regex<regex_extract_kernel>},
    {"regexp_substr_no_start", regex<regex_extract_kernel>},
    {"regexp_substr_no_n", regex<regex_extract_kernel>},
    {"regexp_substr_no_flags", regex<regex_extract_kernel>},
    {"regexp_substr_no_subexpr", regex<regex_extract_kernel>},
    {"textregexreplace", regex<regex_replace_kernel>},
    {"textregexreplace_noopt", regex<regex_replace_kernel>},
    {"textregexreplace_extended", regex<regex_replace_kernel>},
    {"textregexreplace_extended_no_n", regex<regex_replace_kernel>},
    {"textregexreplace_extended_no_flags", regex<regex_replace_kernel>},
};

}  // namespace

std::span<const BuiltinFunction> pattern_functions() { return kPatternFunctions; }

Compiled compile_match_element(Compiler& compiler, const SubscriptingRef& element) {
  const auto* match = NODE_IF(FuncExpr, element.refexpr);
  if (match == nullptr || element.refassgnexpr != nullptr || element.reflowerindexpr != NIL ||
      list_length(element.refupperindexpr) != 1 ||
      (match->funcid != F_REGEXP_MATCH_TEXT_TEXT &&
       match->funcid != F_REGEXP_MATCH_TEXT_TEXT_TEXT)) {
    return std::nullopt;
  }
  const std::optional<int32_t> number = integer_constant_of(argument(element.refupperindexpr, 0));
  if (!number || *number < 1) return std::nullopt;
  return regex_call({compiler, match->args, TypeKind::Text, match->inputcollid},
                    regex_extract_kernel, *number);
}

}  // namespace raw_fdw::pg
