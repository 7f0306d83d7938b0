#include "format/json/flattening.h"

#include <algorithm>
#include <set>

#include "format/json/document_walker.h"
#include "format/name_words.h"

namespace raw_fdw::json {
namespace {

class Flattener {
 public:
  explicit Flattener(const ValueGuess& records) : records_(records) {}

  /// Keeps the objects whole that the user has given a type.
  void keep_chosen(const ValueGuess& object, const std::string& prefix,
                   const ColumnChoices& choices) {
    for (const auto& [key, guess] : object.members()) {
      if (choices.types.contains(prefix + key)) chosen_.insert(guess.get());
      if (is_spread(*guess)) keep_chosen(*guess, prefix + key + '_', choices);
    }
  }

  /// Keeps objects whole, those with the most members first, until the columns are few enough.
  void limit_columns(const Cancellation& cancellation) {
    // The rest is left for the columns that come from the names of folders.
    constexpr size_t kMostColumns = ValueGuess::kMostMembers - 16;
    std::vector<const ValueGuess*> objects;
    size_t count = count_columns(records_, &objects);
    std::ranges::stable_sort(objects, std::greater(),
                             [](const ValueGuess* object) { return object->members().size(); });
    for (const ValueGuess* object : objects) {
      if (count <= kMostColumns) break;
      cancellation.check();
      too_wide_.insert(object);
      count = count_columns(records_, nullptr);
    }
  }

  void add_columns(const ValueGuess& object, const std::string& prefix,
                   const std::string& pointer) {
    for (const auto& [key, guess] : object.members()) {
      const std::string name = prefix + key;
      const std::string path = pointer + pointer_step(key);
      if (is_spread(*guess)) {
        add_columns(*guess, name + '_', path);
        continue;
      }
      const bool is_key = pointer.empty() && !key.empty() && key[0] != '/';
      columns.push_back({name, is_key ? key : path, guess.get(), !pointer.empty()});
    }
  }

  /// Gives a nested member another name if a key of the records, or an earlier member, has its own.
  void part_names(std::vector<Note>& notes) {
    std::set<std::string> wanted;
    std::set<std::string> taken;
    for (const ColumnValues& column : columns) {
      wanted.insert(column.name);
      if (!column.is_nested) taken.insert(column.name);
    }
    std::vector<std::string> renamed;
    for (ColumnValues& column : columns) {
      if (!column.is_nested || taken.insert(column.name).second) continue;
      int copy = 2;
      while (!wanted.insert(column.name + '_' + std::to_string(copy)).second) ++copy;
      renamed.push_back(column.name += '_' + std::to_string(copy));
    }
    if (renamed.empty()) return;
    notes.push_back({"nested members whose names are taken become " + name_columns(renamed),
                     "The option \"field\" of each column shows what it reads."});
  }

  void note_whole_objects(std::vector<Note>& notes) const {
    const auto note = [&](const char* reason, auto applies) {
      std::vector<std::string> names;
      for (const ColumnValues& column : columns) {
        if (applies(*column.guess)) names.push_back(column.name);
      }
      if (names.empty()) return;
      notes.push_back(
          {"the objects in " + name_columns(names) + " stay jsonb, since " + reason,
           "To read one member, add a column whose option \"field\" is a JSON Pointer."});
    };
    note("other values stand among them",
         [](const ValueGuess& guess) { return guess.has_some_objects(); });
    note("their keys seem to be data",
         [](const ValueGuess& guess) { return guess.has_only_objects() && guess.is_map(); });
    note("a table can have at most 1600 columns",
         [this](const ValueGuess& guess) { return too_wide_.contains(&guess); });
  }

  std::vector<ColumnValues> columns;

 private:
  bool is_spread(const ValueGuess& guess) const {
    return guess.has_only_objects() && !guess.members().empty() && !guess.is_map() &&
           !too_wide_.contains(&guess) && !chosen_.contains(&guess);
  }

  /// Also adds the nested objects that are spread to `objects`, unless that is null.
  size_t count_columns(const ValueGuess& object, std::vector<const ValueGuess*>* objects) const {
    size_t count = 0;
    for (const auto& [key, guess] : object.members()) {
      const bool spread = is_spread(*guess);
      if (spread && objects != nullptr) objects->push_back(guess.get());
      count += spread ? count_columns(*guess, objects) : 1;
    }
    return count;
  }

  const ValueGuess& records_;
  std::set<const ValueGuess*> too_wide_;
  std::set<const ValueGuess*> chosen_;
};

}  // namespace

std::vector<ColumnValues> flatten(const ValueGuess& records, RecordSurvey& survey) {
  Flattener flattener(records);
  flattener.keep_chosen(records, "", survey.choices);
  flattener.limit_columns(survey.cancellation);
  flattener.add_columns(records, "", "");
  flattener.part_names(survey.notes);
  if (survey.choices.flatten) flattener.note_whole_objects(survey.notes);
  return std::move(flattener.columns);
}

}  // namespace raw_fdw::json
