#include "pg/table/options.h"

#include <charconv>

#include "base/ascii.h"
#include "pg/api/guard.h"
#include "pg/compat/input.h"
#include "pg/table/dialect.h"
#include "pg/table/field_list.h"
#include "pg/table/record_layout.h"

namespace raw_fdw::pg {
namespace {

void validate_target_name(const std::string& name) {
  try {
    if (parse_table_name(name)->catalogname == nullptr) return;
  } catch (const PostgresError& error) {  // Safe to catch: the parser holds no resources.
    if (error.category() != ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION) throw;
  }
  throw Error(sqlstate::kInvalidParameterValue, "load_into must name a table of this database")
      .with_hint("Write it as table or schema.table, with double quotes where SQL needs them.");
}

using csv::Dialect;

/// An option as the user wrote it, with conversions that throw for a bad value.
struct GivenOption {
  std::string name;
  std::string value;

  bool to_bool(const char* alternatives = "") const {
    bool result = false;
    if (parse_bool(value.c_str(), &result)) return result;
    throw Error(sqlstate::kSyntaxError, name + " requires a Boolean value" + alternatives);
  }

  uint64_t to_number(uint64_t least, uint64_t most) const {
    uint64_t number = 0;
    const char* end = value.data() + value.size();
    const auto [stop, error] = std::from_chars(value.data(), end, number);
    if (error == std::errc() && stop == end && number >= least && number <= most) return number;
    throw Error(sqlstate::kInvalidParameterValue, name + " must be a whole number from " +
                                                      std::to_string(least) + " to " +
                                                      std::to_string(most));
  }

  /// COPY takes some of its words in any case.
  GivenOption in_lower_case() const { return {name, ascii_lower(value)}; }

  /// The same with the value as PostgreSQL prints a bigint, which it reads in more spellings.
  GivenOption as_bigint() const {
    return {name, std::to_string(call(pg_strtoint64, value.c_str()))};
  }

  std::string to_text(size_t most_bytes) const {
    if (value.size() <= most_bytes && value.find_first_of("\r\n") == std::string::npos)
      return value;
    throw Error(sqlstate::kInvalidParameterValue, name + " must be at most " +
                                                      std::to_string(most_bytes) +
                                                      " bytes long, without a line end");
  }

  std::vector<std::string> to_words() const {
    std::vector<std::string> words;
    for (size_t begin = 0, end = 0; begin < value.size(); begin = end + 1) {
      end = std::min(value.find(',', begin), value.size());
      words.emplace_back(trimmed(std::string_view(value).substr(begin, end - begin)));
    }
    return words;
  }

  template <typename T, typename Choices = std::initializer_list<std::pair<const char*, T>>>
  T choose(const Choices& choices) const {
    std::string valid;
    for (const auto& [word, meaning] : choices) {
      if (value == word) return meaning;
      valid.append(valid.empty() ? "" : ", ").append(word);
    }
    throw Error(sqlstate::kInvalidParameterValue, name + ' ' + in_quotes(value) + " not recognized")
        .with_hint("Valid values are: " + valid + ".");
  }
};

Dialect::Header to_header(const GivenOption& setting) {
  if (pg_strcasecmp(setting.value.c_str(), "match") == 0) return Dialect::Header::Match;
  return setting.to_bool(" or \"match\"") ? Dialect::Header::Skip : Dialect::Header::None;
}

void set_format(TableOptions& options, const GivenOption& setting) {
  std::vector<std::pair<const char*, const FileFormat*>> choices;
  for (const FileFormat& format : file_formats()) choices.emplace_back(format.name, &format);
  options.format = setting.choose<const FileFormat*>(choices);
}

void set_encoding(TableOptions& options, const GivenOption& setting) {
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

std::string to_separator(const GivenOption& setting) {
  const std::string& value = setting.value;
  const auto is_part_of_number = [](char c) {
    return is_digit(c) || is_letter(c) || c == '-' || c == '+';
  };
  if (value.empty() || (static_cast<size_t>(pg_mblen(value.c_str())) == value.size() &&
                        !is_part_of_number(value[0]))) {
    return value;
  }
  throw Error(sqlstate::kInvalidParameterValue,
              setting.name + " must be one character that is no part of a number");
}

/// Declares an option. Validation, hints and parsing all follow from the declaration.
template <typename Options>
struct Option {
  const char* name;
  void (*apply)(Options& options, const GivenOption& setting);
};

constexpr Option<ValueOptions> kValueOptions[] = {
    {"null", [](ValueOptions& o, const GivenOption& s) { o.null = s.value; }},
    {"also_null", [](ValueOptions& o, const GivenOption& s) { o.also_null = s.to_words(); }},
    {"decimal_separator",
     [](ValueOptions& o, const GivenOption& s) {
       o.decimal_separator = s.choose<char>({{".", '.'}, {",", ','}});
     }},
    {"thousands_separator",
     [](ValueOptions& o, const GivenOption& s) { o.thousands_separator = to_separator(s); }},
    {"date_format", [](ValueOptions& o, const GivenOption& s) { o.date_format = s.to_text(256); }},
    {"timestamp_format",
     [](ValueOptions& o, const GivenOption& s) { o.timestamp_format = s.to_text(256); }},
    {"lossless", [](ValueOptions& o, const GivenOption& s) { o.lossless = s.to_bool(); }},
    {"index_method",
     [](ValueOptions& o, const GivenOption& s) {
       o.index_method = s.choose<IndexMethod>(kIndexMethods);
     }},
};

constexpr Option<TableOptions> kTableOptions[] = {
    {"filename", [](TableOptions& o, const GivenOption& s) { o.filename = s.value; }},
    {"program", [](TableOptions& o, const GivenOption& s) { o.program = s.value; }},
    {"format", set_format},
    {"header", [](TableOptions& o, const GivenOption& s) { o.header = to_header(s); }},
    {"fields", [](TableOptions& o, const GivenOption& s) { o.fields = parse_field_list(s.value); }},
    {"delimiter", [](TableOptions& o, const GivenOption& s) { o.delimiter = s.value; }},
    {"quote", [](TableOptions& o, const GivenOption& s) { o.quote = s.value; }},
    {"escape", [](TableOptions& o, const GivenOption& s) { o.escape = s.value; }},
    {"default", [](TableOptions& o, const GivenOption& s) { o.default_marker = s.value; }},
    {"encoding", set_encoding},
    {"compression",
     [](TableOptions& o, const GivenOption& s) {
       using enum Packing::Compression;
       o.packing.compression = s.choose<Packing::Compression>(
           {{"auto", Auto}, {"none", None}, {"gzip", Gzip}, {"zstd", Zstd}});
     }},
    {"stray_quotes",
     [](TableOptions& o, const GivenOption& s) {
       using enum Dialect::StrayQuotes;
       o.stray_quotes = s.choose<Dialect::StrayQuotes>(
           {{"strict", Strict}, {"copy", Copy}, {"literal", Literal}});
     }},
    {"skip_lines",
     [](TableOptions& o, const GivenOption& s) { o.skip_lines = s.to_number(0, INT32_MAX); }},
    {"comment", [](TableOptions& o, const GivenOption& s) { o.comment = s.to_text(64); }},
    {"null_padding", [](TableOptions& o, const GivenOption& s) { o.null_padding = s.to_bool(); }},
    {"trim", [](TableOptions& o, const GivenOption& s) { o.trim = s.to_bool(); }},
    {"record_path", [](TableOptions& o, const GivenOption& s) { o.record_path = s.value; }},
    {"hdu", [](TableOptions& o, const GivenOption& s) { o.hdu = s.value; }},
    {"record_size",
     [](TableOptions& o, const GivenOption& s) { o.record_size = s.to_number(1, 1 << 29); }},
    {"byte_order",
     [](TableOptions& o, const GivenOption& s) {
       o.big_endian = s.choose<bool>({{"little", false}, {"big", true}});
     }},
    {"on_error",
     [](TableOptions& o, const GivenOption& s) {
       o.ignores_errors = s.in_lower_case().choose<bool>({{"stop", false}, {"ignore", true}});
     }},
    {"reject_limit",
     [](TableOptions& o, const GivenOption& s) {
       o.reject_limit = s.as_bigint().to_number(1, INT64_MAX);
     }},
    {"log_verbosity",
     [](TableOptions& o, const GivenOption& s) {
       using enum TableOptions::Verbosity;
       o.log_verbosity = s.in_lower_case().choose<TableOptions::Verbosity>(
           {{"default", Default}, {"verbose", Verbose}, {"silent", Silent}});
     }},
    {"append_only", [](TableOptions& o, const GivenOption& s) { o.append_only = s.to_bool(); }},
    {"cache", [](TableOptions& o, const GivenOption& s) { o.cache = s.to_bool(); }},
    {"load_into",
     [](TableOptions& o, const GivenOption& s) {
       validate_target_name(s.value);
       o.loads_into = true;
     }},
};

constexpr Option<ColumnOptions> kColumnOptions[] = {
    {"force_not_null",
     [](ColumnOptions& o, const GivenOption& s) { o.force_not_null = s.to_bool(); }},
    {"force_null", [](ColumnOptions& o, const GivenOption& s) { o.force_null = s.to_bool(); }},
    {"field", [](ColumnOptions& o, const GivenOption& s) { o.field = s.value; }},
    {"renamed_from", [](ColumnOptions& o, const GivenOption& s) { o.renamed_from = s.value; }},
    {"offset", [](ColumnOptions& o, const GivenOption& s) { o.offset = s.to_number(0, 1 << 29); }},
    {"width", [](ColumnOptions& o, const GivenOption& s) { o.width = s.to_number(1, 1 << 20); }},
    {"unsigned", [](ColumnOptions& o, const GivenOption& s) { o.is_unsigned = s.to_bool(); }},
    {"virtual",
     [](ColumnOptions& o, const GivenOption& s) {
       using enum VirtualColumn::Kind;
       o.virtual_kind = s.choose<VirtualColumn::Kind>(
           {{"filename", Filename}, {"row_number", RowNumber}, {"path_key", PathKey}});
     }},
};

template <typename Table>
std::vector<std::string> names_in(const Table& table) {
  std::vector<std::string> names;
  for (const auto& option : table) names.emplace_back(option.name);
  for (const auto& option : kValueOptions) names.emplace_back(option.name);
  return names;
}

std::string hint_for_unknown(const std::string& name, const std::vector<std::string>& valid) {
  const auto has_name = [&name](const std::vector<std::string>& names) {
    return std::find(names.begin(), names.end(), name) != names.end();
  };
  if (has_name(names_in(kTableOptions))) return "This option belongs to the foreign table.";
  if (has_name(names_in(kColumnOptions))) return "This option belongs to a column.";
  if (valid.empty()) return "There are no valid options in this context.";

  std::string list;
  std::string closest;
  int least = static_cast<int>(name.size()) / 2 + 1;
  for (const std::string& candidate : valid) {
    list.append(list.empty() ? "" : ", ").append(candidate);
    const int distance = call(varstr_levenshtein_less_equal, name.data(), name.size(),
                              candidate.data(), candidate.size(), 1, 1, 1, least, true);
    if (distance < least) {
      least = distance;
      closest = candidate;
    }
  }
  return closest.empty() ? "Valid options in this context are: " + list + "."
                         : "Perhaps you meant the option " + in_quotes(closest) + ".";
}

Error unknown_option(const std::string& name, const std::vector<std::string>& valid) {
  return Error(sqlstate::kFdwInvalidOptionName, "invalid option " + in_quotes(name))
      .with_hint(hint_for_unknown(name, valid));
}

template <typename Options>
Options parse(std::span<const Option<Options>> table, const List* given) {
  Options options;
  for (DefElem* element : Items<DefElem>(given)) {
    const GivenOption setting{element->defname, call(defGetString, element)};
    const auto apply_from = [&](const auto& known) {
      const auto option = std::find_if(std::begin(known), std::end(known), [&](const auto& other) {
        return setting.name == other.name;
      });
      if (option != std::end(known)) option->apply(options, setting);
      return option != std::end(known);
    };
    if (!apply_from(table) && !apply_from(kValueOptions))
      throw unknown_option(setting.name, names_in(table));
  }
  return options;
}

void require_program_access() {
  if (call(has_privs_of_role, GetUserId(), ROLE_PG_EXECUTE_SERVER_PROGRAM)) return;
  throw Error(sqlstate::kInsufficientPrivilege, "permission denied to name a program on the server")
      .with_detail(
          "Only superusers and roles with the privileges of pg_execute_server_program may do so.");
}

void validate_table(const List* options) {
  // Every table option affects what can be seen of the source, so changing any needs the right to
  // name that source.
  const OptionValues given = values_of(options);
  if (given.has("program")) require_program_access();
  if (given.has("filename") || !given.has("program")) require_file_access();
  const TableOptions table = parse_table_options(options);
  if (table.filename && table.program) {
    throw Error(sqlstate::kSyntaxError, "conflicting or redundant options")
        .with_hint(R"(Give either "filename" or "program".)");
  }
  refuse_options_of_other_formats(given, table);
  if (table.format->is_fixed_width() && !table.fields.empty()) {
    throw Error(sqlstate::kFeatureNotSupported,
                R"(option "fields" is not available in format fixed)")
        .with_hint(R"(Give each column the option "offset".)");
  }
  if (table.format->content == FileFormat::Content::Binary && !table.packing.encoding.empty()) {
    throw Error(sqlstate::kFeatureNotSupported, std::string("format ") + table.format->name +
                                                    " takes only PostgreSQL's server encodings");
  }
  if (table.format->takes_copy_options()) {
    make_field_spec("", table, {}, make_dialect(table));
  } else {
    table.format->make_reader(make_record_layout(table));
  }
  make_spelling(TypeKind::Numeric, table, {});
  if (table.filename.value_or(table.program.value_or("")).empty()) {
    throw Error(sqlstate::kFdwDynamicParameterValueNeeded,
                "either filename or program is required for raw_fdw foreign tables");
  }
  if (table.reject_limit && !table.ignores_errors) {
    throw Error(sqlstate::kInvalidParameterValue,
                "reject_limit requires on_error to be set to ignore");
  }
  if (table.program && (table.loads_into || table.append_only)) {
    throw Error(sqlstate::kFeatureNotSupported,
                "load_into and append_only are not available for a program");
  }
}

}  // namespace

RangeVar* parse_table_name(const std::string& name) {
  return call(compat::parse_relation_name, name.c_str());
}

List* list_of(const OptionValues& options) {
  return call([&options] {
    List* list = NIL;
    for (const auto& [name, value] : options.entries()) {
      Node* text = as_node(makeString(pstrdup(value.c_str())));
      list = lappend(list, makeDefElem(pstrdup(name.c_str()), text, -1));
    }
    return list;
  });
}

OptionValues values_of(const List* options) {
  OptionValues values;
  for (DefElem* option : Items<DefElem>(options))
    values.add(option->defname, call(defGetString, option));
  return values;
}

TableOptions parse_table_options(const List* options) {
  return parse<TableOptions>(kTableOptions, options);
}

ColumnOptions parse_column_options(const List* options) {
  return parse<ColumnOptions>(kColumnOptions, options);
}

void require_file_access() {
  if (call(has_privs_of_role, GetUserId(), ROLE_PG_READ_SERVER_FILES)) return;
  throw Error(sqlstate::kInsufficientPrivilege, "permission denied to name a file on the server")
      .with_detail(
          "Only superusers and roles with the privileges of pg_read_server_files may do so.");
}

void validate_options(const List* options, Oid catalog) {
  if (catalog == AttributeRelationId) {
    parse_column_options(options);
  } else if (catalog == ForeignTableRelationId) {
    validate_table(options);
  } else if (options != NIL) {
    throw unknown_option((*Items<DefElem>(options).begin())->defname, {});
  }
}

}  // namespace raw_fdw::pg
