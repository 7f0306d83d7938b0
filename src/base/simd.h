#pragma once

#include <cstddef>
#include <vector>

namespace raw_fdw {

/// An instruction set that this processor has and for which the kernels were compiled. It is a
/// value, not a process-wide switch, so each scan can be given its own.
class Simd {
 public:
  /// The available instruction sets, best first. The last is "scalar".
  static const std::vector<Simd>& available();
  static Simd best() { return available().front(); }

  const char* name() const { return name_; }

  /// The position of this instruction set in Highway's dispatch tables.
  size_t index() const { return index_; }

 private:
  Simd(const char* name, size_t index) : name_(name), index_(index) {}

  const char* name_;
  size_t index_;
};

}  // namespace raw_fdw

/// The instance for `simd` of a function declared with HWY_EXPORT.
#define RAW_FDW_KERNEL(function, simd) (HWY_DISPATCH_TABLE(function)[(simd).index()])
