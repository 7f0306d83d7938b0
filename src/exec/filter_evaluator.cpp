#include <algorithm>
#include <numeric>

#include "exec/bitmap_kernels.h"
#include "exec/filter.h"

namespace raw_fdw {
namespace {

constexpr uint64_t kAllRows = ~uint64_t{0};

}  // namespace

void Selection::select_all(uint32_t count) {
  rows.resize(count);
  std::iota(rows.begin(), rows.end(), 0);
  undecided.clear();
}

void FilterEvaluator::select(const Filter& filter, std::span<const Segment> segments, uint32_t rows,
                             Selection& selection) {
  segments_ = segments;
  words_ = words_for(rows);
  evaluate(filter, 0);
  const uint64_t* sure = levels_[0].sure.data();
  uint64_t* possible = levels_[0].possible.data();
  if (rows % 64 != 0) possible[words_ - 1] &= low_bits(rows % 64);

  selection.rows.reserve(words_ * 64);
  selection.rows.resize(list_set_bits(possible, words_, selection.rows.data(), simd_));

  selection.undecided.resize(words_);
  uint64_t* undecided = selection.undecided.data();
  uint64_t any = 0;
  for (size_t i = 0, words = words_; i < words; ++i) any |= undecided[i] = possible[i] & ~sure[i];
  if (any == 0) selection.undecided.clear();
}

void FilterEvaluator::evaluate(const Filter& filter, size_t level) {
  if (level == levels_.size()) levels_.emplace_back();
  Bitmaps& out = levels_[level];
  out.sure.resize(words_);
  out.possible.resize(words_);
  if (const auto* junction = std::get_if<Filter::Junction>(&filter.test_)) {
    evaluate_junction(*junction, level);
  } else if (std::holds_alternative<Filter::Undecided>(filter.test_)) {
    std::fill(out.sure.begin(), out.sure.end(), 0);
    std::fill(out.possible.begin(), out.possible.end(), kAllRows);
  } else {
    evaluate_leaf(filter, out.sure.data(), out.possible.data());
  }
}

void FilterEvaluator::evaluate_junction(const Filter::Junction& junction, size_t level) {
  const size_t words = words_;
  uint64_t* sure = levels_[level].sure.data();
  uint64_t* possible = levels_[level].possible.data();
  std::fill_n(sure, words, junction.is_and ? kAllRows : 0);
  std::fill_n(possible, words, junction.is_and ? kAllRows : 0);

  for (const Filter& term : junction.terms) {
    evaluate(term, level + 1);
    const uint64_t* term_sure = levels_[level + 1].sure.data();
    const uint64_t* term_possible = levels_[level + 1].possible.data();
    uint64_t open = 0;  // Rows that a further term could change.
    if (junction.is_and) {
      for (size_t i = 0; i < words; ++i) sure[i] &= term_sure[i];
      for (size_t i = 0; i < words; ++i) open |= possible[i] &= term_possible[i];
    } else {
      for (size_t i = 0; i < words; ++i) open |= ~(sure[i] |= term_sure[i]);
      for (size_t i = 0; i < words; ++i) possible[i] |= term_possible[i];
    }
    if (open == 0) break;
  }
}

void FilterEvaluator::evaluate_leaf(const Filter& leaf, uint64_t* sure, uint64_t* possible) const {
  const size_t words = words_;
  const Segment& segment = segments_[leaf.column_];
  if (const Verdict verdict = leaf.judge_values(segment.zone()); verdict != Verdict::Some) {
    std::fill_n(sure, words, verdict == Verdict::All ? kAllRows : 0);
  } else if (const auto* keys = std::get_if<KeySet>(&leaf.test_)) {
    match_values(*keys, segment, sure, simd_);
  } else {
    match_values(std::get<StringSet>(leaf.test_), segment, sure, simd_);
  }

  if (const uint64_t* nulls = segment.null_bitmap()) {
    const uint64_t accepted = leaf.accepts_nulls() ? kAllRows : 0;
    for (size_t i = 0; i < words; ++i) sure[i] = (sure[i] & ~nulls[i]) | (nulls[i] & accepted);
  }
  std::copy_n(sure, words, possible);
  if (const uint64_t* deferred = segment.deferred_bitmap()) {
    for (size_t i = 0; i < words; ++i) sure[i] &= ~deferred[i];
    for (size_t i = 0; i < words; ++i) possible[i] |= deferred[i];
  }
}

}  // namespace raw_fdw
