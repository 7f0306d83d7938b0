#pragma once

// A *kernel* computes one of SQL's functions on vectors. It gives NULL for a NULL input, and leaves
// a row undecided wherever PostgreSQL would raise an error or might give another result.

#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>

#include "base/cancellation.h"
#include "base/simd.h"
#include "engine/expression/program.h"
#include "engine/string_arena.h"

namespace raw_fdw {

/// One batch of work for a kernel. The rows may also be rows that the query does not need, or the
/// entries of a dictionary, among which an empty string may stand for no value. So a kernel must
/// have no effect but its result.
struct KernelCall {
  /// A row with a longer string is left undecided.
  static constexpr size_t kMostStringBytes = 8 << 20;

  const Step& step;  ///< Has the kernel's parameters.
  std::span<const Vector* const> inputs;
  /// Has been reset, and has the greatest of the inputs' states in each row. A string result has an
  /// empty string in each row. The kernel sets the rows whose state is Value, and any bounds that
  /// it knows. All rows of a boolean must have the key 0 or 1.
  Vector& out;
  /// Holds the strings of `out`, unless they are parts of the inputs' strings.
  StringArena& strings;
  Simd simd;
  const Cancellation& cancellation;
  std::shared_ptr<void>& kept_state;
  /// A result that would take `strings` beyond this is left undecided.
  size_t most_result_bytes = kMostStringBytes;

  /// Returns what the kernel keeps on this thread from one batch to the next, such as a compiled
  /// pattern. The first call makes it from `arguments`.
  template <typename State, typename... Arguments>
  State& state(Arguments&&... arguments) {
    if (!kept_state) kept_state = std::make_shared<State>(std::forward<Arguments>(arguments)...);
    return *static_cast<State*>(kept_state.get());
  }

  /// Returns room for a string of the result, or null if the row must be left undecided.
  char* allocate(size_t size) {
    return size <= most_result_bytes - strings.size() ? strings.allocate(size) : nullptr;
  }

  /// Sets each row that is a Value to what `function` returns for the row's number: a bool, an
  /// int64_t, a double or a string_view. It may return those as optionals, with nothing for a row
  /// that is undecided. A row that it leaves NULL, it must mark so in `out`.
  template <typename Function>
  void map_rows(Function function) {
    int64_t min = 0;
    int64_t max = 0;
    for (size_t row = 0; row < out.size; ++row) {
      out.keys[row] = 0;
      if (out.state(row) != RowState::Value) continue;
      const std::optional result = function(row);
      result ? store(row, *result) : out.mark_undecided(row);
      min = std::min(min, out.keys[row]);
      max = std::max(max, out.keys[row]);
    }
    out.min = min;
    out.max = max;
  }

 private:
  void store(size_t row, bool value) { out.keys[row] = value ? 1 : 0; }
  void store(size_t row, int64_t value) { out.keys[row] = value; }
  void store(size_t row, double value) { out.set_real(row, value); }
  void store(size_t row, std::string_view value) { out.strings[row] = value; }
};

}  // namespace raw_fdw
