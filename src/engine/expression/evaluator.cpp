#include "engine/expression/evaluator.h"

#include <algorithm>

#include "engine/expression/calendar.h"
#include "engine/expression/operations.h"

namespace raw_fdw {
namespace {

/// Matching a pattern against a longer text can take a while, so cancellation is checked first.
constexpr size_t kLongText = 128;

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

/// Returns `column`, or if it has Big rows, a copy in `storage` in which those are undecided.
const Vector& without_big_rows(const Vector& column, Vector& storage) {
  if (column.big.empty()) return column;
  storage.assign(column);
  storage.big.clear();
  std::replace(storage.states.begin(), storage.states.end(), RowState::Big, RowState::Undecided);
  return storage;
}

/// Applies `test` to the strings of `x`, and only once to each string of a dictionary. A row for
/// which `test` returns nothing becomes undecided.
template <typename Test>
void test_strings(const Vector& x, Buffer<uint8_t>& memo, uint64_t& memo_dictionary, Vector& out,
                  Test test) {
  enum Outcome : uint8_t { False, True, Declined, NotTested };
  const auto outcome_of = [&](size_t row) -> uint8_t {
    const std::optional<bool> result = test(x.string(row));
    return !result ? Declined : *result ? True : False;
  };
  if (x.dictionary_id != 0 && std::exchange(memo_dictionary, x.dictionary_id) != x.dictionary_id) {
    memo.resize(x.max + 1);
    std::fill(memo.begin(), memo.end(), NotTested);
  }
  copy_states(x, out);
  map_keys(out, [&](size_t row) {
    uint8_t fresh = NotTested;
    uint8_t& outcome = x.dictionary_id != 0 ? memo[x.keys[row]] : fresh;
    if (outcome == NotTested) outcome = outcome_of(row);
    return outcome == Declined ? std::nullopt : std::optional<int64_t>(outcome);
  });
}

}  // namespace

Evaluator::Evaluator(const Program& program, std::span<const Register> results, Simd simd)
    : program_(program),
      simd_(simd),
      schedule_(program.schedule(results)),
      registers_(program.size()) {
  for (const Register index : schedule_) {
    const Step& step = program[index];
    if (step.op == Op::Like) registers_[index].pattern = LikePattern::parse(step.text, step.a == 1);
  }
}

void Evaluator::run(const Batch& input, const Cancellation& cancellation) {
  for (const Register index : schedule_) {
    const Step& step = program_[index];
    StepState& state = registers_[index];
    if (step.op == Op::Column) {
      state.result = &without_big_rows(*input.columns[step.a], state.vector);
    } else if (!step.inputs.empty()) {
      state.vector.reset(input.size);
      run_step(step, state, cancellation);
    } else if (state.constant_rows != input.size) {
      state.constant_rows = 0;  // In case memory runs out.
      fill_constant(step, input.size, state.vector);
      state.constant_rows = input.size;
    }
  }
}

void Evaluator::run_step(const Step& step, StepState& state, const Cancellation& cancellation) {
  Vector& out = state.vector;
  const auto input = [&](size_t index) -> const Vector& { return (*this)[step.inputs[index]]; };
  const auto test_input = [&](auto test) {
    test_strings(input(0), state.memo, state.memo_dictionary, out, test);
  };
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
    case Op::Compare: {
      const Step& right = program_[step.inputs[1]];
      if (step.domain != Domain::String || right.op != Op::Constant) {
        return compare(step, input(0), input(1), out);
      }
      return test_input([&, constant = std::string_view(right.text)](std::string_view text) {
        return (ordering_of(text, constant) & step.a) != 0;
      });
    }
    case Op::Like:
      return test_input([&](std::string_view text) {
        if (text.size() > kLongText) cancellation.check();
        return state.pattern ? state.pattern->matches(text) : std::nullopt;
      });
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
    case Op::Extract:
    case Op::ToLocal:
    case Op::ToUtc: return run_calendar(step, input(0), state);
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
  const TimeZone* zone = program_.time_zone.get();
  size_t hint = 0;
  if (step.op == Op::ToLocal)
    return apply([&](int64_t time) { return zone->to_local(time, hint); });
  if (step.op == Op::ToUtc) return apply([&](int64_t time) { return zone->to_utc(time, hint); });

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
