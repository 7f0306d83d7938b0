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

/// An element, which is node 0, with all that it holds, in the order of the document.
struct Tree {
  struct Node {
    enum class Kind : uint8_t { Element, Attribute, Text };

    Kind kind;
    bool is_nil;     ///< Whether it is XML Schema's attribute nil, with any value.
    uint32_t name;   ///< Where it starts in `characters`. Its value follows it,
    uint32_t value;  ///< and the next node's name that.
    uint32_t end;    ///< The node after those that it holds.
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

/// Expat, for a document in UTF-8 that is given a piece at a time. It loads nothing: a reference to
/// an entity that the document does not define itself is an error.
class Parser {
 public:
  struct Fault {
    std::string message;
    const char* code = nullptr;
    size_t position = 0;  ///< In the piece.
  };

  /// No tree may hold more characters than `most_bytes`.
  explicit Parser(size_t most_bytes);

  /// Starts a document, with a declaration of its own.
  void start(InstancePrefixes prefixes = {});

  // These return false after a fault, and it must then start again.
  bool feed(std::string_view piece, bool final = false);
  /// `piece` is an element.
  bool build(std::string_view piece);

  const Tree& tree() const { return tree_; }
  /// Those within the elements that are open.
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
  uint64_t defaulted_ = 0;  ///< The bytes of the attributes that the doctype has supplied.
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
