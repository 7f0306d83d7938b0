#include "column/statistics.h"

namespace raw_fdw {

ColumnStatistics ColumnStatistics::of(const ColumnSketch& sketch) {
  const auto rows = static_cast<double>(sketch.rows);
  ColumnStatistics statistics{{.rows = rows,
                               .null_share = static_cast<double>(sketch.nulls) / rows,
                               .deferred_share = static_cast<double>(sketch.deferred) / rows}};
  // A sketch knows nothing of deferred values.
  if (!sketch.sample().empty() && !defers_too_many(sketch.deferred, sketch.rows - sketch.nulls)) {
    statistics.distinct_values = sketch.distinct_values();
    statistics.values.assign(sketch.sample().begin(), sketch.sample().end());
  }
  return statistics;
}

}  // namespace raw_fdw
