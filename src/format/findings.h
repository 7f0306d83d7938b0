#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "column/types.h"

namespace raw_fdw {

/// The options of a table or a column, as the names and values that a user would write.
class OptionValues {
 public:
  using Entry = std::pair<std::string, std::string>;

  std::optional<std::string> find(std::string_view name) const {
    for (const auto& [key, value] : entries_) {
      if (key == name) return value;
    }
    return std::nullopt;
  }

  bool has(std::string_view name) const { return find(name).has_value(); }

  /// Returns false, and changes nothing, if the option is already present.
  bool add(const std::string& name, const std::string& value) {
    if (has(name)) return false;
    entries_.emplace_back(name, value);
    return true;
  }

  void set(const std::string& name, const std::string& value) {
    for (Entry& entry : entries_) entry.second = entry.first == name ? value : entry.second;
    add(name, value);
  }

  /// Removes the option, and returns its value.
  std::optional<std::string> take(std::string_view name) {
    std::optional<std::string> value = find(name);
    std::erase_if(entries_, [name](const Entry& entry) { return entry.first == name; });
    return value;
  }

  /// The options in the order in which they were added.
  const std::vector<Entry>& entries() const { return entries_; }

 private:
  std::vector<Entry> entries_;
};

/// What the user has said about the columns of a new table. These are options of attach alone.
struct ColumnChoices {
  struct Type {
    std::string sql;  ///< As PostgreSQL prints it.
    TypeKind kind;    ///< For a domain, the kind of its base type.
  };

  std::map<std::string, Type> types{};  ///< By column name.
  bool all_text = false;                ///< Whether the columns that `types` lacks are text.
  bool flatten = false;                 ///< Whether the members of nested objects become columns.
};

/// Tells the user what detection has skipped or assumed.
struct Note {
  std::string message;
  std::string hint{};
};

}  // namespace raw_fdw
