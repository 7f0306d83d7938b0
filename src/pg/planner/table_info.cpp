#include "pg/planner/table_info.h"

#include "estimate/table_sample.h"
#include "pg/compiler/clause.h"
#include "pg/compiler/derivations.h"
#include "pg/native/maintenance.h"
#include "pg/server/backend_host.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/table/planned_listing.h"
#include "scan/table_scan.h"

namespace raw_fdw::pg {
namespace {

/// The size that is assumed for a program's output, or for a file that cannot be opened. Reporting
/// the error is left to the scan, so that EXPLAIN works.
constexpr uint64_t kUnknownBytes = 10 * BLCKSZ;
constexpr double kUnknownRows = 1000;

// These factors come from timing each step against a heap scan. Reading and tokenizing a page costs
// kReadCostFactor times seq_page_cost, and converting a value costs kParseCostFactor times
// cpu_operator_cost.
constexpr double kReadCostFactor = 0.5;
constexpr double kParseCostFactor = 0.5;

/// Returns the bound that a row comparison implies for its first column, such as `a >= x` for `(a,
/// b) > (x, y)`. Returns null for any other clause.
RestrictInfo* bound_on_first_column(PlannerInfo* root, const RestrictInfo* restriction) {
  const auto* rows = NODE_IF(RowCompareExpr, restriction->clause);
  if (rows == nullptr) return nullptr;
  const Oid family = linitial_oid(rows->opfamilies);
  int strategy = 0;
  Oid left = InvalidOid;
  Oid right = InvalidOid;
  get_op_opfamily_properties(linitial_oid(rows->opnos), family, false, &strategy, &left, &right);
  const Oid op = get_opfamily_member(
      family, left, right,
      strategy < BTEqualStrategyNumber ? BTLessEqualStrategyNumber : BTGreaterEqualStrategyNumber);
  if (!OidIsValid(op)) return nullptr;
  Expr* bound = make_opclause(op, BOOLOID, false, static_cast<Expr*>(linitial(rows->largs)),
                              static_cast<Expr*>(linitial(rows->rargs)), InvalidOid,
                              linitial_oid(rows->inputcollids));
  return make_simple_restrictinfo(root, bound);
}

/// Whether the version in `key` is likely to reuse most chunks of the cached version `known`.
bool is_likely_reusable(const FileSummary& known, const FileKey& key, bool append_only) {
  const uint64_t size = key.version.size();
  return known.key.is_same_file_as(key) && (append_only || known.has_changed) && known.complete &&
         known.bytes == known.key.version.size() && known.bytes != 0 && 2 * size > known.bytes &&
         size < 2 * known.bytes;
}

}  // namespace

std::vector<RestrictInfo*> in_order_of_testing(PlannerInfo* root, const List* restrictions) {
  std::vector<std::pair<std::pair<Index, Cost>, RestrictInfo*>> ranked;
  for (RestrictInfo* restriction : Items<RestrictInfo>(restrictions)) {
    QualCost cost;
    call(cost_qual_eval_node, &cost, as_node(restriction), root);
    const bool harmless = restriction->leakproof && cost.per_tuple < 10 * cpu_operator_cost;
    ranked.push_back({{harmless ? 0 : restriction->security_level, cost.per_tuple}, restriction});
  }
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](auto& a, auto& b) { return a.first < b.first; });
  std::vector<RestrictInfo*> ordered;
  ordered.reserve(ranked.size());
  for (const auto& entry : ranked) ordered.push_back(entry.second);
  return ordered;
}

List* mentioned_attributes(List* expressions, Index varno, AttrNumber last_attribute) {
  return call([=] {
    Bitmapset* used = nullptr;
    pull_varattnos(as_node(expressions), varno, &used);
    const auto is_used = [used](AttrNumber attribute) {
      return bms_is_member(attribute - FirstLowInvalidHeapAttributeNumber, used);
    };
    List* attributes = NIL;
    for (AttrNumber attribute = 1; attribute <= last_attribute; ++attribute) {
      // Attribute 0 is the whole row.
      if (is_used(attribute) || is_used(0)) attributes = lappend_int(attributes, attribute);
    }
    return attributes;
  });
}

const TableInfo* TableInfo::inspect(RelOptInfo* rel, Oid relation) {
  if (is_raw_scan(rel) && rel->fdw_private == nullptr) {
    // GEQO plans in a short-lived memory context, but the TableInfo must last as long as `rel`.
    const InContext scope(GetMemoryChunkContext(rel));
    Relation opened = call(relation_open, relation, NoLock);
    auto* info = Owned::make<TableInfo>(opened);
    call(relation_close, opened, NoLock);
    rel->fdw_private = info;
    info->inspect_source(rel);
  }
  return of(rel);
}

void TableInfo::set_up(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  inspect(rel, relation);
  auto* info = static_cast<TableInfo*>(rel->fdw_private);
  info->split_clauses(root, rel);
  call(set_baserel_size_estimates, root, rel);
  info->pushed_rows = info->local == NIL ? rel->rows : call([=] {
    return clamp_row_est(rel->tuples * clauselist_selectivity(root, info->pushed_restrictions, 0,
                                                              JOIN_INNER, nullptr));
  });
}

bool TableInfo::is_raw_scan(const RelOptInfo* rel) {
  return IS_SIMPLE_REL(rel) && rel->fdwroutine != nullptr &&
         rel->fdwroutine->GetForeignRelSize == &entry<set_up, PlannerInfo*, RelOptInfo*, Oid>;
}

const TableInfo* TableInfo::of(const RelOptInfo* rel) {
  return is_raw_scan(rel) ? static_cast<const TableInfo*>(rel->fdw_private) : nullptr;
}

uint64_t TableInfo::contents_hash() const {
  if (!contents_hash_) contents_hash_ = extent.contents_hash(definition.table);
  return *contents_hash_;
}

void TableInfo::inspect_source(RelOptInfo* rel) {
  const Table& table = definition.table;
  std::optional<Size> size;
  try {
    BackendHost host;
    auto paths = host.run_interruptibly([&] { return table.list_files(host); });
    has_many_files = paths.has_value();
    if (paths) {
      size = inspect_many_files(*paths);
      listing_ticket = PlannedListing::keep(table.id.relation, std::move(*paths));
    } else if (const auto version =
                   table.is_program ? std::nullopt : table.try_version_of(table.path)) {
      extent = {.files = {{table.path, *version}}, .file_count = 1};
      size = inspect_file(extent.files[0], true);
    }
  } catch (const Error&) {
  }
  rel->pages = pages_for(size ? static_cast<uint64_t>(size->bytes) : kUnknownBytes);
  rel->tuples = extent.rows = size ? std::round(size->rows) : kUnknownRows;
  // A table with a screen is not scanned in parallel, since one process must count all bad rows.
  // A default need not be parallel safe.
  supports_parallel_scan &=
      !has_many_files && !table.screen && !is_being_modified && !definition.has_default_marker;
  const ScanSettings settings = definition.scan_settings();
  // In a table of many files, each file has its own indexes. Scans use them, but a plan cannot
  // rely on them.
  uses_indexes =
      size && !has_many_files && settings.use_cache && settings.use_index && may_push_conditions();
  if (uses_indexes && table.screen) {
    uses_indexes =
        known && cache().open_in_background(known->key).blocks().defers_nothing(*table.screen);
  }
  if (known && uses_indexes) inspect_indexes(cache());
}

TableInfo::Size TableInfo::inspect_many_files(const std::vector<std::string>& paths) {
  constexpr size_t kMostSizedFiles = 1024;
  constexpr size_t kMostInspectedFiles = 32;
  const size_t count = std::min(paths.size(), kMostSizedFiles);
  extent.file_count = paths.size();
  for (size_t i = 0; i < count; ++i) {
    const std::string& path = paths[i * paths.size() / count];
    if (const auto version = definition.table.try_version_of(path))
      extent.files.push_back({path, *version});
  }
  std::multimap<uint64_t, const TableExtent::File*, std::greater<>> largest_first;
  for (const TableExtent::File& file : extent.files)
    largest_first.emplace(file.version.size(), &file);
  // Compressed and plain files are extrapolated separately. Rotated logs are mostly compressed, and
  // hold far more rows per byte than the current log.
  struct FileGroup {
    double bytes = 0;
    Size counted;
  };
  std::array<FileGroup, 2> groups;
  for (size_t seen = 0; const auto& [file_bytes, file] : largest_first) {
    FileGroup& group =
        groups.at(file->path.ends_with(".gz") || file->path.ends_with(".zst") ? 1 : 0);
    const bool is_first =
        std::exchange(group.bytes, group.bytes + static_cast<double>(file_bytes)) == 0;
    if (seen++ >= kMostInspectedFiles && !is_first) continue;
    const Size size = inspect_file(*file, group.counted.rows == 0);
    if (size.rows >= 0)
      group.counted = {group.counted.bytes + size.bytes, group.counted.rows + size.rows};
  }
  Size total;
  for (const FileGroup& group : groups) {
    if (group.counted.bytes == 0) continue;
    const double bytes =
        group.bytes * static_cast<double>(paths.size()) / static_cast<double>(count);
    total = {total.bytes + bytes, total.rows + bytes * group.counted.rows / group.counted.bytes};
  }
  return total;
}

TableInfo::Size TableInfo::inspect_file(const TableExtent::File& found, bool may_read) {
  known.reset();
  const auto& [path, version] = found;
  const ScanSettings settings = definition.scan_settings();
  const FileKey key = file_key(definition.table, path, version, settings);
  restore_native(definition, path, version, settings);
  if (const std::optional<Cache> shared = existing_cache(); shared && settings.use_cache) {
    known = shared->summary(key.table, key.path);
    is_being_modified = known && (known->key.version != version || known->has_changed) &&
                        !definition.table.append_only && !version.settled();
    if (known && known->key != key &&
        !is_likely_reusable(*known, key, definition.table.append_only))
      known.reset();
  }
  const auto bytes = static_cast<double>(version.size());
  if (known && known->key != key) {
    supports_parallel_scan = false;
    return Size{bytes,
                static_cast<double>(known->rows) * bytes / static_cast<double>(known->bytes)};
  }
  if (known && known->complete) {
    supports_parallel_scan = known->bytes == version.size();
    return Size{has_many_files ? bytes : static_cast<double>(known->bytes),
                static_cast<double>(known->rows)};
  }
  if (!may_read) return Size{bytes, -1};

  const std::shared_ptr<const ColumnSource> source =
      definition.table.source_of(definition.table.open(path), settings.decoder);
  source->file().assume_complete();
  BackendHost host;
  supports_parallel_scan = !source->traits().is_sequential;
  const double rows = estimate_rows(*source, known, host);
  return Size{has_many_files ? bytes : static_cast<double>(source->expected_end()), rows};
}

void TableInfo::inspect_indexes(const Cache& cache) {
  const FileSummary& file = known.value();
  if (std::none_of(file.columns.begin(), file.columns.end(),
                   [](const ColumnSummary& column) { return column.indexed; })) {
    return;
  }
  for (const IndexReport& report : cache.indexes(file.key)) {
    const ColumnIndex& index = ColumnIndex::in(report.pin);
    indexes.push_back(
        {.key = report.key,
         .coverage = std::min(1.0, static_cast<double>(std::min(
                                       index.rows(), index.rows_in(index.covered_chunks()))) /
                                       static_cast<double>(std::max<uint64_t>(file.rows, 1))),
         .progress = index.is_converged() ? 1 : index.progress(),
         .orders_file =
             report.key.keying == Keying::Ordered && index.provides_order(file.file_contents())});
  }
}

bool TableInfo::may_push_conditions() const {
  return pushdown_enabled() && !definition.has_volatile_default;
}

List* TableInfo::pushed_in_plan(const RelOptInfo* rel) const {
  List* current = call(list_copy, pushed);
  for (int i = 0; i < list_length(current); ++i) {
    for (int k = 0; k < list_length(restrictions_); ++k) {
      if (list_nth(restrictions_, k) == list_nth(pushed_restrictions, i))
        lfirst(list_nth_cell(current, i)) =
            list_nth_node(RestrictInfo, rel->baserestrictinfo, k)->clause;
    }
  }
  return current;
}

void TableInfo::split_clauses(PlannerInfo* root, RelOptInfo* rel) {
  restrictions_ = call(list_copy, rel->baserestrictinfo);
  const auto push = [this](RestrictInfo* restriction) {
    pushed = call(lappend, pushed, restriction->clause);
    pushed_restrictions = call(lappend, pushed_restrictions, restriction);
  };
  for (RestrictInfo* restriction : in_order_of_testing(root, rel->baserestrictinfo)) {
    const bool allowed =
        may_push_conditions() && restriction_is_securely_promotable(restriction, rel);
    if (restriction->pseudoconstant) {
      gating = call(lappend, gating, restriction->clause);
    } else if (allowed && may_push(restriction->clause, definition, local)) {
      push(restriction);
    } else {
      local = call(lappend, local, restriction->clause);
      // Pushing the implied bound lets keyset pagination on several columns start in the middle of
      // an index.
      RestrictInfo* bound = allowed ? call(bound_on_first_column, root, restriction) : nullptr;
      if (bound != nullptr && pushability(bound->clause, definition) == Pushability::ColumnTests)
        push(bound);
    }
  }
}

double TableInfo::known_share() const {
  if (!known || known->complete) return known ? 1 : 0;
  // For a stream, the known bytes are counted after decompression, and can exceed the file's size.
  return std::min(
      0.99, static_cast<double>(known->bytes) / static_cast<double>(known->key.version.size()));
}

double TableInfo::share_of_chunks(uint32_t chunks) const {
  // A chunk that holds only a header or padding has nothing to cache.
  return std::min(1.0, static_cast<double>(chunks) / std::max(known->chunks_with_rows, 1U));
}

double TableInfo::cached_share(uint32_t column) const {
  if (!known || column >= known->columns.size()) return 0;
  return known_share() * share_of_chunks(known->columns[column].cached_chunks);
}

double TableInfo::cached_or_native_share(uint32_t column) const {
  // The cost of reading a native segment, as a share of the cost of reading it from the file.
  constexpr double kNativeCost = 0.05;
  if (!known || column >= known->columns.size()) return 0;
  const double cached = cached_share(column);
  const double native = share_of_chunks(known->columns[column].native_chunks);
  return cached + std::max(0.0, native - cached) * (1 - kNativeCost);
}

bool TableInfo::has_index(uint32_t column) const {
  return std::any_of(indexes.begin(), indexes.end(), [column](const KnownIndex& index) {
    return index.key.column == column && index.coverage > 0.9;
  });
}

bool TableInfo::could_hold_index() const {
  const auto bytes = progressive::ProgressiveIndex::page_bytes_for(std::llround(extent.rows));
  // A file that is being written to gets no index, unless the table is append_only.
  const auto has_settled = [](const TableExtent::File& file) { return file.version.settled(); };
  if (!definition.table.append_only && !std::ranges::all_of(extent.files, has_settled))
    return false;
  // The columns that are read through the index need room too.
  return !definition.scan_settings().index_build.is_halted() && 4 * bytes <= arena_size();
}

bool TableInfo::would_get_index(uint32_t column) const {
  if (!known || has_many_files || known->untrusted_chunks != 0 || cached_share(column) < 1)
    return false;
  if (has_index(column)) return true;
  if (definition.scan_settings().index_build.is_halted()) return false;
  const MemoryReport memory = cache().memory();
  return progressive::ProgressiveIndex::page_bytes_for(known->rows) <=
         memory.total_bytes - memory.used_bytes;
}

bool TableInfo::has_deferred(uint32_t column) const {
  return known && column < known->columns.size() && known->columns[column].deferred_values != 0;
}

double TableInfo::deferred_rows(uint32_t column) const {
  const auto found = sampled.find(column);
  return std::max(
      has_deferred(column) ? static_cast<double>(known->columns[column].deferred_values) : 0,
      found != sampled.end() ? found->second.deferred_share * extent.rows : 0);
}

Cost TableInfo::prescan_cost(const RelOptInfo* rel) const {
  return (1 - known_share()) * rel->pages * seq_page_cost * kReadCostFactor;
}

bool TableInfo::prescan_fills_cache(const RelOptInfo* rel) const {
  return definition.scan_settings().use_cache && rel->pages <= pages_for(arena_size());
}

std::vector<uint32_t> TableInfo::columns_of(const RelOptInfo* rel, List* expressions) const {
  std::set<uint32_t> derived;
  if (definition.has_sources()) {
    const ColumnUses uses = find_column_uses(expressions, definition, [rel](const auto& use) {
      return static_cast<Index>(use.source->varno) == rel->relid;
    });
    for (const DerivableExpression& use : uses.derivable)
      derived.insert(described_column(use.derivation, definition).number);
    expressions = NIL;
    for (const Var* var : uses.others) expressions = call(lappend, expressions, as_node(var));
  }
  std::vector<uint32_t> columns =
      definition.columns_of(mentioned_attributes(expressions, rel->relid, rel->max_attr));
  columns.insert(columns.end(), derived.begin(), derived.end());
  return columns;
}

bool TableInfo::reads_mostly_deferred(const RelOptInfo* rel, List* expressions) const {
  const std::vector<uint32_t> columns = columns_of(rel, expressions);
  return known && std::any_of(columns.begin(), columns.end(), [&file = *known](uint32_t column) {
           return column < file.columns.size() &&
                  2 * file.columns[column].deferred_values > file.columns[column].sketched_rows;
         });
}

Cost TableInfo::scan_cost(PlannerInfo* root, const RelOptInfo* rel, List* expressions) const {
  double share_read = 1 - known_share();
  double columns_parsed = 0;
  for (const uint32_t column : columns_of(rel, call(list_concat_copy, expressions, pushed))) {
    const double cached = cached_or_native_share(column);
    share_read = std::max(share_read, 1 - cached);
    columns_parsed += 1 - cached;
  }
  QualCost filter;
  call(cost_qual_eval, &filter, pushed, root);
  return share_read * rel->pages * seq_page_cost * kReadCostFactor + filter.startup +
         rel->tuples * (columns_parsed * cpu_operator_cost * kParseCostFactor +
                        filter.per_tuple * kVectorCostFactor);
}

}  // namespace raw_fdw::pg
