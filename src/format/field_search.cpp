#include "format/field_search.h"

#include <deque>
#include <set>

#include "base/ascii.h"
#include "format/json/tokens.h"
#include "format/probe.h"
#include "format/records/value_batch.h"

namespace raw_fdw {
namespace {

using Presence = FieldFinding::Presence;
using PathSteps = std::vector<std::string>;

bool is_xml(const FileFormat& format) { return std::string_view(format.name) == "xml"; }

bool is_index(std::string_view word) { return std::ranges::all_of(word, is_digit); }

/// The steps of a path in any of the usual notations. A wildcard is the index 0.
PathSteps steps_of(std::string_view path) {
  if (path.starts_with('$')) path.remove_prefix(1);
  PathSteps steps;
  for (size_t begin = 0, end = 0; begin < path.size(); begin = end + 1) {
    end = std::min(path.find_first_of("./[]{},@'\"", begin), path.size());
    const std::string_view step = path.substr(begin, end - begin);
    if (!step.empty()) steps.emplace_back(step == "*" ? "0" : step);
  }
  return steps;
}

/// The names in a path, in lower case, which are the same in any notation.
PathSteps names_of(std::string_view path) {
  PathSteps names;
  for (const std::string& step : steps_of(path)) {
    if (!is_index(step)) names.push_back(ascii_lower(step));
  }
  return names;
}

/// The path in the format's own notation.
std::string respell(const FileFormat& format, std::string_view path) {
  std::string spelt;
  for (const std::string& step : steps_of(path)) {
    if (!is_xml(format) || !is_index(step)) spelt.append("/").append(step);
  }
  return spelt.erase(0, is_xml(format) ? 1 : 0);
}

/// Collects the paths within records that are given as JSON, as the option "field" would name them.
class PathCollection {
 public:
  explicit PathCollection(const FileFormat& format) : format_(format) {}

  void observe(std::string_view record) {
    if (deferred_error_in(record)) return;
    tokens_.scan(record, true);
    walk(0, "", 0);
  }

  /// The path whose trailing names agree best with those of `field`. Empty if no path ends like
  /// `field`.
  std::string closest_to(const std::string& field) const {
    std::string literal = respell(format_, field);
    if (literal != field && paths_.contains(literal)) return literal;
    const PathSteps wanted = names_of(field);
    std::string best;
    std::array<ptrdiff_t, 3> best_score{1, 0, 0};
    for (const std::string& path : paths_) {
      const PathSteps names = names_of(path);
      const ptrdiff_t agreeing =
          std::mismatch(names.rbegin(), names.rend(), wanted.rbegin(), wanted.rend()).first -
          names.rbegin();
      const ptrdiff_t shared = std::ranges::count_if(wanted, [&names](const std::string& name) {
        return std::ranges::count(names, name) != 0;
      });
      const std::array<ptrdiff_t, 3> score{agreeing, shared, -std::ssize(steps_of(path))};
      if (path == field || score <= best_score) continue;
      best = path;
      best_score = score;
    }
    return best;
  }

 private:
  static constexpr size_t kMostPaths = 10'000;
  static constexpr size_t kMostElements = 16;  ///< Per list.
  static constexpr size_t kLongestPath = 512;
  static constexpr int kMostLevels = 32;

  std::string step_for(std::string_view key) const {
    std::string step = "/";
    for (const char c : key) step.append(c == '/' ? "~1" : c == '~' ? "~0" : std::string{c});
    return is_xml(format_) && key == "#text" ? "/text()" : step;
  }

  void walk(size_t token, const std::string& path, int level) {
    if (paths_.size() == kMostPaths || level == kMostLevels || path.size() > kLongestPath) return;
    if (!path.empty()) paths_.insert(path.substr(is_xml(format_) ? 1 : 0));
    const char lead = tokens_.lead(token);
    if ((lead != '{' && lead != '[') || tokens_.skip(token) == token + 2) return;
    size_t index = 0;
    do {
      ++token;
      // In XML a list is a repeated element, and adds no step to the path.
      const std::string step = lead == '{'       ? step_for(tokens_.string(token, scratch_))
                               : is_xml(format_) ? ""
                                                 : '/' + std::to_string(index);
      token += lead == '{' ? 2 : 0;
      walk(token, path + step, level + 1);
      token = tokens_.skip(token);
    } while (tokens_.lead(token) == ',' && (lead == '{' || ++index < kMostElements));
  }

  const FileFormat& format_;
  json::Tokens tokens_;
  std::string scratch_;
  std::set<std::string> paths_;
};

/// Whether the format's reader accepts the column's field at all.
bool accepts(const FileFormat& format, RecordLayout layout, const RecordColumn& column) {
  layout.columns = {column};
  try {
    format.make_reader(std::move(layout));
  } catch (const Error&) {
    return false;
  }
  return true;
}

/// A columnar file lists its fields, so no row need be read.
std::vector<FieldFinding> search_outlines(const FileFormat& format, const RecordSurvey& survey,
                                          const std::vector<RecordColumn>& columns) {
  RecordLayout layout = survey.layout;
  layout.columns = columns;
  if (survey.paths.empty()) return std::vector<FieldFinding>(columns.size());
  const std::unique_ptr<Reader> reader = format.make_reader(std::move(layout));
  // Unless the table lists its fields, a query of a single file says what that lacks.
  const bool lacks_silently = survey.is_many || survey.options.has("fields");
  std::vector<FieldFinding> findings(columns.size(),
                                     {lacks_silently ? Presence::Absent : Presence::Unknown});
  for (const std::string& path : survey.paths) {
    const std::unique_ptr<const File> file = survey.open(path);
    if (file->size() == 0) continue;
    const FileDecoder decoder(*reader, *file, true, survey.settings, survey.cancellation);
    for (uint32_t i = 0; i < columns.size(); ++i) {
      if (decoder.outline()->has_column(i)) findings[i].presence = Presence::Found;
    }
  }
  return findings;
}

}  // namespace

std::vector<FieldFinding> search_fields(const FileFormat& format, const RecordSurvey& survey,
                                        const std::vector<RecordColumn>& columns) {
  struct AllFound {};
  if (format.is_columnar) return search_outlines(format, survey, columns);
  const bool nests = format.has_option("record_path");
  RecordLayout layout = survey.layout;
  layout.keeps_bad_records = true;
  std::vector<FieldFinding> findings(columns.size());
  std::vector<FieldFinding*> sought;
  for (size_t i = 0; i < columns.size(); ++i) {
    // In the form Xml, an empty element is not NULL, and so counts as found.
    const RecordColumn column{
        .name = columns[i].name,
        .field = columns[i].field,
        .names_field = columns[i].names_field,
        .form = is_xml(format) ? RecordColumn::Form::Xml : RecordColumn::Form::Plain};
    if (accepts(format, survey.layout, column)) {
      layout.columns.push_back(column);
      sought.push_back(&findings[i]);
    } else {
      findings[i].presence = Presence::Absent;
    }
  }
  if (nests) layout.columns.push_back({.names_field = true, .form = RecordColumn::Form::Json});

  std::deque<SegmentBuilder> builders;
  std::vector<ColumnTarget> targets;
  for (uint32_t column = 0; column < layout.columns.size(); ++column)
    targets.push_back({column, &builders.emplace_back(ColumnType())});
  PathCollection paths(format);
  const auto observe = [&](const ProbedChunk& chunk) {
    if (chunk.extent.rows == chunk.report.bad_records.size()) return;
    for (size_t i = 0; i < sought.size(); ++i) {
      if (sought[i]->presence == Presence::Unknown) sought[i]->presence = Presence::Absent;
      builders[i].for_each_deferred(
          [&](RowIndex, std::string_view) { sought[i]->presence = Presence::Found; });
    }
    const auto is_found = [](const FieldFinding& one) { return one.presence == Presence::Found; };
    if (std::ranges::all_of(findings, is_found)) throw AllFound();
    if (nests)
      builders.back().for_each_deferred(
          [&](RowIndex, std::string_view all) { paths.observe(all); });
  };
  const std::unique_ptr<Reader> reader = format.make_reader(std::move(layout));
  try {
    for (const std::string& path : survey.paths) {
      const std::unique_ptr<const File> file = survey.open(path);
      const FileDecoder decoder(*reader, *file, false, survey.settings, survey.cancellation);
      sample_file(decoder, *file, survey.paths.size(), survey.cancellation, targets, observe);
    }
  } catch (const AllFound&) {
    return findings;
  }

  for (size_t i = 0; nests && i < columns.size(); ++i) {
    if (findings[i].presence == Presence::Found) continue;
    findings[i].meant = paths.closest_to(columns[i].field);
    if (findings[i].meant.empty() && has_unsupported_path_syntax(format, columns[i].field))
      findings[i].meant = respell(format, columns[i].field);
  }
  return findings;
}

bool has_unsupported_path_syntax(const FileFormat& format, std::string_view field) {
  if (!format.has_option("record_path")) return false;
  if (has_wildcard(field) || field.starts_with("$.") || field.starts_with("$[")) return true;
  const size_t dot = field.find('.', 1);
  const bool has_dot = dot != field.npos && dot + 1 < field.size() && field[dot + 1] != '/';
  if (is_xml(format)) return has_dot;
  return !field.starts_with('/') && (has_dot || field.find_first_of("/[{") != field.npos);
}

bool has_wildcard(std::string_view field) {
  const std::string padded = '/' + std::string(field) + '/';
  return std::ranges::any_of(std::array{"/*/", ".*.", ".*/", "[*]", "[]"},
                             [&](const char* mark) { return padded.find(mark) != padded.npos; });
}

}  // namespace raw_fdw
