#pragma once

#include <chrono>

namespace raw_fdw {

/// A duration in nanoseconds, the unit of all costs and budgets.
using Nanos = double;

class Stopwatch {
 public:
  Nanos elapsed() const { return std::chrono::duration<Nanos, std::nano>(now() - start_).count(); }

 private:
  static std::chrono::steady_clock::time_point now() { return std::chrono::steady_clock::now(); }

  std::chrono::steady_clock::time_point start_ = now();
};

}  // namespace raw_fdw
