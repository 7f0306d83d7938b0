#include "pg/definition.h"

#include "base/checksum.h"
#include "format/csv/reader.h"
#include "pg/dialect.h"
#include "pg/guard.h"
#include "pg/options.h"
#include "pg/settings.h"
#include "pg/types.h"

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

}  // namespace

Definition::Definition(Relation relation) : attributes(file_attributes(relation)) {
  const TableOptions options = parse_table_options(table_options(relation));
  encoding = file_encoding(options);
  cacheable = options.cache;

  csv::Layout layout{.dialect = make_dialect(options), .fields = {}};
  for (const AttrNumber number : attributes) {
    const FormData_pg_attribute& attribute = attribute_of(relation, number);
    layout.fields.push_back(make_field_spec(NameStr(attribute.attname), options,
                                            parse_column_options(column_options(relation, number)),
                                            layout.dialect));
    table.types.push_back(
        column_type(attribute.atttypid, attribute.atttypmod, charset_of(options)));
  }
  table.id = table_id(RelationGetRelid(relation));
  table.definition = definition_hash(relation);
  table.path = options.filename;
  table.reader = csv::make_reader(std::move(layout));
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

uint64_t definition_hash(Relation relation) {
  std::string text;
  const auto add = [&text](std::string_view part) { text.append(part).push_back('\0'); };
  const auto add_options = [&add](const List* options) {
    for (DefElem* option : Items<DefElem>(options)) {
      add(option->defname);
      add(call(defGetString, option));
    }
    add("");
  };
  add_options(table_options(relation));
  for (const AttrNumber number : file_attributes(relation)) {
    const FormData_pg_attribute& attribute = attribute_of(relation, number);
    add(NameStr(attribute.attname));
    add(std::to_string(attribute.atttypid));
    add(std::to_string(attribute.atttypmod));
    add_options(column_options(relation, number));
  }
  return hash_bytes(text);
}

}  // namespace raw_fdw::pg
