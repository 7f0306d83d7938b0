#include "engine/expression/dictionary_results.h"

#include "engine/vector_kernels.h"

namespace raw_fdw {

bool DictionaryResults::look_up(const Vector& input, size_t expected_rows, const Compute& compute,
                                const Cancellation& cancellation, Vector& out) {
  if (std::exchange(input_id_, input.dictionary_id) != input.dictionary_id) {
    status_ = Status::Pending;
    rows_seen_ = 0;
  }
  rows_seen_ += input.size;
  if (status_ == Status::Pending &&
      std::max(rows_seen_, expected_rows) > static_cast<size_t>(input.max)) {
    status_ = compute_all(input, compute, cancellation);
    rows_seen_ = 0;
  }
  if (status_ != Status::Computed) return false;

  codes_.resize(input.size);
  std::copy_n(input.keys.data(), input.size, codes_.data());
  out.gather<uint32_t>(results_, codes_);
  for (size_t row = 0; row < input.states.size(); ++row) {
    if (input.states[row] != RowState::Value) out.set_state(row, input.states[row]);
  }
  return true;
}

void DictionaryResults::retry_undecided() {
  if (status_ == Status::Computed && has_undecided_ && rows_seen_ >= results_.size) {
    status_ = Status::Pending;
  }
}

DictionaryResults::Status DictionaryResults::compute_all(const Vector& input,
                                                         const Compute& compute,
                                                         const Cancellation& cancellation) {
  const auto count = static_cast<size_t>(input.max) + 1;
  numbers_.clear();
  results_.reset(count);
  bytes_.recycle();
  bytes_.reserve(0);
  offsets_.clear();
  offsets_.push_back(0);
  has_undecided_ = false;
  RowList rows;
  for (size_t first = 0; first < count; first += kBatchRows) {
    cancellation.check();
    entries_.reset(std::min(kBatchRows, count - first));
    for (size_t i = 0; i < entries_.size; ++i)
      entries_.strings.push_back(input.dictionary[first + i]);
    const Vector& results = compute(entries_);
    has_undecided_ |= results.has_undecided();
    if (domain_ != Domain::String) {
      numbers_.append(results, Batch{results.size}.live_rows(rows));
      continue;
    }
    size_t bytes = bytes_.size();
    for (size_t i = 0; i < results.size; ++i) bytes += results.string(i).size();
    if (bytes > most_bytes_) return Status::TooLong;
    add_strings(results);
  }

  if (domain_ == Domain::String) {
    std::iota(results_.keys.begin(), results_.keys.end(), 0);
    results_.dictionary = {offsets_.data(), bytes_.data()};
    results_.dictionary_id = new_dictionary_ids();
  } else {
    results_.assign(numbers_.vector());
  }
  const KeySummary summary = summarize_keys(results_.keys, simd_);
  results_.min = summary.min;
  results_.max = summary.max;
  return Status::Computed;
}

void DictionaryResults::add_strings(const Vector& results) {
  for (size_t i = 0; i < results.size; ++i) {
    if (results.state(i) != RowState::Value)
      results_.set_state(offsets_.size() - 1, results.state(i));
    const std::string_view text = results.string(i);
    bytes_.append(text.data(), text.size());
    offsets_.push_back(bytes_.size());
  }
}

}  // namespace raw_fdw
