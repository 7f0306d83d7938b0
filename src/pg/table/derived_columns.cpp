#include "pg/table/derived_columns.h"

#include "pg/api/guard.h"
#include "pg/server/shared_memory.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

// After a table's own columns come the numbers for paths, then those for searches, and then the
// private ones. So searches, whose constants often change, never take the number of a path.
constexpr uint32_t kCachedPaths = 48;
constexpr uint32_t kCachedSearches = 16;

DefinitionKey definition_key(const Table& table) { return {table.id, table.definition}; }

std::shared_ptr<Definition> copy_with_cached_columns(
    const std::shared_ptr<const Definition>& plain) {
  auto definition = std::make_shared<Definition>(Definition::copy_of(plain));
  if (const std::optional<Cache> shared = existing_cache()) {
    for (const DerivedColumnRef& lease : shared->derived_columns(definition_key(plain->table)))
      definition->table.add_derived(lease->column(),
                                    {Derivation::decode(lease->derivation()), lease});
  }
  return definition;
}

std::string path_text(const Derivation& derivation) {
  const bool as_text = derivation.result == Derivation::Result::Text;
  std::string text;
  for (const PathStep& step : derivation.path) {
    const bool is_last = as_text && &step == &derivation.path.back();
    if (derivation.elements != TypeKind::Other) {
      text += '[' + std::to_string(step.index + 1) + ']';
    } else if (!step.has_key) {
      text += (is_last ? "->>" : "->") + std::to_string(step.index);
    } else if (!step.has_index) {
      text.append(is_last ? "->>" : "->").append(call(quote_literal_cstr, step.key.c_str()));
    } else {
      text += (is_last ? "#>>'{" : "#>'{") + step.key + "}'";
    }
  }
  return as_text && derivation.path.empty() ? "#>>'{}'" : text;
}

std::string expression_text(const Derivation& derivation, const std::string& source) {
  using enum Derivation::Result;
  const bool is_json = derivation.elements == TypeKind::Other;
  std::string value = source + path_text(derivation);
  switch (derivation.result) {
    case Text:
    case Scalar:
      if (!derivation.may_fail()) return value;
      return '(' + value + ")::" + call(format_type_be, type_of(derivation.kind));
    case TypeName: return "jsonb_typeof(" + value + ')';
    case Length: return (is_json ? "jsonb_array_length(" : "cardinality(") + value + ')';
    case LengthUnlessEmpty: return "array_length(" + value + ", 1)";
    case IsNull: return value + " IS NULL";
    case IsNotNull: return value + " IS NOT NULL";
    case HasAny: return value + (is_json ? " ?| ..." : " && ...");
    case HasAll: return value + (is_json ? " ?& ..." : " @> ...");
    case HasOnly: return value + " <@ ...";
    case Contains: break;
  }
  return value + " @> ...";
}

}  // namespace

void add_derived_column(Definition& definition, const Derivation& derivation) {
  Table& table = definition.table;
  if (table.find_derived(derivation)) return;
  const ColumnRange range = derivation.is_search()
                                ? ColumnRange{table.base_columns() + kCachedPaths, kCachedSearches}
                                : ColumnRange{table.base_columns(), kCachedPaths};
  const DerivedColumnRef lease =
      definition.scan_settings().use_cache
          ? cache().lease_derived_column(definition_key(table), range, derivation.encode())
          : nullptr;
  lease ? table.add_derived(lease->column(), {derivation, lease})
        : add_private_column(definition, derivation);
}

void add_private_column(Definition& definition, const Derivation& derivation) {
  Table& table = definition.table;
  if (table.find_derived(derivation)) return;
  const uint32_t first = table.base_columns() + kCachedPaths + kCachedSearches;
  table.add_derived(std::max<uint32_t>(first, table.types.size()), {derivation});
}

std::shared_ptr<const Definition> lease_with_derived_columns(Relation relation) {
  const std::shared_ptr<const Definition> plain = Definition::of(relation);
  return plain->has_sources() ? copy_with_cached_columns(plain) : plain;
}

std::shared_ptr<const Definition> describe_with_derived_columns(Relation relation) {
  std::shared_ptr<const Definition> plain = Definition::of(relation);
  if (!plain->has_sources()) return plain;
  const std::shared_ptr<Definition> definition = copy_with_cached_columns(plain);
  for (std::optional<DerivedColumn>& column : definition->table.derived) {
    if (column) column->lease.reset();
  }
  definition->is_description = true;
  return definition;
}

std::optional<std::string> name_of_column(const Definition& definition, uint32_t column) {
  const Table& table = definition.table;
  const uint32_t source = table.source_column(column);
  if (source >= definition.attributes.size()) return std::nullopt;
  const char* name = call(get_attname, table.id.relation, definition.attributes[source], false);
  return source == column ? name : expression_text(*table.derivation(column), name);
}

}  // namespace raw_fdw::pg
