#include "engine/sort/row_sorter.h"

#include <algorithm>
#include <bit>
#include <numeric>

namespace raw_fdw {

std::span<const uint32_t> RowSorter::sort(const Batch& rows, const RowOrder& order,
                                          bool orders_groups, const Cancellation& cancellation) {
  sorted_.resize(rows.size);
  std::iota(sorted_.begin(), sorted_.end(), 0);
  codes_.clear();
  ties_.clear();
  if (rows.size > 1) ties_.push_back({0, static_cast<uint32_t>(rows.size)});
  const unsigned row_bits = std::bit_width(rows.size);
  const size_t keys = order.keys.size() + (order.breaks_ties_by_id ? 1 : 0);
  for (size_t next = 0; !ties_.empty() && (next < keys || unsorted_bits() != 0);) {
    if (next < keys) list_tied_rows();
    for (; next < keys && unsorted_bits() < 64 - row_bits; ++next) {
      cancellation.check();
      if (next == order.keys.size()) {
        add_integers(rows.size, false, [ids = rows.ids](uint32_t row) { return ids[row]; });
        continue;
      }
      const SortKey& key = order.keys[next];
      // Ranking strings costs more than another pass, after which fewer rows may need it.
      if (key.domain == Domain::String && unsorted_bits() > row_bits / 2) break;
      add_key(key, *rows.columns[key.source], orders_groups || next >= order.group_keys,
              cancellation);
    }
    sort_ties(row_bits, cancellation);
  }
  for (; !codes_.empty(); codes_.pop_front())
    spare_codes_.push_back(std::move(codes_.front().of_row));
  return sorted_;
}

unsigned RowSorter::unsorted_bits() const {
  unsigned bits = 0;
  for (const Codes& codes : codes_) bits += codes.unsorted_bits;
  return bits;
}

void RowSorter::list_tied_rows() {
  tied_rows_.clear();
  for (const auto [begin, end] : ties_) tied_rows_.append(&sorted_[begin], end - begin);
}

uint64_t* RowSorter::add_codes(size_t rows) {
  // Codes without bits need no room, however many keys are the same in all rows.
  if (!codes_.empty() && codes_.back().unsorted_bits == 0) return codes_.back().of_row.data();
  Codes& codes = codes_.emplace_back();
  if (!spare_codes_.empty()) {
    codes.of_row = std::move(spare_codes_.back());
    spare_codes_.pop_back();
  }
  codes.of_row.resize(rows);
  return codes.of_row.data();
}

template <typename KeyOf>
void RowSorter::add_integers(size_t rows, bool descending, KeyOf key_of) {
  int64_t min = INT64_MAX;
  int64_t max = INT64_MIN;
  uint64_t* __restrict codes = add_codes(rows);
  for (const uint32_t row : tied_rows_) {
    const int64_t key = key_of(row) ^ (descending ? -1 : 0);
    codes[row] = key;
    min = std::min(min, key);
    max = std::max(max, key);
  }
  for (const uint32_t row : tied_rows_) codes[row] -= min;
  codes_.back().unsorted_bits = std::bit_width(static_cast<uint64_t>(max) - min);
}

void RowSorter::add_key(const SortKey& key, const Vector& values, bool needs_order,
                        const Cancellation& cancellation) {
  const auto is_null = [&values](uint32_t row) { return values.state(row) == RowState::Null; };
  const uint32_t* any_value = std::ranges::find_if_not(tied_rows_, is_null);
  if (any_value == tied_rows_.end()) return;
  if (!values.states.empty()) {
    add_integers(values.size, key.nulls_first, [&](uint32_t row) { return int64_t{is_null(row)}; });
  }
  // NULLs all stand for one of the values, so that they tie and need no further bits.
  const auto add = [&, stand_in = *any_value](auto key_of) {
    if (values.states.empty()) return add_integers(values.size, key.descending, key_of);
    add_integers(values.size, key.descending,
                 [&](uint32_t row) { return key_of(is_null(row) ? stand_in : row); });
  };

  if (key.domain == Domain::String) {
    words_.resize(values.size);
    strings_.number(values, tied_rows_, words_.data(), cancellation);
    const uint32_t* ranks =
        needs_order ? strings_.rank(key.collation, cancellation).data() : nullptr;
    add([ranks, numbers = words_.data()](uint32_t row) -> int64_t {
      return ranks != nullptr ? ranks[numbers[row]] : static_cast<int64_t>(numbers[row]);
    });
  } else if (!values.big.empty()) {
    rank_big_numerics(key, values, cancellation);
    add([ranks = words_.data()](uint32_t row) { return static_cast<int64_t>(ranks[row]); });
  } else if (key.domain == Domain::Float) {
    add([&values](uint32_t row) { return float_rank(values.real(row)); });
  } else {
    add([keys = values.keys.data()](uint32_t row) { return keys[row]; });
  }
}

/// Leaves the rank of each tied row that is not NULL in `words_`.
void RowSorter::rank_big_numerics(const SortKey& key, const Vector& values,
                                  const Cancellation& cancellation) {
  std::vector<std::pair<Int128, uint32_t>> rows;
  for (const uint32_t row : tied_rows_) {
    if (rows.size() % kBatchRows == 0) cancellation.check();
    if (values.state(row) != RowState::Null)
      rows.emplace_back(key_rank({0, key.domain}, values, row), row);
  }
  size_t comparisons = 0;
  const auto is_less = [&](const auto& a, const auto& b) {
    if (++comparisons % kBatchRows == 0) cancellation.check();
    if (a.first != b.first) return a.first < b.first;
    return compare_values(key.domain, nullptr, values, a.second, values, b.second) < 0;
  };
  std::sort(rows.begin(), rows.end(), is_less);
  words_.resize(values.size);
  for (size_t i = 0, rank = 0; i < rows.size(); ++i) {
    words_[rows[i].second] = rank += i != 0 && is_less(rows[i - 1], rows[i]) ? 1 : 0;
  }
}

/// Sorts each range of ties by the next bits of the codes, and finds the ties that remain.
void RowSorter::sort_ties(unsigned row_bits, const Cancellation& cancellation) {
  constexpr size_t kFewRows = 16;
  struct BitField {
    const uint64_t* codes;
    unsigned from;  ///< Its lowest bit in the code.
    unsigned to;    ///< Its lowest bit in the word.
    uint64_t mask;
  };
  std::vector<BitField> fields;
  unsigned free_bits = 64;
  for (Codes& codes : codes_) {
    const unsigned bits = std::min(codes.unsorted_bits, free_bits - row_bits);
    if (bits != 0) {
      fields.push_back(
          {codes.of_row.data(), codes.unsorted_bits -= bits, free_bits -= bits, low_bits(bits)});
    }
  }

  next_ties_.clear();
  size_t unchecked_rows = 0;
  for (const auto [begin, end] : ties_) {
    if ((unchecked_rows += end - begin) > kMaxChunkRows) {
      cancellation.check();
      unchecked_rows = 0;
    }
    const size_t count = end - begin;
    uint32_t* __restrict rows = &sorted_[begin];
    words_.resize(count);
    uint64_t* __restrict words = words_.data();
    std::copy_n(rows, count, words);
    for (const auto [codes, from, to, mask] : fields) {
      for (size_t i = 0; i < count; ++i) words[i] |= (codes[rows[i]] >> from & mask) << to;
    }
    if (!std::is_sorted(words, words + count)) {
      count <= kFewRows ? std::sort(words, words + count) : sorter_.sort(std::span(words, count));
      for (size_t i = 0; i < count; ++i) rows[i] = words[i] & low_bits(row_bits);
    }
    for (uint32_t first = 0, last = 1; first < count; first = last++) {
      while (last < count && (words[last] ^ words[first]) >> row_bits == 0) ++last;
      if (last - first > 1) next_ties_.push_back({begin + first, begin + last});
    }
  }
  std::swap(ties_, next_ties_);
  for (; !codes_.empty() && codes_.front().unsorted_bits == 0; codes_.pop_front()) {
    spare_codes_.push_back(std::move(codes_.front().of_row));
  }
}

}  // namespace raw_fdw
