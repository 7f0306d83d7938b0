#include "pg/values/encoding.h"

#include <iconv.h>
#include <unistd.h>

#include "base/ascii.h"
#include "base/utf8.h"
#include "pg/api/guard.h"

extern "C" {
#include <catalog/pg_conversion.h>
#include <catalog/pg_namespace.h>
}

namespace raw_fdw::pg {
namespace {

/// MULE_INTERNAL is the union of these encodings. PostgreSQL cannot convert it to or from any wider
/// encoding.
constexpr std::array<int, 9> kMuleParts = {PG_LATIN1, PG_LATIN2, PG_LATIN3, PG_LATIN4, PG_KOI8R,
                                           PG_EUC_JP, PG_EUC_CN, PG_EUC_KR, PG_EUC_TW};

/// Finds a conversion function in pg_catalog. The choice must not depend on search_path, since
/// sessions share the converted values.
Oid builtin_conversion(int from, int to) {
  return call(FindDefaultConversion, PG_CATALOG_NAMESPACE, from, to);
}

/// Calls a conversion function for one character at a time.
class CharacterConverter {
 public:
  CharacterConverter(int from, int to) : from_(from), to_(to) {
    call(fmgr_info, builtin_conversion(from, to), &function_);
  }

  /// Returns the converted character, or nothing if `character` is invalid or has no equivalent.
  /// The result is valid until the next call.
  std::string_view operator()(const std::string& character) {
    const Datum taken = call([&] {
      return FunctionCall6(&function_, Int32GetDatum(from_), Int32GetDatum(to_),
                           CStringGetDatum(character.c_str()), CStringGetDatum(result_.data()),
                           Int32GetDatum(character.size()), BoolGetDatum(true));
    });
    return DatumGetInt32(taken) == std::ssize(character) ? result_.data() : "";
  }

 private:
  int from_;
  int to_;
  FmgrInfo function_{};
  std::array<char, CharacterMap::kLongestCharacter * MAX_CONVERSION_GROWTH + 1> result_{};
};

struct ByteRange {
  int first;
  int last;
};

using CharacterVisitor = std::function<void(const std::string&)>;

void for_each_ending(std::string& start, std::span<const ByteRange> ranges,
                     const CharacterVisitor& visit) {
  if (ranges.empty()) return visit(start);
  for (int byte = ranges[0].first; byte <= ranges[0].last; ++byte) {
    start.push_back(static_cast<char>(byte));
    for_each_ending(start, ranges.subspan(1), visit);
    start.pop_back();
  }
}

/// Visits every byte sequence that could be a character of `encoding`, except ASCII and GB 18030's
/// upper planes.
void for_each_candidate(int encoding, const CharacterVisitor& visit) {
  constexpr ByteRange kSecond = {0x30, 0xFF};
  constexpr ByteRange kOfEuc = {0xA1, 0xFE};
  constexpr ByteRange kCnsPlane = {0xA1, 0xA7};
  constexpr ByteRange kDigit = {'0', '9'};
  std::string start;
  const auto visit_all = [&](std::initializer_list<ByteRange> ranges) {
    for_each_ending(start, ranges, visit);
  };
  for (int byte = 0x80; byte <= 0xFF; ++byte) {
    const ByteRange lead = {byte, byte};
    const std::array<char, 2> sample = {static_cast<char>(byte), '\xA1'};
    switch (pg_encoding_mblen(encoding, sample.data())) {
      case 1: visit_all({lead}); break;
      case 2: visit_all({lead, kSecond}); break;
      case 3: visit_all({lead, kOfEuc, kOfEuc}); break;
      default: visit_all({lead, kCnsPlane, kOfEuc, kOfEuc}); break;
    }
  }
  if (encoding == PG_GB18030) visit_all({{0x81, 0x84}, kDigit, {0x81, 0xFE}, kDigit});
}

/// For each character of the encoding `via`, maps its bytes in `from` to its bytes in `to`.
void add_characters_of(int via, int from, int to, CharacterMap& map) {
  std::optional<CharacterConverter> to_source;
  if (via != from) to_source.emplace(via, from);
  CharacterConverter to_target(via, to);
  for_each_candidate(via, [&](const std::string& character) {
    const std::string_view target = to_target(character);
    if (target.empty()) return;
    const std::string_view source = to_source ? (*to_source)(character) : character;
    if (!is_ascii(source)) map.add(source, target);
  });
}

/// PostgreSQL checks JOHAB as if it were EUC, and so refuses most Hangul syllables. This adds them
/// from iconv.
void add_rest_of_johab(CharacterMap& map) {
  iconv_t opened = iconv_open("UTF-8", "JOHAB");
  if (reinterpret_cast<intptr_t>(opened) == -1) return;
  const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);
  constexpr std::array<ByteRange, 2> kPairs = {{{0x84, 0xF9}, {0x31, 0xFE}}};
  std::string start;
  for_each_ending(start, kPairs, [&](const std::string& character) {
    std::array<char, CharacterMap::kLongestCharacter> result{};
    char* in = const_cast<char*>(character.data());
    char* out = result.data();
    size_t in_left = character.size();
    size_t out_left = result.size();
    iconv(opened, &in, &in_left, &out, &out_left);
    if (in_left == 0) map.add(character, {result.data(), out});
  });
}

CharacterMap make_character_map(int from, int to, int origin) {
  CharacterMap map(to == PG_MULE_INTERNAL ? "\x81?" : "\xFF");
  if (converts_directly(from, to)) {
    add_characters_of(from, from, to, map);
  } else {
    if (origin >= 0 && converts_directly(origin, from) && converts_directly(origin, to))
      add_characters_of(origin, from, to, map);
    for (const int part : kMuleParts) add_characters_of(part, from, to, map);
  }
  if (from == PG_GB18030) map.add_gb18030_planes();
  if (from == PG_JOHAB) add_rest_of_johab(map);
  return map;
}

/// The character maps that this process has made. A map is never changed or dropped.
class KnownMaps {
 public:
  /// Any thread may get an existing map. Only the backend can make one; other threads get an error.
  const CharacterMap& get(int from, int to, int origin = -1) {
    const std::array key = {from, to, origin};
    {
      const std::lock_guard lock(mutex_);
      if (const auto found = maps_.find(key); found != maps_.end()) return found->second;
    }
    if (gettid() != MyProcPid) {
      throw Error(sqlstate::kSerializationFailure, "encoding of a file changed during the query")
          .with_hint("Run the query again.");
    }
    CharacterMap map = make_character_map(from, to, origin);
    const std::lock_guard lock(mutex_);
    return maps_.emplace(key, std::move(map)).first->second;
  }

 private:
  std::mutex mutex_;
  std::map<std::array<int, 3>, CharacterMap> maps_;
};

KnownMaps& known_maps() {
  static KnownMaps maps;
  return maps;
}

/// The registered names and their usual aliases, in lower case and without punctuation.
// clang-format off
constexpr std::pair<std::string_view, int> kDeclaredNames[] = {
    {"iso88591", PG_LATIN1}, {"iso88592", PG_LATIN2}, {"iso88593", PG_LATIN3},
    {"iso88594", PG_LATIN4}, {"iso88595", PG_ISO_8859_5}, {"iso88596", PG_ISO_8859_6},
    {"iso88597", PG_ISO_8859_7}, {"iso88598", PG_ISO_8859_8}, {"iso88599", PG_LATIN5},
    {"iso885910", PG_LATIN6}, {"iso885913", PG_LATIN7}, {"iso885914", PG_LATIN8},
    {"iso885915", PG_LATIN9}, {"iso885916", PG_LATIN10},
    {"koi8r", PG_KOI8R}, {"koi8u", PG_KOI8U}, {"ibm866", PG_WIN866}, {"cp866", PG_WIN866},
    {"cp874", PG_WIN874}, {"cp1250", PG_WIN1250}, {"cp1251", PG_WIN1251}, {"cp1252", PG_WIN1252},
    {"cp1253", PG_WIN1253}, {"cp1254", PG_WIN1254}, {"cp1255", PG_WIN1255}, {"cp1256", PG_WIN1256},
    {"cp1257", PG_WIN1257}, {"cp1258", PG_WIN1258},
    {"shiftjis", PG_SJIS}, {"sjis", PG_SJIS}, {"xsjis", PG_SJIS}, {"mskanji", PG_SJIS},
    {"csshiftjis", PG_SJIS}, {"cp932", PG_SJIS}, {"cp31j", PG_SJIS},
    {"shiftjis2004", PG_SHIFT_JIS_2004}, {"shiftjisx0213", PG_SHIFT_JIS_2004},
    {"eucjp", PG_EUC_JP}, {"eucjis2004", PG_EUC_JIS_2004}, {"eucjisx0213", PG_EUC_JIS_2004},
    {"gb2312", PG_EUC_CN}, {"euccn", PG_EUC_CN}, {"gbk", PG_GBK}, {"cp936", PG_GBK},
    {"gb18030", PG_GB18030}, {"big5", PG_BIG5}, {"cp950", PG_BIG5}, {"euctw", PG_EUC_TW},
    {"euckr", PG_EUC_KR}, {"uhc", PG_UHC}, {"cp949", PG_UHC}, {"johab", PG_JOHAB}};
// clang-format on

/// Converts between UTF8 and MULE_INTERNAL by way of kMuleParts. `text` must be valid in `from`.
std::string convert_through_parts(std::string_view text, int from, int to, int origin) {
  std::string result(text.size() * MAX_CONVERSION_GROWTH + sizeof(uint64_t), '\0');
  result.resize(known_maps().get(from, to, origin).convert(text, result));
  if (!text.empty()) call(report_untranslatable_char, from, to, text.data(), text.size());
  return result;
}

bool lacks_conversion(int encoding) {
  return encoding == PG_UTF8 && GetDatabaseEncoding() == PG_MULE_INTERNAL;
}

}  // namespace

bool converts_directly(int from, int to) { return OidIsValid(builtin_conversion(from, to)); }

const CharacterMap& character_map(int from, int to) { return known_maps().get(from, to); }

int encoding_named(std::string_view name) {
  std::string bare = ascii_lower(name);
  std::erase_if(bare, [](char c) { return !is_letter(c) && !is_digit(c); });
  if (constexpr std::string_view kWindows = "windows"; bare.starts_with(kWindows))
    bare.replace(0, kWindows.size(), "cp");
  for (const auto& [known, encoding] : kDeclaredNames) {
    if (bare == known) return encoding;
  }
  return -1;
}

const CharacterMap* map_for_declaration(std::string_view name) {
  const int encoding = encoding_named(name);
  return encoding >= 0 ? &character_map(encoding, PG_UTF8) : nullptr;
}

void prepare_all_declarations() {
  for (const auto& [name, encoding] : kDeclaredNames) character_map(encoding, PG_UTF8);
}

const char* to_database_encoding(std::string_view text, int encoding, int origin) {
  // The text is passed by length, so that a zero byte from an escape sequence is refused and does
  // not end the text.
  if (!lacks_conversion(encoding)) {
    return call([&]() -> const char* {
      const char* converted = pg_any_to_server(text.data(), text.size(), encoding);
      return converted == text.data() ? pnstrdup(converted, text.size()) : converted;
    });
  }
  call(pg_verify_mbstr, encoding, text.data(), text.size(), false);
  if (is_ascii(text)) return call(pnstrdup, text.data(), text.size());
  return call(pstrdup, convert_through_parts(text, encoding, PG_MULE_INTERNAL, origin).c_str());
}

std::string from_database_encoding(const std::string& text, int encoding) {
  if (lacks_conversion(encoding))
    return convert_through_parts(text, PG_MULE_INTERNAL, encoding, -1);
  return call(pg_server_to_any, text.c_str(), text.size(), encoding);
}

}  // namespace raw_fdw::pg
