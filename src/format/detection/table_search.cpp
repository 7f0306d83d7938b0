#include "format/detection/table_search.h"

#include "format/detection/comments.h"
#include "format/detection/header_search.h"
#include "format/detection/log_layouts.h"
#include "format/detection/margins.h"
#include "format/detection/profile.h"
#include "format/detection/sections.h"
#include "format/word_list.h"

namespace raw_fdw::csv {
namespace {

LinePatterns given_patterns(const OptionValues& given, const char* name, char padding) {
  const auto patterns = split_word_list(given.find(name).value_or(""));
  return {patterns.value_or(std::vector<std::string>()), padding};
}

/// Whether the parts of a comment are more likely names than the clauses of a sentence.
bool are_column_names(const std::vector<std::string>& names) {
  return !names.empty() && std::ranges::none_of(names, [](const std::string& name) {
    return name.find(' ') != name.npos;
  });
}

class TableSearch {
 public:
  TableSearch(const ParsedFile& file, const Dialect& dialect, const OptionValues& given)
      : file_(file),
        dialect_(dialect),
        given_(given),
        coverage_{file.has_end && file.later.empty(), file.has_end} {}

  FoundTable run() {
    collect_rows();
    if (!given_.has("comment"))
      comments_ = take_comments(rows_, dialect_, given_.has("skip_lines"), table_);
    if (finds_margins()) take_empty_rows();
    if (rows_.empty()) return std::move(table_);
    const std::optional<LogLayout> log = dialect_.brackets ? recognize_log(rows_) : std::nullopt;
    if (!log) keep_one_section();
    find_top(log);
    if (table_.end == nullptr && !given_.has("end_like")) find_directive();
    drop_given_lines();
    if (finds_margins() && !log) trim_margins(table_, coverage_);
    table_.pads = log ? is_ragged() : has_short_rows();
    table_.has_empty_rows_above = std::ranges::any_of(
        table_.left_out, [this](const LeftOut& line) { return is_above_table(line); });
    std::erase_if(table_.left_out, [this](const LeftOut& line) {
      return is_above_table(line) || is_beyond_table(line);
    });
    return std::move(table_);
  }

 private:
  bool finds_margins() const {
    return !given_.has("skip_like") && !given_.has("footer_like") && !given_.has("skip_footer");
  }

  void collect_rows() {
    const std::string comment = given_.find("comment").value_or("");
    const LinePatterns end = given_patterns(given_, "end_like", dialect_.padding());
    const auto add = [&](std::span<const SampleRow> rows) {
      for (const SampleRow& row : rows) {
        if (!rows_.empty() && end.match(row.text)) return false;
        if (!row.is_blank() && (comment.empty() || !row.text.starts_with(comment)))
          rows_.push_back(&row);
      }
      return true;
    };
    if (!add(file_.head)) coverage_ = {true, true};
    if (coverage_.has_all) return;
    coverage_.has_last = false;
    if (!end.empty()) return;
    // A stretch may start within quotes, so its rows count from the first two of the usual width.
    const size_t width = usual_width(rows_);
    for (const std::vector<SampleRow>& rows : file_.later) {
      const auto first =
          std::ranges::adjacent_find(rows, [width](const SampleRow& a, const SampleRow& b) {
            return a.width() == width && (b.width() == width || b.is_blank()) && !a.ill_quoted &&
                   !b.ill_quoted;
          });
      add({first, rows.end()});
      coverage_.has_last = file_.has_end && first != rows.end();
    }
  }

  bool is_in_head(const SampleRow* row) const {
    return !file_.head.empty() && !std::less()(row, &file_.head.front()) &&
           !std::less()(&file_.head.back(), row);
  }

  bool is_above_table(const LeftOut& line) const {
    const SampleRow* first = table_.first_row();
    return line.kind != LeftOut::Kind::Directive && first != nullptr && is_in_head(line.row) &&
           line.row->line < first->line;
  }

  bool is_beyond_table(const LeftOut& line) const {
    return table_.end != nullptr && is_in_head(table_.end) &&
           (!is_in_head(line.row) || line.row->line > table_.end->line);
  }

  void take_empty_rows() {
    // In a single column, only a rule below the header is no value.
    const bool is_one_column = usual_width(rows_) == 1;
    const SampleRow* second = rows_.size() > 1 ? rows_[1] : nullptr;
    std::erase_if(rows_, [&](const SampleRow* row) {
      if (is_one_column ? row != second || !row->is_rule() : row->filled != 0 && !row->is_rule())
        return false;
      table_.left_out.push_back(
          {row, row->filled == 0 ? LeftOut::Kind::Empty : LeftOut::Kind::Rule});
      return true;
    });
  }

  void end_at(const SampleRow* line, size_t rows_beyond) {
    table_.end = line;
    table_.rows_beyond = rows_beyond;
    coverage_ = {is_in_head(line), true};
  }

  void keep_one_section() {
    std::vector<Section> sections = find_sections(rows_);
    size_t chosen = given_.has("skip_lines") ? 0 : choose_section(sections);
    while (!is_in_head(sections[chosen].rows[0]) && chosen != 0) --chosen;
    const size_t begin = sections[chosen].rows.data() - rows_.data();
    size_t end = begin + sections[chosen].rows.size();
    if (given_.has("end_like") || given_.has("skip_footer")) end = rows_.size();
    if (end != rows_.size()) end_at(rows_[end], rows_.size() - end);
    table_.has_table_above =
        count_rows(RowSpan(rows_).first(begin), &SampleRow::has_typed_field) > 2;
    table_.titles = begin + sections[chosen].header;
    rows_.resize(end);
  }

  /// Finds the titles, and the header or the names that stand in for one.
  void find_top(const std::optional<LogLayout>& log) {
    const auto table_rows = [this] { return RowSpan(rows_).subspan(table_.titles); };
    table_.width = log ? log->names.size() : usual_width(table_rows());
    const std::vector<std::string> names =
        log ? log->names : names_in_comments(comments_, dialect_, table_.width);
    const bool is_listed =
        log || (!names.empty() && table_.comment_mark.empty() && !table_.skips_comments);
    if (!given_.has("skip_lines") && !is_listed) {
      const size_t titles = count_titles(table_rows(), table_.width, dialect_);
      if (is_in_head(table_rows()[titles])) table_.titles += titles;
      if (!given_.has("header_lines"))
        table_.titles -= count_upper_headings(RowSpan(rows_).first(table_.titles), table_rows());
    }
    OptionValues given = given_;
    if (is_listed) given.add("header", "false");
    split_off_header(table_rows(), given, table_);
    if (!table_.is_header_certain && !given.has("header") && dialect_.gaps == Dialect::Gaps::None &&
        are_column_names(names) && table_.header.size() == 1 &&
        names != texts_of(table_.header)[0]) {
      table_.body.insert(table_.body.begin(), table_.header[0]);
      table_.header.clear();
    }
    if (table_.header.empty() && table_.titles == 0) table_.names = names;
    if (log) table_.layout = log->name;
  }

  /// Ends the table at a comment such as ##FASTA if no row follows that.
  void find_directive() {
    Rows& body = table_.body;
    size_t end = body.size();
    while (end != 0 && body[end - 1]->width() != table_.width) --end;
    if (end == 0 || end == body.size() || table_.width == 1 || !is_in_head(body[end])) return;
    const SampleRow* line = body[end];
    do --line;
    while (line->is_blank());
    constexpr size_t kLongAppendix = 100;
    const bool is_directive = std::ranges::find(comments_.lines, line) != comments_.lines.end();
    const bool is_marker =
        body.size() - end > kLongAppendix && !table_.header.empty() && table_.is_header_certain &&
        (body[end]->after_gap ||
         std::string_view("[<*=_\\").find(body[end]->text[0]) != std::string_view::npos);
    if (!is_directive && !is_marker) return;
    end_at(is_directive ? line : body[end], is_directive ? 0 : body.size() - end);
    body.resize(end);
  }

  void drop_given_lines() {
    Rows& body = table_.body;
    for (const char* name : {"skip_like", "footer_like"}) {
      const LinePatterns patterns = given_patterns(given_, name, dialect_.padding());
      std::erase_if(body, [&](const SampleRow* row) { return patterns.match(row->text); });
    }
    const size_t footer =
        coverage_.has_last ? std::stoul(given_.find("skip_footer").value_or("0")) : 0;
    body.resize(body.size() - std::min(body.size(), footer));
  }

  bool is_ragged() const {
    return count_rows(table_.body,
                      [this](const SampleRow& row) { return row.width() < table_.width; }) != 0;
  }

  /// Whether the writer leaves out empty fields at the end of a row. A row that is cut off, is
  /// broken in two or lacks a field in its middle must stay an error.
  bool has_short_rows() {
    const Rows& body = table_.body;
    if (dialect_.gaps != Dialect::Gaps::None || dialect_.is_aligned || table_.width == 1 ||
        body.empty())
      return false;
    const size_t widest = std::ranges::max(body, {}, &SampleRow::width)->width();
    size_t width = table_.header.empty() ? widest : 0;
    for (const SampleRow* line : table_.header) width = std::max(width, line->width());
    if (widest > width) return false;
    Rows full;
    Rows lacking;
    for (const SampleRow* row : body) (row->width() == width ? full : lacking).push_back(row);
    if (lacking.empty() || (table_.header.empty() && 10 * full.size() < body.size())) return false;
    const auto has_same_width = [&](const SampleRow& row) { return row.width() == widest; };
    if (full.empty() && count_rows(body, has_same_width) == body.size()) return false;

    const Profile profile(full.empty() ? body : full);
    const auto is_broken = [&](const SampleRow* a, const SampleRow* b) {
      return a->width() < width && b->width() < width && a->width() + b->width() == width + 1 &&
             (profile.typed_columns() == 0 || profile.values_in(*b) == 0);
    };
    const auto is_shifted = [&](const SampleRow& row) {
      const size_t last = row.width() - 1;
      return profile.words_in(row) != 0 || row.ill_quoted ||
             (profile.is_text(last) && profile.is_typed(width - 1) && row.fields[last].is_typed());
    };
    if (count_rows(lacking, is_shifted) != 0 ||
        std::ranges::adjacent_find(body, is_broken) != body.end())
      return false;
    // Among columns of numbers, nothing shows which field a single row lacks.
    const bool lacks_last = lacking[0]->width() + 1 == width &&
                            (profile.is_text(width - 1) || profile.is_text(width - 2)) &&
                            !table_.header.empty() && lacking[0] != body.back();
    if (lacking.size() == 1 && !lacks_last) return false;
    table_.width = width;
    return true;
  }

  const ParsedFile& file_;
  const Dialect& dialect_;
  const OptionValues& given_;
  Coverage coverage_;
  Rows rows_;
  Comments comments_;
  FoundTable table_;
};

}  // namespace

FoundTable find_table(const ParsedFile& file, const Dialect& dialect, const OptionValues& given) {
  return TableSearch(file, dialect, given).run();
}

}  // namespace raw_fdw::csv
