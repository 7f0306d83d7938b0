#include "pg/executor/finisher.h"

#include "engine/batch_codec.h"
#include "pg/api/guard.h"
#include "pg/compat/privileges.h"
#include "pg/executor/interval_result.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

using Function = AggregateFinalization::Function;

constexpr NullableDatum kNull{0, true};

// Serialized states are private to each major version. These are alike in all supported ones.

/// Writes what numericvar_serialize does: the output of numeric_send, with the four fields of the
/// header widened.
void send_numeric(StringInfo out, Datum value) {
  constexpr size_t kHeaderBytes = 4 * sizeof(int16);
  const bytea* sent = DatumGetByteaPP(DirectFunctionCall1(numeric_send, value));
  const char* bytes = VARDATA_ANY(sent);
  for (size_t at = 0; at < kHeaderBytes; at += sizeof(int16)) {
    pq_sendint32(out, static_cast<int16>(pg_ntoh16(load<uint16>(bytes + at))));
  }
  pq_sendbytes(out, bytes + kHeaderBytes, VARSIZE_ANY_EXHDR(sent) - kHeaderBytes);
}

/// Returns what `serializer` would. The states for numerics count NaN and the infinities apart. A
/// sum that is not finite decides the result, so it is counted as the only such value.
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

Finisher::Finisher(Oid function, Oid type, const AggregateFinalization& finalization)
    : finalization_(finalization), type_(type), writer_(finalization.result_type) {
  const bool is_value = finalization.function == Function::Value;
  if (is_value && finalization.result_type.kind == TypeKind::Other) {
    writer_ = DatumWriter(*call(makeVar, OUTER_VAR, 1, type, -1, InvalidOid, 0));
  }
  if (!OidIsValid(function)) return;
  call([&] {
    aclcheck_error(compat::check_execute(function),
                   get_func_prokind(function) == 'a' ? OBJECT_AGGREGATE : OBJECT_FUNCTION,
                   get_func_name(function));
    InvokeFunctionExecuteHook(function);
    if (!finalization.has_state()) return;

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

NullableDatum Finisher::transition_state(const Batch& groups, size_t row) const {
  const int64 count = groups.columns[finalization_.count]->keys[row];
  // A double's bits are its Datum. A part that the final function does not read is 0.
  const auto word_of = [&](std::optional<uint32_t> column) {
    return Int64GetDatum(column && count != 0 ? groups.columns[*column]->keys[row] : 0);
  };
  if (state_type_ == FLOAT8ARRAYOID) {
    // PostgreSQL's sum starts at 0 here, and so is never -0.
    const double sum = DatumGetFloat8(word_of(finalization_.value)) + 0.0;
    const double y_sum = DatumGetFloat8(word_of(finalization_.y_sum)) + 0.0;
    const std::array parts = {Float8GetDatum(static_cast<double>(count)),
                              Float8GetDatum(sum),
                              word_of(finalization_.squares),
                              Float8GetDatum(y_sum),
                              word_of(finalization_.y_squares),
                              word_of(finalization_.products)};
    const size_t size = finalization_.function == Function::Regression ? parts.size() : 3;
    return {array_of(std::span(parts).first(size), FLOAT8OID), false};
  }
  if (state_type_ == INT8ARRAYOID) {
    return {array_of(std::array{Int64GetDatum(count), word_of(finalization_.value)}, INT8OID),
            false};
  }
  if (count == 0) return kNull;
  const std::optional<BigDecimal> squares =
      finalization_.squares ? std::optional(groups.columns[*finalization_.squares]->decimal(row))
                            : std::nullopt;
  const BigDecimal sum = groups.columns[finalization_.value.value()]->decimal(row);
  return {serialize(serializer_, count, sum, squares), false};
}

NullableDatum Finisher::make_array(const Batch& groups, size_t row) {
  const Vector& value = *groups.columns[finalization_.value.value()];
  if (value.state(row) == RowState::Null) return kNull;
  ArrayBuildState* array = call(
      [this] { return initArrayResult(get_element_type(type_), CurrentMemoryContext, false); });
  const auto add = [&](const Vector& values, size_t at) {
    const NullableDatum element = writer_.write(values, at);
    call(accumArrayResult, array, element.value, element.isnull, array->element_type,
         CurrentMemoryContext);
  };
  for (const uint32_t column : finalization_.elements) add(*groups.columns[column], row);
  if (finalization_.function == Function::List) {
    Buffer<char> aligned;
    aligned.append(value.string(row).data(), value.string(row).size());
    BatchDecoder decoder(Simd::best());
    for (std::string_view unread(aligned.data(), aligned.size()); !unread.empty();
         check_for_interrupts()) {
      const Vector& values = *decoder.decode(unread).columns[0];
      for (size_t at = 0; at < values.size; ++at) add(values, at);
    }
  }
  return {call(makeArrayResult, array, CurrentMemoryContext), false};
}

NullableDatum Finisher::finish(const Batch& groups, size_t row) {
  const Function function = finalization_.function;
  if (function == Function::Elements || function == Function::List) return make_array(groups, row);
  if (function == Function::Value || function == Function::Grouping) {
    const Vector& value = *groups.columns[finalization_.value.value()];
    if (function == Function::Value) return writer_.write(value, row);
    return {UInt32GetDatum(finalization_.elements[value.keys[row]]), false};
  }
  const int64 count = groups.columns[finalization_.count]->keys[row];
  if (function == Function::Count) return {Int64GetDatum(count), false};
  if (finalization_.is_partial && OidIsValid(finalizer_.fn_oid))
    return transition_state(groups, row);
  if (count == 0) return kNull;
  if (finalization_.gives_intervals())
    return {interval_result(finalization_, type_ != INTERVALOID, groups, row), false};
  if (function == Function::Deviation || function == Function::Regression) {
    const NullableDatum state = transition_state(groups, row);
    return call_support(finalizer_,
                        OidIsValid(serializer_) ? call_support(deserializer_, state) : state);
  }

  const Vector& value = *groups.columns[finalization_.value.value()];
  if (function == Function::Sum && state_type_ == INT8OID && value.state(row) == RowState::Big) {
    throw Error(sqlstate::kNumericValueOutOfRange, "bigint out of range");
  }
  if (function != Function::Average) return writer_.write(value, row);
  if (finalization_.of_floats) {
    return {Float8GetDatum((value.real(row) + 0.0) / static_cast<double>(count)), false};
  }
  const Datum sum = writer_.write(value, row).value;
  return {call([=] {
            return DirectFunctionCall2(numeric_div, sum, NumericGetDatum(int64_to_numeric(count)));
          }),
          false};
}

}  // namespace raw_fdw::pg
