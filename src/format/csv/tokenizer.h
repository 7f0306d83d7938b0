#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "base/buffer.h"
#include "base/cancellation.h"
#include "base/simd.h"
#include "format/csv/dialect.h"

namespace raw_fdw::csv {

/// The structure of a stretch of delimited text. Positions count from its start.
struct Tokens {
  static constexpr uint32_t kNone = UINT32_MAX;

  /// The tokenizer stops after finding this many separators, which bounds its memory.
  static constexpr size_t kMaxSeparators = 96 * 1024;

  /// Each delimiter and line end (LF, CR, or the CR of CRLF) that is neither quoted nor escaped.
  Buffer<uint32_t> separators;
  /// The indexes into `separators` of the line ends.
  Buffer<uint32_t> line_ends;
  /// A bit per byte: the quotes of csv, the backslashes of text.
  Buffer<uint64_t> special;
  /// For each word of `special`, and for its end, the number of earlier words that are not 0.
  Buffer<uint32_t> special_words_before;
  /// A bit per byte: the line ends that are quoted or escaped.
  Buffer<uint64_t> inner_line_ends;

  size_t scanned = 0;  ///< The number of bytes that were tokenized.
  bool has_special = false;
  bool has_inner_line_ends = false;
  bool has_literal_quotes = false;  ///< Whether any quote was taken for data.
  bool has_zero_bytes = false;
  bool is_ascii = true;
  bool ends_in_quotes = false;

  uint32_t first_stray_quote = kNone;     ///< A quote that opens in the middle of a field.
  uint32_t first_swallowed_line = kNone;  ///< A line end that a stray quote has quoted.
  uint32_t first_end_marker = kNone;      ///< The backslash of the text format's "\.".
};

/// Tokenizes `text`, which starts at a field, or within a quoted field if `in_quotes`. The text
/// must be followed by kPadding readable bytes.
void tokenize(std::string_view text, const Dialect& dialect, bool in_quotes, Simd simd,
              Tokens& tokens, const Cancellation& cancellation = never_cancelled());

}  // namespace raw_fdw::csv
