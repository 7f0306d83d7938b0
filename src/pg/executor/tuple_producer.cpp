#include "pg/executor/tuple_producer.h"

#include "pg/executor/backend_rows.h"
#include "pg/server/settings.h"
#include "pg/values/types.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

class TupleProducer final : public Producer {
 public:
  TupleProducer(PlanState* node, const List* columns)
      : node_(node), scratch_(make_memory_context("raw_fdw tuples")) {
    for (const Var* column : Items<Var>(columns)) {
      columns_.push_back({column->varattno - 1, DatumReader(&column->xpr)});
      last_column_ = std::max<int>(last_column_, column->varattno);
    }
  }

  void start(Pipeline pipeline, int64_t first_row_id) override {
    pipeline_ = std::move(pipeline);
    rows_.emplace(pipeline_, 0, columns_.size(), scan_settings().decoder.simd);
    next_row_id_ = first_row_id;
    has_ended_ = false;
  }

  const Batch* next() override {
    BackendRows& rows = rows_.value();
    while (true) {
      if (const Batch* results = rows.next()) return results;
      if (has_ended_) break;
      while (add_tuple(rows)) {
      }
      rows.flush();
    }
    stop();
    return nullptr;
  }

  void stop() override {
    rows_.reset();
    pipeline_ = {};
  }

  int64_t end_row_id() const override { return next_row_id_; }

 private:
  struct Column {
    int slot_index;
    DatumReader reader;
  };

  /// Returns whether another may follow before the rows are flushed.
  bool add_tuple(BackendRows& rows) {
    const TupleTableSlot* tuple = next_tuple();
    has_ended_ = tuple == nullptr;
    if (has_ended_) return false;
    {
      const InContext scope(scratch_);  // For values that must be detoasted.
      for (size_t i = 0; i < columns_.size(); ++i) {
        const auto& [index, reader] = columns_[i];
        reader.push({tuple->tts_values[index], tuple->tts_isnull[index]}, rows.builder().column(i));
      }
    }
    MemoryContextReset(scratch_);
    return rows.end_row(next_row_id_++);
  }

  const TupleTableSlot* next_tuple() const {
    const InContext scope(node_->state->es_query_cxt);
    return call([this]() -> TupleTableSlot* {
      TupleTableSlot* tuple = ExecProcNode(node_);
      if (TupIsNull(tuple)) return nullptr;
      slot_getsomeattrs(tuple, last_column_);
      return tuple;
    });
  }

  PlanState* node_;
  MemoryContext scratch_;
  std::vector<Column> columns_;
  int last_column_ = 0;

  Pipeline pipeline_;
  std::optional<BackendRows> rows_;
  int64_t next_row_id_ = 0;
  bool has_ended_ = false;
};

}  // namespace

std::unique_ptr<Producer> make_tuple_producer(PlanState* node, const List* columns) {
  return std::make_unique<TupleProducer>(node, columns);
}

}  // namespace raw_fdw::pg
