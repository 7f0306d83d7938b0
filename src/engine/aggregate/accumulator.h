#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "base/simd.h"
#include "engine/vector.h"

namespace raw_fdw {

/// A group within a GroupTable, from 1. Rows that are to count for nothing are sent to kNoGroup,
/// which spares the loops a branch. Its state is garbage.
using GroupId = uint32_t;
inline constexpr GroupId kNoGroup = 0;

/// A batch of rows on its way into an accumulator.
struct Update {
  /// kNoGroup for a row that is left out, or whose argument is NULL.
  std::span<const GroupId> groups;
  /// Whether all rows go to the same group, which is not kNoGroup.
  bool one_group;
  const Vector& values;
  /// A row's place is first_row_id + rows[i]; see Chunk::first_row_id().
  uint64_t first_row_id;
  const RowIndex* rows;
};

/// The running state of one aggregate for all groups of a table, a column at a time.
///
/// A state can be read as vectors, and such vectors can be merged into another accumulator. That
/// one mechanism gives the results, joins the work of threads, spills to disk, and takes in what
/// zone maps know. The first vector is the result; for a group without rows it is meaningless.
class Accumulator {
 public:
  virtual ~Accumulator() = default;

  /// The number of vectors in a state.
  virtual size_t width() const { return 1; }

  /// Grows to `count` groups, kNoGroup included.
  virtual void grow(size_t count) = 0;
  virtual void add(const Update& update) = 0;
  virtual void merge(std::span<const GroupId> groups, std::span<const Vector> state) = 0;

  /// `state` has been reset to the size of `groups`. Its strings last until the next change.
  virtual void read(std::span<const GroupId> groups, std::span<Vector> state) const = 0;

  virtual size_t memory() const = 0;
};

/// Grows a column of states to `count`, with `initial` in the new ones.
template <typename T>
void grow_states(Buffer<T>& states, size_t count, T initial = {}) {
  if (count <= states.size()) return;
  const size_t added = count - states.size();
  std::fill_n(states.extend(added), added, initial);
}

/// The exact sum of integers or numerics, or of their squares.
std::unique_ptr<Accumulator> make_exact_sum(ValueType type, Simd simd);
std::unique_ptr<Accumulator> make_exact_sum_of_squares(ValueType type, Simd simd);

/// The sum of floats. Like the next it raises PostgreSQL's error on overflow.
std::unique_ptr<Accumulator> make_float_sum();

/// Count, sum, and sum of squared deviations of floats: the state of PostgreSQL's float8_accum.
std::unique_ptr<Accumulator> make_float_moments();

/// Of equal values, Min and Max keep the one that is last in the file, as PostgreSQL's do.
enum class Pick { Min, Max, First };
std::unique_ptr<Accumulator> make_pick(Pick pick, ValueType type, Simd simd);

}  // namespace raw_fdw
