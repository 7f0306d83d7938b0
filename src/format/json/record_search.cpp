#include "format/json/record_search.h"

#include <algorithm>
#include <deque>
#include <map>
#include <numeric>
#include <set>

#include "base/checksum.h"
#include "format/json/document_walker.h"
#include "format/json/reader.h"
#include "format/name_words.h"

namespace raw_fdw::json {
namespace {

/// The first value of a file, as far as the start of the file shows it.
class FirstValue {
 public:
  FirstValue(const RecordSurvey& survey, size_t file) : bytes_(survey.head(kHeadBytes, file)) {
    const size_t size = bytes_.size();
    const bool is_whole_file = size + 3 < kHeadBytes;
    tokens.scan(std::string_view(bytes_.append(kPadding, '\0')).substr(0, size), is_whole_file);
    Grammar grammar(tokens, survey.layout.allow_nan);
    grammar.start();
    ends = grammar.value(end);
    opening = ends || grammar.needs_more(end) ? tokens.lead(0) : '\0';
  }

  /// Whether no other value is seen to follow.
  bool is_alone() const { return !ends || end == tokens.size(); }

  Tokens tokens;
  size_t end = 0;  ///< The token after the value, or after the part of it that was read.
  bool ends = false;
  char opening = '\0';  ///< The value's first byte, or zero if the value is malformed.

 private:
  static constexpr size_t kHeadBytes = 512 << 10;

  std::string bytes_;
};

/// An array of objects or arrays that is nested only in objects, and so may hold the records.
struct RecordArray {
  std::string pointer{};
  size_t tokens = 0;
  bool is_open = false;      ///< Whether the array continues beyond the tokens.
  bool is_features = false;  ///< Whether it is the array of a GeoJSON FeatureCollection.
  bool has_objects = false;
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
      best = {pointer, token - begin, depth != 0, false, tokens.lead(begin + 1) == '{'};
  }
  best.is_features = is_collection && best.pointer == "/features";
  return best.pointer.find('\0') == std::string::npos ? best : RecordArray();
}

constexpr std::string_view kPagingWords =
    "page paging pagination next prev previous cursor offset more continuation marker";

/// Whether all the words of a key speak of paging or delivery, as in nextPageToken and total_count,
/// but not in page_id and order_total.
bool names_delivery(std::string_view key) {
  constexpr std::string_view kDelivery =
      "count total totals limit size start skip found pages token truncated meta metadata link "
      "links href self odata request response status ok success error errors warnings took timed "
      "shards etag version generated fetched exported elapsed query";
  constexpr std::string_view kQualifiers =
      "has is per at out ms of num number max first last current scanned result results record "
      "records item items row rows hits index url uri code info context api";
  bool has_main_word = false;
  bool has_other_word = false;
  std::string joined;
  for (const std::string& word : words_of_name(key)) {
    const bool is_main = is_listed_word(word, kPagingWords) || is_listed_word(word, kDelivery);
    has_main_word |= is_main;
    has_other_word |= !is_main && !is_listed_word(word, kQualifiers);
    joined += word;
  }
  return (has_main_word && !has_other_word) ||
         is_listed_word(joined, "requestid traceid maxscore lastevaluatedkey consumedcapacity");
}

/// Whether a value shows that its key, which might speak of delivery, does not: a total that is no
/// count, or a status that is not that of a request.
bool contradicts_delivery(std::string_view key, std::string_view value) {
  if (value[0] == '{' || value == "null") return false;
  if (has_listed_word(key, "total")) return value.find('.') != value.npos;
  return value[0] == '"' && has_listed_word(key, "status") &&
         std::ranges::any_of(value, is_letter) && !has_listed_word(value, "ok succe* error");
}

size_t count_elements(const Tokens& tokens, size_t array) {
  if (tokens.lead(array) != '[' || tokens.lead(array + 1) == ']') return 0;
  size_t count = 1;
  for (size_t end = tokens.skip(array + 1); tokens.lead(end) == ','; end = tokens.skip(end + 1))
    ++count;
  return count;
}

/// What the documents of several files hold around the array at one path.
class Envelope {
 public:
  explicit Envelope(const std::string& pointer) : path_(parse_pointer(pointer, "record_path")) {}

  /// `document` is an object that ends.
  void observe(const FirstValue& document) {
    const Tokens& tokens = document.tokens;
    std::string scratch;
    size_t value = 0;
    std::string_view total;
    for (const std::string& step : path_) {
      if (tokens.lead(value) != '{') return;
      tokens.for_each_member(std::exchange(value, tokens.size()), [&](size_t key, size_t member) {
        const std::string_view name = tokens.string(key, scratch);
        if (name == step) {
          value = member;
        } else {
          const std::string_view text = tokens.span(member, tokens.skip(member));
          Member& seen = members_[std::string(name)];
          seen.hashes.insert(hash_bytes(text));
          if (name == "total" && is_digit(text[0])) total = text;
          seen.is_data |= contradicts_delivery(name, text);
        }
      });
    }
    if (tokens.lead(value) != '[' && tokens.lead(value) != 'n') return;
    ++documents_;
    has_other_total_ |= !total.empty() && total != std::to_string(count_elements(tokens, value));
    all_tokens_ += document.end;
    array_tokens_ += tokens.skip(value) - value;
  }

  /// The number of documents that have the array, even if it is empty.
  size_t documents() const { return documents_; }

  /// Whether the documents only deliver the array, as the pages of an answer do. An order with its
  /// items does not, since its other members say what the items belong to.
  bool is_mere_wrapper() const {
    const bool has_no_subject =
        is_listed_word(ascii_lower(path_.back()), "data records results rows");
    bool has_paging = false;
    size_t own = 0;
    for (const auto& [name, member] : members_) {
      if (member.is_data) return false;
      if (names_delivery(name) ||
          (has_no_subject && is_listed_word(ascii_lower(name), "timestamp ts time"))) {
        has_paging |= has_listed_word(name, kPagingWords);
        // A total of records is that of the page, or the same on all pages.
        own += name == "total" && has_other_total_ && member.hashes.size() > 1 ? 1 : 0;
      } else if (has_listed_word(name, "id uuid name title")) {
        return false;
      } else if (documents_ == 1 || member.hashes.size() > 1) {
        ++own;
      }
    }
    // The pages of an answer may repeat what was asked for.
    return own == 0 || (own == 1 && has_paging && 2 * array_tokens_ > all_tokens_);
  }

  /// The end of a sentence that names the other members. Empty if there are none.
  std::string describe_others() const {
    constexpr size_t kMostNamed = 4;
    std::string text;
    size_t count = 0;
    for (auto member = members_.begin(); member != members_.end() && count < kMostNamed; ++member)
      text += (count++ == 0 ? ", without " : ", ") + in_quotes(member->first.substr(0, 63));
    if (members_.size() > count)
      text += " and " + std::to_string(members_.size() - count) + " more";
    return text.empty() ? text : text + " beside them";
  }

 private:
  struct Member {
    std::set<uint64_t> hashes;  ///< Of the values that it has had.
    bool is_data = false;
  };

  std::vector<std::string> path_;
  std::map<std::string, Member> members_;
  bool has_other_total_ = false;  ///< Whether a number named total is not the array's length.
  size_t documents_ = 0;
  size_t all_tokens_ = 0;
  size_t array_tokens_ = 0;
};

void take_record_path(RecordSurvey& survey, const std::string& pointer,
                      const std::string& message) {
  survey.layout.record_path = pointer;
  survey.options.add("record_path", pointer);
  survey.notes.push_back({message,
                          "To choose others, give the option \"record_path\": a JSON "
                          "Pointer, or 'none' for whole documents."});
}

void suggest_record_path(RecordSurvey& survey, const std::string& pointer) {
  survey.notes.push_back({(survey.paths.size() == 1 ? "the" : "each") +
                              (" file is one record, with an array at " + pointer),
                          "For a row of each element, give the option \"record_path\"."});
}

/// The first values of the sampled files that have any and can be read.
std::deque<FirstValue> first_values(const RecordSurvey& survey) {
  std::deque<FirstValue> values;
  for (size_t file = 0; file < survey.paths.size(); ++file) {
    try {
      if (values.emplace_back(survey, file).tokens.size() == 0) values.pop_back();
    } catch (const Error&) {
      // Sampling the records reports the error.
    }
  }
  return values;
}

/// Takes the array that the files of a folder wrap in an object, if most of them do.
void find_wrapped_records(RecordSurvey& survey) {
  const std::deque<FirstValue> values = first_values(survey);
  std::map<std::string, size_t> tokens_at;
  std::vector<const FirstValue*> documents;
  for (const FirstValue& value : values) {
    if (value.opening != '{' || !value.is_alone()) continue;
    if (value.ends) documents.push_back(&value);
    const RecordArray array = find_array(value.tokens, value.end);
    if (array.has_objects) tokens_at[array.pointer] += array.tokens;
  }
  if (tokens_at.empty()) return;
  const std::string pointer = std::ranges::max_element(tokens_at, {}, [](const auto& entry) {
                                return entry.second;
                              })->first;
  Envelope envelope(pointer);
  for (const FirstValue* document : documents) envelope.observe(*document);
  if (2 * envelope.documents() <= values.size()) return;
  if (!envelope.is_mere_wrapper()) return suggest_record_path(survey, pointer);
  take_record_path(survey, pointer,
                   "the records are the elements at " + pointer + envelope.describe_others());
}

/// Whether a file that is named as JSON Lines is one array of records. One line with an array of
/// other values than objects may well be one record.
bool is_misnamed_array(const FirstValue& value) {
  if (value.opening != '[' || !value.is_alone()) return false;
  const char element = value.tokens.lead(1);
  return element == '{' || element == ']' ||
         value.tokens.span(0, value.end).find('\n') != std::string_view::npos;
}

}  // namespace

void find_record_path(RecordSurvey& survey) {
  const FirstValue first(survey, 0);
  const bool is_named_so = is_named_as_lines(survey.paths.front());
  if (is_named_so && is_misnamed_array(first) &&
      std::ranges::all_of(first_values(survey), is_misnamed_array)) {
    return take_record_path(survey, "",
                            "the records are the elements of an array, although the file is named "
                            "as JSON Lines");
  }
  if (first.opening != '{') return;

  const RecordArray array = find_array(first.tokens, first.end);
  const bool is_part_of_a_record = array.pointer.ends_with("/coordinates") || is_named_so;
  if ((array.is_open && !is_part_of_a_record) || array.is_features) {
    take_record_path(survey, array.pointer, "the records are the elements at " + array.pointer);
  } else if (survey.is_many && first.is_alone()) {
    find_wrapped_records(survey);
  } else if (!array.pointer.empty() && first.is_alone()) {
    suggest_record_path(survey, array.pointer);
  }
}

}  // namespace raw_fdw::json
