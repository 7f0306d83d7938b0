#include "scan/tuning.h"

#include <algorithm>
#include <bit>

#include "base/checksum.h"

namespace raw_fdw {
namespace {

using Kind = Observation::Kind;

/// What PostgreSQL spends on a row, at the least. Measuring it would count a cursor's idle time.
constexpr Nanos kDeliveryNanos = 50;

/// After so many passes, a scan is expected to make many more.
constexpr uint64_t kFewPasses = 8;

/// The median time per row of the cached chunks. A thread that lost its core must not count.
std::optional<Nanos> typical_row_time(std::span<const Observation* const> observations) {
  std::vector<float> times;
  for (const Observation* seen : observations) {
    if (seen->kind == Kind::CachedScan)
      times.push_back(seen->nanos / static_cast<float>(seen->rows));
  }
  if (times.empty()) return std::nullopt;
  const auto median = times.begin() + static_cast<ptrdiff_t>(times.size() / 2);
  std::nth_element(times.begin(), median, times.end());
  return *median;
}

bool has_chunk(const Pin& index, ChunkId chunk) {
  return index && ColumnIndex::in(index).has_chunk(chunk);
}

bool spans_file(const Pin& index, const PinnedIndexes& held) {
  return index && ColumnIndex::in(index).contents() == held.file_contents;
}

bool spans_file(const PinnedIndexes& held) { return spans_file(held.current, held); }

/// Whether no further index is needed.
bool is_provided(const PinnedIndexes& held, bool for_order) {
  return (spans_file(held) && !(for_order && ColumnIndex::in(held.current).is_extensible())) ||
         spans_file(held.successor, held);
}

}  // namespace

void Tuning::list_tests() {
  plan_.tests.clear();
  if (!file_.cache || file_.table.is_synopsis) return;
  listed_.clear();
  request_.filter.list_tests(listed_);
  for (const ValueTest& test : listed_) {
    const bool points = is_points(*test.values);
    const bool hashed = points && !has_keys(file_.table.types[test.column].kind);
    plan_.tests.push_back({test, points, hashed ? Keying::Hashed : Keying::Ordered});
  }
  // An index that serves a test for single values is the likeliest to leave so few rows that no
  // other is asked.
  std::partition(plan_.tests.begin(), plan_.tests.end(),
                 [](const TunedTest& test) { return test.points; });
}

bool Tuning::may_index(uint32_t column) const {
  return file_.may_use_index && file_.table.index_method(column) != IndexMethod::None;
}

uint64_t Tuning::note_query(uint32_t column, bool points) {
  const std::optional<Workload> workload =
      file_.cache.workload().update_column(column, [points](Workload& known) {
        ++known.queries;
        if (!points) known.ranges.note(known.queries);
      });
  return workload ? workload->queries : 0;
}

void Tuning::start_pass() {
  // A lookup in a finished index stays lean. It has no chunk to partition, and seldom one to
  // report.
  credit_ = 0;
  plan_.partition_budget.reset(0);
  if (route_.is_final() || !file_.cache || (plan_.tests.empty() && !request_.wish)) {
    return;
  }
  was_complete_ = file_.cache.directory().is_complete();
  plan_.file_keeps_changing = file_.cache.directory().keeps_changing();
  plan_.partition_budget.reset(credit_ = file_.cache.workload().take_credit());
  for (TunedTest& test : plan_.tests) {
    test.query = note_query(test.column, test.points);
    test.may_partition = file_.settings.index_build.budget > 0 && suits_partitions(*test.values) &&
                         !(may_index(test.column) && spans_file(route_.held(test.key())));
  }
}

void Tuning::end_pass(const PassRecord& pass, const Stopwatch& age) {
  const std::optional<IndexWish>& wish = request_.wish;
  if (route_.is_final() ? pass.observations.empty()
                        : !file_.cache || (plan_.tests.empty() && !wish)) {
    return;
  }
  const Nanos delivery = kDeliveryNanos * static_cast<double>(pass.rows_delivered);
  const Nanos spent = pass.busy + delivery;
  passes_time_ += spent;
  std::optional<Nanos> credit;
  try {
    for (const TunedTest& test : plan_.tests) record(test, pass);
    if (wish && was_complete_ && !route_.is_final()) record_wish(*wish, spent);
    credit = work_on_any({.spent = spent,
                          .as_scan = route_.time_as_scan(pass.busy, pass.threads) + delivery -
                                     plan_.partition_budget.spent() / pass.threads,
                          .statement = file_.settings.statement_age + age.elapsed(),
                          .repeating = ++passes_ > kFewPasses ? passes_time_ : 0});
  } catch (const Cancelled&) {
  } catch (const Error&) {
    // The file has changed or become unreadable since the pass. The next one will find that out.
  } catch (const std::bad_alloc&) {
  }
  file_.cache.workload().add_credit(credit.value_or(plan_.partition_budget.left_over()));
}

void Tuning::record(const TunedTest& test, const PassRecord& pass) {
  std::vector<const Observation*> seen;
  MissedSavings savings{.key = test.key(), .query = test.query};
  double rows = 0;
  double matches = 0;
  for (const Observation& observation : pass.observations) {
    if (observation.column != test.column) continue;
    seen.push_back(&observation);
    savings.chunks.push_back(observation.chunk);
    rows += observation.rows;
    matches += observation.matches;
  }
  if (seen.empty()) return;
  if (savings.query == 0) savings.query = note_query(test.column, test.points);

  const std::optional<Nanos> row_time = typical_row_time(seen);
  const auto time_of = [&](const Observation& chunk) -> Nanos {
    constexpr double kOutlier = 2;
    return chunk.kind == Kind::CachedScan
               ? std::min<Nanos>(chunk.nanos, kOutlier * row_time.value() * chunk.rows)
               : chunk.nanos;
  };
  if (row_time) {
    file_.cache.workload().update_column(test.column, [&](Workload& workload) {
      workload.row_nanos = blend(workload.row_nanos, *row_time);
    });
  }
  file_.cache.workload().update_chunks(
      test.column, savings.chunks, [&](size_t i, ChunkUsage& usage) {
        const Observation& chunk = *seen[i];
        note_access(usage, savings.query);
        usage.selectivity =
            blend(usage.selectivity, chunk.matches / static_cast<float>(chunk.rows));
        if (chunk.kind != Kind::Learning)
          usage.scan_nanos = blend(usage.scan_nanos, time_of(chunk));
      });

  // A wish for the same index counts all of the pass.
  const std::optional<IndexWish>& wish = request_.wish;
  if (!is_selective(matches / rows) || (wish && wish->key == test.key())) return;
  for (const Observation* chunk : seen) {
    const Nanos time = chunk->kind == Kind::Learning ? 0 : time_of(*chunk) / pass.threads;
    savings.by_chunk.push_back({chunk->rows, missed_saving(time, chunk->matches, file_.rates)});
  }
  add_savings(savings);
}

void Tuning::record_wish(const IndexWish& wish, Nanos spent) {
  const bool for_order = request_.order.has_value();
  if (!may_index(wish.key.column) || is_provided(route_.held(wish.key), for_order) ||
      (for_order && builder_.would_be_open(wish.key)))
    return;
  const std::vector<KnownChunk> chunks = builder_.lasting_chunks();
  MissedSavings savings{wish.key, note_query(wish.key.column, wish.points), ids_of(chunks)};
  savings.for_order = for_order;
  const Nanos per_row = spent * wish.saving / static_cast<double>(rows_of(chunks) + 1);
  for (const KnownChunk& chunk : chunks) {
    savings.by_chunk.push_back({chunk.extent.rows, per_row * chunk.extent.rows});
  }
  add_savings(savings);
}

void Tuning::add_savings(const MissedSavings& savings) {
  const IndexKey key = savings.key;
  if (!may_index(key.column)) return;
  const PinnedIndexes& held = route_.held(key);
  if (is_provided(held, savings.for_order)) return;

  const auto keying = static_cast<size_t>(key.keying);
  const std::optional<Workload> workload =
      file_.cache.workload().update_column(key.column, [&](Workload& known) {
        Workload::IndexDemand& demand = known.index_demands.at(keying);
        if (demand.since != kNever) return;
        demand = {
            file_.cache.tick(),
            static_cast<float>(draw_threshold(static_cast<double>(random_word() >> 11) * 0x1p-53))};
      });
  if (!workload) return;
  const double threshold =
      file_.settings.index_build.is_explicit() ? 0 : workload->index_demands.at(keying).threshold;
  const Nanos row_cost = index_cost_per_row(file_.rates);
  bool any_worth_it = false;
  file_.cache.workload().update_chunks(
      key.column, savings.chunks, [&](size_t i, ChunkUsage& usage) {
        const ChunkId chunk = savings.chunks[i];
        if ((!savings.for_order && has_chunk(held.current, chunk)) ||
            has_chunk(held.successor, chunk))
          return;
        note_access(usage, savings.query);
        usage.missed_savings.at(keying) += static_cast<float>(savings.by_chunk[i].missed_savings);
        any_worth_it |= is_worth_indexing(
            {savings.by_chunk[i].rows, usage.missed_savings.at(keying)}, threshold, row_cost);
      });
  left_idle_work_ = true;
  if (any_worth_it && !file_.settings.index_build.is_halted())
    start_index(savings, *workload, threshold);
}

void Tuning::start_index(const MissedSavings& savings, const Workload& workload, double threshold) {
  const IndexKey key = savings.key;
  const CachedFile& cache = file_.cache;
  const PinnedIndexes held = cache.indexes().find(key);
  const ColumnIndex* current = held.current ? &ColumnIndex::in(held.current) : nullptr;
  if (held.successor ||
      (current != nullptr && !current->is_extensible() && !current->is_converged()) ||
      !cache.directory().is_settled())
    return;
  if (savings.for_order) current = nullptr;
  const auto is_indexed = [current](const KnownChunk& chunk) {
    return current != nullptr && current->has_chunk(chunk.id);
  };
  const auto keying = static_cast<size_t>(key.keying);
  const std::vector<KnownChunk> all = builder_.lasting_chunks();
  std::vector<UnindexedChunk> unindexed(all.size());
  cache.workload().update_chunks(key.column, ids_of(all), [&](size_t i, const ChunkUsage& usage) {
    if (usage.history.as_of(workload.queries) == 0 || is_indexed(all[i])) return;
    unindexed[i] = {all[i].extent.rows, usage.missed_savings.at(keying)};
  });

  const auto hot_with = [&](uint64_t indexed_rows) {
    std::vector<KnownChunk> hot;
    for (const uint32_t i :
         chunks_to_index(unindexed, threshold, index_cost_per_row(file_.rates), indexed_rows))
      hot.push_back(all[i]);
    return hot;
  };
  // An open index takes chunks at the cost of those alone.
  if (current != nullptr && current->is_extensible() &&
      (builder_.extend(key, held.current, hot_with(0)) || !current->can_replace_predecessor()))
    return;
  std::vector<KnownChunk> chunks = hot_with(current != nullptr ? current->rows() : 0);
  std::erase_if(chunks, is_indexed);
  if (chunks.empty()) return;
  if (savings.for_order) chunks = all;
  std::ranges::copy_if(all, std::back_inserter(chunks), is_indexed);
  if (chunks.size() > IndexPlan::kMaxChunks && held.current) return;
  if (rows_of(chunks) < kLeastIndexedRows && !file_.settings.index_build.is_explicit()) return;
  builder_.create(key, std::move(chunks), all, held.current,
                  workload.index_demands.at(keying).since);
}

std::optional<Nanos> Tuning::work_on_any(const QueryTimes& times) {
  for (const TunedTest& test : plan_.tests) {
    std::optional<Nanos> credit = work_on(test.key(), test.values, times);
    if (!credit && test.keying == Keying::Hashed) {
      credit = work_on({test.column, Keying::Ordered}, test.values, times);
    }
    if (credit) return credit;
  }
  const std::optional<IndexWish>& wish = request_.wish;
  return wish ? work_on(wish->key, nullptr, times) : std::nullopt;
}

std::optional<Nanos> Tuning::work_on(IndexKey key, const ValueSet* focus, const QueryTimes& times) {
  if (!may_index(key.column)) return std::nullopt;
  const PinnedIndexes& held = route_.held(key);
  builder_.follow_changes(key, held.current);
  builder_.follow_changes(key, held.successor);
  const Pin& pin = held.successor ? held.successor : held.current;
  if (!pin) return std::nullopt;
  const bool converged = !held.successor && ColumnIndex::in(pin).is_converged();
  if (converged && !route_.has_work(key)) return std::nullopt;
  left_idle_work_ |= !converged;
  if (file_.settings.index_build.is_halted()) return std::nullopt;
  const uint64_t slices = file_.cache.indexes().note_use(pin, {.builds_slice = true}).slices - 1;
  RefinementBudget budget = RefinementBudget::for_query(
      file_.settings.index_build, times, ColumnIndex::in(pin).rows(), slices, credit_);
  builder_.refine({.key = key, .index = pin, .focus = focus, .threads = file_.settings.threads},
                  budget);
  return budget.left_over(builder_.next_step_time());
}

}  // namespace raw_fdw
