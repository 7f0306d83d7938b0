#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "column/symbol_table.h"

namespace raw_fdw {

/// Chooses a SymbolTable for a text, and encodes the text with it. Reusable, and large.
///
/// As in FSST, the table is improved in rounds. Each encodes a sample, and keeps those symbols and
/// pairs of neighbouring symbols that cover the most bytes.
class SymbolEncoder {
 public:
  /// Replaces the table and the codes. Reads only within `text`.
  void encode(std::string_view text);

  const SymbolTable& table() const { return table_; }
  /// There are never more codes than bytes.
  std::span<const uint8_t> codes() const { return codes_; }

 private:
  static constexpr size_t kCodes = SymbolTable::kCodes;
  static constexpr size_t kSlotBits = 11;

  /// A code in the low byte, and the length of its symbol in the high one.
  using Match = uint16_t;

  /// A symbol of at least three bytes. An empty slot matches nothing.
  struct Slot {
    uint64_t symbol = 1;
    uint64_t mask = 0;
  };

  struct Candidate {
    uint64_t symbol;
    uint32_t length;
    uint32_t count;
  };

  static size_t slot_of(uint64_t word);
  /// The longest symbol with which the eight bytes of `word` begin.
  Match match(uint64_t word) const;

  void add_single_bytes(std::string_view text);
  void add_symbol(uint64_t symbol, uint32_t length);
  void remove_longer_symbols();

  /// Makes candidates_ of the symbols that encode a sample of `text`, and perhaps of their pairs.
  void find_candidates(std::string_view text, size_t sample_bytes, bool with_pairs);
  void merge_equal_candidates();
  void take_best_candidates();

  void write_codes(std::string_view text);
  uint8_t* write_codes_of(const char* from, const char* end, uint8_t* out) const;

  SymbolTable table_;
  size_t single_bytes_ = 0;  ///< They have the lowest codes.
  size_t symbols_ = 0;
  std::array<Match, 256> by_byte_{};
  std::array<Match, 65536> by_two_bytes_{};  ///< The symbol of both bytes, or else of the first.
  /// By a hash of the first three bytes. A symbol whose slot is taken stays out of the table.
  std::array<Slot, size_t{1} << kSlotBits> slots_{};
  std::array<Match, size_t{1} << kSlotBits> by_slot_{};

  std::array<uint16_t, kCodes * kCodes> pair_counts_{};  ///< All zero between rounds.
  Buffer<uint8_t> sample_codes_;
  std::vector<Candidate> candidates_;
  Buffer<uint8_t> codes_;
};

}  // namespace raw_fdw
