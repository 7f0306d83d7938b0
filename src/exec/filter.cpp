#include "exec/filter.h"

#include <algorithm>

namespace raw_fdw {

Filter Filter::constant(bool value) { return {0, Junction{value, {}}}; }

Filter Filter::undecided() { return {0, Undecided{}}; }

Filter Filter::is_null(uint32_t column, bool null) { return {column, NullTest{null}}; }

Filter Filter::in(uint32_t column, KeySet keys) { return {column, std::move(keys)}; }

Filter Filter::in(uint32_t column, StringSet strings) { return {column, std::move(strings)}; }

Filter Filter::expression(Program program, Register result, bool value) {
  return {0, Expression{std::make_shared<Program>(std::move(program)), result, value}};
}

Filter Filter::all_of(std::vector<Filter> terms) { return join(true, std::move(terms)); }

Filter Filter::any_of(std::vector<Filter> terms) { return join(false, std::move(terms)); }

Filter Filter::join(bool is_and, std::vector<Filter> terms) {
  std::vector<Filter> kept;
  // These cost by the row, and so come when the other terms have left the fewest.
  std::vector<Filter> expressions;
  for (size_t i = 0; i < terms.size(); ++i) {
    Filter term = std::move(terms[i]);
    auto* junction = std::get_if<Junction>(&term.test_);
    if (junction != nullptr && junction->is_and == is_and) {
      std::move(junction->terms.begin(), junction->terms.end(), std::back_inserter(terms));
    } else if (term.is_constant(!is_and)) {
      return term;
    } else if (std::holds_alternative<Expression>(term.test_)) {
      expressions.push_back(std::move(term));
    } else if (std::none_of(kept.begin(), kept.end(),
                            [&](Filter& other) { return other.absorb(term, is_and); })) {
      kept.push_back(std::move(term));
    }
  }
  std::move(expressions.begin(), expressions.end(), std::back_inserter(kept));
  if (kept.size() == 1) return std::move(kept.front());
  return {0, Junction{is_and, std::move(kept)}};
}

/// Merges `other` into this filter, if both are sets of the same column.
bool Filter::absorb(const Filter& other, bool is_and) {
  if (column_ != other.column_ || test_.index() != other.test_.index()) return false;
  const auto merge = [is_and](auto& set, const auto& with) {
    set = is_and ? set.intersection(with) : set.united(with);
    return true;
  };
  if (auto* keys = std::get_if<KeySet>(&test_)) {
    return merge(keys->ranges, std::get<KeySet>(other.test_).ranges);
  }
  auto* strings = std::get_if<StringSet>(&test_);
  return strings != nullptr && merge(*strings, std::get<StringSet>(other.test_));
}

bool Filter::is_constant(bool value) const {
  const auto* junction = std::get_if<Junction>(&test_);
  return junction != nullptr && junction->terms.empty() && junction->is_and == value;
}

void Filter::collect_columns(std::vector<uint32_t>& columns) const {
  if (const auto* junction = std::get_if<Junction>(&test_)) {
    for (const Filter& term : junction->terms) term.collect_columns(columns);
  } else if (const auto* expression = std::get_if<Expression>(&test_)) {
    const std::vector<uint32_t> read = expression->program->columns({&expression->result, 1});
    columns.insert(columns.end(), read.begin(), read.end());
  } else if (!is_undecided()) {
    columns.push_back(column_);
  }
}

std::vector<uint32_t> Filter::columns() const {
  std::vector<uint32_t> columns;
  collect_columns(columns);
  std::sort(columns.begin(), columns.end());
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  return columns;
}

bool Filter::accepts_nulls() const {
  const auto* test = std::get_if<NullTest>(&test_);
  return test != nullptr && test->null;
}

Verdict Filter::judge_values(const ZoneMap& zone) const {
  if (zone.values == 0 || accepts_nulls()) return Verdict::None;
  if (const auto* keys = std::get_if<KeySet>(&test_)) return raw_fdw::judge_values(*keys, zone);
  if (const auto* set = std::get_if<StringSet>(&test_)) return raw_fdw::judge_values(*set, zone);
  return Verdict::All;
}

Verdict Filter::judge(const ZoneSource& zone_of) const {
  if (const auto* junction = std::get_if<Junction>(&test_)) {
    const Verdict decisive = junction->is_and ? Verdict::None : Verdict::All;
    Verdict verdict = junction->is_and ? Verdict::All : Verdict::None;
    for (const Filter& term : junction->terms) {
      const Verdict of_term = term.judge(zone_of);
      if (of_term == decisive) return decisive;
      if (of_term == Verdict::Some) verdict = Verdict::Some;
    }
    return verdict;
  }
  if (is_undecided() || std::holds_alternative<Expression>(test_)) return Verdict::Some;

  const std::optional<ZoneMap> zone = zone_of(column_);
  if (!zone || zone->deferred != 0) return Verdict::Some;
  const Verdict of_nulls = accepts_nulls() ? Verdict::All : Verdict::None;
  if (zone->values == 0) return of_nulls;
  const Verdict of_values = judge_values(*zone);
  return zone->nulls == 0 || of_nulls == of_values ? of_values : Verdict::Some;
}

}  // namespace raw_fdw
