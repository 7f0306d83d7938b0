#include "pg/executor/explain.h"

#include "pg/guard.h"

namespace raw_fdw::pg {

void Explanation::text(const char* label, const char* value) const {
  call(ExplainPropertyText, label, value, output_);
}

void Explanation::number(const char* label, uint64_t value) const {
  call(ExplainPropertyUInteger, label, nullptr, value, output_);
}

void Explanation::condition(const char* label, List* clauses) const {
  if (clauses == NIL) return;
  text(label, call([&] {
         List* context = set_deparse_context_plan(output_->deparse_cxt, plan_, NIL);
         return deparse_expression(as_node(make_ands_explicit(clauses)), context, output_->verbose,
                                   false);
       }));
}

void Explanation::counters(const ScanCounters& counters, const ScanSettings& settings) const {
  if (!output_->analyze) return;
  number("Chunks", counters.chunks());
  number("Chunks Skipped", counters.chunks_skipped);
  number("Chunks From Cache", counters.chunks_from_cache);
  number("Chunks From File", counters.chunks_from_file);
  number("File Bytes Read", counters.file_bytes_read);
  number("Rows Examined", counters.rows_examined);
  if (!output_->verbose) return;
  number("Chunks Through Positional Map", counters.chunks_through_map);
  number("Chunks Read Again", counters.chunks_read_again);
  number("Threads", counters.threads);
  text("SIMD", settings.decoder.simd.name());
}

}  // namespace raw_fdw::pg
