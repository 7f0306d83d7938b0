#include "engine/sort/row_order.h"

#include <array>

#include "engine/key_values.h"

namespace raw_fdw {
namespace {

template <typename T>
int sign_of_order(const T& a, const T& b) {
  const auto order = a <=> b;
  return int{std::is_gt(order)} - int{std::is_lt(order)};
}

Int128 ascending_rank(const SortKey& key, const Vector& values, size_t row) {
  switch (key.domain) {
    case Domain::Integer: return rank_of_words(values.keys[row], 0);
    case Domain::Float: return rank_of_words(float_rank(values.real(row)), 0);
    case Domain::Numeric: return order_rank(key.domain, values, row);
    default: break;
  }
  if (key.collation != nullptr) return 0;
  std::array<char, 16> bytes{};
  values.string(row).copy(bytes.data(), bytes.size());
  return rank_of_words(prefix_key({bytes.data(), 8}), __builtin_bswap64(load<uint64_t>(&bytes[8])));
}

}  // namespace

int compare_values(Domain domain, const Collation* collation, const Vector& a, size_t i,
                   const Vector& b, size_t j) {
  switch (domain) {
    case Domain::Integer: return sign_of_order(a.keys[i], b.keys[j]);
    case Domain::Float: return sign_of_order(float_rank(a.real(i)), float_rank(b.real(j)));
    case Domain::String:
      return std::clamp(compare_strings(collation, a.string(i), b.string(j)), -1, 1);
    default: break;
  }
  if (a.state(i) == RowState::Big || b.state(j) == RowState::Big) {
    return sign_of_order(a.decimal(i), b.decimal(j));
  }
  return sign_of_order(Int128{a.keys[i]} * kPowersOfTen[b.scale],
                       Int128{b.keys[j]} * kPowersOfTen[a.scale]);
}

Int128 key_rank(const SortKey& key, const Vector& values, size_t row) {
  if (values.state(row) == RowState::Null) return key.nulls_first ? kLowestRank : kHighestRank;
  const Int128 rank = ascending_rank(key, values, row);
  return key.descending ? ~rank : rank;
}

std::vector<ValueType> RowOrder::group_types() const {
  std::vector<ValueType> types;
  for (const SortKey& key : std::span(keys).first(group_keys))
    types.push_back({key.domain, std::nullopt});
  return types;
}

std::span<const Vector* const> RowOrder::group_columns(const Batch& rows,
                                                       std::vector<const Vector*>& storage) const {
  storage.clear();
  for (const SortKey& key : std::span(keys).first(group_keys))
    storage.push_back(rows.columns[key.source]);
  return storage;
}

int RowOrder::compare(const Batch& a, size_t i, const Batch& b, size_t j) const {
  for (const SortKey& key : keys) {
    const Vector& x = *a.columns[key.source];
    const Vector& y = *b.columns[key.source];
    const int x_null = x.state(i) == RowState::Null ? 1 : 0;
    const int y_null = y.state(j) == RowState::Null ? 1 : 0;
    if (x_null != y_null) return key.nulls_first ? y_null - x_null : x_null - y_null;
    const int order = x_null != 0 ? 0 : compare_values(key.domain, key.collation, x, i, y, j);
    if (order != 0) return key.descending ? -order : order;
  }
  return breaks_ties_by_id ? sign_of_order(a.ids[i], b.ids[j]) : 0;
}

}  // namespace raw_fdw
