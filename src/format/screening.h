#pragma once

// How bad rows are ignored, whatever a query reads.
//
// A bad record stays a row, of NULLs. The table gets one more column, the *screen*. It is NULL for
// a row whose values are all certain, and otherwise holds a Suspicion for the backend to judge. As
// a column like any other it is cached and stored, and its zone map tells that a chunk is clean.

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "format/reader.h"

namespace raw_fdw {

struct Suspicion {
  struct Value {
    uint32_t column = 0;
    std::string text{};

    template <typename Visitor>
    void fields(Visitor& visit) {
      visit(column, text);
    }
  };

  /// Of a row of the screen.
  static Suspicion read(std::string_view bytes);

  uint32_t line = 0;            ///< From the chunk's first, which is 0.
  BadRecord fault{};            ///< Its reason is empty unless the record itself is bad.
  std::vector<Value> values{};  ///< The deferred ones.

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(line, fault.reason, fault.column, fault.text, values);
  }
};

/// Adds the screen as the column after `types`, of TypeKind::Other. `reader` must keep bad records.
/// `checked` are the columns that it supplies.
std::unique_ptr<Reader> with_screen(std::unique_ptr<Reader> reader, std::vector<ColumnType> types,
                                    std::vector<uint32_t> checked);

}  // namespace raw_fdw
