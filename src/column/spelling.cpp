#include "column/spelling.h"

#include <cstring>

#include "base/ascii.h"

namespace raw_fdw {
namespace {

/// A longer value is left to the backend.
constexpr size_t kSlotBytes = 48;
constexpr size_t kVectorBytes = 16;
static_assert(kSlotBytes <= kPadding && kSlotBytes % kVectorBytes == 0);

/// Swaps points and commas, so a point in the input becomes a comma, which no parser takes. The
/// compiler turns the loop into a few vector operations.
void swap_point_and_comma(const char* __restrict from, char* __restrict to) {
  for (size_t i = 0; i < kVectorBytes; ++i) {
    to[i] = static_cast<char>(from[i] ^ ((from[i] | 2) == '.' ? ('.' ^ ',') : 0));
  }
}

/// Moves the digits before the decimal separator from `text` to `out`. Returns whether they are
/// grouped validly: the last group has three digits, and the groups before it three or, as in
/// India, two.
bool take_whole_part(std::string_view& text, std::string_view thousands, std::string& out) {
  for (size_t groups = 0;; ++groups) {
    const size_t digits = std::find_if_not(text.begin(), text.end(), is_digit) - text.begin();
    const bool zero = text.starts_with('0');
    out.append(text.substr(0, digits));
    text.remove_prefix(digits);
    if (thousands.empty() || !text.starts_with(thousands)) return groups == 0 || digits == 3;
    if (digits > 3 || (groups == 0 ? digits == 0 || zero : digits < 2)) return false;
    text.remove_prefix(thousands.size());
  }
}

}  // namespace

bool Spelling::respell(std::string_view text, TypeKind kind, std::string& out) const {
  if (!time_format.empty()) return compiled && compiled->respell(text, kind, out);
  text = trimmed(text);
  if (text.starts_with('-') || text.starts_with('+')) {
    out.push_back(text[0]);
    text.remove_prefix(1);
  }
  if (!take_whole_part(text, thousands, out)) return false;
  if (text.starts_with(decimal)) {
    out.push_back('.');
    text.remove_prefix(1);
  }
  out.append(text);
  return text.find_first_of(".,") == std::string_view::npos;
}

std::span<const Field> Respeller::run(std::span<const Field> fields, const Spelling& spelling,
                                      TypeKind kind) {
  const bool only_swaps =
      spelling.decimal == ',' && spelling.thousands.empty() && spelling.time_format.empty();
  fields_.resize(fields.size());
  slots_.resize(fields.size() * kSlotBytes);
  for (size_t i = 0; i < fields.size(); ++i) {
    const Field& from = fields[i];
    char* slot = &slots_[i * kSlotBytes];
    Field& to = fields_[i] = {slot, 0, from.state};
    if (from.state != Field::State::Text) continue;
    if (only_swaps && from.size <= kSlotBytes) {
      for (size_t done = 0; done < from.size; done += kVectorBytes) {
        swap_point_and_comma(from.data + done, slot + done);
      }
      to.size = from.size;
      continue;
    }
    text_.clear();
    if (spelling.respell(from.text(), kind, text_) && text_.size() <= kSlotBytes) {
      to.size = text_.copy(slot, kSlotBytes);
    } else {
      to.state = Field::State::Unchecked;
    }
  }
  return fields_;
}

}  // namespace raw_fdw
