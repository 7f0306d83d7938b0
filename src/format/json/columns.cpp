#include "format/json/columns.h"

#include <algorithm>

#include "base/ascii.h"
#include "format/json/document_walker.h"
#include "format/json/mending.h"

namespace raw_fdw::json {

ColumnPaths::ColumnPaths(const std::vector<RecordColumn>& columns) {
  for (const RecordColumn& column : columns) {
    const bool pointer = column.names_field && (column.field.empty() || column.field[0] == '/');
    const auto& path = steps.emplace_back(pointer ? parse_pointer(column.field, "field")
                                                  : std::vector{column.field});
    key_of.push_back(path.empty() || !column.in_file
                         ? kNoKey
                         : keys.emplace(path[0], keys.size()).first->second);
    is_loose.resize(keys.size());
    if (key_of.back() != kNoKey && !column.names_field) is_loose[key_of.back()] = true;
  }
}

void ValueExtractor::choose(std::span<const ColumnTarget> targets) {
  wanted_marks_ = 0;
  for (const ColumnTarget& target : targets) {
    const std::vector<std::string>& path = paths_.steps[target.column];
    if (!path.empty())
      wanted_marks_ |= mark_of(path[0].size(), path[0].empty() ? '"' : path[0].back());
  }
}

void ValueExtractor::match(size_t key) {
  constexpr size_t kMostExpected = 2048;
  constexpr size_t kLongestExpected = 256;
  const std::string_view word = tokens_.word(key);
  if (place_ == expected_.size()) expected_.emplace_back();
  Expected& expected = expected_[place_];
  place_ += place_ < kMostExpected ? 1 : 0;
  if (expected.word != word) {
    const std::string name(tokens_.string(key, scratch_));
    auto found = paths_.keys.find(name);
    expected.exact = found != paths_.keys.end();
    if (!expected.exact) found = paths_.keys.find(ascii_lower(name));
    const bool matches =
        found != paths_.keys.end() && (expected.exact || paths_.is_loose[found->second]);
    expected.key = matches ? found->second : ColumnPaths::kNoKey;
    expected.word = word.size() <= kLongestExpected ? word : "";
  }
  if (expected.key == ColumnPaths::kNoKey) return;
  // If a key is repeated, its last value counts, as in jsonb.
  Member& member = members_[expected.key];
  if (expected.exact || member.record != records_ || !member.exact)
    member = {records_, key + 2, expected.exact};
}

size_t ValueExtractor::descend(size_t token, const std::string& step) {
  const char lead = tokens_.lead(token);
  if ((lead != '{' && lead != '[') || tokens_.skip(token) == token + 2) return kMissing;
  size_t found = kMissing;
  uint64_t index = 0;
  do {
    ++token;
    if (lead == '[' && std::to_string(index++) == step) return token;
    if (lead == '{' && tokens_.string(std::exchange(token, token + 2), scratch_) == step)
      found = token;
    token = tokens_.skip(token);
  } while (tokens_.lead(token) == ',');
  return found;
}

void ValueExtractor::spell_array(size_t& token, bool of_json, ListText& list) {
  list.open();
  for (++token; tokens_.lead(token) != ']'; token += tokens_.lead(token) == ',' ? 1 : 0) {
    const char lead = tokens_.lead(token);
    if (lead == '[' && !of_json) {
      spell_array(token, false, list);
      continue;
    }
    const size_t first = std::exchange(token, tokens_.skip(token));
    if (lead == 'n') {
      list.add_null();
    } else {
      list.add_string(of_json       ? spell_json(first, token)
                      : lead == '"' ? tokens_.string(first, scratch_)
                                    : tokens_.span(first, token));
    }
  }
  ++token;
  list.close();
}

std::string_view ValueExtractor::spell_json(size_t first, size_t end) {
  const std::string_view text = tokens_.span(first, end);
  if (!grammar_.may_have_non_finite_from(first) &&
      (!layout_.nul_replacement || find_nul_escape(text) == text.npos))
    return text;
  scratch_.clear();
  append_mended(scratch_, tokens_, first, end, layout_.nul_replacement);
  return scratch_;
}

void ValueExtractor::emit(uint32_t column, ValueBatch& values) {
  const RecordColumn& spec = layout_.columns[column];
  const std::vector<std::string>& path = paths_.steps[column];
  size_t token = record_;
  size_t step = 0;
  if (const char lead = tokens_.lead(token); !path.empty() && lead == '{') {
    const Member& member = members_[paths_.key_of[column]];
    token =
        member.record == records_ && (member.exact || !spec.names_field) ? member.value : kMissing;
    step = 1;
  } else if (!path.empty() && lead != 'n' &&
             (lead != '[' || path[0].empty() || !is_digit(path[0][0]))) {
    return values.add_fault(kNotAnObject);
  }
  for (; step < path.size() && token != kMissing; ++step) token = descend(token, path[step]);

  const char lead = token == kMissing ? 'n' : tokens_.lead(token);
  const bool as_json = spec.form == RecordColumn::Form::Json;
  // ValueBatch would not see the bare word in a column of JSON or of an array.
  if (lead == 'n' || (lead == 'N' && std::ranges::count(spec.nulls, "NaN") != 0)) {
    values.add_null();
  } else if (spec.is_array && lead != '[') {
    values.add_fault("value is not a JSON array", tokens_.span(token, tokens_.skip(token)));
  } else if (spec.is_array) {
    text_.clear();
    ListText list(text_, false);
    spell_array(token, as_json, list);
    values.add_bytes(text_);
  } else if (lead == '"' && !as_json) {
    const std::string_view string = tokens_.string(token, scratch_);
    string.data() == scratch_.data() ? values.add_bytes(string) : values.add_text(string);
  } else {
    const size_t end = lead == '{' || lead == '[' ? tokens_.skip(token) : token + 1;
    values.add_text(as_json && !spec.is_verbatim ? spell_json(token, end)
                                                 : tokens_.span(token, end));
  }
}

}  // namespace raw_fdw::json
