#include "pg/executor/table_producer.h"

#include "engine/pipeline/projection.h"
#include "pg/executor/backend_rows.h"
#include "pg/executor/node_expressions.h"

namespace raw_fdw::pg {
namespace {

/// The scan's threads compute the outputs. Only undecided rows reach PostgreSQL's executor, which
/// evaluates them or raises their errors; their values then go through the rest of the pipeline.
class TableProducer final : public Producer {
 public:
  TableProducer(PlanNode& node, Relation relation, List* outputs)
      : node_(node),
        outputs_(outputs),
        fallback_(outputs),
        row_(call(ExecInitExtraTupleSlot, node.context()->ecxt_estate, RelationGetDescr(relation),
                  &TTSOpsVirtual)) {}

  int64_t feed(Pipeline pipeline, int64_t first_row_id) override {
    ExprContext* context = node_.context();
    const InContext scope(context->ecxt_per_tuple_memory);
    const Simd simd = node_.definition().scan_settings().decoder.simd;
    Compiler compiler(node_.definition(), context);
    std::vector<Register> registers = compiler.compile_each(outputs_).value();
    const auto projection =
        std::make_shared<Projection>(compiler.take_program(), std::move(registers), simd);
    const bool allows_omitted_rows = pipeline.sink->allows_omitted_rows();
    pipeline.prepend(projection);
    const auto scan = std::make_shared<const ScanPipeline>(
        ScanPipeline{std::move(pipeline), projection->inputs(), allows_omitted_rows, first_row_id});

    BackendRows undecided(scan->pipeline, 1, list_length(outputs_), simd);
    node_.start_pass({.pipeline = scan,
                      .on_chunk = [&](const Chunk& chunk) { undecided.take(chunk.handover); }});
    RowReader& rows = node_.rows();
    while (rows.next(row_)) {
      check_for_interrupts();
      context->ecxt_scantuple = row_;
      fallback_.evaluate(context, undecided.builder());
      call([context] { ResetExprContext(context); });
      undecided.end_row(first_row_id + static_cast<int64_t>(rows.row_id()));
    }
    rows.finish();
    undecided.flush();
    return first_row_id + static_cast<int64_t>(rows.file_count() * kRowIdsPerFile);
  }

 private:
  PlanNode& node_;
  List* outputs_;
  RowExpressions fallback_;
  TupleTableSlot* row_;
};

}  // namespace

std::unique_ptr<Producer> make_table_producer(PlanNode& node, Relation relation, List* outputs) {
  return std::make_unique<TableProducer>(node, relation, outputs);
}

}  // namespace raw_fdw::pg
