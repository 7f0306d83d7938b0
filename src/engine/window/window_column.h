#pragma once

#include <memory>

#include "engine/window/frames.h"

namespace raw_fdw {

/// Computes one window function, for one block of rows after the other. The work for a row does not
/// grow with its frame.
class WindowColumn {
 public:
  /// The references must outlive the result.
  static std::unique_ptr<WindowColumn> make(const WindowFunction& function, const RowOrder& order,
                                            const RowStore& rows);

  virtual ~WindowColumn() = default;

  /// The result is valid until the next call. After Cancelled it goes on where it was, and must be
  /// given the same block.
  virtual const Vector& compute(const WindowBlock& block, const Cancellation& cancellation) = 0;
};

}  // namespace raw_fdw
