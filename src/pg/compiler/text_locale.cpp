#include "pg/compiler/text_locale.h"

#include "pg/compat/locales.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"

extern "C" {
#include <regex/regex.h>
#include <utils/formatting.h>
}

namespace raw_fdw::pg {
namespace {

constexpr char32_t kEndOfUnicode = 0x110000;

/// The tables cover the first two planes of Unicode, which have all letters with cases. Under the C
/// locale, characters outside ASCII have no cases and are in no class.
char32_t end_of_table(Characters characters, Oid collation) {
  return call(compat::ctype_is_c, collation) ? 128 : characters.utf8 ? 0x20000 : 256;
}

char32_t end_of_known(Characters characters, Oid collation) {
  const char32_t end = end_of_table(characters, collation);
  return end <= 256 ? kEndOfUnicode : end;
}

bool is_icu(Oid collation) {
  if (call(compat::ctype_is_c, collation)) return false;
  const pg_locale_struct* locale = call(compat::locale_of, collation);
  return locale != nullptr && locale->provider == COLLPROVIDER_ICU;
}

bool is_tabulated(char32_t code) { return code != '\n' && (code < 0xD800 || code > 0xDFFF); }

std::string_view take_line(std::string_view& lines) {
  const size_t size = std::ranges::find(lines, '\n') - lines.begin();
  return std::exchange(lines, lines.substr(size + 1)).substr(0, size);
}

/// Text on which a mapping that looks at neighbours differs from one that does not.
std::string contextual_text(Characters characters) {
  if (characters.utf8) return "I\u0307 i\u0307 I\u0300 J\u0301 \u03B1\u0301 \u03AC\u03B9";
  std::string pairs;
  for (int first = 1; first < 256; ++first) {
    for (int second = 1; second < 256; ++second) {
      pairs.append({static_cast<char>(first), static_cast<char>(second), ' '});
    }
  }
  return pairs;
}

std::shared_ptr<const CaseMap> tabulate_case(Characters characters, LetterCase wanted,
                                             Oid collation) {
  const char32_t end = end_of_table(characters, collation);
  std::string lines;
  for (char32_t code = 1; code < end; ++code) {
    if (!is_tabulated(code)) continue;
    std::array<unsigned char, 5> bytes{static_cast<unsigned char>(code)};
    if (characters.utf8) unicode_to_utf8(code, bytes.data());
    lines.append(reinterpret_cast<const char*>(bytes.data())).push_back('\n');
  }
  std::string_view originals = lines;
  std::string_view results = change_case(lines, wanted, collation);
  if (std::ranges::count(results, '\n') != std::ranges::count(lines, '\n')) return nullptr;
  auto map = std::make_shared<CaseMap>(characters, end_of_known(characters, collation));
  for (char32_t code = 1; code < end; ++code) {
    if (!is_tabulated(code)) continue;
    const std::string_view result = take_line(results);
    if (result != take_line(originals)) map->set(code, result);
  }
  if (!call(compat::has_full_case_mapping, collation)) return map;

  constexpr char32_t kCapitalSigma = 0x3A3;  // It has another lower case at the end of a word.
  if (characters.utf8 && wanted == LetterCase::Lower) map->set(kCapitalSigma, std::nullopt);
  const std::string probe = contextual_text(characters);
  Buffer<char> mapped;
  const bool agrees =
      map->apply(probe, mapped) &&
      change_case(probe, wanted, collation) == std::string_view(mapped.data(), mapped.size());
  return agrees ? map : nullptr;
}

regex_t* compiled_regex(std::string_view pattern, int flags, Oid collation) {
  return call(RE_compile_and_cache, reinterpret_cast<text*>(text_datum(pattern)), flags, collation);
}

/// Searches a text that has each character at the position of its code.
std::vector<CodeRange> tabulate_class(std::string_view name, char32_t end, Oid collation) {
  regex_t* members = compiled_regex("[[:" + std::string(name) + ":]]+", REG_ADVANCED, collation);
  std::vector<pg_wchar> codes(end);
  std::iota(codes.begin(), codes.end(), 0);
  std::vector<CodeRange> ranges;
  for (regmatch_t run{0, 1};;) {
    const int status =
        call(pg_regexec, members, codes.data(), codes.size(), run.rm_eo, nullptr, 1, &run, 0);
    if (status == REG_NOMATCH) return ranges;
    if (status != REG_OKAY) {
      check_for_interrupts();
      throw std::bad_alloc();
    }
    ranges.push_back({static_cast<char32_t>(run.rm_so), static_cast<char32_t>(run.rm_eo - 1)});
  }
}

/// Regular expressions map the case of one character to one, and ICU's do so alike in all
/// languages, on bytes as if they were Latin-1. Elsewhere they agree with lower() and upper().
std::optional<std::array<char32_t, 2>> regex_cases(char32_t code, Characters characters,
                                                   Oid collation) {
  if (!characters.utf8 && code >= 128 && is_icu(collation)) return std::nullopt;
  std::array<char32_t, 2> cases{};
  for (const LetterCase wanted : {LetterCase::Lower, LetterCase::Upper}) {
    const std::shared_ptr<const CaseMap> map = case_map(wanted, collation);
    const auto mapped = map && map->flipped_ascii() ? map->single(code) : std::nullopt;
    if (!mapped) return std::nullopt;
    cases[static_cast<size_t>(wanted)] = *mapped;
  }
  return cases;
}

}  // namespace

std::optional<Characters> database_characters() {
  if (GetDatabaseEncoding() == PG_UTF8) return Characters{true};
  return pg_database_encoding_max_length() == 1 ? std::optional(Characters{false}) : std::nullopt;
}

std::string_view change_case(std::string_view text, LetterCase wanted, Oid collation) {
  return call(wanted == LetterCase::Lower ? str_tolower : str_toupper, text.data(), text.size(),
              collation);
}

std::shared_ptr<const CaseMap> case_map(LetterCase wanted, Oid collation) {
  // PostgreSQL too keeps a collation's locale by its OID until the process ends.
  static std::map<std::pair<Oid, LetterCase>, std::shared_ptr<const CaseMap>> maps;
  const std::optional<Characters> characters = database_characters();
  if (!characters || !OidIsValid(collation)) return nullptr;
  const std::pair key(collation, wanted);
  if (!maps.contains(key)) maps.emplace(key, tabulate_case(*characters, wanted, collation));
  return maps[key];
}

std::optional<RegexLocale> regex_locale(Oid collation) {
  static std::map<std::pair<Oid, std::string>, std::vector<CodeRange>> classes;
  const std::optional<Characters> known = database_characters();
  if (!known || !equality_is_bytewise(collation)) return std::nullopt;
  const Characters characters = *known;
  const auto members = [=](std::string_view name) {
    const std::pair key(collation, std::string(name));
    if (!classes.contains(key)) {
      // Even under the C locale, the class of control characters goes beyond ASCII.
      const char32_t end = std::max<char32_t>(end_of_table(characters, collation), 256);
      classes.emplace(key, tabulate_class(name, end, collation));
    }
    return classes[key];
  };
  return RegexLocale{characters, members, end_of_known(characters, collation),
                     [=](char32_t code) { return regex_cases(code, characters, collation); }};
}

bool is_valid_regex(std::string_view pattern, bool ignores_case, Oid collation) {
  try {
    compiled_regex(pattern, REG_ADVANCED | (ignores_case ? REG_ICASE : 0), collation);
    return true;
  } catch (const PostgresError& error) {
    // The regular expression compiler has freed what it held.
    if (error.data->sqlerrcode != ERRCODE_INVALID_REGULAR_EXPRESSION) throw;
    return false;
  }
}

}  // namespace raw_fdw::pg
