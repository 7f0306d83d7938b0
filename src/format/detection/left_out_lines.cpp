#include "format/detection/left_out_lines.h"

#include <map>

#include "base/error.h"
#include "format/detection/totals.h"
#include "format/word_list.h"

namespace raw_fdw::csv {
namespace {

using LineKind = LeftOut::Kind;

/// The start of a line. It is cut at a space or a delimiter, which is within no character.
std::string_view start_of_line(std::string_view text) {
  constexpr size_t kMostBytes = 60;
  const std::string_view line = first_line_of(text);
  return line.substr(0, line.find_first_of(" \t,;", kMostBytes));
}

std::string shown(const SampleRow& row) {
  const std::string_view start = start_of_line(row.text);
  return in_quotes(std::string(start) + (start.size() < row.text.size() ? "..." : ""));
}

std::string exact_pattern(const SampleRow& row) {
  return LinePatterns::escaped(first_line_of(row.text));
}

/// Appends a %, and lets it also stand for punctuation since the last one.
void append_wildcard(std::string& pattern, size_t& last_wildcard) {
  if (last_wildcard != std::string::npos &&
      pattern.find_first_not_of(" \t,;|.:/-\"", last_wildcard + 1) == std::string::npos)
    pattern.resize(last_wildcard);
  last_wildcard = pattern.size();
  pattern.push_back('%');
}

bool names_a_date(std::string_view word) {
  constexpr std::string_view kNames =
      " january february march april may june july august september october november december"
      " monday tuesday wednesday thursday friday saturday sunday ";
  const std::string lower = ' ' + ascii_lower(word);
  return lower == " am" || lower == " pm" ||
         kNames.find(word.size() == 3 ? lower : lower + ' ') != std::string_view::npos;
}

/// The line with a wildcard for figures, and for each month and weekday.
std::string pattern_for_text(const SampleRow& row) {
  std::string_view text = start_of_line(row.text);
  const bool is_cut = text.size() < first_line_of(row.text).size();
  std::string pattern;
  size_t letters = 0;
  while (!text.empty()) {
    const auto is_alike = [&](char c) {
      return is_digit(text[0]) ? is_digit(c) : is_letter(text[0]) && is_letter(c);
    };
    const std::string_view word(text.begin(),
                                std::find_if_not(text.begin() + 1, text.end(), is_alike));
    if (is_digit(word[0])) {
      const std::string_view before = std::string_view(pattern).substr(0, pattern.size() - 1);
      const bool goes_on = before.ends_with("\\d") &&
                           std::string_view(".:/-").find(pattern.back()) != std::string_view::npos;
      if (goes_on) {
        pattern.pop_back();
      } else {
        pattern += "\\d";
      }
    } else if (is_letter(word[0]) && letters >= 3 && names_a_date(word)) {
      pattern += '%';
    } else {
      pattern += LinePatterns::escaped(word);
      letters += is_letter(word[0]) || word[0] < 0 ? word.size() : 0;
    }
    text.remove_prefix(word.size());
  }
  return letters >= 3 ? pattern + (is_cut ? "%" : "") : exact_pattern(row);
}

/// For the subtotals of many groups: the label, with a wildcard for the group's name.
std::string pattern_for_subtotal(const SampleRow& row) {
  const SampleField& field = row.fields[total_label_of(row).column];
  const std::string_view label = field.text;
  const std::string_view first = label.substr(0, label.find(' '));
  const char* end = label.data() + label.size() + (field.is_quoted() ? 1 : 0);
  const bool is_prefix = is_total_word(first);
  const std::string before =
      &field == row.fields.data() ? LinePatterns::escaped({row.text.data(), label.data()}) : "%";
  const std::string name = is_prefix
                               ? LinePatterns::escaped(first) + " %"
                               : "% " + LinePatterns::escaped(label.substr(label.rfind(' ') + 1));
  return before + name +
         LinePatterns::escaped(
             {label.data() + label.size(), std::min(end + 1, row.text.data() + row.text.size())}) +
         '%';
}

/// The line up to its label or its first figure, with a wildcard for the figures.
std::string pattern_for_total(const SampleRow& row) {
  const auto [label, column] = total_label_of(row);
  std::string pattern;
  size_t last_wildcard = std::string::npos;
  const char* done = row.text.data();
  for (size_t i = 0; i < row.width(); ++i) {
    const SampleField& field = row.fields[i];
    const bool is_beyond_label = label != TotalLabel::None && i > column;
    if (!field.is_typed() && !is_beyond_label) continue;
    // Whether a figure is quoted may depend on its size.
    const char* begin = field.text.data() - (field.is_quoted() ? 1 : 0);
    std::string_view before(done, begin);
    while (before.ends_with("   ")) before.remove_suffix(1);
    pattern += LinePatterns::escaped(before);
    append_wildcard(pattern, last_wildcard);
    done = field.text.data() + field.text.size() + (field.is_quoted() ? 1 : 0);
    if (is_beyond_label || label == TotalLabel::None) return pattern;
  }
  return pattern + LinePatterns::escaped({done, row.text.data() + row.text.size()});
}

/// A log repeats its directives whenever its server restarts. Another list of fields must match no
/// pattern, so that a query fails there.
std::string pattern_for_directive(const SampleRow& row) {
  if (ascii_lower(row.text.substr(0, 7)) == "#fields") return exact_pattern(row);
  return LinePatterns::escaped(row.text.substr(0, row.text.find_first_of(" \t"))) + '%';
}

class PatternList {
 public:
  explicit PatternList(const Reading& reading)
      : reading_(reading), all_({}, reading.dialect().padding()) {}

  /// Returns false if every pattern for the line would also match a row.
  bool add(const SampleRow& row, const std::string& pattern) {
    constexpr size_t kMostPatterns = 100;
    if (all_.match(row.text)) return true;
    if (patterns_.size() == kMostPatterns || failures_ == kMostPatterns) return false;
    const char padding = reading_.dialect().padding();
    for (std::string tried : {pattern, exact_pattern(row)}) {
      while (tried.size() > 1 && tried.back() == padding) tried.pop_back();
      const LinePatterns one({tried}, padding);
      if (!one.match(row.text) || tried.find('\0') != tried.npos || matches_row(one)) continue;
      patterns_.push_back(tried);
      all_.add(tried);
      return true;
    }
    ++failures_;
    return false;
  }

  void add_to(OptionValues& options, const char* name) const {
    if (!patterns_.empty()) options.add(name, spell_word_list(patterns_));
  }

 private:
  bool matches_row(const LinePatterns& pattern) const {
    return std::ranges::any_of(reading_.tables(), [&](const FoundTable& table) {
      return std::ranges::any_of(table.body,
                                 [&](const SampleRow* row) { return pattern.match(row->text); });
    });
  }

  const Reading& reading_;
  std::vector<std::string> patterns_;
  LinePatterns all_;
  size_t failures_ = 0;
};

bool is_subtotal(const LeftOut& line) {
  return line.kind == LineKind::Total && total_label_of(*line.row).label == TotalLabel::Compound;
}

std::string pattern_for(const LeftOut& line, bool has_many_groups) {
  if (has_many_groups && is_subtotal(line)) return pattern_for_subtotal(*line.row);
  switch (line.kind) {
    case LineKind::Directive: return pattern_for_directive(*line.row);
    case LineKind::Total:
    case LineKind::LastTotal: return pattern_for_total(*line.row);
    case LineKind::Note: return pattern_for_text(*line.row);
    default: return exact_pattern(*line.row);
  }
}

Note note_on(LineKind kind, const Rows& rows) {
  constexpr size_t kMostShown = 3;
  std::string lines;
  for (const SampleRow* row : first_rows(rows, kMostShown))
    lines.append(lines.empty() ? "" : ", ").append(shown(*row));
  if (rows.size() > kMostShown) lines += " and more";
  const std::string hint = std::string("To read such lines, set the option ") +
                           (kind == LineKind::LastTotal ? "\"footer_like\"" : "\"skip_like\"") +
                           " to ''.";
  switch (kind) {
    case LineKind::Empty: return {"rows without any value are skipped as empty", hint};
    case LineKind::Rule: return {"lines such as " + shown(*rows[0]) + " are skipped", hint};
    case LineKind::Directive: return {"the log's directives are skipped", hint};
    case LineKind::Units: return {"a line of units or labels is skipped: " + lines, hint};
    case LineKind::Header: return {"the header is skipped where it is repeated", hint};
    case LineKind::Note: return {"a footer or note is skipped: " + lines, hint};
    default: return {"a total is skipped: " + lines, hint};
  }
}

/// COPY writes a row of NULLs as delimiters. In a file that has nothing else to leave out, that
/// explains one such row that parts no others, and scattered ones if every column has empty fields.
bool has_rows_of_nulls(const FoundTable& table) {
  const auto is_empty = [](const LeftOut& line) {
    return line.kind == LineKind::Empty && line.row->width() > 1;
  };
  if (table.titles != 0 || table.end != nullptr || table.has_empty_rows_above ||
      !std::ranges::all_of(table.left_out, is_empty))
    return false;
  if (table.left_out.empty() ||
      (table.left_out.size() == 1 && count_rows(table.body, &SampleRow::after_gap) == 0))
    return true;
  const auto is_in_run = [](const LeftOut& line) { return line.row->after_gap; };
  if (2 * static_cast<size_t>(std::ranges::count_if(table.left_out, is_in_run)) >=
      table.left_out.size())
    return false;
  for (size_t column = 0; column < table.width; ++column) {
    const auto lacks_it = [column](const SampleRow* row) {
      return column >= row->width() || row->fields[column].is_empty();
    };
    if (std::ranges::none_of(table.body, lacks_it)) return false;
  }
  return true;
}

void add_end(const Reading& reading, OptionValues& options, std::vector<Note>& notes) {
  PatternList ends(reading);
  const SampleRow* first = nullptr;
  for (const FoundTable& table : reading.tables()) {
    if (table.end != nullptr && ends.add(*table.end, pattern_for_text(*table.end)) &&
        first == nullptr)
      first = table.end;
  }
  if (first == nullptr) return;
  ends.add_to(options, "end_like");
  notes.push_back({"the table ends at " + shown(*first) + ", and what follows is skipped",
                   "To read a second table there, attach the file again with the option "
                   "\"skip_lines\". To read on, set the option \"end_like\" to ''."});
}

}  // namespace

void add_line_patterns(const Reading& reading, bool is_sheet, OptionValues& options,
                       std::vector<Note>& notes) {
  PatternList skipped(reading);
  PatternList footers(reading);
  std::map<LineKind, Rows> by_kind;
  const SampleRow* doubtful = nullptr;
  const bool keeps_empty_rows =
      !is_sheet && std::ranges::all_of(reading.tables(), has_rows_of_nulls);
  const bool may_skip = !options.has("skip_like") && !keeps_empty_rows;
  if (const auto found = std::ranges::find_if(
          reading.tables(), [](const FoundTable& table) { return !table.left_out.empty(); });
      keeps_empty_rows && found != reading.tables().end()) {
    notes.push_back({"a row that holds only delimiters is read as a row of NULLs",
                     "To skip such rows, set the option \"skip_like\" to '" +
                         spell_word_list({exact_pattern(*found->left_out[0].row)}) + "'."});
  }
  for (const FoundTable& table : reading.tables()) {
    const bool has_many_groups = std::ranges::count_if(table.left_out, is_subtotal) > 2;
    for (const LeftOut& line : table.left_out) {
      if (!may_skip) continue;
      PatternList& list = line.kind == LineKind::LastTotal ? footers : skipped;
      if (list.add(*line.row, pattern_for(line, has_many_groups))) {
        by_kind[line.kind].push_back(line.row);
      } else if (doubtful == nullptr) {
        doubtful = line.row;
      }
    }
    if (doubtful == nullptr) doubtful = table.doubtful_total;
  }
  skipped.add_to(options, "skip_like");
  footers.add_to(options, "footer_like");
  for (const auto& [kind, rows] : by_kind) notes.push_back(note_on(kind, rows));
  if (doubtful != nullptr) {
    notes.push_back({shown(*doubtful) + " may be a total or a note, but is read as a row",
                     R"(To leave it out, set the option "skip_like" or "skip_footer".)"});
  }
  if (const SampleRow* header = reading.table().doubtful_header) {
    notes.push_back(
        {shown(*header) +
             " follows a gap and may start a second table or notes, but is read as a row",
         "To end the table there, set the option \"end_like\"."});
  }
  add_end(reading, options, notes);
}

}  // namespace raw_fdw::csv
