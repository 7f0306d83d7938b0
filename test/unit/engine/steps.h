#pragma once

#include <cstdint>

#include "engine/expression/program.h"

namespace raw_fdw {

inline ValueType value_type(const ColumnType& type) {
  const bool any_scale = type.kind == TypeKind::Numeric && type.precision == ColumnType::kUnlimited;
  return {domain_of(type.kind), any_scale ? std::nullopt : std::optional(type.scale)};
}

inline Step column_step(uint32_t column, const ColumnType& type) {
  return {.op = Op::Column,
          .domain = domain_of(type.kind),
          .a = column,
          .b = static_cast<int64_t>(type.kind),
          .fixed_scale = value_type(type).fixed_scale};
}

}  // namespace raw_fdw
