#include "index/transitive/transitive_index.h"

#include <mutex>
#include <shared_mutex>
#include <vector>

namespace raw_fdw::transitive {

TransitiveIndex::TransitiveIndex(uint64_t entries, Entry first_unwanted, const DeletionFilter& doom)
    : first_size_(entries),
      first_unwanted_(first_unwanted),
      size_(entries),
      comb_(entries),
      flags_(doom.flags),
      doom_(doom) {}

IndexPhase TransitiveIndex::phase() const {
  if (added_ < first_size_) return IndexPhase::Creation;
  return added_ == size_ && !has_condemned_ && !sweeping_ && refined_ ? IndexPhase::Converged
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

void TransitiveIndex::condemn(EntryRange entries) {
  const std::lock_guard lock(mutex_);
  const EntryRange before = condemned_.value_or(entries);
  condemned_ = {std::min(before.first, entries.first), std::max(before.last, entries.last)};
  has_condemned_ = true;
}

template <typename Change>
StepOutcome TransitiveIndex::exclusively(Change change) {
  const std::unique_lock latch(latch_, kWriterPatience);
  if (!latch) return StepOutcome::Busy;
  if (out_of_room_) return StepOutcome::NoRoom;
  const StepOutcome outcome = change();
  out_of_room_ = outcome == StepOutcome::NoRoom;
  refined_ = comb_.is_refined();
  sweeping_ = comb_.is_sweeping();
  ranges_ = comb_.ranges();
  tries_ = comb_.tries();
  // Comb::progress() visits every range, so it is not called on every step.
  if (++steps_ > comb_.ranges() / 16) {
    steps_ = 0;
    progress_ = comb_.progress();
  }
  return outcome;
}

StepOutcome TransitiveIndex::refine(StepTerms& terms) {
  if (sweeping_ || has_condemned_) return exclusively([&] { return sweep(terms); });
  if (added_ < size_) return insert(terms);
  return exclusively(
      [&] { return comb_.is_sweeping() ? StepOutcome::Busy : refine_bounds(terms); });
}

StepOutcome TransitiveIndex::sweep(StepTerms& terms) {
  terms.work = {&CostRates::pivot, comb_.step_size()};
  if (!terms.affordable(terms.work)) return StepOutcome::Unaffordable;
  if (!comb_.is_sweeping()) {
    const std::lock_guard lock(mutex_);
    if (!condemned_) return StepOutcome::Busy;
    doom_.within = *condemned_;
    condemned_.reset();
    comb_.start_sweep(doom_.within.first);
    sweeping_ = true;
    has_condemned_ = false;
  }
  doom_.flags = flags_.get();
  terms.work.entries = comb_.sweep(doom_);
  return StepOutcome::Done;
}

StepOutcome TransitiveIndex::insert(StepTerms& terms) {
  const uint64_t first = added_;
  terms.work = {&CostRates::insert, std::min(size_ - first, comb_.step_size() / 16)};
  if (terms.work.entries == 0) return StepOutcome::Busy;
  if (!terms.affordable(terms.work)) return StepOutcome::Unaffordable;
  const std::span<const Entry> given = terms.new_entries(first, terms.work.entries);
  terms.work.entries = given.size();
  std::vector<Entry> entries(given.begin(), given.end());
  return exclusively([&] {
    if (added_ != first || comb_.is_sweeping()) return StepOutcome::Busy;
    // A chunk may have been deleted and swept since these entries were made.
    DeletionFilter gone = doom_;
    gone.within = {0, UINT64_MAX};
    gone.flags = flags_.get();
    std::erase_if(entries, [&](Entry entry) { return entry >= first_unwanted_ || gone(entry); });
    if (comb_.insert(entries, terms.more_memory) != entries.size()) return StepOutcome::NoRoom;
    refined_ = comb_.is_refined();
    added_ += given.size();
    return StepOutcome::Done;
  });
}

StepOutcome TransitiveIndex::refine_bounds(StepTerms& terms) {
  if (terms.bounds.empty()) return comb_.refine(std::nullopt, terms);
  constexpr int kMostLooks = 64;
  for (int looks = 0;; terms.bounds = terms.bounds.subspan(1)) {
    for (const Entry bound : {terms.bounds.front().first, terms.bounds.front().last}) {
      if (const StepOutcome outcome = comb_.refine(bound, terms); outcome != StepOutcome::Converged)
        return outcome;
    }
    if (terms.bounds.size() == 1) return StepOutcome::Converged;
    if (++looks < kMostLooks) continue;
    terms.work = {&CostRates::filter, 0};
    return terms.affordable(terms.work) ? StepOutcome::Done : StepOutcome::Unaffordable;
  }
}

std::optional<TransitiveIndex::Found> TransitiveIndex::look_up(
    EntryRanges ranges, const LookupLimit& limit, const CostRates& rates, Buffer<Place>& out,
    Simd simd, const Cancellation& cancellation) const {
  const std::shared_lock latch(latch_, kReaderPatience);
  if (!latch) return std::nullopt;
  Comb::Estimate estimate;
  for (const EntryRange range : ranges) comb_.estimate(range, estimate);
  const double allowed = limit.most_matches(comb_.size(), estimate.tests, rates);
  if (allowed < static_cast<double>(estimate.matches)) return std::nullopt;

  const auto most = static_cast<uint64_t>(std::min(allowed, static_cast<double>(comb_.size())));
  Found found{added_, estimate.tests != 0, added_ < size_ || has_condemned_ || sweeping_};
  for (const EntryRange range : ranges) {
    cancellation.check();
    found.has_work |= comb_.find(range, most, out, simd);
    if (out.size() > most) return std::nullopt;
  }
  return found;
}

}  // namespace raw_fdw::transitive
