#include "engine/expression/backend_function.h"

#include <deque>
#include <mutex>

#include "base/checksum.h"
#include "engine/hash_index.h"
#include "engine/string_arena.h"

namespace raw_fdw {
namespace {

/// Spells a row's inputs as bytes. Values that are equal yet print differently are told apart.
/// Returns nothing if an input is undecided.
std::optional<std::string_view> spell_inputs(BackendFunction::Inputs inputs, size_t row,
                                             Buffer<char>& key) {
  const auto add_text = [&key](std::string_view text) {
    store(key.extend(sizeof(size_t)), text.size());
    key.append(text.data(), text.size());
  };
  key.clear();
  for (const Vector* input : inputs) {
    const RowState state = input->state(row);
    if (state == RowState::Undecided) return std::nullopt;
    key.push_back(static_cast<char>(state));
    if (state == RowState::Null) continue;
    if (state == RowState::Big) {
      add_text(input->decimal(row).to_string());
    } else if (input->has_strings()) {
      add_text(input->string(row));
    } else {
      const Decimal value = input->displayed(row);
      store(key.extend(sizeof value.digits), value.digits);
      key.push_back(static_cast<char>(value.scale));
    }
  }
  return std::string_view(key.data(), key.size());
}

}  // namespace

/// Holds what results point to.
class BackendFunction::ResultStore {
 public:
  size_t memory() const { return strings.size() + big_memory_; }

  /// Copies the one row of `value`.
  Result keep(const Vector& value) {
    Result result{value.state(0)};
    if (result.state == RowState::Big) {
      result.big = &big_.emplace_back(value.decimal(0));
      big_memory_ += result.big->memory();
    } else if (result.state == RowState::Value && value.has_strings()) {
      result.text = strings.copy(value.string(0));
    } else if (result.state == RowState::Value) {
      result.number = value.displayed(0);
    }
    return result;
  }

  StringArena strings;

 private:
  std::deque<BigDecimal> big_;
  size_t big_memory_ = 0;
};

class BackendFunction::KnownResults {
 public:
  size_t size() const { return entries_.size(); }
  size_t stored_bytes() const { return store_.memory(); }
  size_t memory() const { return index_.memory() + size() * sizeof(Entry) + store_.memory(); }

  const Result* find(std::string_view key, uint64_t hash) const {
    const uint32_t number =
        index_.find(hash, [&](uint32_t other) { return entries_[other - 1].key == key; });
    return number != 0 ? &entries_[number - 1].result : nullptr;
  }

  Result add(std::string_view key, uint64_t hash, const Vector& value) {
    index_.reserve(1, [this](uint32_t number) { return hash_bytes(entries_[number - 1].key); });
    entries_.push_back({store_.strings.copy(key), store_.keep(value)});
    return entries_[index_.find_or_add(hash, [](uint32_t /*other*/) { return false; }) - 1].result;
  }

 private:
  struct Entry {
    std::string_view key;
    Result result;
  };

  HashIndex index_;
  Buffer<Entry> entries_;
  ResultStore store_;
};

BackendFunction::BackendFunction(Domain domain, Evaluate evaluate, size_t most_bytes)
    : domain_(domain),
      evaluate_(std::move(evaluate)),
      most_bytes_(most_bytes),
      known_(std::make_shared<KnownResults>()) {}

void BackendFunction::look_up(Inputs inputs, Vector& out, std::shared_ptr<void>& holder) const {
  std::shared_lock lock(mutex_);
  if (known_->size() == 0) return write_no_results(out);
  std::vector<Result> results(out.size);
  Buffer<char> bytes;
  uint64_t hits = 0;
  holder = known_;
  for (size_t row = 0; row < out.size; ++row) {
    const std::optional<std::string_view> key = spell_inputs(inputs, row, bytes);
    if (const Result* result = key ? known_->find(*key, hash_bytes(*key)) : nullptr) {
      results[row] = *result;
      ++hits;
    }
  }
  lock.unlock();
  hits_.fetch_add(hits, std::memory_order_relaxed);
  write(results, out);
}

void BackendFunction::write_no_results(Vector& out) const {
  if (domain_ == Domain::String) std::fill_n(out.strings.extend(out.size), out.size, "");
  out.fill(RowState::Undecided);
}

void BackendFunction::write(std::span<const Result> results, Vector& out) const {
  for (const Result& result : results) out.scale = std::max(out.scale, result.number.scale);
  if (domain_ == Domain::String) out.strings.resize(out.size);
  for (size_t row = 0; row < out.size; ++row) {
    const Result& result = results[row];
    if (domain_ != Domain::Numeric) {
      out.keys[row] = result.number.digits;
    } else {
      result.big != nullptr ? out.set_decimal(row, *result.big)
                            : out.set_decimal(row, result.number);
    }
    if (domain_ == Domain::String) out.strings[row] = result.text.empty() ? "" : result.text;
    if (result.state == RowState::Null || result.state == RowState::Undecided)
      out.set_state(row, result.state);
  }
  const auto [min, max] = std::ranges::minmax(out.keys);
  out.min = min;
  out.max = max;
}

void BackendFunction::start_batch(size_t rows) {
  constexpr uint64_t kResultsPerHitThatPay = 4;
  constexpr uint64_t kForgottenCallsPerTriedCall = 16;
  batch_.assign(rows, {});
  has_batch_results_ = false;
  batch_store_ = std::make_shared<ResultStore>();
  known_bytes_before_batch_ = known_->stored_bytes();
  if (known_->memory() <= most_bytes_ && known_->size() < HashIndex::kMaxEntries / 2) return;
  if (hits_.exchange(0, std::memory_order_relaxed) * kResultsPerHitThatPay < known_->size()) {
    calls_to_forget_ = kForgottenCallsPerTriedCall * known_->size();
  }
  std::shared_ptr<KnownResults> fresh = std::make_shared<KnownResults>();
  const std::lock_guard lock(mutex_);
  known_.swap(fresh);
  known_bytes_before_batch_ = 0;
}

bool BackendFunction::call(Inputs inputs, size_t row) {
  constexpr size_t kMostBatchBytes = 8 << 20;
  if (batch_[row].state != RowState::Undecided) return true;
  if (batch_store_->memory() + known_->stored_bytes() - known_bytes_before_batch_ > kMostBatchBytes)
    return false;
  has_batch_results_ = true;
  if (calls_to_forget_ != 0) {
    --calls_to_forget_;
    batch_[row] = batch_store_->keep(evaluate(inputs, row));
    return true;
  }
  const std::string_view key = spell_inputs(inputs, row, key_).value();
  const uint64_t hash = hash_bytes(key);
  if (const Result* known = known_->find(key, hash)) {
    hits_.fetch_add(1, std::memory_order_relaxed);
    batch_[row] = *known;
    return true;
  }
  const Vector& value = evaluate(inputs, row);
  const std::lock_guard lock(mutex_);
  batch_[row] = known_->add(key, hash, value);
  return true;
}

const Vector& BackendFunction::evaluate(Inputs inputs, size_t row) {
  result_.clear();
  evaluate_(inputs, row, result_);
  return result_.vector();
}

void BackendFunction::read_batch(Vector& out) const {
  has_batch_results_ ? write(batch_, out) : write_no_results(out);
}

}  // namespace raw_fdw
