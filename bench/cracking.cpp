// Standard database cracking on one thread, as a peer of the index methods.
//
// Loads id and value from the CSV file of `keys`, and prints "[]". Then it answers each input line
// "LOW HIGH" with the count and the sum of the values whose id is in [LOW, HIGH], as JSON.

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <iterator>
#include <limits>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace {

struct Entry {
  int64_t key;
  uint32_t row;
};

// A copy of a column, which each query partitions further at its own bounds.
class CrackerColumn {
 public:
  // `keys` must outlive this. They are not copied until the first query, which pays for it.
  explicit CrackerColumn(std::span<const int64_t> keys) : keys_(keys) {}

  // The entries with keys in [low, end), valid until the next call. Requires low < end.
  std::span<const Entry> select(int64_t low, int64_t end) {
    if (entries_.empty()) copy_keys();
    // No crack in [low, end] means that both bounds are inside one piece.
    if (cracks_.lower_bound(low) == cracks_.upper_bound(end)) crack_in_three(low, end);
    return {crack_in_two(low), crack_in_two(end)};
  }

 private:
  void copy_keys() {
    entries_.reserve(keys_.size());
    for (uint32_t row = 0; row < keys_.size(); ++row) entries_.push_back({keys_[row], row});
  }

  // The piece in which a crack at `key` would fall.
  std::pair<Entry*, Entry*> piece(int64_t key) {
    const auto above = cracks_.upper_bound(key);
    return {above == cracks_.begin() ? entries_.data() : std::prev(above)->second,
            above == cracks_.end() ? entries_.data() + entries_.size() : above->second};
  }

  Entry* crack_in_two(int64_t key) {
    if (const auto known = cracks_.find(key); known != cracks_.end()) return known->second;
    const auto [first, last] = piece(key);
    return cracks_[key] = std::partition(first, last, [key](Entry e) { return e.key < key; });
  }

  // One pass, which grows the low part from the left and the high part from the right.
  void crack_in_three(int64_t low, int64_t end) {
    auto [middle, high] = piece(low);
    for (Entry* next = middle; next < high;) {
      if (next->key < low) {
        std::swap(*next++, *middle++);
      } else if (next->key < end) {
        ++next;
      } else {
        // Entries that are already in the high part stay where they are.
        --high;
        while (high > next && high->key >= end) --high;
        std::swap(*next, *high);
      }
    }
    cracks_[low] = middle;
    cracks_[end] = high;
  }

  std::span<const int64_t> keys_;
  std::vector<Entry> entries_;
  // The cracker index: the entries before a key's position are less than it, and no others are.
  std::map<int64_t, Entry*> cracks_;
};

struct Table {
  std::vector<int64_t> ids;
  std::vector<double> values;
};

// Takes the first and the last field of each line after the header.
Table load(std::istream& file) {
  Table table;
  std::string line;
  std::getline(file, line);
  while (std::getline(file, line)) {
    const char* end = line.data() + line.size();
    std::from_chars(line.data(), end, table.ids.emplace_back());
    std::from_chars(line.data() + (line.rfind(',') + 1), end, table.values.emplace_back());
  }
  return table;
}

}  // namespace

int main(int argc, char** argv) {
  std::ifstream file(argc == 2 ? argv[1] : "");
  if (!file) {
    std::cerr << "usage: cracking FILE\n";
    return 2;
  }
  const Table table = load(file);
  CrackerColumn column(table.ids);

  // Reading from cin flushes cout.
  std::cout.precision(std::numeric_limits<double>::max_digits10);
  std::cout << "[]\n";
  for (int64_t low = 0, high = 0; std::cin >> low >> high;) {
    const auto selected = low <= high ? column.select(low, high + 1) : std::span<const Entry>();
    double sum = 0;
    for (const Entry& entry : selected) sum += table.values[entry.row];
    if (selected.empty()) {
      std::cout << "[[0, null]]\n";
    } else {
      std::cout << "[[" << selected.size() << ", " << std::showpoint << sum << "]]\n";
    }
  }
}
