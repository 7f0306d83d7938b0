#include "format/records/value_batch.h"

#include <algorithm>

#include "base/utf8.h"

namespace raw_fdw {
namespace {

/// No type accepts a zero byte, so no value can be mistaken for this prefix.
constexpr std::string_view kFaultMark("\0fault ", 7);

}  // namespace

void ValueBatch::start(const RecordColumn& column, SegmentBuilder& builder) {
  column_ = &column;
  builder_ = &builder;
  integers_.clear();
  fields_.clear();
  bytes_.clear();
}

void ValueBatch::add(std::string_view text, Field::State state) {
  constexpr size_t kBytes = 16 << 10;
  if (!integers_.empty()) flush();
  const std::vector<std::string>& nulls = column_->nulls;
  if (std::find(nulls.begin(), nulls.end(), text) != nulls.end()) state = Field::State::Null;
  bytes_.append(text.data(), text.size());
  fields_.push_back({nullptr, static_cast<uint32_t>(text.size()), state});
  if (fields_.size() == kRows || bytes_.size() > kBytes) flush();
}

void ValueBatch::add_bytes(std::string_view bytes) {
  if (bytes.starts_with(kFaultMark)) return add_fault("value has a zero byte");
  const bool valid = bytes.find('\0') == bytes.npos && valid_utf8_prefix(bytes) == bytes.size();
  add(bytes, valid ? Field::State::Text : Field::State::Unchecked);
}

void ValueBatch::add_integer(int64_t value) {
  if (!column_->nulls.empty()) return add_text(std::to_string(value));
  if (!fields_.empty()) flush();
  integers_.push_back(value);
  if (integers_.size() == kRows) flush();
}

void ValueBatch::add_fault(std::string_view message, std::string_view value) {
  std::string text = std::string(kFaultMark).append(message);
  if (!value.empty()) text.append(1, '\0').append(value);
  add(text, Field::State::Unchecked);
}

void ValueBatch::flush() {
  constexpr size_t kKeptBytes = 64 << 10;
  if (!integers_.empty()) builder_->append_whole(integers_, nullptr);
  const char* next = bytes_.data();
  for (Field& field : fields_) field.data = std::exchange(next, next + field.size);
  if (!fields_.empty()) builder_->append(fields_);
  integers_.clear();
  fields_.clear();
  bytes_.clear_and_trim(kKeptBytes);
}

std::optional<std::string_view> value_of_deferred_error(std::string_view text) {
  const size_t end = text.find('\0', kFaultMark.size());
  return end != text.npos ? std::optional(text.substr(end + 1)) : std::nullopt;
}

std::optional<std::string_view> deferred_error_in(std::string_view text) {
  if (!text.starts_with(kFaultMark)) return std::nullopt;
  text.remove_prefix(kFaultMark.size());
  return text.substr(0, text.find('\0'));
}

}  // namespace raw_fdw
