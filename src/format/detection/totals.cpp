#include "format/detection/totals.h"

#include <cmath>
#include <optional>

namespace raw_fdw::csv {
namespace {

bool is_listed(std::string_view list, const std::string& word) {
  return list.find('|' + word + '|') != std::string_view::npos;
}

TotalLabel label_in(std::string_view text) {
  constexpr std::string_view kCertain =
      "|grand total|grand totals|totals|subtotal|sub total|sub-total|overall total|report total|"
      "gesamtsumme|gesamtergebnis|zwischensumme|total général|sous-total|total general|total geral|"
      "totale complessivo|eindtotaal|Итого|ИТОГО|合計|総計|合计|总计|";
  constexpr std::string_view kBare =
      "|total|sum|overall|summe|gesamt|insgesamt|somme|suma|totale|totaal|totalt|summa|razem|"
      "celkem|yhteensä|toplam|Всего|";
  constexpr std::string_view kStatistics =
      "|average|avg|mean|median|min|max|minimum|maximum|count|all|";
  constexpr size_t kLongestLabel = 60;
  const size_t begin = text.find_first_not_of("*= ");
  if (text.size() > kLongestLabel || begin == std::string_view::npos || is_digit(text.back()))
    return TotalLabel::None;
  const std::string word =
      ascii_lower(text.substr(begin, text.find_last_not_of("*=-: ") + 1 - begin));
  if (is_listed(kCertain, word)) return TotalLabel::Certain;
  if (is_listed(kBare, word))
    return word.size() == text.size() ? TotalLabel::Bare : TotalLabel::Certain;
  if (is_listed(kStatistics, word)) return TotalLabel::Statistic;
  const size_t space = word.find(' ');
  if (space == std::string::npos) return TotalLabel::None;
  for (const std::string& part : {word.substr(0, space), word.substr(word.rfind(' ') + 1)}) {
    if (is_listed(kBare, part) || is_listed(kCertain, part)) return TotalLabel::Compound;
  }
  return TotalLabel::None;
}

struct Amount {
  double value = 0;
  double rounding = 0;  ///< Half of the last decimal, or 0 for a whole number.
};

/// Reads a number loosely, whatever its currency and grouping. Refuses dates and times.
std::optional<Amount> amount_in(std::string_view text, char point) {
  Amount amount;
  double scale = 1;
  bool has_digits = false;
  bool in_fraction = false;
  for (size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '/' || c == ':' || (c == '-' && has_digits && at + 1 != text.size()) ||
        (c == point && std::exchange(in_fraction, true)))
      return std::nullopt;
    if (!is_digit(c)) continue;
    has_digits = true;
    amount.value = 10 * amount.value + (c - '0');
    scale *= in_fraction ? 10 : 1;
  }
  const bool is_negative =
      text.find_first_of("-(") != text.npos || text.find("\xE2\x88\x92") != text.npos;
  amount.value /= is_negative ? -scale : scale;
  amount.rounding = in_fraction ? 0.5 / scale : 0;
  return has_digits ? std::optional(amount) : std::nullopt;
}

}  // namespace

bool is_total_word(std::string_view word) { return label_in(word) >= TotalLabel::Bare; }

LabelledField total_label_of(const SampleRow& row) {
  constexpr size_t kFirstFields = 4;
  LabelledField best;
  for (size_t column = 0, filled = 0; column < row.width(); ++column) {
    const SampleField& field = row.fields[column];
    if (field.is_empty() || (++filled > kFirstFields && filled != row.filled)) continue;
    if (const TotalLabel label = label_in(trimmed(field.text)); label > best.label)
      best = {label, column};
  }
  return best;
}

SumCheck check_sums(const SampleRow& row, RowSpan others, const Profile& profile) {
  constexpr size_t kMostColumns = 20;
  SumCheck check;
  for (size_t column = 0; column < row.width() && check.numbers < kMostColumns; ++column) {
    if (!profile.is_typed(column) || !row.fields[column].is_typed()) continue;
    bool is_number = false;
    bool is_sum = false;
    bool is_greater = false;
    for (const char point : {'.', ','}) {
      const std::optional<Amount> total = amount_in(row.fields[column].text, point);
      if (!total || total->value == 0) continue;
      double sum = 0;
      double least = 0;
      for (const SampleRow* other : others) {
        if (column >= other->width()) continue;
        const double value = amount_in(other->fields[column].text, point).value_or(Amount()).value;
        sum += value;
        least = std::min(least, value);
      }
      const double tolerance =
          total->rounding * std::sqrt(others.size() + 1) + 1e-9 * std::abs(sum);
      is_number = true;
      is_sum |= std::abs(sum - total->value) <= tolerance;
      is_greater |= least == 0 && sum > 0 && total->value > sum;
    }
    check.numbers += is_number ? 1 : 0;
    check.sums += is_sum ? 1 : 0;
    check.greater += is_greater ? 1 : 0;
  }
  return check;
}

}  // namespace raw_fdw::csv
