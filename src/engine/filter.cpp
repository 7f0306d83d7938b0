#include "engine/filter.h"

#include <algorithm>

namespace raw_fdw {

Filter Filter::constant(bool value) { return {0, Junction{value, {}}}; }

Filter Filter::undecided() { return {0, Undecided{}}; }

Filter Filter::is_null(uint32_t column, bool null) { return {column, NullTest{null}}; }

Filter Filter::in(uint32_t column, ValueSet values) { return {column, std::move(values)}; }

Filter Filter::expression(Program program, Register result, bool value) {
  return {0, Expression{std::make_shared<Program>(std::move(program)), result, value}};
}

Filter Filter::all_of(std::vector<Filter> terms) { return make_junction(true, std::move(terms)); }

Filter Filter::any_of(std::vector<Filter> terms) { return make_junction(false, std::move(terms)); }

Filter Filter::make_junction(bool is_and, std::vector<Filter> terms) {
  std::vector<Filter> kept;
  // Key tests and expressions have a cost for each row, so they go last, when the fewest rows are
  // left.
  std::vector<Filter> key_tests;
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
    } else if (term.key_test() != nullptr) {
      key_tests.push_back(std::move(term));
    } else if (std::none_of(kept.begin(), kept.end(),
                            [&](Filter& other) { return other.merge_value_set(term, is_and); })) {
      kept.push_back(std::move(term));
    }
  }
  std::move(key_tests.begin(), key_tests.end(), std::back_inserter(kept));
  std::move(expressions.begin(), expressions.end(), std::back_inserter(kept));
  if (kept.size() == 1) return std::move(kept.front());
  return {0, Junction{is_and, std::move(kept)}};
}

/// Merges the values of `other` into this filter, if that is a value test of the same column.
bool Filter::merge_value_set(const Filter& other, bool is_and) {
  if (column_ != other.column_ || !is_value_test() || other.values() == nullptr) return false;
  const auto merge = [is_and](auto& set, const auto& with) {
    set = is_and ? set.intersection(with) : set.united(with);
  };
  auto& values = std::get<ValueSet>(test_);
  const ValueSet& others = *other.values();
  if (auto* keys = std::get_if<KeySet>(&values)) {
    merge(keys->ranges, std::get<KeySet>(others).ranges);
  } else {
    merge(std::get<StringSet>(values), std::get<StringSet>(others));
  }
  return true;
}

Filter Filter::with_keys(InputColumn column, std::shared_ptr<const KeyFilter> keys,
                         size_t most_ranges) const {
  const auto test = std::make_shared<KeyTest>();
  test->kind = column.kind;
  test->keys = std::move(keys);
  std::vector<Filter> terms = {*this};
  if (std::optional<KeyFilter::Cover> cover = test->keys->cover(column.kind, most_ranges)) {
    Filter covered = in(column.number, std::move(cover->values));
    if (!cover->is_tight) {
      terms.push_back(std::move(covered));
    } else {
      for (const Filter& term : conjuncts()) covered.merge_value_set(term, true);
      test->values = std::get<ValueSet>(std::move(covered.test_));
    }
  }
  terms.push_back({column.number, test});
  return all_of(std::move(terms));
}

const Filter::KeyTest* Filter::key_test() const {
  const auto* test = std::get_if<std::shared_ptr<const KeyTest>>(&test_);
  return test != nullptr ? test->get() : nullptr;
}

const ValueSet* Filter::values() const {
  const KeyTest* test = key_test();
  return test != nullptr && test->values ? &*test->values : std::get_if<ValueSet>(&test_);
}

bool Filter::is_constant(bool value) const {
  const auto* junction = std::get_if<Junction>(&test_);
  return junction != nullptr && junction->terms.empty() && junction->is_and == value;
}

void Filter::collect_columns(std::vector<uint32_t>& columns) const {
  if (const auto* junction = std::get_if<Junction>(&test_)) {
    for (const Filter& term : junction->terms) term.collect_columns(columns);
  } else if (const auto* expression = std::get_if<Expression>(&test_)) {
    for (const InputColumn& input : expression->program->inputs({&expression->result, 1})) {
      columns.push_back(input.number);
    }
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

ZoneMatch Filter::match_zone_values(const ZoneMap& zone) const {
  if (zone.values == 0 || accepts_nulls()) return ZoneMatch::None;
  if (const ValueSet* set = values()) return raw_fdw::match_zone_values(*set, zone);
  return key_test() != nullptr ? ZoneMatch::Some : ZoneMatch::All;
}

ZoneMatch Filter::match_zone_rows(const ZoneMap& zone) const {
  if (zone.deferred != 0) return ZoneMatch::Some;
  const ZoneMatch of_nulls = accepts_nulls() ? ZoneMatch::All : ZoneMatch::None;
  if (zone.values == 0) return of_nulls;
  const ZoneMatch of_values = match_zone_values(zone);
  return zone.nulls == 0 || of_nulls == of_values ? of_values : ZoneMatch::Some;
}

ZoneMatch Filter::match_zones(const ZoneSource& zone_of) const {
  if (const auto* junction = std::get_if<Junction>(&test_)) {
    const ZoneMatch decisive = junction->is_and ? ZoneMatch::None : ZoneMatch::All;
    ZoneMatch zone_match = junction->is_and ? ZoneMatch::All : ZoneMatch::None;
    for (const Filter& term : junction->terms) {
      const ZoneMatch of_term = term.match_zones(zone_of);
      if (of_term == decisive) return decisive;
      if (of_term == ZoneMatch::Some) zone_match = ZoneMatch::Some;
    }
    return zone_match;
  }
  if (is_undecided() || std::holds_alternative<Expression>(test_)) return ZoneMatch::Some;

  const std::optional<ZoneMap> zone = zone_of(column_);
  return zone ? match_zone_rows(*zone) : ZoneMatch::Some;
}

uint64_t Filter::possible_cells(const PartitionSource& partitions_of) const {
  constexpr uint64_t kAll = ~uint64_t{0};
  if (const auto* junction = std::get_if<Junction>(&test_)) {
    const uint64_t decisive = junction->is_and ? 0 : kAll;
    uint64_t cells = ~decisive;
    for (size_t i = 0; i < junction->terms.size() && cells != decisive; ++i) {
      const uint64_t of_term = junction->terms[i].possible_cells(partitions_of);
      cells = junction->is_and ? cells & of_term : cells | of_term;
    }
    return cells;
  }
  if (is_undecided() || std::holds_alternative<Expression>(test_)) return kAll;

  const ValueSet* set = values();
  if (key_test() != nullptr && (set == nullptr || !suits_partitions(*set))) return kAll;
  const Partitions* partitions = partitions_of(column_, set != nullptr && is_points(*set));
  if (partitions == nullptr) return kAll;
  uint64_t cells = 0;
  for (const Partition& partition : partitions->all()) {
    if (match_zone_rows(partition.values.zone) != ZoneMatch::None) cells |= partition.cells();
  }
  return set != nullptr ? partitions->probe_filters(*set, cells) : cells;
}

std::span<const Filter> Filter::conjuncts() const {
  const auto* junction = std::get_if<Junction>(&test_);
  return junction != nullptr && junction->is_and ? std::span(junction->terms) : std::span(this, 1);
}

void Filter::list_tests(std::vector<ValueTest>& tests) const {
  const size_t first = tests.size();
  for (const Filter& term : conjuncts()) {
    if (term.values() == nullptr) continue;
    // A key test's values take the place of those that they were narrowed by.
    const auto same =
        std::ranges::find(tests.begin() + first, tests.end(), term.column_, &ValueTest::column);
    (same != tests.end() ? *same : tests.emplace_back()) = {term.column_, term.values()};
  }
}

Filter Filter::without_test(uint32_t column) const {
  std::vector<Filter> others;
  for (const Filter& term : conjuncts()) {
    if (!term.is_value_test() || term.column_ != column) others.push_back(term);
  }
  return all_of(std::move(others));
}

}  // namespace raw_fdw
