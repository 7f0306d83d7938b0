#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "engine/growing_dictionary.h"
#include "engine/pipeline/per_thread.h"
#include "engine/sort/group_limit.h"
#include "engine/sort/sort_reader.h"

namespace raw_fdw {

struct SortPlan {
  size_t columns = 0;  ///< So many of the input's first columns are kept.
  RowOrder order{};
  /// If set, each group lies within one morsel, and without group keys so do all rows. The rows
  /// keep their ids. Otherwise there are no group keys, the morsels follow each other in the order,
  /// and the rows are numbered anew.
  bool keeps_groups_whole = false;
  /// If set, rows beyond this may be left out.
  std::optional<GroupLimit> limit{};
  /// Unless null, it has one for each column. Strings are sorted and given out as its codes while
  /// they fit.
  std::shared_ptr<GrowingDictionary[]> dictionaries{};
};

/// Sorts rows by distribution. It is the sink of the pipelines that feed it, and after finish() the
/// source of one that reads the rows.
///
/// Threads put their rows into partitions, by the hash of their group keys. If there are none,
/// finish() partitions them by Splitters from a sample. Each morsel then sorts a piece in memory,
/// and splits it again if it does not fit. So no step merges, and all steps run on all threads.
///
/// It must be owned by a shared_ptr; see Aggregation.
class Sort final : public Sink, public Source, public std::enable_shared_from_this<Sort> {
 public:
  Sort(SortPlan plan, std::shared_ptr<Workspace> workspace);
  ~Sort() override;

  Sink::State& state_of(unsigned thread) override;
  bool allows_omitted_rows() const override { return true; }
  void finish(PipelineRunner& runner) override;

  /// The rows that are sorted, after finish().
  uint64_t rows() const { return morsels_.rows; }
  /// Has the source leave out its first `offset` rows, and number the rows from `first_row_id`.
  /// Only for a plan that does not keep groups whole.
  void start_at(uint64_t offset, int64_t first_row_id);

  size_t morsels() const override { return morsels_.pieces.size(); }
  std::unique_ptr<Reader> make_reader() override;

 private:
  class ThreadState;
  class ParallelSplit;

  SortPlan plan_;
  std::shared_ptr<Workspace> workspace_;
  PerThread<ThreadState> states_;
  std::vector<std::unique_ptr<ThreadState>> finished_states_;  ///< Only during finish().
  SortMorsels morsels_;
};

}  // namespace raw_fdw
