// cfitsio never sees the file. It gets one header at a time in memory, with only the cards that
// describe the data. So it opens nothing, inflates nothing, and meets little that could mislead it.

#include "format/fits/header.h"

#include <fitsio.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <map>
#include <mutex>

#include "base/ascii.h"
#include "base/bits.h"
#include "base/checksum.h"
#include "format/fits/cards.h"
#include "format/formats.h"
#include "format/unsupported.h"

namespace raw_fdw::fits {
namespace {

using packed::Cell;

/// A bound on sizes that keeps all arithmetic on them far from overflow.
constexpr double kMostBytes = 0x1p56;

void append_card(std::string& cards, std::string_view card) {
  cards.append(card).append(kCardBytes - card.size(), ' ');
}

void end_header(std::string& cards) {
  append_card(cards, "END");
  cards.append((kRecordBytes - cards.size() % kRecordBytes) % kRecordBytes, ' ');
}

/// One header, opened in cfitsio. That library's message stack is global, so a mutex allows only
/// one open header at a time.
class OpenHeader {
 public:
  OpenHeader(const std::string& cards, bool primary) : lock_(mutex()) {
    if (!primary) {
      for (const char* card : {"SIMPLE  =                    T", "BITPIX  =                    8",
                               "NAXIS   =                    0"})
        append_card(bytes_, card);
      end_header(bytes_);
    }
    for (size_t at = 0; at < cards.size(); at += kCardBytes) {
      card_numbers_.emplace(trimmed(std::string_view(cards).substr(at, 8)), at / kCardBytes + 1);
    }
    end_header(bytes_.append(cards));
    address_ = bytes_.data();
    size_ = bytes_.size();
    fits_open_memfile(&handle_, "header", READONLY, &address_, &size_, 0, nullptr, &status_);
    if (!primary && status_ == 0) fits_movabs_hdu(handle_, 2, nullptr, &status_);
  }
  OpenHeader(const OpenHeader&) = delete;
  OpenHeader& operator=(const OpenHeader&) = delete;

  ~OpenHeader() {
    if (int status = 0; handle_ != nullptr) fits_close_file(handle_, &status);
    fits_clear_errmsg();
  }

  /// cfitsio's error message, or an empty string if it accepted the header.
  std::string problem() const {
    std::array<char, FLEN_STATUS> text{};
    if (status_ > 0) fits_get_errstatus(status_, text.data());
    return text.data();
  }

  std::optional<std::string> text(const std::string& keyword) const {
    std::array<char, FLEN_VALUE> value{};
    int status = 0;
    const bool found = seek(keyword) && fits_read_key_str(handle_, keyword.c_str(), value.data(),
                                                          nullptr, &status) == 0;
    return found ? std::optional(value.data()) : std::nullopt;
  }

  std::optional<int64_t> number(const std::string& keyword) const {
    LONGLONG value = 0;
    int status = 0;
    const bool found = seek(keyword) && fits_read_key_lnglng(handle_, keyword.c_str(), &value,
                                                             nullptr, &status) == 0;
    return found ? std::optional(value) : std::nullopt;
  }

  const FITSfile& parsed() const { return *handle_->Fptr; }

 private:
  static std::mutex& mutex() {
    static std::mutex only;
    return only;
  }

  /// Moves to the keyword's card through an index, since cfitsio would search all cards each time.
  bool seek(const std::string& keyword) const {
    const auto found = card_numbers_.find(keyword);
    int status = 0;
    return found != card_numbers_.end() && fits_movabs_key(handle_, found->second, &status) == 0;
  }

  std::lock_guard<std::mutex> lock_;
  std::map<std::string, int> card_numbers_;
  std::string bytes_;
  void* address_ = nullptr;
  size_t size_ = 0;
  fitsfile* handle_ = nullptr;
  int status_ = 0;
};

/// Parses TDIM, which names the fastest axis first, into dimensions with the outermost first. Empty
/// if TDIM is malformed or has more than `most` elements.
std::vector<uint64_t> parse_dimensions(std::string_view text, double most) {
  std::vector<uint64_t> dimensions;
  double elements = 1;
  if (text.find_first_not_of("(0123456789, )") != text.npos) return {};
  for (size_t at = 0; (at = text.find_first_of("0123456789", at)) != text.npos;) {
    double size = 0;
    for (; at < text.size() && is_digit(text[at]); ++at) size = 10 * size + (text[at] - '0');
    elements *= size;
    if (elements > most || size == 0) return {};
    dimensions.insert(dimensions.begin(), static_cast<uint64_t>(size));
  }
  return dimensions;
}

Cell binary_cell(int type) {
  using enum Cell::Kind;
  switch (type) {
    case TBIT: return {.kind = Bits, .size = 1};
    case TLOGICAL: return {.kind = Logical, .size = 1};
    case TSTRING: return {.kind = Text, .size = 1};
    case TBYTE: return {.kind = Unsigned, .size = 1};
    case TSHORT: return {.kind = Signed, .size = 2};
    case TLONG: return {.kind = Signed, .size = 4};
    case TLONGLONG: return {.kind = Signed, .size = 8};
    case TFLOAT: return {.kind = Real, .size = 4};
    case TDOUBLE: return {.kind = Real, .size = 8};
    case TCOMPLEX: return {.kind = Real, .size = 4, .is_complex = true};
    case TDBLCOMPLEX: return {.kind = Real, .size = 8, .is_complex = true};
    default: return {};
  }
}

void shape_binary_cell(Cell& cell, const tcolumn& parsed, const std::string& form,
                       const std::string& dimensions) {
  constexpr size_t kMostDimensions = 5;  // PostgreSQL allows 6, and complex numbers need one.
  const bool in_heap = parsed.tdatatype < 0;
  cell.count = parsed.trepeat;
  cell.dimensions =
      parse_dimensions(dimensions, in_heap ? kMostBytes : static_cast<double>(cell.count));
  if (cell.dimensions.size() > kMostDimensions) cell.dimensions.clear();
  if (in_heap) cell.descriptor_size = ascii_lower(form).find('q') != form.npos ? 8 : 4;
  if (cell.count == 0) {
    cell = {};
  } else if (cell.kind == Cell::Kind::Text) {
    const uint64_t whole = in_heap ? UINT32_MAX : cell.count;
    cell.size = cell.dimensions.empty() ? whole : std::min(cell.dimensions.back(), whole);
    cell.count = 1;
    if (!cell.dimensions.empty()) cell.dimensions.pop_back();
  } else if (cell.dimensions.empty() && cell.count != 1 && !in_heap) {
    cell.dimensions = {cell.count};
  }
}

bool is_fits_number(std::string_view text) {
  return text.find_first_of("0123456789") != text.npos &&
         text.find_first_not_of("0123456789+-.eEdD ") == text.npos;
}

/// Returns nothing if the column is malformed, or does not lie within a row.
std::optional<Column> read_column(const OpenHeader& header, int index, uint64_t row_bytes) {
  const tcolumn& parsed = header.parsed().tableptr[index];
  const auto text = [&](const char* keyword) {
    return header.text(keyword + std::to_string(index + 1));
  };
  Column column{text("TTYPE").value_or(""), text("TUNIT").value_or(""), {}};
  Cell& cell = column.cell;
  std::string form = text("TFORM").value_or("");
  if (parsed.trepeat < 0 || parsed.twidth < 0 || parsed.trepeat / 8 > INT32_MAX ||
      parsed.twidth > INT32_MAX)
    return std::nullopt;
  if (header.parsed().hdutype == ASCII_TBL) {
    int status = 0;
    int type = TSTRING;
    fits_ascii_tform(form.data(), &type, nullptr, &cell.implied_decimals, &status);
    cell.kind = type == TSTRING ? Cell::Kind::Text : Cell::Kind::Numeral;
    cell.size = parsed.twidth;
    column.is_whole_numeral = ascii_lower(trimmed(form)).starts_with('i');
    if (const auto null = text("TNULL")) cell.null_text = trimmed(*null);
  } else {
    cell = binary_cell(std::abs(parsed.tdatatype));
    if (cell.kind == Cell::Kind::Absent) return std::nullopt;
    shape_binary_cell(cell, parsed, form, text("TDIM").value_or(""));
    cell.null = header.number("TNULL" + std::to_string(index + 1));
    cell.nan_is_null = true;
  }
  cell.scale = parsed.tscale;
  cell.zero = parsed.tzero;
  const std::string zero = text("TZERO").value_or("0");
  if (!is_fits_number(zero) || !is_fits_number(text("TSCAL").value_or("1"))) return std::nullopt;
  int64_t exact = 0;
  const char* end = zero.data() + zero.size();
  if (const auto read = std::from_chars(zero.data() + (zero[0] == '+' ? 1 : 0), end, exact);
      read.ptr == end && read.ec == std::errc())
    cell.zero_rest = static_cast<int64_t>(exact - static_cast<Int128>(cell.zero));
  cell.offset = parsed.tbcol;
  const uint64_t size = cell.descriptor_size != 0 ? 2 * cell.descriptor_size
                        : cell.kind == Cell::Kind::Text && header.parsed().hdutype == BINARY_TBL
                            ? parsed.trepeat
                            : cell.bytes_of(cell.count);
  return parsed.tbcol >= 0 && parsed.tbcol + size <= row_bytes ? std::optional(column)
                                                               : std::nullopt;
}

// Each of the next three functions returns what is wrong with the header, or an empty string.

/// Finds the size and the kind of a unit's data.
std::string measure(const OpenHeader& header, Hdu& hdu) {
  const int64_t axes = header.number("NAXIS").value_or(0);
  const bool groups =
      hdu.number == 0 && header.number("NAXIS1") == 0 && header.text("GROUPS") == "T";
  double elements = axes > (groups ? 1 : 0) ? 1 : 0;
  std::string shape;
  for (int64_t axis = groups ? 2 : 1; axis <= axes; ++axis) {
    const int64_t size = header.number("NAXIS" + std::to_string(axis)).value_or(0);
    elements *= static_cast<double>(size);
    shape.append(shape.empty() ? "" : " x ").append(std::to_string(size));
  }
  // A primary array has no parameters, unless it is in random groups.
  const bool is_empty_primary = hdu.number == 0 && !groups && elements == 0;
  hdu.is_revised |=
      is_empty_primary && (header.number("PCOUNT") > 0 ||
                           (header.number("NAXIS1") == 0 && header.number("NAXIS2") > 0));
  const auto extra =
      static_cast<double>(is_empty_primary ? 0 : header.number("PCOUNT").value_or(0));
  const double bytes = std::abs(static_cast<double>(header.number("BITPIX").value_or(8))) / 8 *
                       static_cast<double>(header.number("GCOUNT").value_or(1)) *
                       (elements + extra);
  if (!(elements >= 0 && extra >= 0 && bytes >= 0 && bytes + elements < kMostBytes / 16))
    return "its data has an impossible size";
  hdu.heap_end = hdu.data_begin + static_cast<uint64_t>(bytes);
  hdu.next = round_up(hdu.heap_end, kRecordBytes);
  hdu.summary = hdu.holds_image ? "a compressed image"
                : hdu.is_table  ? "a table"
                : groups        ? "random groups"
                : elements == 0 ? "no data"
                                : "an image of " + shape;
  return "";
}

/// Reads a table's geometry and columns. measure() must have run.
std::string read_table(const OpenHeader& header, Hdu& hdu) {
  hdu.row_bytes = header.number("NAXIS1").value_or(0);
  hdu.rows = header.number("NAXIS2").value_or(0);
  const uint64_t table_bytes = hdu.row_bytes * hdu.rows;
  hdu.heap_begin = hdu.data_begin + header.number("THEAP").value_or(table_bytes);
  if (header.number("PCOUNT") == 0) hdu.heap_begin = hdu.heap_end;
  if (hdu.heap_begin < hdu.data_begin + table_bytes || hdu.heap_begin > hdu.heap_end)
    return "THEAP lies outside its data";
  if (hdu.row_bytes > INT32_MAX) return "its rows have an impossible size";
  for (int index = 0; index < header.parsed().tfield; ++index) {
    std::optional<Column> column = read_column(header, index, hdu.row_bytes);
    if (!column)
      return "column " + std::to_string(index + 1) + " is malformed, or does not fit its rows";
    hdu.is_revised |=
        column->cell.descriptor_size != 0 && header.text("TDIM" + std::to_string(index + 1));
    hdu.columns.push_back(std::move(*column));
  }
  return "";
}

std::string interpret(const std::string& cards, Hdu& hdu) {
  const OpenHeader header(cards, hdu.number == 0);
  std::string problem = header.problem();
  if (!problem.empty()) return problem;
  hdu.name = header.text("EXTNAME").value_or("");
  const bool has_columns = header.parsed().hdutype != IMAGE_HDU;
  hdu.is_table |= has_columns;
  problem = measure(header, hdu);
  return problem.empty() && has_columns ? read_table(header, hdu) : problem;
}

Hdu read_hdu(const File& file, uint32_t number, uint64_t offset, const Cancellation& cancellation) {
  Hdu hdu{.number = number};
  const std::string cards = read_cards(file, offset, hdu, cancellation);
  hdu.hash = hash_bytes(cards);
  if (const std::string problem = check_mandatory_cards(cards, number == 0); !problem.empty())
    throw damaged(file, number, offset, problem);
  const std::string problem = interpret(cards, hdu);
  if (problem.empty()) return hdu;

  // Read as an image, a malformed table still gives its name and size, so later HDUs can be found.
  std::string as_image;
  append_card(as_image, "XTENSION= 'IMAGE   '");
  hdu.is_table = starts_table(cards);
  if (!hdu.is_table || !interpret(as_image.append(cards, kCardBytes), hdu).empty())
    throw damaged(file, number, offset, problem);
  hdu.fault = damaged(file, number, offset, problem);
  return hdu;
}

}  // namespace

void for_each_hdu(const File& stored, const Cancellation& cancellation,
                  const std::function<bool(Hdu&)>& visit) {
  const std::unique_ptr<const File> cursor = stored.another_cursor();
  const File& file = cursor ? *cursor : stored;
  uint64_t offset = 0;
  for (uint32_t number = 0;; ++number) {
    std::string head(kCardBytes, '\0');
    head.resize(file.read_up_to(offset, head, cancellation));
    if (number == 0 && !head.starts_with("SIMPLE  =")) {
      throw Error(sqlstate::kBadCopyFileFormat,
                  "file " + in_quotes(file.path()) + " is not in format fits")
          .with_detail("It does not start with the keyword SIMPLE.")
          .with_hint(hint_for_unsupported_format(head) + hint_for_record_format(head));
    }
    // FITS allows special records after the last HDU.
    if (number != 0 &&
        (head.empty() ||
         !std::string_view("XTENSION").starts_with(std::string_view(head).substr(0, 8))))
      return;
    Hdu hdu = read_hdu(file, number, offset, cancellation);
    offset = hdu.next;
    const uint64_t end = hdu.heap_end;
    if (!visit(hdu)) return;
    if (file.ends_at(end - 1, cancellation))
      throw damaged(file, number, end, "the file ends before its data does");
  }
}

}  // namespace raw_fdw::fits
