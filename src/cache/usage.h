#pragma once

// The statistics that the cache keeps about queries. The policies that read them are in tuner/.

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#include "base/stopwatch.h"

namespace raw_fdw {

/// Scans are numbered as they start, from 1.
using Tick = uint64_t;
inline constexpr Tick kNever = 0;
/// Stands in for the tick since which an index has been wanted, if the index is built on a guess.
inline constexpr Tick kGuessed = UINT64_MAX;

/// The latest scans that found the arena too small for their segments.
struct ArenaShortages {
  Tick latest = kNever;
  /// The latest that lacked room for a segment which an earlier scan had wanted too.
  Tick latest_repeated = kNever;
};

/// Which of the last 64 queries did something. Queries are numbered from 1.
class AccessHistory {
 public:
  static constexpr uint64_t kLength = 64;

  constexpr void note(uint64_t query) {
    bits_ = as_of(query);
    latest_ = std::max(latest_, query);
    if (latest_ - query < kLength) bits_ |= uint64_t{1} << (latest_ - query);
  }

  /// The lowest bit is for `query`, or for the latest noted query if that one is later.
  constexpr uint64_t as_of(uint64_t query) const {
    const uint64_t age = query - std::min(query, latest_);
    return age < kLength ? bits_ << age : 0;
  }

 private:
  uint64_t bits_ = 0;
  uint64_t latest_ = 0;
};

/// A mean that follows the latest few samples. `mean` is below zero before the first.
constexpr float blend(float mean, double sample) {
  return static_cast<float>(mean < 0 ? sample : mean + (sample - mean) / 4);
}

/// What an index sorts by. Only strings are hashed, and a hash serves only equality.
enum class Keying : uint8_t { Ordered, Hashed };
inline constexpr size_t kKeyings = 2;

/// What an index is on.
struct IndexKey {
  uint32_t column = 0;
  Keying keying = Keying::Ordered;

  bool operator==(const IndexKey&) const = default;
};

/// How queries have used one column of one chunk.
struct ChunkUsage {
  AccessHistory history;   ///< Numbered by Workload::queries of the column.
  float selectivity = -1;  ///< The share of rows that pass the queries' tests.
  float scan_nanos = -1;   ///< The time to find those rows without an index.
  /// By Keying: the time that an index would have saved.
  std::array<float, kKeyings> missed_savings{};
};

/// How queries have used one column.
struct Workload {
  /// Says when the next index on the column is to be built.
  struct IndexDemand {
    Tick since = kNever;  ///< The first scan that wanted the index.
    /// The index is built when the missed savings reach this share of its cost.
    float threshold = 0;
  };

  uint64_t queries = 0;  ///< The queries that have tested the column.
  AccessHistory ranges;  ///< The queries that asked for more than single values.
  float row_nanos = -1;  ///< The time that one thread takes to test a cached row.
  std::array<IndexDemand, kKeyings> index_demands{};
};

/// How queries have used an index.
struct IndexUsage {
  AccessHistory history;  ///< Numbered by Tick, so over all scans of the server.
  float selectivity = -1;
  uint64_t slices = 0;      ///< The queries that built a slice of the index.
  uint64_t exact_hits = 0;  ///< The queries that found their entries sorted already.
};

/// What a scan must know of a column's partitions within a chunk before it pins them.
struct PartitionHint {
  bool present = false;
  bool stable = false;       ///< No partition will be split again.
  bool has_filters = false;  ///< The partitions have Bloom filters where those help.
  bool has_offsets = false;  ///< The partitions know their offsets in the file.
  /// The shares of the rows that the partitions are expected to leave for a narrow range, and for
  /// one value.
  float range_share = 1;
  float point_share = 1;
};

/// The nanoseconds that some work takes per row on the server. The rate starts from a guess, and
/// follows what is measured. Thread-safe; of two measurements at once, one may be lost.
class Rate {
 public:
  /// The time of fewer rows is mostly overhead, and is ignored.
  static constexpr uint32_t kLeastRows = 1 << 10;

  explicit constexpr Rate(float guess) : nanos_(guess) {}

  Nanos of(double rows) const { return rows * nanos_.load(std::memory_order_relaxed); }

  /// The longest plausible time. A longer one mostly means that another process took the core.
  Nanos most_for(double rows) const { return 3 * of(std::max<double>(rows, kLeastRows)); }

  void measure(Nanos time, double rows) {
    constexpr double kFullWeightRows = 1 << 17;
    if (rows < kLeastRows) return;
    const double rate = of(1);
    const double weight = std::min(0.25, rows / kFullWeightRows);
    nanos_.store(static_cast<float>(rate + weight * (std::min(time, most_for(rows)) / rows - rate)),
                 std::memory_order_relaxed);
  }

 private:
  std::atomic<float> nanos_;
};

/// The constants of the cost models.
struct CostRates {
  Rate create{8};     ///< To make an entry, and put it in memory that may be fresh.
  Rate pivot{1};      ///< To move an entry to one of two pieces.
  Rate scatter{2.5};  ///< To move an entry to one of many pieces.
  Rate sort{6};       ///< To sort an entry within a small piece.
  Rate insert{12};    ///< To put a new entry in its chain of a transitive index.
  Rate copy{1};       ///< To copy an entry.
  Rate filter{0.6F};  ///< To test an entry of an unsorted piece.
  Rate candidate{5};  ///< To bring a matching entry into the file's order.
  Rate native{0.7F};  ///< To read and verify a byte of the native tables.
  Rate partition{8};  ///< To take a row into the statistics of partitions.
};

}  // namespace raw_fdw
