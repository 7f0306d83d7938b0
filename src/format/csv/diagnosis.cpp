#include "format/csv/diagnosis.h"

#include <algorithm>

#include "base/utf8.h"

namespace raw_fdw::csv {
namespace {

Error layout_error(std::string message) {
  return {sqlstate::kBadCopyFileFormat, std::move(message)};
}

std::string count_of(size_t count, const std::string& noun) {
  return std::to_string(count) + ' ' + noun + (count == 1 ? "" : "s");
}

std::string hexadecimal(std::string_view bytes) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string text;
  for (const char byte : bytes) {
    const auto value = static_cast<uint8_t>(byte);
    text.append(text.empty() ? "0x" : " 0x").append({kDigits[value >> 4], kDigits[value & 15]});
  }
  return text;
}

const char* encoding_hint(std::string_view record, char bad_byte) {
  if (record.starts_with("\x1f\x8b") || record.starts_with("\x28\xb5\x2f\xfd")) {
    return "The file is compressed. Unpack it first.";
  }
  if (record.starts_with("\xff\xfe") || record.starts_with("\xfe\xff")) {
    return "The file is in UTF-16. Convert it to UTF-8 first.";
  }
  if (bad_byte == '\0')
    return "Text cannot hold a zero byte. The file may be binary, or in UTF-16.";
  return "Name the file's encoding in the option \"encoding\", for example 'WIN1252' or 'LATIN1'.";
}

}  // namespace

std::string Diagnosis::place_of_field(size_t field, uint32_t inner_lines) const {
  const auto& fields = layout_.fields;
  return describe_place(path_, line_ + inner_lines,
                        field < fields.size() ? fields[field].name : std::to_string(field + 1));
}

std::string Diagnosis::place_of_byte(uint32_t position) const {
  const Buffer<uint32_t>& separators = block_.tokens().separators;
  const auto* separator = std::lower_bound(separators.begin(), separators.end(), position);
  return place_of_field(separator - separators.begin(), block_.inner_lines_before(position));
}

Error Diagnosis::bad_record(size_t max_record_size) const {
  const Tokens& tokens = block_.tokens();
  const bool complete = block_.lines() != 0;
  const uint32_t end = complete ? block_.line(0, 0).end : tokens.scanned;

  // Of a record that goes on, the last character may be cut.
  const bool goes_on = !complete && (end > max_record_size || end < block_.text().size());
  const uint32_t invalid = block_.first_invalid_byte();
  // What a stray quote swallows is no part of this record, and ends wherever the block does.
  const uint32_t swallowed =
      layout_.dialect.stray_quotes_span_lines ? Tokens::kNone : tokens.first_swallowed_line;
  if (invalid < std::min(end, swallowed) && !(goes_on && end - invalid < 4)) {
    return invalid_bytes(invalid);
  }
  if (swallowed < end) return stray_quote(swallowed);
  if (tokens.first_end_marker < end) {
    return layout_error("end-of-copy marker is not alone on its line")
        .with_hint(R"(In format text a backslash is written \\. Is this file in format csv?)")
        .with_context(place_of_byte(tokens.first_end_marker));
  }
  if (end > max_record_size) return too_long(max_record_size);
  if (complete) return wrong_field_count(block_.line(0, 0).fields);
  if (goes_on) return wrong_field_count(tokens.separators.size());
  return layout_error("unterminated CSV quoted field")
      .with_detail("The file ends before the quote is closed.")
      .with_hint(R"(Check the options "quote" and "escape", and that the file is complete.)")
      .with_context(place_of_byte(tokens.separators.empty() ? 0 : tokens.separators.end()[-1] + 1));
}

Error Diagnosis::invalid_bytes(uint32_t position) const {
  const std::string_view text = block_.text();
  const std::string_view bytes = text.substr(position, utf8_sequence_length(text[position]));
  return Error(sqlstate::kCharacterNotInRepertoire,
               "invalid byte sequence for encoding " + in_quotes(layout_.dialect.encoding_name) +
                   (may_quote_ ? ": " + hexadecimal(bytes) : ""))
      .with_hint(encoding_hint(text, bytes[0]))
      .with_context(place_of_byte(position));
}

Error Diagnosis::foreign_byte_order_mark() const {
  return Error(sqlstate::kCharacterNotInRepertoire,
               "file has a UTF-8 byte-order mark, but is read as " +
                   in_quotes(layout_.dialect.encoding_name))
      .with_hint(R"(Set the option "encoding" to 'UTF8'.)")
      .with_context(place_of_field(0));
}

Error Diagnosis::stray_quote(uint32_t position) const {
  return layout_error("stray quote in CSV field")
      .with_detail("A quote in the middle of a field would join this line with the next.")
      .with_hint(
          "If the file does not quote its fields, set the option \"quote\" to ''. To join the "
          "lines as COPY does, set \"stray_quotes\" to 'copy'.")
      .with_context(place_of_byte(position));
}

Error Diagnosis::too_long(size_t max_record_size) const {
  const Tokens& tokens = block_.tokens();
  const uint32_t* last = std::lower_bound(tokens.separators.begin(), tokens.separators.end(),
                                          static_cast<uint32_t>(max_record_size));
  const bool open_quote = block_.lines() == 0 && tokens.ends_in_quotes;
  return Error(sqlstate::kProgramLimitExceeded, "record is longer than raw_fdw.max_record_size")
      .with_detail("The limit is " + count_of(max_record_size, "byte") + "." +
                   (open_quote ? " A quote is still open." : ""))
      .with_hint(open_quote ? "Look for an unterminated quote, or raise raw_fdw.max_record_size."
                            : "Check the file's format, or raise raw_fdw.max_record_size.")
      .with_context(place_of_field(last - tokens.separators.begin()));
}

Error Diagnosis::wrong_field_count(size_t fields) const {
  const size_t expected = layout_.fields.size();
  const bool looks_like_csv =
      layout_.dialect.style == Dialect::Style::Text && fields == 1 &&
      block_.text().substr(0, block_.line(0, 0).end).find(',') != std::string_view::npos;
  return layout_error(fields < expected
                          ? "missing data for column " + in_quotes(layout_.fields[fields].name)
                          : "extra data after last expected column")
      .with_detail("The record has " + std::string(block_.lines() == 0 ? "more than " : "") +
                   count_of(fields, "field") + ", and the table " + count_of(expected, "column") +
                   ".")
      .with_hint(looks_like_csv
                     ? "The file looks like CSV. Set the option \"format\" to 'csv'."
                     : "Check the table's columns and the option \"delimiter\", or mend the line.")
      .with_context(place_of_field(std::min(fields, expected)));
}

std::optional<Error> Diagnosis::header_mismatch(std::span<const Field> names) const {
  const auto& fields = layout_.fields;
  const char* hint = "Make the table's columns follow the header, or set \"header\" to 'true'.";
  if (names.size() != fields.size()) {
    return layout_error("wrong number of fields in header line: got " +
                        std::to_string(names.size()) + ", expected " +
                        std::to_string(fields.size()))
        .with_hint(hint)
        .with_context(place_of_field(std::min(names.size(), fields.size())));
  }
  for (size_t i = 0; i < names.size(); ++i) {
    if (names[i].text() == fields[i].header_name) continue;
    // The file's bytes can be shown only if they are valid in the database's encoding.
    const bool printable =
        may_quote_ && names[i].state == Field::State::Text &&
        (is_ascii(names[i].text()) || (layout_.dialect.utf8 && !layout_.dialect.converted));
    const std::string got = printable ? in_quotes(names[i].text()) : "another name";
    return layout_error("column name mismatch in header line field " + std::to_string(i + 1) +
                        ": got " + got + ", expected " + in_quotes(fields[i].name))
        .with_hint(hint)
        .with_context(place_of_field(i));
  }
  return std::nullopt;
}

}  // namespace raw_fdw::csv
