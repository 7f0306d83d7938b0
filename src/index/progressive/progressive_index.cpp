#include "index/progressive/progressive_index.h"

#include <algorithm>
#include <cmath>
#include <shared_mutex>
#include <vector>

namespace raw_fdw::progressive {
namespace {

/// Steps fill new pages before they free the pages that they have read, and so need this many more.
constexpr size_t kPagesInFlight = 4 * PagePool::kPagesPerBlock;

Splitter at_quantiles(const IndexShape& shape, unsigned buckets) {
  std::vector<Entry> bounds;
  for (unsigned i = 1; i < buckets; ++i) {
    const Entry bound =
        shape.sample.empty()
            ? shape.whole.first + (shape.whole.last - shape.whole.first) / buckets * i
            : shape.sample[shape.sample.size() * i / buckets];
    if (bounds.empty() || bounds.back() < bound) bounds.push_back(bound);
  }
  return Splitter::by_bounds(bounds);
}

Splitter first_splitter(const IndexShape& shape) {
  switch (shape.method) {
    case IndexMethod::RadixMsd: return Splitter::by_high_digit(shape.whole);
    case IndexMethod::RadixLsd: return Splitter::by_low_digit(shape.row_id_bits);
    case IndexMethod::Bucketsort: return at_quantiles(shape, kMaxBuckets);
    default: return at_quantiles(shape, 2);
  }
}

size_t extra_pages(const IndexShape& shape) {
  return kPagesInFlight + (shape.method == IndexMethod::RadixLsd
                               ? DigitPasses::extra_pages()
                               : PieceTable::extra_pages(shape.entries));
}

}  // namespace

ProgressiveIndex::Refinement ProgressiveIndex::make_refinement(const IndexShape& shape,
                                                               ArrayAllocator& allocator) {
  if (shape.method == IndexMethod::RadixLsd) return DigitPasses(shape.row_id_bits);
  return PieceTable(shape.method == IndexMethod::RadixMsd ? PieceTable::SplitBy::HighDigit
                                                          : PieceTable::SplitBy::Pivot,
                    shape.entries, allocator);
}

ProgressiveIndex::ProgressiveIndex(const IndexShape& shape, ArrayAllocator& allocator)
    : method_(shape.method),
      whole_(shape.whole),
      storage_(shape.entries, extra_pages(shape), allocator),
      consolidated_end_(storage_.sorted.inner_begin()),
      first_buckets_{first_splitter(shape)},
      refinement_(make_refinement(shape, allocator)) {
  if (size() == 0) storage_.phase = IndexPhase::Converged;
}

uint64_t ProgressiveIndex::page_bytes_for(uint64_t entries) {
  const uint64_t slack = size_t{3} * kMaxBuckets << PagePool::page_bits_for(entries);
  return (SortedArray::positions_for(entries) + slack) * sizeof(Entry);
}

double ProgressiveIndex::progress() const {
  constexpr double kCreated = 0.4;
  constexpr double kRefined = 0.95;
  const auto share = [](uint64_t part, uint64_t all) {
    return static_cast<double>(part) / static_cast<double>(all + 1);
  };
  const SortedArray& sorted = storage_.sorted;
  const std::lock_guard lock(storage_.mutex);
  switch (phase()) {
    case IndexPhase::Creation: return kCreated * share(added_, size());
    case IndexPhase::Refinement:
      return std::lerp(kCreated, kRefined,
                       std::visit([this](const auto& method) { return method.progress(storage_); },
                                  refinement_));
    case IndexPhase::Consolidation:
      return std::lerp(kRefined, 1.0,
                       share(consolidated_end_ - sorted.inner_begin(),
                             sorted.inner_end() - sorted.inner_begin()));
    default: return 1;
  }
}

double ProgressiveIndex::distance() const {
  const std::lock_guard lock(storage_.mutex);
  if (phase() >= IndexPhase::Consolidation) return phase() == IndexPhase::Converged ? 0 : 1;
  const double pieces =
      phase() == IndexPhase::Creation
          ? 1
          : std::visit([this](const auto& method) { return method.piece_count(storage_); },
                       refinement_);
  return std::max(
      1.0, static_cast<double>(size()) / pieces - static_cast<double>(storage_.small_piece_size()));
}

Outcome ProgressiveIndex::refine(Step& step) {
  switch (phase()) {
    case IndexPhase::Creation: return create(step);
    case IndexPhase::Refinement:
      return std::visit([&](auto& method) { return method.refine(storage_, step); }, refinement_);
    case IndexPhase::Consolidation: return consolidate(step);
    default: return Outcome::Converged;
  }
}

Outcome ProgressiveIndex::create(Step& step) {
  std::unique_lock lock(storage_.mutex);
  if (claimed_ || phase() != IndexPhase::Creation) return Outcome::Busy;
  const uint64_t most = std::min(size() - added_, storage_.small_piece_size() / 4);
  if (!step.begin(storage_, {&CostRates::create, most})) {
    return Outcome::Unaffordable;
  }
  claimed_ = true;
  lock.unlock();
  const Step::Claim claim(step, [this] { claimed_ = false; });

  BucketSet buckets = first_buckets_;
  const std::span<const Entry> entries = step.new_entries(added_, most);
  step.work.entries = entries.size();
  const Outcome outcome = step.distribute(entries, buckets);
  if (outcome != Outcome::Done) return outcome;
  return step.publish([&] {
    first_buckets_ = buckets;
    if ((added_ += entries.size()) < size()) return;
    std::visit([&](auto& method) { method.start(storage_, buckets, whole_); }, refinement_);
  });
}

/// Readers ignore the inner levels until all are made, so this step needs no latch.
Outcome ProgressiveIndex::consolidate(Step& step) {
  constexpr size_t kNode = SortedArray::kNodeSize;
  SortedArray& sorted = storage_.sorted;
  std::unique_lock lock(storage_.mutex);
  if (claimed_ || phase() != IndexPhase::Consolidation) return Outcome::Busy;
  const uint64_t begin = consolidated_end_;
  const uint64_t end = std::min(begin + storage_.small_piece_size() / kNode, sorted.inner_end());
  // Reading one entry of each node takes as long as copying the whole node.
  if (!step.begin(storage_, {&CostRates::copy, (end - begin) * kNode}))
    return Outcome::Unaffordable;
  claimed_ = true;
  lock.unlock();
  const Step::Claim claim(step, [this] { claimed_ = false; });

  const Outcome outcome = begin < end ? step.map_sorted(begin, end) : Outcome::Done;
  if (outcome != Outcome::Done) return outcome;
  sorted.build_inner_levels(begin, end);
  const std::lock_guard relock(storage_.mutex);
  consolidated_end_ = end;
  if (end == sorted.inner_end()) storage_.phase = IndexPhase::Converged;
  return Outcome::Done;
}

std::optional<uint64_t> ProgressiveIndex::look_up(EntryRanges ranges, const LookupLimit& limit,
                                                  CostRates& rates, Search& search,
                                                  Buffer<RowId>& out, Simd simd,
                                                  const Cancellation& cancellation) const {
  // From consolidation on no entry moves, so the latch is not needed.
  std::shared_lock latch(storage_.latch, std::defer_lock);
  if (phase() < IndexPhase::Consolidation && !latch.try_lock_for(kLatchReadTimeout)) {
    return std::nullopt;
  }
  const uint64_t added = added_;
  search.start(storage_, ranges);
  switch (phase()) {
    case IndexPhase::Creation: search.add_buckets(first_buckets_, whole_); break;
    case IndexPhase::Refinement:
      std::visit([&search](const auto& method) { method.locate(search); }, refinement_);
      break;
    case IndexPhase::Consolidation: search.add_sorted_run(0, size(), whole_); break;
    case IndexPhase::Converged: search.add_tree(); break;
  }

  const auto tests = static_cast<double>(search.tests());
  const double allowed = limit.max_matches(added, search.tests(), rates);
  if (allowed < 0) return std::nullopt;
  const auto most = static_cast<uint64_t>(std::min(allowed, static_cast<double>(size())));
  if (search.tests() == 0) {
    return search.collect(most, out, simd, cancellation) ? std::optional(added) : std::nullopt;
  }
  const Stopwatch watch;
  if (!search.collect(most, out, simd, cancellation)) return std::nullopt;
  rates.filter.measure(watch.elapsed(), tests);
  return added;
}

}  // namespace raw_fdw::progressive
