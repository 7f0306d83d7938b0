#include "format/parquet/binding.h"

#include <unordered_map>
#include <unordered_set>

#include "base/ascii.h"
#include "format/column_names.h"
#include "format/json/document_walker.h"
#include "format/parquet/errors.h"

namespace raw_fdw::parquet {
namespace {

/// Returns no steps for a pointer that is invalid.
std::vector<std::string> steps_of(const std::string& field) {
  std::vector<std::string> steps;
  if (field.starts_with('/')) {
    try {
      return json::parse_pointer(field, "field");
    } catch (const Error&) {
      return steps;
    }
  }
  for (size_t from = 0; from <= field.size(); from += steps.back().size() + 1)
    steps.push_back(field.substr(from, field.find('.', from) - from));
  return steps;
}

}  // namespace

std::vector<std::string> column_names(const Schema& schema) {
  std::vector<std::string> names;
  for (const Node& column : schema.root().children) names.push_back(column.name);
  return distinct_names(names);
}

std::vector<std::optional<Node>> bind_columns(const Schema& schema,
                                              const std::vector<RecordColumn>& columns) {
  std::unordered_set<std::string_view> asked;
  for (const RecordColumn& column : columns) {
    if (column.in_file) asked.insert(column.field);
  }
  const std::vector<Node>& stored = schema.root().children;
  const std::vector<std::string> names = column_names(schema);
  std::unordered_map<std::string, const Node*> by_name;
  std::unordered_map<std::string, const Node*> in_any_case;
  for (const Node& node : stored) by_name.emplace(node.name, &node);
  for (size_t i = 0; i < stored.size(); ++i) {
    by_name.emplace(names[i], &stored[i]);
    if (!asked.contains(names[i])) in_any_case.emplace(ascii_lower(names[i]), &stored[i]);
  }
  const auto find = [&](const std::string& name) -> const Node* {
    if (const auto exact = by_name.find(name); exact != by_name.end()) return exact->second;
    const auto loose = in_any_case.find(ascii_lower(name));
    return loose != in_any_case.end() ? loose->second : nullptr;
  };
  const auto bind = [&](const RecordColumn& column) -> std::optional<Node> {
    if (!column.in_file) return std::nullopt;
    if (const Node* node = find(column.field)) return *node;
    if (column.field.empty() && !stored.empty()) return schema.root();
    const std::vector<std::string> steps = steps_of(column.field);
    const Node* top = steps.empty() ? nullptr : find(steps.front());
    if (top != nullptr) return follow_path(*top, std::span(steps).subspan(1));
    return steps.size() > 1 ? follow_path(schema.root(), steps) : std::nullopt;
  };

  std::vector<std::optional<Node>> nodes;
  nodes.reserve(columns.size());
  for (const RecordColumn& column : columns) nodes.push_back(bind(column));
  return nodes;
}

}  // namespace raw_fdw::parquet
