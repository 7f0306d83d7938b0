#pragma once

// Rewrites the JSON that programs write, but that PostgreSQL refuses.

#include <optional>
#include <string>
#include <string_view>

#include "format/json/tokens.h"

namespace raw_fdw::json {

/// The offset of the first escape \u0000 from `from` on, or npos. `text` is valid JSON, and `from`
/// lies within no escape.
size_t find_nul_escape(std::string_view text, size_t from = 0);

/// Appends the text of the tokens from `first` to before `end`, which Grammar has accepted. NaN and
/// the infinities become strings, as in to_jsonb. `nul_replacement` takes the place of \u0000.
void append_mended(std::string& out, const Tokens& tokens, size_t first, size_t end,
                   const std::optional<std::string>& nul_replacement);

}  // namespace raw_fdw::json
