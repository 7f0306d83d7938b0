#pragma once

#include <cstddef>
#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw::xml {

/// Tracks which prefixes stand for XML Schema's instance namespace, as elements open and close.
/// Only in that namespace does the attribute nil say that an element has no value.
class InstancePrefixes {
 public:
  /// Enters an element. `attributes` holds names and values in turn, up to a null pointer.
  void open(const char** attributes);
  void close() { close_to(depth_ - 1); }
  /// Leaves only the outermost `depth` elements open.
  void close_to(size_t depth);

  /// Whether `attribute`, of the innermost open element, is XML Schema's nil.
  bool is_nil(std::string_view attribute) const {
    constexpr std::string_view kEnding = ":nil";
    return attribute.ends_with(kEnding) &&
           prefixes_.contains(attribute.substr(0, attribute.size() - kEnding.size()));
  }

  /// Returns a state with no open element, in which the current prefixes need no declaration.
  InstancePrefixes as_defaults() const;

  /// Equal states give the same answers, now and after the same elements have been closed.
  bool operator==(const InstancePrefixes&) const = default;
  uint64_t hash() const;

 private:
  /// A declaration that added a prefix or removed one. It is undone when its element closes.
  struct Change {
    size_t depth;
    std::string prefix;

    bool operator==(const Change&) const = default;
  };

  void toggle(const std::string& prefix);

  /// Fragments of documents often use the customary prefix without declaring it.
  std::set<std::string, std::less<>> prefixes_ = {"xsi"};
  std::vector<Change> changes_;
  size_t depth_ = 0;
};

}  // namespace raw_fdw::xml
