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
      columns_.push_back({column->varattno - 1, kind_of(column->vartype)});
      last_column_ = std::max<int>(last_column_, column->varattno);
    }
  }

  int64_t feed(Pipeline pipeline, int64_t first_row_id) override {
    BackendRows rows(pipeline, 0, columns_.size(), scan_settings().decoder.simd);
    while (const TupleTableSlot* tuple = next_tuple()) {
      {
        const InContext scope(scratch_);  // For values that must be detoasted.
        for (size_t i = 0; i < columns_.size(); ++i) {
          const auto [index, kind] = columns_[i];
          push_datum({tuple->tts_values[index], tuple->tts_isnull[index]}, kind,
                     rows.builder().column(i));
        }
      }
      MemoryContextReset(scratch_);
      rows.end_row(first_row_id++);
    }
    rows.flush();
    return first_row_id;
  }

 private:
  struct Column {
    int slot_index;
    TypeKind kind;
  };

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
};

}  // namespace

std::unique_ptr<Producer> make_tuple_producer(PlanState* node, const List* columns) {
  return std::make_unique<TupleProducer>(node, columns);
}

}  // namespace raw_fdw::pg
