#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace raw_fdw {

/// A time zone's offsets over a span of time. They are copied from PostgreSQL, because threads
/// cannot call its code. All values are in microseconds, and times count from 2000-01-01.
class TimeZone {
 public:
  struct Period {
    int64_t start;   ///< In UTC.
    int64_t offset;  ///< Local time minus UTC.
  };

  /// `periods` ascend, and the last lasts until `end`.
  TimeZone(std::vector<Period> periods, int64_t end);

  // Both conversions return nothing for a time outside the span. Passing the same `hint` again
  // speeds up a call for a nearby time.
  std::optional<int64_t> to_local(int64_t utc, size_t& hint) const;
  /// Also returns nothing for a local time that a change of the clocks skips or repeats.
  std::optional<int64_t> to_utc(int64_t local, size_t& hint) const;

 private:
  /// The times within [from, to) all have this offset.
  struct OffsetSpan {
    int64_t from;
    int64_t to;
    int64_t offset;
  };

  static std::optional<int64_t> offset_at(const std::vector<OffsetSpan>& spans, int64_t time,
                                          size_t& hint);

  std::vector<OffsetSpan> by_utc_;
  std::vector<OffsetSpan> by_local_;
};

}  // namespace raw_fdw
