#pragma once

#include <cmath>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "engine/aggregate/plan.h"
#include "engine/typed_table.h"

/// A model that aggregates a typed::Table's texts.
namespace raw_fdw::typed {

/// The keys and the measures' arguments are columns of the table.
struct Grouping {
  std::vector<uint32_t> keys;
  std::vector<Measure> measures;
};

/// Maps each group's keys to its results. A result that is absent is meaningless.
using Groups = std::map<Cells, Cells>;

/// Prints a double so that any two different ones differ.
inline std::string real_text(double value) { return std::to_string(float_key(value)); }

/// A spelling that is the same for all equal values.
inline std::string key_text(uint32_t column, const std::string& text) {
  if (domain(column) == Domain::Float) return real_text(std::stod(text) + 0.0);
  return column == Amount ? BigDecimal::parse(text).trimmed().to_string() : text;
}

inline std::string sum_text(Measure::Kind kind, uint32_t column,
                            const std::vector<std::string>& values) {
  if (domain(column) != Domain::Float) {
    BigDecimal sum;
    for (const std::string& text : values) {
      const BigDecimal value = BigDecimal::parse(text);
      sum = sum + (kind == Measure::Kind::Sum ? value : value * value);
    }
    return sum.to_string();
  }
  const auto count = static_cast<double>(values.size());
  double sum = -0.0;
  double squares = 0;
  for (const std::string& text : values) {
    sum += std::stod(text);
    squares += std::stod(text) * std::stod(text);
  }
  // With whole quarters for values, only the division rounds.
  return real_text(kind == Measure::Kind::Sum ? sum : (squares * count - sum * sum) / count);
}

/// A Count with any feeder stands for count(DISTINCT).
inline Cell measure_of(const Measure& measure, const std::vector<const Cells*>& rows) {
  using enum Measure::Kind;
  const uint32_t column = measure.argument.value_or(Id);
  std::vector<std::string> values;
  for (const Cells* row : rows) {
    const Cell& cell = (*row)[column];
    if (cell) values.push_back(*cell);
  }
  if (measure.kind == Count && !measure.feeder) return std::to_string(values.size());
  if (measure.kind == Count) {
    std::set<std::string> distinct;
    for (const std::string& value : values) distinct.insert(key_text(column, value));
    return std::to_string(distinct.size());
  }
  if (values.empty()) return std::nullopt;
  if (measure.kind < Min) return sum_text(measure.kind, column, values);
  std::string best = values.front();
  for (const std::string& value : values) {
    const std::partial_ordering order = compare(column, value, best);
    if (measure.kind != First &&
        (measure.kind == Min ? std::is_lteq(order) : std::is_gteq(order))) {
      best = value;
    }
  }
  return domain(column) == Domain::Float ? real_text(std::stod(best)) : best;
}

inline Groups aggregate_rows(const Grouping& grouping, const std::vector<Cells>& rows) {
  std::map<Cells, std::vector<const Cells*>> members;
  if (grouping.keys.empty()) members[{}];
  for (const Cells& row : rows) {
    Cells key;
    for (const uint32_t column : grouping.keys) {
      const Cell& cell = row[column];
      key.push_back(cell ? Cell(key_text(column, *cell)) : std::nullopt);
    }
    members[key].push_back(&row);
  }
  Groups groups;
  for (const auto& [key, group] : members) {
    Cells& results = groups[key];
    for (const Measure& measure : grouping.measures) results.push_back(measure_of(measure, group));
  }
  return groups;
}

}  // namespace raw_fdw::typed
