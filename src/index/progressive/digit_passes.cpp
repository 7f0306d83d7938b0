#include "index/progressive/digit_passes.h"

#include <algorithm>
#include <bit>

namespace raw_fdw::progressive {

void DigitPasses::start(Storage& storage, const BucketSet& buckets, EntryRange whole) {
  whole_ = whole;
  passes_ = passes_for(std::bit_width(whole.last >> row_id_bits_));
  to_ = buckets;
  finish_pass(storage);
}

void DigitPasses::finish_pass(Storage& storage) {
  if (is_copying()) {
    storage.phase = IndexPhase::Consolidation;
    return;
  }
  storage.phase = IndexPhase::Refinement;
  ++finished_passes_;
  moved_ = 0;
  from_ = to_;
  to_ = {is_copying() ? Splitter()
                      : Splitter::by_low_digit(row_id_bits_ + finished_passes_ * kDigitBits)};
}

Outcome DigitPasses::refine(Storage& storage, Step& step) {
  std::unique_lock lock(storage.mutex);
  if (claimed_ || storage.phase != IndexPhase::Refinement) return Outcome::Busy;
  Chain& source = *std::find_if(from_.chains.begin(), from_.chains.end(),
                                [](const Chain& chain) { return chain.size != 0; });
  if (!step.begin(storage, {is_copying() ? &CostRates::copy : &CostRates::scatter,
                            std::min(source.size, storage.small_piece_size() / 2)})) {
    return Outcome::Unaffordable;
  }
  claimed_ = true;
  lock.unlock();
  const Step::Claim claim(step, [this] { claimed_ = false; });

  Chain rest = source;
  BucketSet buckets = to_;
  const std::span<const Entry> entries = step.consume(rest, step.work.entries);
  const Outcome outcome = is_copying() ? step.map_sorted(moved_, moved_ + entries.size())
                                       : step.distribute(entries, buckets);
  if (outcome != Outcome::Done) return outcome;
  if (is_copying()) storage.sorted.write(moved_, entries);
  return step.publish([&] {
    source = rest;
    to_ = buckets;
    moved_ += entries.size();
    if (moved_ == storage.size) finish_pass(storage);
  });
}

void DigitPasses::locate(Search& search) const {
  search.add_buckets(from_, whole_);
  is_copying() ? search.add_sorted_run(0, moved_, whole_) : search.add_buckets(to_, whole_);
}

double DigitPasses::progress(const Storage& storage) const {
  const double of_pass = static_cast<double>(moved_) / static_cast<double>(storage.size);
  return (finished_passes_ - 1 + of_pass) / passes_;
}

}  // namespace raw_fdw::progressive
