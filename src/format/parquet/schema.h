#pragma once

// A file's schema as a tree of structs, lists and maps, in whichever layout they were written.

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "format/parquet/metadata.h"

namespace raw_fdw::parquet {

inline constexpr int kMaxNesting = 64;

/// A column as it is stored. Each of its *entries* has two levels, and a value if its definition
/// level is the highest.
struct Leaf {
  PhysicalType type = PhysicalType::Boolean;
  uint32_t width = 0;  ///< The bytes of a decoded value, or 0 if they vary.
  /// It fits `type`. An integer always has the kind Integer, and an INT96 the kind Timestamp.
  LogicalType logical{};
  uint32_t max_definition = 0;
  uint32_t max_repetition = 0;

  bool is_float() const {
    return type == PhysicalType::Float || type == PhysicalType::Double ||
           logical.kind == LogicalType::Kind::Float16;
  }
};

struct Node {
  enum class Kind : uint8_t { Scalar, Struct, List, Map };

  Kind kind = Kind::Scalar;
  std::string name{};
  /// The least definition level at which the value is not NULL. A list or a map is empty at this
  /// level, and has elements above it.
  uint32_t definition = 0;
  /// Of a list or a map: the repetition level at which a further element starts.
  uint32_t repetition = 0;
  uint32_t leaf = 0;  ///< Of a scalar.
  /// A struct's members, of which there is at least one; a list's element; a map's key and value.
  std::vector<Node> children{};
  /// If set, the node stands for only the list's element of this number, from 0, or for the map's
  /// value of this key.
  std::optional<std::string> pick{};
};

class Schema {
 public:
  explicit Schema(std::span<const SchemaElement> elements);

  /// A struct. Unlike other structs it may have no member.
  const Node& root() const { return root_; }
  std::span<const Leaf> leaves() const { return leaves_; }

 private:
  Node root_;
  std::vector<Leaf> leaves_;
};

/// The part of `node` that `path` leads to, with only the leaves that it needs. A step names a
/// struct's member or a map's key, or numbers a list's element. Any other step goes into all
/// elements of a list, and so gives a list.
std::optional<Node> follow_path(const Node& node, std::span<const std::string> path);

}  // namespace raw_fdw::parquet
