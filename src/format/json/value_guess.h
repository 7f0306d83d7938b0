#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "format/json/tokens.h"
#include "format/records/survey.h"

namespace raw_fdw::json {

/// Guesses the type of the values at one path within the records.
class ValueGuess {
 public:
  /// What all the guesses of one survey share.
  struct Context {
    const RecordSurvey& survey;
    const Tokens& tokens;
    size_t members_left = 50'000;  ///< Bounds the memory of the guesses.
    std::string scratch{};
  };

  struct Member {
    std::string key;
    std::unique_ptr<ValueGuess> guess;
  };

  static constexpr size_t kMostMembers = 1600;

  /// The members of objects are told apart down to `levels` levels.
  explicit ValueGuess(unsigned levels) : levels_(levels) {}

  /// Takes in the value at `token`.
  void observe(size_t token, Context& context);

  /// Sets the type of a column of the values, and adds the options that the column needs.
  void describe(InferredColumn& column, const RecordSurvey& survey) const;

  /// Set if the values are strings that may be dates or times in another spelling than ISO's.
  const ColumnGuess* local_times() const { return json_type_ == '"' ? times_.get() : nullptr; }
  bool has_empty_string() const { return has_empty_string_; }
  /// Whether NaN stands among values that are no numbers, as pandas writes a missing value.
  bool has_nan_for_null() const;

  bool is_empty() const { return json_type_ == '\0' && !has_nan_; }
  bool has_only_objects() const { return json_type_ == '{'; }
  /// Whether there are objects, and also other values.
  bool has_some_objects() const { return json_type_ == kMixed && objects_ != 0; }
  /// Whether the keys of the objects are data, such as ids, rather than the names of fields.
  bool is_map() const;
  /// The members of the objects, in the order in which they were first seen. Empty if they are too
  /// many or too deep.
  const std::vector<Member>& members() const { return members_; }

 private:
  static constexpr char kMixed = '*';

  void observe_string(std::string_view text, const RecordSurvey& survey);
  void observe_elements(size_t token, Context& context);
  void observe_members(size_t token, Context& context);
  std::optional<TypeKind> scalar_kind(TypeKind of_strings) const;
  std::optional<TypeKind> element_kind() const;

  unsigned levels_;
  /// The first byte of the values, with '0' for all numbers. Neither null nor NaN counts.
  char json_type_ = '\0';
  bool has_nan_ = false;
  bool has_infinity_ = false;
  bool has_quoted_nan_ = false;
  bool has_empty_string_ = false;
  TypeGuess numbers_;
  FieldGuess strings_;
  std::unique_ptr<ColumnGuess> times_;
  bool may_be_times_ = true;
  std::unique_ptr<ValueGuess> element_;

  uint64_t objects_ = 0;
  uint64_t member_values_ = 0;
  bool has_too_many_members_ = false;
  std::vector<Member> members_;
  std::map<std::string, size_t, std::less<>> member_numbers_;
};

}  // namespace raw_fdw::json
