#include "engine/aggregate/key_table.h"

#include <algorithm>

#include "base/checksum.h"

namespace raw_fdw {
namespace {

size_t words_for_type(const ValueType& type) { return type.domain == Domain::Numeric ? 2 : 1; }

uint64_t hash_words(const int64_t* words, size_t width, uint16_t nulls) {
  uint64_t hash = uint64_t{nulls} << 48;
  for (size_t i = 0; i < width; ++i) hash = mix_hash(hash, words[i]);
  return hash;
}

}  // namespace

KeyTable::KeyTable(std::vector<ValueType> types) : types_(std::move(types)) {
  for (const ValueType& type : types_) width_ += words_for_type(type);
  words_.reserve(0);
  string_bytes_.reserve(0);
  string_ends_.push_back(0);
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

int64_t KeyTable::intern(std::string_view text) {
  string_index_.reserve(1, [this](uint32_t number) { return hash_bytes(string(number)); });
  const uint32_t found = string_index_.find_or_add(
      hash_bytes(text), [&](uint32_t number) { return string(number) == text; });
  if (found == string_ends_.size()) {
    string_bytes_.append(text.data(), text.size());
    string_ends_.push_back(string_bytes_.size());
  }
  return found;
}

void KeyTable::encode_numeric(const ValueType& type, const Vector& values, size_t row,
                              int64_t* words) {
  Decimal value{values.keys[row], values.scale};
  if (values.state(row) == RowState::Big) {
    const BigDecimal big = type.fixed_scale ? values.decimal(row) : values.decimal(row).trimmed();
    const std::optional<Decimal> small = big.to_decimal();
    value = small ? *small : Decimal{intern(big.to_string()), kBigNumeric};
  }
  for (; !type.fixed_scale && value.scale > 0 && value.digits % 10 == 0; --value.scale) {
    value.digits /= 10;
  }
  words[0] = value.digits;
  words[1] = value.scale;
}

/// Fills in one key's words of the batch. Those of a NULL stay 0.
void KeyTable::encode(const ValueType& type, const Vector& values, std::span<const uint16_t> rows,
                      size_t word) {
  const auto each_value = [&](auto write) {
    int64_t* words = batch_words_.data() + word;
    for (size_t i = 0; i < rows.size(); ++i, words += width_) {
      if (values.state(rows[i]) != RowState::Null) write(rows[i], words);
    }
  };
  switch (type.domain) {
    case Domain::Integer:
      return each_value([&](size_t row, int64_t* to) { *to = values.keys[row]; });
    case Domain::Float:
      return each_value([&](size_t row, int64_t* to) { *to = float_rank(values.real(row)); });
    case Domain::String:
      return each_value([&](size_t row, int64_t* to) { *to = intern(values.string(row)); });
    case Domain::Numeric:
      return each_value([&](size_t row, int64_t* to) { encode_numeric(type, values, row, to); });
  }
}

void KeyTable::find_or_add(KeyVectors keys, std::span<const uint16_t> rows, GroupId* groups) {
  batch_words_.clear();
  batch_words_.reserve(0);
  batch_nulls_.clear();
  grow_states(batch_words_, rows.size() * width_);
  grow_states(batch_nulls_, rows.size());
  size_t word = 0;
  for (size_t key = 0; key < types_.size(); ++key) {
    const Vector& values = *keys[key];
    encode(types_[key], values, rows, word);
    word += words_for_type(types_[key]);
    for (size_t i = 0; !values.states.empty() && i < rows.size(); ++i) {
      if (values.states[rows[i]] != RowState::Null) continue;
      batch_nulls_[i] |= 1U << key;
      has_nulls_ = true;
    }
  }
  if (has_nulls_) grow_states(nulls_, size());
  index_.reserve(rows.size(), [this](GroupId group) {
    return hash_words(words_of(group), width_, nulls_of(group));
  });
  width_ == 1 ? probe<1>(rows, groups) : probe<0>(rows, groups);
}

/// `Width` is width_, or 0 if that is known only at run time.
template <size_t Width>
void KeyTable::probe(std::span<const uint16_t> rows, GroupId* groups) {
  const size_t width = Width != 0 ? Width : width_;
  batch_hashes_.resize(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    batch_hashes_[i] = hash_words(&batch_words_[i * width], width, batch_nulls_[i]);
    index_.prefetch(batch_hashes_[i]);
  }
  for (size_t i = 0; i < rows.size(); ++i) {
    const int64_t* words = &batch_words_[i * width];
    const GroupId known = size();
    const GroupId group = index_.find_or_add(batch_hashes_[i], [&](GroupId candidate) {
      const int64_t* others = &words_[(candidate - 1) * width];
      bool same = !has_nulls_ || nulls_[candidate - 1] == batch_nulls_[i];
      for (size_t w = 0; w < width; ++w) same &= words[w] == others[w];
      return same;
    });
    if (group > known) {
      for (size_t w = 0; w < width; ++w) words_.push_back(words[w]);
      if (has_nulls_) nulls_.push_back(batch_nulls_[i]);
    }
    groups[rows[i]] = group;
  }
}

void KeyTable::read_numerics(std::span<const GroupId> groups, size_t word, Vector& out) const {
  for (const GroupId group : groups) {
    out.scale = std::max(out.scale, static_cast<int32_t>(words_of(group)[word + 1]));
  }
  for (size_t i = 0; i < groups.size(); ++i) {
    const int64_t* words = words_of(groups[i]) + word;
    if (words[1] == kBigNumeric) {
      out.set_decimal(i, BigDecimal::parse(string(words[0])));
    } else {
      out.set_decimal(i, Decimal{words[0], static_cast<int32_t>(words[1])});
    }
  }
}

void KeyTable::read(std::span<const GroupId> groups, std::span<Vector> keys) const {
  size_t word = 0;
  for (size_t key = 0; key < types_.size(); ++key) {
    const Domain domain = types_[key].domain;
    Vector& out = keys[key];
    if (domain == Domain::Numeric) read_numerics(groups, word, out);
    for (size_t i = 0; i < groups.size(); ++i) {
      const int64_t value = words_of(groups[i])[word];
      if (domain == Domain::Integer) out.keys[i] = value;
      if (domain == Domain::Float) out.set_real(i, float8_of(value));
      if (domain == Domain::String) out.strings.push_back(string(value));
      if ((nulls_of(groups[i]) >> key & 1) != 0) out.set_state(i, RowState::Null);
    }
    word += words_for_type(types_[key]);
  }
}

uint64_t KeyTable::hash(GroupId group, uint64_t seed) const {
  uint64_t hash = mix_hash(seed << 32, nulls_of(group));
  const int64_t* words = words_of(group);
  for (const ValueType& type : types_) {
    const bool interned = type.domain == Domain::String ||
                          (type.domain == Domain::Numeric && words[1] == kBigNumeric);
    hash = mix_hash(hash, interned ? hash_bytes(string(words[0])) : words[0]);
    if (type.domain == Domain::Numeric) hash = mix_hash(hash, words[1]);
    words += words_for_type(type);
  }
  return mix_hash(hash, seed);
}

}  // namespace raw_fdw
