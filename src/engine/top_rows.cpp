#include "engine/top_rows.h"

#include <algorithm>
#include <array>

#include "engine/expression/evaluator.h"

namespace raw_fdw {
namespace {

constexpr Int128 kHighest = ~(static_cast<unsigned __int128>(1) << 127);
constexpr Int128 kLowest = ~kHighest;

constexpr Int128 from_words(int64_t high, uint64_t low) { return Int128{high} << 64 | low; }

bool ranks_in_a_word(Domain domain) { return domain == Domain::Integer || domain == Domain::Float; }

/// A value's place in ascending order. Those of integers and floats fill the upper word only.
Int128 ascending_rank(Domain domain, const Vector& values, size_t row) {
  switch (domain) {
    case Domain::Integer: return from_words(values.keys[row], 0);
    case Domain::Float: return from_words(float_rank(values.real(row)), 0);
    case Domain::Numeric: return Int128{values.keys[row]} * kPowersOfTen[kMaxDigits - values.scale];
    default: break;
  }
  std::array<char, 16> bytes{};
  values.string(row).copy(bytes.data(), bytes.size());
  return from_words(prefix_key({bytes.data(), 8}), __builtin_bswap64(load<uint64_t>(&bytes[8])));
}

Int128 key_rank(const SortKey& key, const Vector& values, size_t row) {
  if (values.state(row) == RowState::Null) return key.nulls_first ? kLowest : kHighest;
  const Int128 rank = ascending_rank(key.domain, values, row);
  return key.descending ? ~rank : rank;
}

/// No row of a column's chunk has a lower rank than this.
Int128 lowest_rank(const SortKey& key, TypeKind kind, const ZoneMap& zone) {
  if (zone.deferred != 0 || (zone.nulls != 0 && key.nulls_first)) return kLowest;
  if (zone.values == 0) return from_words(INT64_MAX, 0);
  int64_t best = key.descending ? zone.max : zone.min;
  if (key.domain == Domain::Numeric) {
    const Int128 rank = Int128{best} * kPowersOfTen[kMaxDigits - zone.scale];
    return key.descending ? ~rank : rank;
  }
  if (key.domain == Domain::Float) {
    best = float_rank(kind == TypeKind::Float4 ? float4_of(best) : float8_of(best));
  }
  return from_words(key.descending ? ~best : best, 0);
}

}  // namespace

class TopRows::RankingWorker final : public Worker {
 public:
  RankingWorker(TopRows& top, const Cancellation& cancellation)
      : top_(top), evaluator_(top.program_, top.sources(), top.simd_, cancellation) {}

  ByZones take_from_zones(const Chunk& /*chunk*/, ZoneMatch /*zone_match*/,
                          const ZoneSource& zone_of) override {
    const SortKey& key = top_.keys_[0];
    const Step& step = top_.program_[key.source];
    const std::optional<ZoneMap> zone = step.op == Op::Column ? zone_of(step.a) : std::nullopt;
    const bool hopeless =
        zone && lowest_rank(key, static_cast<TypeKind>(step.b), *zone) > top_.cutoff();
    return hopeless ? ByZones::Skipped : ByZones::Unsettled;
  }

  void take(Chunk& chunk) override {
    Buffer<RowIndex>& rows = chunk.selection.rows;
    const Int128 earlier_cutoff = top_.cutoff();
    evaluator_.start_chunk(chunk.columns);
    candidates_.clear();
    ranks_.clear();
    certain_ranks_.clear();
    for (size_t done = 0; done < rows.size(); done += kBatchRows) {
      const size_t count = std::min(kBatchRows, rows.size() - done);
      evaluator_.run({&rows[done], count});
      for (size_t i = 0; i < count; ++i) {
        const std::optional<Int128> rank = rank_of(i);
        if (rank > earlier_cutoff) continue;
        const RowIndex row = rows[done + i];
        candidates_.push_back(row);
        ranks_.push_back(rank.value_or(kLowest));
        if (rank && !chunk.selection.is_undecided(row)) certain_ranks_.push_back(*rank);
      }
    }

    const size_t best = std::min(top_.limit_, certain_ranks_.size());
    std::nth_element(certain_ranks_.begin(), certain_ranks_.begin() + best, certain_ranks_.end());
    const Int128 cutoff = top_.cutoff({certain_ranks_.data(), best});
    size_t kept = 0;
    for (size_t i = 0; i < ranks_.size(); ++i) {
      if (ranks_[i] <= cutoff) rows[kept++] = candidates_[i];
    }
    rows.resize(kept);
  }

 private:
  /// Nothing for a row that must be kept, because its place is not certain.
  std::optional<Int128> rank_of(size_t row) const {
    const SortKey& first = top_.keys_[0];
    const Vector& values = evaluator_[first.source];
    if (values.state(row) == RowState::Undecided) return std::nullopt;
    const Int128 rank = key_rank(first, values, row);
    if (top_.keys_.size() == 1) return rank;

    // The second key fills the lower word. The extreme values of the first would tie with NULL.
    const auto high = static_cast<int64_t>(rank >> 64);
    const Vector& next = evaluator_[top_.keys_[1].source];
    const bool extreme =
        values.state(row) == RowState::Value && (high == INT64_MIN || high == INT64_MAX);
    if (extreme || next.state(row) == RowState::Undecided) return std::nullopt;
    return from_words(high,
                      static_cast<uint64_t>(key_rank(top_.keys_[1], next, row) >> 64) ^ 1ULL << 63);
  }

  TopRows& top_;
  Evaluator evaluator_;
  /// Apart from the selection, which must stay as it is until no batch can be cancelled.
  Buffer<RowIndex> candidates_;
  Buffer<Int128> ranks_;  ///< Of those.
  Buffer<Int128> certain_ranks_;
};

TopRows::TopRows(Program program, std::vector<SortKey> keys, size_t limit, Simd simd)
    : program_(std::move(program)), keys_(std::move(keys)), limit_(limit), simd_(simd) {
  keys_.resize(std::min<size_t>(keys_.size(), ranks_in_a_word(keys_[0].domain) ? 2 : 1));
}

TopRows::~TopRows() = default;

std::vector<Register> TopRows::sources() const {
  std::vector<Register> registers;
  for (const SortKey& key : keys_) registers.push_back(key.source);
  return registers;
}

std::vector<uint32_t> TopRows::columns() const { return program_.columns(sources()); }

ChunkSink::Worker& TopRows::add_worker(const Cancellation& cancellation) {
  auto worker = std::make_unique<RankingWorker>(*this, cancellation);
  const std::lock_guard lock(mutex_);
  return *workers_.emplace_back(std::move(worker));
}

Int128 TopRows::cutoff(std::span<const Int128> ranks) {
  const std::lock_guard lock(mutex_);
  for (const Int128 rank : ranks) {
    best_.push_back(rank);
    std::push_heap(best_.begin(), best_.end());
    if (best_.size() <= limit_) continue;
    std::pop_heap(best_.begin(), best_.end());
    best_.pop_back();
  }
  return best_.size() < limit_ ? kHighest : best_.front();
}

}  // namespace raw_fdw
