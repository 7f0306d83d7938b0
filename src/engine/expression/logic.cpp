#include <algorithm>

#include "engine/collation.h"
#include "engine/expression/operations.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

template <typename Ordering>
void fill_comparisons(int64_t wanted, Vector& out, Ordering ordering) {
  int64_t* __restrict keys = out.keys.data();
  for (size_t row = 0, size = out.size; row < size; ++row)
    keys[row] = (ordering(row) & wanted) != 0;
}

void make_boolean(Vector& out) {
  out.min = 0;
  out.max = 1;
}

/// Takes each row from `y` if `pick_y` says so, otherwise from `z`.
template <typename Picker>
void pick_rows(Domain domain, const Vector& y, const Vector& z, Vector& out, Picker pick_y) {
  const auto source = [&](size_t row) -> const Vector& { return pick_y(row) ? y : z; };
  if (!y.states.empty() || !z.states.empty()) {
    out.states.resize(out.size);
    for (size_t row = 0; row < out.size; ++row) out.states[row] = source(row).state(row);
  }
  if (domain == Domain::String) {
    out.strings.resize(out.size);
    for (size_t row = 0; row < out.size; ++row) out.strings[row] = source(row).string(row);
    return;
  }

  out.scale = std::max(y.scale, z.scale);
  if (y.scale != z.scale || !y.display_scales.empty() || !z.display_scales.empty()) {
    out.display_scales.resize(out.size);
    for (size_t row = 0; row < out.size; ++row) {
      out.display_scales[row] = source(row).display_scale(row);
    }
  }
  const int64_t y_factor = kPowersOfTen[out.scale - y.scale];
  const int64_t z_factor = kPowersOfTen[out.scale - z.scale];
  map_keys(out, [&](size_t row) {
    // Without a branch, since the condition is seldom predictable.
    const int64_t mask = pick_y(row) ? -1 : 0;
    int64_t key = 0;
    const bool overflow = __builtin_mul_overflow((y.keys[row] & mask) | (z.keys[row] & ~mask),
                                                 (y_factor & mask) | (z_factor & ~mask), &key);
    return overflow ? std::nullopt : std::optional(key);
  });
}

/// Does that for numbers of one scale, among which all are values.
void pick_keys(const Vector& condition, const Vector& y, const Vector& z, Vector& out) {
  const int64_t* picks_y = condition.keys.data();
  const int64_t* a = y.keys.data();
  const int64_t* b = z.keys.data();
  int64_t* __restrict keys = out.keys.data();
  for (size_t row = 0, size = out.size; row < size; ++row)
    keys[row] = b[row] ^ ((a[row] ^ b[row]) & -picks_y[row]);
  out.scale = y.scale;
  out.min = std::min(y.min, z.min);
  out.max = std::max(y.max, z.max);
}

}  // namespace

void copy_states(const Vector& x, Vector& out) {
  if (!x.states.empty()) out.states.append(x.states.data(), out.size);
}

void combine_states(const Vector& x, const Vector& y, Vector& out) {
  if (x.states.empty() || y.states.empty()) return copy_states(x.states.empty() ? y : x, out);
  RowState* __restrict states = out.states.extend(out.size);
  for (size_t row = 0, size = out.size; row < size; ++row) {
    states[row] = std::max(x.states[row], y.states[row]);
  }
}

void compare(const Step& step, const Vector& x, const Vector& y, Vector& out, Simd simd) {
  combine_states(x, y, out);
  make_boolean(out);
  const int64_t* a = x.keys.data();
  const int64_t* b = y.keys.data();
  if (step.domain == Domain::String) {
    fill_comparisons(step.a, out,
                     [&, order = static_cast<const Collation*>(step.data.get())](size_t i) {
                       return ordering_of(compare_strings(order, x.string(i), y.string(i)), 0);
                     });
  } else if (x.scale == y.scale) {
    compare_keys(a, b, step.domain == Domain::Float, step.a, out.keys, simd);
  } else {
    fill_comparisons(step.a, out, [&](size_t i) {
      return ordering_of(Int128{a[i]} * kPowersOfTen[y.scale],
                         Int128{b[i]} * kPowersOfTen[x.scale]);
    });
  }
}

void and_or(bool is_and, const Vector& x, const Vector& y, Vector& out) {
  make_boolean(out);
  const int64_t* a = x.keys.data();
  const int64_t* b = y.keys.data();
  int64_t* __restrict keys = out.keys.data();
  for (size_t row = 0, size = out.size; row < size; ++row)
    keys[row] = (is_and ? a[row] & b[row] : a[row] | b[row]) & 1;
  if (x.states.empty() && y.states.empty()) return;

  const int64_t decisive = is_and ? 0 : 1;
  out.states.resize(out.size);
  for (size_t row = 0; row < out.size; ++row) {
    const RowState left = x.state(row);
    const RowState right = y.state(row);
    const bool decided =
        (left == RowState::Value && x.keys[row] == decisive) ||
        (left != RowState::Undecided && right == RowState::Value && y.keys[row] == decisive);
    out.states[row] = decided ? RowState::Value : std::max(left, right);
  }
}

void negate(const Vector& x, Vector& out) {
  copy_states(x, out);
  make_boolean(out);
  for (size_t row = 0; row < out.size; ++row) out.keys[row] = ~x.keys[row] & 1;
}

void is_null(const Vector& x, Vector& out) {
  make_boolean(out);
  for (size_t row = 0; row < out.size; ++row) {
    out.keys[row] = x.state(row) == RowState::Null ? 1 : 0;
    if (x.state(row) == RowState::Undecided) out.mark_undecided(row);
  }
}

void case_when(Domain domain, const Vector& condition, const Vector& y, const Vector& z,
               Vector& out) {
  const bool is_plain = domain != Domain::String && y.scale == z.scale &&
                        condition.states.empty() && y.states.empty() && z.states.empty() &&
                        y.display_scales.empty() && z.display_scales.empty();
  if (is_plain) return pick_keys(condition, y, z, out);
  pick_rows(domain, y, z, out, [&](size_t row) { return condition.is_true(row); });
  for (size_t row = 0; row < condition.states.size() && row < out.size; ++row) {
    if (condition.states[row] == RowState::Undecided) out.set_state(row, RowState::Undecided);
  }
}

void null_unless(const Vector& condition, const Vector& y, Vector& out, Simd simd) {
  out.assign(y);
  out.states.grow_to(out.size, RowState::Value);
  RowState* states = out.states.data();
  set_where_zero(condition.keys, static_cast<uint8_t>(RowState::Null),
                 reinterpret_cast<uint8_t*>(states), simd);
  const RowState* own = condition.states.data();
  for (size_t row = 0, size = condition.states.size(); row < size; ++row) {
    states[row] = own[row] == RowState::Value ? states[row] : own[row];
  }
  if (count_equal<RowState>(out.states, RowState::Value) == out.size) out.states.clear();
}

void coalesce(Domain domain, const Vector& x, const Vector& y, Vector& out) {
  pick_rows(domain, x, y, out, [&](size_t row) { return x.state(row) != RowState::Null; });
}

}  // namespace raw_fdw
