#include "pg/executor/interval_result.h"

#include <cmath>

#include "pg/api/guard.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

Error interval_out_of_range() {
  return {sqlstate::kDatetimeFieldOverflow, "interval out of range"};
}

/// Raises PostgreSQL's error for an interval unless the whole number fits in an `Integer`.
template <typename Integer>
Integer interval_field(const BigDecimal& number) {
  const std::optional<Decimal> whole = number.with_scale(0).to_decimal();
  if (!whole || !std::in_range<Integer>(whole->digits)) throw interval_out_of_range();
  return static_cast<Integer>(whole->digits);
}

Datum interval_datum(const Interval& value) {
  return IntervalPGetDatum(new (call(palloc, sizeof value)) Interval(value));
}

/// Intervals can be infinite from PostgreSQL 17 on. A sum of both infinities has the epoch NaN.
Datum infinite_interval(const BigDecimal& epoch) {
  if (epoch.kind() == BigDecimal::Kind::NotANumber) throw interval_out_of_range();
  const char* text = epoch.kind() == BigDecimal::Kind::Infinity ? "infinity" : "-infinity";
  return call([text] {
    return DirectFunctionCall3(interval_in, CStringGetDatum(text), ObjectIdGetDatum(INTERVALOID),
                               Int32GetDatum(-1));
  });
}

Datum difference_of(const BigDecimal& epoch) {
  if (epoch.kind() != BigDecimal::Kind::Finite) return infinite_interval(epoch);
  const auto micros = interval_field<int64_t>(epoch * BigDecimal(kMicrosPerSecond));
  return interval_datum({.time = micros % kMicrosPerDay,
                         .day = static_cast<int32_t>(micros / kMicrosPerDay),
                         .month = 0});
}

/// `sums` are those of the epochs, the days, the months and the years.
Datum sum_of(std::vector<BigDecimal> sums) {
  sums.resize(4);
  const BigDecimal calendar_days =
      sums[1] + sums[2] * BigDecimal(DAYS_PER_MONTH) + sums[3] * BigDecimal(36'525, 2);
  const BigDecimal seconds = sums[0] + calendar_days * BigDecimal(-SECS_PER_DAY);
  return interval_datum(
      {.time = interval_field<int64_t>(seconds * BigDecimal(kMicrosPerSecond)),
       .day = interval_field<int32_t>(sums[1]),
       .month = interval_field<int32_t>(sums[2] + sums[3] * BigDecimal(MONTHS_PER_YEAR))});
}

/// The value at a fractional `position` among sorted rows, from those on either side of it.
Datum interpolate(Datum below, Datum above, double position) {
  const double share = position - std::floor(position);
  if (share == 0) return below;
  return call([=] {
    const Datum gap = DirectFunctionCall2(interval_mi, above, below);
    return DirectFunctionCall2(
        interval_pl, DirectFunctionCall2(interval_mul, gap, Float8GetDatum(share)), below);
  });
}

}  // namespace

Datum interval_result(const AggregateFinalization& aggregate, bool is_array, const Batch& groups,
                      size_t row) {
  using Function = AggregateFinalization::Function;
  const auto count = static_cast<double>(groups.columns[aggregate.count]->keys[row]);
  if (aggregate.function != Function::Differences) {
    const BigDecimal epoch = groups.columns[aggregate.elements[0]]->decimal(row);
    if (epoch.kind() != BigDecimal::Kind::Finite) return infinite_interval(epoch);
  }
  std::vector<BigDecimal> numbers;
  for (const uint32_t column : aggregate.elements)
    numbers.push_back(groups.columns[column]->decimal(row));
  if (aggregate.function != Function::Differences) {
    const Datum sum = sum_of(std::move(numbers));
    if (aggregate.function == Function::IntervalSum) return sum;
    return call([=] { return DirectFunctionCall2(interval_div, sum, Float8GetDatum(count)); });
  }

  const std::vector<double>& fractions = aggregate.fractions;
  std::vector<Datum> values(numbers.size());
  std::ranges::transform(numbers, values.begin(), difference_of);
  for (size_t i = 0; i < fractions.size(); ++i)
    values[i] = interpolate(values[i], values[fractions.size() + i], fractions[i] * (count - 1));
  values.resize(values.size() - fractions.size());
  return is_array ? array_of(values, INTERVALOID) : values[0];
}

}  // namespace raw_fdw::pg
