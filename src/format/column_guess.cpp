#include <algorithm>
#include <array>
#include <charconv>

#include "base/ascii.h"
#include "column/parse_time.h"
#include "format/inference.h"
#include "format/time_candidates.h"

namespace raw_fdw {
namespace {

using Candidate = ColumnGuess::Candidate;

std::vector<Candidate> number_candidates(const OptionValues& options) {
  const std::optional<std::string> decimal = options.find("decimal_separator");
  const std::optional<std::string> thousands = options.find("thousands_separator");
  // The last three separators are no-break spaces, in UTF-8 and in the Latin code pages.
  std::vector<std::string> separators = {"",    ",", ".", " ", "'", "\xC2\xA0", "\xE2\x80\xAF",
                                         "\xA0"};
  if (thousands) separators = {*thousands};
  std::vector<Candidate> candidates;
  for (const std::string& separator : separators) {
    for (const char point : {'.', ','}) {
      const std::string spelt{point};
      if (separator == spelt || decimal.value_or(spelt) != spelt) continue;
      candidates.push_back({{.decimal = point, .thousands = separator}});
    }
  }
  // The Swiss apostrophe, in UTF-8 and in Windows-1252.
  for (const char* separator : {"\u2019", "\x92"}) {
    if (!thousands && decimal != ",") candidates.push_back({{.thousands = separator}});
  }
  return candidates;
}

/// Whether `text` could be an IPv4 address.
bool is_address(std::string_view text) {
  for (int dots = 3;; --dots) {
    const std::string_view part = text.substr(0, text.find('.'));
    if (part.empty() || part.size() > 3 || !std::all_of(part.begin(), part.end(), is_digit) ||
        (part.size() == 3 && part > "255") || (part.size() > 1 && part[0] == '0'))
      return false;
    if (part.size() == text.size()) return dots == 0;
    text.remove_prefix(part.size() + 1);
  }
}

/// The given options, and any meaning for each ambiguous zone, so that its values fit a format.
TimeContext lenient_time_context(const OptionValues& options) {
  TimeContext context;
  context.checks_separators = true;
  const std::string year = options.find("century_start").value_or("");
  std::from_chars(year.data(), year.data() + year.size(), context.century_start);
  context.zones = parse_zone_names(options.find("zone_names").value_or("")).value_or(ZoneNames());
  for (const ZoneMeaning& zone : ambiguous_zones()) context.zones.emplace(zone.name, zone.offset);
  return context;
}

enum class NumberShape { Other, Whole, Decimal };

/// Recognizes digits with at most a minus sign before them and a point between them.
NumberShape number_shape_of(std::string_view text) {
  if (text.starts_with('-')) text.remove_prefix(1);
  const size_t whole = std::ranges::find_if_not(text, is_digit) - text.begin();
  if (whole == 0) return NumberShape::Other;
  if (whole == text.size()) return NumberShape::Whole;
  return text[whole] == '.' && whole + 1 < text.size() &&
                 std::ranges::all_of(text.substr(whole + 1), is_digit)
             ? NumberShape::Decimal
             : NumberShape::Other;
}

/// Whether a time of this format is also a whole time of the format `longer`.
bool is_start_of_format(std::string_view format, std::string_view longer) {
  return longer.starts_with(format) && longer.size() > format.size() &&
         !is_letter(longer[format.size()]) && longer.find("TZ") == longer.npos;
}

}  // namespace

TypeKind timestamp_kind_of(const Spelling& spelling) {
  const bool zoned =
      spelling.has_zone() || ascii_lower(spelling.time_format).find("tzh") != std::string::npos;
  return zoned ? TypeKind::TimestampTz : TypeKind::Timestamp;
}

void AmountMarks::observe(const Amount& amount) {
  constexpr size_t kShortestTelephoneNumber = 9;
  ++signs.at(static_cast<size_t>(amount.sign));
  if (amount.sign == Amount::Sign::Plus && amount.number.size() >= kShortestTelephoneNumber &&
      amount.number.find_first_of(".,") == std::string_view::npos)
    ++long_pluses;
  const std::string_view number = amount.number;
  years += number.size() == 4 && number >= "1800" && number < "2100" &&
                   std::ranges::all_of(number, is_digit)
               ? 1
               : 0;
  has_unsigned_zero |= amount.sign == Amount::Sign::None && number == "0";
  has_exponent |= amount.sign == Amount::Sign::Plus && number.find_first_of("eE") != number.npos;
  if (amount.unit.empty()) {
    without_unit += std::ranges::any_of(amount.number, [](char c) { return c > '0'; }) ? 1 : 0;
    return;
  }
  has_leading_unit |= amount.has_leading_unit;
  has_unit_without_space |= !amount.has_space;
  std::string unit(amount.unit);
  if (!amount.code.empty()) unit.append(" ").append(amount.code);
  if (units.size() < kMostUnits || units.contains(unit)) ++units[unit];
}

std::string AmountMarks::main_unit() const {
  const auto most =
      std::ranges::max_element(units, {}, [](const auto& unit) { return unit.second; });
  return most == units.end() ? "" : most->first;
}

void TimeRanges::observe(std::string_view value) {
  constexpr size_t kClock = sizeof "00:00" - 1;
  const size_t dash = value.rfind('-');
  if (dash == value.npos || value.size() - dash > 1 + kClock || value.find(':') > dash) return;
  std::string last(value.substr(dash + 1));
  if (last.size() == 2) last += ":00";
  // Offsets have two digits of hours, so a time with one counts as an odd offset.
  if (last.size() == 1 || (last.size() == kClock - 1 && last[1] == ':')) last = "24:00";
  if (last.size() != kClock || last[2] != ':') return;
  value = trimmed(value.substr(0, dash));
  if (value.find(' ') == value.npos) return;
  std::string first(value.substr(value.rfind(' ') + 1));
  if (first.size() == kClock - 1) first.insert(first.begin(), '0');
  if (first.size() != kClock || first[2] != ':') return;
  ++values;
  ascending += last > first ? 1 : 0;
  has_odd_offset |= last.ends_with("00")
                        ? last > "12:00"
                        : last != "02:30" && last != "03:30" && last != "04:30" && last != "09:30";
}

bool ColumnGuess::Candidate::admits(bool is_word) {
  if (is_given_up()) return false;
  if (!is_word) return true;
  ++patience;
  if (misfits <= fits + kPatience) return true;
  ++misfits;
  return false;
}

bool AmountMarks::has_other_signs() const {
  return std::any_of(signs.begin() + static_cast<size_t>(Amount::Sign::OtherMinus), signs.end(),
                     [](uint64_t values) { return values != 0; });
}

ColumnGuess::ColumnGuess(const OptionValues& options)
    : numbers(number_candidates(options)),
      tolerates_misfits_(ascii_lower(options.find("on_error").value_or("stop")) != "stop"),
      given_currency_(options.find("currency").value_or("")),
      time_context_(lenient_time_context(options)) {
  if (const auto format = options.find("date_format"); format && !format->empty())
    times.push_back({Spelling::of_times(*format, time_context_), TypeKind::Date});
  if (const auto format = options.find("timestamp_format"); format && !format->empty()) {
    const Spelling spelling = Spelling::of_times(*format, time_context_);
    times.push_back({spelling, timestamp_kind_of(spelling)});
  }
  given_formats_ = times.size();
  for (Candidate& candidate : numbers) candidate.patience = patience();
  for (Candidate& candidate : times) candidate.patience = patience();
}

uint64_t ColumnGuess::patience() const { return tolerates_misfits_ ? 128 * kPatience : kPatience; }

TypeGuess ColumnGuess::type_of(std::string_view text) {
  if (padded_.size() < text.size() + kPadding) padded_.resize(text.size() + kPadding);
  TypeGuess type;
  type.observe({padded_.data(), text.copy(padded_.data(), text.size())});
  return type;
}

void ColumnGuess::observe_number(Candidate& candidate, std::string_view number) {
  respelt_.clear();
  if (!candidate.spelling.respell(number, TypeKind::Numeric, respelt_)) {
    ++candidate.misfits;
    return;
  }
  // A leading zero fits the spelling, although no type of number keeps it.
  const TypeGuess type = type_of(respelt_);
  if (is_number_type(type.kind()) || number_shape_of(respelt_) != NumberShape::Other) {
    ++candidate.fits;
    candidate.type.merge(type);
  } else {
    ++candidate.misfits;
  }
}

/// Most values are plain, so this respells them only where a point may part thousands.
void ColumnGuess::observe_plain_number(std::string_view value, bool has_point,
                                       const TypeGuess& type) {
  const bool negative = value[0] == '-';
  marks.observe({.number = value.substr(negative ? 1 : 0),
                 .sign = negative ? Amount::Sign::Minus : Amount::Sign::None});
  bare_values += has_point ? 0 : 1;
  for (Candidate& candidate : numbers) {
    if (candidate.is_given_up()) continue;
    if (!has_point || candidate.spelling.decimal == '.') {
      ++candidate.fits;
      candidate.type.merge(type);
    } else if (candidate.spelling.thousands == ".") {
      observe_number(candidate, value);
    } else {
      ++candidate.misfits;
    }
  }
}

void ColumnGuess::observe_amount(std::string_view value) {
  uint32_t admitted = 0;
  for (size_t i = 0; i < numbers.size(); ++i) admitted |= numbers[i].admits(is_word_) ? 1U << i : 0;
  if (admitted == 0) return;
  const std::optional<Amount> amount = split_amount(value);
  const bool is_known = amount && (has_known_unit(*amount) ||
                                   (amount->unit == given_currency_ && amount->code.empty()));
  const std::string_view number = is_known ? amount->number : value;
  bool fits = false;
  for (size_t i = 0; i < numbers.size(); ++i) {
    if ((admitted >> i & 1) == 0) continue;
    const uint64_t misfits = numbers[i].misfits;
    observe_number(numbers[i], number);
    fits |= numbers[i].misfits == misfits;
  }
  if (!fits || !is_known) return;
  marks.observe(*amount);
  bare_values += std::ranges::all_of(number, is_digit) ? 1 : 0;
}

/// Adds the formats that can read `value`. The values before it count as misfits.
void ColumnGuess::add_time_candidates(std::string_view value) {
  using Named = Spelling::NamedFormat;
  format_searches_ += is_word_ ? 0 : 1;
  for (std::string& format : time_formats_for(value)) {
    const auto is_same = [&format](const Candidate& known) {
      return known.spelling.time_format == format;
    };
    if (std::ranges::any_of(std::span(times).subspan(given_formats_), is_same)) continue;
    Candidate candidate{.spelling = Spelling::of_times(std::move(format), time_context_),
                        .misfits = values - 1,
                        .patience = patience() + values};
    const Spelling& spelling = candidate.spelling;
    const bool has_time = spelling.time_format.find("HH") != std::string::npos;
    candidate.target =
        has_time || spelling.named != Named::None ? timestamp_kind_of(spelling) : TypeKind::Date;
    if (spelling.named == Named::Iso && value.find(':') == 2) candidate.target = TypeKind::Time;
    candidate.needs_chosen_type =
        spelling.time_format.starts_with("YYYYMM") && std::ranges::all_of(value, is_digit);
    if (!spelling.respell(value, candidate.target, respelt_)) continue;
    for (size_t i = given_formats_; i < times.size(); ++i) {
      if (is_start_of_format(times[i].spelling.time_format, candidate.spelling.time_format))
        candidate.shorter = i;
    }
    times.push_back(std::move(candidate));
  }
}

/// `type` is that of `value` in PostgreSQL's spelling.
void ColumnGuess::observe_time(std::string_view value, const TypeGuess& type) {
  // Where bad values are tolerated, the first date may be one of them.
  const bool lacks_format =
      times.size() == given_formats_ ||
      (tolerates_misfits_ && std::ranges::none_of(times, [](const Candidate& candidate) {
         return candidate.fits > candidate.misfits;
       }));
  if (lacks_format && (is_word_ ? values <= kPatience
                                : format_searches_ < (tolerates_misfits_ ? 8 : 1) * kPatience))
    add_time_candidates(value);
  readings_.resize(times.size());
  bool fits = false;
  for (size_t i = 0; i < times.size(); ++i) {
    Candidate& candidate = times[i];
    std::optional<TimeReading>& reading = readings_[i];
    reading = candidate.shorter ? readings_[*candidate.shorter] : std::nullopt;
    if (!candidate.admits(is_word_)) continue;
    respelt_.clear();
    if (!reading && candidate.spelling.respell(value, candidate.target, respelt_)) {
      reading = TimeReading{respelt_ == value ? type : type_of(respelt_)};
      std::from_chars(respelt_.data(), respelt_.data() + respelt_.size(), reading->year);
    }
    if (!reading) {
      ++candidate.misfits;
      continue;
    }
    fits = true;
    ++candidate.fits;
    candidate.type.merge(reading->type);
    candidate.earliest_year = std::min(candidate.earliest_year, reading->year);
    candidate.latest_year = std::max(candidate.latest_year, reading->year);
  }
  if (fits && type.kind() == TypeKind::Text) observe_zone_and_fraction(value);
}

void ColumnGuess::observe_zone_and_fraction(std::string_view value) {
  constexpr size_t kKeptDecimals = 6;
  bool has_offset = false;
  for (size_t at = value.find(':'), size = 0; at < value.size(); at += std::max<size_t>(size, 1)) {
    const std::string_view rest = value.substr(at);
    has_offset |= rest[0] == '+' || rest[0] == '-';
    size = std::ranges::find_if_not(rest, is_digit(rest[0]) ? is_digit : is_letter) - rest.begin();
    const std::string_view run = rest.substr(0, size);
    if (is_digit(rest[0])) {
      has_long_fraction |= size > kKeptDecimals;
    } else if (size != 0 && !has_offset && !zones.contains(run) &&
               (time_context_.zones.contains(run) || usual_zone_offset(run))) {
      zones.emplace(run);
    }
  }
}

/// Observes the traits that no plain number has.
void ColumnGuess::observe_word(std::string_view value) {
  constexpr size_t kLongestAcronym = 8;
  constexpr size_t kShownBytes = 40;
  if (is_word_ && words++ == 0) first_word = value.substr(0, kShownBytes);
  const size_t letter = std::ranges::find_if_not(value, is_digit) - value.begin();
  codes += letter != value.size() && value[letter] == 'E' &&
                   std::ranges::all_of(value.substr(letter + 1), is_digit)
               ? 1
               : 0;
  addresses += is_address(value) ? 1 : 0;
  const auto is_lower = [](char c) { return c >= 'a' && c <= 'z'; };
  acronyms += value.size() <= kLongestAcronym && !value.empty() && is_letter(value[0]) &&
                      std::ranges::none_of(value, is_lower)
                  ? 1
                  : 0;
  int64_t days = 0;
  if (parse_date(value.substr(0, sizeof "2000-01-01" - 1), days)) {
    ++iso_dates;
    iso_zones +=
        value.find_first_not_of("0123456789:., ", sizeof "2000-01-01") != value.npos ? 1 : 0;
  }
  if (!is_word_) ranges.observe(value);
}

void ColumnGuess::observe(std::string_view text) {
  constexpr size_t kWordBytes = 16;
  has_empty |= text.empty();
  if (text.empty()) return;
  // The input functions of all types except uuid ignore surrounding spaces.
  const std::string_view value = trimmed(text);
  const NumberShape shape = number_shape_of(value);
  if (shape == NumberShape::Other && is_null_word(value)) {
    null_words.emplace(value);
    has_padded_nulls |= value.size() != text.size();
    return;
  }
  ++values;
  shortest = std::min(shortest, value.size());
  longest = std::max(longest, value.size());
  is_word_ = shape == NumberShape::Other && !looks_typed(value);
  if (few_words.size() <= kFewWords ||
      (tolerates_misfits_ && is_word_ && value.size() <= kWordBytes &&
       is_foreign_answer(ascii_lower(value))))
    few_words.insert(ascii_lower(value.substr(0, kWordBytes)));

  const TypeGuess type = type_of(value);
  usual.merge(type);
  if (value.size() != text.size()) usual.rule_out(TypeKind::Uuid);
  if (shape == NumberShape::Other) {
    observe_word(value);
    observe_amount(value);
  } else {
    observe_plain_number(value, shape == NumberShape::Decimal, type);
  }
  // The only dates that are plain numbers have the format YYYYMMDD, or one that is given.
  if (!times.empty() || shape == NumberShape::Other || (values == 1 && shape == NumberShape::Whole))
    observe_time(value, type);
}

}  // namespace raw_fdw
