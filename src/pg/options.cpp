#include "pg/options.h"

#include "pg/dialect.h"
#include "pg/guard.h"

namespace raw_fdw::pg {
namespace {

using csv::Dialect;

/// An option as it was written.
struct Setting {
  std::string name;
  std::string value;

  bool to_bool(const char* alternatives = "") const {
    bool result = false;
    if (parse_bool(value.c_str(), &result)) return result;
    throw Error(sqlstate::kSyntaxError, name + " requires a Boolean value" + alternatives);
  }

  template <typename T>
  T choose(std::initializer_list<std::pair<const char*, T>> choices) const {
    std::string valid;
    for (const auto& [word, meaning] : choices) {
      if (value == word) return meaning;
      valid.append(valid.empty() ? "" : ", ").append(word);
    }
    throw Error(sqlstate::kInvalidParameterValue, name + ' ' + in_quotes(value) + " not recognized")
        .with_hint("Valid values are: " + valid + ".");
  }
};

Dialect::Header to_header(const Setting& setting) {
  if (pg_strcasecmp(setting.value.c_str(), "match") == 0) return Dialect::Header::Match;
  return setting.to_bool(" or \"match\"") ? Dialect::Header::Skip : Dialect::Header::None;
}

int to_encoding(const Setting& setting) {
  const int encoding = pg_char_to_encoding(setting.value.c_str());
  if (encoding < 0) {
    throw Error(sqlstate::kInvalidParameterValue,
                "argument to option \"encoding\" must be a valid encoding name");
  }
  // In the others, a byte of a character can look like a delimiter or a backslash.
  if (!PG_VALID_BE_ENCODING(encoding)) {
    throw Error(sqlstate::kFeatureNotSupported,
                "encoding " + in_quotes(setting.value) + " is not supported")
        .with_hint("Convert the file to UTF-8, or to another of PostgreSQL's server encodings.");
  }
  return encoding;
}

/// Declares an option. Validation, hints and parsing all follow from this.
template <typename Options>
struct Option {
  const char* name;
  void (*apply)(Options& options, const Setting& setting);
};

constexpr Option<TableOptions> kTableOptions[] = {
    {"filename", [](TableOptions& o, const Setting& s) { o.filename = s.value; }},
    {"format",
     [](TableOptions& o, const Setting& s) {
       o.format =
           s.choose<Dialect::Style>({{"csv", Dialect::Style::Csv}, {"text", Dialect::Style::Text}});
     }},
    {"header", [](TableOptions& o, const Setting& s) { o.header = to_header(s); }},
    {"delimiter", [](TableOptions& o, const Setting& s) { o.delimiter = s.value; }},
    {"quote", [](TableOptions& o, const Setting& s) { o.quote = s.value; }},
    {"escape", [](TableOptions& o, const Setting& s) { o.escape = s.value; }},
    {"null", [](TableOptions& o, const Setting& s) { o.null = s.value; }},
    {"encoding", [](TableOptions& o, const Setting& s) { o.encoding = to_encoding(s); }},
    {"stray_quotes",
     [](TableOptions& o, const Setting& s) {
       o.stray_quotes_as_in_copy = s.choose<bool>({{"strict", false}, {"copy", true}});
     }},
    {"cache", [](TableOptions& o, const Setting& s) { o.cache = s.to_bool(); }},
};

constexpr Option<ColumnOptions> kColumnOptions[] = {
    {"force_not_null", [](ColumnOptions& o, const Setting& s) { o.force_not_null = s.to_bool(); }},
    {"force_null", [](ColumnOptions& o, const Setting& s) { o.force_null = s.to_bool(); }},
    {"null", [](ColumnOptions& o, const Setting& s) { o.null = s.value; }},
};

template <typename Table>
std::vector<std::string> names_in(const Table& table) {
  std::vector<std::string> names;
  for (const auto& option : table) names.emplace_back(option.name);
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
    const Setting setting{element->defname, call(defGetString, element)};
    const auto option = std::find_if(table.begin(), table.end(), [&](const Option<Options>& known) {
      return setting.name == known.name;
    });
    if (option == table.end()) throw unknown_option(setting.name, names_in(table));
    option->apply(options, setting);
  }
  return options;
}

}  // namespace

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
    // Any option of a table changes what is seen of the file, so all need the right.
    require_file_access();
    const TableOptions table = parse_table_options(options);
    make_field_spec("", table, {}, make_dialect(table));
    if (table.filename.empty()) {
      throw Error(sqlstate::kFdwDynamicParameterValueNeeded,
                  "option \"filename\" is required for raw_fdw foreign tables");
    }
  } else if (options != NIL) {
    throw unknown_option((*Items<DefElem>(options).begin())->defname, {});
  }
}

}  // namespace raw_fdw::pg
