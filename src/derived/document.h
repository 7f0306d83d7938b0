#pragma once

#include <cstdint>
#include <string_view>

#include "base/buffer.h"
#include "column/types.h"

namespace raw_fdw {

/// A value within a Document. An array is followed by its elements, and an object by a String for
/// each key and then that key's value.
struct DocumentNode {
  enum class Kind : uint8_t { Null, Boolean, Number, String, Array, Object };

  const char* data;
  uint32_t size;  ///< The bytes of a scalar, or the elements or members of a container.
  uint32_t span;  ///< The nodes of this value, itself included.
  Kind kind;

  bool is_scalar() const { return kind < Kind::Array; }
  /// A string's content, or another scalar as it was spelt.
  std::string_view text() const { return {data, size}; }
  const DocumentNode* first() const { return this + 1; }
  /// The node after this value. For a container's children, this is also where they end.
  const DocumentNode* next() const { return this + span; }
};

/// Parses the text of a jsonb or an array. It accepts only what PostgreSQL's input function
/// certainly accepts with the same meaning, and declines what is very large or deep. Reusable.
class Document {
 public:
  static constexpr size_t kMostBytes = 16 << 20;
  static constexpr size_t kMostNodes = 1 << 18;
  static constexpr unsigned kMostDepth = 64;

  /// Returns the root, or null if it declines. The nodes are valid until the next call, and as long
  /// as `text`. For `elements`, see Derivation. An array must have one dimension and no NULL. Its
  /// elements become Strings, among which an integer has only one spelling.
  const DocumentNode* parse(std::string_view text, TypeKind elements, Charset charset);

 private:
  using Kind = DocumentNode::Kind;

  bool start(std::string_view text, Charset charset);
  bool take(char wanted) { return at_ != end_ && *at_ == wanted && (++at_, true); }
  void skip_spaces();
  void add(Kind kind, const char* begin, const char* end);

  bool value(unsigned depth);
  bool container(Kind kind, unsigned depth);
  bool word(std::string_view spelling, Kind kind);
  bool number();
  bool string();
  bool escape();
  bool code_unit(uint32_t& code);

  bool array_literal(TypeKind elements);
  bool quoted_element();
  bool bare_element();

  const char* at_ = nullptr;
  const char* end_ = nullptr;
  Charset charset_ = Charset::Utf8;
  Buffer<DocumentNode> nodes_;
  /// The strings that had escapes. It has room for the whole text, and so never moves.
  Buffer<char> unescaped_;
};

}  // namespace raw_fdw
