#include "engine/sort/top_rows.h"

#include <algorithm>

#include "engine/batch_builder.h"
#include "engine/expression/evaluator.h"

namespace raw_fdw {
namespace {

bool ranks_in_a_word(Domain domain) { return domain == Domain::Integer || domain == Domain::Float; }

/// No row of a column's chunk has a lower rank than this.
Int128 lowest_rank(const SortKey& key, TypeKind kind, const ZoneMap& zone) {
  if (zone.deferred != 0 || key.collation != nullptr || (zone.nulls != 0 && key.nulls_first))
    return kLowestRank;
  if (zone.values == 0) return rank_of_words(INT64_MAX, 0);
  int64_t best = key.descending ? zone.max : zone.min;
  if (key.domain == Domain::Numeric) {
    const Int128 rank = Int128{best} * kPowersOfTen[kMaxDigits - zone.scale];
    return key.descending ? ~rank : rank;
  }
  if (key.domain == Domain::Float) {
    best = float_rank(kind == TypeKind::Float4 ? float4_of(best) : float8_of(best));
  }
  return rank_of_words(key.descending ? ~best : best, 0);
}

}  // namespace

/// Holds back a morsel's candidates, since its later rows may rule out its earlier ones.
class TopRows::RankingState final : public State {
 public:
  explicit RankingState(TopRows& top)
      : top_(top),
        plan_(top.plan_),
        registers_(top.registers()),
        evaluator_(plan_.program, registers_, top.simd_),
        candidates_(plan_.output_columns, true),
        output_(plan_.output_columns, true) {}

  void push(const Batch& input) override { input_ = &input; }
  void end_morsel() override { release_candidates(); }

  const Batch* next(Task& task) override {
    constexpr size_t kMostBytes = 4 << 20;
    if (input_ != nullptr) {
      evaluator_.run(*input_, task.cancellation());
      add_candidates(*std::exchange(input_, nullptr));
      if (candidates_.size() + kBatchRows > kMaxChunkRows || candidates_.memory() > kMostBytes) {
        release_candidates();
      }
    }
    return released_ != nullptr ? next_output() : nullptr;
  }

 private:
  void add_candidates(const Batch& input) {
    if (!cutoff_) cutoff_ = top_.cutoff();
    const Int128 cutoff = *cutoff_;
    const Vector& first = evaluator_[plan_.keys[0].source];
    RowList kept;
    size_t count = 0;
    for (const RowIndex row : contenders(input.size, kept)) {
      const std::optional<Int128> rank = rank_of(row);
      if (rank > cutoff || input.status(row) == RowStatus::Omitted) continue;
      const bool has_string = rank && top_.strings_ && first.state(row) == RowState::Value;
      if (has_string && is_after_string_cutoff(first, row)) continue;
      kept[count++] = row;
      ranks_.push_back(rank.value_or(kLowestRank));
      if (!rank || input.status(row) != RowStatus::Live) continue;
      certain_ranks_.push_back(*rank);
      if (has_string) certain_strings_.push_back(first.string(row));
    }
    if (!certain_strings_.empty()) top_.strings_.value().offer(certain_strings_, string_cutoff_);
    certain_strings_.clear();
    candidates_.append(input, {kept.data(), count});
  }

  bool is_after_string_cutoff(const Vector& values, size_t row) {
    if (!string_cutoff_) return false;
    const auto test = [&] {
      return top_.strings_.value().is_before(*string_cutoff_, values.string(row));
    };
    if (values.dictionary_id == 0) return test();
    if (std::exchange(dictionary_id_, values.dictionary_id) != values.dictionary_id) {
      dropped_codes_.assign(values.max + 1, false);
    }
    return dropped_codes_[values.keys[row]] || (dropped_codes_[values.keys[row]] = test());
  }

  /// Lists the rows of a batch in `storage`. Where the first key alone quickly rules out a row,
  /// that row is left out.
  std::span<const RowIndex> contenders(size_t size, RowList& storage) const {
    const SortKey& key = plan_.keys[0];
    const Vector& values = evaluator_[key.source];
    const auto has_undecided = [this](Register result) {
      return evaluator_[result].has_undecided();
    };
    if (!ranks_in_a_word(key.domain) || !values.states.empty() ||
        std::ranges::any_of(registers_, has_undecided)) {
      return Batch{size}.live_rows(storage);
    }
    const auto cutoff = static_cast<int64_t>(cutoff_.value() >> 64);
    const int64_t direction = key.descending ? -1 : 0;
    const bool floats = key.domain == Domain::Float;
    size_t count = 0;
    for (size_t row = 0; row < size; ++row) {
      const int64_t rank = floats ? float_rank(values.real(row)) : values.keys[row];
      if ((rank ^ direction) <= cutoff) storage[count++] = static_cast<RowIndex>(row);
    }
    return {storage.data(), count};
  }

  /// Nothing for a row that must be kept in any case.
  std::optional<Int128> rank_of(size_t row) const {
    for (const Register checked : plan_.checked) {
      if (evaluator_[checked].state(row) == RowState::Undecided) return std::nullopt;
    }
    const SortKey& first = plan_.keys[0];
    const Vector& values = evaluator_[first.source];
    if (values.state(row) == RowState::Undecided) return std::nullopt;
    const Int128 rank = key_rank(first, values, row);
    if (plan_.keys.size() == 1) return rank;

    // The second key fills the lower word. The extreme values of the first would tie with NULL.
    const auto high = static_cast<int64_t>(rank >> 64);
    const Vector& next = evaluator_[plan_.keys[1].source];
    const bool extreme =
        values.state(row) == RowState::Value && (high == INT64_MIN || high == INT64_MAX);
    if (extreme || next.state(row) == RowState::Undecided) return std::nullopt;
    return rank_of_words(
        high, static_cast<uint64_t>(key_rank(plan_.keys[1], next, row) >> 64) ^ 1ULL << 63);
  }

  /// Tells the other threads of the best candidates, and starts to give out those that remain.
  void release_candidates() {
    const size_t best = std::min(plan_.limit, certain_ranks_.size());
    std::nth_element(certain_ranks_.begin(), certain_ranks_.begin() + best, certain_ranks_.end());
    cutoff_ = top_.cutoff({certain_ranks_.data(), best});
    certain_ranks_.clear();
    released_ = &candidates_.batch();
    next_candidate_ = 0;
  }

  const Batch* next_output() {
    RowList kept;
    size_t count = 0;
    for (; next_candidate_ < ranks_.size() && count < kBatchRows; ++next_candidate_) {
      if (ranks_[next_candidate_] <= cutoff_)
        kept[count++] = static_cast<RowIndex>(next_candidate_);
    }
    output_.clear();
    output_.append(*released_, {kept.data(), count});
    if (count != 0) return &output_.batch();
    released_ = nullptr;
    candidates_.clear();
    ranks_.clear();
    cutoff_.reset();
    return nullptr;
  }

  TopRows& top_;
  const Plan& plan_;
  std::vector<Register> registers_;
  Evaluator evaluator_;
  const Batch* input_ = nullptr;
  std::optional<Int128> cutoff_;  ///< A copy of the shared one, which spares its lock.
  std::optional<std::string> string_cutoff_;
  std::vector<std::string_view> certain_strings_;
  uint64_t dictionary_id_ = 0;
  std::vector<bool>
      dropped_codes_;  ///< The entries of that dictionary which are known to be too late.

  BatchBuilder candidates_;
  Buffer<Int128> ranks_;  ///< One for each candidate.
  /// The ranks of the candidates that are known to exist and to have that rank.
  Buffer<Int128> certain_ranks_;

  const Batch* released_ = nullptr;  ///< The candidates, while they are given out.
  size_t next_candidate_ = 0;
  BatchBuilder output_;
};

TopRows::TopRows(Plan plan, Simd simd) : plan_(std::move(plan)), simd_(simd) {
  std::vector<SortKey>& keys = plan_.keys;
  keys.resize(std::min<size_t>(keys.size(), ranks_in_a_word(keys[0].domain) ? 2 : 1));
  if (keys[0].domain == Domain::String && plan_.limit <= StringCutoff::kMaxLimit)
    strings_.emplace(keys[0], plan_.limit);
}

std::vector<Register> TopRows::registers() const {
  std::vector<Register> registers = plan_.checked;
  for (const SortKey& key : plan_.keys) registers.push_back(key.source);
  return registers;
}

std::unique_ptr<Transform::State> TopRows::make_state() {
  return std::make_unique<RankingState>(*this);
}

bool TopRows::rules_out(const ChunkZones& input) {
  const SortKey& key = plan_.keys[0];
  const std::optional<uint32_t> number = plan_.program.as_column(key.source);
  const std::optional<ChunkZones::Column> column = number ? input.column(*number) : std::nullopt;
  return column && plan_.checked.empty() && lowest_rank(key, column->kind, column->zone) > cutoff();
}

Int128 TopRows::cutoff(std::span<const Int128> ranks) {
  const std::lock_guard lock(mutex_);
  for (const Int128 rank : ranks) {
    best_.push_back(rank);
    std::push_heap(best_.begin(), best_.end());
    if (best_.size() <= plan_.limit) continue;
    std::pop_heap(best_.begin(), best_.end());
    best_.pop_back();
  }
  return best_.size() < plan_.limit ? kHighestRank : best_.front();
}

}  // namespace raw_fdw
