// The tokenizer turns each 64 bytes into one word per character of interest, a bit per byte, and
// resolves quoting and escaping with arithmetic on those words. A byte is inside quotes if an odd
// number of quotes precedes it, which is a prefix XOR. A byte is escaped if it follows an odd run
// of escapes, which the carries of an addition find. Nothing branches on a single byte.

#include "format/csv/tokenizer.h"

#include <algorithm>
#include <bit>

#include "base/ascii.h"
#include "base/bits.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "format/csv/tokenizer.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {
namespace {

using csv::Dialect;
using csv::Tokens;

/// A bit for each of the 64 bytes at `text` that equals `wanted`.
HWY_INLINE uint64_t find_bytes(const char* text, char wanted) {
  const Tag<uint8_t> tag;
  const auto splat = hn::Set(tag, static_cast<uint8_t>(wanted));
  uint64_t bits = 0;
  for (size_t i = 0; i < 64; i += hn::Lanes(tag)) {
    const auto bytes = hn::LoadU(tag, reinterpret_cast<const uint8_t*>(text) + i);
    bits |= mask_bits(tag, hn::Eq(bytes, splat)) << i;
  }
  return bits;
}

/// A bit for each of the 64 bytes at `text` that is zero or above 127.
HWY_INLINE uint64_t find_unusual_bytes(const char* text) {
  const Tag<int8_t> tag;
  uint64_t bits = 0;
  for (size_t i = 0; i < 64; i += hn::Lanes(tag)) {
    const auto bytes = hn::LoadU(tag, reinterpret_cast<const int8_t*>(text) + i);
    bits |= mask_bits(tag, hn::Lt(bytes, hn::Set(tag, 1))) << i;
  }
  return bits;
}

/// Writes `base` plus the position of each set bit. Up to 63 extra entries may be written.
HWY_INLINE void write_positions(uint64_t bits, size_t count, uint32_t base, uint32_t* out) {
#if HWY_TARGET <= HWY_AVX3 && HWY_ARCH_X86
  const hn::ScalableTag<uint32_t> tag;
  auto positions = hn::Add(hn::Iota(tag, 0), hn::Set(tag, base));
  for (int quarter = 0; quarter < 4; ++quarter) {
    const auto mask = static_cast<uint16_t>(bits >> (16 * quarter));
    hn::StoreU(hn::CompressBits(positions, reinterpret_cast<const uint8_t*>(&mask)), tag, out);
    out += std::popcount(mask);
    positions = hn::Add(positions, hn::Set(tag, 16));
  }
  static_cast<void>(count);
#else
  // Writing groups of a fixed size avoids a mispredicted branch per word.
  constexpr size_t kGroup = 6;
  for (size_t done = 0; done < count; done += kGroup) {
#pragma GCC unroll 6
    for (size_t i = 0; i < kGroup; ++i) {
      out[done + i] = base + std::countr_zero(bits);
      bits &= bits - 1;
      asm volatile("" : "+r"(bits) : : "memory");  // Prevents vectorization, which is slower.
    }
  }
#endif
}

HWY_INLINE uint64_t prefix_xor(uint64_t bits) {
  for (int shift = 1; shift < 64; shift *= 2) bits ^= bits << shift;
  return bits;
}

/// Returns the bytes that follow an odd run of `escapes`. `carry` holds that bit for the first byte
/// of the next word.
HWY_INLINE uint64_t find_escaped(uint64_t escapes, uint64_t& carry) {
  constexpr uint64_t kEven = 0x5555555555555555;
  escapes &= ~carry;
  const uint64_t after_escape = escapes << 1 | carry;
  // Adding a run's first bit clears the run, which separates the runs that start on odd bits from
  // the others.
  uint64_t even_runs = 0;
  carry = __builtin_add_overflow(escapes & ~after_escape & ~kEven, escapes, &even_runs) ? 1 : 0;
  return (kEven ^ (even_runs << 1)) & after_escape;
}

HWY_INLINE void note_first(uint32_t& first, uint64_t bits, uint32_t base) {
  if (bits != 0) [[unlikely]] {
    first = std::min<uint32_t>(first, base + std::countr_zero(bits));
  }
}

/// 64 bytes of text, as bitmaps for the quoting rules.
struct Word {
  const char* text;
  uint32_t base;
  uint64_t valid;     ///< The bytes before the end of the text.
  uint64_t breaks;    ///< Delimiters, CRs and LFs.
  uint64_t newlines;  ///< CRs and LFs.
  uint64_t special;   ///< Quotes or backslashes.
  bool starts_field;  ///< Whether the first byte starts a field.
};

/// The rules of format csv. hidden() gives the bytes that are inside quotes.
class Quoting {
 public:
  Quoting(const Dialect& dialect, bool in_quotes)
      : quote_(dialect.quote.value_or(0)),
        escape_(dialect.escape),
        delimiter_(dialect.delimiter),
        trim_(dialect.trim),
        literal_(dialect.stray_quotes == Dialect::StrayQuotes::Literal),
        enabled_(dialect.quote ? ~uint64_t{0} : 0),
        inside_(in_quotes ? ~uint64_t{0} : 0),
        in_run_(in_quotes ? 1 : 0) {}

  HWY_INLINE uint64_t find_special(const char* text) const {
    return find_bytes(text, quote_) & enabled_;
  }
  bool idle() const { return in_run_ == 0; }
  bool in_quotes() const { return inside_ != 0; }

  HWY_INLINE uint64_t hidden(const Word& word, Tokens& tokens) {
    const uint64_t escape_carry = escape_carry_;
    uint64_t marks = word.special;
    uint64_t inside = 0;
    uint64_t run = 0;
    uint64_t stray = 0;
    while (true) {
      uint64_t quotes = marks;
      inside = escape_ == quote_ ? prefix_xor(quotes) ^ inside_ : resolve_escapes(word, quotes);
      // A run is a quoted stretch with its quotes; a doubled quote does not end it.
      run = inside | quotes;
      const uint64_t field_starts = (word.breaks & ~inside) << 1 | (word.starts_field ? 1 : 0);
      stray = run & ~(run << 1 | in_run_) & ~field_starts;
      if (stray != 0 && trim_) stray = not_after_blanks(word, stray);
      if (stray == 0 || !literal_) break;
      // The first stray quote is data, which changes the meaning of the quotes after it.
      marks ^= stray & -stray;
      escape_carry_ = escape_carry;
    }
    inside_ = static_cast<int64_t>(inside) >> 63;
    if ((stray | in_stray_run_) != 0) [[unlikely]] {
      const uint64_t stray_runs = run & ~(run + (stray | (in_stray_run_ & run)));
      in_stray_run_ = stray_runs >> 63;
      note_first(tokens.first_stray_quote, stray, word.base);
      note_first(tokens.first_swallowed_line, stray_runs & word.newlines, word.base);
    }
    in_run_ = run >> 63;
    return inside;
  }

 private:
  /// Returns the bits of `quotes` that have more than blanks before them in their field.
  uint64_t not_after_blanks(const Word& word, uint64_t quotes) const {
    const char* start = word.text - word.base;
    for (uint64_t rest = quotes; rest != 0; rest &= rest - 1) {
      const char* at = word.text + std::countr_zero(rest);
      while (at != start && at[-1] != delimiter_ && is_blank(at[-1])) --at;
      if (at == start || at[-1] == delimiter_ || at[-1] == '\n' || at[-1] == '\r') {
        quotes ^= rest & -rest;
      }
    }
    return quotes;
  }

  /// Returns the bytes inside quotes, and removes escaped quotes from `quotes`. An escape counts
  /// only inside quotes, so each escape that turns out to lie outside is undone in turn.
  HWY_INLINE uint64_t resolve_escapes(const Word& word, uint64_t& quotes) {
    uint64_t escaped = find_escaped(find_bytes(word.text, escape_), escape_carry_) & quotes;
    uint64_t inside = prefix_xor(quotes & ~escaped) ^ inside_;
    for (uint64_t outside = 0; (outside = escaped & ~inside) != 0;) {
      const uint64_t first = outside & -outside;
      escaped ^= first;
      inside ^= -first;
    }
    escape_carry_ &= inside >> 63;
    quotes &= ~escaped;
    return inside;
  }

  char quote_;
  char escape_;
  char delimiter_;
  bool trim_;
  bool literal_;
  uint64_t enabled_;
  // The state after the last byte of the previous word.
  uint64_t inside_;
  uint64_t in_run_;
  uint64_t in_stray_run_ = 0;
  uint64_t escape_carry_ = 0;
};

/// The rules of format text. hidden() gives the bytes that a backslash escapes.
class Escaping {
 public:
  HWY_INLINE static uint64_t find_special(const char* text) { return find_bytes(text, '\\'); }
  bool idle() const { return carry_ == 0; }
  static bool in_quotes() { return false; }

  HWY_INLINE uint64_t hidden(const Word& word, Tokens& tokens) {
    const uint64_t escaped = find_escaped(word.special, carry_) & word.valid;
    note_first(tokens.first_end_marker, escaped & find_bytes(word.text, '.'), word.base - 1);
    return escaped;
  }

 private:
  uint64_t carry_ = 0;
};

template <typename Rules>
HWY_INLINE void tokenize_with(Rules rules, std::string_view text, char delimiter, Tokens& tokens,
                              const Cancellation& cancellation) {
  uint32_t* const separators = tokens.separators.data();
  uint32_t* line_end = tokens.line_ends.data();
  uint64_t* const special = tokens.special.data();
  uint64_t* const inner_line_ends = tokens.inner_line_ends.data();
  size_t count = 0;
  uint64_t unusual = 0;
  uint64_t after_break = 1;
  uint64_t after_cr = 0;
  uint64_t after_hidden_cr = 0;

  size_t base = 0;
  for (; base < text.size() && count < Tokens::kMaxSeparators; base += 64) {
    const char* at = text.data() + base;
    const uint64_t valid = text.size() - base >= 64 ? ~uint64_t{0} : low_bits(text.size() - base);
    uint64_t crs = find_bytes(at, '\r') & valid;
    const uint64_t lfs = find_bytes(at, '\n') & valid;
    uint64_t newlines = crs | lfs;
    uint64_t breaks = (find_bytes(at, delimiter) & valid) | newlines;
    const uint64_t marks = rules.find_special(at) & valid;
    unusual |= find_unusual_bytes(at) & valid;
    special[base / 64] = marks;
    inner_line_ends[base / 64] = 0;

    if (marks != 0 || !rules.idle()) {
      cancellation.check_at(base + 64);  // Only this path is slow enough to need a check.
      const Word word{
          at, static_cast<uint32_t>(base), valid, breaks, newlines, marks, after_break != 0};
      const uint64_t hidden = rules.hidden(word, tokens);
      const uint64_t inner = newlines & hidden & ~(lfs & ((crs & hidden) << 1 | after_hidden_cr));
      after_hidden_cr = (crs & hidden) >> 63;
      inner_line_ends[base / 64] = inner;
      tokens.has_special = true;
      tokens.has_inner_line_ends |= inner != 0;
      crs &= ~hidden;
      newlines &= ~hidden;
      breaks &= ~hidden;
    } else {
      after_hidden_cr = 0;
    }
    after_break = breaks >> 63;

    const uint64_t second_halves = lfs & (crs << 1 | after_cr);
    after_cr = crs >> 63;
    breaks &= ~second_halves;
    newlines &= ~second_halves;

    // Most words hold one line end or none, unpredictably, so the first iteration does not branch.
    do {
      *line_end = count + std::popcount(breaks & ~newlines & (newlines - 1));
      line_end += newlines != 0 ? 1 : 0;
      newlines &= newlines - 1;
    } while (newlines != 0);
    const size_t found = std::popcount(breaks);
    write_positions(breaks, found, base, separators + count);
    count += found;
  }

  tokens.scanned = std::min(base, text.size());
  tokens.separators.resize(count);
  tokens.line_ends.resize(line_end - tokens.line_ends.data());
  tokens.plain_ascii = unusual == 0;
  tokens.ends_in_quotes = rules.in_quotes();
}

}  // namespace

void tokenize_kernel(std::string_view text, const Dialect& dialect, bool in_quotes, Tokens& tokens,
                     const Cancellation& cancellation) {
  if (dialect.style != Dialect::Style::Text) {
    tokenize_with(Quoting(dialect, in_quotes), text, dialect.delimiter, tokens, cancellation);
  } else {
    tokenize_with(Escaping(), text, dialect.delimiter, tokens, cancellation);
  }
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace raw_fdw {

HWY_EXPORT(tokenize_kernel);

void csv::tokenize(std::string_view text, const Dialect& dialect, bool in_quotes, Simd simd,
                   Tokens& tokens, const Cancellation& cancellation) {
  // The kernel checks the limit only once per word and writes whole vectors, so it needs spare
  // room.
  const size_t room = std::min(text.size(), Tokens::kMaxSeparators) + 128;
  tokens.separators.reserve(room);
  tokens.line_ends.reserve(room);
  tokens.special.resize(words_for(text.size()));
  tokens.inner_line_ends.resize(words_for(text.size()));
  tokens.has_special = tokens.has_inner_line_ends = false;
  tokens.first_stray_quote = tokens.first_swallowed_line = tokens.first_end_marker = Tokens::kNone;
  RAW_FDW_KERNEL(tokenize_kernel, simd)(text, dialect, in_quotes, tokens, cancellation);
}

}  // namespace raw_fdw
#endif
