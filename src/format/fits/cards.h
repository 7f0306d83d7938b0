#pragma once

// Reads and checks the cards of a FITS header before cfitsio sees them.

#include <string>
#include <string_view>

#include "format/fits/header.h"

namespace raw_fdw::fits {

inline constexpr size_t kCardBytes = 80;
inline constexpr size_t kRecordBytes = 2880;

Error damaged(const File& file, uint32_t hdu, uint64_t offset, const std::string& problem);

/// Reads the header at `offset`, sets Hdu::data_begin, and returns the cards that describe the
/// data. A keyword with an undefined value is left out, so that its default applies.
std::string read_cards(const File& file, uint64_t offset, Hdu& hdu,
                       const Cancellation& cancellation);

/// Whether the cards are those of a binary or ASCII table.
bool starts_table(std::string_view cards);

/// Returns what is wrong with the mandatory cards, or an empty string. On some such faults, cfitsio
/// would go on with uninitialized values.
std::string check_mandatory_cards(std::string_view cards, bool primary);

}  // namespace raw_fdw::fits
