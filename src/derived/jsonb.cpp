#include "derived/jsonb.h"

#include <algorithm>
#include <charconv>
#include <tuple>
#include <utility>
#include <vector>

#include "base/ascii.h"

namespace raw_fdw::jsonb {
namespace {

using Node = DocumentNode;
using Kind = DocumentNode::Kind;

const Node* member_of(const Node& object, std::string_view key) {
  const Node* found = nullptr;
  for (const Node* name = object.first(); name != object.next(); name = name->next()->next()) {
    if (name->text() == key) found = name->next();
  }
  return found;
}

const Node* element_of(const Node& array, int64_t index) {
  if (index < 0) index += array.size;
  if (index < 0 || index >= array.size) return nullptr;
  const Node* element = array.first();
  while (index-- > 0) element = element->next();
  return element;
}

/// A JSON number as `digits` / 10^`scale`.
struct ScaledDigits {
  explicit ScaledDigits(std::string_view text) {
    if (const size_t mark = text.find_first_of("eE"); mark != text.npos) {
      const size_t first = mark + (text[mark + 1] == '+' ? 2 : 1);
      std::from_chars(text.data() + first, text.data() + text.size(), scale);
      scale = -scale;
      text = text.substr(0, mark);
    }
    if (const size_t point = text.find('.'); point != text.npos)
      scale += static_cast<int>(text.size() - point - 1);
    for (const char c : text) {
      if (is_digit(c) && (c != '0' || !digits.empty())) digits.push_back(c);
    }
    is_negative = text[0] == '-' && !digits.empty();
  }

  /// Makes numbers of equal value equal.
  ScaledDigits& reduce() {
    for (; digits.ends_with('0'); --scale) digits.pop_back();
    if (digits.empty()) scale = 0;
    return *this;
  }

  /// The text of numeric_out.
  std::string printed() const {
    std::string text = digits;
    if (scale < 0 && !text.empty()) text.append(-scale, '0');
    const size_t fraction = std::max(scale, 0);
    if (text.size() <= fraction) text.insert(0, fraction + 1 - text.size(), '0');
    if (fraction != 0) text.insert(text.size() - fraction, 1, '.');
    return is_negative ? '-' + text : text;
  }

  bool operator==(const ScaledDigits&) const = default;

  std::string digits;  ///< Without leading zeros, and so empty for zero.
  int scale = 0;
  bool is_negative = false;
};

class Printer {
 public:
  Printer(Buffer<char>& out, size_t most_bytes) : out_(out), most_bytes_(most_bytes) {}

  bool print(const Node& value) {
    switch (value.kind) {
      case Kind::Object: return object(value);
      case Kind::Array: return array(value);
      case Kind::String: string(value.text()); break;
      case Kind::Number: number(value.text()); break;
      default: put(value.text());
    }
    return out_.size() <= most_bytes_;
  }

 private:
  void put(std::string_view text) { out_.append(text.data(), text.size()); }

  void number(std::string_view text) {
    const bool is_plain =
        !text.starts_with("-0") && std::ranges::none_of(text, [](char c) { return is_letter(c); });
    is_plain ? put(text) : put(ScaledDigits(text).printed());
  }

  void string(std::string_view text) {
    constexpr std::string_view kNamed = "\"\\\b\f\n\r\t";
    put("\"");
    for (const char c : text) {
      if (static_cast<unsigned char>(c) >= ' ' && c != '"' && c != '\\') {
        out_.push_back(c);
      } else if (const size_t named = kNamed.find(c); named != kNamed.npos) {
        put(std::string{'\\', "\"\\bfnrt"[named]});
      } else {
        std::string escape = "\\u00";
        append_hexadecimal(escape, {&c, 1});
        put(escape);
      }
    }
    put("\"");
  }

  bool array(const Node& value) {
    put("[");
    for (const Node* element = value.first(); element != value.next(); element = element->next()) {
      if (element != value.first()) put(", ");
      if (!print(*element)) return false;
    }
    put("]");
    return true;
  }

  /// jsonb has its keys by length, and then bytewise.
  bool object(const Node& value) {
    std::vector<const Node*> keys;
    keys.reserve(value.size);
    for (const Node* key = value.first(); key != value.next(); key = key->next()->next())
      keys.push_back(key);
    std::ranges::sort(keys, {},
                      [](const Node* key) { return std::tuple(key->size, key->text(), key); });
    put("{");
    std::string_view separator;
    for (size_t i = 0; i < keys.size(); ++i) {
      if (i + 1 < keys.size() && keys[i + 1]->text() == keys[i]->text()) continue;
      put(std::exchange(separator, ", "));
      string(keys[i]->text());
      put(": ");
      if (!print(*keys[i]->next())) return false;
    }
    put("}");
    return true;
  }

  Buffer<char>& out_;
  size_t most_bytes_;
};

class Containment {
 public:
  /// The work is in proportion to the size of the value, so a chunk takes a bounded time.
  explicit Containment(const Node& value) : steps_left_(int64_t{64} * value.span + 1024) {}

  bool has_given_up() const { return steps_left_ < 0; }

  bool holds(const Node& value, const Node& wanted) {
    if (--steps_left_ < 0 || value.kind != wanted.kind) return false;
    if (value.is_scalar()) {
      constexpr int64_t kBytesPerStep = 16;
      const bool reads_both = value.kind == Kind::Number || value.size == wanted.size;
      steps_left_ -= reads_both ? (int64_t{value.size} + wanted.size) / kBytesPerStep : 0;
      return are_equal(value, wanted);
    }
    for (const Node* part = wanted.first(); part != wanted.next(); part = part->next()) {
      if (value.kind == Kind::Array) {
        if (!has_element(value, *part)) return false;
        continue;
      }
      steps_left_ -= value.size;
      const Node* member = member_of(value, part->text());
      part = part->next();
      if (member == nullptr || !holds(*member, *part)) return false;
    }
    return true;
  }

  bool has_element(const Node& array, const Node& wanted) {
    for (const Node* element = array.first(); element != array.next() && !has_given_up();
         element = element->next()) {
      if (holds(*element, wanted)) return true;
    }
    return false;
  }

 private:
  static bool are_equal(const Node& a, const Node& b) {
    if (a.text() == b.text()) return true;
    const auto is_natural = [](const Node& node) {
      return std::ranges::all_of(node.text(), is_digit);
    };
    return a.kind == Kind::Number && !(is_natural(a) && is_natural(b)) &&
           ScaledDigits(a.text()).reduce() == ScaledDigits(b.text()).reduce();
  }

  int64_t steps_left_;
};

}  // namespace

const DocumentNode* follow(const DocumentNode& root, std::span<const PathStep> path) {
  const Node* node = &root;
  for (const PathStep& step : path) {
    if (node->kind == Kind::Object) {
      node = step.has_key ? member_of(*node, step.key) : nullptr;
    } else if (node->kind == Kind::Array) {
      node = step.has_index ? element_of(*node, step.index) : nullptr;
    } else if (step.has_key || (step.index != 0 && step.index != -1)) {
      node = nullptr;
    }
    if (node == nullptr) break;
  }
  return node;
}

bool print(const DocumentNode& value, Buffer<char>& out, size_t most_bytes) {
  return Printer(out, most_bytes).print(value);
}

std::optional<bool> contains(const DocumentNode& value, const DocumentNode& wanted) {
  Containment containment(value);
  // Only at the top does an array contain a scalar that is one of its elements.
  const bool holds = value.kind == Kind::Array && wanted.is_scalar()
                         ? containment.has_element(value, wanted)
                         : containment.holds(value, wanted);
  return containment.has_given_up() ? std::nullopt : std::optional(holds);
}

}  // namespace raw_fdw::jsonb
