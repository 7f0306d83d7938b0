#include "format/detection/gutters.h"

#include "base/utf8.h"

namespace raw_fdw::csv {
namespace {

/// What the rows have at one position.
struct PositionCounts {
  size_t filled = 0;
  size_t word_starts = 0;
  size_t letters = 0;
};

std::vector<PositionCounts> count_by_position(RowSpan rows) {
  std::vector<PositionCounts> counts;
  for (const SampleRow* row : rows) {
    const std::string_view text = row->text;
    const bool is_utf8 = valid_utf8_prefix(text) == text.size();
    for (size_t at = 0, position = 0; at < text.size(); ++position) {
      if (position == counts.size()) counts.emplace_back();
      counts[position].filled += text[at] != ' ' ? 1 : 0;
      counts[position].word_starts += text[at] != ' ' && (at == 0 || text[at - 1] == ' ') ? 1 : 0;
      counts[position].letters += is_letter(text[at]) ? 1 : 0;
      at += is_utf8 ? utf8_sequence_length(text[at]) : 1;
    }
  }
  return counts;
}

}  // namespace

std::vector<uint32_t> find_ruled_boundaries(std::span<const SampleRow> rows) {
  const auto is_dashed = [](const SampleRow& row) {
    return row.is_rule() && row.text.find_first_not_of("-= ") == row.text.npos &&
           trimmed(row.text).find(' ') != row.text.npos;
  };
  const auto rule = std::ranges::find_if(rows, is_dashed);
  std::vector<uint32_t> boundaries;
  if (rule == rows.end() || rule == rows.begin()) return boundaries;
  for (size_t at = rule->text.find_first_not_of(' ') + 1; at < rule->text.size(); ++at) {
    if (rule->text[at] != ' ' && rule->text[at - 1] == ' ') boundaries.push_back(at);
  }
  return boundaries;
}

std::vector<uint32_t> find_column_boundaries(RowSpan rows) {
  constexpr size_t kLongestLine = 10'000;
  const auto cannot_align = [](const SampleRow& row) {
    return row.spans_lines || row.text.size() > kLongestLine ||
           row.text.find('\t') != row.text.npos;
  };
  if (rows.size() < 3 || count_rows(rows, cannot_align) != 0) return {};
  const std::vector<PositionCounts> counts = count_by_position(rows);
  const std::vector<PositionCounts> top = count_by_position(rows.first(1));
  const auto is_filled = [](const PositionCounts& count) { return count.filled != 0; };
  std::vector<uint32_t> boundaries;
  auto end = std::find_if_not(std::ranges::find_if(counts, is_filled), counts.end(), is_filled);
  for (auto begin = end; (begin = std::find_if(end, counts.end(), is_filled)) != counts.end();) {
    const auto gutter = std::exchange(end, std::find_if_not(begin, counts.end(), is_filled));
    const auto in_top = [&](auto position) {
      return top.begin() + std::min(position - counts.begin(), std::ssize(top));
    };
    // One space may as well part the words of a name or a sentence.
    const bool is_narrow = begin - gutter == 1;
    if (is_narrow &&
        (std::none_of(in_top(begin), in_top(end), is_filled) ||
         2 * std::ranges::max(std::span(begin, end), {}, &PositionCounts::filled).filled <=
             rows.size() ||
         (2 * begin->letters > rows.size() && 2 * (gutter - 1)->letters > rows.size())))
      continue;
    // The gutter goes to the side on which values may grow.
    const bool is_flush_left = 2 * begin->word_starts > rows.size();
    boundaries.push_back((is_flush_left ? begin : gutter + 1) - counts.begin());
  }
  return boundaries;
}

}  // namespace raw_fdw::csv
