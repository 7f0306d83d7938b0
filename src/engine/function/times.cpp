#include "engine/function/times.h"

#include <cmath>

#include "engine/expression/calendar.h"
#include "engine/expression/time_zone.h"
#include "engine/function/by_row.h"

namespace raw_fdw {
namespace {

std::optional<int64_t> if_ordinary(int64_t time) {
  return time >= kFirstTimestamp && time <= kLastTimestamp ? std::optional(time) : std::nullopt;
}

template <auto Convert>
void convert_zone(KernelCall& call) {
  const auto& zone = *static_cast<const TimeZone*>(call.step.data.get());
  const int64_t* times = call.inputs[0]->keys.data();
  size_t hint = 0;
  call.map_rows([&](size_t row) { return (zone.*Convert)(times[row], hint); });
}

std::optional<int64_t> months_later(KernelCall& call, int64_t time) {
  return if_ordinary(time) ? add_months(time, call.step.a) : std::nullopt;
}

std::optional<int64_t> bin_time(KernelCall& call, int64_t time, int64_t origin) {
  if (!if_ordinary(time) || !if_ordinary(origin)) return std::nullopt;
  return if_ordinary(origin + floor_divide(time - origin, call.step.a) * call.step.a);
}

std::optional<int64_t> from_epoch(double seconds) {
  constexpr int64_t kEpochSeconds = kUnixEpoch / kMicrosPerSecond;
  const double micros = std::rint((seconds + kEpochSeconds) * kMicrosPerSecond);
  return std::fabs(micros) < 0x1p62 ? if_ordinary(static_cast<int64_t>(micros)) : std::nullopt;
}

}  // namespace

void to_local_kernel(KernelCall& call) { convert_zone<&TimeZone::to_local>(call); }
void to_utc_kernel(KernelCall& call) { convert_zone<&TimeZone::to_utc>(call); }
void add_months_kernel(KernelCall& call) { by_row<months_later>(call); }
void bin_time_kernel(KernelCall& call) { by_row<bin_time>(call); }
void from_epoch_kernel(KernelCall& call) { by_row<from_epoch>(call); }

}  // namespace raw_fdw
