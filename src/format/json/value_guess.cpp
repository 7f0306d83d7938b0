#include "format/json/value_guess.h"

#include <algorithm>

#include "base/ascii.h"

namespace raw_fdw::json {

void ValueGuess::observe(size_t token, Context& context) {
  const Tokens& tokens = context.tokens;
  const char lead = tokens.lead(token);
  has_nan_ |= lead == 'N';
  if (lead == 'n' || lead == 'N') return;
  const char json_type = lead == 'f'                                                      ? 't'
                         : std::string_view("{[\"t").find(lead) != std::string_view::npos ? lead
                                                                                          : '0';
  json_type_ = json_type_ == '\0' || json_type_ == json_type ? json_type : kMixed;
  objects_ += lead == '{' ? 1 : 0;
  if (json_type_ == '"') {
    observe_string(tokens.string(token, context.scratch), context.survey);
  } else if (json_type_ == '0') {
    numbers_.observe(tokens.word(token));
    has_infinity_ |= tokens.word(token).ends_with('y');
  } else if (json_type_ == '[') {
    observe_elements(token, context);
  } else if (json_type_ == '{' && levels_ != 0) {
    observe_members(token, context);
  }
}

void ValueGuess::observe_string(std::string_view text, const RecordSurvey& survey) {
  constexpr uint64_t kEnoughIsoValues = 64;
  const TypeKind before = strings_.usual_kind();
  strings_.observe(text, survey.given);
  has_quoted_nan_ |= text == "NaN";
  if (!may_be_times_ || std::ranges::count(survey.given.nulls, text) != 0) return;
  if (text.empty() && !survey.options.has("null")) {
    has_empty_string_ = true;
    return;
  }
  // More ISO values of the same kind would only cost time.
  if (times_ && times_->values >= kEnoughIsoValues && before >= TypeKind::Date &&
      before <= TypeKind::TimestampTz && before == strings_.usual_kind())
    return;
  // ColumnGuess would take a word such as N/A for a missing value. JSON has null for that.
  may_be_times_ = std::ranges::any_of(text, is_digit);
  if (may_be_times_) {
    if (!times_) times_ = std::make_unique<ColumnGuess>(survey.options);
    times_->observe(text);
    may_be_times_ = std::ranges::any_of(times_->times, &ColumnGuess::Candidate::holds);
  }
  if (!may_be_times_) times_.reset();
}

void ValueGuess::observe_elements(size_t token, Context& context) {
  const Tokens& tokens = context.tokens;
  if (!element_) {
    element_ = std::make_unique<ValueGuess>(0);
    element_->may_be_times_ = false;  // Formats do not apply to the elements of arrays.
  }
  for (++token; tokens.lead(token) != ']'; token += tokens.lead(token) == ',' ? 1 : 0) {
    // Only flat lists become arrays, since PostgreSQL's arrays must be rectangular.
    if (tokens.lead(token) == '[') element_->json_type_ = kMixed;
    element_->observe(std::exchange(token, tokens.skip(token)), context);
  }
}

void ValueGuess::observe_members(size_t token, Context& context) {
  if (has_too_many_members_) return;
  context.tokens.for_each_member(token, [&](size_t key, size_t value) {
    const std::string_view name = context.tokens.string(key, context.scratch);
    auto found = member_numbers_.find(name);
    if (found == member_numbers_.end()) {
      // The members of the records themselves do not count against the shared bound.
      const bool is_nested = token != 0;
      has_too_many_members_ |=
          members_.size() == kMostMembers || (is_nested && context.members_left == 0);
      if (has_too_many_members_) return;
      context.members_left -= is_nested ? 1 : 0;
      found = member_numbers_.emplace(name, members_.size()).first;
      members_.push_back({found->first, std::make_unique<ValueGuess>(levels_ - 1)});
    }
    ++member_values_;
    members_[found->second].guess->observe(value, context);
  });
  if (!has_too_many_members_) return;
  context.members_left += token != 0 ? members_.size() : 0;
  members_.clear();
  member_numbers_.clear();
}

bool ValueGuess::is_map() const {
  constexpr size_t kFewKeys = 12;
  constexpr size_t kManyKeys = 200;
  const size_t keys = members_.size();
  if (has_too_many_members_) return true;
  if (keys <= kFewKeys) return false;
  const auto starts_with_digit = [](const Member& member) { return is_digit(member.key[0]); };
  // The average key is in few of the objects, and either hardly recurs or is one of very many.
  const bool is_sparse = 8 * member_values_ < objects_ * keys;
  return std::ranges::all_of(members_, starts_with_digit) ||
         (is_sparse && (2 * member_values_ < 3 * keys || keys > kManyKeys));
}

bool ValueGuess::has_nan_for_null() const {
  return has_nan_ && !has_quoted_nan_ && json_type_ != '\0' && json_type_ != '0' &&
         json_type_ != kMixed;
}

void ValueGuess::describe(InferredColumn& column, const RecordSurvey& survey) const {
  if (json_type_ == '"') strings_.describe(column, survey.given);
  if (const std::optional<TypeKind> kind = scalar_kind(column.kind)) {
    column.kind = *kind;
  } else if (const std::optional<TypeKind> element = element_kind()) {
    column.type = array_type_of(*element);
  } else {
    column.type = "jsonb";
  }
}

/// Returns nothing for objects, arrays and mixed values. A string that looks like a number or a
/// Boolean stays text, since its writer quoted it.
std::optional<TypeKind> ValueGuess::scalar_kind(TypeKind of_strings) const {
  // The scan's threads read NaN and the infinities only as floats, which is what they were.
  if ((json_type_ == '0' || json_type_ == '\0') && (has_nan_ || has_infinity_))
    return numbers_.possible(TypeKind::Float8)    ? TypeKind::Float8
           : numbers_.possible(TypeKind::Numeric) ? TypeKind::Numeric
                                                  : TypeKind::Text;
  if (json_type_ == '"' || json_type_ == '\0')
    return of_strings >= TypeKind::Date ? of_strings : TypeKind::Text;
  if (json_type_ == '0') return numbers_.kind();
  return json_type_ == 't' ? std::optional(TypeKind::Boolean) : std::nullopt;
}

std::optional<TypeKind> ValueGuess::element_kind() const {
  if (json_type_ != '[') return std::nullopt;
  const bool has_others = element_->json_type_ != '\0' && element_->json_type_ != '0';
  if (element_->has_nan_ ? has_others : element_->json_type_ == '\0') return std::nullopt;
  return element_->scalar_kind(element_->strings_.usual_kind());
}

}  // namespace raw_fdw::json
