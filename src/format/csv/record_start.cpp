// From the middle of a file one cannot know whether a byte is inside quotes. Both readings are
// tried on a small window: in the wrong one, closing quotes look like stray opening ones, and lines
// seldom have the table's number of fields.

#include "format/csv/record_start.h"

#include <algorithm>
#include <tuple>

namespace raw_fdw::csv {
namespace {

constexpr uint64_t kFirstWindow = 4 << 10;
constexpr uint64_t kLastWindow = 1 << 20;

/// What the window looks like under one reading.
struct Reading {
  std::optional<uint32_t> start;  ///< Of the first record.
  size_t good_lines = 0;
  size_t bad_lines = 0;
  bool stray_quote = false;

  bool clean() const { return bad_lines == 0 && !stray_quote; }
  auto merit() const { return std::tuple(start.has_value(), bad_lines == 0, !stray_quote); }
};

Reading try_reading(const Layout& layout, Block& block, bool final, bool in_quotes) {
  block.tokenize(final, in_quotes);
  Reading reading;
  reading.stray_quote = block.tokens().first_stray_quote != Tokens::kNone;
  uint32_t position = 0;
  for (size_t index = 0; index < block.lines(); ++index) {
    const Line line = block.line(index, position);
    position = line.next;
    if (index == 0) {
      reading.start = line.next;
    } else if (!line.blank()) {
      ++(line.fields == layout.fields.size() ? reading.good_lines : reading.bad_lines);
    }
  }
  return reading;
}

}  // namespace

std::optional<uint64_t> guess_record_start(const File& file, const Layout& layout, Block& block,
                                           uint64_t from, uint64_t limit) {
  const bool quoting = layout.dialect.style == Dialect::Style::Csv && layout.dialect.quote;
  const uint64_t offset = from - 1;  // A record may start at `from` itself.
  for (uint64_t window = kFirstWindow;; window *= 4) {
    const bool final = window >= file.size() - offset;
    block.bytes().resize(std::min(window, file.size() - offset));
    file.read(offset, block.bytes());

    Reading best = try_reading(layout, block, final, false);
    if (quoting && !(best.clean() && best.good_lines > 0)) {
      const Reading quoted = try_reading(layout, block, final, true);
      if (quoted.merit() > best.merit()) best = quoted;
    }
    const bool sure = best.bad_lines == 0 && best.good_lines > 0;
    if (sure || final || window >= kLastWindow || (!best.start && offset + window >= limit)) {
      if (!best.start || offset + *best.start >= limit) return std::nullopt;
      return offset + *best.start;
    }
  }
}

}  // namespace raw_fdw::csv
