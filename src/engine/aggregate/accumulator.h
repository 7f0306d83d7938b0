#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "base/simd.h"
#include "engine/aggregate/plan.h"
#include "engine/batch.h"
#include "engine/grouping/key_table.h"

namespace raw_fdw {

/// A batch of rows on its way into an accumulator.
struct Update {
  /// kNoGroup for a row that is omitted, or whose argument is NULL.
  std::span<const GroupId> groups;
  /// Whether all rows go to the same group, which is not kNoGroup.
  bool one_group;
  const Vector& values;
  RowIds ids;
  const Vector* second_values = nullptr;
};

/// The running state of one measure for all groups of a table, a column at a time. No result
/// depends on the order in which rows are added or states are merged.
///
/// A state can be read as vectors, and such vectors can be merged into another accumulator. That
/// one mechanism combines the work of threads, spills to disk, and takes in what zone maps know.
class Accumulator {
 public:
  virtual ~Accumulator() = default;

  /// The number of vectors in a state.
  virtual size_t width() const { return 1; }
  virtual bool reads_row_ids() const { return false; }
  virtual size_t memory() const = 0;

  /// Grows to `count` groups, kNoGroup included.
  virtual void grow(size_t count) = 0;
  /// Forgets all groups, and keeps its buffers.
  virtual void clear() = 0;

  virtual void add(const Update& update) = 0;
  virtual void merge(std::span<const GroupId> groups, std::span<const Vector* const> state) = 0;

  // The vectors have been reset to the number of groups. Their strings are valid until the
  // accumulator changes, or its state is read again.
  virtual void read_state(GroupRange groups, std::span<Vector> state) = 0;
  /// Several threads may call this at once.
  virtual void read_result(GroupRange groups, Vector& result) const = 0;
};

/// The exact sum of integers or numerics, or of their squares.
std::unique_ptr<Accumulator> make_exact_sum(ValueType type, Simd simd);
std::unique_ptr<Accumulator> make_exact_sum_of_squares(ValueType type, Simd simd);

/// A Sum, SumForAverage or SquaredDeviations of floats. Reading the result raises PostgreSQL's
/// error if that overflows.
std::unique_ptr<Accumulator> make_float_sum(Measure::Kind kind, Simd simd);

std::unique_ptr<Accumulator> make_cross_deviations();

/// A Min, Max or First. Of equal values, Min and Max keep the one that is last in the file, as
/// PostgreSQL's do. Their state is the value and, unless it is an integer, its row's id.
std::unique_ptr<Accumulator> make_pick(const Measure& measure, ValueType type, Simd simd);

}  // namespace raw_fdw
