#include <algorithm>
#include <map>

#include "format/xml/columns.h"
#include "format/xml/markup.h"
#include "format/xml/reader.h"

namespace raw_fdw::xml {
namespace {

/// Statistics of the elements at one path, taken from the first part of a file.
struct Occurrences {
  uint64_t bytes = 0;
  uint64_t count = 0;
  bool has_attributes = false;
  std::map<std::string, Occurrences, std::less<>> children{};
};

Occurrences count_elements(const RecordSurvey& survey) {
  constexpr uint64_t kMostBytes = 4 << 20;
  constexpr size_t kMostLevels = 16;
  Occurrences document;
  std::vector<Occurrences*> open = {&document};
  size_t deeper = 0;
  for_each_markup(*survey.open(survey.paths.front()), kMostBytes, survey.cancellation,
                  [&](const Markup& markup, std::string_view text) {
                    if (markup.opens() && open.size() < kMostLevels) {
                      open.push_back(&open.back()->children[std::string(local_name(markup.name))]);
                      ++open.back()->count;
                      open.back()->has_attributes |= text.find('=') != text.npos;
                    } else if (markup.opens()) {
                      ++deeper;
                    }
                    for (Occurrences* element : open) element->bytes += text.size();
                    if (markup.kind == Markup::Kind::End || markup.kind == Markup::Kind::Empty) {
                      deeper != 0 ? static_cast<void>(--deeper)
                                  : open.resize(std::max<size_t>(open.size() - 1, 1));
                    }
                    return document.bytes < kMostBytes;
                  });
  return document;
}

Error ambiguous(const RecordSurvey& survey, const std::string& one, const std::string& other) {
  return Error(sqlstate::kInvalidParameterValue,
               "more than one element of " + in_quotes(survey.paths.front()) + " is repeated")
      .with_hint("Give the option \"record_path\", for example " + one + " or " + other + '.');
}

/// Descends from the root through the largest child at each level, and returns the path of the
/// first repeated element.
std::string find_record_path(const RecordSurvey& survey) {
  const Occurrences document = count_elements(survey);
  // A VOTable also repeats its descriptions of resources and fields, which would mislead the
  // search.
  if (document.children.contains("VOTABLE")) return "/VOTABLE/RESOURCE/TABLE/DATA/TABLEDATA/TR";
  std::string path;
  std::string single = "/*/*";  // The result if no element is repeated.
  const Occurrences* parent = &document;
  for (size_t depth = 0; !parent->children.empty(); ++depth) {
    const auto& [name, largest] = *std::max_element(
        parent->children.begin(), parent->children.end(),
        [](const auto& a, const auto& b) { return a.second.bytes < b.second.bytes; });
    const bool is_structured = largest.has_attributes || !largest.children.empty();
    if (largest.count > 1 && (is_structured || 3 * largest.bytes > parent->bytes)) {
      const Occurrences& records = largest;
      const auto rival = std::ranges::find_if(parent->children, [&](const auto& other) {
        return &other.second != &records && other.second.count > 1 &&
               2 * other.second.bytes >= records.bytes;
      });
      path += '/';
      if (rival == parent->children.end()) return path + name;
      throw ambiguous(survey, path + name, path + rival->first);
    }
    path.append("/").append(name);
    if (depth <= 1 && !largest.children.empty()) single = path;
    if (depth == 1 && largest.has_attributes && parent->children.size() == 1) single = path;
    parent = &largest;
  }
  return single;
}

/// The state that all NodeGuesses of one tree share.
struct Naming {
  /// Bounds the memory. It is far above a table's limit, since not every name becomes a column.
  static constexpr size_t kMostNames = 10'000;

  const RecordSurvey& survey;
  bool by_prefix;  ///< Whether names include their prefixes.
  size_t names = 0;

  void count_name() {
    if (++names <= kMostNames) return;
    throw Error(sqlstate::kTooManyColumns, "the records of " + in_quotes(survey.paths.front()) +
                                               " have too many kinds of elements and attributes")
        .with_hint(
            "Check the option \"record_path\", or declare the columns with CREATE FOREIGN TABLE.");
  }
};

/// What the elements or attributes at one path within the records have held so far.
struct NodeGuess {
  std::string name;  ///< An attribute's name starts with @.
  FieldGuess type{};
  bool has_text = false;
  bool has_elements = false;
  bool repeats = false;
  uint64_t last_parent = 0;
  std::string last_name{};
  std::vector<NodeGuess> inner{};
  std::map<std::string, size_t> numbers{};

  void observe_text(std::string_view text, const Naming& naming) {
    text = without_spaces(text);
    has_text |= !text.empty();
    if (!text.empty()) type.observe(text, naming.survey.given);
  }

  /// `serial` is a number that no earlier record had. Returns false if the record has two different
  /// names that share a local name.
  bool observe(const Tree& tree, uint32_t element, uint64_t serial, Naming& naming) {
    const bool is_record = element == 0;
    bool is_clear = true;
    std::string text;
    tree.for_each_in(element, [&](uint32_t node) {
      const Tree::Node::Kind kind = tree.nodes[node].kind;
      const bool attribute = kind == Tree::Node::Kind::Attribute;
      if (kind == Tree::Node::Kind::Text) text.append(tree.value(node));
      has_elements |= kind == Tree::Node::Kind::Element;
      if (attribute ? declares_namespace(tree.name(node))
                    : kind == Tree::Node::Kind::Text || !is_record)
        return;
      const std::string key =
          (attribute ? "@" : "") +
          std::string(naming.by_prefix ? tree.name(node) : local_name(tree.name(node)));
      if (!numbers.contains(key)) naming.count_name();
      const auto [entry, added] = numbers.emplace(key, inner.size());
      if (added) inner.push_back({key});
      NodeGuess& guess = inner[entry->second];
      const bool again = std::exchange(guess.last_parent, serial) == serial;
      guess.repeats |= again;
      is_clear &= std::exchange(guess.last_name, tree.name(node)) == tree.name(node) || !again;
      if (attribute) guess.observe_text(tree.value(node), naming);
      is_clear &= attribute || guess.observe(tree, node, serial, naming);
    });
    observe_text(text, naming);
    return is_clear;
  }

  std::string plain_name() const {
    std::string plain = name.substr(name[0] == '@' ? 1 : 0);
    std::replace(plain.begin(), plain.end(), ':', '_');
    return plain;
  }

  FoundColumn column(std::string wanted, std::string field, bool is_list,
                     const GivenSpellings& given) const {
    FoundColumn found{.column = {std::move(wanted)}, .field = std::move(field)};
    found.needs_field = found.field != found.column.name;
    if (has_elements) {
      found.column.type = is_list ? "jsonb[]" : "jsonb";
    } else if (is_list) {
      found.column.type = array_type_of(type.usual_kind());
    } else {
      type.describe(found.column, given);
    }
    return found;
  }
};

}  // namespace

std::vector<FoundColumn> find_columns(RecordSurvey& survey) {
  if (!survey.layout.record_path) {
    const std::string path = survey.layout.record_path.emplace(find_record_path(survey));
    survey.options.add("record_path", path);
    survey.notes.push_back({"the records are the elements at " + path,
                            "To choose others, give the option \"record_path\"."});
  }
  NodeGuess by_local_names;
  NodeGuess by_prefixes;
  Naming local{survey, false};
  Naming prefixed{survey, true};
  bool is_clear = true;
  uint64_t records = 0;
  Parser parser(survey.settings.max_record_size);
  survey.sample(make_sampling_reader,
                {.field = ".", .names_field = true, .form = RecordColumn::Form::Xml},
                [&](std::string_view text) {
                  parser.start();
                  if (!parser.build(text)) return;
                  is_clear &= by_local_names.observe(parser.tree(), 0, ++records, local);
                  by_prefixes.observe(parser.tree(), 0, records, prefixed);
                });
  if (records == 0) {
    throw Error(sqlstate::kBadCopyFileFormat,
                "file " + in_quotes(survey.paths.front()) + " has no records")
        .with_hint(
            "Check the option \"record_path\", or declare the columns with CREATE FOREIGN TABLE.");
  }

  const NodeGuess& record = is_clear ? by_local_names : by_prefixes;
  std::vector<FoundColumn> columns;
  for (const NodeGuess& child : record.inner) {
    if (child.has_text || child.has_elements || child.inner.empty())
      columns.push_back(child.column(child.plain_name(), child.name, child.repeats, survey.given));
    if (child.has_elements) continue;
    for (const NodeGuess& attribute : child.inner) {
      columns.push_back(attribute.column(child.plain_name() + '_' + attribute.plain_name(),
                                         child.name + '/' + attribute.name,
                                         child.repeats || attribute.repeats, survey.given));
    }
  }
  if (record.has_text || columns.empty()) {
    columns.push_back({.column = {"text"}, .field = "text()", .needs_field = true});
    record.type.describe(columns.back().column, survey.given);
  }
  return columns;
}

}  // namespace raw_fdw::xml
