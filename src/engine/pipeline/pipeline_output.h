#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "base/backend.h"
#include "engine/batch_codec.h"
#include "engine/pipeline/pipeline.h"

namespace raw_fdw {

/// The backend's end of a pipeline. It has the transforms decide the rows that they have left,
/// moves those through the rest of the pipeline, and gives out what the sink has left: the results.
///
/// accept() and insert() may be called only when next() has nothing more to give.
class PipelineOutput {
 public:
  /// `pipeline` and `backend` must outlive this.
  PipelineOutput(const Pipeline& pipeline, Simd simd, Backend& backend);
  ~PipelineOutput();

  /// Takes the batches of `handover`, which must stay as it is until next() has returned null.
  void accept(const Handover& handover) { accepted_ = view_of(handover); }
  /// Takes rows that the backend has made for a stage. They too must stay valid until then.
  void insert(size_t stage, const Batch& rows);

  /// Returns the next batch of results, valid until the next call, or null. It may call PostgreSQL.
  const Batch* next();

 private:
  struct Insertion;

  static std::string_view view_of(const Handover& handover) {
    return {handover.batches.data(), handover.batches.size()};
  }

  void run(Insertion& insertion);

  const Pipeline& pipeline_;
  Simd simd_;
  Backend& backend_;
  std::string_view accepted_;
  BatchDecoder decoder_;
  std::vector<std::unique_ptr<Insertion>> insertions_;  ///< By stage, and made on demand.
  /// The unfinished insertions. Rows go only to later stages, so no stage comes twice.
  std::vector<Insertion*> stack_;
};

}  // namespace raw_fdw
