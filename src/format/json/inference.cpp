#include <algorithm>
#include <map>
#include <numeric>

#include "format/json/grammar.h"
#include "format/json/reader.h"

namespace raw_fdw::json {
namespace {

constexpr size_t kMostKeys = 1600;

/// Guesses the type of the values at one path within the records.
class ValueGuess {
 public:
  void observe(const Tokens& tokens, size_t token, const GivenSpellings& given) {
    const char lead = tokens.lead(token);
    if (lead == 'n') return;
    const char json_type = lead == 'f'                                                      ? 't'
                           : std::string_view("{[\"t").find(lead) != std::string_view::npos ? lead
                                                                                            : '0';
    json_type_ = json_type_ == '\0' || json_type_ == json_type ? json_type : kMixed;
    if (json_type_ == '"') {
      std::string scratch;
      strings_.observe(tokens.string(token, scratch), given);
    } else if (json_type_ == '0') {
      numbers_.observe(tokens.word(token));
    } else if (json_type_ == '[') {
      if (!element_) element_ = std::make_unique<ValueGuess>();
      for (++token; tokens.lead(token) != ']'; token += tokens.lead(token) == ',' ? 1 : 0) {
        // Only flat lists become arrays, since PostgreSQL's arrays must be rectangular.
        if (tokens.lead(token) == '[') element_->json_type_ = kMixed;
        element_->observe(tokens, std::exchange(token, tokens.skip(token)), given);
      }
    }
  }

  void describe(InferredColumn& column, const GivenSpellings& given) const {
    if (json_type_ == '"') strings_.describe(column, given);
    if (const std::optional<TypeKind> kind = scalar_kind(column.kind)) {
      column.kind = *kind;
    } else if (const std::optional<TypeKind> element = element_kind()) {
      column.type = array_type_of(*element);
    } else {
      column.type = "jsonb";
    }
  }

 private:
  static constexpr char kMixed = '*';

  /// Returns nothing for objects, arrays and mixed values. A string that looks like a number or a
  /// Boolean stays text, since its writer quoted it.
  std::optional<TypeKind> scalar_kind(TypeKind of_strings) const {
    if (json_type_ == '"' || json_type_ == '\0')
      return of_strings >= TypeKind::Date ? of_strings : TypeKind::Text;
    if (json_type_ == '0') return numbers_.kind();
    return json_type_ == 't' ? std::optional(TypeKind::Boolean) : std::nullopt;
  }

  std::optional<TypeKind> element_kind() const {
    if (json_type_ != '[' || element_->json_type_ == '\0') return std::nullopt;
    return element_->scalar_kind(element_->strings_.usual_kind());
  }

  char json_type_ = '\0';  ///< The first byte of the values, with '0' for all numbers.
  TypeGuess numbers_;
  FieldGuess strings_;
  std::unique_ptr<ValueGuess> element_;
};

std::string pointer_step(std::string_view key) {
  std::string step = "/";
  for (const char c : key) step.append(c == '/' ? "~1" : c == '~' ? "~0" : std::string{c});
  return step;
}

/// An array of objects or arrays that is nested only in objects, and so may hold the records.
struct RecordArray {
  std::string pointer{};
  size_t tokens = 0;
  bool is_open = false;      ///< Whether the array continues beyond the tokens.
  bool is_features = false;  ///< Whether it is the array of a GeoJSON FeatureCollection.
};

/// Finds GeoJSON's array of features, or else the largest array, in an object's tokens before
/// `end`.
RecordArray find_array(const Tokens& tokens, size_t end) {
  RecordArray best;
  bool is_collection = false;
  std::vector<std::string> steps;
  std::string scratch;
  for (size_t token = 0; token + 1 < end; ++token) {
    const char lead = tokens.lead(token);
    if (lead == '{') steps.emplace_back();
    if (lead == '}') steps.pop_back();
    if (tokens.lead(token + 1) == ':') {
      steps.back() = pointer_step(tokens.string(token, scratch));
      is_collection |= steps.size() == 1 && steps[0] == "/type" && token + 2 < end &&
                       tokens.word(token + 2) == "\"FeatureCollection\"";
    }
    if (lead != '[') continue;

    const size_t begin = token;
    size_t depth = 1;
    while (depth != 0 && ++token < end)
      depth += tokens.lead(token) == '[' ? 1 : tokens.lead(token) == ']' ? -1 : 0;
    const std::string pointer = std::accumulate(steps.begin(), steps.end(), std::string());
    const bool has_records = tokens.lead(begin + 1) == '{' || tokens.lead(begin + 1) == '[';
    if (pointer == "/features" ||
        (has_records && best.pointer != "/features" && token - begin > best.tokens))
      best = {pointer, token - begin, depth != 0};
  }
  best.is_features = is_collection && best.pointer == "/features";
  return best;
}

/// If a file is one document with an array of GeoJSON features or a large array, takes that array's
/// elements for the records.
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

  const RecordArray array = find_array(tokens, end);
  if (array.pointer.empty() || array.pointer.find('\0') != std::string::npos) return;
  const bool is_part_of_a_record =
      array.pointer.ends_with("/coordinates") || is_named_as_lines(survey.paths.front());
  if ((array.is_open && !is_part_of_a_record) || array.is_features) {
    survey.layout.record_path = array.pointer;
    survey.options.add("record_path", array.pointer);
    survey.notes.push_back({"the records are the elements at " + array.pointer,
                            "To choose others, give the option \"record_path\"."});
  } else if ((!ends || end == tokens.size()) && survey.paths.size() == 1) {
    survey.notes.push_back({"the file is one record, with an array at " + array.pointer,
                            "For a row of each element, give the option \"record_path\"."});
  }
}

FoundColumn column_for(const std::string& key, const ValueGuess& guess,
                       const GivenSpellings& given) {
  FoundColumn found{.column = {key},
                    .field = key.empty() || key[0] == '/' ? pointer_step(key) : key};
  guess.describe(found.column, given);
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
    whole.observe(tokens, 0, survey.given);
    has_columns &= tokens.lead(0) == '{';
    for (size_t token = 1; has_columns && tokens.lead(token) == '"';
         token = tokens.skip(token + 2) + 1) {
      const auto [entry, added] = numbers.emplace(tokens.string(token, scratch), members.size());
      if (added) members.emplace_back(entry->first, ValueGuess());
      members[entry->second].second.observe(tokens, token + 2, survey.given);
      has_columns = members.size() <= kMostKeys && entry->first.find('\0') == std::string::npos;
    }
  });

  std::vector<FoundColumn> columns;
  if (has_columns && !members.empty()) {
    for (const auto& [key, guess] : members)
      columns.push_back(column_for(key, guess, survey.given));
    return columns;
  }
  FoundColumn& only = columns.emplace_back(FoundColumn{.column = {"record"}, .needs_field = true});
  has_columns ? static_cast<void>(only.column.type = "jsonb")
              : whole.describe(only.column, survey.given);
  survey.notes.push_back({"each record is one value, since their keys give no columns"});
  return columns;
}

}  // namespace raw_fdw::json
