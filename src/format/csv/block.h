#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "base/bits.h"
#include "base/buffer.h"
#include "base/simd.h"
#include "column/types.h"
#include "format/csv/dialect.h"
#include "format/csv/quote_faults.h"
#include "format/csv/tokenizer.h"

namespace raw_fdw::csv {

/// The position of a record within a Block.
struct Record {
  uint32_t begin;
  uint32_t first_separator;  ///< The index of the separator that ends its first field.
  uint32_t fields;           ///< 0 for the placeholder of a bad record.
};

/// A Record with the position of its end. It spans several lines if line ends are quoted.
struct Line : Record {
  uint32_t end;   ///< The offset of the line end.
  uint32_t next;  ///< The offset after the line end.

  bool blank() const { return begin == end; }
};

/// Some delimited text, small enough to stay in the processor's cache, and its tokens.
class Block {
 public:
  Block(const Dialect& dialect, Simd simd, const Cancellation& cancellation)
      : dialect_(dialect), simd_(simd), cancellation_(cancellation) {}

  /// The bytes start at a record, except while a guess is tried. Call tokenize() after changing
  /// them.
  Buffer<char>& bytes() { return bytes_; }
  std::string_view text() const { return {bytes_.data(), bytes_.size()}; }

  /// If `final`, no bytes follow, and the last line needs no line end.
  void tokenize(bool final, bool in_quotes = false);

  const Tokens& tokens() const { return tokens_; }

  /// The number of complete lines.
  size_t lines() const { return tokens_.line_ends.size(); }

  /// Whether final text ends within a record: in quotes, or without a line end.
  bool ends_within_record() const { return ends_within_record_; }

  /// Returns line `index`. `begin` is the Line::next of the line before, or 0.
  Line line(size_t index, uint32_t begin) const {
    const uint32_t first = index == 0 ? 0 : tokens_.line_ends[index - 1] + 1;
    const uint32_t last = tokens_.line_ends[index];
    const uint32_t end = tokens_.separators[last];
    const uint32_t next = end + (load<uint16_t>(bytes_.data() + end) == ('\r' | '\n' << 8) ? 2 : 1);
    return {{begin, first, last - first + 1}, end, std::min<uint32_t>(next, bytes_.size())};
  }

  /// The number of quoted or escaped line ends before `position`.
  uint32_t inner_lines_before(uint32_t position) const;

  /// The position of the first byte that the file's encoding forbids, or Tokens::kNone.
  uint32_t first_invalid_byte() const;

  /// Where a word first crosses one of Dialect::boundaries, or Tokens::kNone.
  uint32_t first_misaligned_byte() const;

  /// The first misuse of quotes that the dialect forbids.
  const QuoteFault& quote_fault() const { return quote_fault_; }

  /// The size of the text if it ends the file, and so may end in Ctrl-Z.
  size_t size_without_ctrl_z() const {
    return dialect_.ctrl_z ? text().find_last_not_of('\x1a') + 1 : bytes_.size();
  }

  /// Chooses the records for the following calls of read_fields(). If `ragged`, a record may lack a
  /// field, which is then NULL.
  void choose_records(std::span<const Record> records, bool ragged = false);

  /// Reads field `index` of each chosen record. Quoting is undone in place, so each field can be
  /// read only once, and the block's bytes then differ from the file's.
  void read_fields(uint32_t index, const FieldSpec& spec, Field* out);

 private:
  void read_plain_fields(uint32_t index, const FieldSpec& spec, Field* out) const;
  Field read_field(const Record& record, uint32_t index, const FieldSpec& spec) const;
  std::string_view cut(std::string_view line, const FieldSpec& spec) const;
  void undo_quoting(Field& field, const FieldSpec& spec);

  const Dialect& dialect_;
  Simd simd_;
  const Cancellation& cancellation_;
  Buffer<char> bytes_;
  Tokens tokens_;
  QuoteFault quote_fault_;
  std::span<const Record> chosen_;
  bool ends_within_record_ = false;
  bool ragged_ = false;
  Buffer<uint32_t> special_records_;  ///< Indexes of the chosen records that may need unquoting.
};

}  // namespace raw_fdw::csv
