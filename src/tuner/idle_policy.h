#pragma once

// When cores count as idle, and which index they refine.

#include <cstdint>
#include <optional>
#include <span>

#include "base/kernel_statistics.h"

namespace raw_fdw {

/// The number of threads that background work may use: one for each core that was mostly idle. A
/// quota of less than a core counts as one core.
unsigned idle_threads(const IdleResources& idle, std::optional<double> quota);

/// Whether cores look idle only because this process's own time counts as idle. The process must
/// then pause and measure again.
constexpr bool is_idleness_uncertain(const IdleResources& idle) {
  return idle.own_cores > 0.25 && idle.cores - idle.own_cores < 0.35;
}

/// Whether background work may read files.
constexpr bool has_idle_disk(const IdleResources& idle) { return idle.disk >= 0.5; }

/// An index that idle cores could work on, because it has not converged. The names are those of the
/// paper on holistic indexing.
struct IndexCandidate {
  enum class Set {
    Actual,     ///< Selective queries have asked for the index.
    Potential,  ///< No query has asked for it: the index is a guess.
  };
  /// What exists so far: nothing, the cached column, or part of the index.
  enum class Stage { Nothing, Column, Index };

  Set set = Set::Actual;
  Stage stage = Stage::Nothing;
  /// The distance from an optimal index: by how many entries the mean piece exceeds a piece that
  /// fits in the processor's cache.
  double distance = 0;
  uint64_t queries = 0;
  uint64_t exact_hits = 0;  ///< The queries that found their entries sorted already.
};

/// The weight by which one of the actual indexes is chosen.
enum class RefinementStrategy {
  W1,  ///< The distance.
  W2,  ///< The distance times the queries.
  W3,  ///< The distance times the queries that were no exact hit.
  W4,  ///< No weight: the choice is random.
};

/// Returns the position of the index to refine next. `candidates` must not be empty. A potential
/// index is chosen only if there is no actual one, at random among those at the furthest stage.
size_t choose_index(std::span<const IndexCandidate> candidates, RefinementStrategy strategy,
                    uint64_t random);

/// How many columns of `rows` rows can be cached for potential indexes, beside one index, while
/// half of the arena stays free. Negative if not even the index fits.
constexpr double columns_to_guess(uint64_t rows, uint64_t used_bytes, uint64_t total_bytes) {
  constexpr double kIndexBytesPerRow = 9;
  constexpr double kColumnBytesPerRow = 8;
  const double room = static_cast<double>(total_bytes) / 2 - static_cast<double>(used_bytes);
  return (room / static_cast<double>(rows) - kIndexBytesPerRow) / kColumnBytesPerRow;
}

/// The wait before a job that has failed `failures` times in a row is tried again.
double retry_seconds(unsigned failures);

}  // namespace raw_fdw
