#pragma once

#include <span>

#include "base/cancellation.h"
#include "column/segment.h"
#include "column/segment_builder.h"
#include "derived/derivation.h"

namespace raw_fdw {

struct DerivedTarget {
  const Derivation* derivation;
  SegmentBuilder* builder;  ///< Of the derivation's kind.
};

/// Appends the values of derived columns for some `rows` of their common `source`, which is of
/// TypeKind::Other. Each row is parsed once for all targets. A value is deferred unless it is
/// certainly PostgreSQL's, and its deferred text means nothing: the backend must evaluate the
/// expression on the source.
void derive_columns(const Segment& source, Charset charset, std::span<const RowIndex> rows,
                    std::span<const DerivedTarget> targets, const Cancellation& cancellation);

}  // namespace raw_fdw
