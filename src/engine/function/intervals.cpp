#include "engine/function/intervals.h"

#include "engine/expression/kernel.h"

namespace raw_fdw {
namespace {

struct IntervalBytes {
  int64_t micros;
  int32_t days;
  int32_t months;

  static IntervalBytes of_difference(int64_t total) {
    return {total % kMicrosPerDay, static_cast<int32_t>(total / kMicrosPerDay), 0};
  }

  bool operator==(const IntervalBytes&) const = default;
};

}  // namespace

void difference_to_interval_kernel(KernelCall& call) {
  char* bytes = call.strings.allocate(call.out.size * sizeof(IntervalBytes));
  call.map_rows([&](size_t row) {
    char* own = bytes + row * sizeof(IntervalBytes);
    store(own, IntervalBytes::of_difference(call.inputs[0]->keys[row]));
    return std::string_view(own, sizeof(IntervalBytes));
  });
}

void interval_to_difference_kernel(KernelCall& call) {
  call.map_rows([&](size_t row) -> std::optional<int64_t> {
    // The entries of a dictionary may include the empty string of a NULL.
    const std::string_view bytes = call.inputs[0]->string(row);
    if (bytes.size() != sizeof(IntervalBytes)) return std::nullopt;
    const auto interval = load<IntervalBytes>(bytes.data());
    if (std::abs(int64_t{interval.days}) > kLastDay - kFirstDay) return std::nullopt;
    const int64_t total = interval.days * kMicrosPerDay + interval.micros % kMicrosPerDay;
    return IntervalBytes::of_difference(total) == interval ? std::optional(total) : std::nullopt;
  });
}

void interval_field_kernel(KernelCall& call) {
  call.map_rows([&](size_t row) -> std::optional<int64_t> {
    const std::string_view bytes = call.inputs[0]->string(row);
    if (bytes.size() != sizeof(IntervalBytes)) return std::nullopt;
    const auto [micros, days, months] = load<IntervalBytes>(bytes.data());
    // From PostgreSQL 17 on, the infinities are among these.
    if (months == INT32_MAX || months == INT32_MIN) return std::nullopt;
    switch (static_cast<IntervalField>(call.step.a)) {
      case IntervalField::Year: return months / 12;
      case IntervalField::Month: return months % 12;
      case IntervalField::Day: return days;
      case IntervalField::Epoch: break;
    }
    // A year has 365.25 days, and a month 30.
    const Int128 quarter_days = Int128{months / 12} * 1461 + months % 12 * 120 + Int128{days} * 4;
    const Int128 epoch = quarter_days * (kMicrosPerDay / 4) + micros;
    constexpr int64_t kLimit = kPowersOfTen[kMaxDigits];
    return epoch > -kLimit && epoch < kLimit ? std::optional<int64_t>(epoch) : std::nullopt;
  });
}

}  // namespace raw_fdw
