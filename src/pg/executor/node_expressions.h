#pragma once

#include <memory>
#include <vector>

#include "engine/batch_builder.h"
#include "engine/pipeline/pipeline.h"
#include "engine/pipeline/row_filter.h"
#include "pg/api/guard.h"
#include "pg/compiler/backend_calls.h"
#include "pg/compiler/compiler.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {

/// A List of expressions that PostgreSQL evaluates, for the rows that the engine leaves.
class RowExpressions {
 public:
  /// Keeps state in the current memory context.
  explicit RowExpressions(const List* expressions);

  /// Pushes a value to each column of `out`. It leaves garbage in the current memory context.
  void evaluate(ExprContext* context, BatchBuilder& out) const;

 private:
  struct Expression {
    ExprState* state;
    DatumReader reader;
  };

  std::vector<Expression> expressions_;
};

/// The rows that a plan node's expressions read, when they come in batches.
class ExpressionInput {
 public:
  virtual ~ExpressionInput() = default;

  virtual Compiled compile(Compiler& compiler, const Var& var) const = 0;
  /// Stores a row in a slot, in which the Vars find their values. These are valid until the next
  /// call, or lie in the current memory context.
  virtual TupleTableSlot* load(const Batch& rows, size_t row) = 0;

  /// This object must outlive the result.
  Scope scope() const;

  /// Resets `context`, and runs `evaluate` with a row in it.
  template <typename Evaluate>
  void with_row(ExprContext* context, const Batch& rows, size_t row, Evaluate evaluate) {
    check_for_interrupts();
    call([context] { ResetExprContext(context); });
    const InContext scope(context->ecxt_per_tuple_memory);
    context->ecxt_scantuple = context->ecxt_outertuple = load(rows, row);
    evaluate();
  }
};

/// Any conditions of a plan node. PostgreSQL tests those that cannot be compiled, for the rows that
/// pass the ones before.
class NodeConditions {
 public:
  /// `node` must not evaluate `conditions` itself. `input` must outlive this. Keeps state in the
  /// current memory context.
  NodeConditions(PlanState* node, ExpressionInput& input, List* conditions);

  /// Compiles them with the parameters' present values. Returns nothing if there is no condition.
  std::optional<RowCondition> compile();

  /// How many rows PostgreSQL has tested.
  uint64_t rows_left() const { return rows_left_; }

 private:
  ExprContext* context_;
  ExpressionInput& input_;
  List* conditions_;
  ExprState* by_row_;
  uint64_t rows_left_ = 0;
};

/// Turns a plan node's conditions and outputs into transforms, and has PostgreSQL evaluate what
/// those cannot: single calls, or else whole rows. They are compiled for each pass, with the
/// parameters' values.
class NodeExpressions {
 public:
  /// Keeps state in the current memory context. `input` must outlive this. Evaluating a row resets
  /// `context`.
  NodeExpressions(ExprContext* context, ExpressionInput& input, List* conditions, List* outputs);

  /// Whether all expressions can be compiled. The other methods require that.
  bool can_run() const { return outputs_by_row_.has_value(); }

  void prepend_projection(Pipeline& pipeline);
  /// Does nothing if there is no condition.
  void prepend_filter(Pipeline& pipeline);
  /// Counts the rows that the last filter has removed since the last call as removed by `node`.
  void report_removed_rows(PlanState* node);

 private:
  Compiler make_compiler(BackendCalls* calls) const;

  ExprContext* context_;
  ExpressionInput& input_;
  List* conditions_;
  List* outputs_;
  ExprState* conditions_by_row_ = nullptr;
  std::optional<RowExpressions> outputs_by_row_;
  BackendCalls condition_calls_;
  BackendCalls output_calls_;
  std::shared_ptr<RowFilter> filter_;
};

}  // namespace raw_fdw::pg
