#include "pg/table/packing_options.h"

#include "base/utf8.h"
#include "pg/table/options.h"
#include "pg/values/encoding.h"

namespace raw_fdw::pg {
namespace {

void set_encoding(PackingOptions& options, const GivenOption& setting) {
  // In these encodings part of a character can look like a delimiter, so the file is converted
  // before it is parsed.
  constexpr std::pair<std::string_view, const char*> kConverted[] = {
      {"utf16", "UTF-16"},
      {"utf16le", "UTF-16LE"},
      {"utf16be", "UTF-16BE"},
      {"utf32", "UTF-32"},
      {"utf32le", "UTF-32LE"},
      {"utf32be", "UTF-32BE"},
      {"sjis", "SJIS"},
      {"big5", "BIG5"},
      {"gbk", "GBK"},
      {"uhc", "UHC"},
      {"gb18030", "GB18030"},
      {"johab", "JOHAB"},
      {"shiftjis2004", "SHIFT_JIS_2004"}};
  const int encoding = pg_char_to_encoding(setting.value.c_str());
  std::string name = ascii_lower(encoding < 0 ? setting.value : pg_encoding_to_char(encoding));
  std::erase_if(name, [](char c) { return c == '-' || c == '_'; });
  for (const auto& [known, canonical] : kConverted) {
    if (name != known) continue;
    options.encoding = PG_UTF8;
    options.packing.encoding = canonical;
    return;
  }
  if (!PG_VALID_BE_ENCODING(encoding)) {
    throw Error(sqlstate::kInvalidParameterValue,
                "argument to option \"encoding\" must be a valid encoding name");
  }
  options.encoding = encoding;
}

const std::string& not_empty(const GivenOption& setting) {
  if (!setting.value.empty()) return setting.value;
  throw Error(sqlstate::kInvalidParameterValue, setting.name + " must not be empty");
}

void set_range(PackingOptions& options, const GivenOption& setting) {
  const std::optional<CellRange> range = CellRange::parse(setting.value);
  if (!range) {
    throw Error(sqlstate::kInvalidParameterValue, "invalid range " + in_quotes(setting.value))
        .with_hint(
            "Write the top left and bottom right cells as B3:F900, or as B3:F for all rows.");
  }
  options.sheet_choice.range = *range;
}

constexpr Option<PackingOptions> kPackingOptions[] = {
    {"encoding", set_encoding},
    {"compression",
     [](PackingOptions& o, const GivenOption& s) {
       using enum Packing::Compression;
       o.packing.compression = s.choose<Packing::Compression>({{"auto", Auto},
                                                               {"none", None},
                                                               {"gzip", Gzip},
                                                               {"zstd", Zstd},
                                                               {"bzip2", Bzip2},
                                                               {"xz", Xz},
                                                               {"lz4", Lz4},
                                                               {"zip", Zip}});
     }},
    {"member", [](PackingOptions& o, const GivenOption& s) { o.packing.member = not_empty(s); }},
    {"sheet", [](PackingOptions& o, const GivenOption& s) { o.sheet_choice.sheet = not_empty(s); }},
    {"range", set_range},
    {"uncached_formulas",
     [](PackingOptions& o, const GivenOption& s) {
       o.sheet_choice.allows_uncached_formulas = s.choose<bool>({{"error", false}, {"null", true}});
     }},
};

/// PostgreSQL's number for the encoding from which the file is converted as a stream, or -1.
int streamed_encoding(const TableOptions& options) {
  if (!options.packing.encoding.empty())
    return call(pg_char_to_encoding, options.packing.encoding.c_str());
  const int given = options.encoding.value_or(PG_UTF8);
  const bool needs_utf8 = options.format->is_unicode();
  return needs_utf8 && given != PG_UTF8 && given != PG_SQL_ASCII ? given : -1;
}

}  // namespace

std::span<const Option<PackingOptions>> packing_options() { return kPackingOptions; }

bool is_converted(int encoding) {
  return encoding != GetDatabaseEncoding() && GetDatabaseEncoding() != PG_SQL_ASCII;
}

std::string in_file_encoding(const std::string& text, const TableOptions& options) {
  if (!is_converted(file_encoding(options)) || is_ascii(text)) return text;
  return from_database_encoding(text, file_encoding(options));
}

Packing make_packing(const TableOptions& options) {
  Packing packing = options.packing;
  if (packing.member && packing.compression != Packing::Compression::Auto &&
      packing.compression != Packing::Compression::Zip) {
    throw Error(sqlstate::kInvalidParameterValue, "member requires compression to be zip or auto");
  }
  if (options.format->is_workbook) {
    packing.sheet = options.sheet_choice;
    if (auto& name = packing.sheet->sheet) name = in_file_encoding(*name, options);
    return packing;
  }
  const bool may_have_mark =
      options.format->content == FileFormat::Content::Lines || options.format->is_unicode();
  packing.follows_mark = may_have_mark && (file_encoding(options) == PG_UTF8 ||
                                           file_encoding(options) == PG_SQL_ASCII);
  packing.follows_declaration = options.format->declares_encoding && !options.encoding;
  if (packing.follows_declaration) {
    packing.find_map = map_for_declaration;
    // Threads cannot call PostgreSQL, and any of them may be the first to see the encoding that a
    // program's output declares.
    if (options.program) prepare_all_declarations();
  }
  if (const int streamed = streamed_encoding(options); streamed >= 0) {
    packing.encoding = pg_encoding_to_char(streamed);
    packing.map = &character_map(streamed, file_encoding(options));
  }
  return packing;
}

int file_encoding(const TableOptions& options) {
  if (options.format->is_unicode()) return PG_UTF8;
  if (options.format->is_workbook) {
    if (options.encoding.value_or(PG_UTF8) == PG_UTF8 && options.packing.encoding.empty())
      return PG_UTF8;
    throw Error(sqlstate::kFeatureNotSupported,
                R"(option "encoding" is not available in format xlsx)")
        .with_detail("A workbook states its own encoding.");
  }
  // Converting by way of UTF-8 would give some characters other codes than COPY does, or none.
  if (const int streamed = streamed_encoding(options);
      streamed >= 0 && converts_directly(streamed, GetDatabaseEncoding())) {
    return GetDatabaseEncoding();
  }
  const int encoding =
      options.format->uses_send_format() ? PG_SQL_ASCII : options.encoding.value_or(PG_SQL_ASCII);
  return encoding == PG_SQL_ASCII ? GetDatabaseEncoding() : encoding;
}

Charset charset_of(int encoding) {
  if (is_converted(encoding)) return Charset::Foreign;
  if (GetDatabaseEncoding() == PG_UTF8) return Charset::Utf8;
  return pg_database_encoding_max_length() == 1 ? Charset::SingleByte : Charset::Foreign;
}

}  // namespace raw_fdw::pg
