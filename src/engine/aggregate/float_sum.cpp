// Sums of floats are exact, and rounded once in the end. So they do not depend on the order of
// their terms, and threads, partitions and spills can take the rows in any order.
//
// A group's sum is an *expansion*: a few doubles, each of which collects the rounding errors of the
// one before. What falls out of the last, and any extreme term, goes to the group's RareTerms.

#include <array>
#include <cmath>
#include <limits>
#include <unordered_map>

#include "base/error.h"
#include "engine/aggregate/accumulator.h"
#include "engine/aggregate/rare_terms.h"
#include "engine/float_expansion.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

using SumParts = std::array<double, kFloatSumParts>;
/// Squares have twice the digits and twice the range.
using SquareParts = std::array<double, 5>;

/// -0 is the sum of nothing: it leaves even -0 as it is.
constexpr SumParts kEmptySum = {-0.0};

/// Whether a value is not 0, yet so small that the rounding error of its square may underflow.
bool is_tiny(double value) {
  return std::bit_cast<uint64_t>(std::fabs(value)) - 1 < std::bit_cast<uint64_t>(0x1p-400);
}

[[noreturn]] void raise_overflow() {
  throw Error(sqlstate::kNumericValueOutOfRange, "value out of range: overflow");
}

BigFloat total_of(std::span<const double> parts, const BigFloat* rest) {
  BigFloat total = rest != nullptr ? *rest : BigFloat();
  for (const double part : parts) {
    if (part != 0) total += BigFloat(part);
  }
  return total;
}

/// Its state is the parts of the sum, and a string with the RareTerms or none. Unless it is a plain
/// Sum, the id of the first ordinary row follows. SquaredDeviations add a count, and the parts of
/// the sum of squares.
class FloatSum final : public Accumulator {
 public:
  FloatSum(Measure::Kind kind, Simd simd)
      : checks_deviations_(kind != Measure::Kind::Sum),
        sums_squares_(kind == Measure::Kind::SquaredDeviations),
        simd_(simd) {}

  size_t width() const override {
    return sums_squares_        ? kSquares + SquareParts().size()
           : checks_deviations_ ? kCount
                                : kFirstRow;
  }
  bool reads_row_ids() const override { return true; }

  size_t memory() const override {
    return sums_.size() * sizeof(SumParts) + first_rows_.size() * sizeof(int64_t) +
           squares_.size() * sizeof(Squares) + rare_memory_;
  }

  void grow(size_t count) override {
    sums_.grow_to(count, kEmptySum);
    if (checks_deviations_) first_rows_.grow_to(count, INT64_MAX);
    if (sums_squares_) squares_.grow_to(count);
  }

  void clear() override {
    sums_.clear();
    first_rows_.clear();
    squares_.clear();
    rare_ = {};
    rare_memory_ = 0;
  }

  void add(const Update& update) override {
    const size_t done = update.one_group ? add_to_one_group(update) : 0;
    if (sums_squares_) return add_rows<true, true>(update, done);
    checks_deviations_ ? add_rows<true, false>(update, done) : add_rows<false, false>(update, done);
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector* const> state) override {
    for (size_t i = 0; i < groups.size(); ++i) {
      const GroupId group = groups[i];
      add_to_sum(group, state[0]->real(i));
      for (size_t part = 1; part < kRare; ++part) {
        if (state[part]->real(i) != 0) add_to_sum(group, state[part]->real(i));
      }
      if (state[kRare]->has_strings() && !state[kRare]->string(i).empty()) {
        const RareTerms other = RareTerms::read(state[kRare]->string(i));
        change_rare(group, [&other](RareTerms& rare) { rare.merge(other); });
      }
      if (!checks_deviations_) continue;
      first_rows_[group] = std::min(first_rows_[group], state[kFirstRow]->keys[i]);
      if (!sums_squares_) continue;
      squares_[group].count += state[kCount]->keys[i];
      for (size_t part = 0; part < SquareParts().size(); ++part) {
        add_to_squares(group, state[kSquares + part]->real(i), part);
      }
    }
  }

  void read_state(GroupRange groups, std::span<Vector> state) override {
    for (size_t i = 0; i < groups.size; ++i) {
      const GroupId group = groups.first + i;
      for (size_t part = 0; part < kRare; ++part) state[part].set_real(i, sums_[group][part]);
      if (checks_deviations_) state[kFirstRow].keys[i] = first_rows_[group];
      if (!sums_squares_) continue;
      state[kCount].keys[i] = squares_[group].count;
      for (size_t part = 0; part < SquareParts().size(); ++part) {
        state[kSquares + part].set_real(i, squares_[group].parts[part]);
      }
    }
    read_rare_terms(groups, state[kRare]);
  }

  void read_result(GroupRange groups, Vector& result) const override {
    for (size_t i = 0; i < groups.size; ++i) result.set_real(i, result_of(groups.first + i));
  }

 private:
  // The positions of the state's vectors.
  static constexpr size_t kRare = kFloatSumParts;
  static constexpr size_t kFirstRow = kRare + 1;
  static constexpr size_t kCount = kFirstRow + 1;
  static constexpr size_t kSquares = kCount + 1;

  struct Squares {
    int64_t count;
    SquareParts parts;
  };

  /// Adds as many of the first rows as the kernel takes, and returns their number.
  size_t add_to_one_group(const Update& update) {
    const size_t count = update.groups.size() / kSimdFloats * kSimdFloats;
    const std::span<const int64_t> terms(update.values.keys.data(), count);
    const GroupId group = update.groups[0];
    PartialFloatSums partials;
    if (count < 16 * kSimdFloats || !sum_floats(terms, RareTerms::kLeastExtreme, partials, simd_) ||
        (sums_squares_ && !add_squares_to_one_group(group, terms))) {
      return 0;
    }
    for (size_t i = 0; i < partials.size(); ++i) {
      if (i < kSimdFloats || partials[i] != 0) add_to_sum(group, partials[i]);
    }
    if (checks_deviations_) {
      first_rows_[group] = std::min(first_rows_[group], update.ids.least(count));
    }
    return count;
  }

  /// Returns false, having added nothing, if the kernel cannot take the squares of the terms.
  bool add_squares_to_one_group(GroupId group, std::span<const int64_t> terms) {
    std::array<std::array<int64_t, kBatchRows>, 2> parts;
    const auto has_tiny_bits = [](int64_t bits) { return is_tiny(std::bit_cast<double>(bits)); };
    if (std::ranges::any_of(terms, has_tiny_bits)) return false;
    for (size_t i = 0; i < terms.size(); ++i) {
      const auto value = std::bit_cast<double>(terms[i]);
      const auto [square, error] = exact_square(value);
      parts[0][i] = std::bit_cast<int64_t>(square);
      parts[1][i] = std::bit_cast<int64_t>(error);
    }
    std::array<PartialFloatSums, 2> partials;
    for (size_t part = 0; part < 2; ++part) {
      if (!sum_floats({parts[part].data(), terms.size()}, HUGE_VAL, partials[part], simd_))
        return false;
    }
    squares_[group].count += std::ssize(terms);
    for (size_t part = 0; part < 2; ++part) {
      for (size_t i = 0; i < partials[part].size(); ++i) {
        if (partials[part][i] != 0)
          add_to_squares(group, partials[part][i], part + i / kSimdFloats);
      }
    }
    return true;
  }

  template <bool ChecksDeviations, bool SumsSquares>
  void add_rows(const Update& update, size_t first) {
    const RowIds ids = update.ids;
    const std::span<const GroupId> groups = update.groups;
    const int64_t* terms = update.values.keys.data();
    SumParts* sums = sums_.data();
    int64_t* first_rows = first_rows_.data();
    for (size_t i = first; i < groups.size(); ++i) {
      const GroupId group = groups[i];
      if (group == kNoGroup) continue;
      const auto value = std::bit_cast<double>(terms[i]);
      if (SumsSquares) ++squares_[group].count;
      if (!(std::fabs(value) < RareTerms::kLeastExtreme)) [[unlikely]] {
        add_extreme(group, ids[i], value);
        continue;
      }
      keep_rest_of_sum(group, add_to_expansion(sums[group], value));
      if (ChecksDeviations) first_rows[group] = std::min(first_rows[group], ids[i]);
      if (SumsSquares) add_square(group, value);
    }
  }

  void add_to_sum(GroupId group, double value) {
    keep_rest_of_sum(group, add_to_expansion(sums_[group], value));
  }

  void keep_rest_of_sum(GroupId group, double rest) {
    if (rest != 0) [[unlikely]] {
      change_rare(group, [rest](RareTerms& rare) { rare.sum += BigFloat(rest); });
    }
  }

  /// A value that is known to be small may skip the first parts.
  [[gnu::always_inline]] void add_to_squares(GroupId group, double value, size_t first_part) {
    const double rest = add_to_expansion(squares_[group].parts, value, first_part);
    if (rest != 0) [[unlikely]] {
      change_rare(group, [rest](RareTerms& rare) { rare.squares += BigFloat(rest); });
    }
  }

  [[gnu::always_inline]] void add_square(GroupId group, double value) {
    if (is_tiny(value)) [[unlikely]] {
      return change_rare(
          group, [value](RareTerms& rare) { rare.squares += BigFloat(value) * BigFloat(value); });
    }
    const auto [square, error] = exact_square(value);
    add_to_squares(group, square, 0);
    add_to_squares(group, error, 1);
  }

  void add_extreme(GroupId group, int64_t row_id, double value) {
    change_rare(group, [&](RareTerms& rare) {
      rare.note_extreme(row_id, value);
      if (!std::isfinite(value)) return;
      const BigFloat term(value);
      rare.sum += term;
      if (sums_squares_) rare.squares += term * term;
    });
  }

  template <typename Change>
  [[gnu::noinline]] void change_rare(GroupId group, Change change) {
    const auto [entry, is_new] = rare_.try_emplace(group);
    if (!is_new) rare_memory_ -= entry->second.memory();
    change(entry->second);
    rare_memory_ += entry->second.memory();
  }

  const RareTerms* rare_of(GroupId group) const {
    if (rare_.empty()) return nullptr;
    const auto found = rare_.find(group);
    return found != rare_.end() ? &found->second : nullptr;
  }

  void read_rare_terms(GroupRange groups, Vector& out) {
    std::fill(out.keys.begin(), out.keys.end(), 0);
    if (rare_.empty()) return;
    written_.recycle();
    written_.reserve(0);
    for (size_t i = 0; i < groups.size; ++i) {
      if (const RareTerms* rare = rare_of(groups.first + i)) rare->write(written_);
      out.keys[i] = std::ssize(written_);
    }
    int64_t begin = 0;
    for (const int64_t end : out.keys) {
      out.strings.push_back({written_.data() + begin, written_.data() + end});
      begin = end;
    }
  }

  double result_of(GroupId group) const {
    constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();
    const SumParts& parts = sums_[group];
    const RareTerms* rare = rare_of(group);
    if (rare == nullptr && !sums_squares_ && parts[2] == 0) {
      return parts[1] == 0 ? parts[0] : parts[0] + parts[1];
    }
    if (rare != nullptr) {
      if (checks_deviations_ ? rare->deviations_overflow(first_rows_[group])
                             : rare->sum_overflows())
        raise_overflow();
      if (std::isinf(rare->not_finite) && !sums_squares_) return rare->not_finite;
      if (rare->not_finite != 0) return kNotANumber;
    }
    const BigFloat sum = total_of(parts, rare != nullptr ? &rare->sum : nullptr);
    const double result = sums_squares_ ? deviations_of(group, sum, rare) : sum.to_double();
    if (std::isinf(result)) raise_overflow();
    return result;
  }

  /// The usual formula, which loses no precision here, since only its result is rounded.
  double deviations_of(GroupId group, const BigFloat& sum, const RareTerms* rare) const {
    const Squares& squares = squares_[group];
    if (squares.count <= 1) return 0;
    const auto count = static_cast<double>(squares.count);
    BigFloat scaled =
        total_of(squares.parts, rare != nullptr ? &rare->squares : nullptr) * BigFloat(count);
    scaled += -(sum * sum);
    return scaled.to_double(count);
  }

  bool checks_deviations_;
  bool sums_squares_;
  Simd simd_;
  Buffer<SumParts> sums_;
  Buffer<int64_t> first_rows_;  ///< The id of each group's first term that is not extreme.
  Buffer<Squares> squares_;
  std::unordered_map<GroupId, RareTerms> rare_;
  size_t rare_memory_ = 0;
  Buffer<char> written_;  ///< The strings of the last state that was read.
};

}  // namespace

std::unique_ptr<Accumulator> make_float_sum(Measure::Kind kind, Simd simd) {
  return std::make_unique<FloatSum>(kind, simd);
}

}  // namespace raw_fdw
