#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace raw_fdw {

enum class Statistic : uint8_t { Count, Sum, Average, Variance, Deviation };

struct Estimate {
  struct Bounds {
    double low;
    double high;
  };

  std::optional<double> value{};  ///< Absent where SQL's would be NULL.
  /// Absent while too few blocks have rows for it, or if doubles blur it.
  std::optional<Bounds> bounds{};
  /// Whether there are also enough, for their skew, for those bounds to hold.
  bool is_reliable = false;
  /// So large a share of the blocks could be unlike all that were drawn.
  double unseen = 1;

  // Variances of a block's part in it: of the true parts, and what drawing half of the rows would
  // add.
  double between = 0;
  double within = 0;
  double scale = 0;  ///< The deviation of a part that would by itself be a relative error of 1.

  /// The distance to the farther bound, over the value. Infinite without bounds.
  double relative_error() const;
};

/// Estimates aggregates from a two-stage sample: *blocks* of a file drawn at random, and rows drawn
/// at random in each.
///
/// Each is a function of three totals: of the rows, their values and their squares. A total is
/// taken in ratio to the blocks' bytes, of which the sum is known. Its variance is the two-stage
/// one, of the function's tangent.
class Estimator {
 public:
  /// Of all blocks: their number, and the sums of their sizes and of the squares of those.
  struct Totals {
    uint64_t blocks = 0;
    uint64_t bytes = 0;
    double squared_bytes = 0;

    /// Of the block that a random byte lies in.
    double typical_bytes() const { return squared_bytes / static_cast<double>(bytes); }
    double effective_blocks() const { return static_cast<double>(bytes) / typical_bytes(); }
  };

  Estimator(size_t arguments, const Totals& all) : arguments_(arguments), all_(all) {}

  /// For a row that was drawn from the current block, unless its argument is NULL. Groups count
  /// from 0.
  void add(size_t group, size_t argument, double value);
  /// `drawn` of the block's `rows` were, at least two unless that is all. They include those that
  /// nothing was added for.
  void end_block(uint64_t bytes, uint32_t rows, uint32_t drawn);

  uint64_t blocks() const { return static_cast<uint64_t>(sizes_[0]); }
  /// Of those that have ended.
  double share_of_bytes() const {
    return static_cast<double>(sizes_[1]) / static_cast<double>(all_.bytes);
  }
  /// How many typical blocks they are worth. Tiny files say little about large ones.
  double effective_blocks() const { return share_of_bytes() * all_.effective_blocks(); }

  /// A variance is that of a sample if `of_sample`.
  Estimate estimate(size_t group, size_t argument, Statistic statistic, bool of_sample,
                    double confidence) const;

 private:
  /// Third moments cancel to a billionth of their terms.
  using Real = long double;
  /// A block's *parts* are 1, its bytes, and its three totals.
  static constexpr size_t kParts = 5;
  static constexpr size_t kFirstTotal = 2;
  using Parts = std::array<Real, kParts>;
  using Covariances = std::array<std::array<Real, 3>, 3>;

  struct Cell {
    double origin = 0;               ///< Values are taken from here, or their squares would cancel.
    std::array<double, 5> powers{};  ///< Of the current block's.
    uint64_t rows = 0;
    uint64_t blocks = 0;  ///< That had any.
    double bytes = 0;     ///< Of those.
    double squared_bytes = 0;
    /// The sums over those of the products of any three parts.
    std::array<Real, 35> products{};
    Covariances drawing{};  ///< What drawing rows has added to the variance of the totals.
    Covariances halving{};  ///< What drawing half of them would have.
  };

  /// The sum, over all blocks, of the product of three linear functions of their parts.
  Real sum_of(const Cell& cell, const Parts& a, const Parts& b, const Parts& c) const;

  size_t arguments_;
  Totals all_;
  std::array<Real, 4> sizes_{};  ///< The sums of the powers of the blocks' bytes.
  std::vector<Cell> cells_;
  std::vector<size_t> touched_;
};

}  // namespace raw_fdw
