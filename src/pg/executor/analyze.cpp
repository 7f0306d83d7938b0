#include "pg/executor/analyze.h"

#include <unordered_set>

#include "pg/executor/row_reader.h"
#include "pg/owned.h"

namespace raw_fdw::pg {
namespace {

/// `wanted` distinct numbers below `total`, or all of them, ascending. Floyd's algorithm.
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

List* all_attributes(Relation relation) {
  List* attributes = NIL;
  for (int attribute = 1; attribute <= RelationGetDescr(relation)->natts; ++attribute) {
    attributes = call(lappend_int, attributes, attribute);
  }
  return attributes;
}

/// One pass counts the rows, unless the cache knows them, and a second converts the chosen ones.
struct Sampler final : Owned {
  explicit Sampler(Relation relation)
      : definition(relation), reader(relation, definition, all_attributes(relation), {}) {}

  Definition definition;
  RowReader reader;
};

int acquire_sample(Relation relation, int log_level, HeapTuple* rows, int wanted, double* total,
                   double* dead) {
  auto* sampler = Owned::make<Sampler>(relation);
  const uint64_t row_count = sampler->reader.survey(1, false).rows;
  sampler->reader.start({.sample = choose_rows(row_count, wanted)});

  TupleTableSlot* slot = call(MakeSingleTupleTableSlot, RelationGetDescr(relation), &TTSOpsVirtual);
  MemoryContext row_memory = call([] {
    return AllocSetContextCreate(CurrentMemoryContext, "raw_fdw sample", ALLOCSET_DEFAULT_SIZES);
  });
  const auto next_row = [&] {
    call(MemoryContextReset, row_memory);
    const InContext scope(row_memory);
    return sampler->reader.next(slot);
  };
  int count = 0;
  while (next_row()) {
    check_for_interrupts();
    rows[count++] = call(ExecCopySlotHeapTuple, slot);
  }
  Owned::destroy(sampler);

  *total = static_cast<double>(row_count);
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
  *pages = pages_for(open_file(Definition(relation).table.path)->size());
  *acquire = entry<acquire_sample>;
  return true;
}

}  // namespace raw_fdw::pg
