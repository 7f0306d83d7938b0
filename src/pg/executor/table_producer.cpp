#include "pg/executor/table_producer.h"

#include "engine/pipeline/projection.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/backend_rows.h"
#include "pg/executor/node_expressions.h"

namespace raw_fdw::pg {
namespace {

/// Like Compiler::compile_each(), but it takes opaque columns, whose values only PostgreSQL can
/// make.
std::optional<std::vector<Register>> compile_outputs(Compiler& compiler, const List* outputs) {
  std::vector<Register> registers;
  for (Expr* output : Items<Expr>(outputs)) {
    const Var* column = plain_column(output);
    const Compiled value = column != nullptr && is_opaque_column(output)
                               ? compiler.add(Op::Undecided, TypeKind::Other, {})
                           : is_opaque(output) ? compiler.compile_opaque(output)
                                               : compiler.compile(output);
    if (!value) return std::nullopt;
    registers.push_back(value->source);
  }
  return registers;
}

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

  void start(Pipeline pipeline, int64_t first_row_id) override {
    ExprContext* context = node_.context();
    const InContext scope(context->ecxt_per_tuple_memory);
    const Simd simd = node_.definition().scan_settings().decoder.simd;
    Compiler compiler(node_.definition(), context);
    std::vector<Register> registers = compile_outputs(compiler, outputs_).value();
    const auto projection =
        std::make_shared<Projection>(compiler.take_program(), std::move(registers), simd);
    const bool allows_omitted_rows = pipeline.sink->allows_omitted_rows();
    pipeline.prepend(projection);
    scan_ = std::make_shared<const ScanPipeline>(
        ScanPipeline{std::move(pipeline), projection->inputs(), allows_omitted_rows, first_row_id});
    undecided_.emplace(scan_->pipeline, 1, list_length(outputs_), simd);
    has_ended_ = false;
    node_.start_pass({.pipeline = scan_});
  }

  const Batch* next() override {
    BackendRows& undecided = undecided_.value();
    while (true) {
      if (const Batch* results = undecided.next()) return results;
      if (has_ended_) break;
      advance(undecided);
    }
    stop();
    return nullptr;
  }

  void stop() override {
    if (scan_) node_.rows().finish();
    undecided_.reset();
    scan_.reset();
  }

  int64_t end_row_id() const override { return end_row_id_; }

 private:
  /// Gives `undecided` a batch of the current chunk's rows, or else the next chunk's handover.
  void advance(BackendRows& undecided) {
    ExprContext* context = node_.context();
    const InContext scope(context->ecxt_per_tuple_memory);
    RowReader& rows = node_.rows();
    while (rows.next_in_chunk(row_)) {
      check_for_interrupts();
      context->ecxt_scantuple = row_;
      fallback_.evaluate(context, undecided.builder());
      call([context] { ResetExprContext(context); });
      if (!undecided.end_row(scan_->first_row_id + static_cast<int64_t>(rows.row_id()))) {
        return undecided.flush();
      }
    }
    if (const Chunk* chunk = rows.next_chunk()) return undecided.accept(chunk->handover);
    rows.finish();
    end_row_id_ = scan_->first_row_id + static_cast<int64_t>(rows.file_count() * kRowIdsPerFile);
    has_ended_ = true;
    undecided.flush();
  }

  PlanNode& node_;
  List* outputs_;
  RowExpressions fallback_;
  TupleTableSlot* row_;

  std::shared_ptr<const ScanPipeline> scan_;
  std::optional<BackendRows> undecided_;
  bool has_ended_ = false;
  int64_t end_row_id_ = 0;
};

}  // namespace

std::unique_ptr<Producer> make_table_producer(PlanNode& node, Relation relation, List* outputs) {
  if (Compiler compiler(node.definition(), nullptr); !compile_outputs(compiler, outputs))
    return nullptr;
  return std::make_unique<TableProducer>(node, relation, outputs);
}

}  // namespace raw_fdw::pg
