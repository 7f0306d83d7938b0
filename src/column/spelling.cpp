#include "column/spelling.h"

#include <cstring>

#include "base/ascii.h"
#include "column/amount.h"
#include "column/named_times.h"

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

bool respell_number(const Spelling& spelling, std::string_view text, std::string& out) {
  if (text.starts_with('-') || text.starts_with('+')) {
    out.push_back(text[0]);
    text.remove_prefix(1);
  }
  if (!take_whole_part(text, spelling.thousands, out)) return false;
  if (text.starts_with(spelling.decimal)) {
    text.remove_prefix(1);
    if (spelling.drops_zero_fraction && !text.empty() && text.find_first_not_of('0') == text.npos)
      return true;
    out.push_back('.');
  }
  out.append(text);
  return text.find_first_of(".,") == std::string_view::npos;
}

bool lists_word(const std::vector<std::string>& words, std::string_view word) {
  return std::ranges::find(words, word) != words.end();
}

bool respell_amount(const Spelling& spelling, std::string_view text, std::string& out) {
  const std::optional<Amount> amount = split_amount(text);
  // A word such as NaN or -Infinity is for the type to judge.
  if ((!amount || !lists_word(spelling.units, amount->unit)) &&
      std::ranges::none_of(text, is_digit))
    return respell_number(spelling, text, out);
  if (!amount || !(amount->unit.empty() || lists_word(spelling.units, amount->unit))) return false;
  if (!amount->code.empty() && !lists_word(spelling.units, amount->code)) return false;
  if (amount->is_negative()) out.push_back('-');
  return respell_number(spelling, amount->number, out);
}

bool respell_time(const Spelling& spelling, std::string_view text, TypeKind kind,
                  std::string& out) {
  using enum Spelling::NamedFormat;
  switch (spelling.named) {
    case Iso: return respell_iso_time(text, kind, spelling.time_context.zones, out);
    case Epoch: return respell_epoch(text, kind, 6, out);
    case EpochMs: return respell_epoch(text, kind, 3, out);
    case EpochUs: return respell_epoch(text, kind, 0, out);
    case Rfc2822:
      text = trimmed(text);
      if (text.size() > 4 && text[3] == ',' &&
          std::string_view("Mon,Tue,Wed,Thu,Fri,Sat,Sun,").find(text.substr(0, 4)) != text.npos)
        text.remove_prefix(4);
      break;
    case None: break;
  }
  return spelling.compiled && spelling.compiled->respell(text, kind, out, spelling.time_context);
}

}  // namespace

Spelling Spelling::of_times(std::string format, TimeContext context) {
  using enum NamedFormat;
  static constexpr std::pair<std::string_view, NamedFormat> kNames[] = {{"iso", Iso},
                                                                        {"rfc2822", Rfc2822},
                                                                        {"epoch", Epoch},
                                                                        {"epoch_ms", EpochMs},
                                                                        {"epoch_us", EpochUs}};
  Spelling spelling{.time_format = std::move(format), .time_context = std::move(context)};
  for (const auto& [name, meaning] : kNames) {
    if (spelling.time_format == name) spelling.named = meaning;
  }
  if (spelling.named == None) spelling.compiled = TimeFormat::compile(spelling.time_format);
  if (spelling.named == Rfc2822)
    spelling.compiled = TimeFormat::compile("DD Mon YYYY HH24:MI:SS TZ");
  return spelling;
}

bool Spelling::excludes_to_timestamp() const {
  return named != NamedFormat::None || (compiled && compiled->is_extended()) ||
         (has_short_year() && time_context.century_start != TimeContext::kUsualCenturyStart);
}

bool Spelling::means_null(std::string_view text) const {
  return !padded_nulls.empty() && lists_word(padded_nulls, trimmed(text));
}

bool Spelling::respell(std::string_view text, TypeKind kind, std::string& out) const {
  if (!time_format.empty()) return respell_time(*this, text, kind, out);
  if (is_number_type(kind))
    return is_amount ? respell_amount(*this, trimmed(text), out)
                     : respell_number(*this, trimmed(text), out);
  if (kind == TypeKind::Boolean) {
    const std::string word = ascii_lower(trimmed(text));
    if (lists_word(true_words, word)) text = "true";
    if (lists_word(false_words, word)) text = "false";
  }
  out.append(text);
  return true;
}

std::span<const Field> Respeller::run(std::span<const Field> fields, const Spelling& spelling,
                                      TypeKind kind) {
  const bool only_swaps = spelling.decimal == ',' && spelling.thousands.empty() &&
                          spelling.time_format.empty() && !spelling.is_amount &&
                          !spelling.drops_zero_fraction;
  fields_.resize(fields.size());
  slots_.resize(fields.size() * kSlotBytes);
  for (size_t i = 0; i < fields.size(); ++i) {
    const Field& from = fields[i];
    char* slot = &slots_[i * kSlotBytes];
    Field& to = fields_[i] = {slot, 0, from.state};
    if (from.state != Field::State::Text) continue;
    if (spelling.means_null(from.text())) {
      to = kNullField;
      continue;
    }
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
