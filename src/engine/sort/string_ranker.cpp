#include "engine/sort/string_ranker.h"

#include <algorithm>
#include <numeric>

#include "base/checksum.h"

namespace raw_fdw {

size_t StringRanker::number(const Vector& values, std::span<const uint32_t> rows, uint64_t* codes,
                            const Cancellation& cancellation) {
  index_ = {};
  strings_.clear();
  hashes_.clear();
  numbers_by_code_.clear();
  if (values.dictionary_id != 0) numbers_by_code_.grow_to(values.max + 1);
  for (size_t first = 0; first < rows.size(); first += kBatchRows) {
    cancellation.check();
    const std::span<const uint32_t> some =
        rows.subspan(first, std::min(kBatchRows, rows.size() - first));
    index_.reserve(some.size(), [this](uint32_t number) { return hashes_[number - 1]; });
    for (const uint32_t row : some) {
      uint32_t fresh = 0;
      uint32_t& known = values.dictionary_id != 0 ? numbers_by_code_[values.keys[row]] : fresh;
      if (known == 0) known = find_or_add(values.string(row));
      codes[row] = known - 1;
    }
  }
  return strings_.size();
}

/// Returns the string's number plus 1.
uint32_t StringRanker::find_or_add(std::string_view text) {
  const uint64_t hash = hash_bytes(text);
  const uint32_t entry =
      index_.find_or_add(hash, [&](uint32_t other) { return strings_[other - 1] == text; });
  if (entry > strings_.size()) {
    strings_.push_back(text);
    hashes_.push_back(hash);
  }
  return entry;
}

std::span<const uint32_t> StringRanker::rank(const Collation* collation,
                                             const Cancellation& cancellation) {
  entries_.resize(strings_.size());
  std::iota(entries_.begin(), entries_.end(), 0);
  if (collation == nullptr) {
    sort_bytewise(cancellation);
  } else {
    // Merging compares least, and stays within the array even if a collation contradicts itself.
    std::stable_sort(entries_.begin(), entries_.end(), [&](uint64_t a, uint64_t b) {
      cancellation.check();
      return compare_strings(collation, strings_[a], strings_[b]) < 0;
    });
  }
  ranks_.resize(entries_.size());
  for (size_t i = 0; i < entries_.size(); ++i) ranks_[entries_[i] & low_bits(kNumberBits)] = i;
  return ranks_;
}

size_t StringRanker::common_prefix(std::span<const uint64_t> entries, size_t known) const {
  std::string_view prefix = string_of(entries[0]);
  for (size_t i = 1; i < entries.size() && prefix.size() > known; ++i) {
    const std::string_view text = string_of(entries[i]);
    const size_t from = std::min(known, text.size());
    prefix = {
        prefix.begin(),
        std::mismatch(prefix.begin() + from, prefix.end(), text.begin() + from, text.end()).first};
  }
  return std::max(known, prefix.size());
}

/// Sorts by a few bytes at a time, and goes on within the ranges that tie in those.
void StringRanker::sort_bytewise(const Cancellation& cancellation) {
  constexpr size_t kBytesAtOnce = (64 - kNumberBits) / 8;
  constexpr size_t kFewStrings = 24;
  struct Range {
    std::span<uint64_t> entries;
    size_t equal_bytes;
  };
  std::vector<Range> ranges = {{entries_, 0}};
  while (!ranges.empty()) {
    cancellation.check();
    const auto [entries, equal_bytes] = ranges.back();
    ranges.pop_back();
    // Only strings that end in zero bytes can still tie once they have ended.
    if (entries.size() <= kFewStrings || string_of(entries[0]).size() < equal_bytes) {
      std::ranges::sort(entries, {}, [this](uint64_t entry) { return string_of(entry); });
      continue;
    }
    const size_t from = common_prefix(entries, equal_bytes);
    for (uint64_t& entry : entries) {
      const std::string_view text = string_of(entry);
      uint64_t bytes = 0;
      text.copy(reinterpret_cast<char*>(&bytes), kBytesAtOnce, std::min(from, text.size()));
      entry = __builtin_bswap64(bytes) | (entry & low_bits(kNumberBits));
    }
    sorter_.sort(entries);
    for (size_t begin = 0, end = 1; begin < entries.size(); begin = end++) {
      while (end < entries.size() && (entries[end] ^ entries[begin]) >> kNumberBits == 0) ++end;
      if (end - begin > 1)
        ranges.push_back({entries.subspan(begin, end - begin), from + kBytesAtOnce});
    }
  }
}

}  // namespace raw_fdw
