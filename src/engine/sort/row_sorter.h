#pragma once

#include <deque>
#include <span>
#include <vector>

#include "engine/sort/row_order.h"
#include "engine/sort/string_ranker.h"

namespace raw_fdw {

/// Sorts rows in memory. Each key becomes a *code*: an unsigned number in the key's order, of as
/// few bits as its values need. As many bits of the codes as fit are packed above a row's number,
/// and those words are sorted by vector instructions. Rows that tie go on with the next bits, so a
/// later key costs nothing where the earlier ones decide.
class RowSorter {
 public:
  static constexpr size_t kMaxRows = 1 << 23;
  /// About the memory that sorting takes, beside the rows themselves.
  static constexpr size_t kBytesPerRow = 40;

  /// Returns the numbers of all `rows` in their order, valid until the next call. Unless
  /// `orders_groups`, the groups may come in any order.
  std::span<const uint32_t> sort(const Batch& rows, const RowOrder& order, bool orders_groups,
                                 const Cancellation& cancellation);

 private:
  /// The codes of a key, by row. Only the rows that still tie have one.
  struct Codes {
    Buffer<uint64_t> of_row;
    unsigned unsorted_bits;  ///< So many of the lowest bits have not been sorted by.
  };
  struct Range {
    uint32_t begin;
    uint32_t end;
  };

  unsigned unsorted_bits() const;
  void list_tied_rows();
  uint64_t* add_codes(size_t rows);
  void add_key(const SortKey& key, const Vector& values, bool needs_order,
               const Cancellation& cancellation);
  template <typename KeyOf>
  void add_integers(size_t rows, bool descending, KeyOf key_of);
  void rank_big_numerics(const SortKey& key, const Vector& values,
                         const Cancellation& cancellation);
  void sort_ties(unsigned row_bits, const Cancellation& cancellation);

  Buffer<uint32_t> sorted_;
  Buffer<Range> ties_;          ///< Ranges of `sorted_`.
  Buffer<uint32_t> tied_rows_;  ///< The rows of those ranges.
  std::deque<Codes> codes_;
  std::vector<Buffer<uint64_t>> spare_codes_;
  Buffer<uint64_t> words_;
  Buffer<Range> next_ties_;
  EntrySorter sorter_;
  StringRanker strings_;
};

}  // namespace raw_fdw
