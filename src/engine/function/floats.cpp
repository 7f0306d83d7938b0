// Functions of doubles. PostgreSQL calls the same C library, so the results agree to the last bit.

#include <cmath>

#include "engine/function/by_row.h"

namespace raw_fdw {
namespace float_functions {
namespace {

using MaybeReal = std::optional<double>;

/// For a function that cannot fail.
template <double (*Function)(double)>
double total(double x) {
  return Function(x);
}

/// For a function that has a zero at `Root` at most. PostgreSQL has errors and rules of its own
/// for results that are not finite or have underflowed.
template <double (*Function)(double), int Root = 0>
MaybeReal guarded(double x) {
  const double result = Function(x);
  return std::isnormal(result) || (result == 0 && x == Root) ? MaybeReal(result) : std::nullopt;
}

constexpr double kRadiansPerDegree = M_PI / 180;

double sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : 0; }
double cotangent(double x) { return 1 / std::tan(x); }
double to_degrees(double x) { return x / kRadiansPerDegree; }
double to_radians(double x) { return x * kRadiansPerDegree; }

MaybeReal power(double base, double exponent) {
  const double result = std::pow(base, exponent);
  const bool is_plain = std::isfinite(base) && std::isfinite(exponent) &&
                        (std::isnormal(result) || (base == 0 && exponent > 0));
  return is_plain ? MaybeReal(result) : std::nullopt;
}

MaybeReal angle(double y, double x) {
  const double result = std::atan2(y, x);
  return std::isnan(result) ? std::nullopt : MaybeReal(result);
}

std::optional<int64_t> width_bucket(double x, double first, double last, int64_t count) {
  if (count <= 0 || count == INT32_MAX || std::isnan(x) || !std::isfinite(last - first) ||
      first == last) {
    return std::nullopt;
  }
  if (first < last ? x < first : x > first) return 0;
  if (first < last ? x >= last : x <= last) return count + 1;
  // PostgreSQL 15 multiplies first, and later versions divide first. Near an edge they may differ.
  const auto buckets = static_cast<double>(count);
  const double bucket = std::floor(buckets * ((x - first) / (last - first))) + 1;
  const bool is_certain =
      bucket <= buckets && bucket == std::floor(buckets * (x - first) / (last - first) + 1);
  return is_certain ? std::optional(static_cast<int64_t>(bucket)) : std::nullopt;
}

constexpr NamedKernel kKernels[] = {
    {"dfloor", by_row<total<::floor>>},
    {"dceil", by_row<total<::ceil>>},
    {"dround", by_row<total<::rint>>},
    {"dtrunc", by_row<total<::trunc>>},
    {"dsign", by_row<sign>},
    {"dsqrt", by_row<guarded<::sqrt>>},
    {"dcbrt", by_row<guarded<::cbrt>>},
    {"dpow", by_row<power>},
    {"dexp", by_row<guarded<::exp>>},
    {"dlog1", by_row<guarded<::log, 1>>},
    {"dlog10", by_row<guarded<::log10, 1>>},
    {"dsin", by_row<guarded<::sin>>},
    {"dcos", by_row<guarded<::cos>>},
    {"dtan", by_row<guarded<::tan>>},
    {"dcot", by_row<guarded<cotangent>>},
    {"dasin", by_row<guarded<::asin>>},
    {"dacos", by_row<guarded<::acos, 1>>},
    {"datan", by_row<guarded<::atan>>},
    {"datan2", by_row<angle>},
    {"dsinh", by_row<guarded<::sinh>>},
    {"dcosh", by_row<guarded<::cosh>>},
    {"dtanh", by_row<guarded<::tanh>>},
    {"dasinh", by_row<guarded<::asinh>>},
    {"dacosh", by_row<guarded<::acosh, 1>>},
    {"datanh", by_row<guarded<::atanh>>},
    {"degrees", by_row<guarded<to_degrees>>},
    {"radians", by_row<guarded<to_radians>>},
    {"width_bucket_float8", by_row<width_bucket>},
};

}  // namespace
}  // namespace float_functions

std::span<const NamedKernel> float_kernels() { return float_functions::kKernels; }

}  // namespace raw_fdw
