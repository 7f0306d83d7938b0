#include "scan/index_builder.h"

#include <algorithm>
#include <thread>

#include "base/checksum.h"
#include "scan/stripes.h"
#include "tuner/index_policy.h"

namespace raw_fdw {

namespace {

using Outcome = StepOutcome;

/// An index wants a chunk that only a scan of another version can read.
class OutOfReach : public std::exception {};

/// Idle cores take so many steps at one random place.
constexpr unsigned kStepsPerFocus = 16;

Entry random_focus(const ColumnIndex& index) { return random_word() % index.nulls().last; }

}  // namespace

/// Threads that stop with their scope, or when `time` is up. Those of a query count as busy
/// `cores`, and while it has any, so does its own.
struct IndexBuilder::Helpers {
  ~Helpers() {
    stop = true;
    if (cores != nullptr && threads.size() != 0) cores->give_back();
  }

  void start(const std::function<void()>& body) {
    const auto leave = [this] {
      if (cores != nullptr) cores->give_back();
      --running;
    };
    std::function<void()> whole = [body, leave] {
      body();
      leave();
    };
    ++running;
    if (cores != nullptr) cores->take();
    if (!threads.start(std::move(whole))) return leave();
    if (cores != nullptr && threads.size() == 1) cores->take();
  }

  const Nanos time;
  CoreBudget* const cores;
  const Stopwatch watch{};
  bool were_called = false;
  std::atomic<bool> stop = false;
  std::atomic<unsigned> running = 0;
  ThreadGroup threads{};  ///< It joins them, before the rest goes.
};

uint64_t rows_of(std::span<const KnownChunk> chunks) {
  uint64_t rows = 0;
  for (const KnownChunk& chunk : chunks) rows += chunk.extent.rows;
  return rows;
}

Workload IndexBuilder::workload_of(uint32_t column) const {
  return context_.cache.update_workload(column, [](Workload&) {}).value_or(Workload());
}

IndexMethod IndexBuilder::method_for(IndexKey key, const IndexPlan* plan) const {
  const IndexMethod given = context_.table.index_method(key.column);
  if (given != IndexMethod::Auto) return given;
  if (plan == nullptr) return choose_method({.keeps_changing = context_.cache.keeps_changing()});
  const Workload workload = workload_of(key.column);
  const bool only_points = workload.queries != 0 && workload.ranges.as_of(workload.queries) == 0;
  return choose_method({.only_points = only_points || key.keying == Keying::Hashed,
                        .code_bits = plan->code_bits(),
                        .skewed = plan->is_skewed()});
}

void IndexBuilder::create(IndexKey key, std::vector<KnownChunk> chunks,
                          std::span<const KnownChunk> all, const Pin& current, Tick since) {
  CachedFile& cache = context_.cache;
  chunks.resize(std::min(chunks.size(), IndexPlan::kMaxChunks));
  std::ranges::sort(chunks, {}, &KnownChunk::id);
  std::vector<ZoneMap> zones;
  std::erase_if(chunks, [&](const KnownChunk& chunk) {
    const std::optional<ZoneMap> zone = cache.zone(chunk.id, key.column);
    if (zone) zones.push_back(*zone);
    return !zone;
  });
  if (chunks.empty()) return;

  const std::vector<ChunkId> ids = ids_of(chunks);
  const bool open = would_be_open(key);
  const IndexPlan plan(context_.table.types[key.column].kind, key.keying, chunks, zones,
                       cache.sketch(key.column).get(), open);
  const IndexMethod method = open ? IndexMethod::Transitive : method_for(key, &plan);
  // Whether or not there is room, the rent is used up, so the next attempt is as far off again.
  const auto keying = static_cast<size_t>(key.keying);
  cache.update_usage(key.column, ids,
                     [keying](size_t, ChunkUsage& usage) { usage.missed_savings.at(keying) = 0; });
  cache.update_workload(key.column,
                        [keying](Workload& workload) { workload.index_demands.at(keying) = {}; });

  const Pin pin = cache.allocate_index(plan.block_bytes(method), plan.total_bytes(method), since);
  if (!pin) return;
  plan.create(method, pin.bytes(), std::ranges::max(all, {}, &KnownChunk::id).id);
  cache.keep_index(key, pin, current);
}

std::vector<KnownChunk> IndexBuilder::lasting_chunks() const {
  std::vector<KnownChunk> chunks = context_.cache.chunks();
  if (!context_.cache.keeps_changing()) return chunks;
  std::erase_if(chunks, [this](const KnownChunk& chunk) {
    return is_provisional(chunk.extent, context_.file.size(), context_.table, context_.settings);
  });
  return chunks;
}

bool IndexBuilder::extend(IndexKey key, const Pin& index,
                          std::span<const KnownChunk> chunks) const {
  if (!index) return false;
  ColumnIndex& target = ColumnIndex::in(index);
  bool has_all = true;
  for (const KnownChunk& chunk : chunks) {
    if (target.has_chunk(chunk.id)) continue;
    const std::optional<ZoneMap> zone =
        target.is_open() ? context_.cache.zone(chunk.id, key.column) : std::nullopt;
    has_all &= zone && target.admit(chunk, *zone);
  }
  return has_all;
}

void IndexBuilder::follow_changes(IndexKey key) const {
  const HeldIndexes held = context_.cache.indexes(key);
  follow_changes(key, held.current);
  follow_changes(key, held.successor);
}

void IndexBuilder::follow_changes(IndexKey key, const Pin& index) const {
  if (!index) return;
  ColumnIndex& target = ColumnIndex::in(index);
  const DirectoryTotals known = context_.cache.totals();
  if (!known.is_settled() || target.contents() == known.contents || !target.notice(known.contents))
    return;

  const std::span<const IndexedChunk> chunks = target.chunks();
  std::vector<size_t> lost = context_.cache.retired(ids_of(chunks));
  std::erase_if(lost, [&](size_t i) { return target.is_gone(chunks[i]); });
  const uint64_t held = target.is_open() ? target.rows() : target.rows_in(chunks.size());
  for (const size_t i : lost) target.give_up(chunks[i]);
  if (2 * target.rows() < held) return context_.cache.drop_index(index);
  if (!target.is_open()) return;
  std::vector<KnownChunk> fresh = lasting_chunks();
  std::erase_if(fresh, [&target](const KnownChunk& chunk) { return !target.is_new(chunk.id); });
  extend(key, index, fresh);
}

void IndexBuilder::aim(progressive::Step& step, const Slice& slice, IndexScratch& scratch) const {
  step.simd = context_.settings.decoder.simd;
  step.more_memory = [this, &slice](size_t bytes) {
    return context_.cache.extend_index(slice.index, bytes, slice.asked_for);
  };
  if (slice.focus == nullptr) return;
  ColumnIndex::in(slice.index).find_ranges(*slice.focus, scratch);
  if (!scratch.ranges.empty()) step.focus = scratch.ranges.back().first;
  step.bounds = scratch.ranges;
}

Nanos IndexBuilder::time_of(const progressive::Work& work) const {
  return (context_.rates.*work.rate).of(static_cast<double>(work.entries));
}

/// Helpers are numbered from 1.
bool IndexBuilder::has_core_for(unsigned helper, const Helpers& helpers) const {
  const unsigned running = helpers.running;
  const unsigned own = helpers.cores != nullptr && running != 0 ? running + 1 : 0;
  return context_.query_cores.busy() + helper < context_.settings.cores + own;
}

/// Only the refinement of pieces has work for several threads, and it needs no segments.
void IndexBuilder::start_helpers(const Slice& slice, Helpers& helpers) {
  const ColumnIndex& index = ColumnIndex::in(slice.index);
  if (index.is_open() || index.method() == IndexMethod::RadixLsd ||
      index.phase() != IndexPhase::Refinement || std::exchange(helpers.were_called, true))
    return;
  const Nanos time_left = helpers.time - helpers.watch.elapsed();
  for (unsigned i = 1;
       i < slice.threads && i * kWorthAThread < time_left && has_core_for(i, helpers); ++i)
    helpers.start([&, i] { help(slice, i, helpers); });
  threads_ = std::max<unsigned>(threads_, helpers.threads.size() + 1);
}

void IndexBuilder::help(const Slice& slice, unsigned number, const Helpers& helpers) noexcept try {
  ColumnIndex& index = ColumnIndex::in(slice.index);
  IndexScratch scratch;
  progressive::Step step;
  aim(step, slice, scratch);
  step.affordable = [&](const progressive::Work& work) {
    return helpers.watch.elapsed() + time_of(work) <= helpers.time;
  };
  for (unsigned steps = 0; !helpers.stop && has_core_for(number, helpers); ++steps) {
    if (slice.at_random && steps % kStepsPerFocus == 0) step.focus = random_focus(index);
    const Outcome outcome = index.refine(step, {}, scratch);
    if (index.is_mature()) context_.cache.promote(slice.index);
    if (outcome != Outcome::Done) return;
    entries_refined_ += step.work.entries;
  }
} catch (const std::exception&) {
  // The other threads go on.
}

Outcome IndexBuilder::refine(const Slice& slice, RefinementBudget& budget) {
  ColumnIndex& index = ColumnIndex::in(slice.index);
  IndexScratch scratch;
  progressive::Step step;
  aim(step, slice, scratch);
  step.affordable = [&](const progressive::Work& work) {
    return budget.affords(next_step_time_ = time_of(work));
  };

  ChunkTask task(context_.table.types.size());
  Nanos loading = 0;
  const ColumnIndex::SegmentSource segment_of = [&](const IndexedChunk& chunk) {
    if (task.state.id != chunk.id) {
      const Stopwatch watch;
      if (!context_.cache.retired({&chunk.id, 1}).empty()) return Segment();
      const std::optional<KnownChunk> known = context_.cache.find(chunk.id, chunk.position);
      if (!known || !known->trusted) throw OutOfReach();
      worker_.load(task, *known, slice.key.column, host_);
      loading = watch.elapsed();
    }
    return task.chunk.columns[slice.key.column].segment;
  };

  Helpers helpers{.time = budget.time_to_share(),
                  .cores = context_.settings.background ? nullptr : &context_.query_cores};
  Outcome outcome = Outcome::Done;
  for (unsigned steps = 0;; ++steps) {
    host_.check();
    start_helpers(slice, helpers);
    if (slice.at_random && steps % kStepsPerFocus == 0) step.focus = random_focus(index);
    const bool had_helpers = helpers.running != 0;
    const Stopwatch watch;
    try {
      outcome = index.refine(step, segment_of, scratch);
    } catch (const OutOfReach&) {
      return Outcome::Unaffordable;
    }
    // At once, since queries that a converged successor serves do not come here again.
    if (index.is_mature()) context_.cache.promote(slice.index);
    if (outcome == Outcome::Busy && had_helpers) {  // They may have claimed all there is.
      std::this_thread::sleep_for(std::chrono::microseconds(20));
      budget.spend(watch.elapsed(), 0);
      continue;
    }
    if (outcome != Outcome::Done) break;
    Rate& rate = context_.rates.*step.work.rate;
    const auto entries = static_cast<double>(step.work.entries);
    const Nanos time = watch.elapsed() - loading;
    budget.spend(std::min(time, rate.most_for(entries)) + std::exchange(loading, 0),
                 step.work.entries);
    rate.measure(time, entries);
    entries_refined_ += step.work.entries;
  }
  if (outcome == Outcome::NoRoom) give_up(slice);
  return outcome;
}

/// The room may well seem enough again at once. So the chunks are put in debt, or queries that skip
/// the rent would start and lose the same index without end.
void IndexBuilder::give_up(const Slice& slice) {
  constexpr double kPricesOwed = 16;
  const Nanos per_row = kPricesOwed * index_cost_per_row(context_.rates);
  const std::span<const IndexedChunk> chunks = ColumnIndex::in(slice.index).chunks();
  context_.cache.drop_index(slice.index);
  context_.cache.update_usage(slice.key.column, ids_of(chunks), [&](size_t i, ChunkUsage& usage) {
    usage.missed_savings.at(static_cast<size_t>(slice.key.keying)) =
        static_cast<float>(-per_row * chunks[i].rows);
  });
}

Outcome IndexBuilder::finish(IndexKey key, const Pin& index) {
  RefinementBudget budget = RefinementBudget::unlimited();
  const Slice slice{
      .key = key, .index = index, .asked_for = true, .threads = context_.settings.threads};
  while (true) {
    const Outcome outcome = host_.run_interruptibly([&] { return refine(slice, budget); });
    if (outcome != Outcome::Busy) return outcome;
    std::this_thread::sleep_for(std::chrono::microseconds(200));  // About one step of another's.
  }
}

std::vector<KnownChunk> IndexBuilder::hot_chunks(IndexKey key, std::span<const KnownChunk> all,
                                                 const Pin& current, bool with_debtors) const {
  const auto keying = static_cast<size_t>(key.keying);
  const Workload workload = workload_of(key.column);
  const bool wanted = workload.index_demands.at(keying).since != kNever;
  std::vector<KnownChunk> hot;
  hot.reserve(all.size());
  context_.cache.update_usage(key.column, ids_of(all), [&](size_t i, const ChunkUsage& usage) {
    if ((current && ColumnIndex::in(current).has_chunk(all[i].id)) ||
        (wanted && usage.history.as_of(workload.queries) != 0 &&
         (with_debtors || usage.missed_savings.at(keying) >= 0))) {
      hot.push_back(all[i]);
    }
  });
  return hot;
}

std::optional<TuneResult> IndexBuilder::obstacle() const {
  // The file is another by now, or was forgotten.
  if (!context_.cache.is_complete()) return TuneResult::NotWanted;
  if (!context_.file.settled()) return TuneResult::Unsettled;
  return std::nullopt;
}

TuneResult IndexBuilder::work_idly(IndexKey key, bool guess, Nanos time, unsigned threads) {
  CachedFile& cache = context_.cache;
  follow_changes(key);
  HeldIndexes held = cache.indexes(key);
  const auto unfinished = [&held]() -> const Pin* {
    if (held.successor) return &held.successor;
    return held.current && !ColumnIndex::in(held.current).is_converged() ? &held.current : nullptr;
  };
  if (unfinished() == nullptr) {
    const std::vector<KnownChunk> all = lasting_chunks();
    std::vector<KnownChunk> chunks = guess ? all : hot_chunks(key, all, held.current, false);
    if (cache.is_settled()) extend(key, held.current, chunks);
    if (unfinished() != nullptr) return TuneResult::Unfinished;
    // Or a hot set that grows by a chunk at a time would be indexed afresh for each.
    const uint64_t least =
        held.current ? ColumnIndex::in(held.current).rows() * 5 / 4 : kLeastIndexedRows;
    const Tick since =
        guess ? kGuessed
              : workload_of(key.column).index_demands.at(static_cast<size_t>(key.keying)).since;
    if (rows_of(chunks) < least || since == kNever || !cache.is_settled())
      return TuneResult::NotWanted;
    create(key, std::move(chunks), all, held.current, since);
    held = cache.indexes(key);
    if (unfinished() == nullptr) return TuneResult::NoRoom;
  }
  RefinementBudget budget = RefinementBudget::of_time(time);
  switch (
      refine({.key = key, .index = *unfinished(), .at_random = true, .threads = threads}, budget)) {
    case Outcome::Converged: return TuneResult::Converged;
    case Outcome::NoRoom: return TuneResult::NoRoom;
    default: return TuneResult::Unfinished;
  }
}

bool IndexBuilder::is_finished(IndexKey key) const {
  const HeldIndexes held = context_.cache ? context_.cache.indexes(key) : HeldIndexes();
  return held.current && ColumnIndex::in(held.current).is_finished(held.file_contents);
}

void IndexBuilder::protect(IndexKey key) {
  std::erase_if(protected_, [key](const auto& entry) { return entry.first == key; });
  if (context_.cache) protected_.emplace_back(key, context_.cache.indexes(key).current);
}

TuneResult IndexBuilder::tune(IndexKey key, bool all_chunks) {
  const TuneResult result = try_to_tune(key, all_chunks);
  held_ = {};
  protect(key);
  // A dropped entry refuses all requests, which would pass for a lack of room.
  const bool failed = result == TuneResult::NoRoom || result == TuneResult::Unsettled;
  return failed && context_.cache && context_.cache.chunks().empty() ? TuneResult::Forgotten
                                                                     : result;
}

TuneResult IndexBuilder::try_to_tune(IndexKey key, bool all_chunks) {
  CachedFile& cache = context_.cache;
  if (!cache.is_settled()) return TuneResult::Unsettled;
  follow_changes(key);
  // One pass finishes what is under way and one adds chunks. The others are for lost races.
  constexpr int kPasses = 6;
  for (int pass = 0; pass < kPasses; ++pass) {
    held_ = cache.indexes(key);
    if (const Pin& last = held_.successor ? held_.successor : held_.current) {
      if (finish(key, last) == Outcome::NoRoom) return TuneResult::NoRoom;
    }
    held_ = cache.indexes(key);
    const std::vector<KnownChunk> all = cache.chunks();
    std::vector<KnownChunk> wanted = all_chunks ? all : hot_chunks(key, all, held_.current, true);
    if (wanted.empty()) return cache.is_settled() ? TuneResult::NotWanted : TuneResult::Unsettled;
    wanted.resize(std::min(wanted.size(), IndexPlan::kMaxChunks));
    if (extend(key, held_.current, wanted)) {
      if (ColumnIndex::in(held_.current).is_converged()) return TuneResult::Converged;
      continue;
    }
    create(key, std::move(wanted), all, held_.current, kNever);
  }
  return TuneResult::NoRoom;
}

}  // namespace raw_fdw
