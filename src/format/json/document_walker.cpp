#include "format/json/document_walker.h"

#include <algorithm>

#include "base/ascii.h"

namespace raw_fdw::json {

std::vector<std::string> parse_pointer(std::string_view pointer, const char* option) {
  const auto invalid = [&] {
    return Error(sqlstate::kInvalidParameterValue, std::string(option) + " is not a JSON Pointer")
        .with_hint("Write it as /key/key, with ~1 for a slash in a key and ~0 for a tilde.");
  };
  if (!pointer.empty() && pointer[0] != '/') throw invalid();
  std::vector<std::string> steps;
  for (size_t at = 0; at < pointer.size(); ++at) {
    if (pointer[at] == '/') {
      steps.emplace_back();
    } else if (pointer[at] != '~') {
      steps.back().push_back(pointer[at]);
    } else if (++at < pointer.size() && (pointer[at] == '0' || pointer[at] == '1')) {
      steps.back().push_back(pointer[at] == '0' ? '~' : '/');
    } else {
      throw invalid();
    }
  }
  return steps;
}

std::string pointer_step(std::string_view key) {
  std::string step = "/";
  for (const char c : key) step.append(c == '/' ? "~1" : c == '~' ? "~0" : std::string{c});
  return step;
}

void DocumentWalker::start(bool resumed) {
  constexpr uint64_t kPastAnyIndex = UINT64_MAX / 2;
  levels_.clear();
  expected_ = Expected::Value;
  has_begun_ = has_found_ = resumed;
  if (!resumed) return;
  for (const std::string& key : path_) {
    levels_.push_back(
        {std::all_of(key.begin(), key.end(), is_digit) ? '\0' : '}', true, kPastAnyIndex});
  }
  levels_.push_back({']', true});
}

DocumentWalker::Found DocumentWalker::advance(size_t& token, size_t& blamed) {
  for (;; token = blamed) {
    blamed = token;
    const char lead = tokens_.lead(token);
    if (token == tokens_.size()) {
      return levels_.empty() && tokens_.stop() == Tokens::Stop::End ? Found::End : Found::Refused;
    }
    if (in_records() &&
        (expected_ == Expected::Value || (expected_ == Expected::ValueOrClose && lead != ']'))) {
      return Found::Record;
    }
    if (!step(blamed)) return Found::Refused;
  }
}

bool DocumentWalker::step(size_t& token) {
  const char lead = tokens_.lead(token);
  switch (expected_) {
    case Expected::Value: return take_value(token);
    case Expected::ValueOrClose: return lead == ']' ? close(token) : take_value(token);
    case Expected::Key: return take_key(token);
    case Expected::KeyOrClose: return lead == '}' ? close(token) : take_key(token);
    case Expected::CommaOrClose: return lead == ',' ? take_comma(token) : close(token);
    case Expected::Colon: break;
  }
  if (lead != ':') return grammar_.refuse("a colon is expected");
  ++token;
  expected_ = Expected::Value;
  return true;
}

bool DocumentWalker::take_value(size_t& token) {
  const char lead = tokens_.lead(token);
  const bool opens = lead == '{' || lead == '[';
  if (levels_.empty() && has_begun_ && !many_documents_) {
    return grammar_.refuse("more follows the array of records");
  }
  size_t next = token + (opens ? 1 : 0);
  if (!opens && !grammar_.value(next)) return token = next, false;

  bool on_path = true;
  if (levels_.empty()) {
    has_begun_ = true;
    has_found_ = false;
  } else {
    Level& level = levels_.back();
    on_path = level.on_path &&
              (level.closer == '}' ? key_matches_
                                   : std::to_string(level.elements++) == path_[levels_.size() - 1]);
  }
  if (on_path && levels_.size() == path_.size()) {
    if (lead != '[' && lead != 'n') return grammar_.refuse("record_path leads to no array");
    if (has_found_) return grammar_.refuse("a key of record_path is repeated");
    has_found_ = true;
  }
  if (!opens) return end_value() && (token = next, true);
  if (levels_.size() == kMaxDepth) return grammar_.refuse_depth();
  levels_.push_back({lead == '{' ? '}' : ']', on_path});
  expected_ = lead == '{' ? Expected::KeyOrClose : Expected::ValueOrClose;
  token = next;
  return true;
}

bool DocumentWalker::take_key(size_t& token) {
  if (tokens_.lead(token) != '"') return grammar_.refuse("a key in double quotes is expected");
  if (!grammar_.string(token)) return false;
  std::string scratch;
  key_matches_ =
      levels_.back().on_path && tokens_.string(token - 1, scratch) == path_[levels_.size() - 1];
  expected_ = Expected::Colon;
  return true;
}

bool DocumentWalker::take_comma(size_t& token) {
  char& closer = levels_.back().closer;
  if (closer == '\0') {
    if (token + 2 >= tokens_.size()) return token = tokens_.size(), false;
    closer = tokens_.lead(token + 2) == ':' ? '}' : ']';
  }
  expected_ = closer == '}' ? Expected::Key : Expected::Value;
  ++token;
  return true;
}

bool DocumentWalker::close(size_t& token) {
  const char lead = tokens_.lead(token);
  const char closer = levels_.back().closer;
  if (closer != '\0' ? lead != closer : lead != '}' && lead != ']') {
    return grammar_.refuse("a comma or a closing bracket is expected");
  }
  levels_.pop_back();
  return end_value() && (++token, true);
}

bool DocumentWalker::end_value() {
  expected_ = levels_.empty() ? Expected::Value : Expected::CommaOrClose;
  return !levels_.empty() || has_found_ ||
         grammar_.refuse("the document has nothing at record_path");
}

}  // namespace raw_fdw::json
