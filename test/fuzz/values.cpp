// Fuzzes the parsers of values. Each line of the input is one value.

#include <chrono>
#include <cmath>
#include <cstdlib>

#include "base/ascii.h"
#include "format/inference.h"
#include "reading.h"

namespace raw_fdw::fuzz {
namespace {

Cells take_cells(Input& input) {
  Cells cells;
  while (!input.text().empty()) cells.emplace_back(input.line());
  return cells;
}

/// Calls `visit` with each text that the parsers accept, its key, and the key's scale.
template <typename Visitor>
void for_each_parsed(const ColumnType& type, Input& input, Visitor visit) {
  const Cells cells = take_cells(input);
  SegmentBuilder builder(type);
  SegmentBuilder other(type, input.simd());
  const std::vector<std::byte> bytes = build_segment(builder, cells);
  const std::vector<std::byte> other_bytes = build_segment(other, cells);
  require(is_valid_segment(bytes, type.kind, cells.size()), "what is built is a segment");
  const Segment segment(bytes.data());
  for (size_t row = 0; row < cells.size(); ++row) {
    require(
        cell_at(segment, type.kind, row) == cell_at(Segment(other_bytes.data()), type.kind, row),
        "all instruction sets agree");
    if (has_keys(type.kind) && !segment.is_deferred(row))
      visit(*cells[row], key_at(segment, row), segment.zone().scale);
  }
}

void check_number(TypeKind kind, const std::string& text, int64_t key, int32_t scale) {
  char* end = nullptr;
  const long double value = std::strtold(text.c_str(), &end);
  require(
      end != text.data() && text.find_first_not_of(" \t\n\r\v\f", end - text.data()) == text.npos,
      "only a number is taken for one");
  if (kind == TypeKind::Float4 || kind == TypeKind::Float8) {
    const int64_t expected = kind == TypeKind::Float4 ? float_key(std::strtof(text.c_str(), &end))
                                                      : float_key(std::strtod(text.c_str(), &end));
    require(std::isnan(value) || key == expected, "a float is that of the C library");
    return;
  }
  // A long double has a 64-bit mantissa, so only a numeric's fraction is rounded.
  const long double slack = kind == TypeKind::Numeric ? 0.7 : 0;
  require(std::abs(value * kPowersOfTen.at(scale) - key) <= slack, "a number keeps its value");
}

void parse_numbers(Input& input) {
  using enum TypeKind;
  ColumnType type{input.pick({Numeric, Int2, Int4, Int8, Float4, Float8, Boolean, Uuid})};
  if (type.kind == Numeric && input.flag()) {
    type.precision = static_cast<int32_t>(1 + input.below(24));
    type.scale = static_cast<int32_t>(input.below(kMaxDigits + 1));
  }
  type.lossless = input.flag();
  for_each_parsed(type, input, [&type](const std::string& text, int64_t key, int32_t scale) {
    if (type.kind != Boolean) check_number(type.kind, text, key, scale);
  });
}

/// Reads a time that is known to be in ISO 8601.
int64_t micros_of(TypeKind kind, std::string_view text) {
  text = text.substr(text.find_first_of("0123456789"));
  const auto take = [&text](size_t digits) {
    int number = 0;
    for (; digits != 0; --digits) {
      const bool more = !text.empty() && is_digit(text[0]);
      number = 10 * number + (more ? text[0] - '0' : 0);
      text.remove_prefix(more ? 1 : 0);
    }
    return number;
  };
  const auto after = [&](std::string_view marks, size_t digits) {
    if (text.empty() || marks.find(text[0]) == marks.npos) return 0;
    text.remove_prefix(1);
    return take(digits);
  };
  using namespace std::chrono;
  microseconds time{};
  if (kind != TypeKind::Time) {
    const year_month_day date{year(take(4)), month(after("-", 2)), day(after("-", 2))};
    require(date.ok(), "only a day of the calendar is taken");
    time = sys_days(date) - sys_days(year(2000) / 1 / 1);
  }
  time += hours(kind == TypeKind::Time ? take(2) : after(" T", 2));
  time += minutes(after(":", 2));
  time += seconds(after(":", 2));
  time += microseconds(after(".", 6));
  const int sign = text.starts_with('-') ? -1 : 1;
  time -= sign * hours(after("+-", 2));
  time -= sign * minutes(text.starts_with(':') ? after(":", 2) : take(2));
  return time.count();
}

void parse_times(Input& input) {
  using enum TypeKind;
  ColumnType type{input.pick({TimestampTz, Timestamp, Date, Time})};
  if (type.kind != Date) type.precision = input.pick({ColumnType::kUnlimited, 0, 3, 6});
  for_each_parsed(type, input, [&type](const std::string& text, int64_t key, int32_t /*scale*/) {
    require(micros_of(type.kind, text) == (type.kind == Date ? key * kMicrosPerDay : key),
            "a time keeps its value");
  });
}

void check_spelling(TypeKind kind, const Spelling& spelling, Input& input) {
  ColumnType type = steady_type(kind);
  SegmentBuilder usual(type);
  type.spelling = &spelling;
  for_each_parsed(type, input, [&](const std::string& text, int64_t key, int32_t /*scale*/) {
    std::string respelt;
    require(spelling.respell(text, kind, respelt), "only what can be respelt is taken");
    require(
        cell_at(Segment(build_segment(usual, {respelt}).data()), kind, 0) == std::to_string(key),
        "a value is that of its usual spelling");
  });
}

/// The input's first line is the format.
void respell_times(Input& input) {
  using enum TypeKind;
  const TypeKind kind = input.pick({TimestampTz, Timestamp, Date});
  const std::string format = input.string();
  if (!format.empty()) check_spelling(kind, Spelling::of_times(format), input);
}

void respell_numbers(Input& input) {
  using enum TypeKind;
  const TypeKind kind = input.pick({Numeric, Int4, Int8, Float8});
  Spelling spelling{.decimal = input.pick({',', '.'})};
  spelling.thousands = input.pick({spelling.decimal == ',' ? "." : ",", "", " ", "'", "\u202f"});
  check_spelling(kind, spelling, input);
}

void respell_amounts(Input& input) {
  using enum TypeKind;
  const TypeKind kind = input.pick({Numeric, Int8, Float8});
  Spelling spelling{.decimal = input.pick({',', '.'}), .is_amount = true};
  spelling.thousands = input.pick({spelling.decimal == ',' ? "." : ",", "", " "});
  spelling.units = {input.pick({"€", "$", "%", "kr.", "\x80"})};
  for (Input lines = input; !lines.text().empty();) {
    const std::string_view text = lines.line();
    const auto digits_of = [](std::string_view spelt) {
      std::string digits;
      std::ranges::copy_if(spelt, std::back_inserter(digits), is_digit);
      return digits.empty() ? "0" : digits;
    };
    if (std::string respelt; spelling.respell(text, kind, respelt))
      require(digits_of(respelt) == digits_of(text), "an amount keeps its digits");
  }
  check_spelling(kind, spelling, input);
}

/// The spelling that a column has under the options that inference gave it.
Spelling inferred_spelling(const InferredColumn& column, const OptionValues& table) {
  const auto option = [&](const char* name, const std::string& otherwise = "") {
    return column.options.find(name).value_or(table.find(name).value_or(otherwise));
  };
  if (const std::string format = option("date_format", option("timestamp_format"));
      !format.empty()) {
    return Spelling::of_times(format, {std::stoi(option("century_start", "1970")),
                                       parse_zone_names(option("zone_names")).value()});
  }
  Spelling spelling{.decimal = option("decimal_separator", ".")[0],
                    .thousands = option("thousands_separator")};
  if (column.options.has("currency")) {
    const std::string unit = option("currency");
    spelling.units = {unit, unit.substr(0, unit.find(' ')), unit.substr(unit.find(' ') + 1)};
  }
  if (column.options.has("percent")) spelling.units = {"%"};
  spelling.is_amount = !spelling.units.empty() || column.options.has("accounting_signs");
  return spelling;
}

void infer(Input& input) {
  const Cells cells = take_cells(input);
  std::vector guesses(1, ColumnGuess({}));
  for (const Cell& cell : cells) guesses[0].observe(*cell);
  std::vector<InferredColumn> columns = {{input.pick({"v", "date", "born"})}};
  OptionValues options;
  std::vector<Note> notes;
  const DialectHints file{input.pick({',', ';', '\t'}), input.flag(), input.flag()};
  ColumnChoices choices;
  if (input.flag()) choices.types[columns[0].name] = {"", input.kind()};
  infer_columns(guesses, file, choices, columns, options, notes);
  const TypeKind kind = columns[0].kind;
  if (!choices.types.empty())
    return require(kind == choices.types.begin()->second.kind, "a chosen type wins");
  if (!is_number_type(kind) && !is_time_type(kind)) return;
  const Spelling spelling = inferred_spelling(columns[0], options);
  for (const Cell& cell : cells) {
    std::string usual;
    require(cell->empty() || is_null_word(*cell) ||
                (spelling.respell(*cell, kind, usual) &&
                 (columns[0].options.has("lossless") || keeps_value(kind, trimmed(usual)))),
            "the spelling that is inferred fits every value");
  }
}

}  // namespace

std::vector<Target> value_targets() {
  const std::string numbers = "0\n-12.50\n +7 \n1e-3\n9223372036854775807\n.5\nNaN\n-inf\ntrue\n";
  const std::string times =
      "2024-02-29 23:59:59.123456+05:30\n0001-01-01T00:00Z\n2000-01-01\n10:20";
  const std::string local = "1.234,5\n-12.345.678\n,5\n1 000\n1,5e3\n";
  const std::string amounts = "-1.234,50 €\n(€ 3)\n€\u221212,5\n7,00-\n+1\n€ -\n";
  const std::string zoned =
      "2024-02-29T23:59:59,99999995 CET\n2000-01-01 10:20 UTC+2\n"
      "2000-01-01 00:00:01 -0330 (NST)\n";
  return {{"numbers",
           parse_numbers,
           {{numbers},
            {numbers, {0, 1, 9, 2}},
            {numbers, {3}},
            {numbers, {5}},
            {"00112233-4455-6677-8899-aabbccddeeff", {7}}},
           4000},
          {"times", parse_times, {{times}, {times, {1}}, {times, {2}}, {times, {3}}}, 4000},
          {"time_formats",
           respell_times,
           {{"DD/Mon/YYYY:HH24:MI:SS TZHTZM\n10/Oct/2000:13:55:36 -0700\n"},
            {"Day, FMMonth DD YY \"at\" HH12:MI:SS.MS AM\nMonday, May 1 24 at 1:02:03.4 PM\n", {1}},
            {"YYYYMMDD\n20240229\n", {2}},
            {"iso\n" + zoned},
            {"rfc2822\nTue, 1 Jul 2025 10:00 GMT\n"},
            {"epoch_ms\n1710497220000.5\n-1\n"},
            {"Dy Mon DD HH24:MI:SS.FF9 TZ YYYY\nTue Jul  1 10:00:01.1234567 PDT 2025\n"}},
           5000},
          {"spellings", respell_numbers, {{local}, {local, {3, 0, 2}}}, 3000},
          {"amounts", respell_amounts, {{amounts}, {"($1,250.00)\n$.5\n", {0, 1, 0, 1}}}, 2000},
          {"inference",
           infer,
           {{"1.234,5\nNA\n7\n"},
            {"13/02/2024 10:00\n01/03/2024 9:30\n"},
            {"1-Jan-24\n"},
            {times},
            {amounts},
            {zoned},
            {"Sí\nno\n"},
            {"01/Jul/2025:10:00:01 +0000\n"}},
           2500}};
}

}  // namespace raw_fdw::fuzz
