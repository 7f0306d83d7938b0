#pragma once

#include <optional>
#include <vector>

#include "estimate/population.h"
#include "pg/api/owned.h"
#include "pg/estimate/groups.h"
#include "pg/executor/row_reader.h"
#include "tuner/sampling_policy.h"

namespace raw_fdw::pg {

struct Goal {
  double relative_error = 0;
  double confidence = 0;
  std::optional<Nanos> time_limit{};
  std::optional<uint64_t> seed{};
};

/// Answers a question from a growing sample, and tells the user how far it has come.
class Sampling final : public Owned {
 public:
  /// `question` must outlive this, and `relation` stay open.
  Sampling(const Question& question, const Goal& goal, Relation relation);
  ~Sampling() override { rows_.reset(); }

  /// Returns false if a scan would be as quick. Throws Unsampleable if it takes one.
  bool run();

  /// Gives back what PostgreSQL has lent it, which after an error PostgreSQL takes itself.
  void close();

  // After run() has returned true.
  size_t groups() const { return groups_.size(); }
  Datum key_of(size_t group) const { return groups_.key(group); }
  Estimate estimate(size_t group, const Question::Aggregate& aggregate, double confidence) const;
  /// Whether the group passes HAVING, if the bounds decide that.
  std::optional<bool> passes(size_t group) const;
  uint64_t rows_of(size_t group) const {
    return group < group_rows_.size() ? group_rows_[group] : 0;
  }
  double fraction_read() const;

 private:
  enum class Ending { Precise, OutOfTime, NotWorthIt };

  /// What the bounds say at the end of a round.
  struct Standing {
    bool is_enough = true;
    double row_share = 0;
    size_t group = 0;  ///< Of the widest.
    size_t aggregate = 0;
    double widest = -1;
  };

  bool runs_in_scan() const;
  bool is_worth_sampling(const Synopsis& synopsis) const;
  bool is_out_of_time() const;
  std::optional<FileRange> next_round();
  Standing take_stock() const;
  void report(const Standing& standing);
  std::span<const RowIndex> draw_rows(const Chunk& chunk);
  /// Those that come between had no row that passes.
  void end_blocks_before(uint64_t block);
  void add_row();

  const Question& question_;
  Goal goal_;
  Stopwatch age_;
  std::shared_ptr<const Definition> definition_;
  Relation relation_;
  EState* state_;
  ExprContext* context_;
  List* clauses_ = NIL;
  List* pushed_ = NIL;
  std::vector<uint32_t> columns_;
  ExprState* condition_ = nullptr;  ///< The clauses that are not pushed.
  std::vector<ExprState*> arguments_;
  std::vector<NullableDatum> values_;
  GroupNumbers groups_;
  std::vector<uint64_t> group_rows_;

  uint64_t table_bytes_ = 0;
  std::optional<Synopsis> synopsis_;
  std::optional<Estimator> estimator_;
  std::optional<RowReader> rows_;
  uint64_t issued_ = 0;  ///< Blocks.
  Ending ending_ = Ending::NotWorthIt;
  double row_share_ = 1;
  Stopwatch since_report_;

  // Of the current block.
  uint32_t block_rows_ = 0;
  std::vector<RowIndex> drawn_;
  // Of all so far.
  uint64_t rows_offered_ = 0;
  uint64_t rows_drawn_ = 0;
  Nanos row_time_ = 0;
  Stopwatch since_start_;
};

}  // namespace raw_fdw::pg
