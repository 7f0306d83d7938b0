#include "pg/estimate/estimate.h"

#include "pg/estimate/online_aggregation.h"
#include "pg/functions/inspection.h"
#include "pg/values/datum.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

AccuracyGoal goal_of(FunctionCallInfo fcinfo) {
  if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2)) {
    throw Error(sqlstate::kNullValueNotAllowed,
                "query, relative_error and confidence must not be NULL");
  }
  AccuracyGoal goal{PG_GETARG_FLOAT8(1), PG_GETARG_FLOAT8(2)};
  if (!(goal.relative_error >= 0 && goal.relative_error < 1)) {
    throw Error(sqlstate::kInvalidParameterValue, "relative_error must be at least 0 and below 1")
        .with_hint("For 1%, give 0.01.");
  }
  if (!(goal.confidence >= 0.5 && goal.confidence <= 0.999999)) {
    throw Error(sqlstate::kInvalidParameterValue, "confidence must be from 0.5 to 0.999999")
        .with_hint("For 95%, give 0.95.");
  }
  if (!PG_ARGISNULL(3)) {
    const auto* limit = reinterpret_cast<const Interval*>(PG_GETARG_POINTER(3));
    const double days = limit->day + static_cast<double>(limit->month) * DAYS_PER_MONTH;
    goal.time_limit = 1e3 * (static_cast<double>(limit->time) + days * USECS_PER_DAY);
    if (goal.time_limit <= 0)
      throw Error(sqlstate::kInvalidParameterValue, "time_limit must be above zero");
  }
  if (!PG_ARGISNULL(4)) goal.seed = PG_GETARG_INT64(4);
  return goal;
}

/// Converts `value` to a numeric, with only as many decimals as are meaningful given the width of
/// the bounds.
Datum rounded(double value, const Estimate& estimate) {
  const Datum number =
      call([value] { return DirectFunctionCall1(float8_numeric, Float8GetDatum(value)); });
  const double width = estimate.bounds ? estimate.bounds->high - estimate.bounds->low : 0;
  if (width <= 0) return number;
  const int decimals = std::max(0, 3 - static_cast<int>(std::floor(std::log10(width))));
  return call([=] { return DirectFunctionCall2(numeric_round, number, Int32GetDatum(decimals)); });
}

void add_approximate_answers(const ResultSet& result, const ApproximateQuery& query,
                             const AccuracyGoal& goal, const OnlineAggregation& aggregation) {
  bool is_empty = true;
  for (size_t group = 0; group < aggregation.groups(); ++group) {
    is_empty &= aggregation.passes(group) == false;
    for (size_t i = 0; i < query.output_count && aggregation.passes(group) != false; ++i) {
      const Estimate found = aggregation.estimate(group, query.aggregates[i], goal.confidence);
      std::optional<Datum> value;
      std::optional<Datum> low;
      std::optional<Datum> high;
      if (found.value) value = rounded(*found.value, found);
      if (found.bounds && found.is_reliable) {
        low = rounded(found.bounds->low, found);
        high = rounded(found.bounds->high, found);
      }
      result.add({aggregation.key_of(group), text_datum(query.aggregates[i].name), value, low, high,
                  aggregation.rows_of(group), Float8GetDatum(aggregation.fraction_read()),
                  BoolGetDatum(false)});
    }
  }
  if (query.keys != NIL &&
      (is_empty ||
       std::ranges::any_of(query.having, &ApproximateQuery::HavingCondition::wants_less))) {
    call([] {
      ereport(NOTICE, errmsg("groups that are too rare for the sample are missing from the result"),
              errhint("Give relative_error => 0 to see all."));
    });
  }
}

/// Converts a float to a numeric without loss; a cast would keep only 15 digits, or 6 of a float4.
/// A value of another type is returned unchanged.
Datum as_numeric(Datum value, Oid type) {
  std::array<char, DOUBLE_SHORTEST_DECIMAL_LEN> text{};
  if (type != FLOAT4OID && type != FLOAT8OID) return value;
  type == FLOAT4OID ? float_to_shortest_decimal_buf(DatumGetFloat4(value), text.data())
                    : double_to_shortest_decimal_buf(DatumGetFloat8(value), text.data());
  return call([&text] {
    return DirectFunctionCall3(numeric_in, CStringGetDatum(text.data()),
                               ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));
  });
}

/// Builds the query for the exact answer. Its columns are each group's key, the group's number of
/// rows, and the select list's aggregates as numerics or floats.
Query* exact_query(const ApproximateQuery& query) {
  Aggref* count = call([] { return makeNode(Aggref); });
  count->aggfnoid = F_COUNT_;
  count->aggtype = INT8OID;
  count->aggstar = true;
  count->aggkind = AGGKIND_NORMAL;
  count->aggno = count->aggtransno = count->location = -1;
  List* targets = NIL;
  const auto add = [&targets](void* expression, bool junk) {
    TargetEntry* target = call(makeTargetEntry, static_cast<Expr*>(expression),
                               static_cast<AttrNumber>(list_length(targets) + 1), nullptr, junk);
    targets = call(lappend, targets, target);
    return target;
  };
  add(query.key_object, false);
  add(count, false);
  for (size_t i = 0; i < query.output_count; ++i) {
    Aggref* node = query.aggregates[i].node;
    auto* value = reinterpret_cast<Expr*>(node);
    add(node->aggtype == INT8OID ? cast_to(NUMERICOID, value) : value, false);
  }
  for (const TargetEntry* target : Items<TargetEntry>(query.parse_tree->targetList)) {
    if (target->ressortgroupref != 0)
      add(target->expr, true)->ressortgroupref = target->ressortgroupref;
  }
  Query exact = *query.parse_tree;
  exact.targetList = targets;
  return static_cast<Query*>(call(copyObjectImpl, &exact));
}

void add_exact_answers(const ResultSet& result, const ApproximateQuery& query) {
  PlannedStmt* plan = call(pg_plan_query, exact_query(query), query.text.c_str(), 0, nullptr);
  QueryDesc* run = call([&] {
    return CreateQueryDesc(plan, query.text.c_str(), GetActiveSnapshot(), InvalidSnapshot,
                           None_Receiver, nullptr, nullptr, 0);
  });
  call(ExecutorStart, run, 0);
  std::vector<Datum> names;
  names.reserve(query.output_count);
  for (size_t i = 0; i < query.output_count; ++i)
    names.push_back(text_datum(query.aggregates[i].name));
  const auto next_row = [run] {
    const InContext scope(run->estate->es_query_cxt);
    return call([run] {
      TupleTableSlot* slot = ExecProcNode(run->planstate);
      if (TupIsNull(slot)) return static_cast<TupleTableSlot*>(nullptr);
      slot_getallattrs(slot);
      return slot;
    });
  };
  MemoryContext row_memory = make_memory_context("raw_fdw estimate");
  while (const TupleTableSlot* row = next_row()) {
    const InContext scope(row_memory);
    for (size_t i = 0; i < query.output_count; ++i) {
      std::optional<Datum> value;
      if (!row->tts_isnull[2 + i])
        value = as_numeric(row->tts_values[2 + i], query.aggregates[i].node->aggtype);
      result.add({row->tts_values[0], names[i], value, value, value, row->tts_values[1],
                  Float8GetDatum(1), BoolGetDatum(true)});
    }
    call(MemoryContextReset, row_memory);
  }
  call([run] {
    ExecutorFinish(run);
    ExecutorEnd(run);
    FreeQueryDesc(run);
  });
  call(MemoryContextDelete, row_memory);
}

}  // namespace

Datum estimate(FunctionCallInfo fcinfo) {
  const AccuracyGoal goal = goal_of(fcinfo);
  const ResultSet result(fcinfo);
  const ApproximateQuery query{std::string(text_of(PG_GETARG_DATUM(0)))};
  Relation relation = call(table_open, query.relation, NoLock);
  auto* aggregation = Owned::make<OnlineAggregation>(query, goal, relation);
  bool sampled = false;
  std::string obstacle;
  try {
    sampled = aggregation->run();
  } catch (const Unsampleable& reason) {
    obstacle = printable(reason.message, GetDatabaseEncoding());
  }
  if (sampled) add_approximate_answers(result, query, goal, *aggregation);
  aggregation->close();
  Owned::destroy(aggregation);
  if (!obstacle.empty()) {
    call([&] {
      ereport(NOTICE,
              errmsg("table \"%s\" cannot be sampled for this query, and is scanned",
                     RelationGetRelationName(relation)),
              errdetail("%s", obstacle.c_str()));
    });
  }
  call(table_close, relation, NoLock);
  if (!sampled) add_exact_answers(result, query);
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
