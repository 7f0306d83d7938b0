#include "engine/join/join_probe.h"

#include <set>

#include "engine/expression/evaluator.h"

namespace raw_fdw {
namespace {

/// Keeps the pairs whose keys are equal. `stored` has a row for each pair. No key is NULL.
void keep_equal_keys(Domain domain, const Vector& probe, const Vector& stored, RowPairs& pairs) {
  const auto keep = [&pairs](auto are_equal) {
    pairs.keep_if([&](size_t i) { return are_equal(pairs.probe[i], i); });
  };
  const int64_t* a = probe.keys.data();
  const int64_t* b = stored.keys.data();
  if (domain == Domain::String) {
    keep([&](size_t row, size_t i) { return probe.string(row) == stored.string(i); });
  } else if (domain == Domain::Float) {
    keep([&](size_t row, size_t i) {
      return float_rank(probe.real(row)) == float_rank(stored.real(i));
    });
  } else if (probe.scale == stored.scale && probe.big.empty() && stored.big.empty()) {
    keep([a, b](size_t row, size_t i) { return a[row] == b[i]; });
  } else {
    keep([&](size_t row, size_t i) {
      if (probe.state(row) == RowState::Big || stored.state(i) == RowState::Big) {
        return std::is_eq(probe.decimal(row) <=> stored.decimal(i));
      }
      return Int128{a[row]} * kPowersOfTen[stored.scale] ==
             Int128{b[i]} * kPowersOfTen[probe.scale];
    });
  }
}

size_t longest_string(const Vector& values) {
  size_t longest = 0;
  for (size_t row = 0; values.has_strings() && row < values.size; ++row) {
    longest = std::max(longest, values.string(row).size());
  }
  return longest;
}

}  // namespace

class JoinProbe::ProbeState final : public State {
 public:
  explicit ProbeState(const JoinProbe& probe)
      : table_(*probe.table_),
        plan_(table_.plan()),
        index_(table_.index()),
        condition_(probe.condition_.get()),
        gives_pairs_(table_.kind().gives_pairs),
        lone_rows_(table_.kind().lone_rows[other_side(table_.side())]),
        is_semi_(std::ranges::count(table_.kind().lone_rows, LoneRows::Matched) != 0),
        stored_string_bytes_(table_.output_string_bytes()),
        outputs_(plan_.outputs.size()),
        output_columns_(plan_.outputs.size()) {
    if (condition_ != nullptr) {
      evaluator_.emplace(condition_->program, std::span(&condition_->result, 1), probe.simd_);
    }
  }

  void push(const Batch& input) override {
    input_ = &input;
    index_.find(input, cursors_);
    std::iota(cursors_.rows.begin(), cursors_.rows.begin() + input.size, 0);
    cursors_.begin = 0;
    cursors_.end = input.size;
    if (const RowStatus* statuses = input.statuses.data(); !input.statuses.empty()) {
      cursors_.keep_if([statuses](RowIndex row) { return statuses[row] == RowStatus::Live; });
    } else if (count_equal(std::span<const uint32_t>(cursors_.positions).first(input.size), 0U) !=
               0) {
      cursors_.keep_if([](RowIndex) { return true; });
    }
    if (lone_rows_ != LoneRows::None) std::fill_n(matched_.begin(), input.size, false);
    most_pairs_ = gives_pairs_ || is_semi_
                      ? batch_rows_for(stored_string_bytes_ + repeated_string_bytes())
                      : kBatchRows;
    phase_ = Phase::Listing;
  }

  const Batch* next(Task& task) override {
    switch (phase_) {
      case Phase::Idle: return nullptr;
      case Phase::Listing:
        if (cursors_.is_exhausted()) {
          phase_ = Phase::Idle;
          return lone_rows_ == LoneRows::Unmatched ? give_unmatched_rows() : nullptr;
        }
        task.cancellation().check();
        list_pairs();
        phase_ = Phase::Testing;
        [[fallthrough]];
      case Phase::Testing:
        if (condition_ != nullptr && pairs_.size != 0) test_pairs(task);
        phase_ = Phase::Giving;
        if (task.waits_for_backend()) return &kNoRows;
        [[fallthrough]];
      case Phase::Giving: break;
    }
    phase_ = Phase::Listing;
    if (condition_ != nullptr) pairs_.keep_if([this](size_t i) { return passes_[i]; });
    note_matches();
    return (gives_pairs_ || is_semi_) && pairs_.size != 0 ? give_pairs() : &kNoRows;
  }

 private:
  enum class Phase { Idle, Listing, Testing, Giving };

  /// Whether a probe row needs no further partner once it has one.
  bool stops_at_match() const { return !gives_pairs_ && !table_.has_marks(); }
  /// Whether a stored row needs none.
  bool drops_marked_rows() const { return !gives_pairs_ && lone_rows_ == LoneRows::None; }

  size_t repeated_string_bytes() const {
    size_t bytes = 0;
    for (const auto [side, number] : plan_.outputs) {
      if (side != table_.side() && index_.has_duplicates())
        bytes += longest_string(*input_->columns[number]);
    }
    return bytes;
  }

  void list_pairs() {
    // Where the first match settles a row, all rows advance together, a few candidates at a time.
    const size_t share = std::max<size_t>(1, most_pairs_ / (cursors_.end - cursors_.begin));
    const size_t per_row = !stops_at_match() ? most_pairs_ : condition_ != nullptr ? share : 1;
    index_.list_pairs(
        cursors_, {most_pairs_, per_row, drops_marked_rows() ? &table_.marks() : nullptr}, pairs_);
    if (index_.method() != JoinIndex::Method::Hash) return;
    for (size_t key = 0; key < plan_.key_count && pairs_.size != 0; ++key) {
      const BuildColumn& stored = table_.rows().column(key);
      stored.gather(pairs_.build_rows(), stored_keys_);
      keep_equal_keys(stored.domain(), *input_->columns[key], stored_keys_, pairs_);
    }
  }

  void fetch(JoinColumn column, Vector& out) const {
    column.side == table_.side()
        ? table_.rows().column(column.number).gather(pairs_.build_rows(), out)
        : out.gather(*input_->columns[column.number], pairs_.probe_rows());
  }

  void test_pairs(Task& task) {
    const std::span<Vector> vectors = tested_.reset(plan_.condition_inputs.size(), pairs_.size);
    for (size_t i = 0; i < vectors.size(); ++i) fetch(plan_.condition_inputs[i], vectors[i]);
    evaluator_.value().run(tested_.batch(), task.cancellation());
    const Vector& result = (*evaluator_)[condition_->result];
    for (size_t i = 0; i < pairs_.size; ++i) passes_[i] = result.keys[i] != 0;
    for (size_t i = 0; i < result.states.size(); ++i)
      passes_[i] &= result.states[i] == RowState::Value;
    if (result.has_undecided()) task.ask_backend([this, &result] { decide_pairs(result); });
  }

  /// Runs on the backend. Like PostgreSQL, it tests no pair that can no longer make a difference.
  void decide_pairs(const Vector& result) {
    const Batch tested = tested_.batch();
    const auto row_of = [this](size_t i) {
      return stops_at_match() ? pairs_.probe[i] : pairs_.build[i];
    };
    std::set<BuildRow> settled;
    for (size_t i = 0; !gives_pairs_ && i < pairs_.size; ++i) {
      if (passes_[i]) settled.insert(row_of(i));
    }
    for (size_t i = 0; i < pairs_.size; ++i) {
      if (result.states[i] != RowState::Undecided || settled.contains(row_of(i))) continue;
      passes_[i] = condition_->fallback(tested, i);
      if (passes_[i] && !gives_pairs_) settled.insert(row_of(i));
    }
  }

  /// Keeps only the first pair of each row if the join gives no others.
  void note_matches() {
    if (lone_rows_ != LoneRows::None) {
      pairs_.keep_if([this](size_t i) {
        return !std::exchange(matched_[pairs_.probe[i]], true) || gives_pairs_;
      });
    }
    if (table_.has_marks()) {
      pairs_.keep_if([this](size_t i) {
        // Writing a mark again would take its cache line from the other threads.
        std::atomic<bool>& mark = table_.marks()[pairs_.build[i]];
        return (!mark.load(kRelaxed) && !mark.exchange(true, kRelaxed)) || gives_pairs_;
      });
    }
    if (stops_at_match()) cursors_.keep_if([this](RowIndex row) { return !matched_[row]; });
  }

  /// Whether the probe rows of `pairs_`, which must all differ, had better stay where they are,
  /// with the rows between them omitted.
  bool are_most_rows() const { return 4 * pairs_.size >= 3 * input_->size; }

  const Batch* give_pairs() {
    const bool in_place = (!index_.has_duplicates() || stops_at_match()) && are_most_rows();
    std::span<const BuildRow> stored = pairs_.build_rows();
    std::array<BuildRow, kBatchRows> by_probe_row;
    if (in_place && pairs_.size != input_->size) {
      std::fill_n(by_probe_row.begin(), input_->size, pairs_.build[0]);
      for (size_t i = 0; i < pairs_.size; ++i) by_probe_row[pairs_.probe[i]] = pairs_.build[i];
      stored = {by_probe_row.data(), input_->size};
    }
    return give(in_place, [&](uint32_t column, Vector& out) {
      table_.rows().column(column).gather(stored, out);
    });
  }

  const Batch* give_unmatched_rows() {
    size_t count = 0;
    for (size_t row = 0; row < input_->size; ++row) {
      pairs_.probe[count] = static_cast<RowIndex>(row);
      count += int{!matched_[row]} & int{input_->status(row) == RowStatus::Live};
    }
    pairs_.size = count;
    if (count == 0) return nullptr;
    return give(are_most_rows(), [this](uint32_t column, Vector& out) {
      out.reset_to_nulls(plan_.columns[table_.side()][column], output_.size);
    });
  }

  /// Returns the outputs for the probe rows of `pairs_`. `fill_stored` makes a build side's column.
  template <typename Fill>
  const Batch* give(bool in_place, Fill fill_stored) {
    output_ = {.size = in_place ? input_->size : pairs_.size,
               .columns = output_columns_,
               .ids = input_->ids,
               .morsel_rows = input_->morsel_rows};
    if (!in_place) {
      input_->ids.gather(pairs_.probe_rows(), ids_.data());
      output_.ids = {.listed = ids_.data()};
    } else if (pairs_.size != input_->size) {
      std::fill_n(statuses_.begin(), input_->size, RowStatus::Omitted);
      for (const RowIndex row : pairs_.probe_rows()) statuses_[row] = RowStatus::Live;
      output_.statuses = {statuses_.data(), input_->size};
    }
    for (size_t i = 0; i < outputs_.size(); ++i) {
      const JoinColumn column = plan_.outputs[i];
      output_columns_[i] = &outputs_[i];
      if (column.side == table_.side()) {
        fill_stored(column.number, outputs_[i]);
      } else if (in_place) {
        output_columns_[i] = input_->columns[column.number];
      } else {
        fetch(column, outputs_[i]);
      }
    }
    return &output_;
  }

  JoinTable& table_;
  const JoinPlan& plan_;
  const JoinIndex& index_;
  const RowCondition* condition_;
  bool gives_pairs_;
  LoneRows lone_rows_;  ///< Those of the probe side.
  bool is_semi_;
  size_t stored_string_bytes_;
  std::optional<Evaluator> evaluator_;

  // For the current probe batch.
  Phase phase_ = Phase::Idle;
  const Batch* input_ = nullptr;
  ProbeCursors cursors_;
  std::array<bool, kBatchRows> matched_;
  size_t most_pairs_ = 0;

  // For its current candidates.
  RowPairs pairs_;
  Vector stored_keys_;
  VectorSet tested_;
  std::array<bool, kBatchRows> passes_;

  std::vector<Vector> outputs_;
  std::vector<const Vector*> output_columns_;
  std::array<RowStatus, kBatchRows> statuses_;
  std::array<int64_t, kBatchRows> ids_;
  Batch output_;
};

std::unique_ptr<Transform::State> JoinProbe::make_state() {
  return std::make_unique<ProbeState>(*this);
}

}  // namespace raw_fdw
