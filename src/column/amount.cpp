#include "column/amount.h"

#include <algorithm>
#include <string>

#include "base/ascii.h"
#include "base/utf8.h"

namespace raw_fdw {
namespace {

enum class AmountMark : uint8_t { Space, Minus, Plus, Opening, Closing };

/// The no-break space of the Latin code pages. In UTF-8 this byte is part of another character.
constexpr std::string_view kLatinSpace = "\xA0";

constexpr std::pair<std::string_view, AmountMark> kAmountMarks[] = {
    {" ", AmountMark::Space},      {"-", AmountMark::Minus},      {"+", AmountMark::Plus},
    {"(", AmountMark::Opening},    {")", AmountMark::Closing},    {"\t", AmountMark::Space},
    {"\u00A0", AmountMark::Space}, {"\u202F", AmountMark::Space}, {"\u2009", AmountMark::Space},
    {"\u2212", AmountMark::Minus}, {"\u2013", AmountMark::Minus}, {kLatinSpace, AmountMark::Space}};

/// The text on one side of a number.
struct AmountSide {
  std::string_view unit;
  AmountMark sign = AmountMark::Space;
  int signs = 0;
  bool has_space = false;

  explicit AmountSide(std::string_view text) : unit(text) {
    while (!unit.empty() && take_mark()) {
    }
  }

  bool take_mark() {
    for (const auto& [spelt, mark] : kAmountMarks) {
      if (unit.starts_with(spelt)) {
        unit.remove_prefix(spelt.size());
      } else if (unit.ends_with(spelt) &&
                 (spelt != kLatinSpace || valid_utf8_prefix(unit) != unit.size())) {
        unit.remove_suffix(spelt.size());
      } else {
        continue;
      }
      has_space |= mark == AmountMark::Space;
      if (mark != AmountMark::Space) {
        sign = mark;
        ++signs;
      }
      return true;
    }
    return false;
  }
};

std::optional<Amount::Sign> sign_between(AmountMark before, AmountMark after) {
  using enum AmountMark;
  using Sign = Amount::Sign;
  if (before == Opening && after == Closing) return Sign::Parentheses;
  if (before == Space && after == Space) return Sign::None;
  if (before == Minus && after == Space) return Sign::OtherMinus;
  if (before == Plus && after == Space) return Sign::Plus;
  if (before == Space && after == Minus) return Sign::TrailingMinus;
  if (before == Space && after == Plus) return Sign::TrailingPlus;
  return std::nullopt;
}

bool is_currency(std::string_view unit) {
  // Codes that are also common words, such as ALL and TOP, are left out.
  static constexpr std::string_view kKnown =
      " $ £ ¥ ¢ ฿ ￥ ＄ ￦ 円 元 원 zł Kč kr kr. Kr Kr. Ft lei Fr. Rs Rs. Rp Rp. RM TL руб руб. "
      "грн лв "
      "лв. \x80 \xA3 \xA4 \xA5 AED ARS AUD BDT BGN BHD BRL BTC CAD CHF CLP CNY COP CZK DKK DZD EGP "
      "EUR GBP GHS HKD HRK HUF IDR ILS INR ISK JOD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NZD "
      "OMR PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB TND TRY TWD TZS UAH UGX USD UYU VND "
      "XAF XOF ZAR ";
  constexpr size_t kLongest = 8;
  if (unit.empty() || unit.size() > kLongest || unit.find(' ') != unit.npos) return false;
  // Unicode's block of currency signs has the euro and the rupee.
  if (unit.size() == 3 && unit >= "\u20A0" && unit <= "\u20BF") return true;
  const auto is_capital = [](char c) { return c >= 'A' && c <= 'Z'; };
  if (unit.size() <= 4 && unit.ends_with('$'))
    return std::all_of(unit.begin(), unit.end() - 1, is_capital);
  return kKnown.find(' ' + std::string(unit) + ' ') != kKnown.npos;
}

}  // namespace

std::optional<Amount> split_amount(std::string_view text) {
  size_t begin = std::ranges::find_if(text, is_digit) - text.begin();
  if (begin == text.size()) {
    const AmountSide all(text);
    if (all.signs != 1 || all.sign != AmountMark::Minus || all.unit.empty()) return std::nullopt;
    return Amount{.number = "0", .unit = all.unit, .has_leading_unit = true, .has_space = true};
  }
  size_t end = text.size();
  while (!is_digit(text[end - 1])) --end;
  // A point after a letter ends an abbreviation, as in Rs.500.
  if (begin != 0 && (text[begin - 1] == '.' || text[begin - 1] == ',') &&
      (begin == 1 || !is_letter(text[begin - 2])))
    --begin;

  const AmountSide before(text.substr(0, begin));
  const AmountSide after(text.substr(end));
  const std::optional<Amount::Sign> sign = sign_between(before.sign, after.sign);
  if (!sign || before.signs > 1 || after.signs > 1) return std::nullopt;
  Amount amount{.number = text.substr(begin, end - begin),
                .unit = before.unit.empty() ? after.unit : before.unit,
                .code = before.unit.empty() ? std::string_view() : after.unit,
                .sign = *sign,
                .has_leading_unit = !before.unit.empty(),
                .has_space = before.has_space || after.has_space};
  if (*sign == Amount::Sign::OtherMinus && text[begin - 1] == '-')
    amount.sign = Amount::Sign::Minus;
  // After a whole number, a plus means "or more".
  if (*sign == Amount::Sign::TrailingPlus) {
    const size_t separator = amount.number.find_last_of(".,");
    if (separator == text.npos || amount.number.size() - separator == 4) return std::nullopt;
  }
  return amount;
}

bool has_known_unit(const Amount& amount) {
  const std::string_view unit = amount.unit;
  if (!amount.code.empty()) {
    return is_currency(unit) && !std::ranges::all_of(unit, is_letter) && is_currency(amount.code) &&
           std::ranges::all_of(amount.code, is_letter);
  }
  // Without a space and cents, the sign of the rand is more likely part of a code such as R2.
  if (unit == "R") {
    const size_t separator = amount.number.find_last_of(".,");
    return amount.has_leading_unit && amount.has_space && separator != unit.npos &&
           separator + 3 == amount.number.size();
  }
  return unit.empty() || unit == "%" || is_currency(unit);
}

}  // namespace raw_fdw
