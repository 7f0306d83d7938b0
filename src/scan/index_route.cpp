#include "scan/index_route.h"

#include <algorithm>

namespace raw_fdw {
namespace {

/// A candidate takes 10 bytes of private memory while it is looked up.
constexpr uint64_t kMaxCandidates = 1 << 21;

/// With so few candidates, no other index is asked.
constexpr size_t kFewCandidates = 64;

// Until scans have measured the column, or where they cannot.
constexpr Nanos kCachedRowNanos = 0.4;
constexpr Nanos kFileRowNanos = 30;
constexpr Nanos kChunkNanos = 200;  // To test a chunk's zone map.
constexpr Nanos kPassNanos = 2000;

bool starts_earlier(const ChunkRef& a, const ChunkRef& b) {
  return a.chunk->position < b.chunk->position;
}

}  // namespace

bool IndexRoute::is_finished(const Pin& pin) const {
  return pin && ColumnIndex::in(pin).is_finished(totals_.file_contents());
}

/// An incomplete directory is fit only if the file is promised to grow. Any other file is compared
/// chunk by chunk after a change, which an index would not shorten.
bool IndexRoute::look_at_directory() {
  if (totals_.is_settled()) return true;
  totals_ = file_.cache.directory().totals();
  if (totals_.untrusted_chunks != 0 || !(totals_.complete || file_.table.append_only)) return false;
  directory_ = file_.cache.directory().view(totals_, directory_copy_);
  by_id_.clear();
  indexed_contents_.reset();
  return true;
}

IndexRoute::Held& IndexRoute::hold(IndexKey key) {
  const auto found =
      std::find_if(held_.begin(), held_.end(), [key](const Held& held) { return held.key == key; });
  return found != held_.end() ? *found
                              : held_.emplace_back(Held{key, file_.cache.indexes().find(key)});
}

bool IndexRoute::find(std::span<const TunedTest> tests, const Cancellation& cancellation) {
  cursor_.reset();
  rest_.reset();
  work_.reset();
  final_ = false;
  lookup_time_ = spared_time_ = 0;
  scan_threads_ = 1;
  // A finished index has no successor, so it serves further passes without a look at the cache.
  std::erase_if(held_, [this](const Held& held) { return !is_finished(held.indexes.current); });
  if (!file_.cache || !file_.may_use_index || request_.claim_range) return false;
  if ((tests.empty() && !request_.order) || !look_at_directory()) return false;
  if (request_.order && find_ordered(*request_.order, tests)) return true;

  Choice best;
  const auto is_enough = [&] {
    return best.pin != nullptr && is_finished(*best.pin) &&
           candidates_.rows.size() <= kFewCandidates;
  };
  for (const TunedTest& test : tests) {
    for (const Keying keying : {Keying::Hashed, Keying::Ordered}) {
      if (is_enough() || (keying == Keying::Hashed && test.keying != keying)) continue;
      Held& held = hold({test.column, keying});
      try_index(test, held, held.indexes.current, cancellation, best);
      try_index(test, held, held.indexes.successor, cancellation, best);
    }
  }
  if (best.pin == nullptr) return false;
  const ColumnIndex& index = ColumnIndex::in(*best.pin);
  const uint32_t chunks = list_chunks(index, best.covered);
  if (!totals_.complete) rest_ = FileRange::after(totals_);
  spared_time_ = best.scan_time;
  scan_threads_ = best.scan_threads;
  use(*best.held, *best.pin, chunks,
      {.selectivity = static_cast<double>(candidates_.rows.size()) /
                      static_cast<double>(index.rows_in(best.covered)),
       .exact_hit = best.exact_hit});
  final_ &= !best.has_work;
  if (best.has_work) work_ = best.held->key;
  return true;
}

/// A scan would also have shared the work on the rows found, for which a route is often too brief.
Nanos IndexRoute::time_as_scan(Nanos time, unsigned threads) const {
  return (time - lookup_time_) * std::min(1.0, threads / scan_threads_) + spared_time_;
}

void IndexRoute::try_index(const TunedTest& test, Held& held, const Pin& pin,
                           const Cancellation& cancellation, Choice& best) {
  if (!pin) return;
  const ColumnIndex& index = ColumnIndex::in(pin);
  const PinnedIndexes& costs = held.indexes;
  const auto chunks = static_cast<double>(index.covered_chunks());
  const double threads =
      std::clamp<double>(chunks * index.zone_overlap(), 1, file_.settings.threads);
  const Nanos per_row = ((costs.row_nanos < 0 ? kCachedRowNanos : costs.row_nanos) +
                         (1 - costs.cached_share) * kFileRowNanos) *
                        index.zone_overlap() / threads;
  const Nanos fixed = kPassNanos + chunks * kChunkNanos;

  // Reading the clock would be a fair part of a lookup in a finished index.
  const std::optional<Stopwatch> watch =
      is_finished(pin) ? std::nullopt : std::optional(Stopwatch());
  index.find_ranges(*test.values, scratch_);
  const std::optional<uint32_t> covered =
      index.look_up({.per_entry = per_row, .fixed = fixed - best.gain, .matches = kMaxCandidates},
                    file_.rates, scratch_, rival_, file_.settings.decoder.simd, cancellation);
  if (watch) lookup_time_ += watch->elapsed();
  if (covered.value_or(0) == 0) return;

  const Nanos scan_time = per_row * static_cast<double>(index.rows_in(*covered));
  const Nanos gain =
      scan_time + fixed - file_.rates.candidate.of(static_cast<double>(rival_.rows.size()));
  if (best.pin != nullptr && gain <= best.gain) return;
  best = {&held,
          &pin,
          *covered,
          scan_time,
          threads,
          std::max(0.0, gain),
          index.phase() != IndexPhase::Creation && !scratch_.tested,
          scratch_.has_work};
  std::swap(candidates_, rival_);
}

const KnownChunk* IndexRoute::locate(const IndexedChunk& chunk) {
  if (chunk.position < directory_.size() && directory_[chunk.position].id == chunk.id)
    return &directory_[chunk.position];
  if (by_id_.empty()) {
    for (const KnownChunk& known : directory_) by_id_.push_back(&known);
    std::ranges::sort(by_id_, {}, &KnownChunk::id);
  }
  const auto found = std::ranges::lower_bound(by_id_, chunk.id, {}, &KnownChunk::id);
  return found != by_id_.end() && (*found)->id == chunk.id ? *found : nullptr;
}

void IndexRoute::list_candidates() {
  chunks_.clear();
  for (const Candidates::Run& run : candidates_.runs) {
    if (const KnownChunk* chunk = locate(*run.chunk)) chunks_.push_back({chunk, run.rows});
  }
  if (!std::ranges::is_sorted(chunks_, starts_earlier)) std::ranges::sort(chunks_, starts_earlier);
}

void IndexRoute::find_unindexed(const ColumnIndex& index, uint32_t covered) {
  is_indexed_.assign(directory_.size(), false);
  uint64_t contents = 0;
  for (const IndexedChunk& chunk : index.chunks().first(covered)) {
    if (index.is_deleted(chunk)) continue;
    contents += contents_of(chunk.id);
    if (const KnownChunk* known = locate(chunk)) is_indexed_[known->position] = true;
  }
  indexed_contents_ = contents;
  unindexed_.clear();
  for (const KnownChunk& chunk : directory_) {
    if (chunk.extent.rows != 0 && !is_indexed_[chunk.position])
      unindexed_.push_back({&chunk, std::nullopt});
  }
}

/// A scan of a later version may have had the index give up a chunk of this one, even during the
/// lookup. So the index is asked what it has only after that.
uint32_t IndexRoute::list_chunks(const ColumnIndex& index, uint32_t covered) {
  list_candidates();
  const uint64_t contents = index.contents();
  const bool covers_all = covered == index.chunks().size();
  if (covers_all && contents == totals_.contents) return totals_.chunks_with_rows;

  if (!covers_all || contents != indexed_contents_) find_unindexed(index, covered);
  std::erase_if(chunks_,
                [this](const ChunkRef& listed) { return !is_indexed_[listed.chunk->position]; });
  const auto added = chunks_.insert(chunks_.end(), unindexed_.begin(), unindexed_.end());
  std::inplace_merge(chunks_.begin(), added, chunks_.end(), starts_earlier);
  return totals_.chunks_with_rows - unindexed_.size();
}

void IndexRoute::use(Held& held, const Pin& pin, uint32_t chunks, const IndexUse& what) {
  const ColumnIndex& index = ColumnIndex::in(pin);
  const uint32_t column = held.key.column;
  if (!std::exchange(held.use_noted, true)) file_.cache.indexes().note_use(pin, what);
  final_ = is_finished(pin) && chunks == totals_.chunks_with_rows;
  counters_.chunks_from_index += chunks;
  counters_.index_column = column;
  residual_.index_column = column;
  residual_.filter = &request_.filter;
  if (index.is_exact())
    residual_.filter = &(filter_without_test_ = request_.filter.without_test(column));
  residual_.columns = residual_.filter->columns();
}

bool IndexRoute::find_ordered(const Order& order, std::span<const TunedTest> tests) {
  Held& held = hold({order.column, Keying::Ordered});
  const Pin& pin = held.indexes.current;
  if (!pin || !ColumnIndex::in(pin).provides_order(totals_.file_contents())) return false;
  const auto test = std::find_if(tests.begin(), tests.end(), [&](const TunedTest& other) {
    return other.column == order.column;
  });
  cursor_.emplace(ColumnIndex::in(pin), order, test != tests.end() ? test->values : nullptr,
                  scratch_);
  use(held, pin, totals_.chunks_with_rows, {});
  counters_.ordered = true;
  return true;
}

bool IndexRoute::next_part() {
  const bool more = cursor_.value().next_part(kMaxCandidates, candidates_);
  list_candidates();
  return more;
}

}  // namespace raw_fdw
