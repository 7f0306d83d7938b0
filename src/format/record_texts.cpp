#include "format/record_texts.h"

#include <algorithm>

#include "base/utf8.h"

namespace raw_fdw {

std::string RecordTexts::of(uint32_t row) {
  if (!report_.spans.empty()) return read(report_.spans[row].first, report_.spans[row].second);
  if (!has_one_size_) return lines_of(row);
  const uint64_t size = (chunk_.end - chunk_.begin) / chunk_.rows;
  return read(chunk_.begin + row * size, chunk_.begin + (row + 1) * size);
}

std::string RecordTexts::lines_of(uint32_t row) {
  for (; line_ < report_.lines[row]; ++line_) line_start_ = after_line(line_start_);
  const uint32_t next_line = row + 1 < chunk_.rows ? report_.lines[row + 1] : chunk_.lines;
  uint64_t end = after_line(line_start_);
  // Only the decoder can tell the further lines of a record from comments and the like.
  if (next_line > line_ + 1 || (row + 1 == chunk_.rows && end != chunk_.end)) {
    const DecodeRequest first_record{
        .begin = line_start_, .limit = end, .first_line = 1, .max_rows = 1};
    end = std::clamp(decoder_.decode(first_record).end, end, chunk_.end);
  }
  std::string text = read(line_start_, end);
  if (line_start_ == 0 && text.starts_with(kByteOrderMark)) text.erase(0, kByteOrderMark.size());
  return text;
}

uint64_t RecordTexts::after_line(uint64_t offset) {
  for (std::string_view text; !(text = window_at(offset)).empty(); offset += text.size()) {
    const auto* end = std::ranges::find_if(text, [](char c) { return c == '\r' || c == '\n'; });
    if (end == text.end()) continue;
    offset += end - text.begin() + 1;
    return *end == '\r' && window_at(offset).starts_with('\n') ? offset + 1 : offset;
  }
  return offset;
}

std::string_view RecordTexts::window_at(uint64_t offset) {
  if (offset >= chunk_.end) return {};
  if (offset < window_begin_ || offset >= window_begin_ + window_.size()) {
    cancellation_.check();
    window_begin_ = offset;
    window_.resize(std::min<uint64_t>(kBlockBytes, chunk_.end - offset));
    if (file_.read_up_to(offset, window_, cancellation_) != window_.size())
      throw file_.changed_error();
  }
  return std::string_view(window_).substr(offset - window_begin_);
}

std::string RecordTexts::read(uint64_t begin, uint64_t end) {
  std::string text;
  const uint64_t size = std::min(end, chunk_.end) - begin;
  while (text.size() < size) text += window_at(begin + text.size()).substr(0, size - text.size());
  return text;
}

}  // namespace raw_fdw
