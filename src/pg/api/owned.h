#pragma once

#include <memory>
#include <utility>

#include "pg/api/guard.h"

namespace raw_fdw::pg {

/// The base of C++ objects whose lifetime PostgreSQL controls. PostgreSQL does not end a plan after
/// an error, and does not unwind the stack when the process exits, yet threads must be stopped and
/// pins released. So the object is destroyed with its memory context, or before the process
/// detaches from shared memory, or by destroy(), whichever comes first. The destructor must not
/// raise a PostgreSQL error or call palloc.
class Owned {
 public:
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  virtual ~Owned();

  /// Makes a T that belongs to the current memory context.
  template <typename T, typename... Arguments>
  static T* make(Arguments&&... arguments) {
    auto object = std::make_unique<T>(std::forward<Arguments>(arguments)...);
    static_cast<Owned&>(*object).register_for_cleanup();
    return object.release();
  }

  static void destroy(Owned* object) { delete object; }

 protected:
  Owned() = default;

 private:
  struct Link;

  void register_for_cleanup();

  Link* link_ = nullptr;
};

}  // namespace raw_fdw::pg
