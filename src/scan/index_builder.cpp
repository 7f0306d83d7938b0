#include "scan/index_builder.h"

#include <algorithm>
#include <cmath>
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

uint64_t rows_of(std::span<const KnownChunk> chunks) {
  uint64_t rows = 0;
  for (const KnownChunk& chunk : chunks) rows += chunk.extent.rows;
  return rows;
}

Workload IndexBuilder::workload_of(uint32_t column) const {
  return file_.cache.workload().update_column(column, [](Workload&) {}).value_or(Workload());
}

IndexMethod IndexBuilder::method_for(IndexKey key, const IndexPlan* plan) const {
  const IndexMethod given = file_.table.index_method(key.column);
  if (given != IndexMethod::Auto) return given;
  if (plan == nullptr)
    return choose_method({.keeps_changing = file_.cache.directory().keeps_changing()});
  const Workload workload = workload_of(key.column);
  const bool only_points = workload.queries != 0 && workload.ranges.as_of(workload.queries) == 0;
  return choose_method({.only_points = only_points || key.keying == Keying::Hashed,
                        .code_bits = plan->code_bits(),
                        .skewed = plan->is_skewed()});
}

void IndexBuilder::create(IndexKey key, std::vector<KnownChunk> chunks,
                          std::span<const KnownChunk> all, const Pin& current, Tick since) {
  const CachedFile& cache = file_.cache;
  chunks.resize(std::min(chunks.size(), IndexPlan::kMaxChunks));
  std::ranges::sort(chunks, {}, &KnownChunk::id);
  std::vector<ZoneMap> zones;
  std::erase_if(chunks, [&](const KnownChunk& chunk) {
    const std::optional<ZoneMap> zone = cache.blocks().zone(chunk.id, key.column);
    if (zone) zones.push_back(*zone);
    return !zone;
  });
  if (chunks.empty()) return;

  const std::vector<ChunkId> ids = ids_of(chunks);
  const bool open = would_be_open(key);
  const IndexPlan plan(file_.table.types[key.column].kind, key.keying, chunks, zones,
                       cache.sketches().copy(key.column).get(), open);
  const IndexMethod method = open ? IndexMethod::Transitive : method_for(key, &plan);
  // Whether or not there is room, the missed savings are used up, so the next attempt is as far off
  // again.
  const auto keying = static_cast<size_t>(key.keying);
  cache.workload().update_chunks(key.column, ids, [keying](size_t, ChunkUsage& usage) {
    usage.missed_savings.at(keying) = 0;
  });
  cache.workload().update_column(
      key.column, [keying](Workload& workload) { workload.index_demands.at(keying) = {}; });

  const Pin pin =
      cache.indexes().allocate(plan.block_bytes(method), plan.total_bytes(method), since);
  if (!pin) return;
  plan.create(method, pin.bytes(), std::ranges::max(all, {}, &KnownChunk::id).id);
  cache.indexes().keep(key, pin, current);
}

std::vector<KnownChunk> IndexBuilder::lasting_chunks() const {
  std::vector<KnownChunk> chunks = file_.cache.directory().chunks();
  if (!file_.cache.directory().keeps_changing()) return chunks;
  std::erase_if(chunks, [this](const KnownChunk& chunk) {
    return is_provisional(chunk.extent, file_.file().size(), file_.table, file_.settings);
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
        target.is_extensible() ? file_.cache.blocks().zone(chunk.id, key.column) : std::nullopt;
    has_all &= zone && target.add_chunk(chunk, *zone);
  }
  return has_all;
}

void IndexBuilder::follow_changes(IndexKey key) const {
  const PinnedIndexes held = file_.cache.indexes().find(key);
  follow_changes(key, held.current);
  follow_changes(key, held.successor);
}

void IndexBuilder::follow_changes(IndexKey key, const Pin& index) const {
  if (!index) return;
  ColumnIndex& target = ColumnIndex::in(index);
  const DirectoryTotals known = file_.cache.directory().totals();
  if (!known.is_settled() || target.contents() == known.contents ||
      !target.note_file_contents(known.contents))
    return;

  const std::span<const IndexedChunk> chunks = target.chunks();
  std::vector<size_t> lost = file_.cache.directory().retired(ids_of(chunks));
  std::erase_if(lost, [&](size_t i) { return target.is_deleted(chunks[i]); });
  const uint64_t held = target.is_extensible() ? target.rows() : target.rows_in(chunks.size());
  for (const size_t i : lost) target.delete_chunk(chunks[i]);
  if (2 * target.rows() < held) return file_.cache.indexes().drop(index);
  if (!target.is_extensible()) return;
  std::vector<KnownChunk> fresh = lasting_chunks();
  std::erase_if(fresh, [&target](const KnownChunk& chunk) { return !target.is_new(chunk.id); });
  extend(key, index, fresh);
}

void IndexBuilder::aim(progressive::Step& step, const Slice& slice, IndexScratch& scratch) const {
  step.simd = file_.settings.decoder.simd;
  step.allocate_block = [this, &slice](size_t bytes) {
    return file_.cache.indexes().extend(slice.index, bytes, slice.asked_for);
  };
  if (slice.focus == nullptr) return;
  ColumnIndex::in(slice.index).find_ranges(*slice.focus, scratch);
  if (!scratch.ranges.empty()) step.focus = scratch.ranges.back().first;
  step.bounds = scratch.ranges;
}

Nanos IndexBuilder::time_of(const progressive::Work& work) const {
  return (file_.rates.*work.rate).of(static_cast<double>(work.entries));
}

/// The pool's threads, as they help with one slice until its time is up or this is destroyed.
class IndexBuilder::Helpers {
 public:
  Helpers(IndexBuilder& builder, const Slice& slice, Nanos time)
      : builder_(builder), slice_(slice), index_(ColumnIndex::in(slice.index)), time_(time) {}

  Helpers(const Helpers&) = delete;
  Helpers& operator=(const Helpers&) = delete;
  /// A step is brief. Cancelling it would also cancel the pool's tasks for the scan's other files.
  ~Helpers() {
    must_stop_ = true;
    if (loop_) loop_->finish();
  }

  /// Only the refinement of pieces has work for several threads, and it needs no segments.
  void start_if_useful() {
    if (index_.is_extensible() || index_.method() == IndexMethod::RadixLsd ||
        index_.phase() != IndexPhase::Refinement || std::exchange(were_asked_, true))
      return;
    const Nanos time_left = time_ - watch_.elapsed();
    const auto threads = static_cast<unsigned>(
        std::clamp<double>(std::ceil(time_left / kWorthAThread), 1, slice_.threads));
    if (threads == 1) return;
    threads_.resize(threads);
    loop_.emplace(builder_.pool_, threads,
                  [this](const PoolThread& thread) { return help(thread); });
  }

  bool are_working() const { return loop_ && loop_->is_helped(); }

 private:
  struct ThreadState {
    IndexScratch scratch;
    progressive::Step step;
  };

  /// Takes a few steps, and returns whether there may be more for this thread.
  bool help(const PoolThread& thread) {
    std::unique_ptr<ThreadState>& state = threads_[thread.number];
    if (!state) {
      state = std::make_unique<ThreadState>();
      builder_.aim(state->step, slice_, state->scratch);
      state->step.can_afford = [this](const progressive::Work& work) {
        return watch_.elapsed() + builder_.time_of(work) <= time_;
      };
    }
    if (slice_.at_random) state->step.focus = random_focus(index_);
    for (unsigned i = 0; i < kStepsPerFocus && !must_stop_; ++i) {
      const Outcome outcome = index_.refine(state->step, {}, state->scratch);
      if (index_.can_replace_predecessor()) builder_.file_.cache.indexes().promote(slice_.index);
      if (outcome != Outcome::Done) return false;
      builder_.entries_refined_ += state->step.work.entries;
    }
    return !must_stop_;
  }

  IndexBuilder& builder_;
  const Slice& slice_;
  ColumnIndex& index_;
  const Nanos time_;
  const Stopwatch watch_;
  bool were_asked_ = false;
  std::atomic<bool> must_stop_ = false;
  std::vector<std::unique_ptr<ThreadState>> threads_;
  std::optional<SharedLoop> loop_;
};

Outcome IndexBuilder::refine(const Slice& slice, RefinementBudget& budget) {
  ColumnIndex& index = ColumnIndex::in(slice.index);
  IndexScratch scratch;
  progressive::Step step;
  aim(step, slice, scratch);
  step.can_afford = [&](const progressive::Work& work) {
    return budget.affords(next_step_time_ = time_of(work));
  };

  ChunkTask task(file_.table.types.size());
  task.file = &file_;
  Nanos load_time = 0;
  const ColumnIndex::SegmentSource segment_of = [&](const IndexedChunk& chunk) {
    if (task.state.id != chunk.id) {
      const Stopwatch watch;
      if (!file_.cache.directory().retired({&chunk.id, 1}).empty()) return Segment();
      const std::optional<KnownChunk> known =
          file_.cache.directory().find(chunk.id, chunk.position);
      if (!known || !known->trusted) throw OutOfReach();
      loader_.load_column(task, *known, slice.key.column, host_);
      load_time = watch.elapsed();
    }
    return task.chunk.columns[slice.key.column].segment;
  };

  Helpers helpers(*this, slice, budget.time_to_share());
  Outcome outcome = Outcome::Done;
  for (unsigned steps = 0;; ++steps) {
    host_.check();
    helpers.start_if_useful();
    if (slice.at_random && steps % kStepsPerFocus == 0) step.focus = random_focus(index);
    const bool had_helpers = helpers.are_working();
    const Stopwatch watch;
    try {
      outcome = index.refine(step, segment_of, scratch);
    } catch (const OutOfReach&) {
      return Outcome::Unaffordable;
    }
    // At once, since queries that a converged successor serves do not come here again.
    if (index.can_replace_predecessor()) file_.cache.indexes().promote(slice.index);
    if (outcome == Outcome::Busy && (had_helpers || helpers.are_working())) {
      // The helpers may have claimed all the work that there is.
      std::this_thread::sleep_for(std::chrono::microseconds(20));
      budget.spend(watch.elapsed(), 0);
      continue;
    }
    if (outcome != Outcome::Done) break;
    Rate& rate = file_.rates.*step.work.rate;
    const auto entries = static_cast<double>(step.work.entries);
    const Nanos time = watch.elapsed() - load_time;
    budget.spend(std::min(time, rate.most_for(entries)) + std::exchange(load_time, 0),
                 step.work.entries);
    rate.measure(time, entries);
    entries_refined_ += step.work.entries;
  }
  if (outcome == Outcome::NoRoom) give_up(slice);
  return outcome;
}

/// The room may well seem enough again at once. So the chunks' missed savings are made negative, or
/// queries that wait for no savings would start and lose the same index without end.
void IndexBuilder::give_up(const Slice& slice) {
  constexpr double kBuildCostsOwed = 16;
  const Nanos per_row = kBuildCostsOwed * index_cost_per_row(file_.rates);
  const std::span<const IndexedChunk> chunks = ColumnIndex::in(slice.index).chunks();
  file_.cache.indexes().drop(slice.index);
  file_.cache.workload().update_chunks(
      slice.key.column, ids_of(chunks), [&](size_t i, ChunkUsage& usage) {
        usage.missed_savings.at(static_cast<size_t>(slice.key.keying)) =
            static_cast<float>(-per_row * chunks[i].rows);
      });
}

Outcome IndexBuilder::finish(IndexKey key, const Pin& index) {
  RefinementBudget budget = RefinementBudget::unlimited();
  const Slice slice{
      .key = key, .index = index, .asked_for = true, .threads = file_.settings.threads};
  while (true) {
    const Outcome outcome = host_.run_interruptibly([&] { return refine(slice, budget); });
    if (outcome != Outcome::Busy) return outcome;
    std::this_thread::sleep_for(std::chrono::microseconds(200));  // About one step of another's.
  }
}

std::vector<KnownChunk> IndexBuilder::hot_chunks(IndexKey key, std::span<const KnownChunk> all,
                                                 const Pin& current, bool with_failed) const {
  const auto keying = static_cast<size_t>(key.keying);
  const Workload workload = workload_of(key.column);
  const bool wanted = workload.index_demands.at(keying).since != kNever;
  std::vector<KnownChunk> hot;
  hot.reserve(all.size());
  file_.cache.workload().update_chunks(
      key.column, ids_of(all), [&](size_t i, const ChunkUsage& usage) {
        if ((current && ColumnIndex::in(current).has_chunk(all[i].id)) ||
            (wanted && usage.history.as_of(workload.queries) != 0 &&
             (with_failed || usage.missed_savings.at(keying) >= 0))) {
          hot.push_back(all[i]);
        }
      });
  return hot;
}

std::optional<TuneResult> IndexBuilder::obstacle() const {
  // The file is another by now, or was forgotten.
  if (!file_.cache.directory().is_complete()) return TuneResult::NotWanted;
  if (!file_.file().settled()) return TuneResult::Unsettled;
  return std::nullopt;
}

TuneResult IndexBuilder::work_idly(IndexKey key, bool guess, Nanos time, unsigned threads) {
  const CachedFile& cache = file_.cache;
  follow_changes(key);
  PinnedIndexes held = cache.indexes().find(key);
  const auto unfinished = [&held]() -> const Pin* {
    if (held.successor) return &held.successor;
    return held.current && !ColumnIndex::in(held.current).is_converged() ? &held.current : nullptr;
  };
  if (unfinished() == nullptr) {
    const std::vector<KnownChunk> all = lasting_chunks();
    std::vector<KnownChunk> chunks = guess ? all : hot_chunks(key, all, held.current, false);
    if (cache.directory().is_settled()) extend(key, held.current, chunks);
    if (unfinished() != nullptr) return TuneResult::Unfinished;
    // Or a hot set that grows by a chunk at a time would be indexed afresh for each.
    const uint64_t least =
        held.current ? ColumnIndex::in(held.current).rows() * 5 / 4 : kLeastIndexedRows;
    const Tick since =
        guess ? kGuessed
              : workload_of(key.column).index_demands.at(static_cast<size_t>(key.keying)).since;
    if (rows_of(chunks) < least || since == kNever || !cache.directory().is_settled())
      return TuneResult::NotWanted;
    create(key, std::move(chunks), all, held.current, since);
    held = cache.indexes().find(key);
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
  const PinnedIndexes held = file_.cache ? file_.cache.indexes().find(key) : PinnedIndexes();
  return held.current && ColumnIndex::in(held.current).is_finished(held.file_contents);
}

void IndexBuilder::protect(IndexKey key) {
  std::erase_if(protected_, [key](const auto& entry) { return entry.first == key; });
  if (file_.cache) protected_.emplace_back(key, file_.cache.indexes().find(key).current);
}

TuneResult IndexBuilder::tune(IndexKey key, bool all_chunks) {
  const TuneResult result = try_to_tune(key, all_chunks);
  held_ = {};
  protect(key);
  // A dropped entry refuses all requests, which would pass for a lack of room.
  const bool failed = result == TuneResult::NoRoom || result == TuneResult::Unsettled;
  return failed && file_.cache && file_.cache.directory().chunks().empty() ? TuneResult::Forgotten
                                                                           : result;
}

TuneResult IndexBuilder::try_to_tune(IndexKey key, bool all_chunks) {
  const CachedFile& cache = file_.cache;
  if (!cache.directory().is_settled()) return TuneResult::Unsettled;
  follow_changes(key);
  // One pass finishes what is under way and one adds chunks. The others are for lost races.
  constexpr int kPasses = 6;
  for (int pass = 0; pass < kPasses; ++pass) {
    held_ = cache.indexes().find(key);
    if (const Pin& last = held_.successor ? held_.successor : held_.current) {
      if (finish(key, last) == Outcome::NoRoom) return TuneResult::NoRoom;
    }
    held_ = cache.indexes().find(key);
    const std::vector<KnownChunk> all = cache.directory().chunks();
    std::vector<KnownChunk> wanted = all_chunks ? all : hot_chunks(key, all, held_.current, true);
    if (wanted.empty())
      return cache.directory().is_settled() ? TuneResult::NotWanted : TuneResult::Unsettled;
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
