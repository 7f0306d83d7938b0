#include "pg/planner/statistics_row.h"

#include "pg/api/guard.h"
#include "pg/values/datum.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

constexpr size_t kMaxCommonValues = 100;
constexpr size_t kMaxBounds = 101;

/// A distinct value of the sample, and how often it occurs.
struct ValueCount {
  Datum value;
  size_t count;
  /// The value is a prefix of longer strings, and so cannot be a most common value.
  bool cut = false;
};

Datum sample_datum(const ColumnSketch::Sample& sample, TypeKind kind, DatumWriter& writer,
                   const FormData_pg_attribute& attribute) {
  Vector row;
  row.reset(1);
  row.keys[0] = load<int64_t>(sample.bytes.data());
  if (kind == TypeKind::Numeric) row.scale = sample.size;
  if (kind == TypeKind::Float4) row.set_real(0, float4_of(row.keys[0]));
  if (kind == TypeKind::Float8) row.set_real(0, float8_of(row.keys[0]));
  if (!has_keys(kind)) {
    const int size = std::min<int>(sample.size, sample.bytes.size());
    const int whole =
        sample.is_truncated() ? call(pg_mbcliplen, sample.bytes.data(), size, size) : size;
    row.strings.push_back({sample.bytes.data(), static_cast<size_t>(whole)});
  }
  return call(datumCopy, writer.write(row, 0).value, attribute.attbyval, attribute.attlen);
}

/// The distinct values of the sample, in the column's order.
std::vector<ValueCount> sorted_runs(std::span<const ColumnSketch::Sample> samples, ColumnType type,
                                    const FormData_pg_attribute& attribute, Oid less) {
  std::vector<ValueCount> values;
  DatumWriter writer(type);
  for (const ColumnSketch::Sample& sample : samples) {
    values.push_back(
        {sample_datum(sample, type.kind, writer, attribute), 1, sample.is_truncated()});
  }
  SortSupportData order{};
  order.ssup_cxt = CurrentMemoryContext;
  order.ssup_collation = attribute.attcollation;
  call(PrepareSortSupportFromOrderingOp, less, &order);
  const auto is_less = [&](const ValueCount& a, const ValueCount& b) {
    return order.comparator(a.value, b.value, &order) < 0;
  };
  std::vector<ValueCount> runs;
  runs.reserve(values.size());
  call([&] {
    std::sort(values.begin(), values.end(), is_less);
    for (const ValueCount& value : values) {
      if (runs.empty() || is_less(runs.back(), value)) runs.push_back({value.value, 0});
      ++runs.back().count;
      runs.back().cut |= value.cut;
    }
  });
  return runs;
}

/// Moves the common values out of `runs`, most common first.
std::vector<ValueCount> take_common(std::vector<ValueCount>& runs, double sampled, double distinct,
                                    double run_length) {
  // If the sample has nearly all distinct values, each is common. Otherwise a value must occur
  // clearly more often than chance would explain.
  const bool all =
      distinct <= kMaxCommonValues && static_cast<double>(runs.size()) >= 0.9 * distinct;
  const double expected = sampled / distinct;
  const double least = all ? 1 : expected + 3 * std::sqrt(expected * run_length) + 3 * run_length;
  std::vector<ValueCount*> order;
  for (ValueCount& run : runs) {
    if (!run.cut && static_cast<double>(run.count) >= least) order.push_back(&run);
  }
  std::stable_sort(order.begin(), order.end(),
                   [](ValueCount* a, ValueCount* b) { return a->count > b->count; });
  order.resize(std::min(order.size(), kMaxCommonValues));

  std::vector<ValueCount> common;
  common.reserve(order.size());
  for (ValueCount* run : order) common.push_back({run->value, std::exchange(run->count, 0)});
  std::erase_if(runs, [](const ValueCount& run) { return run.count == 0; });
  return common;
}

std::vector<Datum> histogram(const std::vector<ValueCount>& runs) {
  if (runs.size() < 2) return {};
  std::vector<Datum> values;
  for (const ValueCount& run : runs) values.insert(values.end(), run.count, run.value);
  std::vector<Datum> bounds(std::min(kMaxBounds, runs.size()));
  for (size_t i = 0; i < bounds.size(); ++i)
    bounds[i] = values[i * (values.size() - 1) / (bounds.size() - 1)];
  return bounds;
}

class StatisticsRow {
 public:
  explicit StatisticsRow(const FormData_pg_attribute& attribute) : attribute_(attribute) {
    std::fill(nulls_.begin() + Anum_pg_statistic_stanumbers1 - 1, nulls_.end(), true);
    set(Anum_pg_statistic_starelid, ObjectIdGetDatum(attribute.attrelid));
    set(Anum_pg_statistic_staattnum, Int16GetDatum(attribute.attnum));
  }

  void set(int column, Datum value) {
    values_.at(column - 1) = value;
    nulls_.at(column - 1) = false;
  }

  void add_slot(int kind, Oid op, std::vector<Datum> values, std::vector<Datum> frequencies = {}) {
    if (values.empty()) return;
    set(Anum_pg_statistic_stakind1 + slots_, Int16GetDatum(kind));
    set(Anum_pg_statistic_staop1 + slots_, ObjectIdGetDatum(op));
    set(Anum_pg_statistic_stacoll1 + slots_, ObjectIdGetDatum(attribute_.attcollation));
    set(Anum_pg_statistic_stavalues1 + slots_, array_of(values, attribute_.atttypid));
    if (!frequencies.empty())
      set(Anum_pg_statistic_stanumbers1 + slots_, array_of(frequencies, FLOAT4OID));
    ++slots_;
  }

  HeapTuple finish() {
    return call([this] {
      Relation catalog = relation_open(StatisticRelationId, AccessShareLock);
      HeapTuple tuple = heap_form_tuple(RelationGetDescr(catalog), values_.data(), nulls_.data());
      relation_close(catalog, AccessShareLock);
      return tuple;
    });
  }

 private:
  const FormData_pg_attribute& attribute_;
  std::array<Datum, Natts_pg_statistic> values_{};
  std::array<bool, Natts_pg_statistic> nulls_{};
  int slots_ = 0;
};

}  // namespace

HeapTuple make_statistics_row(const ColumnStatistics& statistics, ColumnType type,
                              const FormData_pg_attribute& attribute) {
  const double rows = statistics.rows;
  const double present = 1 - statistics.null_share;
  const auto sampled = static_cast<double>(statistics.values.size());
  const double distinct = std::max(1.0, std::round(statistics.distinct_values));

  StatisticsRow row(attribute);
  row.set(Anum_pg_statistic_stanullfrac, Float4GetDatum(static_cast<float>(statistics.null_share)));
  if (statistics.distinct_values == 0) return row.finish();

  // As in ANALYZE, a number that seems to grow with the table is given as a negative share of it.
  const double share = distinct > 0.92 * present * rows ? present : distinct / rows;
  row.set(Anum_pg_statistic_stadistinct,
          Float4GetDatum(static_cast<float>(share > 0.1 ? -share : distinct)));
  // A type whose values are all deferred may have no order.
  if (statistics.values.empty()) return row.finish();

  const TypeCacheEntry* operators =
      call(lookup_type_cache, attribute.atttypid, TYPECACHE_EQ_OPR | TYPECACHE_LT_OPR);
  std::vector<ValueCount> runs = sorted_runs(statistics.values, type, attribute, operators->lt_opr);
  std::vector<Datum> common;
  std::vector<Datum> frequencies;
  for (const ValueCount& run : take_common(runs, sampled, distinct, statistics.run_length)) {
    common.push_back(run.value);
    frequencies.push_back(
        Float4GetDatum(static_cast<float>(present * static_cast<double>(run.count) / sampled)));
  }
  row.add_slot(STATISTIC_KIND_MCV, operators->eq_opr, common, frequencies);
  row.add_slot(STATISTIC_KIND_HISTOGRAM, operators->lt_opr, histogram(runs));
  return row.finish();
}

}  // namespace raw_fdw::pg
