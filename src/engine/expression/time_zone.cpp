#include "engine/expression/time_zone.h"

#include <algorithm>

#include "column/types.h"

namespace raw_fdw {

TimeZone::TimeZone(std::vector<Period> periods, int64_t end) {
  bool is_regular = true;
  for (size_t i = 0; i < periods.size(); ++i) {
    const bool last = i + 1 == periods.size();
    const OffsetSpan utc{periods[i].start, last ? end : periods[i + 1].start, periods[i].offset};
    by_utc_.push_back(utc);

    // Beyond the span, the clocks might change by as much as a day.
    const int64_t before = i == 0 ? utc.offset + kMicrosPerDay : periods[i - 1].offset;
    const int64_t after = last ? utc.offset - kMicrosPerDay : periods[i + 1].offset;
    // PostgreSQL looks only at the first change after a day before the local time. Soon after a
    // short period, that may not be the nearest change.
    constexpr int64_t kReach = 2 * kMicrosPerDay;
    const bool follows_short_period = i >= 2 && utc.from - periods[i - 1].start < kReach;
    const OffsetSpan local{
        utc.from + std::max(utc.offset, before) + (follows_short_period ? kReach : 0),
        utc.to + std::min(utc.offset, after), utc.offset};
    if (local.from < local.to) by_local_.push_back(local);
    is_regular &= std::abs(utc.offset) < kMicrosPerDay;
  }
  // Only a POSIX rule can describe such a zone.
  if (!is_regular) by_local_.clear();
}

std::optional<int64_t> TimeZone::offset_at(const std::vector<OffsetSpan>& spans, int64_t time,
                                           size_t& hint) {
  const auto hint_holds = [&] {
    return hint < spans.size() && spans[hint].from <= time && time < spans[hint].to;
  };
  if (!hint_holds()) {
    const auto over = [time](const OffsetSpan& span) { return span.to <= time; };
    hint = std::partition_point(spans.begin(), spans.end(), over) - spans.begin();
    if (!hint_holds()) return std::nullopt;
  }
  return spans[hint].offset;
}

std::optional<int64_t> TimeZone::to_local(int64_t utc, size_t& hint) const {
  const std::optional<int64_t> offset = offset_at(by_utc_, utc, hint);
  return offset ? std::optional(utc + *offset) : std::nullopt;
}

std::optional<int64_t> TimeZone::to_utc(int64_t local, size_t& hint) const {
  const std::optional<int64_t> offset = offset_at(by_local_, local, hint);
  return offset ? std::optional(local - *offset) : std::nullopt;
}

}  // namespace raw_fdw
