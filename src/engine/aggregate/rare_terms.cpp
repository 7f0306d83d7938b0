#include "engine/aggregate/rare_terms.h"

#include <algorithm>
#include <cmath>

#include "base/bits.h"
#include "engine/vector.h"

namespace raw_fdw {
namespace {

/// An overflow that only later terms cause is noticed if the total overflows too. Otherwise the
/// query gets the true result.
constexpr size_t kReplayedTerms = 32;

}  // namespace

size_t RareTerms::memory() const {
  return sizeof(RareTerms) + sum.extra_memory() + squares.extra_memory() +
         first_extremes_.capacity() * sizeof(Term);
}

void RareTerms::note_extreme(int64_t row_id, double value) {
  if (!std::isfinite(value)) not_finite += value;
  keep_if_early({row_id, value});
}

void RareTerms::keep_if_early(Term term) {
  const auto order = [](const Term& its) { return std::pair(its.row_id, float_rank(its.value)); };
  const auto at = std::ranges::upper_bound(first_extremes_, order(term), {}, order);
  const auto position = static_cast<size_t>(at - first_extremes_.begin());
  if (position == kReplayedTerms || (position != 0 && !std::isfinite(at[-1].value))) return;
  first_extremes_.insert(at, term);
  first_extremes_.resize(
      std::isfinite(term.value) ? std::min(first_extremes_.size(), kReplayedTerms) : position + 1);
}

void RareTerms::merge(const RareTerms& other) {
  sum += other.sum;
  squares += other.squares;
  not_finite += other.not_finite;
  for (const Term& term : other.first_extremes_) keep_if_early(term);
}

bool RareTerms::sum_overflows() const {
  double total = 0;
  for (const Term& term : first_extremes_) {
    if (std::isfinite(term.value) && std::isinf(total += term.value)) return true;
  }
  return false;
}

/// Follows the Youngs-Cramer algorithm, as float8_accum does. One zero stands for all ordinary
/// terms.
bool RareTerms::deviations_overflow(int64_t first_ordinary_row) const {
  double count = 0;
  double total = 0;
  double deviations = 0;
  const auto overflows_with = [&](double value) {
    total += value;
    if (++count == 1) return false;
    const double distance = value * count - total;
    deviations += distance * distance / (count * (count - 1));
    return std::isinf(total) || std::isinf(deviations);
  };
  bool awaits_zero = first_ordinary_row != INT64_MAX;
  for (const Term& term : first_extremes_) {
    if (first_ordinary_row < term.row_id && std::exchange(awaits_zero, false) &&
        overflows_with(0)) {
      return true;
    }
    if (!std::isfinite(term.value)) return false;
    if (overflows_with(term.value)) return true;
  }
  return awaits_zero && not_finite == 0 && overflows_with(0);
}

void RareTerms::write(Buffer<char>& out) const {
  sum.write(out);
  squares.write(out);
  store(out.extend(sizeof not_finite), not_finite);
  for (const Term& term : first_extremes_) store(out.extend(sizeof term), term);
}

RareTerms RareTerms::read(std::string_view in) {
  RareTerms terms;
  terms.sum = BigFloat::read(in);
  terms.squares = BigFloat::read(in);
  terms.not_finite = load<double>(in.data());
  for (in.remove_prefix(sizeof(double)); !in.empty(); in.remove_prefix(sizeof(Term))) {
    terms.first_extremes_.push_back(load<Term>(in.data()));
  }
  return terms;
}

}  // namespace raw_fdw
