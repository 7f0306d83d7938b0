#pragma once

#include <cstdint>

#include "base/backend.h"
#include "scan/native_store.h"

namespace raw_fdw {

/// The backend, with what a scan needs of it besides interrupts.
class Host : public Backend {
 public:
  /// Tells the offset that a scan of one file has reached, or the file that a scan of many has.
  virtual void note_progress(uint64_t /*position*/) noexcept {}
  /// Null if there are no native tables to be read.
  virtual NativeStore* native_store() { return nullptr; }
};

}  // namespace raw_fdw
