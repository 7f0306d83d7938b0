#pragma once

// Lets a table find the same bad rows and values whatever columns a query reads.
//
// A bad record stays a row, of NULLs. The table gets one more column, the *screen*. The screen is
// NULL for a row whose values are all known to be valid, and otherwise holds a SuspectRow for the
// backend to check. It is cached and stored like any column, and its zone map shows when a chunk
// has no such rows.

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/reader.h"

namespace raw_fdw {

struct SuspectRow {
  struct Value {
    uint32_t column = 0;
    std::string text{};

    template <typename Visitor>
    void fields(Visitor& visit) {
      visit(column, text);
    }
  };

  /// Decodes a value of the screen column.
  static SuspectRow read(std::string_view bytes);

  uint32_t line = 0;            ///< Counted from 0 at the start of the chunk.
  BadRecord fault{};            ///< The reason is empty unless the record itself is bad.
  std::vector<Value> values{};  ///< The row's deferred values.
  /// Set under ScreenOptions::keeps_records. It follows the fields, which are all that a screen in
  /// the native tables has.
  std::string record{};

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(line, fault.reason, fault.column, fault.text, values);
  }
};

struct ScreenOptions {
  bool suspects_all_rows = false;  ///< Needed to find the NULLs that a column may refuse.
  bool keeps_records = false;      ///< Whether each SuspectRow has all of its record.
};

/// Adds the screen, of TypeKind::Other, as the column after `types`. A bad record is an error
/// unless `reader` keeps it. `checked` lists the columns that `reader` supplies. `sources` has
/// Derivation::elements for the columns whose values are valid if a Document accepts them.
std::unique_ptr<Reader> with_screen(std::shared_ptr<const Reader> reader,
                                    std::vector<ColumnType> types, std::vector<uint32_t> checked,
                                    std::vector<std::optional<TypeKind>> sources,
                                    ScreenOptions options = {});

}  // namespace raw_fdw
