#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>

#include "column/types.h"

namespace raw_fdw {

/// Finds the narrowest type that holds every value of a column without losing anything, if the
/// values are spelt as PostgreSQL spells them.
class TypeGuess {
 public:
  /// `text` must be followed by kPadding readable bytes.
  void observe(std::string_view text);
  /// Has the same effect as observing the values that `other` has observed.
  void merge(const TypeGuess& other) {
    excluded_ |= other.excluded_;
    any_ |= other.any_;
    has_fraction_ |= other.has_fraction_;
    whole_digits_ = std::max(whole_digits_, other.whole_digits_);
    fraction_digits_ = std::max(fraction_digits_, other.fraction_digits_);
  }
  void rule_out(TypeKind kind) { keep_if(kind, false); }
  void rule_out_all() { excluded_ = ~0U; }

  /// Returns Text if no value was observed.
  TypeKind kind() const;
  bool possible(TypeKind kind) const { return (excluded_ >> static_cast<int>(kind) & 1) == 0; }
  bool is_certainly_text() const { return (any_ || excluded_ != 0) && kind() == TypeKind::Text; }
  size_t fraction_digits() const { return fraction_digits_; }
  /// Whether any number has other decimals than zeros.
  bool has_fraction() const { return has_fraction_; }

 private:
  void observe_number(std::string_view text);
  void keep_if(TypeKind kind, bool fits) { excluded_ |= fits ? 0 : 1U << static_cast<int>(kind); }

  uint32_t excluded_ = 0;
  bool any_ = false;
  bool has_fraction_ = false;
  size_t whole_digits_ = 0;
  size_t fraction_digits_ = 0;
};

/// Whether a column of `kind` would keep all of the value `text`, assuming that it accepts the
/// value.
bool keeps_value(TypeKind kind, std::string_view text);

}  // namespace raw_fdw
