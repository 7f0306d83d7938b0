#include "pg/table/options.h"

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

void set_format(TableOptions& options, const GivenOption& setting) {
  std::vector<std::pair<const char*, const FileFormat*>> choices;
  for (const FileFormat& format : file_formats()) choices.emplace_back(format.name, &format);
  options.format = setting.choose<const FileFormat*>(choices);
}

void set_on_error(TableOptions& options, const GivenOption& setting) {
  enum class Action { Stop, Ignore, SetNull };
  const auto action = setting.in_lower_case().choose<Action>(
      {{"stop", Action::Stop}, {"ignore", Action::Ignore}, {"set_null", Action::SetNull}});
  options.ignores_errors = action == Action::Ignore;
  options.nulls_bad_values = action == Action::SetNull;
}

/// The limit keeps a value from growing much, since the escape that is replaced has six bytes.
void set_nul_replacement(TableOptions& options, const GivenOption& setting) {
  options.nul_replacement = setting.to_text(8);
}

constexpr Option<TableOptions> kTableOptions[] = {
    {"filename", [](TableOptions& o, const GivenOption& s) { o.filename = s.value; }},
    {"program", [](TableOptions& o, const GivenOption& s) { o.program = s.value; }},
    {"format", set_format},
    {"fields", [](TableOptions& o, const GivenOption& s) { o.fields = parse_field_list(s.value); }},
    {"record_path", [](TableOptions& o, const GivenOption& s) { o.record_path = s.value; }},
    {"allow_nan", [](TableOptions& o, const GivenOption& s) { o.allow_nan = s.to_bool(); }},
    {"nul_replacement", set_nul_replacement},
    {"hdu", [](TableOptions& o, const GivenOption& s) { o.hdu = s.value; }},
    {"allow_missing_table",
     [](TableOptions& o, const GivenOption& s) { o.allow_missing_table = s.to_bool(); }},
    {"lower_case_names",
     [](TableOptions& o, const GivenOption& s) { o.lower_case_names = s.to_bool(); }},
    {"record_size",
     [](TableOptions& o, const GivenOption& s) { o.record_size = s.to_number(1, 1 << 29); }},
    {"byte_order",
     [](TableOptions& o, const GivenOption& s) {
       o.big_endian = s.choose<bool>({{"little", false}, {"big", true}});
     }},
    {"on_error", set_on_error},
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

/// Calls `visit` with each family of the options that a table or a column can have.
template <typename Options, typename Visitor>
void for_each_family(const Visitor& visit) {
  if constexpr (std::is_same_v<Options, TableOptions>) {
    visit(std::span(kTableOptions));
    visit(packing_options());
    visit(line_options());
  } else {
    visit(std::span(kColumnOptions));
  }
  visit(value_options());
}

template <typename Options>
std::vector<std::string> names_of() {
  std::vector<std::string> names;
  for_each_family<Options>([&names](const auto& family) {
    for (const auto& option : family) names.emplace_back(option.name);
  });
  return names;
}

std::string hint_for_unknown(const std::string& name, const std::vector<std::string>& valid) {
  const auto has_name = [&name](const std::vector<std::string>& names) {
    return std::find(names.begin(), names.end(), name) != names.end();
  };
  if (has_name(names_of<TableOptions>())) return "This option belongs to the foreign table.";
  if (has_name(names_of<ColumnOptions>())) return "This option belongs to a column.";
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
Options parse(const List* given) {
  Options options;
  for (DefElem* element : Items<DefElem>(given)) {
    const GivenOption setting{element->defname, call(defGetString, element)};
    bool is_known = false;
    for_each_family<Options>([&](const auto& family) {
      for (const auto& option : family) {
        if (setting.name != option.name) continue;
        option.apply(options, setting);
        is_known = true;
      }
    });
    if (!is_known) throw unknown_option(setting.name, names_of<Options>());
  }
  return options;
}

void require_program_access() {
  if (call(has_privs_of_role, GetUserId(), ROLE_PG_EXECUTE_SERVER_PROGRAM)) return;
  throw Error(sqlstate::kInsufficientPrivilege, "permission denied to name a program on the server")
      .with_detail(
          "Only superusers and roles with the privileges of pg_execute_server_program may do so.");
}

void refuse_options_for_columnar_files(const OptionValues& given, const TableOptions& table) {
  constexpr std::pair<const char*, const char*> kReasons[] = {
      {"program", "Its footer lies at its end. Save the output as a file."},
      {"compression", "A file states how its pages are compressed."},
      {"member", "Unpack the archive."},
      {"encoding", "Its strings are in UTF-8."},
      {"append_only", "A file is written whole. A folder's new files are found without it."}};
  for (const auto& [name, reason] : kReasons) {
    if (!given.has(name)) continue;
    throw Error(sqlstate::kFeatureNotSupported,
                "option " + in_quotes(name) + " is not available in format " + table.format->name)
        .with_hint(reason);
  }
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
  if (table.format->is_columnar) refuse_options_for_columnar_files(given, table);
  if (table.format->is_fixed_width() && !table.fields.empty()) {
    throw Error(sqlstate::kFeatureNotSupported,
                R"(option "fields" is not available in format fixed)")
        .with_hint(R"(Give each column the option "offset".)");
  }
  if (table.format->content == FileFormat::Content::Binary && !table.packing.encoding.empty()) {
    throw Error(sqlstate::kFeatureNotSupported, std::string("format ") + table.format->name +
                                                    " takes only PostgreSQL's server encodings");
  }
  if (table.format->uses_send_format() && table.nulls_bad_values)
    throw Error(sqlstate::kSyntaxError, "cannot specify on_error in BINARY mode");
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

TableOptions parse_table_options(const List* options) { return parse<TableOptions>(options); }

ColumnOptions parse_column_options(const List* options) { return parse<ColumnOptions>(options); }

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
