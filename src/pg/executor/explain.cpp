#include "pg/executor/explain.h"

#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

void Explanation::text(const char* label, const char* value) const {
  call(ExplainPropertyText, label, value, output_);
}

void Explanation::number(const char* label, uint64_t value) const {
  call(ExplainPropertyUInteger, label, nullptr, value, output_);
}

void Explanation::list(const char* label, std::span<const std::string> items) const {
  if (items.empty()) return;
  call([&] {
    List* texts = NIL;
    for (const std::string& item : items) texts = lappend(texts, pstrdup(item.c_str()));
    ExplainPropertyList(label, texts, output_);
  });
}

std::string Explanation::spell(const Expr* expression) const {
  return call([&] {
    List* context = set_deparse_context_plan(output_->deparse_cxt, plan_, ancestors_);
    return deparse_expression(as_node(expression), context, output_->verbose || names_tables_,
                              false);
  });
}

void Explanation::condition(const char* label, List* clauses) const {
  if (clauses != NIL) text(label, spell(call(make_ands_explicit, clauses)).c_str());
}

std::string Explanation::spell_key(const Expr* key, Oid op, bool nulls_first) const {
  const bool descending = builtin_operator_name(op) == ">";
  std::string spelling = spell(key);
  if (descending) spelling += " DESC";
  if (nulls_first != descending) spelling += nulls_first ? " NULLS FIRST" : " NULLS LAST";
  return spelling;
}

std::vector<std::string> Explanation::spell_keys(const List* keys, const List* targets) const {
  std::vector<std::string> spellings;
  for (const SortGroupClause* key : Items<SortGroupClause>(keys)) {
    const Expr* value =
        list_nth_node(TargetEntry, targets, static_cast<int>(key->tleSortGroupRef) - 1)->expr;
    spellings.push_back(spell_key(value, key->sortop, key->nulls_first));
  }
  return spellings;
}

void Explanation::order(const char* label, const SortOrder& order, const List* expressions) const {
  std::vector<std::string> keys;
  keys.reserve(order.size());
  for (int i = 0; i < order.size(); ++i) {
    keys.push_back(spell_key(argument(expressions, i), list_nth_oid(order.operators, i),
                             list_nth_int(order.nulls_first, i) != 0));
  }
  list(label, keys);
}

void Explanation::verbose_count(const char* label, uint64_t value) const {
  if (output_->analyze && output_->verbose) number(label, value);
}

void Explanation::memory(uint64_t peak_bytes, uint64_t spilled_bytes) const {
  if (!output_->analyze) return;
  call(ExplainPropertyUInteger, "Peak Memory Usage", "kB", (peak_bytes + 1023) / 1024, output_);
  call(ExplainPropertyUInteger, "Disk Usage", "kB", (spilled_bytes + 1023) / 1024, output_);
}

void Explanation::counters(const ScanCounters& counters, const ScanSettings& settings) const {
  if (!output_->analyze) return;
  if (counters.files + counters.files_skipped != 0) {
    number("Files", counters.files + counters.files_skipped);
    number("Files Skipped", counters.files_skipped);
  }
  number("Chunks", counters.chunks());
  number("Chunks Skipped", counters.chunks_skipped);
  number("Chunks From Index", counters.chunks_from_index);
  number("Chunks From Cache", counters.chunks_from_cache);
  number("Chunks From Native", counters.chunks_from_native);
  number("Chunks From File", counters.chunks_from_file);
  if (counters.chunks_recognized != 0) number("Chunks Recognized", counters.chunks_recognized);
  number("File Bytes Read", counters.file_bytes_read);
  number("Rows Examined", counters.rows_examined);
  if (!output_->verbose) return;
  number("Chunks From Zone Maps", counters.chunks_from_zones);
  number("Rows Left To PostgreSQL", counters.rows_delivered);
  number("Chunks Through Positional Map", counters.chunks_through_map);
  number("Chunks Merged", counters.chunks_merged);
  number("Native Bytes Read", counters.native_bytes_read);
  number("Chunks Read Again", counters.chunks_read_again);
  number("Chunks Partitioned", counters.chunks_partitioned);
  number("Segments Compressed", counters.segments_compressed);
  number("Segments Decompressed", counters.segments_decompressed);
  number("Index Entries Moved", counters.entries_refined);
  number("Threads", counters.threads);
  text("SIMD", settings.decoder.simd.name());
}

}  // namespace raw_fdw::pg
