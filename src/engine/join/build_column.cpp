#include "engine/join/build_column.h"

#include "base/checksum.h"
#include "base/error.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

/// A larger dictionary is of no use to the operators above, which keep something for each entry.
constexpr size_t kMostSharedStrings = 1 << 16;

}  // namespace

BuildColumn::BuildColumn(Domain domain) : domain_(domain) {
  if (domain != Domain::String) return;
  string_offsets_.grow_to(2);
  string_bytes_.reserve(0);
  distinct_strings_.emplace();
}

size_t BuildColumn::memory() const {
  return values_.memory() + string_offsets_.size() * sizeof(uint32_t) + string_bytes_.size() +
         (distinct_strings_ ? distinct_strings_->memory() : 0);
}

void BuildColumn::append(const Vector& from, std::span<const RowIndex> rows) {
  domain_ == Domain::String ? append_strings(from, rows) : values_.append(from, rows);
}

void BuildColumn::append_strings(const Vector& from, std::span<const RowIndex> rows) {
  if (from.dictionary_id != 0 && from.dictionary_id != known_dictionary_) {
    known_codes_.clear();
    known_codes_.grow_to(from.max + 1);
    known_dictionary_ = from.dictionary_id;
  }
  batch_codes_.reset(from.size);
  batch_codes_.states.append(from.states.data(), from.states.size());
  for (const RowIndex row : rows) {
    uint32_t fresh = 0;
    const bool is_null = from.state(row) == RowState::Null;
    uint32_t& code = from.dictionary_id != 0 && !is_null ? known_codes_[from.keys[row]] : fresh;
    if (code == 0 && !is_null) code = code_of(from.string(row));
    batch_codes_.keys[row] = code;
  }
  values_.append(batch_codes_, rows);

  constexpr size_t kLeastEvidence = 2048;
  string_rows_ += rows.size();
  if (string_count() > std::clamp(string_rows_ / 2, kLeastEvidence, kMostSharedStrings)) {
    distinct_strings_.reset();
  }
}

uint32_t BuildColumn::code_of(std::string_view text) {
  if (distinct_strings_) {
    distinct_strings_->reserve(1, [this](uint32_t code) { return hash_bytes(strings()[code]); });
    const uint32_t found = distinct_strings_->find_or_add(
        hash_bytes(text), [&](uint32_t code) { return strings()[code] == text; });
    if (found < string_count()) return found;
  }
  if (string_bytes_.size() + text.size() > UINT32_MAX) {
    throw Error(sqlstate::kProgramLimitExceeded, "the values of a joined column are too long")
        .with_hint("Set raw_fdw.enable_joins to off for this query.");
  }
  string_bytes_.append(text.data(), text.size());
  string_offsets_.push_back(string_bytes_.size());
  longest_string_ = std::max(longest_string_, text.size());
  return string_count() - 1;
}

void BuildColumn::seal(Simd simd) {
  Vector& values = values_.vector();
  sealed_ = &values;
  if (domain_ == Domain::String) {
    dictionary_id_ = new_dictionary_ids();
  } else if (values.size != 0) {
    const KeySummary summary = summarize_keys(values.keys, simd);
    values.min = summary.min;
    values.max = summary.max;
  }
}

void BuildColumn::gather(std::span<const BuildRow> rows, Vector& out) const {
  out.gather(*sealed_, rows);
  if (domain_ != Domain::String) return;
  const StringList list = strings();
  if (string_count() <= kMostSharedStrings) {
    out.dictionary = list;
    out.dictionary_id = dictionary_id_;
    out.min = 0;
    out.max = static_cast<int64_t>(string_count()) - 1;
    return;
  }
  std::string_view* texts = out.strings.extend(out.size);
  for (size_t row = 0; row < out.size; ++row) texts[row] = list[out.keys[row]];
}

}  // namespace raw_fdw
