#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "format/xml/instance_prefixes.h"

struct XML_ParserStruct;

namespace raw_fdw::xml {

/// An element and all its descendants, in document order. The element itself is node 0.
struct Tree {
  struct Node {
    enum class Kind : uint8_t { Element, Attribute, Text };

    Kind kind;
    bool is_nil;     ///< Whether the node is XML Schema's attribute nil, whatever its value.
    uint32_t name;   ///< The offset of the name in `characters`. The value follows the name.
    uint32_t value;  ///< The offset of the value, which ends at the next node's name.
    uint32_t end;    ///< The index of the first node after this node's descendants.
  };

  std::string_view name(uint32_t node) const {
    return std::string_view(characters)
        .substr(nodes[node].name, nodes[node].value - nodes[node].name);
  }
  std::string_view value(uint32_t node) const {
    const size_t end = node + 1 < nodes.size() ? nodes[node + 1].name : characters.size();
    return std::string_view(characters).substr(nodes[node].value, end - nodes[node].value);
  }

  /// Visits an element's attributes, and then its children.
  template <typename Visitor>
  void for_each_in(uint32_t element, Visitor visit) const {
    for (uint32_t node = element + 1; node < nodes[element].end; node = nodes[node].end)
      visit(node);
  }

  std::vector<Node> nodes;
  std::string characters;
};

/// Wraps expat, for a document in UTF-8 that arrives in pieces. The parser loads nothing external:
/// a reference to an entity that the document does not define is an error.
class Parser {
 public:
  struct Fault {
    std::string message;
    const char* code = nullptr;
    size_t position = 0;  ///< The offset in the piece that failed.
  };

  /// A tree with more than `most_bytes` characters is a fault.
  explicit Parser(size_t most_bytes);

  /// Starts a new document. The parser supplies the XML declaration itself.
  void start(InstancePrefixes prefixes = {});

  // feed() and build() return false after a fault. The parser must then be started again.
  bool feed(std::string_view piece, bool final = false);
  /// Parses `piece`, which is one whole element, into tree().
  bool build(std::string_view piece);

  const Tree& tree() const { return tree_; }
  /// The prefixes for nil that are in scope in the open elements.
  InstancePrefixes& prefixes() { return prefixes_; }
  const Fault& fault() const { return fault_; }
  uint64_t elements_seen() const { return elements_; }

 private:
  template <typename Work>
  static void handle(void* parser, Work work) noexcept;
  void add(Tree::Node::Kind kind, std::string_view name, std::string_view value);
  bool admits_defaults(const char** attributes);
  void refuse(const char* message);

  std::unique_ptr<XML_ParserStruct, void (*)(XML_ParserStruct*)> expat_;
  size_t most_bytes_;
  uint64_t fed_ = 0;
  uint64_t defaulted_ = 0;  ///< The bytes of the default attributes that the DOCTYPE has supplied.
  uint64_t elements_ = 0;
  size_t entities_ = 0;
  bool building_ = false;
  bool in_text_ = false;
  InstancePrefixes prefixes_;
  Tree tree_;
  std::vector<uint32_t> open_;
  Fault fault_;
  std::exception_ptr exception_;
};

}  // namespace raw_fdw::xml
