#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "engine/aggregate/accumulator.h"
#include "engine/aggregate/plan.h"
#include "engine/grouping/group_index.h"
#include "engine/pipeline/operator.h"

namespace raw_fdw {

/// Groups and their measures, in memory. Only its const methods may be called by several threads.
///
/// A batch of *states* holds groups apart from any table. It has the keys, and unless there is no
/// measure, the groups' numbers of rows and the vectors of each measure's state.
class GroupTable {
 public:
  /// `plan` must outlive the table.
  GroupTable(const AggregationPlan& plan, Simd simd);

  /// The groups are 1 to size().
  GroupId size() const { return index_.keys().size(); }
  size_t memory() const;
  /// Whether another batch might find no numbers left for its groups.
  bool exhausted() const { return index_.keys().exhausted(); }
  /// Whether the last rows found their groups by their codes, without hashing.
  bool uses_code_map() const { return index_.uses_code_map(); }
  /// Whether add() needs the rows' ids.
  bool reads_row_ids() const;

  /// Forgets all groups, and keeps its buffers for the next ones. There must be keys.
  void clear();

  /// Adds the live rows of a batch of the plan's inputs. An array that finds groups by the keys'
  /// codes may take up to `code_map_bytes`.
  void add(const Batch& rows, size_t code_map_bytes);
  void merge(const Batch& states);
  /// Adds the live rows of a feeder's output to its measures.
  void add_fed(uint32_t feeder, const Batch& rows);
  /// Only makes sure that the groups of the live rows exist.
  void add_keys(const Batch& keys, size_t code_map_bytes) { find_groups(keys, code_map_bytes); }
  /// Adds all rows of a chunk to the only group, if its zone maps tell every measure.
  bool add_zones(const ChunkZones& zones);

  /// The groups for one batch, which starts at `first` and ends before `end` at the latest.
  GroupRange next_range(GroupId first, GroupId end) const;

  // The batches lie in `storage`, and their strings last until the table is used otherwise.
  Batch read_states(GroupRange groups, VectorSet& storage);
  /// The keys and a column for each measure.
  Batch read_results(GroupRange groups, VectorSet& storage) const;

 private:
  /// A Count needs no accumulator. Its state is the tally.
  struct MeasureState {
    std::unique_ptr<Accumulator> accumulator;
    /// With a feeder, the count. Otherwise the rows whose argument is NULL, so that it is
    /// empty and costs nothing until there is one.
    Buffer<int64_t> tally;
    size_t first_vector = 0;  ///< In a batch of states.
  };

  void find_groups(const Batch& batch, size_t code_map_bytes);
  void grow();
  void accumulate(size_t measure, const Batch& rows);
  /// Returns groups_ with kNoGroup for the rows in which `argument` is NULL.
  std::span<const GroupId> groups_with_values(const Vector& argument);
  static void read_tally(const MeasureState& state, GroupRange groups, Vector& out);

  const AggregationPlan* plan_;
  Simd simd_;
  GroupIndex index_;
  Buffer<int64_t> rows_;
  std::vector<MeasureState> measures_;
  size_t state_vectors_;

  // For the current batch.
  Buffer<GroupId> groups_;
  Buffer<GroupId> groups_with_values_;
  VectorSet zone_states_;
};

}  // namespace raw_fdw
