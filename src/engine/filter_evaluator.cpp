#include <algorithm>
#include <numeric>

#include "engine/bitmap_kernels.h"
#include "engine/filter.h"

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
  input_rows_ = {};
  run(filter, rows, selection.rows);
  std::swap(selection.undecided, undecided_);
}

void FilterEvaluator::select_among(const Filter& filter, ChunkColumns columns,
                                   Selection& selection) {
  columns_ = columns;
  input_rows_ = selection.rows;
  run(filter, input_rows_.size(), positions_);
  selection.undecided.resize(undecided_.empty() ? 0 : words_for(input_rows_.back() + 1));
  std::fill(selection.undecided.begin(), selection.undecided.end(), 0);
  for (size_t i = 0; i < positions_.size(); ++i) {
    const RowIndex row = selection.rows[i] = input_rows_[positions_[i]];
    if (!undecided_.empty() && test_bit(undecided_.data(), positions_[i])) {
      set_bit(selection.undecided.data(), row);
    }
  }
  selection.rows.resize(positions_.size());
}

void FilterEvaluator::forget_old_filters() {
  // A program whose only owner is the map's key belongs to no filter any more.
  std::erase_if(evaluators_, [](const auto& entry) { return entry.first.use_count() == 1; });
}

void FilterEvaluator::run(const Filter& filter, size_t count, Buffer<RowIndex>& out) {
  best_test_.reset();
  words_ = words_for(count);
  all_rows_.resize(words_);
  std::fill(all_rows_.begin(), all_rows_.end(), kAllRows);
  if (count % 64 != 0) all_rows_[words_ - 1] = low_bits(count % 64);
  evaluate(filter, 0, all_rows_.data());
  const uint64_t* sure = levels_[0].sure.data();
  uint64_t* possible = levels_[0].possible.data();
  possible[words_ - 1] &= all_rows_[words_ - 1];

  // Only the rows that pass get room. A buffer for all rows in each task would make the heap grow
  // and shrink with every query.
  out.resize(count_set_bits(possible, possible, words_, simd_));
  list_set_bits(possible, words_, out.data(), simd_);
  if (filter.is_value_test()) note_matches(filter, out.size());

  undecided_.resize(words_);
  uint64_t* undecided = undecided_.data();
  uint64_t any = 0;
  for (size_t i = 0, words = words_; i < words; ++i) any |= undecided[i] = possible[i] & ~sure[i];
  if (any == 0) undecided_.clear();
}

void FilterEvaluator::note_matches(const Filter& test, size_t matches) {
  if (best_test_ && best_test_->matches <= matches) return;
  best_test_ = {test.column_, static_cast<uint32_t>(matches)};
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
  } else if (filter.key_test() != nullptr) {
    evaluate_keys(filter, wanted, out.sure.data());
    std::copy_n(out.sure.data(), words_, out.possible.data());
  } else if (filter.is_undecided()) {
    std::fill(out.sure.begin(), out.sure.end(), 0);
    std::fill(out.possible.begin(), out.possible.end(), kAllRows);
  } else if (input_rows_.empty()) {
    evaluate_leaf(filter, out.sure.data(), out.possible.data());
  } else {
    evaluate_leaf_among(filter, out.sure.data(), out.possible.data());
  }
}

void FilterEvaluator::evaluate_junction(const Filter::Junction& junction, size_t level,
                                        const uint64_t* wanted) {
  const size_t words = words_;
  levels_[level].unsettled.resize(words);
  uint64_t* sure = levels_[level].sure.data();
  uint64_t* possible = levels_[level].possible.data();
  uint64_t* unsettled = levels_[level].unsettled.data();
  std::fill_n(sure, words, junction.is_and ? kAllRows : 0);
  std::fill_n(possible, words, junction.is_and ? kAllRows : 0);
  std::copy_n(wanted, words, unsettled);

  for (const Filter& term : junction.terms) {
    evaluate(term, level + 1, unsettled);
    const uint64_t* term_sure = levels_[level + 1].sure.data();
    const uint64_t* term_possible = levels_[level + 1].possible.data();
    uint64_t any_unsettled = 0;
    if (junction.is_and) {
      if (level == 0 && term.is_value_test()) {
        note_matches(term, count_set_bits(term_possible, all_rows_.data(), words, simd_));
      }
      for (size_t i = 0; i < words; ++i) sure[i] &= term_sure[i];
      for (size_t i = 0; i < words; ++i)
        any_unsettled |= unsettled[i] &= possible[i] &= term_possible[i];
    } else {
      for (size_t i = 0; i < words; ++i)
        any_unsettled |= unsettled[i] &= ~(sure[i] |= term_sure[i]);
      for (size_t i = 0; i < words; ++i) possible[i] |= term_possible[i];
    }
    if (any_unsettled == 0) break;
  }
}

template <typename Visit>
void FilterEvaluator::for_each_batch(ChunkVectors& vectors, const uint64_t* wanted, Visit visit) {
  vectors.start_chunk(columns_);
  wanted_rows_.reserve(words_ * 64);
  const size_t count = list_set_bits(wanted, words_, wanted_rows_.data(), simd_);
  for (size_t done = 0; done < count; done += kBatchRows) {
    const std::span<const RowIndex> rows(wanted_rows_.data() + done,
                                         std::min(kBatchRows, count - done));
    scratch_.resize(input_rows_.empty() ? 0 : rows.size());
    for (size_t i = 0; i < scratch_.size(); ++i) scratch_[i] = input_rows_[rows[i]];
    cancellation_.check();
    Batch batch = vectors.load(input_rows_.empty() ? rows : scratch_);
    batch.morsel_rows = count;
    visit(batch, rows);
  }
}

/// A deferred value passes, and is left to the join.
void FilterEvaluator::evaluate_keys(const Filter& leaf, const uint64_t* wanted, uint64_t* passes) {
  const Filter::KeyTest& test = *leaf.key_test();
  if (test.chunks_to_pass.load(std::memory_order_relaxed) > 0) {
    test.chunks_to_pass.fetch_sub(1, std::memory_order_relaxed);
    std::fill_n(passes, words_, kAllRows);
    return;
  }
  const bool is_packed = evaluate_packed_keys(leaf, wanted, passes);
  if (!is_packed) {
    std::fill_n(passes, words_, 0);
    ChunkVectors vectors({{leaf.column_, test.kind}}, simd_);
    for_each_batch(vectors, wanted, [&](const Batch& batch, std::span<const RowIndex> rows) {
      const Vector& keys = *batch.columns[leaf.column_];
      std::array<uint8_t, kBatchRows> found;
      test.keys->test(keys, found.data());
      for (size_t i = 0; i < keys.states.size(); ++i) {
        if (keys.states[i] != RowState::Value) found[i] = keys.states[i] != RowState::Null ? 1 : 0;
      }
      for (size_t i = 0; i < rows.size(); ++i)
        passes[rows[i] / 64] |= uint64_t{found[i]} << rows[i] % 64;
    });
  }

  const size_t tested = count_set_bits(wanted, wanted, words_, simd_);
  const size_t passed = count_set_bits(wanted, passes, words_, simd_);
  if (test.values && tested != 0) {
    note_matches(
        leaf, passed * count_set_bits(all_rows_.data(), all_rows_.data(), words_, simd_) / tested);
  }
  // A test that costs about as much as the join's own lookup must remove more rows to be worth it.
  constexpr int kChunksBetweenTries = 7;
  if (tested >= kBatchRows && 8 * passed > (is_packed ? 7 : 4) * tested) {
    test.chunks_to_pass.store(kChunksBetweenTries, std::memory_order_relaxed);
  }
}

/// Returns false if the keys must be unpacked.
bool FilterEvaluator::evaluate_packed_keys(const Filter& leaf, const uint64_t* wanted,
                                           uint64_t* passes) const {
  constexpr size_t kFewEdges = 16;
  const Filter::KeyTest& test = *leaf.key_test();
  const Segment& segment = columns_[leaf.column_].segment;
  if (!input_rows_.empty() || segment.zone().values == 0) return false;
  if (test.values &&
      (segment.dictionary_size() != 0 || edges_within(*test.values, segment.zone()) <= kFewEdges)) {
    match_values(*test.values, segment, passes, simd_);
  } else if (!test.keys->test_packed(segment, wanted, passes)) {
    return false;
  }
  if (const uint64_t* nulls = segment.null_bitmap()) {
    for (size_t i = 0; i < words_; ++i) passes[i] &= ~nulls[i];
  }
  if (const uint64_t* deferred = segment.deferred_bitmap()) {
    for (size_t i = 0; i < words_; ++i) passes[i] |= deferred[i];
  }
  return true;
}

void FilterEvaluator::evaluate_expression(const Filter::Expression& expression,
                                          const uint64_t* wanted, uint64_t* sure,
                                          uint64_t* possible) {
  ExpressionState& state =
      evaluators_.try_emplace(expression.program, expression, simd_).first->second;
  std::fill_n(sure, words_, 0);
  std::fill_n(possible, words_, 0);
  for_each_batch(state.vectors, wanted, [&](const Batch& batch, std::span<const RowIndex> rows) {
    state.evaluator.run(batch, cancellation_);
    const Vector& result = state.evaluator[expression.result];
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
  });
  for (size_t i = 0, words = words_; i < words; ++i) possible[i] |= sure[i];
}

void FilterEvaluator::evaluate_leaf(const Filter& leaf, uint64_t* sure, uint64_t* possible) const {
  const size_t words = words_;
  const Segment& segment = columns_[leaf.column_].segment;
  if (const ZoneMatch zone_match = leaf.match_zone_values(segment.zone());
      zone_match != ZoneMatch::Some) {
    std::fill_n(sure, words, zone_match == ZoneMatch::All ? kAllRows : 0);
  } else {
    match_values(std::get<ValueSet>(leaf.test_), segment, sure, simd_);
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

void FilterEvaluator::evaluate_leaf_among(const Filter& leaf, uint64_t* sure, uint64_t* possible) {
  const ChunkColumn& column = columns_[leaf.column_];
  const Segment& segment = column.segment;
  scratch_.resize(input_rows_.size());
  const std::span<const RowIndex> rows = column.locate(input_rows_, scratch_.data());
  if (const ZoneMatch zone_match = leaf.match_zone_values(segment.zone());
      zone_match != ZoneMatch::Some) {
    std::fill_n(sure, words_, zone_match == ZoneMatch::All ? kAllRows : 0);
  } else {
    match_values(std::get<ValueSet>(leaf.test_), segment, rows, sure);
  }

  std::copy_n(sure, words_, possible);
  for (size_t i = 0; segment.zone().values != segment.rows() && i < rows.size(); ++i) {
    const bool null = segment.is_null(rows[i]);
    if (!null && !segment.is_deferred(rows[i])) continue;
    assign_bit(sure, i, null && leaf.accepts_nulls());
    assign_bit(possible, i, !null || leaf.accepts_nulls());
  }
}

}  // namespace raw_fdw
