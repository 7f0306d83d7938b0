#pragma once

// How the numbers, dates and times of a workbook are written as text.

#include <cstdint>
#include <string>
#include <string_view>

namespace raw_fdw {

/// What a cell's number format shows. A workbook has no other sign that a number is a date.
enum class NumberStyle : uint8_t { Number, Date, Time, Timestamp, Duration };

NumberStyle style_of_builtin_format(uint32_t id);
NumberStyle style_of_format_code(std::string_view code);

/// Appends the value of a numeric cell. A number has the 15 digits that Excel keeps, and a time is
/// rounded to milliseconds. Text that is no number is appended as it is.
void append_number_cell(std::string& out, std::string_view value, NumberStyle style,
                        bool counts_from_1904);

/// The same for a cell whose value is a date or a time in ISO 8601.
void append_iso_cell(std::string& out, std::string_view value, NumberStyle style);

}  // namespace raw_fdw
