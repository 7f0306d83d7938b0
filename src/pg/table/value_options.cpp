#include "pg/table/value_options.h"

#include "base/utf8.h"
#include "column/amount.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {
namespace {

std::string to_separator(const GivenOption& setting) {
  const std::string& value = setting.value;
  const auto is_part_of_number = [](char c) {
    return is_digit(c) || is_letter(c) || c == '-' || c == '+';
  };
  if (value.empty() || (static_cast<size_t>(pg_mblen(value.c_str())) == value.size() &&
                        !is_part_of_number(value[0]))) {
    return value;
  }
  throw Error(sqlstate::kInvalidParameterValue,
              setting.name + " must be one character that is no part of a number");
}

std::string to_currency(const GivenOption& setting) {
  std::string currency = setting.to_text(32);
  const std::string example = "1 " + currency;
  const std::optional<Amount> amount = split_amount(example);
  if (amount && amount->unit == currency && currency.find_first_of(".,") != 0) return currency;
  throw Error(sqlstate::kInvalidParameterValue,
              "currency must be a sign or a code, such as $ or EUR");
}

ZoneNames to_zone_names(const GivenOption& setting) {
  if (std::optional<ZoneNames> names = parse_zone_names(setting.value)) return std::move(*names);
  throw Error(sqlstate::kInvalidParameterValue,
              "zone_names must list distinct abbreviations with their offsets")
      .with_hint("For example: 'IST=+05:30, CST=+08'.");
}

constexpr Option<ValueOptions> kValueOptions[] = {
    {"null", [](ValueOptions& o, const GivenOption& s) { o.null = s.value; }},
    {"also_null", [](ValueOptions& o, const GivenOption& s) { o.also_null = s.to_words(); }},
    {"padded_null", [](ValueOptions& o, const GivenOption& s) { o.padded_null = s.to_words(); }},
    {"decimal_separator",
     [](ValueOptions& o, const GivenOption& s) {
       o.decimal_separator = s.choose<char>({{".", '.'}, {",", ','}});
     }},
    {"thousands_separator",
     [](ValueOptions& o, const GivenOption& s) { o.thousands_separator = to_separator(s); }},
    {"currency", [](ValueOptions& o, const GivenOption& s) { o.currency = to_currency(s); }},
    {"percent", [](ValueOptions& o, const GivenOption& s) { o.percent = s.to_bool(); }},
    {"accounting_signs",
     [](ValueOptions& o, const GivenOption& s) { o.accounting_signs = s.to_bool(); }},
    {"zero_fraction", [](ValueOptions& o, const GivenOption& s) { o.zero_fraction = s.to_bool(); }},
    {"true_words", [](ValueOptions& o, const GivenOption& s) { o.true_words = s.to_words(); }},
    {"false_words", [](ValueOptions& o, const GivenOption& s) { o.false_words = s.to_words(); }},
    {"date_format", [](ValueOptions& o, const GivenOption& s) { o.date_format = s.to_text(256); }},
    {"timestamp_format",
     [](ValueOptions& o, const GivenOption& s) { o.timestamp_format = s.to_text(256); }},
    {"extended_formats",
     [](ValueOptions& o, const GivenOption& s) { o.extended_formats = s.to_bool(); }},
    {"century_start",
     [](ValueOptions& o, const GivenOption& s) { o.century_start = s.to_number(1, 9900); }},
    {"zone_names", [](ValueOptions& o, const GivenOption& s) { o.zone_names = to_zone_names(s); }},
    {"lossless", [](ValueOptions& o, const GivenOption& s) { o.lossless = s.to_bool(); }},
    {"index_method",
     [](ValueOptions& o, const GivenOption& s) {
       o.index_method = s.choose<IndexMethod>(kIndexMethods);
     }},
};

/// The options that hold for a column: its own, or else the table's.
struct EffectiveOptions {
  const TableOptions& table;
  const ColumnOptions& column;

  template <typename T>
  T get(std::optional<T> ValueOptions::*member, std::type_identity_t<T> otherwise = {}) const {
    return (column.*member).value_or((table.*member).value_or(otherwise));
  }

  std::vector<std::string> words(
      std::optional<std::vector<std::string>> ValueOptions::*member) const {
    std::vector<std::string> converted = get(member);
    for (std::string& word : converted) word = in_file_encoding(word, table);
    return converted;
  }
};

std::optional<Spelling> spelling_of_times(TypeKind kind, const EffectiveOptions& options) {
  const std::string format = options.get(kind == TypeKind::Date ? &ValueOptions::date_format
                                                                : &ValueOptions::timestamp_format);
  if (format.empty() || (kind == TypeKind::Time && format != "iso")) return std::nullopt;
  const int century = options.get(&ValueOptions::century_start, TimeContext::kUsualCenturyStart);
  Spelling spelling = Spelling::of_times(format, {century, options.get(&ValueOptions::zone_names),
                                                  options.get(&ValueOptions::lossless)});
  if (spelling.has_extended_pattern() && !options.get(&ValueOptions::extended_formats))
    spelling.compiled.reset();
  if (!is_ascii(format) && is_converted(file_encoding(options.table))) spelling.compiled.reset();
  const std::string lower = ascii_lower(format);
  if (century != TimeContext::kUsualCenturyStart && !spelling.compiled &&
      lower.find("yy") != std::string::npos && lower.find("yyyy") == std::string::npos) {
    throw Error(sqlstate::kFeatureNotSupported,
                "century_start is not available for the format " + in_quotes(format))
        .with_detail(
            "Only to_timestamp can read that format, and it takes years from 1970 to 2069.");
  }
  return spelling;
}

std::optional<Spelling> spelling_of_numbers(TypeKind kind, const EffectiveOptions& options) {
  const std::string thousands = options.get(&ValueOptions::thousands_separator);
  const char decimal = options.get(&ValueOptions::decimal_separator, thousands == "." ? ',' : '.');
  if (thousands == std::string{decimal}) {
    throw Error(sqlstate::kInvalidParameterValue,
                "decimal_separator and thousands_separator must be different");
  }
  Spelling spelling{.decimal = decimal, .thousands = in_file_encoding(thousands, options.table)};
  if (const std::string given = options.get(&ValueOptions::currency); !given.empty()) {
    const std::string currency = in_file_encoding(given, options.table);
    spelling.units.push_back(currency);
    if (const size_t space = currency.find(' '); space != std::string::npos)
      spelling.units.insert(spelling.units.end(),
                            {currency.substr(0, space), currency.substr(space + 1)});
  }
  spelling.drops_zero_fraction =
      kind <= TypeKind::Int8 && options.get(&ValueOptions::zero_fraction);
  if (options.get(&ValueOptions::percent)) spelling.units.emplace_back("%");
  spelling.is_amount = !spelling.units.empty() || options.get(&ValueOptions::accounting_signs);
  if (decimal == '.' && thousands.empty() && !spelling.is_amount && !spelling.drops_zero_fraction)
    return std::nullopt;
  return spelling;
}

std::optional<Spelling> spelling_of_booleans(const EffectiveOptions& options) {
  Spelling spelling;
  spelling.true_words = options.words(&ValueOptions::true_words);
  spelling.false_words = options.words(&ValueOptions::false_words);
  for (std::string& word : spelling.true_words) word = ascii_lower(word);
  for (std::string& word : spelling.false_words) {
    word = ascii_lower(word);
    if (std::ranges::find(spelling.true_words, word) != spelling.true_words.end())
      throw Error(sqlstate::kInvalidParameterValue,
                  "true_words and false_words must have no word in common");
  }
  if (spelling.true_words.empty() && spelling.false_words.empty()) return std::nullopt;
  return spelling;
}

}  // namespace

std::span<const Option<ValueOptions>> value_options() { return kValueOptions; }

std::optional<Spelling> make_spelling(TypeKind kind, const TableOptions& table,
                                      const ColumnOptions& column) {
  if (table.format->uses_send_format() || column.virtual_kind || !has_keys(kind))
    return std::nullopt;
  const EffectiveOptions options{table, column};
  std::optional<Spelling> spelling = is_time_type(kind)     ? spelling_of_times(kind, options)
                                     : is_number_type(kind) ? spelling_of_numbers(kind, options)
                                                            : spelling_of_booleans(options);
  if (std::vector<std::string> nulls = options.words(&ValueOptions::padded_null); !nulls.empty())
    (spelling ? *spelling : spelling.emplace()).padded_nulls = std::move(nulls);
  return spelling;
}

}  // namespace raw_fdw::pg
