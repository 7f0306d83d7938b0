#include "engine/pipeline/pipeline_output.h"

namespace raw_fdw {

/// One batch on its way from some stage through the rest of the pipeline.
struct PipelineOutput::Insertion final : BatchStream {
  Insertion(const Pipeline& pipeline, Simd simd, size_t stage)
      : lane(pipeline, simd, stage), decoder(simd) {}

  const Batch* next(Task& /*task*/) override { return std::exchange(rows, nullptr); }

  const Batch* rows = nullptr;
  Lane lane;
  bool is_done = true;
  Handover handover;
  std::string_view unread;  ///< The part of `handover` that has not been dealt with.
  BatchDecoder decoder;
};

PipelineOutput::PipelineOutput(const Pipeline& pipeline, Simd simd, Backend& backend)
    : pipeline_(pipeline), simd_(simd), backend_(backend), decoder_(simd) {}

PipelineOutput::~PipelineOutput() = default;

void PipelineOutput::insert(size_t stage, const Batch& rows) {
  insertions_.resize(pipeline_.transforms.size() + 1);
  std::unique_ptr<Insertion>& insertion = insertions_[stage];
  if (!insertion) insertion = std::make_unique<Insertion>(pipeline_, simd_, stage);
  insertion->rows = &rows;
  insertion->is_done = false;
  stack_.push_back(insertion.get());
}

const Batch* PipelineOutput::next() {
  while (!stack_.empty() || !accepted_.empty()) {
    backend_.check_interrupts();
    Insertion* top = stack_.empty() ? nullptr : stack_.back();
    if (top != nullptr && top->unread.empty()) {
      top->is_done ? stack_.pop_back() : run(*top);
      continue;
    }
    BatchDecoder& decoder = top != nullptr ? top->decoder : decoder_;
    std::string_view& unread = top != nullptr ? top->unread : accepted_;
    const std::string_view with_rows = unread;
    const Batch& rows = decoder.decode(unread);
    const size_t stage = decoder.tag();
    if (stage == pipeline_.transforms.size()) return &rows;
    insert(stage + 1, pipeline_.transforms[stage]->decide(rows, backend_));
    if (pipeline_.transforms[stage]->has_more_to_decide()) unread = with_rows;
  }
  return nullptr;
}

void PipelineOutput::run(Insertion& insertion) {
  insertion.handover.batches.clear();
  const Lane::Stop stop = insertion.lane.run(insertion, {0, backend_}, insertion.handover);
  if (stop == Lane::Stop::NeedsBackend) insertion.lane.serve_request();
  insertion.is_done = stop == Lane::Stop::Done;
  insertion.unread = view_of(insertion.handover);
}

}  // namespace raw_fdw
