#include "format/xml/columns.h"

#include <algorithm>
#include <charconv>
#include <map>

#include "base/ascii.h"
#include "base/error.h"
#include "format/records/list_text.h"
#include "format/xml/markup.h"

namespace raw_fdw::xml {
namespace {

using Step = ColumnPaths::Step;
using NodeKind = Tree::Node::Kind;

std::vector<Step> parse_path(const RecordColumn& column) {
  if (!column.names_field) return {{Step::Kind::Either, column.field}};
  std::vector<Step> steps;
  for (std::string_view rest = column.field; !rest.empty();) {
    std::string_view name = rest.substr(0, rest.find('/'));
    rest.remove_prefix(std::min(name.size() + 1, rest.size()));
    if (name == ".") continue;
    Step step{name == "text()"        ? Step::Kind::OwnText
              : name.starts_with('@') ? Step::Kind::Attribute
                                      : Step::Kind::Element};
    name.remove_prefix(step.kind == Step::Kind::Attribute ? 1 : 0);
    const size_t bracket = std::min(name.find('['), name.size());
    const bool has_valid_position =
        bracket == name.size() ||
        (name.ends_with(']') &&
         std::from_chars(&name[bracket + 1], &name.back(), step.position).ptr == &name.back() &&
         step.position != 0);
    step.name = name.substr(0, bracket);
    if (!has_valid_position || step.name.empty() ||
        (step.kind != Step::Kind::Element && !rest.empty())) {
      throw Error(sqlstate::kInvalidParameterValue,
                  "field of column " + in_quotes(column.name) + " is not a path")
          .with_hint("Write it from the record on, as in author/name, @id, cell[2] or text().");
    }
    steps.push_back(std::move(step));
  }
  return steps;
}

void append_escaped(std::string_view text, bool attribute, std::string& out) {
  for (const char c : text) {
    if (c == '<' || c == '>' || c == '&') {
      out.append(c == '<' ? "&lt;" : c == '>' ? "&gt;" : "&amp;");
    } else if (c == '\r' || (attribute && (c == '"' || c == '\n' || c == '\t'))) {
      out.append("&#").append(std::to_string(c)).push_back(';');
    } else {
      out.push_back(c);
    }
  }
}

}  // namespace

bool declares_namespace(std::string_view attribute) {
  return attribute == "xmlns" || attribute.starts_with("xmlns:");
}

ColumnPaths::ColumnPaths(const std::vector<RecordColumn>& columns) {
  for (const RecordColumn& column : columns) {
    for (const Step& step :
         steps.emplace_back(column.in_file ? parse_path(column) : std::vector<Step>()))
      names.insert(step.name);
  }
}

/// Appends the attributes and children of `element` that match the step best to found_. Elements
/// rank above attributes. Within each kind, the exact name ranks first, then the local name, and
/// last a local name in another case or XML Schema's attribute nil.
void ValueExtractor::follow(const Step& step, uint32_t element) {
  const size_t first = found_.size();
  int best = 1;
  tree_.for_each_in(element, [&](uint32_t node) {
    const NodeKind node_kind = tree_.nodes[node].kind;
    const std::string_view name = tree_.name(node);
    const bool wanted = node_kind == NodeKind::Element
                            ? step.kind != Step::Kind::Attribute
                            : node_kind == NodeKind::Attribute && step.kind != Step::Kind::Element;
    if (!wanted || name.size() < step.name.size()) return;
    int rank = name == step.name ? 3 : 0;
    if (const std::string_view local = local_name(name);
        rank == 0 && local.size() == step.name.size()) {
      rank = local == step.name ? (tree_.nodes[node].is_nil ? 1 : 2)
             : step.kind == Step::Kind::Either && ascii_lower(local) == step.name ? 1
                                                                                  : 0;
      if (rank != 0 && (paths_.names.contains(name) || name.starts_with("xmlns:"))) rank = 0;
    }
    rank += rank != 0 && node_kind == NodeKind::Element ? 3 : 0;
    if (rank > best) found_.resize(first);
    if (rank >= best) found_.push_back(node);
    best = std::max(best, rank);
  });
  if (step.position == 0) return;
  const bool has_it = first + step.position <= found_.size();
  if (has_it) found_[first] = found_[first + step.position - 1];
  found_.resize(first + (has_it ? 1 : 0));
}

bool ValueExtractor::is_null(uint32_t node) const {
  bool nil = false;
  tree_.for_each_in(node, [&](uint32_t inner) {
    if (!tree_.nodes[inner].is_nil) return;
    const std::string_view value = without_spaces(tree_.value(inner));
    nil |= value == "true" || value == "1";
  });
  return nil;
}

void ValueExtractor::append_text(uint32_t element, bool own, std::string& out) const {
  const std::vector<Tree::Node>& nodes = tree_.nodes;
  for (uint32_t node = element + 1; node < nodes[element].end;
       node = own ? nodes[node].end : node + 1) {
    if (nodes[node].kind == NodeKind::Text) out.append(tree_.value(node));
  }
}

/// An element that holds only text becomes a JSON string, and any other element an object.
void ValueExtractor::append_json(uint32_t node, std::string& out) const {
  if (tree_.nodes[node].kind == NodeKind::Attribute)
    return append_json_string(out, tree_.value(node));
  std::map<std::string, std::vector<uint32_t>> members;
  tree_.for_each_in(node, [&](uint32_t inner) {
    const NodeKind node_kind = tree_.nodes[inner].kind;
    if (node_kind == NodeKind::Text || tree_.nodes[inner].is_nil ||
        (node_kind == NodeKind::Attribute && declares_namespace(tree_.name(inner))))
      return;
    members[(node_kind == NodeKind::Attribute ? "@" : "") + std::string(tree_.name(inner))]
        .push_back(inner);
  });
  std::string text;
  append_text(node, true, text);
  if (members.empty()) return append_json_string(out, text);
  out.push_back('{');
  if (!without_spaces(text).empty()) {
    append_json_string(out.append("\"#text\":"), text);
    out.push_back(',');
  }
  for (const auto& [name, nodes] : members) {
    append_json_string(out, name);
    out.append(nodes.size() > 1 ? ":[" : ":");
    for (const uint32_t inner : nodes) {
      append_json(inner, out);
      out.append(nodes.size() > 1 && inner == nodes.back() ? "]," : ",");
    }
  }
  out.back() = '}';
}

void ValueExtractor::append_xml(uint32_t node, std::string& out) const {
  if (tree_.nodes[node].kind != NodeKind::Element)
    return append_escaped(tree_.value(node), false, out);
  const bool applies_nil = nil_markup_ == NilMarkup::Applied;
  out.append("<").append(tree_.name(node));
  tree_.for_each_in(node, [&](uint32_t inner) {
    if (tree_.nodes[inner].kind != NodeKind::Attribute ||
        (applies_nil && tree_.nodes[inner].is_nil))
      return;
    append_escaped(tree_.value(inner), true,
                   out.append(" ").append(tree_.name(inner)).append("=\""));
    out.push_back('"');
  });
  out.push_back('>');
  if (!applies_nil || !is_null(node)) {
    tree_.for_each_in(node, [&](uint32_t inner) {
      if (tree_.nodes[inner].kind != NodeKind::Attribute) append_xml(inner, out);
    });
  }
  out.append("</").append(tree_.name(node)).push_back('>');
}

bool ValueExtractor::spell(uint32_t node, const RecordColumn& column, bool own_text,
                           std::string& out) const {
  out.clear();
  const bool element = tree_.nodes[node].kind == NodeKind::Element;
  if (column.form == RecordColumn::Form::Xml && !own_text) return append_xml(node, out), true;
  if (is_null(node)) return false;
  if (column.form == RecordColumn::Form::Json && !own_text) return append_json(node, out), true;
  element ? append_text(node, own_text, out) : static_cast<void>(out = tree_.value(node));
  if (column.kind == TypeKind::Text || column.kind == TypeKind::Char) return true;
  out = std::string(without_spaces(out));
  return !out.empty();
}

void ValueExtractor::emit(uint32_t column, ValueBatch& values) {
  constexpr uint32_t kAbsent = UINT32_MAX;
  const RecordColumn& spec = columns_[column];
  bool own_text = false;
  found_.assign(1, 0);
  for (const Step& step : paths_.steps[column]) {
    own_text = step.kind == Step::Kind::OwnText;
    if (own_text) break;
    parents_.swap(found_);
    found_.clear();
    // An element that lacks the attribute gives a NULL, so that an array of attributes lines up
    // with the array of their elements.
    const bool keeps_positions =
        spec.is_array && step.kind == Step::Kind::Attribute && parents_.size() > 1;
    for (const uint32_t parent : parents_) {
      const size_t before = found_.size();
      if (parent != kAbsent) follow(step, parent);
      if (keeps_positions && found_.size() == before) found_.push_back(kAbsent);
    }
  }
  if (found_.empty()) return values.add_null();
  if (!spec.is_array && found_.size() > 1) {
    return values.add_fault("element is repeated, but its column is no array");
  }
  if (!spec.is_array)
    return spell(found_[0], spec, own_text, value_) ? values.add_text(value_) : values.add_null();
  list_.clear();
  ListText list(list_, false);
  list.open();
  for (const uint32_t node : found_)
    node != kAbsent&& spell(node, spec, own_text, value_) ? list.add_string(value_)
                                                          : list.add_null();
  list.close();
  values.add_text(list_);
}

}  // namespace raw_fdw::xml
