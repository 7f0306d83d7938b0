#include "tuner/storage_policy.h"

#include <algorithm>
#include <bit>
#include <optional>
#include <queue>

namespace raw_fdw {
namespace {

/// The budget is divided between the two stages in this many steps.
constexpr uint64_t kSplits = 8;

/// A new plan must gain this many times as much as the present one. Times are measured, and their
/// noise would otherwise make columns of equal worth replace each other without end.
constexpr double kClearlyBetter = 1.1;

template <typename Visitor>
void for_each_shape(ShapeSet shapes, Visitor visit) {
  for (; shapes != 0; shapes &= shapes - 1) visit(std::countr_zero(shapes));
}

/// The times of a file's queries as its columns are stored one by one.
class WorkloadTimes {
 public:
  WorkloadTimes(const StorageProblem& file, unsigned threads) : file_(&file), threads_(threads) {
    for (const StorageCandidate& column : file.columns) {
      for_each_shape(column.read_by, [&](size_t shape) {
        ++queries_.at(shape).missing;
        queries_.at(shape).parse += column.parse;
      });
    }
  }

  void add_stored(const StorageCandidate& column) {
    for_each_shape(column.read_by, [&](size_t shape) {
      Query& query = queries_.at(shape);
      --query.missing;
      query.native_read += column.native_read;
      // A query that reads the file anyway takes the column by the quicker way.
      if (column.native_read >= column.parse) return;
      query.parse -= column.parse;
      query.merged_read += column.native_read;
    });
  }

  Nanos total() const {
    Nanos sum = 0;
    for (size_t shape = 0; shape < kShapes; ++shape) {
      const Query& query = queries_.at(shape);
      const Nanos raw = threads_ == 1 ? file_->read + conversion(query)
                                      : std::max(file_->read, conversion(query));
      sum += file_->weights.at(shape) *
             (query.missing == 0 ? query.native_read : query.merged_read + raw);
    }
    return sum;
  }

  /// The queries that parsing less would speed up. In a pipeline the other queries wait for the
  /// file.
  ShapeSet bound_by_conversion() const {
    ShapeSet shapes = 0;
    for (size_t shape = 0; shape < kShapes; ++shape) {
      if (threads_ == 1 || conversion(queries_.at(shape)) > file_->read) shapes |= 1U << shape;
    }
    return shapes;
  }

 private:
  struct Query {
    uint32_t missing = 0;
    Nanos parse = 0;
    Nanos merged_read = 0;
    Nanos native_read = 0;
  };

  Nanos conversion(const Query& query) const { return (file_->tokenize + query.parse) / threads_; }

  const StorageProblem* file_;
  unsigned threads_;
  std::array<Query, kShapes> queries_{};
};

/// A choice of columns for all files, which grows greedily.
class GreedyPlan {
 public:
  /// Coverage adds the columns of one query at a time, and Frequency one column.
  enum class Stage { Coverage, Frequency };
  /// How moves are compared. Either ranking alone can leave most of a budget unused, or fill it
  /// badly.
  enum class Ranking { Gain, GainPerByte };

  GreedyPlan(std::span<const StorageProblem> files, unsigned threads,
             const Cancellation& cancellation)
      : files_(files), cancellation_(&cancellation) {
    for (const StorageProblem& file : files) {
      choices.emplace_back(file.columns.size());
      times_.emplace_back(file, threads);
    }
  }

  void add_stored(size_t file, uint32_t column) {
    choices[file][column] = true;
    times_[file].add_stored(files_[file].columns[column]);
    bytes += files_[file].columns[column].bytes;
  }

  /// Takes the best move that fits in `budget`, until none does. A move changes the gains of its
  /// own file's moves only.
  void grow(Stage stage, Ranking ranking, uint64_t budget) {
    std::priority_queue<Move> moves;
    const auto enqueue_best_move = [&](size_t file) {
      cancellation_->check();
      if (std::optional<Move> move = best_move(stage, ranking, file, budget - bytes))
        moves.push(*move);
    };
    for (size_t file = 0; bytes <= budget && file < files_.size(); ++file) enqueue_best_move(file);
    while (!moves.empty()) {
      const Move move = moves.top();
      moves.pop();
      if (bytes + move.bytes <= budget) {
        for (const uint32_t column : move.columns) add_stored(move.file, column);
      }
      enqueue_best_move(move.file);
    }
  }

  Nanos time() const {
    Nanos sum = 0;
    for (const WorkloadTimes& times : times_) sum += times.total();
    return sum;
  }

  std::vector<StorageChoice> choices;
  uint64_t bytes = 0;

 private:
  struct Move {
    size_t file = 0;
    std::vector<uint32_t> columns{};
    uint64_t bytes = 0;
    double score = 0;
    double query_weight = 0;  ///< The weight of the queries that the move serves. It decides ties.

    bool operator<(const Move& other) const {
      return std::pair(score, query_weight) < std::pair(other.score, other.query_weight);
    }
  };

  std::optional<Move> best_move(Stage stage, Ranking ranking, size_t file, uint64_t room) const {
    const StorageProblem& problem = files_[file];
    const Nanos before = times_[file].total();
    std::optional<Move> best;
    Move move{.file = file};
    const auto consider = [&](ShapeSet shapes) {
      WorkloadTimes after = times_[file];
      move.bytes = 0;
      for (const uint32_t column : move.columns) {
        after.add_stored(problem.columns[column]);
        move.bytes += problem.columns[column].bytes;
      }
      const Nanos gain = before - after.total();
      if (move.bytes > room || gain < 0 || (gain == 0 && stage == Stage::Coverage)) return;
      move.score = ranking == Ranking::Gain ? gain : gain / static_cast<double>(move.bytes + 1);
      move.query_weight = 0;
      for_each_shape(shapes, [&](size_t shape) { move.query_weight += problem.weights.at(shape); });
      if (!best || *best < move) best = move;
    };
    const auto lacks = [&](uint32_t column, ShapeSet shapes) {
      return !choices[file][column] && (problem.columns[column].read_by & shapes) != 0;
    };

    if (stage == Stage::Coverage) {
      for (size_t shape = 0; shape < kShapes; ++shape) {
        move.columns.clear();
        for (uint32_t column = 0; column < problem.columns.size(); ++column) {
          if (lacks(column, 1U << shape)) move.columns.push_back(column);
        }
        if (!move.columns.empty()) consider(1U << shape);
      }
      return best;
    }
    const ShapeSet shapes = times_[file].bound_by_conversion();
    for (uint32_t column = 0; column < problem.columns.size(); ++column) {
      if (!lacks(column, shapes)) continue;
      move.columns = {column};
      consider(problem.columns[column].read_by);
    }
    return best;
  }

  std::span<const StorageProblem> files_;
  const Cancellation* cancellation_;
  std::vector<WorkloadTimes> times_;
};

template <typename Predicate>
GreedyPlan with_all(GreedyPlan plan, std::span<const StorageProblem> files, Predicate wanted) {
  for (size_t file = 0; file < files.size(); ++file) {
    for (uint32_t column = 0; column < files[file].columns.size(); ++column) {
      const StorageCandidate& candidate = files[file].columns[column];
      if (candidate.read_by != 0 && wanted(candidate)) plan.add_stored(file, column);
    }
  }
  return plan;
}

GreedyPlan best_of_splits(const GreedyPlan& start, uint64_t budget) {
  GreedyPlan best = start;
  for (uint64_t split = 0; split <= kSplits; ++split) {
    for (const GreedyPlan::Ranking ranking :
         {GreedyPlan::Ranking::GainPerByte, GreedyPlan::Ranking::Gain}) {
      GreedyPlan plan = start;
      plan.grow(GreedyPlan::Stage::Coverage, ranking, budget - budget * split / kSplits);
      plan.grow(GreedyPlan::Stage::Frequency, ranking, budget);
      // Among equally fast plans the one that stores more wins, since the times may be inexact.
      if (std::pair(plan.time(), best.bytes) < std::pair(best.time(), plan.bytes)) {
        best = std::move(plan);
      }
    }
  }
  return best;
}

}  // namespace

Nanos workload_time(const StorageProblem& file, const StorageChoice& choice, unsigned threads) {
  WorkloadTimes times(file, threads);
  for (size_t column = 0; column < file.columns.size(); ++column) {
    if (choice[column]) times.add_stored(file.columns[column]);
  }
  return times.total();
}

std::vector<StorageChoice> choose_native_columns(std::span<const StorageProblem> files,
                                                 uint64_t budget, unsigned threads,
                                                 const Cancellation& cancellation) {
  const GreedyPlan nothing(files, threads, cancellation);
  const GreedyPlan all = with_all(nothing, files, [](const StorageCandidate&) { return true; });
  if (all.bytes <= budget) return all.choices;

  const GreedyPlan fresh = best_of_splits(nothing, budget);
  const GreedyPlan present =
      with_all(nothing, files, [](const auto& column) { return column.stored; });
  if (present.bytes == 0 || present.bytes > budget) return fresh.choices;
  const GreedyPlan kept = best_of_splits(present, budget);
  const auto gain = [&nothing](const GreedyPlan& plan) { return nothing.time() - plan.time(); };
  return gain(fresh) > kClearlyBetter * gain(kept) ? fresh.choices : kept.choices;
}

}  // namespace raw_fdw
