#include "pg/executor/finisher.h"

#include "pg/api/guard.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

using Function = AggregateFinalization::Function;

constexpr NullableDatum kNull{0, true};

static_assert(PG_VERSION_NUM / 10000 == 15,
              "serialized aggregate states are private to each major version: compare numeric.c");

/// As numericvar_serialize: what numeric_send gives, with the four fields of the header widened.
void send_numeric(StringInfo out, Datum value) {
  constexpr size_t kHeaderBytes = 4 * sizeof(int16);
  const bytea* sent = DatumGetByteaPP(DirectFunctionCall1(numeric_send, value));
  const char* bytes = VARDATA_ANY(sent);
  for (size_t at = 0; at < kHeaderBytes; at += sizeof(int16)) {
    pq_sendint32(out, static_cast<int16>(pg_ntoh16(load<uint16>(bytes + at))));
  }
  pq_sendbytes(out, bytes + kHeaderBytes, VARSIZE_ANY_EXHDR(sent) - kHeaderBytes);
}

/// What `serializer` would give. The states for numerics count NaN and the infinities apart; one of
/// those decides the result, so it stands for them all.
Datum serialize(Oid serializer, int64 count, const BigDecimal& sum,
                const std::optional<BigDecimal>& squares) {
  using Kind = BigDecimal::Kind;
  const bool finite = sum.kind() == Kind::Finite;
  const Datum sent_sum = numeric_datum(finite ? sum : BigDecimal());
  const Datum sent_squares = squares ? numeric_datum(finite ? *squares : BigDecimal()) : 0;
  return call([&] {
    StringInfoData out;
    pq_begintypsend(&out);
    pq_sendint64(&out, finite ? count : count - 1);
    send_numeric(&out, sent_sum);
    if (squares) send_numeric(&out, sent_squares);
    if (serializer == F_NUMERIC_SERIALIZE || serializer == F_NUMERIC_AVG_SERIALIZE) {
      // The largest scale and its count serve only moving windows.
      pq_sendint32(&out, sum.scale());
      pq_sendint64(&out, 1);
      for (const Kind kind : {Kind::NotANumber, Kind::Infinity, Kind::MinusInfinity}) {
        pq_sendint64(&out, sum.kind() == kind ? 1 : 0);
      }
    }
    return PointerGetDatum(pq_endtypsend(&out));
  });
}

}  // namespace

Finisher::Finisher(const Aggref& aggregate, ColumnType type)
    : partial_(DO_AGGSPLIT_SKIPFINAL(aggregate.aggsplit)), writer_(type) {
  call([&] {
    const Oid function = aggregate.aggfnoid;
    aclcheck_error(pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE), OBJECT_AGGREGATE,
                   get_func_name(function));
    InvokeFunctionExecuteHook(function);

    HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(function));
    if (tuple == nullptr) elog(ERROR, "cache lookup failed for aggregate %u", function);
    const auto& form = *reinterpret_cast<Form_pg_aggregate>(GETSTRUCT(tuple));
    state_type_ = form.aggtranstype;
    serializer_ = form.aggserialfn;
    if (OidIsValid(form.aggdeserialfn)) fmgr_info(form.aggdeserialfn, &deserializer_);
    if (OidIsValid(form.aggfinalfn)) fmgr_info(form.aggfinalfn, &finalizer_);
    ReleaseSysCache(tuple);
    pretended_caller_ = makeNode(AggState);
  });
}

NullableDatum Finisher::call_support(FmgrInfo& function, NullableDatum state) {
  return call([&] {
    LOCAL_FCINFO(info, 2);
    InitFunctionCallInfoData(*info, &function, function.fn_nargs, InvalidOid,
                             as_node(pretended_caller_), nullptr);
    info->args[0] = state;
    info->args[1] = {0, false};
    const Datum result = FunctionCallInvoke(info);
    return NullableDatum{result, info->isnull};
  });
}

NullableDatum Finisher::transition_state(const AggregateFinalization& finalization,
                                         const GroupBatch& groups, size_t row) const {
  const int64 count = groups.states[finalization.count][0].keys[row];
  const std::vector<Vector>& value = groups.states[finalization.value];
  const auto bits = [&](size_t part) { return Int64GetDatum(value[part].keys[row]); };
  if (state_type_ == FLOAT8ARRAYOID)
    return {array_of(std::array{bits(0), bits(1), bits(2)}, FLOAT8OID), false};
  if (state_type_ == INT8ARRAYOID)
    return {array_of(std::array{Int64GetDatum(count), bits(0)}, INT8OID), false};
  if (count == 0) return kNull;
  const std::optional<BigDecimal> squares =
      finalization.squares ? std::optional(groups.states[*finalization.squares][0].decimal(row))
                           : std::nullopt;
  return {serialize(serializer_, count, value[0].decimal(row), squares), false};
}

NullableDatum Finisher::finish(const AggregateFinalization& finalization, const GroupBatch& groups,
                               size_t row) {
  const int64 count = groups.states[finalization.count][0].keys[row];
  if (finalization.function == Function::Count) return {Int64GetDatum(count), false};
  if (partial_ && OidIsValid(finalizer_.fn_oid)) return transition_state(finalization, groups, row);
  if (count == 0) return kNull;

  const Vector& value = groups.states[finalization.value][0];
  if (finalization.function == Function::Extremum) return writer_.write(value, row);
  if (finalization.function == Function::Sum) {
    if (state_type_ == INT8OID && value.state(row) == RowState::Big) {
      throw Error(sqlstate::kNumericValueOutOfRange, "bigint out of range");
    }
    return writer_.write(value, row);
  }
  if (finalization.function == Function::Average && !finalization.of_floats) {
    const Datum sum = writer_.write(value, row).value;
    return {call([=] {
              return DirectFunctionCall2(numeric_div, sum,
                                         NumericGetDatum(int64_to_numeric(count)));
            }),
            false};
  }
  const NullableDatum state = transition_state(finalization, groups, row);
  return call_support(finalizer_,
                      OidIsValid(serializer_) ? call_support(deserializer_, state) : state);
}

}  // namespace raw_fdw::pg
