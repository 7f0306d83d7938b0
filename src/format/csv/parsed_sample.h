#pragma once

#include <algorithm>
#include <span>
#include <tuple>
#include <vector>

#include "format/csv/sample.h"
#include "format/findings.h"

namespace raw_fdw::csv {

using Rows = std::vector<const SampleRow*>;
using RowSpan = std::span<const SampleRow* const>;

template <typename Predicate>
size_t count_rows(RowSpan rows, Predicate holds) {
  return std::count_if(rows.begin(), rows.end(), [&](const SampleRow* row) { return holds(*row); });
}

template <typename Predicate>
size_t count_fields(RowSpan rows, Predicate holds) {
  size_t count = 0;
  for (const SampleRow* row : rows)
    count += std::count_if(row->fields.begin(), row->fields.end(), holds);
  return count;
}

/// How many columns of numbers or dates suggest that the row above them is a header, or is data.
struct Votes {
  size_t header = 0;
  size_t data = 0;
};

Votes vote_on(const SampleRow& first, RowSpan below);

/// The sample of a file, as parsed with one candidate FieldSyntax.
class ParsedSample {
 public:
  ParsedSample(std::string_view head, bool whole, const FieldSyntax& tried,
               const OptionValues& options);
  ParsedSample(const ParsedSample&) = delete;

  /// The rows from the header on.
  RowSpan table() const { return RowSpan(rows_).subspan(start_); }
  uint32_t first_line() const { return table().empty() ? 0 : table()[0]->line; }
  bool skips_text() const { return start_ != 0 || skips_hashed_; }
  size_t ill_quoted() const {
    return count_rows(table(), [](const SampleRow& row) { return row.ill_quoted; });
  }

  bool is_table() const {
    const size_t cut =
        count_rows(table(), [](const SampleRow& row) { return row.fields.size() > 1; });
    return width > 1 && !table().empty() && table()[0]->fields.size() > 1 &&
           2 * cut > table().size();
  }

  bool is_regular() const { return regular(table()) == table().size(); }

  auto score() const {
    const auto share = [this](size_t count) { return 20 * count / (table().size() + 1); };
    const size_t typed = count_fields(table(), [](const auto& field) { return field.is_typed(); });
    return std::tuple(is_table(), -share(table().size() - regular(table())) - 1, -ill_quoted() - 1,
                      -start_ - 1, share(typed) / width);
  }

  FieldSyntax syntax;
  size_t width = 1;
  bool has_comments = false;
  /// The longest prefix that the comments share, so that the fewest data lines are taken for
  /// comments.
  std::string comment_mark;

 private:
  size_t regular(RowSpan rows) const {
    return count_rows(rows, [this](const SampleRow& row) { return row.fields.size() == width; });
  }

  size_t usual_width() const;
  void drop_comments(bool starts_here);
  bool has_unnamed_first(const SampleRow& row) const;
  void find_start();

  std::vector<SampleRow> sample_;
  Rows rows_;
  size_t start_ = 0;
  bool skips_hashed_ = false;
};

}  // namespace raw_fdw::csv
