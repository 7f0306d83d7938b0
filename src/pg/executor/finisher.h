#pragma once

#include "engine/batch.h"
#include "pg/compiler/known_aggregates.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {

/// Makes an aggregate's Datum from a group's measures: its result, or for a partial aggregate its
/// transition state. A result that is more than a sum or a quotient comes from the aggregate's own
/// final function, so its digits are PostgreSQL's.
class Finisher {
 public:
  /// Checks the right to call `function`, an aggregate or a window function that returns a `type`.
  /// It is invalid for GROUPING(). Keeps state in the current memory context.
  Finisher(Oid function, Oid type, const AggregateFinalization& finalization);

  /// `groups` are the output of the Aggregation or the Window. The result is valid until the next
  /// call, or lies in the current memory context.
  NullableDatum finish(const Batch& groups, size_t row);

 private:
  NullableDatum transition_state(const Batch& groups, size_t row) const;
  NullableDatum make_array(const Batch& groups, size_t row);
  NullableDatum call_support(FmgrInfo& function, NullableDatum state);

  AggregateFinalization finalization_;
  Oid type_;
  Oid state_type_ = InvalidOid;
  Oid serializer_ = InvalidOid;
  FmgrInfo deserializer_{};
  FmgrInfo finalizer_{};
  /// Stands in for an Agg node, since support functions refuse to run outside one.
  AggState* pretended_caller_ = nullptr;
  DatumWriter writer_;
};

}  // namespace raw_fdw::pg
