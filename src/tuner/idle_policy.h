#pragma once

// What idle cores do, and when cores are idle.

#include <cstdint>
#include <optional>
#include <span>

#include "base/kernel_statistics.h"

namespace raw_fdw {

/// The threads that background work may use: those for which most of a core was idle. A quota of
/// less than a core counts as one.
unsigned idle_threads(const IdleResources& idle, std::optional<double> quota);

/// Whether only this process's own time makes cores look idle. It must then pause to find out.
constexpr bool is_in_doubt(const IdleResources& idle) {
  return idle.own_cores > 0.25 && idle.cores - idle.own_cores < 0.35;
}

/// Whether background work may read files.
constexpr bool has_idle_disk(const IdleResources& idle) { return idle.disk >= 0.5; }

/// An index that is not yet *optimal*, which it is once it has converged.
struct IndexCandidate {
  enum class Set {
    Actual,     ///< Selective queries have asked for it.
    Potential,  ///< It is a guess.
  };
  enum class Stage { Nothing, Column, Index };  ///< What there is of it.

  Set set = Set::Actual;
  Stage stage = Stage::Nothing;
  /// By how many entries its mean piece is larger than one that fits in the processor's cache.
  double distance = 0;
  uint64_t queries = 0;
  uint64_t exact_hits = 0;  ///< The queries that found their entries sorted already.
};

/// By what the actual indexes are weighed.
enum class RefinementStrategy {
  W1,  ///< The distance.
  W2,  ///< That times the queries.
  W3,  ///< That times the queries that were no exact hit.
  W4,  ///< Nothing: the choice is random.
};

/// The position of the index to refine next, of one or more. A guess is taken only if there is no
/// actual one, and at random, among those at the furthest stage.
size_t choose_index(std::span<const IndexCandidate> candidates, RefinementStrategy strategy,
                    uint64_t random);

/// For how many guessed columns of `rows` rows there is room beside the index on one, so that half
/// of the arena stays free. Below zero if there is none for the index.
constexpr double columns_to_guess(uint64_t rows, uint64_t used_bytes, uint64_t total_bytes) {
  constexpr double kIndexBytesPerRow = 9;
  constexpr double kColumnBytesPerRow = 8;
  const double room = static_cast<double>(total_bytes) / 2 - static_cast<double>(used_bytes);
  return (room / static_cast<double>(rows) - kIndexBytesPerRow) / kColumnBytesPerRow;
}

/// The wait before a job that has failed `failures` times in a row is tried again.
double retry_seconds(unsigned failures);

}  // namespace raw_fdw
