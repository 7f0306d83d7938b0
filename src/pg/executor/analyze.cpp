#include "pg/executor/analyze.h"

#include <unordered_set>

#include "pg/api/owned.h"
#include "pg/executor/row_reader.h"

namespace raw_fdw::pg {
namespace {

/// Draws `wanted` distinct numbers below `total` with Floyd's algorithm, and returns them in
/// ascending order. Returns all the numbers if there are no more than `wanted`.
std::vector<uint64_t> choose_rows(uint64_t total, uint64_t wanted) {
  std::unordered_set<uint64_t> chosen;
  for (uint64_t top = total - std::min(total, wanted); top < total; ++top) {
    check_for_interrupts();
    if (!chosen.insert(pg_prng_uint64_range(&pg_global_prng_state, 0, top)).second) {
      chosen.insert(top);
    }
  }
  std::vector<uint64_t> rows(chosen.begin(), chosen.end());
  std::sort(rows.begin(), rows.end());
  return rows;
}

std::vector<uint64_t> choose_row_ids(const RowReader::Prescan& prescan, uint64_t wanted) {
  uint64_t total = 0;
  for (const auto& [first_row_id, rows] : prescan.chunks) total += rows;
  std::vector<uint64_t> row_ids = choose_rows(total, wanted);
  auto chunk = prescan.chunks.begin();
  uint64_t before = 0;
  for (uint64_t& row : row_ids) {
    for (; row >= before + chunk->second; ++chunk) before += chunk->second;
    row = chunk->first + (row - before);
  }
  return row_ids;
}

/// The state of ANALYZE's two passes. The first counts the rows, unless the cache knows their
/// number, and the second converts the chosen rows.
struct AnalyzeScan final : Owned {
  explicit AnalyzeScan(Relation relation)
      : definition(relation), reader(relation, definition, all_attributes(relation), {}) {
    reader.file().keep_open();
  }

  Definition definition;
  RowReader reader;
};

int acquire_sample(Relation relation, int log_level, HeapTuple* rows, int wanted, double* total,
                   double* dead) {
  auto* scan = Owned::make<AnalyzeScan>(relation);
  const RowReader::Prescan prescan = scan->reader.prescan(1, false);
  scan->reader.start({.sample = choose_row_ids(prescan, wanted)});

  TupleTableSlot* slot = call(MakeSingleTupleTableSlot, RelationGetDescr(relation), &TTSOpsVirtual);
  MemoryContext row_memory = make_memory_context("raw_fdw sample");
  const auto next_row = [&] {
    call(MemoryContextReset, row_memory);
    const InContext scope(row_memory);
    return scan->reader.next(slot);
  };
  int count = 0;
  while (next_row()) {
    check_for_interrupts();
    rows[count++] = call(ExecCopySlotHeapTuple, slot);
  }
  Owned::destroy(scan);

  *total = static_cast<double>(prescan.rows);
  *dead = 0;
  call([&] {
    ExecDropSingleTupleTableSlot(slot);
    MemoryContextDelete(row_memory);
    ereport(log_level, errmsg("\"%s\": file contains %.0f rows; %d rows in sample",
                              RelationGetRelationName(relation), *total, count));
  });
  return count;
}

}  // namespace

bool analyze_table(Relation relation, AcquireSampleRowsFunc* acquire, BlockNumber* pages) {
  const Definition definition(relation);
  // The two passes would run a program twice. file_fdw does not analyze programs either.
  if (definition.table.is_program) return false;
  uint64_t bytes = 0;
  for (const std::string& path : definition.paths())
    bytes += definition.table.try_version_of(path).value_or(FileVersion()).size();
  *pages = pages_for(bytes);
  *acquire = entry<acquire_sample>;
  return true;
}

}  // namespace raw_fdw::pg
