#pragma once

// Splits XML into tags and the text between them, in order to find the records. It does not check
// that the XML is well formed: expat does that.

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
  std::string_view name{};  ///< Set for tags only.

  bool opens() const { return kind == Kind::Start || kind == Kind::Empty; }
};

/// Returns the markup at the start of `text`, which must not be empty. Character data extends to
/// the next tag, or to the end of `text`.
Markup next_markup(std::string_view text);

/// The size of the element whose start tag begins `text`, or 0 if the element does not end within
/// `text`. Only tags with the element's own name count, so that a malformed element does not
/// swallow the next one.
size_t element_size(std::string_view text);

/// Calls `visit` with each piece of markup in the file and its bytes. Stops when `visit` returns
/// false, or at a piece that is longer than about `longest` bytes.
void for_each_markup(const File& file, size_t longest, const Cancellation& cancellation,
                     const std::function<bool(const Markup&, std::string_view)>& visit);

/// Returns `name` without its prefix.
inline std::string_view local_name(std::string_view name) {
  return name.substr(name.find(':') + 1);
}

inline std::string_view without_spaces(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(kSpaces), text.size()));
  return text.substr(0, text.find_last_not_of(kSpaces) + 1);
}

}  // namespace raw_fdw::xml
