#pragma once

// Cuts XML into tags and what lies between them, to find the records. Whether it is well formed is
// for expat to say.

#include <functional>
#include <string_view>

#include "io/file.h"

namespace raw_fdw::xml {

inline constexpr std::string_view kSpaces = " \t\r\n";
inline constexpr size_t kMaxDepth = 1000;

struct Markup {
  enum class Kind { Text, Start, Empty, End, Declaration, Doctype, Other, Incomplete };

  Kind kind;
  size_t size = 0;
  std::string_view name{};  ///< Of a tag.

  bool opens() const { return kind == Kind::Start || kind == Kind::Empty; }
};

/// What starts `text`, which is not empty. Text goes up to the next tag, or to the end.
Markup next_markup(std::string_view text);

/// The size of the element whose tag starts `text`; 0 if it does not end there. Only tags of its
/// own name count, so a fault within it does not hide the next.
size_t element_size(std::string_view text);

/// Shows `visit` the markup of a file and its bytes, for as long as it returns true and each is
/// at most `longest`.
void for_each_markup(const File& file, size_t longest, const Cancellation& cancellation,
                     const std::function<bool(const Markup&, std::string_view)>& visit);

/// Without its prefix.
inline std::string_view local_name(std::string_view name) {
  return name.substr(name.find(':') + 1);
}

inline std::string_view without_spaces(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(kSpaces), text.size()));
  return text.substr(0, text.find_last_not_of(kSpaces) + 1);
}

}  // namespace raw_fdw::xml
