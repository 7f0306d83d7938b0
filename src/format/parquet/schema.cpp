#include "format/parquet/schema.h"

#include <algorithm>
#include <array>

#include "base/ascii.h"
#include "format/parquet/errors.h"

namespace raw_fdw::parquet {
namespace {

bool fits_physical_type(const Leaf& leaf) {
  using enum LogicalType::Kind;
  // That is the most that PostgreSQL's numeric can declare.
  constexpr int32_t kMaxPrecision = 1000;
  const LogicalType& logical = leaf.logical;
  const bool is_int32 = leaf.type == PhysicalType::Int32;
  const bool is_int64 = leaf.type == PhysicalType::Int64;
  const bool is_bytes = leaf.type >= PhysicalType::ByteArray;
  switch (logical.kind) {
    case None:
    case Null: return true;
    case String:
    case Json: return is_bytes;
    case Uuid: return is_bytes && leaf.width == 16;
    case Float16: return is_bytes && leaf.width == 2;
    case Interval: return is_bytes && leaf.width == 12;
    case Integer: return is_int32 || is_int64;
    case Decimal:
      return (is_int32 || is_int64 || is_bytes) && logical.scale >= 0 && logical.precision > 0 &&
             std::max(logical.precision, logical.scale) <= kMaxPrecision;
    case Date: return is_int32;
    case Time: return logical.scale == 3 ? is_int32 : is_int64;
    case Timestamp: return is_int64 || leaf.type == PhysicalType::Int96;
    default: return false;
  }
}

Leaf make_leaf(const SchemaElement& element, PhysicalType type) {
  using enum LogicalType::Kind;
  constexpr std::array<uint32_t, 7> kWidths = {1, 4, 8, 12, 4, 8, 0};
  const bool is_fixed = type == PhysicalType::FixedByteArray;
  Leaf leaf{.type = type,
            .width = is_fixed ? element.type_length : kWidths.at(static_cast<size_t>(type)),
            .logical = element.logical};
  if (!fits_physical_type(leaf) || (is_fixed && leaf.width == 0))
    throw damaged("A column's logical type does not fit its physical type.");
  if (type == PhysicalType::Int96) leaf.logical = {.kind = Timestamp, .scale = 9};
  if (leaf.logical.kind == None && (type == PhysicalType::Int32 || type == PhysicalType::Int64))
    leaf.logical = {.kind = Integer, .precision = static_cast<int32_t>(8 * leaf.width)};
  return leaf;
}

/// Turns the elements, which list a tree depth first, into nodes.
class TreeBuilder {
 public:
  TreeBuilder(std::span<const SchemaElement> elements, std::vector<Leaf>& leaves)
      : rest_(elements), leaves_(leaves) {}

  Node build() {
    const SchemaElement& root = take();
    Node node = members_of(root, {});
    if (!rest_.empty()) throw malformed();
    return node;
  }

 private:
  struct Levels {
    uint32_t definition = 0;
    uint32_t repetition = 0;
    int depth = 0;

    Levels within_repeated() const { return {definition + 1, repetition + 1, depth + 1}; }
  };

  static Error malformed() { return damaged("Its schema is no tree."); }

  const SchemaElement& peek(size_t ahead = 0) const {
    if (ahead >= rest_.size()) throw malformed();
    return rest_[ahead];
  }

  const SchemaElement& take() {
    const SchemaElement& element = peek();
    rest_ = rest_.subspan(1);
    return element;
  }

  /// Reads the next field. One without any leaf gives nothing, since the file stores nothing of it.
  std::optional<Node> field(Levels levels) {
    const SchemaElement& element = take();
    if (element.repetition == Repetition::Repeated)
      return collection(Node::Kind::List, element, levels,
                        {value_of(element, levels.within_repeated())});
    levels.definition += element.repetition == Repetition::Optional ? 1 : 0;
    ++levels.depth;
    return value_of(element, levels);
  }

  /// Reads what lies below an element whose own repetition has been dealt with.
  std::optional<Node> value_of(const SchemaElement& element, Levels levels) {
    if (levels.depth > kMaxNesting) {
      throw Error(sqlstate::kProgramLimitExceeded, "Parquet schema is nested too deeply")
          .with_detail("At most " + std::to_string(kMaxNesting) + " levels are read.");
    }
    if (element.children == 0 && element.type) {
      Leaf& leaf = leaves_.emplace_back(make_leaf(element, *element.type));
      leaf.max_definition = levels.definition;
      leaf.max_repetition = levels.repetition;
      return Node{.name = std::string(element.name),
                  .definition = levels.definition,
                  .leaf = static_cast<uint32_t>(leaves_.size() - 1)};
    }
    if (element.children == 1 && peek().repetition == Repetition::Repeated) {
      if (element.logical.kind == LogicalType::Kind::Map && peek().children == 2)
        return map_of(element, levels);
      // A map without values is a list of its keys.
      if (element.logical.kind >= LogicalType::Kind::List) return list_of(element, levels);
    }
    Node node = members_of(element, levels);
    return node.children.empty() ? std::nullopt : std::optional(std::move(node));
  }

  Node members_of(const SchemaElement& element, Levels levels) {
    Node node{Node::Kind::Struct, std::string(element.name), levels.definition};
    for (uint32_t i = 0; i < element.children; ++i) {
      if (std::optional<Node> member = field(levels)) node.children.push_back(std::move(*member));
    }
    return node;
  }

  /// In the standard layout the repeated group only wraps the element. In the older ones it is the
  /// element, which the specification tells by these rules.
  std::optional<Node> list_of(const SchemaElement& list, Levels levels) {
    const SchemaElement& repeated = take();
    const bool is_element = repeated.children != 1 || peek().repetition == Repetition::Repeated ||
                            repeated.name == "array" ||
                            repeated.name == std::string(list.name) + "_tuple";
    const Levels inner = levels.within_repeated();
    return collection(Node::Kind::List, list, levels,
                      {is_element ? value_of(repeated, inner) : field(inner)});
  }

  std::optional<Node> map_of(const SchemaElement& map, Levels levels) {
    take();
    const Levels inner = levels.within_repeated();
    return collection(Node::Kind::Map, map, levels, {field(inner), field(inner)});
  }

  static std::optional<Node> collection(Node::Kind kind, const SchemaElement& element,
                                        Levels levels, std::array<std::optional<Node>, 2> parts) {
    Node node{kind, std::string(element.name), levels.definition, levels.repetition + 1};
    for (std::optional<Node>& part : parts) {
      if (part) node.children.push_back(std::move(*part));
    }
    if (node.children.size() != (kind == Node::Kind::Map ? 2 : 1)) return std::nullopt;
    return node;
  }

  std::span<const SchemaElement> rest_;
  std::vector<Leaf>& leaves_;
};

const Node* find_member(const Node& node, const std::string& name) {
  auto found = std::ranges::find(node.children, name, &Node::name);
  if (found == node.children.end()) {
    found = std::ranges::find(node.children, ascii_lower(name),
                              [](const Node& member) { return ascii_lower(member.name); });
  }
  return found != node.children.end() ? &*found : nullptr;
}

}  // namespace

Schema::Schema(std::span<const SchemaElement> elements) {
  root_ = TreeBuilder(elements, leaves_).build();
}

std::optional<Node> follow_path(const Node& node, std::span<const std::string> path) {
  if (path.empty()) return node;
  if (node.kind == Node::Kind::Scalar) return std::nullopt;
  const std::string& step = path.front();
  if (node.kind == Node::Kind::Struct) {
    // A member's levels also tell whether its struct is NULL.
    const Node* member = find_member(node, step);
    return member != nullptr ? follow_path(*member, path.subspan(1)) : std::nullopt;
  }
  const bool is_map = node.kind == Node::Kind::Map;
  const bool picks = is_map || (!step.empty() && std::ranges::all_of(step, is_digit));
  const Node& element = node.children.back();
  std::optional<Node> part = follow_path(element, path.subspan(picks ? 1 : 0));
  // Other tools show the path with the groups that a list is made of, as in a.list.element.b.
  if (!part && !picks && step == "list" && path.size() >= 2)
    part = follow_path(element, path.subspan(2));
  if (!part) return std::nullopt;
  Node found{node.kind, node.name, node.definition, node.repetition};
  if (is_map) found.children.push_back(node.children.front());
  found.children.push_back(std::move(*part));
  if (picks) found.pick = step;
  return found;
}

}  // namespace raw_fdw::parquet
