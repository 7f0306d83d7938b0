#include "engine/window/frames.h"

#include "engine/key_values.h"

namespace raw_fdw {

uint64_t FrameFinder::search(const FrameBound& bound, bool is_end, const WindowBlock& block,
                             size_t row, const Cancellation& cancellation) {
  const SortKey& key = order_.keys[order_.group_keys];
  const Vector& bases = *block.rows->columns[bound.column.value_or(key.source)];
  const RowPlace& place = block.places[row];
  if (bases.state(row) == RowState::Null) return is_end ? place.peers.end : place.peers.begin;

  auto& [cursor, position] = is_end ? end_ : start_;
  for (position = std::max(position, place.partition.begin); position < place.partition.end;
       ++position) {
    const size_t at = cursor.seek(position, cancellation);
    const Vector& values = cursor.column(frame_.compared.value_or(key.source));
    const int order = values.state(at) == RowState::Null
                          ? (key.nulls_first ? -1 : 1)
                          : compare_with_bound(bound, values, at, bases, row);
    if (order > 0 || (order == 0 && !is_end)) break;
  }
  return position;
}

/// Tells whether a value lies before, at or after the bound for a base value, in the key's order.
int FrameFinder::compare_with_bound(const FrameBound& bound, const Vector& values, size_t at,
                                    const Vector& bases, size_t row) const {
  const SortKey& key = order_.keys[order_.group_keys];
  const int direction = key.descending ? -1 : 1;
  const auto compare = [direction](const auto& value, const auto& limit) {
    const auto order = value <=> limit;
    return std::is_eq(order) ? 0 : std::is_gt(order) ? direction : -direction;
  };
  if (key.domain == Domain::Float) {
    return compare(float_rank(values.real(at)),
                   float_rank(bases.real(row) + direction * std::bit_cast<double>(bound.offset)));
  }
  const Int128 offset = Int128{bound.offset} * direction;
  if (key.domain == Domain::Integer)
    return compare(Int128{values.keys[at]}, bases.keys[row] + offset);
  if (values.state(at) == RowState::Big || bases.state(row) == RowState::Big) {
    return compare(values.decimal(at), bases.decimal(row) + BigDecimal(offset, bound.scale));
  }
  return compare(
      order_rank(key.domain, values, at),
      order_rank(key.domain, bases, row) + offset * kPowersOfTen[kMaxDigits - bound.scale]);
}

}  // namespace raw_fdw
