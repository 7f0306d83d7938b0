#include "pg/api/guard.h"

#include <cstring>
#include <new>

namespace raw_fdw::pg {
namespace {

/// Copies `first`, and `second` on a new line, into the current memory context without raising an
/// error. Returns null if `first` is empty or there is no memory.
char* copy_text(std::string_view first, std::string_view second = {}) {
  const size_t size = first.size() + second.size() + (second.empty() ? 0 : 1);
  if (first.empty() || !AllocSizeIsValid(size + 1)) return nullptr;
  auto* copy = static_cast<char*>(palloc_extended(size + 1, MCXT_ALLOC_NO_OOM | MCXT_ALLOC_ZERO));
  if (copy == nullptr) return nullptr;
  first.copy(copy, first.size());
  if (!second.empty()) {
    copy[first.size()] = '\n';
    second.copy(copy + first.size() + 1, second.size());
  }
  // A file's name may hold any bytes. Invalid ones would make the conversion to the client's
  // encoding fail.
  for (size_t at = 0; at < size; ++at) {
    at += pg_encoding_verifymbstr(GetDatabaseEncoding(), copy + at, static_cast<int>(size - at));
    if (at < size) copy[at] = '?';
  }
  return copy;
}

/// Holds a C++ error between its handler and ereport.
ErrorData pending_error;

ErrorData* make_error(int sqlstate, std::string_view message) {
  pending_error = {};
  pending_error.sqlerrcode = sqlstate;
  pending_error.message = copy_text(message);
  return &pending_error;
}

}  // namespace

void detail::call(void (*function)(void*), void* argument) {
  sigjmp_buf* const outer_handler = PG_exception_stack;
  ErrorContextCallback* const outer_context = error_context_stack;
  MemoryContextData* const memory = CurrentMemoryContext;

  // This works like PG_TRY, except that a C++ exception also restores the outer handler.
  sigjmp_buf handler;
  if (sigsetjmp(handler, 0) == 0) {
    PG_exception_stack = &handler;
    try {
      function(argument);
    } catch (...) {
      PG_exception_stack = outer_handler;
      throw;
    }
    PG_exception_stack = outer_handler;
    return;
  }

  error_context_stack = outer_context;
  MemoryContextSwitchTo(memory);
  // Copying the error may itself run out of memory, which jumps here once more.
  ErrorData* volatile error = nullptr;
  if (sigsetjmp(handler, 0) == 0) error = CopyErrorData();
  PG_exception_stack = outer_handler;
  MemoryContextSwitchTo(memory);
  FlushErrorState();
  if (error == nullptr) throw std::bad_alloc();
  throw PostgresError(error);
}

ErrorData* detail::capture_exception() noexcept {
  try {
    throw;
  } catch (const PostgresError& error) {
    const char* own_context = error.data->context;
    if (char* context = copy_text(error.context, own_context != nullptr ? own_context : "")) {
      error.data->context = context;
    }
    return error.data;
  } catch (const Error& error) {
    const std::string& code = error.sqlstate;
    ErrorData* data =
        make_error(MAKE_SQLSTATE(code[0], code[1], code[2], code[3], code[4]), error.message);
    data->detail = copy_text(error.detail);
    data->hint = copy_text(error.hint);
    data->context = copy_text(error.context);
    return data;
  } catch (const std::bad_alloc&) {
    return make_error(ERRCODE_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return make_error(ERRCODE_INTERNAL_ERROR, error.what());
  } catch (...) {
    return make_error(ERRCODE_INTERNAL_ERROR, "unknown exception in raw_fdw");
  }
}

void detail::rethrow(ErrorData* error) {
  if (error != &pending_error) ReThrowError(error);
  const ErrorData parts = pending_error;
  ereport(ERROR, errcode(parts.sqlerrcode),
          errmsg_internal("%s", parts.message != nullptr ? parts.message : "out of memory"),
          parts.detail != nullptr ? errdetail_internal("%s", parts.detail) : 0,
          parts.hint != nullptr ? errhint("%s", parts.hint) : 0,
          parts.context != nullptr ? errcontext_msg("%s", parts.context) : 0);
}

}  // namespace raw_fdw::pg
