#include "pg/table/definition.h"

#include "base/ascii.h"
#include "base/checksum.h"
#include "format/screening.h"
#include "pg/api/guard.h"
#include "pg/server/backend_host.h"
#include "pg/server/settings.h"
#include "pg/table/dialect.h"
#include "pg/table/field_list.h"
#include "pg/table/options.h"
#include "pg/table/record_layout.h"
#include "pg/table/revision.h"
#include "pg/values/types.h"

extern "C" Datum raw_fdw_handler(PG_FUNCTION_ARGS);

namespace raw_fdw::pg {
namespace {

const List* table_options(Relation relation) {
  return call(GetForeignTable, RelationGetRelid(relation))->options;
}

const List* column_options(Relation relation, AttrNumber attribute) {
  return call(GetForeignColumnOptions, RelationGetRelid(relation), attribute);
}

const FormData_pg_attribute& attribute_of(Relation relation, AttrNumber attribute) {
  return *TupleDescAttr(RelationGetDescr(relation), attribute - 1);
}

bool has_word(const std::map<std::string_view, std::string_view>& options, std::string_view name,
              std::string_view word) {
  const auto found = options.find(name);
  return found != options.end() && ascii_lower(found->second) == word;
}

uint64_t hash_of(Relation relation, bool contents_only) {
  std::string text;
  const auto add = [&text](std::string_view part) { text.append(part).push_back('\0'); };
  const auto add_options = [&](const List* options) {
    std::map<std::string_view, std::string_view> sorted;
    for (DefElem* option : Items<DefElem>(options)) {
      sorted[option->defname] = call(defGetString, option);
    }
    // A table that does not count its bad values has no screen, so its derived columns get other
    // numbers.
    if (!contents_only && has_word(sorted, "on_error", "set_null") &&
        has_word(sorted, "log_verbosity", "silent"))
      add("unscreened");
    for (const char* name : {"load_into", "log_verbosity", "reject_limit"}) sorted.erase(name);
    for (const char* name : {"append_only", "cache", "index_method"}) {
      if (contents_only) sorted.erase(name);
    }
    for (const auto& [name, value] : sorted) {
      add(name);
      add(value);
    }
    if (was_read_differently(sorted)) add("revised");
    add("");
  };
  add_options(table_options(relation));
  for (int number = 1; number <= RelationGetDescr(relation)->natts; ++number) {
    const FormData_pg_attribute& attribute = attribute_of(relation, number);
    if (attribute.attisdropped || (attribute.attgenerated != '\0' && !contents_only)) continue;
    add(NameStr(attribute.attname));
    add(contents_only ? call(format_type_be_qualified, attribute.atttypid)
                      : std::to_string(attribute.atttypid));
    add(std::to_string(attribute.atttypmod));
    add_options(column_options(relation, number));
  }
  return hash_bytes(text);
}

csv::FieldSpec field_spec_for(const csv::Layout& layout, const std::string& name,
                              const TableOptions& options, ColumnOptions own) {
  if (!own.virtual_kind && options.format->is_fixed_width()) {
    if (!own.width) {
      throw Error(sqlstate::kFdwDynamicParameterValueNeeded,
                  "column " + in_quotes(name) + " has no width")
          .with_hint("In format fixed each column needs the option \"width\".");
    }
    const auto last = std::find_if(layout.fields.rbegin(), layout.fields.rend(),
                                   [](const csv::FieldSpec& spec) { return spec.has_field; });
    if (!own.offset && last != layout.fields.rend()) own.offset = last->offset + last->width;
  }
  const std::string field = own.field_name(name);
  if (!options.fields.empty()) own.field.reset();  // The option "fields" replaces the header.
  csv::FieldSpec spec = make_field_spec(name, options, own, layout.dialect);
  if (!own.field && field != name)
    spec.header_name = make_field_spec(field, options, own, layout.dialect).header_name;
  if (spec.has_field) spec.listed_as = find_listed(options, field);
  return spec;
}

struct DefinedColumn {
  const FormData_pg_attribute& attribute;
  ColumnOptions own;
};

csv::Layout copy_layout_for(const TableOptions& options, std::span<const DefinedColumn> columns) {
  csv::Layout layout{.dialect = make_dialect(options), .fields = {}};
  for (const auto& [attribute, own] : columns) {
    layout.fields.push_back(field_spec_for(layout, NameStr(attribute.attname), options, own));
    layout.by_name |= !own.virtual_kind && own.field;
    layout.has_renamed_column |= own.renamed_from.has_value();
  }
  for (const std::string& field : options.fields)
    layout.listed.push_back(make_field_spec(field, options, {}, layout.dialect));
  return layout;
}

RecordLayout layout_for(const TableOptions& options, std::span<const DefinedColumn> columns) {
  if (options.format->takes_copy_options())
    return {.copy_layout = copy_layout_for(options, columns)};
  RecordLayout layout = make_record_layout(options);
  for (const auto& [attribute, own] : columns)
    layout.columns.push_back(make_record_column(attribute, options, own));
  add_similar_fields(layout, options);
  return layout;
}

void add_column(Table& table, const FormData_pg_attribute& attribute, const TableOptions& options,
                const ColumnOptions& own) {
  const std::string name = NameStr(attribute.attname);
  const bool in_file = !own.virtual_kind;
  if (options.survives_bad_values()) require_skippable_values(attribute);
  ColumnType type =
      column_type(attribute.atttypid, attribute.atttypmod,
                  charset_of(in_file ? file_encoding(options) : GetDatabaseEncoding()));
  if (in_file && options.format->uses_send_format()) {
    if (type.kind == TypeKind::Numeric) type = {};
    type.binary = true;
  }
  if (auto spelling = make_spelling(kind_of(call(getBaseType, attribute.atttypid)), options, own)) {
    type.spelling = &table.spellings.emplace_back(std::move(*spelling));
  }
  type.lossless =
      in_file && !type.binary && own.lossless.value_or(options.lossless.value_or(false));
  if (call(getBaseType, attribute.atttypid) == MONEYOID &&
      make_spelling(TypeKind::Numeric, options, own)) {
    throw Error(sqlstate::kFeatureNotSupported,
                "column " + in_quotes(name) + " of type money cannot have separators of its own")
        .with_hint("Give it the type numeric. Money is read by the setting lc_monetary.");
  }
  table.types.push_back(type);
  table.index_methods.push_back(
      own.index_method.value_or(options.index_method.value_or(IndexMethod::Auto)));
  if (in_file) return;
  table.virtuals.resize(table.types.size());
  table.virtuals.back() = VirtualColumn{*own.virtual_kind, own.field_name(name)};
}

std::optional<TypeKind> elements_of_source(const FormData_pg_attribute& attribute) {
  switch (attribute.atttypmod < 0 ? attribute.atttypid : InvalidOid) {
    case JSONBOID: return TypeKind::Other;
    case TEXTARRAYOID:
    case VARCHARARRAYOID: return TypeKind::Text;
    case INT2ARRAYOID: return TypeKind::Int2;
    case INT4ARRAYOID: return TypeKind::Int4;
    case INT8ARRAYOID: return TypeKind::Int8;
    default: return std::nullopt;
  }
}

void add_screen(Table& table, const std::vector<std::optional<TypeKind>>& sources,
                ScreenOptions options) {
  std::vector<uint32_t> checked;
  for (uint32_t column = 0; column < table.types.size(); ++column) {
    if (table.virtual_column(column) == nullptr) checked.push_back(column);
  }
  table.reader =
      with_screen(std::move(table.reader), table.types, std::move(checked), sources, options);
  table.screen = table.types.size();
  table.types.emplace_back();
}

using Definitions = std::unordered_map<Oid, std::shared_ptr<const Definition>>;

/// The cache of definitions. Every change to a table's columns or options invalidates the table's
/// entry in the relation cache, which drops its definition here.
Definitions& known_definitions() {
  static Definitions known;
  static bool watching = false;
  if (!watching) {
    const auto forget = [](Datum /*argument*/, Oid relation) noexcept {
      OidIsValid(relation) ? static_cast<void>(known.erase(relation)) : known.clear();
    };
    call(CacheRegisterRelcacheCallback, +forget, 0);
    watching = true;
  }
  return known;
}

}  // namespace

std::shared_ptr<const Definition> Definition::of(Relation relation) {
  constexpr size_t kMaxKnown = 256;
  Definitions& known = known_definitions();
  const auto found = known.find(RelationGetRelid(relation));
  if (found != known.end()) return found->second;
  auto definition = std::make_shared<const Definition>(relation);
  if (known.size() == kMaxKnown) known.clear();
  return known[RelationGetRelid(relation)] = definition;
}

Definition Definition::copy_of(const std::shared_ptr<const Definition>& plain) {
  Definition copy = *plain;
  copy.original_ = plain;
  return copy;
}

Definition::Definition(Relation relation, Purpose purpose) : attributes(file_attributes(relation)) {
  TableOptions options = parse_table_options(table_options(relation));
  const bool binary = options.format->uses_send_format();
  if (purpose == Purpose::ListRejects) {
    if (binary)
      throw Error(sqlstate::kFeatureNotSupported, "rejects are not available for format binary");
    options.ignores_errors = true;
    options.nulls_bad_values = false;
    options.cache = false;  // These chunks differ from those of the table's queries.
  }
  encoding = file_encoding(options);
  cacheable = options.cache && !options.program;
  storable = cacheable && relation->rd_rel->relpersistence != RELPERSISTENCE_TEMP;
  format = options.format;
  nulls_bad_values = options.nulls_bad_values;
  reject_limit = options.reject_limit.value_or(UINT64_MAX);
  log_verbosity = options.log_verbosity;
  has_default_marker = options.default_marker.has_value();

  table.id = table_id(RelationGetRelid(relation));
  table.definition = definition_hash(relation);
  table.path = options.filename.value_or(options.program.value_or(""));
  table.is_program = options.program.has_value();
  table.append_only = options.append_only;
  table.packing = make_packing(options);
  std::vector<DefinedColumn> columns;
  for (const AttrNumber number : attributes) {
    const List* given = column_options(relation, number);
    const auto& [attribute, own] = columns.emplace_back(
        DefinedColumn{attribute_of(relation, number), parse_column_options(given)});
    if (!own.virtual_kind) refuse_options_of_other_formats(values_of(given), options);
    add_column(table, attribute, options, own);
    if (!own.virtual_kind && call(get_typtype, attribute.atttypid) == TYPTYPE_DOMAIN)
      domains.push_back(table.types.size() - 1);
    has_volatile_default |=
        has_default_marker &&
        call(contain_volatile_functions, call(build_column_default, relation, number));
    const ColumnType& type = table.types.back();
    const bool is_plain_text = !own.virtual_kind && !type.binary && type.spelling == nullptr;
    sources.push_back(is_plain_text ? elements_of_source(attribute) : std::nullopt);
    has_sources_ |= sources.back().has_value();
  }
  table.reader = options.format->make_reader(layout_for(options, columns));
  if (options.needs_screen()) {
    add_screen(table, sources,
               {.suspects_all_rows = options.ignores_errors && !domains.empty(),
                .keeps_records = purpose == Purpose::ListRejects});
  }
}

std::vector<std::string> Definition::paths() const {
  BackendHost host;
  return host.run_interruptibly([&] { return table.list_files(host); })
      .value_or(std::vector{table.path});
}

std::optional<uint32_t> Definition::column_of(AttrNumber attribute) const {
  const auto found = std::lower_bound(attributes.begin(), attributes.end(), attribute);
  if (found == attributes.end() || *found != attribute) return std::nullopt;
  return found - attributes.begin();
}

std::vector<uint32_t> Definition::columns_of(const List* numbers) const {
  std::vector<uint32_t> columns;
  for (int i = 0; i < list_length(numbers); ++i) {
    if (const auto column = column_of(static_cast<AttrNumber>(list_nth_int(numbers, i))))
      columns.push_back(*column);
  }
  return columns;
}

ScanSettings Definition::scan_settings() const {
  ScanSettings settings = pg::scan_settings();
  settings.use_cache &= cacheable;
  return settings;
}

BlockNumber pages_for(uint64_t bytes) {
  return std::clamp<uint64_t>((bytes + BLCKSZ - 1) / BLCKSZ, 1, INT32_MAX);
}

TableId table_id(Oid relation) { return {.database = MyDatabaseId, .relation = relation}; }

std::string qualified_name(Oid relation) {
  return call([relation] {
    return quote_qualified_identifier(get_namespace_name(get_rel_namespace(relation)),
                                      get_rel_name(relation));
  });
}

bool is_raw_table(Oid relation) {
  return call([relation] {
    if (get_rel_relkind(relation) != RELKIND_FOREIGN_TABLE) return false;
    const Oid wrapper = GetForeignServer(GetForeignServerIdByRelId(relation))->fdwid;
    const Oid handler = GetForeignDataWrapper(wrapper)->fdwhandler;
    if (!OidIsValid(handler)) return false;
    FmgrInfo function;
    fmgr_info(handler, &function);
    return function.fn_addr == raw_fdw_handler;
  });
}

bool may_select(Oid relation) {
  return call(pg_class_aclcheck, relation, GetUserId(), ACL_SELECT) == ACLCHECK_OK;
}

bool may_select(Oid relation, AttrNumber attribute) {
  return may_select(relation) ||
         call(pg_attribute_aclcheck, relation, attribute, GetUserId(), ACL_SELECT) == ACLCHECK_OK;
}

std::vector<AttrNumber> file_attributes(Relation relation) {
  std::vector<AttrNumber> attributes;
  for (int number = 1; number <= RelationGetDescr(relation)->natts; ++number) {
    const FormData_pg_attribute& attribute = attribute_of(relation, number);
    if (!attribute.attisdropped && attribute.attgenerated == '\0') attributes.push_back(number);
  }
  return attributes;
}

uint64_t definition_hash(Relation relation) { return hash_of(relation, false); }

uint64_t contents_hash(Relation relation) { return hash_of(relation, true); }

List* all_attributes(Relation relation) {
  List* attributes = NIL;
  for (int attribute = 1; attribute <= RelationGetDescr(relation)->natts; ++attribute) {
    attributes = call(lappend_int, attributes, attribute);
  }
  return attributes;
}

}  // namespace raw_fdw::pg
