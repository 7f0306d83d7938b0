#pragma once

#include <cstdlib>
#include <string>
#include <vector>

#include "engine/batch_builder.h"
#include "random.h"

namespace raw_fdw {

/// One spelling of a value.
struct SampleValue {
  std::string text;
  /// The same for the spellings of one value. Except for strings, a greater value has a greater
  /// one.
  size_t order;
};

/// Values of one type whose order is known, so that a model need not parse or compare them.
class SampleValues {
 public:
  /// Lists `count` ordinary values, and if `has_extremes`, the unusual ones on both sides of them.
  SampleValues(TypeKind type, size_t count, bool has_extremes) : kind(type) {
    const auto [low, high] = has_extremes ? extremes() : std::pair<Values, Values>();
    for (const Spellings& spellings : low) add(spellings);
    for (size_t n = 1; n <= (kind == TypeKind::Boolean ? 2 : count); ++n) add(ordinary(n));
    for (const Spellings& spellings : high) add(spellings);
  }

  Domain domain() const { return domain_of(kind); }

  /// Pushes NULL for a null `value`. The type must be no date, time or UUID.
  void push(const SampleValue* value, VectorBuilder& out) const {
    if (value == nullptr) return out.push_null(domain());
    switch (domain()) {
      case Domain::String: return out.push_string(value->text);
      case Domain::Numeric: return out.push_decimal(BigDecimal::parse(value->text));
      default: return out.push_key(key_of(*value));
    }
  }

  /// Whether a row has `value` in just that spelling.
  bool is_at(const SampleValue* value, const Vector& vector, size_t row) const {
    const bool is_null = vector.state(row) == RowState::Null;
    if (value == nullptr || is_null) return value == nullptr && is_null;
    switch (domain()) {
      case Domain::String: return vector.string(row) == value->text;
      case Domain::Numeric: return vector.decimal(row).to_string() == value->text;
      default: return vector.keys[row] == key_of(*value);
    }
  }

  TypeKind kind;
  std::vector<SampleValue> values;  ///< Ascending.

 private:
  using Spellings = std::vector<std::string>;
  using Values = std::vector<Spellings>;

  void add(const Spellings& spellings) {
    const size_t order = values.size();
    for (const std::string& text : spellings) values.push_back({text, order});
  }

  int64_t key_of(const SampleValue& value) const {
    const char* text = value.text.c_str();
    if (domain() == Domain::Integer) return std::strtoll(text, nullptr, 10);
    return std::bit_cast<int64_t>(kind == TypeKind::Float4 ? double{std::strtof(text, nullptr)}
                                                           : std::strtod(text, nullptr));
  }

  Spellings ordinary(size_t n) const {
    using enum TypeKind;
    const std::string number = std::to_string(n);
    const auto four_digits = [n] { return std::to_string(1000 + n); };
    switch (kind) {
      case Boolean: return {std::to_string(n - 1)};
      case Numeric: return {number, number + (n % 2 == 0 ? ".0" : ".000")};
      case Float4:
      case Float8: return {number + ".1"};
      case Date: return {four_digits() + "-03-04"};
      case Time: return {"12:00:00.00" + four_digits()};
      case Timestamp: return {four_digits() + "-03-04 05:06:07"};
      case TimestampTz: return {"2000-01-01 00:00:00.00" + four_digits() + "+00"};
      case Uuid: return {"a0eebc99-9c0b-4ef8-bb6d-6bb9bd38" + four_digits()};
      case Text: return {n % 2 == 0 ? number : "a common prefix " + number};
      default: return {number};
    }
  }

  /// The values below the ordinary ones, and those above them.
  std::pair<Values, Values> extremes() const {
    using enum TypeKind;
    const std::string zeros(21, '0');
    switch (kind) {
      case Int2: return {{{"-32768"}, {"-1"}, {"0"}}, {{"32767"}}};
      case Int4: return {{{"-2147483648"}, {"-1"}, {"0"}}, {{"2147483647"}}};
      case Int8:
        return {{{"-9223372036854775808"}, {"-9223372036854775807"}, {"-1"}, {"0"}},
                {{"9223372036854775806"}, {"9223372036854775807"}}};
      case Float4:
        return {{{"-Infinity"}, {"-3e38"}, {"-2e-38"}, {"-0", "0"}, {"2e-38"}},
                {{"3e38"}, {"Infinity"}, {"NaN"}}};
      case Float8:
        return {{{"-Infinity"}, {"-1e300"}, {"-1e-300"}, {"-0", "0"}, {"5e-324"}},
                {{"1e300"}, {"Infinity"}, {"NaN", "-NaN"}}};
      case Numeric:
        return {{{"-Infinity"},
                 {"-1" + zeros + ".5", "-1" + zeros + ".50"},
                 {"-0.000000000000000001"},
                 {"0", "0.00", "0." + zeros},
                 {"0." + zeros + "1"},
                 {"0." + zeros + "2"},
                 {"0.5", "0.50", "0.5" + zeros}},
                {{"999999999999999999", "999999999999999999.0"},
                 {"9223372036854775808"},
                 {"1" + zeros},
                 {"2" + zeros},
                 {"Infinity"},
                 {"NaN"}}};
      case Date: return {{{"0001-01-01"}}, {{"9999-12-31"}}};
      case Time: return {{{"00:00:00"}}, {{"23:59:59.999999"}}};
      case Timestamp: return {{{"0001-01-01 00:00:00"}}, {{"9999-12-31 23:59:59"}}};
      case Text: return {{{""}, {"a"}, {"a "}, {"é"}}, {{repeated("long", 80)}}};
      default: return {};
    }
  }
};

}  // namespace raw_fdw
