#include "engine/expression/backend_function.h"

#include <mutex>

#include "base/checksum.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

/// Spells a row's inputs as bytes. Values that are equal yet print differently are told apart.
/// Returns false if an input is undecided.
bool spell_inputs(BackendFunction::Inputs inputs, size_t row, std::string& key) {
  const auto add_word = [&key](int64_t word) {
    key.append(reinterpret_cast<const char*>(&word), sizeof word);
  };
  key.clear();
  for (const Vector* input : inputs) {
    const RowState state = input->state(row);
    if (state == RowState::Undecided) return false;
    key.push_back(static_cast<char>(state));
    if (state == RowState::Null) continue;
    if (state == RowState::Big) {
      key.append(input->decimal(row).to_string()).push_back(';');
    } else if (input->has_strings()) {
      add_word(std::ssize(input->string(row)));
      key.append(input->string(row));
    } else {
      const Decimal value = input->displayed(row);
      add_word(value.digits);
      key.push_back(static_cast<char>(value.scale));
    }
  }
  return true;
}

}  // namespace

struct BackendFunction::Results {
  struct Entry {
    std::string_view key;
    RowState state;
    Decimal number;  ///< Any key, at the scale that it displays; or the index of a Big value.
    std::string_view text;
  };

  const Entry* find(std::string_view key) const {
    const uint32_t number =
        index.find(hash_bytes(key), [&](uint32_t other) { return entries[other - 1].key == key; });
    return number != 0 ? &entries[number - 1] : nullptr;
  }

  void add(std::string_view key, const Vector& result) {
    index.reserve(1, [this](uint32_t number) { return hash_bytes(entries[number - 1].key); });
    Entry entry{strings.copy(key), result.state(0), {}, ""};
    if (entry.state == RowState::Big) {
      entry.number.digits = std::ssize(big);
      big_memory += big.emplace_back(result.decimal(0)).memory();
    } else if (entry.state == RowState::Value && result.has_strings()) {
      entry.text = strings.copy(result.string(0));
    } else if (entry.state == RowState::Value) {
      entry.number = result.displayed(0);
    }
    entries.push_back(entry);
    index.find_or_add(hash_bytes(key), [](uint32_t /*other*/) { return false; });
    scale = std::max(scale, entry.number.scale);
  }

  size_t memory() const {
    return index.memory() + entries.size() * sizeof(Entry) + strings.size() + big_memory;
  }

  HashIndex index;
  Buffer<Entry> entries;
  StringArena strings;
  std::vector<BigDecimal> big;
  size_t big_memory = 0;
  int32_t scale = 0;  ///< The largest of the numerics.
};

BackendFunction::BackendFunction(Domain domain, Evaluate evaluate, size_t most_bytes)
    : domain_(domain),
      evaluate_(std::move(evaluate)),
      most_bytes_(most_bytes),
      results_(std::make_shared<Results>()) {}

void BackendFunction::look_up(Inputs inputs, Vector& out, std::shared_ptr<void>& holder) const {
  if (domain_ == Domain::String) std::fill_n(out.strings.extend(out.size), out.size, "");
  std::fill(out.keys.begin(), out.keys.end(), 0);
  std::string key;
  const std::shared_lock lock(mutex_);
  holder = results_;
  out.scale = results_->scale;
  for (size_t row = 0; row < out.size; ++row) {
    const Results::Entry* entry = spell_inputs(inputs, row, key) ? results_->find(key) : nullptr;
    if (entry == nullptr || entry->state == RowState::Null) {
      out.set_state(row, entry == nullptr ? RowState::Undecided : RowState::Null);
    } else if (entry->state == RowState::Big) {
      out.set_decimal(row, results_->big[entry->number.digits]);
    } else if (domain_ == Domain::String) {
      out.strings[row] = entry->text;
    } else {
      out.set_decimal(row, entry->number);
    }
  }
  const auto [min, max] = std::ranges::minmax(out.keys);
  out.min = min;
  out.max = max;
}

void BackendFunction::call(Inputs inputs, size_t row) {
  spell_inputs(inputs, row, key_);
  if (results_->find(key_) != nullptr) return;
  result_.clear();
  evaluate_(inputs, row, result_);
  const std::lock_guard lock(mutex_);
  results_->add(key_, result_.vector());
}

void BackendFunction::trim() {
  if (results_->memory() <= most_bytes_ && results_->index.size() < HashIndex::kMaxEntries / 2)
    return;
  std::shared_ptr<Results> fresh = std::make_shared<Results>();
  const std::lock_guard lock(mutex_);
  results_.swap(fresh);
}

}  // namespace raw_fdw
