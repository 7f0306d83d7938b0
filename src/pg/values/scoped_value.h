#pragma once

#include <utility>

namespace raw_fdw::pg {

/// Gives a variable another value for a scope. For a setting that is read once per value, this is
/// far cheaper than SET, and is allowed in parallel mode.
template <typename T>
class ScopedValue {
 public:
  ScopedValue(T& variable, T value)
      : variable_(variable), previous_(std::exchange(variable, value)) {}
  ScopedValue(const ScopedValue&) = delete;
  ScopedValue& operator=(const ScopedValue&) = delete;
  ~ScopedValue() { variable_ = previous_; }

 private:
  T& variable_;
  T previous_;
};

}  // namespace raw_fdw::pg
