#pragma once

// The two guards between PostgreSQL's longjmp and C++'s exceptions. Both keep the SQLSTATE.
//
// The rule: a function that has, or whose caller has, an object with a destructor reaches anything
// that can raise a PostgreSQL error only through call(). PostgreSQL reaches C++ only through
// entry().

#include <exception>
#include <string>
#include <type_traits>

#include "base/error.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// A PostgreSQL error on its way through C++. PostgreSQL has not cleaned up after the error, so the
/// exception must reach entry(). It may be swallowed only if a subtransaction is rolled back, or if
/// the code that failed is known to hold no resources.
class PostgresError : public std::exception {
 public:
  explicit PostgresError(ErrorData* error) : data(error) {}

  const char* what() const noexcept override { return data->message; }
  int category() const { return ERRCODE_TO_CATEGORY(data->sqlerrcode); }

  ErrorData* data;
  std::string context;  ///< A line of CONTEXT to put before PostgreSQL's own lines.
};

namespace detail {
void call(void (*function)(void*), void* argument);
/// Converts the exception that is being handled into an error for rethrow(). Call only in a
/// handler.
ErrorData* capture_exception() noexcept;
[[noreturn]] void rethrow(ErrorData* error);
}  // namespace detail

/// Runs `function`, turning a PostgreSQL error into a PostgresError. `function` must have no live
/// object with a destructor while it calls PostgreSQL.
template <typename Function, typename... Arguments>
auto call(Function function, Arguments... arguments) {
  using Result = decltype(function(arguments...));
  const auto run = [](auto body) {
    detail::call([](void* erased) { (*static_cast<decltype(body)*>(erased))(); }, &body);
  };
  if constexpr (std::is_void_v<Result>) {
    run([&] { function(arguments...); });
  } else {
    static_assert(std::is_trivially_destructible_v<Result>);
    Result result{};
    run([&] { result = function(arguments...); });
    return result;
  }
}

/// Runs `Function`, turning any exception into a PostgreSQL error. `entry<f>` can stand wherever
/// PostgreSQL wants a pointer to a function with f's parameters.
template <auto Function, typename... Arguments>
auto entry(Arguments... arguments) -> decltype(Function(arguments...)) {
  ErrorData* error = nullptr;
  try {
    return Function(arguments...);
  } catch (...) {
    error = detail::capture_exception();
  }
  // This is outside the handler, because a longjmp must not leave a handler.
  detail::rethrow(error);
}

inline void check_for_interrupts() {
  if (INTERRUPTS_PENDING_CONDITION()) call(ProcessInterrupts);
}

/// Makes a child of the current memory context. `name` must be a string literal.
inline MemoryContext make_memory_context(const char* name) {
  return call(AllocSetContextCreateInternal, CurrentMemoryContext, name, ALLOCSET_DEFAULT_SIZES);
}

/// Makes a memory context the current one for a scope.
class InContext {
 public:
  explicit InContext(MemoryContext context) : previous_(MemoryContextSwitchTo(context)) {}
  InContext(const InContext&) = delete;
  InContext& operator=(const InContext&) = delete;
  ~InContext() { MemoryContextSwitchTo(previous_); }

 private:
  MemoryContext previous_;
};

}  // namespace raw_fdw::pg
