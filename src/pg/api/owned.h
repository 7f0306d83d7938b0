#pragma once

#include <memory>
#include <utility>

#include "pg/api/guard.h"

namespace raw_fdw::pg {

/// A C++ object whose life PostgreSQL decides. PostgreSQL does not end a plan after an error, and
/// does not unwind when the process exits, yet threads must be stopped and pins released. So the
/// object is destroyed with its memory context, or before the process leaves shared memory, or by
/// destroy(), whichever is first. Its destructor must not raise or allocate in PostgreSQL.
class Owned {
 public:
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  virtual ~Owned();

  /// Makes a T that belongs to the current memory context.
  template <typename T, typename... Arguments>
  static T* make(Arguments&&... arguments) {
    auto object = std::make_unique<T>(std::forward<Arguments>(arguments)...);
    static_cast<Owned&>(*object).enlist();
    return object.release();
  }

  static void destroy(Owned* object) { delete object; }

 protected:
  Owned() = default;

 private:
  struct Link;

  void enlist();

  Link* link_ = nullptr;
};

}  // namespace raw_fdw::pg
