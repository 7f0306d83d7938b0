#pragma once

// Finds the quotes that would silently merge records or bend a value.

#include <cstdint>
#include <string_view>

#include "format/csv/dialect.h"
#include "format/csv/tokenizer.h"

namespace raw_fdw::csv {

struct QuoteFault {
  enum class Kind {
    Stray,      ///< A quote in the middle of a field swallows a line end.
    Runaway,    ///< A quote is not closed, and pairs with the opening quote of a later line.
    JoinsRows,  ///< Quotes join lines of which each would be a whole record.
    Inner,      ///< A field in quotes has other quotes, which are not escaped.
  };

  /// The first line end that is swallowed, or else the start of the field. Tokens::kNone if there
  /// is no fault.
  uint32_t position = Tokens::kNone;
  Kind kind = Kind::Stray;
};

/// The first fault that `dialect` forbids in `text`, which starts at a record.
QuoteFault find_quote_fault(std::string_view text, const Tokens& tokens, const Dialect& dialect);

/// Whether `record` spans lines, and each has `fields` fields if its quotes are taken for data.
bool joins_whole_rows(std::string_view record, size_t fields, char delimiter);

}  // namespace raw_fdw::csv
