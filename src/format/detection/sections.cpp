#include "format/detection/sections.h"

#include <optional>
#include <set>

#include "format/detection/comments.h"
#include "format/detection/profile.h"

namespace raw_fdw::csv {
namespace {

class SectionSearch {
 public:
  explicit SectionSearch(RowSpan rows) : rows_(rows) {}

  std::vector<Section> run() {
    size_t begin = 0;
    size_t header = 0;
    std::vector<Section> sections;
    for (size_t at = 0; at < rows_.size(); ++at) {
      const std::optional<size_t> found = at > begin + header ? header_from(at) : std::nullopt;
      if (found) {
        sections.push_back({rows_.subspan(begin, at - begin), header});
        begin = at;
        header = *found - at;
        seen_ = {};
      }
      note(*rows_[at]);
    }
    sections.push_back({rows_.subspan(begin), header});
    return sections;
  }

 private:
  /// What the current section has had so far.
  struct Seen {
    std::set<size_t> widths;
    std::set<std::string_view> first_lines;
    size_t last_width = 0;
    uint32_t most_filled = 0;
    size_t rows = 0;
    size_t gaps = 0;  ///< Only those between its rows of data count.
  };

  void note(const SampleRow& row) {
    constexpr size_t kFirstLines = 50;
    if (seen_.first_lines.size() < kFirstLines) seen_.first_lines.insert(row.text);
    if (row.filled <= 1) return;
    seen_.most_filled = std::max(seen_.most_filled, row.filled);
    if (row.width() != seen_.last_width) seen_.widths.insert(seen_.last_width = row.width());
    seen_.gaps += ++seen_.rows > 2 && row.after_gap ? 1 : 0;
  }

  /// Whether `row` has words where the last rows before `at` have numbers.
  bool misfits_above(const SampleRow& row, size_t at) const {
    const size_t count = std::min<size_t>(seen_.rows - 1, 20);
    return Profile(rows_.subspan(at - count, count)).words_in(row) != 0;
  }

  /// Whether a title above a repeated header names another table, rather than a further page.
  bool has_new_title(const SampleRow& title) const {
    const auto letters_of = [](std::string_view text) {
      std::string letters = ascii_lower(text);
      std::erase_if(letters, [](char c) { return !is_letter(c); });
      return letters.empty() ? std::string(text) : letters;
    };
    const std::string letters = letters_of(title.text);
    return (title.after_gap || title.width() == 1) && letters.find("page") == letters.npos &&
           letters.find("continued") == letters.npos &&
           std::ranges::none_of(seen_.first_lines,
                                [&](std::string_view line) { return letters_of(line) == letters; });
  }

  /// The rows of the header's width that follow it.
  RowSpan rows_below(size_t header) const {
    constexpr size_t kVoters = 20;
    const RowSpan below = first_rows(rows_.subspan(header + 1), kVoters);
    return {below.begin(), std::ranges::find_if(below, [&](const SampleRow* row) {
              return row->width() != rows_[header]->width() ||
                     (row->after_gap && row != below[0] && !row->has_typed_field());
            })};
  }

  /// The header of a table whose first line, which may be a title, is the row `at`.
  std::optional<size_t> header_from(size_t at) {
    constexpr size_t kMostTitles = 4;
    const SampleRow& first = *rows_[at];
    const SampleRow& above = *rows_[at - 1];
    if (!first.after_gap && first.width() == above.width() &&
        (first.filled > 1 || above.filled <= 1))
      return std::nullopt;
    size_t header = at;
    while (header < std::min(rows_.size(), at + kMostTitles) && rows_[header]->filled <= 1 &&
           (rows_[header]->after_gap || !rows_[header]->has_typed_field()))
      ++header;
    if (header == rows_.size()) return std::nullopt;
    const SampleRow& row = *rows_[header];
    if (row.filled > 1 && seen_.first_lines.contains(row.text))
      return header != at && has_new_title(first) ? std::optional(header) : std::nullopt;
    if (row.filled <= 1 || seen_.rows == 0 || (row.has_typed_field() && !has_only_years(row)))
      return std::nullopt;
    const RowSpan below = rows_below(header);
    if (below.empty() || (has_only_years(row) && has_only_years(*below[0])) || votes_left_ == 0)
      return std::nullopt;
    --votes_left_;

    const bool has_title = header != at;
    const bool is_apart = has_title || (first.after_gap && seen_.gaps == 0);
    const bool has_other_width =
        row.width() != seen_.last_width || (first.after_gap && row.filled > seen_.most_filled);
    const size_t names = has_only_years(row) ? 1 : vote_on(row, below).header;
    if (names == 0) {
      const bool is_text_table = first.after_gap &&
                                 ((first.width() == 1 && seen_.gaps == 0 && seen_.rows > 2 &&
                                   Profile(below).typed_columns() == 0) ||
                                  !seen_.widths.contains(row.width())) &&
                                 row.filled == row.width();
      return is_text_table ? std::optional(header) : std::nullopt;
    }
    const bool is_clear =
        has_other_width ? first.after_gap || has_title || below.size() >= 3
                        : (is_apart && (row.filled > above.filled || has_title ||
                                        (names >= 2 && seen_.rows >= 2) || misfits_above(row, at) ||
                                        (seen_.rows <= 2 && !below[0]->after_gap))) ||
                              (first.after_gap && names >= 2 && seen_.rows > 2);
    return is_clear ? std::optional(header) : std::nullopt;
  }

  RowSpan rows_;
  Seen seen_;
  size_t votes_left_ = 1000;  ///< Bounds the time for a file in which every row might be a header.
};

/// Whether a header without holes stands right above rows with values. A list of keys and values
/// has none.
bool is_clearly_a_table(RowSpan rows) {
  const auto first =
      std::ranges::find_if(rows, [](const SampleRow* row) { return row->filled > 1; });
  if (rows.end() - first < 2 || !first[1]->has_typed_field()) return false;
  const SampleRow& header = **first;
  const bool has_hole =
      header.width() > 2 && header.fields[1].is_empty() && !header.fields[2].is_empty();
  return !has_hole && vote_on(header, {first + 1, rows.end()}).show_header();
}

}  // namespace

std::vector<Section> find_sections(RowSpan rows) { return SectionSearch(rows).run(); }

size_t choose_section(std::span<const Section> sections) {
  // A summary may stand above the table, but it is short, and narrower than the table.
  constexpr size_t kLongestSummary = 50;
  constexpr size_t kLongestKeyList = 12;
  std::vector<size_t> sizes;
  sizes.reserve(sections.size());
  for (const Section& section : sections)
    sizes.push_back(count_rows(section.rows, [](const SampleRow& row) { return row.filled > 1; }));
  size_t chosen = 0;
  for (size_t later = 1; later < sections.size(); ++later) {
    const RowSpan rows = sections[chosen].rows;
    const size_t width = usual_width(rows);
    const auto most_filled = [](RowSpan some) {
      return std::ranges::max(some, {}, &SampleRow::filled)->filled;
    };
    const bool is_as_wide = most_filled(rows) >= most_filled(sections[later].rows);
    const auto is_prose = [](const SampleRow& row) {
      return row.width() > 1 && row.fields[1].padded;
    };
    const bool is_all_text =
        sizes[chosen] >= 4 && count_rows(rows, &SampleRow::has_typed_field) == 0;
    const bool is_long_list = (is_all_text || sizes[chosen] > kLongestKeyList) &&
                              2 * count_rows(rows, is_prose) < sizes[chosen];
    const bool is_as_long = sizes[chosen] >= std::min(sizes[later], kLongestSummary);
    const auto starts_with_value = [&](const SampleRow& row) {
      return row.width() == width && row.fields[0].is_typed();
    };
    const bool has_values = 2 * count_rows(rows, starts_with_value) > sizes[chosen];
    const bool stays =
        is_clearly_a_table(rows)
            ? is_as_long || (is_as_wide && 3 * sizes[chosen] >= sizes[later] && sizes[chosen] > 2)
            : is_as_long && (is_as_wide || has_values || is_long_list ||
                             !is_clearly_a_table(sections[later].rows));
    if (!stays) chosen = later;
  }
  return chosen;
}

}  // namespace raw_fdw::csv
