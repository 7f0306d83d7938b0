// The tokenizer turns each 64 bytes into one word per character of interest, a bit per byte, and
// resolves quoting and escaping with arithmetic on those words. A byte is inside quotes if an odd
// number of quotes precedes it, which is a prefix XOR. A byte is escaped if it follows an odd run
// of escapes, which the carries of an addition find. Nothing branches on a single byte.
//
// It makes several passes over each span of a few kB. Quotes and line ends get passes that visit
// only the words that have some, since the processor cannot predict which words those are.

#include "format/csv/tokenizer.h"

#include <algorithm>
#include <array>
#include <bit>

#include "base/ascii.h"
#include "base/bits.h"
#include "format/csv/field_scanner.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "format/csv/tokenizer.cpp"
#include <hwy/foreach_target.h>
#include <span>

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

#if HWY_TARGET <= HWY_AVX3 && HWY_ARCH_X86
/// Writes `base` plus the position of each set bit, and up to 16 extra entries.
HWY_INLINE void write_positions(uint64_t bits, uint32_t base, uint32_t* out) {
  const hn::ScalableTag<uint32_t> tag;
  auto positions = hn::Add(hn::Iota(tag, 0), hn::Set(tag, base));
  for (int quarter = 0; quarter < 4; ++quarter) {
    const auto mask = static_cast<uint16_t>(bits >> (16 * quarter));
    hn::StoreU(hn::CompressBits(positions, reinterpret_cast<const uint8_t*>(&mask)), tag, out);
    out += std::popcount(mask);
    positions = hn::Add(positions, hn::Set(tag, 16));
  }
}
#else
/// For each value of a byte, the positions of its set bits.
alignas(32) constexpr auto kBitPositions = [] {
  std::array<std::array<uint32_t, 8>, 256> positions{};
  for (unsigned byte = 0; byte < 256; ++byte) {
    for (unsigned bits = byte, i = 0; bits != 0; bits &= bits - 1)
      positions[byte][i++] = std::countr_zero(bits);
  }
  return positions;
}();

HWY_INLINE void write_positions(uint64_t bits, uint32_t base, uint32_t* out) {
  const hn::CappedTag<uint32_t, 8> tag;
  auto first = hn::Set(tag, base);
#pragma GCC unroll 8
  for (int eighth = 0; eighth < 8; ++eighth, bits >>= 8) {
    const auto byte = static_cast<uint8_t>(bits);
    for (size_t i = 0; i < 8; i += hn::Lanes(tag))
      hn::StoreU(hn::Add(first, hn::Load(tag, &kBitPositions[byte][i])), tag, out + i);
    out += std::popcount(uint32_t{byte});
    first = hn::Add(first, hn::Set(tag, 8));
  }
}
#endif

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
        literal_(dialect.quotes_are_data()),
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
      tokens.has_literal_quotes = true;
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

/// Tokenizes a text, one span of words after the other. `Rules` is Quoting or Escaping.
template <typename Rules>
class Tokenizer {
 public:
  Tokenizer(Rules rules, std::string_view text, char delimiter, Tokens& tokens)
      : rules_(rules), text_(text), delimiter_(delimiter), tokens_(tokens) {}

  HWY_INLINE void run(const Cancellation& cancellation) {
    const size_t all_words = words_for(text_.size());
    for (size_t spans = 1; first_ < all_words && separators_ < Tokens::kMaxSeparators; ++spans) {
      cancellation.check_at(spans * kSpanWords * 64);
      // Only the span's last word can reach the limit.
      words_ = std::min(
          {kSpanWords, all_words - first_, words_for(Tokens::kMaxSeparators - separators_)});
      find_characters();
      list_words_with_special();
      hide_inner_breaks();
      if (has_crs_ || after_cr_ != 0) join_crlfs();
      list_separators();
      first_ += words_;
    }
    tokens_.special_words_before[first_] = special_words_;
    tokens_.scanned = std::min(64 * first_, text_.size());
    tokens_.separators.resize(separators_);
    tokens_.line_ends.resize(lines_);
    tokens_.has_special = special_words_ != 0;
    tokens_.ends_in_quotes = rules_.in_quotes();
  }

 private:
  static constexpr size_t kSpanWords = 128;

  /// The bytes of a word of the span that lie before the end of the text.
  uint64_t valid_bytes(size_t word) const {
    const size_t rest = text_.size() - 64 * (first_ + word);
    return rest >= 64 ? ~uint64_t{0} : low_bits(rest);
  }

  HWY_INLINE void find_characters() {
    const Tag<uint8_t> tag;
    auto lowest = hn::Set(tag, 1);
    auto highest = lowest;
    uint64_t* HWY_RESTRICT special = &tokens_.special[first_];
    uint64_t any_cr = 0;
    const auto find = [&, rules = rules_, delimiter = delimiter_](size_t word,
                                                                  const char* at) HWY_ATTR {
      for (size_t i = 0; i < 64; i += hn::Lanes(tag)) {
        const auto bytes = hn::LoadU(tag, reinterpret_cast<const uint8_t*>(at) + i);
        lowest = hn::Min(lowest, bytes);
        highest = hn::Max(highest, bytes);
      }
      const uint64_t crs = find_bytes(at, '\r');
      const uint64_t newlines = crs | find_bytes(at, '\n');
      const uint64_t breaks = find_bytes(at, delimiter) | newlines;
      const uint64_t marks = rules.find_special(at);
      any_cr |= crs;
      crs_[word] = crs;
      newlines_[word] = newlines;
      breaks_[word] = breaks;
      special[word] = marks;
    };

    const char* text = text_.data() + 64 * first_;
    const size_t whole = std::min(words_, text_.size() / 64 - first_);
    for (size_t word = 0; word < whole; ++word) find(word, text + 64 * word);
    if (whole != words_) {
      std::array<char, 64> last;
      last.fill(' ');
      text_.substr(64 * (first_ + whole)).copy(last.data(), last.size());
      find(whole, last.data());
      breaks_[whole] &= valid_bytes(whole);
      special[whole] &= valid_bytes(whole);
    }
    has_crs_ = any_cr != 0;
    tokens_.has_zero_bytes |= !hn::AllFalse(tag, hn::Eq(lowest, hn::Zero(tag)));
    tokens_.is_ascii &= hn::AllFalse(tag, hn::TestBit(highest, hn::Set(tag, 0x80)));
  }

  HWY_INLINE void list_words_with_special() {
    const uint64_t* special = &tokens_.special[first_];
    uint32_t* HWY_RESTRICT special_before = &tokens_.special_words_before[first_];
    size_t listed = 0;
    for (size_t word = 0, words = words_, earlier = special_words_; word < words; ++word) {
      special_before[word] = earlier + listed;
      words_with_special_[listed] = word;
      listed += special[word] != 0 ? 1 : 0;
    }
    words_with_special_[listed] = words_;
    special_words_ += listed;
  }

  /// Removes the delimiters and line ends that are quoted or escaped.
  HWY_INLINE void hide_inner_breaks() {
    uint64_t* inner_line_ends = &tokens_.inner_line_ends[first_];
    std::fill_n(inner_line_ends, words_, 0);
    const uint32_t* next_special = words_with_special_.data();
    for (size_t i = rules_.idle() ? *next_special : 0; i < words_;
         i = rules_.idle() ? *next_special : i + 1) {
      next_special += *next_special == i ? 1 : 0;
      const auto base = static_cast<uint32_t>(64 * (first_ + i));
      const bool starts_field = i == 0 ? after_break_ : breaks_[i - 1] >> 63 != 0;
      const uint64_t hidden =
          rules_.hidden({text_.data() + base, base, valid_bytes(i), breaks_[i], newlines_[i],
                         tokens_.special[first_ + i], starts_field},
                        tokens_);
      if (const uint64_t inner = newlines_[i] & hidden; inner != 0) [[unlikely]] {
        const uint64_t after_cr = (crs_[i] & hidden) << 1 | (end_of_inner_cr_ == base ? 1 : 0);
        inner_line_ends[i] = inner & (crs_[i] | ~after_cr);
        tokens_.has_inner_line_ends = true;
        if ((crs_[i] & hidden) >> 63 != 0) end_of_inner_cr_ = base + 64;
        crs_[i] &= ~hidden;
        newlines_[i] &= ~hidden;
      }
      breaks_[i] &= ~hidden;
    }
    after_break_ = breaks_[words_ - 1] >> 63 != 0;
  }

  /// Removes the LF of each CRLF.
  HWY_INLINE void join_crlfs() {
    uint64_t after_cr = after_cr_;
    for (size_t i = 0, words = words_; i < words; ++i) {
      const uint64_t second_halves = newlines_[i] & ~crs_[i] & (crs_[i] << 1 | after_cr);
      after_cr = crs_[i] >> 63;
      breaks_[i] &= ~second_halves;
      newlines_[i] &= ~second_halves;
    }
    after_cr_ = after_cr;
  }

  HWY_INLINE void list_separators() {
    uint32_t* const separators = tokens_.separators.data();
    std::array<uint32_t, kSpanWords> separators_before;
    std::array<uint32_t, kSpanWords> words_with_newlines;
    size_t listed = 0;
    size_t count = separators_;
    for (size_t i = 0, words = words_, base = 64 * first_; i < words; ++i, base += 64) {
      separators_before[i] = count;
      words_with_newlines[listed] = i;
      listed += newlines_[i] != 0 ? 1 : 0;
      const uint64_t breaks = breaks_[i];
      write_positions(breaks, base, separators + count);
      count += std::popcount(breaks);
    }
    separators_ = count;

    uint32_t* line_end = tokens_.line_ends.data() + lines_;
    for (const uint32_t i : std::span(words_with_newlines).first(listed)) {
      for (uint64_t newlines = newlines_[i]; newlines != 0; newlines &= newlines - 1)
        *line_end++ = separators_before[i] + std::popcount(breaks_[i] & ~newlines & (newlines - 1));
    }
    lines_ = line_end - tokens_.line_ends.data();
  }

  Rules rules_;
  std::string_view text_;
  char delimiter_;
  Tokens& tokens_;

  // The span: its first word within the text, its length, and a bitmap for each of its words.
  size_t first_ = 0;
  size_t words_ = 0;
  std::array<uint64_t, kSpanWords> breaks_;
  std::array<uint64_t, kSpanWords> newlines_;
  std::array<uint64_t, kSpanWords> crs_;
  std::array<uint32_t, kSpanWords + 1> words_with_special_;  ///< Ends with `words_`.
  bool has_crs_ = false;

  // What the text so far has had.
  size_t separators_ = 0;
  size_t lines_ = 0;
  uint32_t special_words_ = 0;
  bool after_break_ = true;
  uint64_t after_cr_ = 0;
  /// The position after the last quoted or escaped CR that ended a word.
  uint32_t end_of_inner_cr_ = Tokens::kNone;
};

}  // namespace

void tokenize_kernel(std::string_view text, const Dialect& dialect, bool in_quotes, Tokens& tokens,
                     const Cancellation& cancellation) {
  if (dialect.style != Dialect::Style::Text) {
    Tokenizer(Quoting(dialect, in_quotes), text, dialect.delimiter, tokens).run(cancellation);
  } else {
    Tokenizer(Escaping(), text, dialect.delimiter, tokens).run(cancellation);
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
  tokens.special_words_before.resize(words_for(text.size()) + 1);
  tokens.has_inner_line_ends = tokens.has_literal_quotes = tokens.has_zero_bytes = false;
  tokens.is_ascii = true;
  tokens.first_stray_quote = tokens.first_swallowed_line = tokens.first_end_marker = Tokens::kNone;
  if (dialect.is_scanned_by_field())
    return tokenize_by_field(text, dialect, in_quotes, tokens, cancellation);
  RAW_FDW_KERNEL(tokenize_kernel, simd)(text, dialect, in_quotes, tokens, cancellation);
}

}  // namespace raw_fdw
#endif
