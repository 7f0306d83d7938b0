#include "format/fits/cards.h"

#include <algorithm>
#include <array>
#include <charconv>

#include "base/ascii.h"

namespace raw_fdw::fits {
namespace {

bool describes_data(std::string_view card) {
  static constexpr std::array<std::string_view, 18> kKeywords = {
      "SIMPLE",  "XTENSION", "BITPIX", "NAXIS", "PCOUNT", "GCOUNT", "GROUPS", "TFIELDS", "THEAP",
      "EXTNAME", "TTYPE",    "TFORM",  "TUNIT", "TSCAL",  "TZERO",  "TNULL",  "TDIM",    "TBCOL"};
  const std::string_view keyword =
      card.substr(0, std::min<size_t>(card.find_first_of(" =0123456789"), 8));
  return std::find(kKeywords.begin(), kKeywords.end(), keyword) != kKeywords.end();
}

bool has_value(std::string_view card) {
  const size_t sign = card.find('=');
  const std::string_view rest = sign < card.find('/') ? trimmed(card.substr(sign + 1)) : "";
  return !rest.empty() && rest[0] != '/';
}

}  // namespace

Error damaged(const File& file, uint32_t hdu, uint64_t offset, const std::string& problem) {
  return Error(sqlstate::kBadCopyFileFormat, "invalid FITS header: " + problem)
      .with_hint("Check that the file is complete and intact.")
      .with_context(describe_location(file.path(), 0, "") + ", HDU " + std::to_string(hdu) +
                    ", byte " + std::to_string(offset));
}

std::string read_cards(const File& file, uint64_t offset, Hdu& hdu,
                       const Cancellation& cancellation) {
  constexpr size_t kMostCards = 10'000;
  constexpr uint64_t kMostHeaderBytes = 1'000'000 * kCardBytes;
  std::string cards;
  std::array<char, kRecordBytes> record{};
  for (const uint64_t begin = offset;; offset += kRecordBytes) {
    cancellation.check();
    if (offset - begin >= kMostHeaderBytes) {
      Error error = damaged(file, hdu.number, begin, "it has more than a million cards");
      error.sqlstate = sqlstate::kProgramLimitExceeded;
      throw Error(error);
    }
    if (file.read_up_to(offset, record, cancellation) != kRecordBytes) {
      throw damaged(file, hdu.number, offset, "the file ends within it");
    }
    for (size_t at = 0; at < kRecordBytes; at += kCardBytes) {
      const std::string_view card(&record.at(at), kCardBytes);
      if (card.starts_with("END     ")) {
        hdu.data_begin = offset + kRecordBytes;
        return cards;
      }
      const bool is_text =
          std::all_of(card.begin(), card.begin() + 8, [](char c) { return c >= ' '; });
      if (!is_text || cards.size() > kMostCards * kCardBytes)
        throw damaged(file, hdu.number, offset + at, "it has no END");
      const bool is_set = trimmed(card.substr(9)).starts_with('T');
      hdu.holds_image |= card.starts_with("ZIMAGE  =") && is_set;
      hdu.is_compressed |= card.starts_with("ZTABLE  =") && is_set;
      if (!describes_data(card)) continue;
      if (has_value(card)) {
        cards.append(card);
      } else {
        hdu.is_revised = true;
      }
    }
  }
}

bool starts_table(std::string_view cards) {
  const std::string_view kind = cards.substr(0, kCardBytes);
  return kind.starts_with("XTENSION") && kind.find("TABLE") < kind.find('/');
}

std::string check_mandatory_cards(std::string_view cards, bool primary) {
  std::string problem;
  const auto take = [&](std::string keyword, int64_t least, int64_t most) {
    cards.remove_prefix(std::min(kCardBytes, cards.size()));
    const std::string_view card = cards.substr(0, kCardBytes);
    std::string_view text =
        trimmed(card.substr(std::min<size_t>(10, card.size()), card.find('/') - 10));
    text.remove_prefix(text.starts_with('+') ? 1 : 0);
    int64_t value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    const bool sound =
        card.starts_with(std::string(keyword).append(8 - keyword.size(), ' ') + "= ") &&
        error == std::errc() && end == text.end() && value >= least && value <= most;
    if (!sound && problem.empty()) problem = keyword.append(" is missing, out of place or invalid");
    return sound ? value : 0;
  };
  const std::string_view kind = cards.substr(0, kCardBytes);
  const bool is_table = starts_table(cards);
  if (!primary && (!kind.starts_with("XTENSION= '") || kind.find('\'', 11) == kind.npos))
    return "XTENSION is invalid";
  take("BITPIX", is_table ? 8 : -64, is_table ? 8 : 64);
  const int64_t axes = take("NAXIS", is_table ? 2 : 0, is_table ? 2 : 99);
  for (int64_t axis = 1; axis <= axes; ++axis) take("NAXIS" + std::to_string(axis), 0, INT64_MAX);
  if (!is_table) return problem;
  take("PCOUNT", 0, INT64_MAX);
  take("GCOUNT", 1, 1);
  take("TFIELDS", 0, 999);
  return problem;
}

}  // namespace raw_fdw::fits
