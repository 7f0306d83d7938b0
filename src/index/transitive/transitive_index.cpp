#include "index/transitive/transitive_index.h"

#include <mutex>
#include <shared_mutex>
#include <vector>

namespace raw_fdw::transitive {

TransitiveIndex::TransitiveIndex(uint64_t entries, Entry first_excluded,
                                 const DeletionFilter& deletion_filter)
    : initial_size_(entries),
      first_excluded_(first_excluded),
      size_(entries),
      comb_(entries),
      flags_(deletion_filter.flags),
      deletion_filter_(deletion_filter) {}

IndexPhase TransitiveIndex::phase() const {
  if (added_ < initial_size_) return IndexPhase::Creation;
  return added_ == size_ && !has_pending_deletion_ && !sweeping_ && refined_
             ? IndexPhase::Converged
             : IndexPhase::Refinement;
}

double TransitiveIndex::progress() const {
  if (phase() == IndexPhase::Converged) return 1;
  return static_cast<double>(added_) / static_cast<double>(size_ + 1) * (0.2 + 0.79 * progress_);
}

double TransitiveIndex::distance() const {
  return phase() == IndexPhase::Converged
             ? 0
             : static_cast<double>(size_) / std::max(1U, ranges_.load()) + 1;
}

void TransitiveIndex::schedule_deletion(EntryRange entries) {
  const std::lock_guard lock(mutex_);
  const EntryRange before = pending_deletion_.value_or(entries);
  pending_deletion_ = {std::min(before.first, entries.first), std::max(before.last, entries.last)};
  has_pending_deletion_ = true;
}

template <typename Change>
StepOutcome TransitiveIndex::with_exclusive_latch(Change change) {
  const std::unique_lock latch(latch_, kLatchWriteTimeout);
  if (!latch) return StepOutcome::Busy;
  if (out_of_room_) return StepOutcome::NoRoom;
  const StepOutcome outcome = change();
  out_of_room_ = outcome == StepOutcome::NoRoom;
  refined_ = comb_.is_refined();
  sweeping_ = comb_.is_sweeping();
  ranges_ = comb_.ranges();
  tries_ = comb_.tries();
  // Comb::progress() visits every range, so it is not called on every step.
  if (++steps_since_progress_ > comb_.ranges() / 16) {
    steps_since_progress_ = 0;
    progress_ = comb_.progress();
  }
  return outcome;
}

StepOutcome TransitiveIndex::refine(StepContext& context) {
  if (sweeping_ || has_pending_deletion_)
    return with_exclusive_latch([&] { return sweep(context); });
  if (added_ < size_) return insert(context);
  return with_exclusive_latch(
      [&] { return comb_.is_sweeping() ? StepOutcome::Busy : refine_bounds(context); });
}

StepOutcome TransitiveIndex::sweep(StepContext& context) {
  context.work = {&CostRates::pivot, comb_.step_size()};
  if (!context.can_afford(context.work)) return StepOutcome::Unaffordable;
  if (!comb_.is_sweeping()) {
    const std::lock_guard lock(mutex_);
    if (!pending_deletion_) return StepOutcome::Busy;
    deletion_filter_.within = *pending_deletion_;
    pending_deletion_.reset();
    comb_.start_sweep(deletion_filter_.within.first);
    sweeping_ = true;
    has_pending_deletion_ = false;
  }
  deletion_filter_.flags = flags_.get();
  context.work.entries = comb_.sweep(deletion_filter_);
  return StepOutcome::Done;
}

StepOutcome TransitiveIndex::insert(StepContext& context) {
  const uint64_t first = added_;
  context.work = {&CostRates::insert, std::min(size_ - first, comb_.step_size() / 16)};
  if (context.work.entries == 0) return StepOutcome::Busy;
  if (!context.can_afford(context.work)) return StepOutcome::Unaffordable;
  const std::span<const Entry> given = context.new_entries(first, context.work.entries);
  context.work.entries = given.size();
  std::vector<Entry> entries(given.begin(), given.end());
  return with_exclusive_latch([&] {
    if (added_ != first || comb_.is_sweeping()) return StepOutcome::Busy;
    // A chunk may have been deleted and swept since these entries were made.
    DeletionFilter is_deleted = deletion_filter_;
    is_deleted.within = {0, UINT64_MAX};
    is_deleted.flags = flags_.get();
    std::erase_if(entries,
                  [&](Entry entry) { return entry >= first_excluded_ || is_deleted(entry); });
    if (comb_.insert(entries, context.allocate_block) != entries.size()) return StepOutcome::NoRoom;
    refined_ = comb_.is_refined();
    added_ += given.size();
    return StepOutcome::Done;
  });
}

StepOutcome TransitiveIndex::refine_bounds(StepContext& context) {
  if (context.bounds.empty()) return comb_.refine(std::nullopt, context);
  constexpr int kMaxRangesPerStep = 64;
  for (int ranges_checked = 0;; context.bounds = context.bounds.subspan(1)) {
    for (const Entry bound : {context.bounds.front().first, context.bounds.front().last}) {
      if (const StepOutcome outcome = comb_.refine(bound, context);
          outcome != StepOutcome::Converged)
        return outcome;
    }
    if (context.bounds.size() == 1) return StepOutcome::Converged;
    if (++ranges_checked < kMaxRangesPerStep) continue;
    context.work = {&CostRates::filter, 0};
    return context.can_afford(context.work) ? StepOutcome::Done : StepOutcome::Unaffordable;
  }
}

std::optional<TransitiveIndex::Found> TransitiveIndex::look_up(
    EntryRanges ranges, const LookupLimit& limit, const CostRates& rates, Buffer<RowId>& out,
    Simd simd, const Cancellation& cancellation) const {
  const std::shared_lock latch(latch_, kLatchReadTimeout);
  if (!latch) return std::nullopt;
  Comb::LookupEstimate estimate;
  for (const EntryRange range : ranges) comb_.estimate(range, estimate);
  const double allowed = limit.max_matches(comb_.size(), estimate.tests, rates);
  if (allowed < static_cast<double>(estimate.matches)) return std::nullopt;

  const auto most = static_cast<uint64_t>(std::min(allowed, static_cast<double>(comb_.size())));
  Found found{added_, estimate.tests != 0, added_ < size_ || has_pending_deletion_ || sweeping_};
  for (const EntryRange range : ranges) {
    cancellation.check();
    found.has_work |= comb_.find(range, most, out, simd);
    if (out.size() > most) return std::nullopt;
  }
  return found;
}

}  // namespace raw_fdw::transitive
