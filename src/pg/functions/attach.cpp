#include "pg/functions/attach.h"

#include <filesystem>
#include <set>

#include "format/csv/reader.h"
#include "format/inference.h"
#include "pg/backend_host.h"
#include "pg/datum.h"
#include "pg/dialect.h"
#include "pg/options.h"
#include "pg/settings.h"
#include "pg/types.h"

namespace raw_fdw::pg {
namespace {

/// Names and values, in the order in which they are written.
class OptionList {
 public:
  void set(const std::string& name, const std::string& value) {
    for (auto& option : options_) {
      if (option.first != name) continue;
      option.second = value;
      return;
    }
    options_.emplace_back(name, value);
  }

  List* to_list() const {
    return call([this] {
      List* list = NIL;
      for (const auto& [name, value] : options_) {
        Node* text = as_node(makeString(pstrdup(value.c_str())));
        list = lappend(list, makeDefElem(pstrdup(name.c_str()), text, -1));
      }
      return list;
    });
  }

  std::string to_sql() const {
    std::string sql;
    for (const auto& [name, value] : options_) {
      sql.append(sql.empty() ? "" : ", ").append(call(quote_identifier, name.c_str()));
      sql.append(" ").append(call(quote_literal_cstr, value.c_str()));
    }
    return sql;
  }

 private:
  std::vector<std::pair<std::string, std::string>> options_;
};

std::string option_value(const std::string& name, const JsonbValue& value) {
  if (value.type == jbvString) return {value.val.string.val, size_t(value.val.string.len)};
  if (value.type == jbvBool) return value.val.boolean ? "true" : "false";
  if (value.type == jbvNumeric) return call(numeric_normalize, value.val.numeric);
  throw Error(sqlstate::kInvalidParameterValue,
              "option " + in_quotes(name) + " must be a string, a number or a boolean");
}

void add_given_options(Datum datum, OptionList& options) {
  Jsonb* object = call([datum] { return DatumGetJsonbP(datum); });
  if (!JB_ROOT_IS_OBJECT(object)) {
    throw Error(sqlstate::kInvalidParameterValue, "options must be a JSON object")
        .with_hint(R"(For example: '{"delimiter": ";", "null": "NA"}'.)");
  }
  JsonbIterator* iterator = call(JsonbIteratorInit, &object->root);
  JsonbValue item;
  std::string name;
  while (const JsonbIteratorToken token = call(JsonbIteratorNext, &iterator, &item, true)) {
    if (token == WJB_KEY) name = option_value("", item);
    if (token == WJB_VALUE) options.set(name, option_value(name, item));
  }
}

/// `name` with `suffix`, cut between characters to the length of an identifier.
std::string fit_name(const std::string& name, const std::string& suffix = "") {
  const size_t room = NAMEDATALEN - 1 - suffix.size();
  return name.substr(0, pg_mbcliplen(name.data(), name.size(), room)) + suffix;
}

/// The file's name without its extension, made easy to type: Sales-2024.csv gives sales_2024.
std::string table_name_for(const std::string& path) {
  std::string name = std::filesystem::path(path).stem();
  for (char& c : name) {
    const auto byte = pg_ascii_tolower(static_cast<unsigned char>(c));
    const bool kept = byte >= 0x80 || (byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9');
    c = kept ? static_cast<char>(byte) : '_';
  }
  return fit_name(name);
}

/// The header's names where they can be a column's, made distinct.
std::vector<std::string> column_names(const std::vector<std::string>& first_record,
                                      const TableOptions& options) {
  std::set<std::string> taken = {"tableoid", "ctid", "xmin", "xmax", "cmin", "cmax"};
  std::vector<std::string> names;
  for (const std::string& field : first_record) {
    const bool named = options.header != csv::Dialect::Header::None && !field.empty();
    const std::string wanted =
        named ? call(pg_any_to_server, field.c_str(), field.size(), file_encoding(options))
              : "column" + std::to_string(names.size() + 1);
    std::string name = fit_name(wanted);
    for (int copy = 2; !taken.insert(name).second; ++copy) {
      name = fit_name(wanted, "_" + std::to_string(copy));
    }
    names.push_back(name);
  }
  return names;
}

/// The list of columns of CREATE FOREIGN TABLE.
std::string infer_columns(const TableOptions& options) {
  const std::unique_ptr<File> file = open_file(options.filename);
  const DecoderSettings settings = scan_settings().decoder;
  BackendHost host;
  csv::Layout layout{.dialect = make_dialect(options), .fields = {}};

  const std::vector<std::string> first_record = host.run_interruptibly(
      [&] { return csv::read_first_record(*file, layout.dialect, settings, host); });
  if (first_record.empty()) {
    throw Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(file->path()) + " is empty")
        .with_hint("Declare its columns with CREATE FOREIGN TABLE.");
  }
  if (first_record.size() > MaxHeapAttributeNumber) {
    throw Error(sqlstate::kTooManyColumns, "file " + in_quotes(file->path()) + " has " +
                                               std::to_string(first_record.size()) + " columns")
        .with_detail("A table can have at most " + std::to_string(MaxHeapAttributeNumber) + ".");
  }

  const std::vector<std::string> names = column_names(first_record, options);
  for (const std::string& name : names) {
    layout.fields.push_back(make_field_spec(name, options, {}, layout.dialect));
  }
  const std::unique_ptr<Reader> reader = csv::make_reader(std::move(layout));
  const std::unique_ptr<Decoder> decoder = reader->make_decoder(*file, settings, host);
  const std::vector<TypeKind> kinds =
      host.run_interruptibly([&] { return infer_types(*decoder, file->size(), names.size()); });

  std::string sql;
  for (size_t i = 0; i < names.size(); ++i) {
    sql.append(i == 0 ? "  " : ",\n  ").append(call(quote_identifier, names[i].c_str()));
    sql.append(" ").append(call(format_type_be, type_of(kinds[i])));
  }
  return sql;
}

std::string path_argument(FunctionCallInfo fcinfo) {
  require_file_access();
  if (PG_ARGISNULL(0)) throw Error(sqlstate::kInvalidParameterValue, "path must not be null");
  return std::string(text_of(PG_GETARG_DATUM(0)));
}

std::string create_statement(const std::string& path, const std::string& name,
                             NullableDatum given_options) {
  OptionList options;
  options.set("filename", path);
  options.set("format", "csv");
  options.set("header", "true");
  if (path.ends_with(".tsv")) options.set("delimiter", "\t");
  if (!given_options.isnull) add_given_options(given_options.value, options);
  const List* list = options.to_list();
  validate_options(list, ForeignTableRelationId);

  return "CREATE FOREIGN TABLE " + std::string(call(quote_identifier, name.c_str())) + " (\n" +
         infer_columns(parse_table_options(list)) + "\n) SERVER raw_files OPTIONS (" +
         options.to_sql() + ");";
}

}  // namespace

Datum describe(FunctionCallInfo fcinfo) {
  const std::string path = path_argument(fcinfo);
  return text_datum(create_statement(path, table_name_for(path), fcinfo->args[1]));
}

Datum attach(FunctionCallInfo fcinfo) {
  const std::string path = path_argument(fcinfo);
  const std::string name =
      PG_ARGISNULL(1) ? table_name_for(path) : fit_name(std::string(text_of(PG_GETARG_DATUM(1))));
  if (name.empty()) throw Error(sqlstate::kInvalidParameterValue, "name must not be empty");
  const std::string statement = create_statement(path, name, fcinfo->args[2]);
  return call([&] {
    const Oid schema =
        RangeVarGetCreationNamespace(makeRangeVar(nullptr, pstrdup(name.c_str()), -1));
    if (OidIsValid(get_relname_relid(name.c_str(), schema))) {
      ereport(ERROR, errcode(ERRCODE_DUPLICATE_TABLE),
              errmsg("relation \"%s\" already exists", name.c_str()),
              errhint("Give the table another name as the second argument of raw_fdw.attach."));
    }
    SPI_connect();
    if (SPI_execute(statement.c_str(), false, 0) != SPI_OK_UTILITY) {
      elog(ERROR, "could not create foreign table \"%s\"", name.c_str());
    }
    SPI_finish();
    return ObjectIdGetDatum(get_relname_relid(name.c_str(), schema));
  });
}

}  // namespace raw_fdw::pg
