#include "engine/expression/evaluator.h"

#include <algorithm>

#include "engine/expression/backend_function.h"
#include "engine/expression/calendar.h"
#include "engine/expression/kernel.h"
#include "engine/expression/operations.h"

namespace raw_fdw {
namespace {

void fill_constant(const Step& step, size_t rows, Vector& out) {
  out.reset(rows);
  if (step.domain == Domain::String) std::fill_n(out.strings.extend(rows), rows, step.text);
  if (step.op != Op::Constant) {
    return out.fill(step.op == Op::Null ? RowState::Null : RowState::Undecided);
  }
  std::fill(out.keys.begin(), out.keys.end(), step.a);
  out.min = out.max = step.a;
  out.scale = static_cast<int32_t>(step.b);
}

/// Returns `values`, or if it has Big rows, a copy in `storage` in which those are undecided.
const Vector& without_big_rows(const Vector& values, Vector& storage) {
  if (values.big.empty()) return values;
  storage.assign(values);
  storage.big.clear();
  std::replace(storage.states.begin(), storage.states.end(), RowState::Big, RowState::Undecided);
  return storage;
}

/// Whether a step's result depends on nothing but its inputs' values, and costs more than looking
/// it up.
bool is_function(const Step& step) {
  return step.op == Op::Kernel || step.op == Op::Call ||
         (step.op == Op::Compare && step.domain == Domain::String);
}

void combine_input_states(std::span<const Vector* const> inputs, Vector& out) {
  for (const Vector* input : inputs) {
    if (input->states.empty()) continue;
    out.states.grow_to(out.size, RowState::Value);
    RowState* __restrict states = out.states.data();
    const RowState* own = input->states.data();
    for (size_t row = 0, size = out.size; row < size; ++row) {
      states[row] = std::max(states[row], own[row] == RowState::Big ? RowState::Value : own[row]);
    }
  }
}

}  // namespace

Evaluator::Evaluator(const Program& program, std::span<const Register> results, Simd simd)
    : program_(program),
      simd_(simd),
      results_(results.begin(), results.end()),
      schedule_(program.schedule(results)),
      registers_(program.size()) {
  // The functions share this memory for a batch's strings, and as much again for dictionaries.
  constexpr size_t kAllResultBytes = 32 << 20;
  const size_t makers_of_strings = std::ranges::count_if(schedule_, [&](Register index) {
    return program[index].op != Op::Compare && is_function(program[index]) &&
           program[index].domain == Domain::String;
  });
  most_result_bytes_ = std::min(KernelCall::kMostStringBytes,
                                kAllResultBytes / std::max<size_t>(1, makers_of_strings));
  for (const Register index : schedule_) {
    if (is_function(program[index])) prepare_function(program[index], registers_[index]);
  }
}

void Evaluator::prepare_function(const Step& step, StepState& state) const {
  state.inputs.resize(step.inputs.size());
  const auto varies = [this](Register input) { return program_[input].op != Op::Constant; };
  if (std::ranges::count_if(step.inputs, varies) != 1) return;
  state.varying_input = std::ranges::find_if(step.inputs, varies) - step.inputs.begin();
  state.by_entry.emplace(step.op == Op::Compare ? Domain::Integer : step.domain, most_result_bytes_,
                         simd_);
}

void Evaluator::run(const Batch& input, const Cancellation& cancellation) {
  for (const Register index : schedule_) {
    const Step& step = program_[index];
    StepState& state = registers_[index];
    if (step.op == Op::Column) {
      state.result = input.columns[step.a];
    } else if (!step.inputs.empty()) {
      state.vector.reset(input.size);
      run_step(step, state, input, cancellation);
    } else if (state.constant_rows != input.size) {
      state.constant_rows = 0;  // In case memory runs out.
      fill_constant(step, input.size, state.vector);
      state.constant_rows = input.size;
    }
    state.without_big_rows = &without_big_rows(*state.result, state.small_rows);
  }
}

void Evaluator::run_with_calls(const Batch& input, Backend& backend) {
  makes_calls_ = true;
  for (const Register index : schedule_) {
    if (program_[index].op == Op::Call) program_[index].function->start_batch(input.size);
  }
  // Each round takes every undecided result at least one call further.
  for (bool has_called = true; std::exchange(has_called, false);) {
    backend.run_interruptibly([&] { run(input, backend); });
    for (size_t row = 0; row < input.size; ++row) {
      for (const Register result : results_) {
        if (with_big_rows(result).state(row) != RowState::Undecided) continue;
        const std::optional<Register> awaited = awaited_call(result, row);
        if (!awaited) continue;
        has_called |= program_[*awaited].function->call(registers_[*awaited].inputs, row);
      }
    }
  }
}

/// Follows an undecided row back to its cause, through the inputs that PostgreSQL would evaluate.
/// Returns that step if it is a call which has all its inputs.
std::optional<Register> Evaluator::awaited_call(Register undecided, size_t row) const {
  const auto is_undecided = [this, row](Register input) {
    return with_big_rows(input).state(row) == RowState::Undecided;
  };
  while (true) {
    const Step& step = program_[undecided];
    auto cause = std::ranges::find_if(step.inputs, is_undecided);
    if (cause == step.inputs.end())
      return step.op == Op::Call ? std::optional(undecided) : std::nullopt;
    const bool is_first = cause == step.inputs.begin();
    if (step.op == Op::Case && !is_first) {
      cause = step.inputs.begin() + ((*this)[step.inputs[0]].is_true(row) ? 1 : 2);
    }
    // A Big value makes these undecided too, though it may have settled them.
    const bool is_settled = step.op == Op::Coalesce && !is_first &&
                            with_big_rows(step.inputs[0]).state(row) != RowState::Null;
    if (is_settled || !is_undecided(*cause)) return std::nullopt;
    undecided = *cause;
  }
}

void Evaluator::run_function(const Step& step, StepState& state, const Batch& batch,
                             const Cancellation& cancellation) {
  for (size_t i = 0; i < step.inputs.size(); ++i) {
    const Register input = step.inputs[i];
    state.inputs[i] =
        step.takes_big_rows || step.op == Op::Call ? &with_big_rows(input) : &(*this)[input];
  }
  if (step.op == Op::Call && makes_calls_) return step.function->read_batch(state.vector);
  if (state.by_entry && run_on_dictionary(step, state, batch, cancellation)) return;
  call_function(step, state, state.inputs, state.vector, cancellation);
}

bool Evaluator::run_on_dictionary(const Step& step, StepState& state, const Batch& batch,
                                  const Cancellation& cancellation) {
  const Vector& coded = *state.inputs[state.varying_input];
  // A call may have a result for NULL, which no entry stands for.
  if (coded.dictionary_id == 0 || (step.op == Op::Call && step.a == 0 && !coded.states.empty()))
    return false;
  std::vector<Vector> vectors;
  std::vector<const Vector*> inputs;
  const auto compute = [&](const Vector& entries) -> const Vector& {
    vectors.resize(step.inputs.size());
    inputs.clear();
    for (size_t i = 0; i < vectors.size(); ++i) {
      if (i != state.varying_input)
        fill_constant(program_[step.inputs[i]], entries.size, vectors[i]);
      inputs.push_back(i != state.varying_input ? &vectors[i] : &entries);
    }
    Vector& results = vectors[state.varying_input];
    results.reset(entries.size);
    call_function(step, state, inputs, results, cancellation);
    return results;
  };
  DictionaryResults& results = state.by_entry.value();
  if (step.op == Op::Call) results.retry_undecided();
  return results.look_up(coded, batch.morsel_rows, std::ref(compute), cancellation, state.vector);
}

void Evaluator::call_function(const Step& step, StepState& state,
                              std::span<const Vector* const> inputs, Vector& out,
                              const Cancellation& cancellation) const {
  if (step.op == Op::Compare) return compare(step, *inputs[0], *inputs[1], out, simd_);
  if (step.op == Op::Call) return step.function->look_up(inputs, out, state.kept_state);
  cancellation.check();
  combine_input_states(inputs, out);
  if (step.domain == Domain::String) std::fill_n(out.strings.extend(out.size), out.size, "");
  state.strings.clear();
  KernelCall call{
      step, inputs, out, state.strings, simd_, cancellation, state.kept_state, most_result_bytes_};
  step.kernel(call);
}

void Evaluator::run_step(const Step& step, StepState& state, const Batch& batch,
                         const Cancellation& cancellation) {
  if (is_function(step)) return run_function(step, state, batch, cancellation);
  Vector& out = state.vector;
  const auto input = [&](size_t index) -> const Vector& { return (*this)[step.inputs[index]]; };
  const bool floats = step.domain == Domain::Float;
  switch (step.op) {
    case Op::Add:
    case Op::Subtract:
    case Op::Multiply:
    case Op::Divide:
    case Op::Remainder:
    case Op::BitAnd:
      return floats ? float_binary(step.op, input(0), input(1), out)
                    : exact_binary(step.op, input(0), input(1), out, simd_);
    case Op::Absolute:
      return floats ? float_unary(step.op, input(0), out) : exact_unary(step, input(0), out);
    case Op::ToFloat4:
    case Op::ToInteger: return float_unary(step.op, input(0), out);
    case Op::Compare: return compare(step, input(0), input(1), out, simd_);
    case Op::And:
    case Op::Or: return and_or(step.op == Op::And, input(0), input(1), out);
    case Op::Not: return negate(input(0), out);
    case Op::IsNull: return is_null(input(0), out);
    case Op::Case:
      return program_[step.inputs[2]].op == Op::Null
                 ? null_unless(input(0), input(1), out, simd_)
                 : case_when(step.domain, input(0), input(1), input(2), out);
    case Op::Coalesce: return coalesce(step.domain, input(0), input(1), out);
    case Op::Truncate:
    case Op::Extract: return run_calendar(step, input(0), state);
    default: return exact_unary(step, input(0), out);
  }
}

void Evaluator::run_calendar(const Step& step, const Vector& x, StepState& state) const {
  Vector& out = state.vector;
  const auto apply = [&](auto function) {
    map_keys(out, [&](size_t row) -> std::optional<int64_t> {
      const int64_t time = x.keys[row];
      if (time < kFirstTimestamp || time > kLastTimestamp) return std::nullopt;
      return function(time);
    });
  };
  copy_states(x, out);
  const auto field = static_cast<TimeField>(step.a);
  const auto compute = step.op == Op::Truncate ? truncate_time : extract_field;
  if (field < TimeField::Day) return apply([&](int64_t time) { return compute(time, field); });
  // A file's dates mostly lie within a few years, and repeat.
  constexpr size_t kDays = 4096;
  state.by_day.resize(kDays);
  apply([&, known = state.by_day.data()](int64_t time) {
    const int64_t day = floor_divide(time, kMicrosPerDay);
    DayResult& entry = known[day & (kDays - 1)];
    if (entry.day != day) entry = {day, compute(time, field)};
    return entry.result;
  });
}

}  // namespace raw_fdw
