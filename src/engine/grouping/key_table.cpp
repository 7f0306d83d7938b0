#include "engine/grouping/key_table.h"

#include <algorithm>
#include <array>

#include "base/checksum.h"
#include "engine/key_values.h"

namespace raw_fdw {
namespace {

size_t words_for_type(const ValueType& type) { return type.domain == Domain::Numeric ? 2 : 1; }

uint64_t hash_words(const int64_t* words, size_t width, uint16_t nulls) {
  uint64_t hash = uint64_t{nulls} << 48;
  for (size_t i = 0; i < width; ++i) hash = mix_hash(hash, words[i]);
  return hash;
}

}  // namespace

KeyTable::KeyTable(std::vector<ValueType> types)
    : types_(std::move(types)), interned_(types_.size()) {
  for (const ValueType& type : types_) width_ += words_for_type(type);
  words_.reserve(0);
  words_.grow_to(width_);
  string_bytes_.reserve(0);
  string_ends_.push_back(0);
}

void KeyTable::clear() {
  index_.clear();
  words_.resize(width_);
  nulls_.clear();
  has_nulls_ = false;
  string_index_.clear();
  string_ends_.resize(1);
  string_bytes_.clear();
  longest_string_ = 0;
  for (InternedEntries& entries : interned_) entries.dictionary_id = 0;
}

size_t KeyTable::memory() const {
  return index_.memory() + words_.size() * sizeof(int64_t) + nulls_.size() * sizeof(uint16_t) +
         string_index_.memory() + string_ends_.size() * sizeof(uint64_t) + string_bytes_.size();
}

bool KeyTable::exhausted() const {
  return std::max(size(), string_index_.size()) > HashIndex::kMaxEntries - kMaxKeys * kBatchRows;
}

std::string_view KeyTable::string(int64_t number) const {
  if (number == 0) return "";  // What a NULL has.
  return {&string_bytes_[string_ends_[number - 1]],
          string_ends_[number] - string_ends_[number - 1]};
}

int64_t KeyTable::intern(std::string_view text, uint64_t hash) {
  string_index_.reserve(1, [this](uint32_t number) { return hash_bytes(string(number)); });
  const uint32_t found =
      string_index_.find_or_add(hash, [&](uint32_t number) { return string(number) == text; });
  if (found == string_ends_.size()) {
    string_bytes_.append(text.data(), text.size());
    string_ends_.push_back(string_bytes_.size());
    longest_string_ = std::max(longest_string_, text.size());
  }
  return found;
}

/// Returns null unless the key has a dictionary, and enough rows have come to pay for the array.
uint32_t* KeyTable::interned_entries(size_t key, const Vector& values, size_t rows) {
  constexpr size_t kEntriesPerRow = 32;
  if (values.dictionary_id == 0) return nullptr;
  InternedEntries& entries = interned_[key];
  if (std::exchange(entries.dictionary_id, values.dictionary_id) != values.dictionary_id) {
    entries.rows = 0;
    entries.numbers.clear();
  }
  if ((entries.rows += rows) * kEntriesPerRow <= static_cast<size_t>(values.max)) return nullptr;
  entries.numbers.grow_to(values.max + 1);
  return entries.numbers.data();
}

/// As in probe(), the cache misses of all rows overlap: those on the index, on the ends of the
/// likely strings, and on their bytes.
void KeyTable::encode_strings(size_t key, const Vector& values, std::span<const uint16_t> rows,
                              size_t word) {
  uint32_t* known = interned_entries(key, values, rows.size());
  int64_t* words = batch_words_.data() + word;
  RowList unknown;
  size_t count = 0;
  for (size_t i = 0; i < rows.size(); ++i) {
    const bool is_null = values.state(rows[i]) == RowState::Null;
    words[i * width_] = known != nullptr && !is_null ? known[values.keys[rows[i]]] : 0;
    unknown[count] = static_cast<RowIndex>(i);
    count += words[i * width_] == 0 && !is_null ? 1 : 0;
  }

  string_index_.reserve(count, [this](uint32_t number) { return hash_bytes(string(number)); });
  std::array<uint64_t, kBatchRows> hashes;
  for (size_t n = 0; n < count; ++n)
    string_index_.prefetch(hashes[n] = hash_bytes(values.string(rows[unknown[n]])));
  constexpr size_t kCachedStringBytes = 256 << 10;
  if (string_bytes_.size() > kCachedStringBytes) {
    std::array<uint32_t, kBatchRows> before;
    for (size_t n = 0; n < count; ++n) {
      before[n] = std::max(string_index_.likely_entry(hashes[n]), 1U) - 1;
      __builtin_prefetch(&string_ends_[before[n]]);
    }
    for (size_t n = 0; n < count; ++n) {
      __builtin_prefetch(&string_bytes_[string_ends_[before[n]]]);
      __builtin_prefetch(&string_bytes_[string_ends_[before[n] + 1]]);
    }
  }
  for (size_t n = 0; n < count; ++n) {
    const size_t row = rows[unknown[n]];
    const int64_t number = words[unknown[n] * width_] = intern(values.string(row), hashes[n]);
    if (known != nullptr) known[values.keys[row]] = number;
  }
}

/// Fills in one key's words of the batch. Those of a NULL are 0.
void KeyTable::encode(size_t key, const Vector& values, std::span<const uint16_t> rows,
                      size_t word) {
  const ValueType& type = types_[key];
  const auto each_value = [&, width = width_](auto write) {
    int64_t* words = batch_words_.data() + word;
    if (values.states.empty()) {
      for (size_t i = 0; i < rows.size(); ++i) write(rows[i], words + i * width);
      return;
    }
    for (size_t i = 0; i < rows.size(); ++i, words += width) {
      if (values.states[rows[i]] != RowState::Null) {
        write(rows[i], words);
      } else {
        std::fill_n(words, words_for_type(type), 0);
      }
    }
  };
  switch (type.domain) {
    case Domain::Integer:
      return each_value([keys = values.keys.data()](size_t row, int64_t* to) { *to = keys[row]; });
    case Domain::Float:
      return each_value([&](size_t row, int64_t* to) { *to = float_rank(values.real(row)); });
    case Domain::String: return encode_strings(key, values, rows, word);
    case Domain::Numeric:
      return each_value([&](size_t row, int64_t* to) {
        const Decimal value = numeric_key(type, values, row, big_text_);
        to[0] =
            value.scale == kBigKeyScale ? intern(big_text_, hash_bytes(big_text_)) : value.digits;
        to[1] = value.scale;
      });
  }
}

void KeyTable::find_or_add(KeyVectors keys, std::span<const uint16_t> rows, GroupId* groups) {
  batch_words_.resize(rows.size() * width_);
  batch_nulls_.clear();
  batch_nulls_.grow_to(rows.size());
  size_t word = 0;
  for (size_t key = 0; key < types_.size(); ++key) {
    const Vector& values = *keys[key];
    encode(key, values, rows, word);
    word += words_for_type(types_[key]);
    for (size_t i = 0; !values.states.empty() && i < rows.size(); ++i) {
      if (values.states[rows[i]] != RowState::Null) continue;
      batch_nulls_[i] |= 1U << key;
      has_nulls_ = true;
    }
  }
  if (has_nulls_) nulls_.grow_to(size() + 1);
  index_.reserve(rows.size(), [this](GroupId group) {
    return hash_words(words_of(group), width_, nulls_of(group));
  });
  if (has_nulls_) return width_ == 1 ? probe<1, true>(rows, groups) : probe<0, true>(rows, groups);
  if (width_ == 1) return probe<1, false>(rows, groups);
  width_ == 2 ? probe<2, false>(rows, groups) : probe<0, false>(rows, groups);
}

/// Each step runs for all rows before the next, so that their cache misses overlap. Only the rows
/// whose likely group is not theirs take branches. `Width` is width_, or 0 if that is known only at
/// run time.
template <size_t Width, bool HasNulls>
void KeyTable::probe(std::span<const uint16_t> rows, GroupId* groups) {
  const size_t width = Width != 0 ? Width : width_;
  const int64_t* batch = batch_words_.data();
  const uint16_t* batch_nulls = batch_nulls_.data();
  // There is room for the new groups, so that the stored keys do not move.
  words_.reserve(words_.size() + rows.size() * width);
  if (HasNulls) nulls_.reserve(nulls_.size() + rows.size());
  int64_t* stored = words_.data();
  uint16_t* stored_nulls = nulls_.data();
  const auto is_key_of = [=](size_t i, GroupId group) {
    bool same = !HasNulls || stored_nulls[group] == batch_nulls[i];
    for (size_t w = 0; w < width; ++w) same &= batch[i * width + w] == stored[group * width + w];
    return same;
  };

  std::array<uint64_t, kBatchRows> hashes;
  for (size_t i = 0; i < rows.size(); ++i) {
    hashes[i] = hash_words(batch + i * width, width, HasNulls ? batch_nulls[i] : 0);
    index_.prefetch(hashes[i]);
  }
  std::array<GroupId, kBatchRows> likely;
  for (size_t i = 0; i < rows.size(); ++i) {
    likely[i] = index_.likely_entry(hashes[i]);
    __builtin_prefetch(stored + likely[i] * width);
  }
  RowList misses;
  size_t miss_count = 0;
  for (size_t i = 0; i < rows.size(); ++i) {
    groups[rows[i]] = likely[i];
    misses[miss_count] = static_cast<RowIndex>(i);
    miss_count += 1 - (int{is_key_of(i, likely[i])} & int{likely[i] != kNoGroup});
  }
  for (const size_t i : std::span(misses).first(miss_count)) {
    const GroupId group = groups[rows[i]] =
        index_.find_or_add(hashes[i], [&](GroupId other) { return is_key_of(i, other); });
    // For a known group this changes nothing, and is quicker than a test.
    for (size_t w = 0; w < width; ++w) stored[group * width + w] = batch[i * width + w];
    if (HasNulls) stored_nulls[group] = batch_nulls[i];
  }
  words_.resize((size() + 1) * width);
  if (HasNulls) nulls_.resize(size() + 1);
}

GroupRange KeyTable::limit_string_bytes(GroupRange groups, size_t bytes) const {
  if (longest_string_ * types_.size() * groups.size <= bytes) return groups;
  size_t count = 0;
  for (size_t total = 0; count < groups.size && total < bytes; ++count) {
    const int64_t* words = words_of(groups.first + count);
    for (const ValueType& type : types_) {
      const bool is_text = type.domain == Domain::String ||
                           (type.domain == Domain::Numeric && words[1] == kBigKeyScale);
      total += is_text ? string(words[0]).size() : 0;
      words += words_for_type(type);
    }
  }
  return {groups.first, count};
}

void KeyTable::read_numerics(GroupRange groups, size_t word, Vector& out) const {
  const int64_t* first = words_of(groups.first) + word;
  for (size_t i = 0; i < groups.size; ++i) {
    out.scale = std::max(out.scale, static_cast<int32_t>(first[i * width_ + 1]));
  }
  for (size_t i = 0; i < groups.size; ++i) {
    const int64_t* words = first + i * width_;
    if (words[1] == kBigKeyScale) {
      out.set_decimal(i, BigDecimal::parse(string(words[0])));
    } else {
      out.set_decimal(i, Decimal{words[0], static_cast<int32_t>(words[1])});
    }
  }
}

void KeyTable::read(GroupRange groups, std::span<Vector> keys) const {
  size_t word = 0;
  for (size_t key = 0; key < types_.size(); ++key) {
    Vector& out = keys[key];
    const auto each_word = [&, words = words_of(groups.first) + word, width = width_](auto take) {
      for (size_t i = 0; i < groups.size; ++i) take(i, words[i * width]);
    };
    switch (types_[key].domain) {
      case Domain::Integer:
        each_word([to = out.keys.data()](size_t i, int64_t value) { to[i] = value; });
        break;
      case Domain::Float:
        each_word([&](size_t i, int64_t value) { out.set_real(i, float8_of(value)); });
        break;
      case Domain::String:
        each_word([&](size_t /*i*/, int64_t value) { out.strings.push_back(string(value)); });
        break;
      case Domain::Numeric: read_numerics(groups, word, out); break;
    }
    for (size_t i = 0; has_nulls_ && i < groups.size; ++i) {
      if ((nulls_of(groups.first + i) >> key & 1) != 0) out.set_state(i, RowState::Null);
    }
    word += words_for_type(types_[key]);
  }
}

}  // namespace raw_fdw
