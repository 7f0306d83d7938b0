#pragma once

// The strings of a vector often lie back to back. A vector loop over such a *run* of them is
// several times faster than one for each string.

#include "engine/function/by_row.h"
#include "engine/function/text_search.h"

namespace raw_fdw {

struct StringRun {
  size_t first_row;
  size_t end_row;
  std::string_view bytes;  ///< Those of the rows that are Values. Not empty.
};

/// The size that a row of the first input has in its run.
inline size_t size_in_run(const KernelCall& call, size_t row) {
  return call.out.state(row) == RowState::Value ? call.inputs[0]->string(row).size() : 0;
}

/// Calls `visit` for each run of the first input. A row that is too long becomes undecided.
template <typename Visit>
void for_each_run(KernelCall& call, Visit visit) {
  constexpr size_t kMostRunBytes = 16 << 10;  // A run is to stay in the first-level cache.
  const Vector& texts = *call.inputs[0];
  size_t first_row = 0;
  const char* start = nullptr;
  size_t size = 0;
  for (size_t row = 0, rows = texts.size; row < rows; ++row) {
    if (size_in_run(call, row) == 0) continue;
    const std::string_view text = texts.string(row);
    if (text.data() == start + size && size + text.size() <= kMostRunBytes) {
      size += text.size();
      continue;
    }
    if (size != 0) visit(StringRun{first_row, row, {start, size}});
    first_row = row;
    start = text.data();
    size = may_read(call, text) ? text.size() : 0;
    if (size == 0) call.out.mark_undecided(row);
  }
  if (size != 0) visit(StringRun{first_row, texts.size, {start, size}});
}

/// Calls `visit` with each row of `run` in which `find` finds something, and the offset of that in
/// the row's string. What is found there may reach into the next string.
template <typename Find, typename Visit>
void for_each_hit(KernelCall& call, StringRun run, Find find, Visit visit) {
  for (size_t row = run.first_row; !run.bytes.empty(); ++row) {
    const size_t hit = find(run.bytes);
    if (hit == kNotFound) return;
    size_t start = 0;
    size_t end = size_in_run(call, row);
    while (end <= hit) start = std::exchange(end, end + size_in_run(call, ++row));
    run.bytes.remove_prefix(end);
    visit(row, hit - start);
  }
}

/// Sets each row of a boolean to whether the first input has `needle`, which is not empty, and
/// passes `test`. That is given the string and the needle's offset, and returns an optional bool.
template <typename Test>
void test_rows_with(KernelCall& call, std::string_view needle, Test test) {
  Vector& out = call.out;
  std::fill(out.keys.begin(), out.keys.end(), 0);
  out.min = 0;
  out.max = 1;
  const auto find = [&](std::string_view bytes) { return find_text(bytes, needle, call.simd); };
  for_each_run(call, [&](const StringRun& run) {
    for_each_hit(call, run, find, [&](size_t row, size_t offset) {
      const std::string_view text = call.inputs[0]->string(row);
      if (offset + needle.size() > text.size()) return;
      const std::optional<bool> passes = test(text, offset);
      out.keys[row] = passes.value_or(false) ? 1 : 0;
      if (!passes) out.mark_undecided(row);
    });
  });
}

}  // namespace raw_fdw
