#include "engine/expression/program.h"

#include <algorithm>

namespace raw_fdw {

std::optional<int32_t> Program::scale_of(const Step& step) const {
  const auto input = [&](size_t index) { return steps_[step.inputs[index]].fixed_scale; };
  const auto either = [&](size_t x, size_t y) {
    if (steps_[step.inputs[x]].op == Op::Null) return input(y);
    return input(x) == input(y) || steps_[step.inputs[y]].op == Op::Null ? input(x) : std::nullopt;
  };
  switch (step.op) {
    case Op::Column: return step.fixed_scale;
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
  const auto found = std::find(steps_.begin(), steps_.end(), step);
  if (found != steps_.end()) return found - steps_.begin();
  steps_.push_back(std::move(step));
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

std::vector<uint32_t> Program::columns(std::span<const Register> results) const {
  std::vector<uint32_t> columns;
  for (const Register index : schedule(results)) {
    if (const std::optional<uint32_t> column = as_column(index)) columns.push_back(*column);
  }
  std::sort(columns.begin(), columns.end());
  return columns;
}

std::optional<uint32_t> Program::as_column(Register index) const {
  if (steps_[index].op != Op::Column) return std::nullopt;
  return steps_[index].a;
}

}  // namespace raw_fdw
