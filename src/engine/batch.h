#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "engine/vector.h"

namespace raw_fdw {

/// The ids of a batch's rows; see Chunk::first_row_id(). Threads meet rows in any order, so
/// whatever depends on the order of the files goes by the ids.
struct RowIds {
  int64_t base = 0;
  const RowIndex* offsets =
      nullptr;  ///< From `base`, ascending. If null, every row has the id `base`.
  const int64_t* listed = nullptr;  ///< If set, these are the ids, and the others are unused.

  int64_t operator[](size_t row) const {
    return listed != nullptr ? listed[row] : base + (offsets != nullptr ? offsets[row] : 0);
  }

  bool are_all_zero() const { return base == 0 && offsets == nullptr && listed == nullptr; }

  /// The least id of the first `count` rows, of which there is at least one.
  int64_t least(size_t count) const {
    return listed != nullptr ? *std::min_element(listed, listed + count) : (*this)[0];
  }

  void gather(std::span<const RowIndex> rows, int64_t* __restrict out) const {
    const RowIds ids = *this;
    for (size_t i = 0; i < rows.size(); ++i) out[i] = ids[rows[i]];
  }
};

/// Room for the positions of some of a batch's rows.
using RowList = std::array<RowIndex, kBatchRows>;

enum class RowStatus : uint8_t {
  Live,
  /// The row counts for nothing. Evaluating a few such rows is quicker than gathering the others.
  Omitted,
  /// Only PostgreSQL can tell whether the row passes its scan's filter. No sink sees such a row.
  Unconfirmed,
};

/// The rows that one operator passes to the next, as a vector for each column. A batch owns
/// nothing.
struct Batch {
  size_t size = 0;  ///< Between operators, at most kBatchRows.
  /// A scan's batch goes by the table's column numbers, and has null for those that nothing reads.
  std::span<const Vector* const> columns{};
  std::span<const RowStatus> statuses{};  ///< Empty if all rows are live.
  RowIds ids{};
  /// About how many rows of the morsel share the vectors' bounds and dictionaries. It tells how
  /// much may be spent on a lookup table for them. 0 if each batch has its own.
  size_t morsel_rows = 0;

  RowStatus status(size_t row) const { return statuses.empty() ? RowStatus::Live : statuses[row]; }

  size_t count_live_rows() const {
    return statuses.empty() ? size : count_equal(statuses, RowStatus::Live);
  }

  /// The result lies in `storage`.
  std::span<const RowIndex> live_rows(RowList& storage) const {
    if (statuses.empty()) {
      std::iota(storage.begin(), storage.begin() + size, 0);
      return {storage.data(), size};
    }
    size_t count = 0;
    for (size_t row = 0; row < size; ++row) {
      storage[count] = static_cast<RowIndex>(row);
      count += statuses[row] == RowStatus::Live ? 1 : 0;
    }
    return {storage.data(), count};
  }

  /// Points this batch to a copy of its statuses in `storage`, and returns the copy for changing.
  RowStatus* copy_statuses_to(Buffer<RowStatus>& storage) {
    storage.resize(size);
    statuses.empty() ? std::fill_n(storage.data(), size, RowStatus::Live)
                     : std::copy_n(statuses.data(), size, storage.data());
    statuses = storage;
    return storage.data();
  }
};

inline constexpr Batch kNoRows{};

/// Vectors that are kept for their buffers, and filled anew for each batch.
class VectorSet {
 public:
  /// Resets `columns` vectors to `rows` rows each.
  std::span<Vector> reset(size_t columns, size_t rows) {
    if (columns != pointers_.size()) {
      vectors_.resize(columns);
      pointers_.clear();
      for (const Vector& vector : vectors_) pointers_.push_back(&vector);
    }
    for (Vector& vector : vectors_) vector.reset(rows);
    rows_ = rows;
    return vectors_;
  }

  Batch batch() const { return {.size = rows_, .columns = pointers_}; }

 private:
  std::vector<Vector> vectors_;
  std::vector<const Vector*> pointers_;
  size_t rows_ = 0;
};

}  // namespace raw_fdw
