#include <algorithm>
#include <map>

#include "format/json/grammar.h"
#include "format/json/reader.h"

namespace raw_fdw::json {
namespace {

constexpr size_t kMostKeys = 1600;

/// What the values at one place of the records have been.
class ValueGuess {
 public:
  void observe(const Tokens& tokens, size_t token) {
    const char lead = tokens.lead(token);
    if (lead == 'n') return;
    const char sort = lead == 'f'                                                      ? 't'
                      : std::string_view("{[\"t").find(lead) != std::string_view::npos ? lead
                                                                                       : '0';
    sort_ = sort_ == '\0' || sort_ == sort ? sort : kMixed;
    if (sort_ == '"') {
      std::string scratch;
      std::string text(tokens.string(token, scratch));
      const size_t size = text.size();
      type_.observe(std::string_view(text.append(kPadding, '\0')).substr(0, size));
    } else if (sort_ == '0' || sort_ == 't') {
      type_.observe(tokens.word(token));
    } else if (sort_ == '[') {
      if (!element_) element_ = std::make_unique<ValueGuess>();
      for (++token; tokens.lead(token) != ']'; token += tokens.lead(token) == ',' ? 1 : 0) {
        // Only flat lists become arrays, since those of PostgreSQL must be rectangular.
        if (tokens.lead(token) == '[') element_->sort_ = kMixed;
        element_->observe(tokens, std::exchange(token, tokens.skip(token)));
      }
    }
  }

  void describe(InferredColumn& column) const {
    if (const std::optional<TypeKind> kind = scalar_kind()) {
      column.kind = *kind;
    } else if (sort_ == '[' && element_->sort_ != '\0' && element_->scalar_kind()) {
      column.type = array_type_of(*element_->scalar_kind());
    } else {
      column.type = "jsonb";
    }
  }

 private:
  static constexpr char kMixed = '*';

  /// A string that looks like a number or a truth value was meant to be a string.
  std::optional<TypeKind> scalar_kind() const {
    const TypeKind kind = type_.kind();
    if (sort_ == '"' || sort_ == '\0') return kind >= TypeKind::Date ? kind : TypeKind::Text;
    if (sort_ == '0') return kind == TypeKind::Text ? TypeKind::Numeric : kind;
    return sort_ == 't' ? std::optional(TypeKind::Boolean) : std::nullopt;
  }

  char sort_ = '\0';  ///< The first byte of such values; 0 for numbers.
  TypeGuess type_;
  std::unique_ptr<ValueGuess> element_;
};

/// Takes the largest array of objects or arrays in a file's one document for its records, if that
/// is GeoJSON or large.
void find_record_path(RecordSurvey& survey) {
  constexpr size_t kHeadBytes = 512 << 10;
  std::string head = survey.head(kHeadBytes);
  const size_t size = head.size();
  Tokens tokens;
  tokens.scan(std::string_view(head.append(kPadding, '\0')).substr(0, size), size + 3 < kHeadBytes);
  Grammar grammar(tokens);
  grammar.start();
  size_t end = 0;
  const bool ends = grammar.value(end);
  if (tokens.lead(0) != '{' || (!ends && !grammar.needs_more(end))) return;

  std::string key;
  bool is_collection = false;
  std::string scratch;
  std::string member;  // The latest, if it is an array of records.
  for (size_t token = 0, depth = 0, member_begin = 0, most = 0; token + 3 < end; ++token) {
    if (!member.empty() && key != "features" &&
        (token - member_begin > most || member == "features")) {
      key = member;
      most = token - member_begin;
    }
    const char lead = tokens.lead(token);
    depth += lead == '{' || lead == '[' ? 1 : 0;
    depth -= lead == '}' || lead == ']' ? 1 : 0;
    if (depth != 1 || tokens.lead(token + 1) != ':') continue;
    const std::string_view name = tokens.string(token, scratch);
    is_collection |= name == "type" && tokens.word(token + 2) == "\"FeatureCollection\"";
    const char first = tokens.lead(token + 3);
    const bool has_records =
        tokens.lead(token + 2) == '[' && (first == '{' || first == '[' || name == "features");
    member = has_records ? name : "";
    member_begin = token;
  }
  if (key.empty() || key.find_first_of("~/") != key.npos) return;
  if ((!ends && key == member) || (is_collection && key == "features")) {
    survey.layout.record_path = '/' + key;
    survey.options.add("record_path", '/' + key);
    survey.notes.push_back({"the records are the elements of " + in_quotes(key),
                            "To choose others, give the option \"record_path\"."});
  } else if ((!ends || end == tokens.size()) && survey.paths.size() == 1) {
    survey.notes.push_back({"the file is one record, with an array in " + in_quotes(key),
                            "For a row of each element, give the option \"record_path\"."});
  }
}

FoundColumn column_for(const std::string& key, const ValueGuess& guess) {
  FoundColumn found{.column = {key}, .field = key};
  guess.describe(found.column);
  if (!key.empty() && key[0] != '/') return found;
  found.field = "/";
  for (const char c : key) found.field.append(c == '/' ? "~1" : c == '~' ? "~0" : std::string{c});
  return found;
}

}  // namespace

std::vector<FoundColumn> find_columns(RecordSurvey& survey) {
  if (!survey.layout.record_path) find_record_path(survey);
  std::map<std::string, size_t, std::less<>> numbers;
  std::vector<std::pair<std::string, ValueGuess>> members;
  ValueGuess whole;
  bool has_columns = true;
  Tokens tokens;
  std::string scratch;
  const RecordColumn record{.names_field = true, .form = RecordColumn::Form::Json};
  survey.sample(make_reader, record, [&](std::string_view text) {
    tokens.scan(text, true);
    whole.observe(tokens, 0);
    has_columns &= tokens.lead(0) == '{';
    for (size_t token = 1; has_columns && tokens.lead(token) == '"';
         token = tokens.skip(token + 2) + 1) {
      const auto [entry, added] = numbers.emplace(tokens.string(token, scratch), members.size());
      if (added) members.emplace_back(entry->first, ValueGuess());
      members[entry->second].second.observe(tokens, token + 2);
      has_columns = members.size() <= kMostKeys && entry->first.find('\0') == std::string::npos;
    }
  });

  std::vector<FoundColumn> columns;
  if (has_columns && !members.empty()) {
    for (const auto& [key, guess] : members) columns.push_back(column_for(key, guess));
    return columns;
  }
  FoundColumn& only = columns.emplace_back(FoundColumn{.column = {"record"}, .needs_field = true});
  has_columns ? static_cast<void>(only.column.type = "jsonb") : whole.describe(only.column);
  survey.notes.push_back({"each record is one value, since their keys give no columns"});
  return columns;
}

}  // namespace raw_fdw::json
