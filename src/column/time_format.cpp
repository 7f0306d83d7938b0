#include "column/time_format.h"

#include <algorithm>
#include <array>
#include <span>
#include <utility>

#include "base/ascii.h"
#include "column/named_times.h"
#include "column/parse_time.h"

namespace raw_fdw {
namespace {

constexpr std::string_view kMonthNames[] = {"january",   "february", "march",    "april",
                                            "may",       "june",     "july",     "august",
                                            "september", "october",  "november", "december"};
constexpr std::string_view kDayNames[] = {"sunday",   "monday", "tuesday", "wednesday",
                                          "thursday", "friday", "saturday"};
constexpr std::string_view kMeridiemNames[] = {"am", "pm"};

constexpr size_t kFractionDigits = 6;

constexpr bool is_white_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

/// What to_timestamp takes for a separator, in a format as in a value.
constexpr bool separates_fields(char c) {
  return is_white_space(c) || (c > ' ' && c < 0x7F && !is_letter(c) && !is_digit(c));
}

template <size_t Count>
char* put_digits(char* out, char before, int value) {
  *out++ = before;
  for (size_t i = Count; i-- != 0; value /= 10) out[i] = static_cast<char>('0' + value % 10);
  return out + Count;
}

}  // namespace

/// Tracks where to_timestamp would be in the text between fields. That function skips spaces around
/// every field, compares no literal, and counts the surplus characters that it has skipped as
/// literals of the format.
class LenientCursor {
 public:
  explicit LenientCursor(std::string_view text) : rest_(text) { skip_spaces(); }

  void pass_separator() {
    if (!rest_.empty() && separates_fields(rest_[0])) {
      rest_.remove_prefix(1);
    } else {
      --surplus_;
    }
  }

  void pass_literal() {
    if (surplus_ > 0) {
      --surplus_;
    } else if (!rest_.empty()) {
      rest_.remove_prefix(1);
    }
  }

  /// Whether to_timestamp would take the very next byte of `rest` for a literal.
  bool is_in_step_with(std::string_view rest) const {
    return surplus_ <= 0 && rest_.size() == rest.size();
  }

  /// Whether to_timestamp would read a field from the start of `rest`.
  bool reaches(std::string_view rest) {
    skip_spaces();
    return rest_.size() == rest.size();
  }

  /// Like reaches(), for a zone. to_timestamp may have skipped the sign as a separator, and then
  /// honours a minus only if it was a surplus character.
  bool reaches_zone(std::string_view rest) {
    return reaches(rest) || (rest_.size() + 1 == rest.size() && (rest[0] == '+' || surplus_ > 0));
  }

  void leave_field(std::string_view rest) {
    rest_ = rest;
    surplus_ = 0;
    skip_spaces();
  }

 private:
  void skip_spaces() {
    for (; !rest_.empty() && is_white_space(rest_[0]); ++surplus_) rest_.remove_prefix(1);
  }

  std::string_view rest_;
  int surplus_ = 0;
};

/// Parses one value token by token. It is strict, and accepts a token only where to_timestamp would
/// too.
class TimeFormat::ValueParser {
 public:
  ValueParser(std::string_view text, const TimeContext& context)
      : rest_(text), lenient_(text), context_(context) {
    while (!rest_.empty() && is_blank(rest_[0])) rest_.remove_prefix(1);
  }

  bool is_at_end() const { return trimmed(rest_).empty(); }
  bool continues_time() const {
    return rest_.size() >= 2 && (rest_[0] == ':' || rest_[0] == '.' || rest_[0] == ',') &&
           is_digit(rest_[1]);
  }
  int operator[](Part part) const { return fields_.at(static_cast<size_t>(part)); }

  bool take(const Token& token, const Token* next) {
    if (token.part == Part::Separator) return take_separator(token.literal, next);
    if (token.part == Part::Literal) return take_literal(token.literal);
    if (token.part == Part::Zone) {
      zone = take_zone(rest_, context_.zones);
      lenient_.leave_field(rest_);
      return zone.has_value();
    }
    const bool reached = token.part == Part::ZoneHour ? lenient_.reaches_zone(rest_) && take_sign()
                                                      : lenient_.reaches(rest_);
    int& value = fields_.at(static_cast<size_t>(token.part));
    if (!reached || !take_field(token, value)) return false;
    lenient_.leave_field(rest_);
    // to_char pads a full name with spaces.
    if (token.form == Form::FullName && next != nullptr && next->literal != ' ') take_spaces();
    if (token.part == Part::ZoneMinute && zone_sign == 0) zone_sign = '+';
    twelve_hours |= token.form == Form::TwelveHours || token.part == Part::Meridiem;
    return value != 0 || token.part > Part::Day;
  }

  char zone_sign = 0;
  std::optional<int> zone;  ///< The offset that the pattern TZ has read.
  bool twelve_hours = false;
  /// Whether to_timestamp is sure to give the fields the same values.
  bool is_unambiguous = true;

 private:
  bool take_spaces() {
    const size_t before = rest_.size();
    while (rest_.starts_with(' ')) rest_.remove_prefix(1);
    return rest_.size() != before;
  }

  bool take_separator(char wanted, const Token* next) {
    lenient_.pass_separator();
    if (wanted == ' ') {
      // Of several spaces in the format, the last takes them all.
      if (next != nullptr && next->part == Part::Separator && next->literal == ' ') return true;
      return take_spaces() ||
             (next != nullptr && (next->part == Part::Meridiem || next->part == Part::ZoneHour ||
                                  next->part == Part::Zone));
    }
    if (rest_.empty() || !separates_fields(rest_[0])) return false;
    const char found = rest_[0];
    rest_.remove_prefix(1);
    if (next == nullptr || !context_.checks_separators) return true;
    if (next->part == Part::Minute) before_minute_ = found;
    return found == wanted || may_stand_before(*next, found, wanted);
  }

  /// Whether the separator `found` may take the place of another before `field`.
  bool may_stand_before(const Token& field, char found, char wanted) const {
    if (field.is_fraction()) return found == '.' || found == ',' || found == ':';
    if (field.part == Part::Hour) return found != '+' && found != '-';
    if (field.part == Part::Minute) return wanted == ':' && found == '.';
    return field.part != Part::Second || found == before_minute_;
  }

  bool take_literal(char wanted) {
    // A character of several bytes is one literal to to_timestamp.
    const bool is_ascii = (wanted & 0x80) == 0;
    if (!rest_.starts_with(wanted) || !(is_ascii || lenient_.is_in_step_with(rest_))) return false;
    lenient_.pass_literal();
    rest_.remove_prefix(1);
    return true;
  }

  bool take_sign() {
    if (!rest_.starts_with('+') && !rest_.starts_with('-')) return false;
    zone_sign = rest_[0];
    rest_.remove_prefix(1);
    return true;
  }

  bool take_field(const Token& token, int& value) {
    const size_t letters = token.form == Form::ShortName ? 3 : SIZE_MAX;
    if (token.form == Form::Rounded) return take_rounded_fraction(value);
    if (token.width != 0) return take_number(token, value);
    if (token.part == Part::Month) return take_name(kMonthNames, letters, value);
    if (token.part == Part::Weekday) return take_name(kDayNames, letters, value);
    return take_name(kMeridiemNames, letters, value);
  }

  /// Parses one of `names`, cut to `letters` letters. The first name has the value 1.
  bool take_name(std::span<const std::string_view> names, size_t letters, int& value) {
    for (size_t i = 0; i < names.size(); ++i) {
      const std::string_view name = names[i].substr(0, letters);
      const auto same = [](char lower, char c) { return lower == (c | 0x20); };
      if (!std::ranges::equal(name, rest_.substr(0, name.size()), same)) continue;
      rest_.remove_prefix(name.size());
      value = static_cast<int>(i) + 1;
      return true;
    }
    return false;
  }

  bool take_rounded_fraction(int& value) {
    const size_t digits = std::ranges::find_if_not(rest_, is_digit) - rest_.begin();
    value = static_cast<int>(round_fraction(rest_.substr(0, digits), kFractionDigits));
    rest_.remove_prefix(digits);
    return digits != 0;
  }

  bool take_number(const Token& token, int& value) {
    constexpr size_t kLongestFraction = 9;
    const size_t most = std::min<size_t>(
        rest_.size(), token.is_fraction() && !token.fixed ? kLongestFraction : token.width);
    size_t digits = 0;
    for (value = 0; digits < most && is_digit(rest_[digits]); ++digits)
      value = value * 10 + (rest_[digits] - '0');
    rest_.remove_prefix(digits);
    if (digits > token.width) {
      is_unambiguous = false;
    } else if (token.is_fraction()) {
      value *= static_cast<int>(kPowersOfTen.at(kFractionDigits - digits));
    } else if (token.part == Part::Year && token.width == 2) {
      value = context_.century_start + (value + 100 - context_.century_start % 100) % 100;
    }
    return digits >= token.min_digits;
  }

  std::string_view rest_;
  LenientCursor lenient_;
  const TimeContext& context_;
  char before_minute_ = 0;
  /// Indexed by Part. Both fractions are in microseconds.
  std::array<int, kFields> fields_ = {0, 1, 1};
};

bool TimeFormat::Token::starts_with_digit() const {
  return part == Part::Literal ? is_digit(literal) : width != 0 && part != Part::ZoneHour;
}

const TimeFormat::Token* TimeFormat::find(Part part) const {
  const auto found = std::ranges::find(tokens_, part, &Token::part);
  return found != tokens_.end() ? &*found : nullptr;
}

/// Moves a pattern from the start of `format` to tokens_. Returns false if the pattern is unknown
/// or repeats a field.
bool TimeFormat::add_pattern(std::string_view& format) {
  using enum Part;
  using enum Form;
  // Each pattern is also accepted in lower case. Of two that start alike, the longer comes first.
  static constexpr std::pair<std::string_view, Token> kPatterns[] = {
      {"YYYY", {Year, 4}},
      {"YY", {Year, 2}},
      {"MONTH", {Month, 0, FullName}},
      {"Month", {Month, 0, FullName}},
      {"MON", {Month, 0, ShortName}},
      {"Mon", {Month, 0, ShortName}},
      {"MM", {Month, 2}},
      {"DAY", {Weekday, 0, FullName}},
      {"Day", {Weekday, 0, FullName}},
      {"DY", {Weekday, 0, ShortName}},
      {"Dy", {Weekday, 0, ShortName}},
      {"DD", {Day, 2}},
      {"HH24", {Hour, 2}},
      {"HH12", {Hour, 2, TwelveHours}},
      {"HH", {Hour, 2, TwelveHours}},
      {"MI", {Minute, 2}},
      {"SS", {Second, 2}},
      {"MS", {Millisecond, 3}},
      {"US", {Microsecond, 6}},
      {"FF1", {Microsecond, 1}},
      {"FF2", {Microsecond, 2}},
      {"FF3", {Microsecond, 3}},
      {"FF4", {Microsecond, 4}},
      {"FF5", {Microsecond, 5}},
      {"FF6", {Microsecond, 6}},
      {"FF9", {Microsecond, 6, Rounded}},
      {"AM", {Meridiem}},
      {"PM", {Meridiem}},
      {"TZH", {ZoneHour, 2}},
      {"TZM", {ZoneMinute, 2}},
      {"TZ", {Zone}}};
  const bool unpadded = format.starts_with("FM") || format.starts_with("fm");
  if (unpadded) format.remove_prefix(2);
  if (format.starts_with("DDD") || format.starts_with("ddd")) return false;
  for (const auto& [name, token] : kPatterns) {
    if (!format.starts_with(name) && !format.starts_with(ascii_lower(name))) continue;
    if (find(token.part) != nullptr) return false;
    format.remove_prefix(name.size());
    tokens_.emplace_back(token).unpadded = unpadded;
    if (token.part <= Day || token.part == Zone) required_tokens_ = tokens_.size();
    extended_ |= token.part == Zone || token.form == Rounded;
    return true;
  }
  return false;
}

/// Returns false if to_timestamp would run two numbers together.
bool TimeFormat::set_widths() {
  for (size_t i = 0; i < tokens_.size(); ++i) {
    Token& token = tokens_[i];
    if (token.width == 0) continue;
    token.fixed = i + 1 < tokens_.size() && tokens_[i + 1].starts_with_digit();
    if (token.fixed && token.unpadded) return false;
    const bool follows_number =
        i != 0 && tokens_[i - 1].width != 0 && token.starts_with_digit() && !token.is_fraction();
    token.min_digits = token.fixed || follows_number || token.part == Part::Year ? token.width : 1;
  }
  return true;
}

std::optional<TimeFormat> TimeFormat::compile(std::string_view format) {
  using enum Part;
  if (format.find('\\') != std::string_view::npos) return std::nullopt;
  TimeFormat result;
  for (bool quoted = false; !format.empty();) {
    const char c = format[0];
    if (!quoted && (is_letter(c) || is_digit(c))) {
      if (!result.add_pattern(format)) return std::nullopt;
      continue;
    }
    format.remove_prefix(1);
    if (c == '"') {
      quoted = !quoted;
    } else {
      result.tokens_.push_back(
          {.part = !quoted && separates_fields(c) ? Separator : Literal, .literal = c});
    }
  }
  if (result.find(Year) == nullptr || !result.set_widths()) return std::nullopt;

  const Token* hour = result.find(Hour);
  const Token* zone = result.find(ZoneHour);
  const auto is_short = [](const Token& token) {
    return token.is_fraction() && token.width < kFractionDigits;
  };
  if (zone != nullptr && result.find(Zone) != nullptr) return std::nullopt;
  result.plain_ =
      !result.extended_ && std::ranges::none_of(result.tokens_, is_short) &&
      (result.find(Meridiem) == nullptr || (hour != nullptr && hour->form == Form::TwelveHours)) &&
      (zone != nullptr ? zone == result.tokens_.data() || zone[-1].is_field()
                       : result.find(ZoneMinute) == nullptr);
  return result;
}

bool TimeFormat::read(ValueParser& parser) const {
  const size_t count = tokens_.size();
  size_t index = 0;
  for (; index < count && (index < required_tokens_ || !parser.is_at_end()); ++index) {
    const Token* next = index + 1 < count ? &tokens_[index + 1] : nullptr;
    const bool may_be_left_out = extended_ && tokens_[index].part == Part::Separator &&
                                 next != nullptr &&
                                 (next->part == Part::Second || next->is_fraction());
    if (may_be_left_out && !parser.continues_time()) {
      ++index;
    } else if (!parser.take(tokens_[index], next)) {
      return false;
    }
  }
  if (index == count) return parser.is_at_end();
  // With spaces left after a separator, to_timestamp would look for one more field.
  parser.is_unambiguous &= tokens_[index - 1].is_field();
  return !parser.twelve_hours || parser[Part::Meridiem] != 0 || find(Part::Meridiem) == nullptr;
}

bool TimeFormat::fits(std::string_view text, const TimeContext& context) const {
  ValueParser parser(text, context);
  return read(parser);
}

bool TimeFormat::respell(std::string_view text, TypeKind kind, std::string& out,
                         const TimeContext& context) const {
  using enum Part;
  constexpr int kLastZoneHour = 15;
  ValueParser parser(text, context);
  if (!read(parser) || !parser.is_unambiguous) return false;
  int hour = parser[Hour];
  if (parser.twelve_hours) {
    if (hour == 0 || hour > 12) return false;
    hour = hour % 12 + (parser[Meridiem] == 2 ? 12 : 0);
  }
  const int fraction = parser[Millisecond] + parser[Microsecond];
  const bool carries = extended_ && fraction == kMicrosPerSecond;
  if (hour > 23 || parser[Minute] > 59 || parser[Second] > 59 ||
      (fraction >= kMicrosPerSecond && !carries) || parser[ZoneHour] > kLastZoneHour ||
      parser[ZoneMinute] > 59) {
    return false;
  }

  std::array<char, sizeof " 2000-01-01 00:00:00.000000+00:00"> iso{};
  char* const begin = iso.data() + 1;
  char* end = put_digits<4>(iso.data(), ' ', parser[Year]);
  end = put_digits<2>(end, '-', parser[Month]);
  end = put_digits<2>(end, '-', parser[Day]);
  int64_t days = 0;
  if (!parse_date({begin, end}, days)) return false;
  if (kind != TypeKind::Date && carries) {
    const int64_t seconds = (hour * 60 + parser[Minute]) * 60 + parser[Second] + 1;
    if (!append_rounded_timestamp(days * kMicrosPerDay + seconds * kMicrosPerSecond, out))
      return false;
    end = begin;
  } else if (kind != TypeKind::Date) {
    end = put_digits<2>(end, ' ', hour);
    end = put_digits<2>(end, ':', parser[Minute]);
    end = put_digits<2>(end, ':', parser[Second]);
    if (fraction != 0) end = put_digits<kFractionDigits>(end, '.', fraction);
  }
  if (kind == TypeKind::TimestampTz && parser.zone_sign != 0) {
    end = put_digits<2>(end, parser.zone_sign, parser[ZoneHour]);
    end = put_digits<2>(end, ':', parser[ZoneMinute]);
  }
  out.append(begin, end);
  if (kind == TypeKind::TimestampTz && parser.zone) append_zone_offset(*parser.zone, out);
  return true;
}

}  // namespace raw_fdw
