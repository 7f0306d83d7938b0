#include "engine/expression/program.h"

#include <algorithm>

#include "base/checksum.h"

namespace raw_fdw {

std::optional<int32_t> Program::scale_of(const Step& step) const {
  const auto input = [&](size_t index) { return steps_[step.inputs[index]].fixed_scale; };
  const auto either = [&](size_t x, size_t y) {
    if (steps_[step.inputs[x]].op == Op::Null) return input(y);
    return input(x) == input(y) || steps_[step.inputs[y]].op == Op::Null ? input(x) : std::nullopt;
  };
  switch (step.op) {
    case Op::Column:
    case Op::Kernel:
    case Op::Call: return step.fixed_scale;
    case Op::Constant: return step.b;
    case Op::Undecided: return std::nullopt;
    case Op::Add:
    case Op::Subtract: return input(0) && input(1) ? std::max(input(0), input(1)) : std::nullopt;
    case Op::Multiply:
      if (!input(0) || !input(1) || *input(0) + *input(1) > kMaxDigits) return std::nullopt;
      return *input(0) + *input(1);
    case Op::Absolute:
    case Op::Within: return input(0);
    case Op::Round:
    case Op::ScaleDown: return step.a;
    case Op::Case: return either(1, 2);
    case Op::Coalesce: return either(0, 1);
    default: return 0;
  }
}

Register Program::add(Step step) {
  step.fixed_scale = scale_of(step);
  uint64_t hash = mix_hash(mix_hash(static_cast<uint64_t>(step.op) << 56, step.a), step.b);
  for (const Register input : step.inputs) hash = mix_hash(hash, input);
  if (!step.text.empty()) hash = mix_hash(hash, hash_bytes(step.text));
  for (auto [known, end] = steps_by_hash_.equal_range(hash); known != end; ++known) {
    if (steps_[known->second] == step) return known->second;
  }
  steps_.push_back(std::move(step));
  steps_by_hash_.emplace(hash, steps_.size() - 1);
  return steps_.size() - 1;
}

std::vector<Register> Program::schedule(std::span<const Register> results) const {
  std::vector<bool> needed(steps_.size());
  for (const Register result : results) needed[result] = true;
  std::vector<Register> order;
  for (auto index = static_cast<Register>(steps_.size()); index-- > 0;) {
    if (!needed[index]) continue;
    order.push_back(index);
    for (const Register input : steps_[index].inputs) needed[input] = true;
  }
  std::reverse(order.begin(), order.end());
  return order;
}

std::vector<InputColumn> Program::inputs(std::span<const Register> results) const {
  std::vector<InputColumn> columns;
  for (const Register index : schedule(results)) {
    if (const std::optional<uint32_t> column = as_column(index)) {
      columns.push_back({*column, static_cast<TypeKind>(steps_[index].b)});
    }
  }
  std::ranges::sort(columns, {}, &InputColumn::number);
  return columns;
}

bool Program::has_calls(std::span<const Register> results) const {
  return std::ranges::any_of(schedule(results),
                             [this](Register index) { return steps_[index].op == Op::Call; });
}

std::optional<uint32_t> Program::as_column(Register index) const {
  if (steps_[index].op != Op::Column) return std::nullopt;
  return steps_[index].a;
}

}  // namespace raw_fdw
