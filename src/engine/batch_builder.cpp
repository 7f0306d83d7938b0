#include "engine/batch_builder.h"
#include "engine/growing_dictionary.h"

#include <algorithm>

namespace raw_fdw {
namespace {

template <typename T>
void gather(const Buffer<T>& from, std::span<const RowIndex> rows, T* __restrict to) {
  const T* values = from.data();
  if (static_cast<size_t>(rows.back() - rows.front()) == rows.size() - 1) {
    std::copy_n(values + rows.front(), rows.size(), to);
    return;
  }
  for (size_t i = 0; i < rows.size(); ++i) to[i] = values[rows[i]];
}

}  // namespace

size_t VectorBuilder::memory() const {
  return vector_.size * sizeof(int64_t) + vector_.states.size() + vector_.display_scales.size() +
         string_bytes_.size() + string_ends_.size() * (sizeof(size_t) + sizeof(std::string_view)) +
         big_memory_;
}

void VectorBuilder::clear() {
  vector_.reset(0);
  string_bytes_.recycle();
  string_ends_.clear();
  big_memory_ = 0;
}

size_t VectorBuilder::extend(size_t count) {
  const size_t size = vector_.size + count;
  vector_.keys.resize(size);
  if (!vector_.states.empty()) vector_.states.grow_to(size, RowState::Value);
  if (!vector_.display_scales.empty()) vector_.display_scales.grow_to(size, vector_.scale);
  return std::exchange(vector_.size, size);
}

void VectorBuilder::append(const Vector& from, std::span<const RowIndex> rows) {
  if (rows.empty()) return;
  raise_scale(from.scale);
  if (from.scale != vector_.scale || !from.big.empty()) return append_numerics(from, rows);

  if (vector_.size == 0) vector_.growing_dictionary = from.growing_dictionary;
  if (vector_.growing_dictionary != from.growing_dictionary) decode_strings();
  const size_t first = extend(rows.size());
  if (from.has_strings() && vector_.growing_dictionary == nullptr) {
    std::fill_n(&vector_.keys[first], rows.size(), 0);
    for (size_t i = 0; i < rows.size(); ++i) set_string(first + i, from.string(rows[i]));
  } else {
    gather(from.keys, rows, &vector_.keys[first]);
  }
  if (!from.states.empty()) {
    vector_.states.grow_to(vector_.size, RowState::Value);
    gather(from.states, rows, &vector_.states[first]);
  }
  if (!from.display_scales.empty()) {
    vector_.display_scales.grow_to(vector_.size, vector_.scale);
    gather(from.display_scales, rows, &vector_.display_scales[first]);
  }
}

void VectorBuilder::append_numerics(const Vector& from, std::span<const RowIndex> rows) {
  for (const RowIndex row : rows) {
    const RowState state = from.state(row);
    if (state == RowState::Value) {
      push_decimal(from.displayed(row));
    } else if (state == RowState::Big) {
      push_decimal(from.decimal(row));
    } else {
      push_key(0);
      vector_.set_state(vector_.size - 1, state);
    }
  }
}

void VectorBuilder::push_row(Domain domain, const Vector& from, size_t row) {
  if (from.state(row) == RowState::Null) return push_null(domain);
  if (from.state(row) == RowState::Big) return push_decimal(from.decimal(row));
  if (domain == Domain::String) return push_string(from.string(row));
  domain == Domain::Numeric ? push_decimal(from.displayed(row)) : push_key(from.keys[row]);
}

void VectorBuilder::push_null(Domain domain) {
  domain == Domain::String ? push_string("") : push_key(0);
  vector_.set_state(vector_.size - 1, RowState::Null);
}

void VectorBuilder::push_string(std::string_view text) {
  decode_strings();
  push_key(0);
  set_string(vector_.size - 1, text);
}

void VectorBuilder::set_string(size_t row, std::string_view text) {
  string_ends_.grow_to(row, string_bytes_.size());
  string_bytes_.append(text.data(), text.size());
  string_ends_.push_back(string_bytes_.size());
}

void VectorBuilder::decode_strings() {
  if (vector_.growing_dictionary == nullptr) return;
  vector_.growing_dictionary->attach(vector_);
  for (size_t row = 0; row < vector_.size; ++row) set_string(row, vector_.string(row));
  vector_.growing_dictionary = nullptr;
  vector_.dictionary_id = 0;
}

void VectorBuilder::push_decimal(Decimal value) {
  raise_scale(value.scale);
  const size_t row = extend(1);
  vector_.set_decimal(row, value);
  if (vector_.state(row) == RowState::Big) big_memory_ += vector_.big.back().memory();
}

void VectorBuilder::push_decimal(const BigDecimal& value) {
  if (const std::optional<Decimal> small = value.to_decimal()) return push_decimal(*small);
  vector_.set_decimal(extend(1), value);
  big_memory_ += value.memory();
}

void VectorBuilder::raise_scale(int32_t scale) {
  const int32_t old_scale = vector_.scale;
  if (scale <= old_scale) return;
  if (vector_.size != 0) vector_.display_scales.grow_to(vector_.size, old_scale);
  vector_.scale = scale;
  for (size_t row = 0; row < vector_.size; ++row) {
    if (vector_.state(row) != RowState::Value) continue;
    const int32_t display = vector_.display_scales[row];
    vector_.set_decimal(row,
                        Decimal{vector_.keys[row] / kPowersOfTen[old_scale - display], display});
    if (vector_.state(row) == RowState::Big) big_memory_ += vector_.big.back().memory();
  }
}

Vector& VectorBuilder::vector() {
  if (vector_.growing_dictionary != nullptr) vector_.growing_dictionary->attach(vector_);
  if (string_ends_.empty()) return vector_;
  string_ends_.grow_to(vector_.size, string_bytes_.size());
  vector_.strings.resize(vector_.size);
  for (size_t row = 0, begin = 0; row < vector_.size; begin = string_ends_[row++]) {
    vector_.strings[row] = {string_bytes_.data() + begin, string_ends_[row] - begin};
  }
  return vector_;
}

size_t BatchBuilder::memory() const {
  size_t bytes = ids_.size() * sizeof(int64_t);
  for (const VectorBuilder& column : columns_) bytes += column.memory();
  return bytes;
}

void BatchBuilder::clear() {
  for (VectorBuilder& column : columns_) column.clear();
  ids_.clear();
  size_ = 0;
}

void BatchBuilder::append(const Batch& from, std::span<const RowIndex> rows) {
  for (size_t i = 0; i < columns_.size(); ++i) columns_[i].append(*from.columns[i], rows);
  if (keeps_ids_) from.ids.gather(rows, ids_.extend(rows.size()));
  size_ += rows.size();
}

void BatchBuilder::end_row(int64_t id) {
  if (keeps_ids_) ids_.push_back(id);
  ++size_;
}

const Batch& BatchBuilder::batch() {
  vectors_.clear();
  for (VectorBuilder& column : columns_) vectors_.push_back(&column.vector());
  batch_ = {.size = size_, .columns = vectors_, .ids = {.listed = ids_.data()}};
  return batch_;
}

}  // namespace raw_fdw
