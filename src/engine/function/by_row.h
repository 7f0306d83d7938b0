#pragma once

// Makes kernels of plain functions of one row.

#include <span>
#include <string_view>
#include <type_traits>
#include <utility>

#include "engine/expression/kernel.h"

namespace raw_fdw {

/// A kernel that computes one of PostgreSQL's functions from all of its arguments. Its step's a is
/// 1 if the database is in UTF-8.
struct NamedKernel {
  enum Needs : uint8_t {
    kNothing,
    kCharacters,  ///< The database is in UTF-8, or has one byte per character.
    kSearch,      ///< The same, and equal strings have equal bytes under the collation.
  };

  std::string_view name;  ///< Of the function in PostgreSQL's C code.
  Kernel kernel;
  Needs needs = kNothing;
};

std::span<const NamedKernel> text_kernels();
std::span<const NamedKernel> float_kernels();

/// Whether a kernel may take time that is linear in the size of `text`. The row must otherwise be
/// left undecided. It throws Cancelled before the work on a long text.
inline bool may_read(const KernelCall& call, std::string_view text) {
  constexpr size_t kLongText = 1024;
  if (text.size() <= kLongText) [[likely]] {
    return true;
  }
  call.cancellation.check();
  return text.size() <= KernelCall::kMostStringBytes;
}

/// Copies a string of the result to where it may stay. Returns nothing if there is no room.
inline std::optional<std::string_view> keep(KernelCall& call, std::string_view text) {
  char* bytes = call.allocate(text.size());
  if (bytes == nullptr) return std::nullopt;
  return std::string_view(bytes, text.copy(bytes, text.size()));
}

namespace detail {

template <typename T>
T read_argument(const Vector& input, size_t row) {
  if constexpr (std::is_same_v<T, std::string_view>) {
    return input.string(row);
  } else if constexpr (std::is_same_v<T, double>) {
    return input.real(row);
  } else if constexpr (std::is_same_v<T, int64_t>) {
    return input.keys[row];
  } else {
    return T::read(input, row);
  }
}

template <typename... Arguments, typename Function, size_t... Index>
void apply_to_rows(KernelCall& call, Function function, std::index_sequence<Index...> /*all*/) {
  const std::array inputs{call.inputs[Index]...};
  const auto is_tractable = [&call]<typename T>(const T& argument) {
    if constexpr (std::is_same_v<T, std::string_view>) return may_read(call, argument);
    return true;
  };
  const auto apply = [&](Arguments... arguments) {
    using Result = decltype(std::optional(function(arguments...)));
    return (is_tractable(arguments) && ...) ? Result(function(arguments...)) : Result();
  };
  call.map_rows(
      [&](size_t row) { return apply(read_argument<Arguments>(*inputs[Index], row)...); });
}

template <auto Function, typename Result, typename... Arguments>
void run_by_row(KernelCall& call, Result (* /*signature*/)(Arguments...)) {
  apply_to_rows<Arguments...>(
      call, [](Arguments... arguments) { return Function(arguments...); },
      std::index_sequence_for<Arguments...>());
}

template <auto Function, typename Result, typename... Arguments>
void run_by_row(KernelCall& call, Result (* /*signature*/)(KernelCall&, Arguments...)) {
  apply_to_rows<Arguments...>(
      call, [&call](Arguments... arguments) { return Function(call, arguments...); },
      std::index_sequence_for<Arguments...>());
}

}  // namespace detail

/// The kernel that calls `Function` for each row that is a Value. `Function` may take the
/// KernelCall first. Then it takes each input as an int64_t, a double, a string_view or a type with
/// a static read(vector, row). It returns what KernelCall::map_rows() expects.
template <auto Function>
[[gnu::flatten]] void by_row(KernelCall& call) {
  detail::run_by_row<Function>(call, Function);
}

}  // namespace raw_fdw
