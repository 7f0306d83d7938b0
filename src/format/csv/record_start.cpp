// From the middle of a file one cannot know whether a byte is inside quotes. Both assumptions are
// tried on a small window. Under the wrong one, closing quotes look like stray opening quotes, and
// lines seldom have the table's number of fields.

#include "format/csv/record_start.h"

#include <algorithm>
#include <array>
#include <tuple>

namespace raw_fdw::csv {
namespace {

constexpr uint64_t kFirstWindow = 4 << 10;
constexpr uint64_t kLastWindow = 1 << 20;

/// What the window looks like if it is assumed to start inside quotes, or outside.
struct Interpretation {
  std::optional<uint32_t> start;  ///< The offset of the first record.
  size_t good_lines = 0;
  size_t bad_lines = 0;
  bool stray_quote = false;

  bool clean() const { return bad_lines == 0 && !stray_quote; }
  auto score() const {
    return std::tuple(start.has_value(), bad_lines == 0 && good_lines != 0, good_lines > bad_lines,
                      bad_lines == 0, !stray_quote);
  }
};

Interpretation interpret_window(const Layout& layout, Block& block, bool final, bool in_quotes) {
  block.tokenize(final, in_quotes);
  Interpretation interpretation;
  interpretation.stray_quote = block.tokens().first_stray_quote != Tokens::kNone;
  uint32_t position = 0;
  for (size_t index = 0; index < block.lines(); ++index) {
    const Line line = block.line(index, position);
    position = line.next;
    if (index == 0) {
      interpretation.start = line.next;
    } else if (!line.blank() && !layout.dialect.marks_line(block.text().substr(line.begin))) {
      const bool fits = line.fields == layout.field_count() ||
                        (layout.dialect.null_padding && line.fields < layout.field_count());
      ++(fits ? interpretation.good_lines : interpretation.bad_lines);
    }
  }
  return interpretation;
}

}  // namespace

std::optional<uint64_t> guess_record_start(const File& file, const Layout& layout, Block& block,
                                           uint64_t from, uint64_t limit,
                                           const Cancellation& cancellation) {
  const bool quoting = layout.dialect.style == Dialect::Style::Csv && layout.dialect.quote;
  const uint64_t offset = from - 1;  // A record may start at `from` itself.
  for (uint64_t window = kFirstWindow;; window *= 4) {
    block.bytes().resize(window);
    block.bytes().resize(file.read_up_to(offset, block.bytes(), cancellation));
    const bool final = block.text().size() < window;

    Interpretation best = interpret_window(layout, block, final, false);
    if (quoting && !(best.clean() && best.good_lines > 0)) {
      const Interpretation quoted = interpret_window(layout, block, final, true);
      if (quoted.score() > best.score()) best = quoted;
    }
    // Where bad records are expected, a larger window would only hold more of them.
    const bool sure = best.good_lines > (layout.dialect.keeps_bad_records ? best.bad_lines : 0) &&
                      (best.bad_lines == 0 || layout.dialect.keeps_bad_records);
    if (sure || final || window >= kLastWindow || (!best.start && offset + window >= limit)) {
      if (!best.start || offset + *best.start >= limit) return std::nullopt;
      return offset + *best.start;
    }
  }
}

bool reads_well_either_way(const File& file, const Layout& layout, Block& block, uint64_t from,
                           const Cancellation& cancellation) {
  if (layout.dialect.style != Dialect::Style::Csv || !layout.dialect.quote) return false;
  block.bytes().resize(kFirstWindow);
  block.bytes().resize(file.read_up_to(from - 1, block.bytes(), cancellation));
  const bool final = block.text().size() < kFirstWindow;
  // Starting inside quotes is tried first, since it usually fails.
  return std::ranges::all_of(std::array{true, false}, [&](bool in_quotes) {
    const Interpretation interpretation = interpret_window(layout, block, final, in_quotes);
    return interpretation.clean() && interpretation.good_lines != 0;
  });
}

}  // namespace raw_fdw::csv
