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

void FilterEvaluator::select(const Filter& filter, ChunkColumns columns, uint32_t rows,
                             Selection& selection) {
  columns_ = columns;
  words_ = words_for(rows);
  all_rows_.resize(words_);
  std::fill(all_rows_.begin(), all_rows_.end(), kAllRows);
  if (rows % 64 != 0) all_rows_[words_ - 1] = low_bits(rows % 64);
  evaluate(filter, 0, all_rows_.data());
  const uint64_t* sure = levels_[0].sure.data();
  uint64_t* possible = levels_[0].possible.data();
  possible[words_ - 1] &= all_rows_[words_ - 1];

  selection.rows.reserve(words_ * 64);
  selection.rows.resize(list_set_bits(possible, words_, selection.rows.data(), simd_));

  selection.undecided.resize(words_);
  uint64_t* undecided = selection.undecided.data();
  uint64_t any = 0;
  for (size_t i = 0, words = words_; i < words; ++i) any |= undecided[i] = possible[i] & ~sure[i];
  if (any == 0) selection.undecided.clear();
}

void FilterEvaluator::evaluate(const Filter& filter, size_t level, const uint64_t* wanted) {
  if (level == levels_.size()) levels_.emplace_back();
  Bitmaps& out = levels_[level];
  out.sure.resize(words_);
  out.possible.resize(words_);
  if (const auto* junction = std::get_if<Filter::Junction>(&filter.test_)) {
    evaluate_junction(*junction, level, wanted);
  } else if (const auto* expression = std::get_if<Filter::Expression>(&filter.test_)) {
    evaluate_expression(*expression, wanted, out.sure.data(), out.possible.data());
  } else if (filter.is_undecided()) {
    std::fill(out.sure.begin(), out.sure.end(), 0);
    std::fill(out.possible.begin(), out.possible.end(), kAllRows);
  } else {
    evaluate_leaf(filter, out.sure.data(), out.possible.data());
  }
}

void FilterEvaluator::evaluate_junction(const Filter::Junction& junction, size_t level,
                                        const uint64_t* wanted) {
  const size_t words = words_;
  levels_[level].open.resize(words);
  uint64_t* sure = levels_[level].sure.data();
  uint64_t* possible = levels_[level].possible.data();
  uint64_t* open = levels_[level].open.data();
  std::fill_n(sure, words, junction.is_and ? kAllRows : 0);
  std::fill_n(possible, words, junction.is_and ? kAllRows : 0);
  std::copy_n(wanted, words, open);

  for (const Filter& term : junction.terms) {
    evaluate(term, level + 1, open);
    const uint64_t* term_sure = levels_[level + 1].sure.data();
    const uint64_t* term_possible = levels_[level + 1].possible.data();
    uint64_t any_open = 0;
    if (junction.is_and) {
      for (size_t i = 0; i < words; ++i) sure[i] &= term_sure[i];
      for (size_t i = 0; i < words; ++i) any_open |= open[i] &= possible[i] &= term_possible[i];
    } else {
      for (size_t i = 0; i < words; ++i) any_open |= open[i] &= ~(sure[i] |= term_sure[i]);
      for (size_t i = 0; i < words; ++i) possible[i] |= term_possible[i];
    }
    if (any_open == 0) break;
  }
}

void FilterEvaluator::evaluate_expression(const Filter::Expression& expression,
                                          const uint64_t* wanted, uint64_t* sure,
                                          uint64_t* possible) {
  Evaluator& evaluator = evaluators_
                             .try_emplace(expression.program, *expression.program,
                                          std::span(&expression.result, 1), simd_, cancellation_)
                             .first->second;
  evaluator.start_chunk(columns_);
  wanted_rows_.reserve(words_ * 64);
  const size_t count = list_set_bits(wanted, words_, wanted_rows_.data(), simd_);
  std::fill_n(sure, words_, 0);
  std::fill_n(possible, words_, 0);

  for (size_t done = 0; done < count; done += kBatchRows) {
    const std::span<const RowIndex> rows(wanted_rows_.data() + done,
                                         std::min(kBatchRows, count - done));
    evaluator.run(rows);
    const Vector& result = evaluator[expression.result];
    const int64_t* keys = result.keys.data();
    const int64_t flip = expression.value ? 0 : 1;
    for (size_t i = 0; i < rows.size(); ++i) {
      sure[rows[i] / 64] |= static_cast<uint64_t>(keys[i] ^ flip) << rows[i] % 64;
    }
    for (size_t i = 0; i < result.states.size(); ++i) {
      if (result.states[i] == RowState::Value) continue;
      sure[rows[i] / 64] &= ~(uint64_t{1} << rows[i] % 64);
      if (result.states[i] == RowState::Undecided) set_bit(possible, rows[i]);
    }
  }
  for (size_t i = 0, words = words_; i < words; ++i) possible[i] |= sure[i];
}

void FilterEvaluator::evaluate_leaf(const Filter& leaf, uint64_t* sure, uint64_t* possible) const {
  const size_t words = words_;
  const Segment& segment = columns_[leaf.column_].segment;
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
