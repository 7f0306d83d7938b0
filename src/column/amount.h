#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace raw_fdw {

/// A number as reports write it, with a sign and a unit on either side.
struct Amount {
  enum class Sign : uint8_t {
    None,
    Minus,       ///< A hyphen just before the number, as PostgreSQL reads it.
    OtherMinus,  ///< Any other leading minus, such as U+2212.
    Parentheses,
    TrailingMinus,
    Plus,
    TrailingPlus,
  };

  std::string_view number;  ///< From the first digit to the last, whatever is between them.
  std::string_view unit{};  ///< Any text, such as a currency or a percent sign.
  std::string_view code{};  ///< The text after the number if a unit precedes it, as in $5 USD.
  Sign sign = Sign::None;
  bool has_leading_unit = false;
  bool has_space = false;  ///< Whether a space stands anywhere around the number.

  bool is_negative() const { return sign >= Sign::Minus && sign <= Sign::TrailingMinus; }
};

/// Returns nothing if `text` has no number, two signs or an unmatched parenthesis. A
/// unit with only a dash is zero, as in a spreadsheet's accounting format.
std::optional<Amount> split_amount(std::string_view text);

/// Whether the amount has no unit, a percent sign, or a well-known sign or code of a currency, in
/// UTF-8 or a Western code page.
bool has_known_unit(const Amount& amount);

}  // namespace raw_fdw
