#pragma once

// How an option is declared, and how its value is converted.

#include <charconv>
#include <string>
#include <vector>

#include "base/ascii.h"
#include "pg/api/guard.h"

namespace raw_fdw::pg {

/// An option as the user wrote it, with conversions that throw for a bad value.
struct GivenOption {
  std::string name;
  std::string value;

  bool to_bool(const char* alternatives = "") const {
    bool result = false;
    if (parse_bool(value.c_str(), &result)) return result;
    throw Error(sqlstate::kSyntaxError, name + " requires a Boolean value" + alternatives);
  }

  uint64_t to_number(uint64_t least, uint64_t most) const {
    uint64_t number = 0;
    const char* end = value.data() + value.size();
    const auto [stop, error] = std::from_chars(value.data(), end, number);
    if (error == std::errc() && stop == end && number >= least && number <= most) return number;
    throw Error(sqlstate::kInvalidParameterValue, name + " must be a whole number from " +
                                                      std::to_string(least) + " to " +
                                                      std::to_string(most));
  }

  /// COPY takes some of its words in any case.
  GivenOption in_lower_case() const { return {name, ascii_lower(value)}; }

  /// The same with the value as PostgreSQL prints a bigint, which it reads in more spellings.
  GivenOption as_bigint() const {
    return {name, std::to_string(call(pg_strtoint64, value.c_str()))};
  }

  std::string to_text(size_t most_bytes) const {
    if (value.size() <= most_bytes && value.find_first_of("\r\n") == std::string::npos)
      return value;
    throw Error(sqlstate::kInvalidParameterValue, name + " must be at most " +
                                                      std::to_string(most_bytes) +
                                                      " bytes long, without a line end");
  }

  std::vector<std::string> to_words() const {
    std::vector<std::string> words;
    for (size_t begin = 0, end = 0; begin < value.size(); begin = end + 1) {
      end = std::min(value.find(',', begin), value.size());
      words.emplace_back(trimmed(std::string_view(value).substr(begin, end - begin)));
    }
    return words;
  }

  template <typename T, typename Choices = std::initializer_list<std::pair<const char*, T>>>
  T choose(const Choices& choices) const {
    std::string valid;
    for (const auto& [word, meaning] : choices) {
      if (value == word) return meaning;
      valid.append(valid.empty() ? "" : ", ").append(word);
    }
    throw Error(sqlstate::kInvalidParameterValue, name + ' ' + in_quotes(value) + " not recognized")
        .with_hint("Valid values are: " + valid + ".");
  }
};

/// Declares an option. Validation, hints and parsing all follow from the declaration.
template <typename Options>
struct Option {
  const char* name;
  void (*apply)(Options& options, const GivenOption& setting);
};

}  // namespace raw_fdw::pg
