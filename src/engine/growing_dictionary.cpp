#include "engine/growing_dictionary.h"

#include <mutex>

#include "base/checksum.h"

namespace raw_fdw {

bool GrowingDictionary::encode(const Vector& strings, const Batch& rows, Translation& translation,
                               Vector& out) {
  if (is_full_.load(std::memory_order_relaxed)) return false;
  const bool has_codes = strings.dictionary_id != 0;
  if (has_codes &&
      std::exchange(translation.dictionary_id, strings.dictionary_id) != strings.dictionary_id) {
    translation.codes.clear();
    translation.codes.grow_to(strings.max + 1);
  }
  out.reset(strings.size);
  out.states.append(strings.states.data(), strings.states.size());
  RowList unknown;
  size_t count = 0;
  for (size_t row = 0; row < strings.size; ++row) {
    out.keys[row] = has_codes ? translation.codes[strings.keys[row]] : 0;
    unknown[count] = static_cast<RowIndex>(row);
    count += out.keys[row] == 0 && strings.state(row) == RowState::Value &&
                     rows.status(row) == RowStatus::Live
                 ? 1
                 : 0;
  }
  const auto look_up = [&](auto code_of) {
    for (const RowIndex row : std::span(unknown).first(std::exchange(count, 0))) {
      out.keys[row] = code_of(strings.string(row));
      if (has_codes) translation.codes[strings.keys[row]] = out.keys[row];
      if (out.keys[row] == 0) unknown[count++] = row;
    }
  };
  if (count != 0) {
    const std::shared_lock lock(mutex_);
    look_up([this](std::string_view text) { return find(text); });
  }
  if (count != 0) {
    const std::lock_guard lock(mutex_);
    look_up([this](std::string_view text) { return add(text); });
  }
  if (count != 0) is_full_ = true;
  if (count != 0 || last_code_ == 0) return false;
  attach(out);
  return true;
}

void GrowingDictionary::attach(Vector& codes) const {
  codes.min = 0;
  codes.max = last_code_;
  codes.dictionary = entries();
  // An id stands for a fixed set of entries.
  codes.dictionary_id = first_id_ + codes.max;
  codes.growing_dictionary = this;
}

uint32_t GrowingDictionary::find(std::string_view text) const {
  return index_.find(hash_bytes(text), [&](uint32_t code) { return entries()[code] == text; });
}

uint32_t GrowingDictionary::add(std::string_view text) {
  if (const uint32_t known = find(text)) return known;
  if (index_.size() == kMaxEntries || bytes_.size() + text.size() > kMaxBytes) return 0;
  if (offsets_.empty()) {
    bytes_.reserve(kMaxBytes);
    offsets_.reserve(kMaxEntries + 2);
    offsets_.grow_to(2);
  }
  index_.reserve(1, [this](uint32_t code) { return hash_bytes(entries()[code]); });
  bytes_.append(text.data(), text.size());
  offsets_.push_back(bytes_.size());
  return last_code_ =
             index_.find_or_add(hash_bytes(text), [](uint32_t /*other*/) { return false; });
}

}  // namespace raw_fdw
