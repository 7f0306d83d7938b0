#include "format/csv/diagnosis.h"

#include <algorithm>

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/formats.h"
#include "format/unsupported.h"
#include "io/stream/unpacking.h"

namespace raw_fdw::csv {
namespace {

Error layout_error(std::string message) {
  return {sqlstate::kBadCopyFileFormat, std::move(message)};
}

std::string count_of(size_t count, const std::string& noun) {
  return std::to_string(count) + ' ' + noun + (count == 1 ? "" : "s");
}

std::string hexadecimal(std::string_view bytes) {
  std::string text;
  for (const char byte : bytes)
    append_hexadecimal(text.append(text.empty() ? "0x" : " 0x"), {&byte, 1});
  return text;
}

std::string encoding_hint(std::string_view record, char bad_byte) {
  if (std::string hint = hint_for_unsupported_format(record); !hint.empty()) return hint;
  if (const FileFormat* format = recognize_format(record);
      format != nullptr && (bad_byte == '\0' || format->is_columnar))
    return hint_for_record_format(record);
  if (!marked_encoding(record).empty()) {
    return "The file is in UTF-16. Set the option \"encoding\" to 'UTF16'.";
  }
  if (bad_byte == '\0') {
    return "Text cannot hold a zero byte. If the file is in UTF-16, set the option \"encoding\" to "
           "'UTF16LE' or 'UTF16BE'.";
  }
  return "Name the file's encoding in the option \"encoding\", for example 'WIN1252' or 'LATIN1'.";
}

}  // namespace

std::string Diagnosis::place_of_field(size_t field, uint32_t inner_lines) const {
  column_ = layout_.dialect.style == Dialect::Style::Fixed ? "" : layout_.name_of_field(field);
  return describe_location(path_, line_ + inner_lines, column_);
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

  // If the record continues beyond the block, its last character may be incomplete.
  const bool goes_on = !complete && (end > max_record_size || end < block_.text().size());
  const uint32_t invalid = block_.first_invalid_byte();
  // The bytes that a stray quote swallows are not blamed: they belong to other records, and their
  // extent depends on where the block ends.
  const uint32_t swallowed = block_.quote_fault().position;
  if (invalid < std::min(end, swallowed) && !(goes_on && end - invalid < 4)) {
    return invalid_bytes(invalid);
  }
  if (swallowed < end) return misplaced_quote(block_.quote_fault());
  if (tokens.first_end_marker < end) {
    return layout_error("end-of-copy marker is not alone on its line")
        .with_hint(R"(In format text a backslash is written \\. Is this file in format csv?)")
        .with_context(place_of_byte(tokens.first_end_marker));
  }
  if (end > max_record_size) return too_long(max_record_size);
  if (block_.first_misaligned_byte() < end) {
    return layout_error("value reaches beyond its column")
        .with_hint(R"(Attach the file again, or change the columns' options "offset" and "width".)")
        .with_context(place_of_field(0));
  }
  if (complete) return wrong_field_count(block_.line(0, 0).fields);
  if (goes_on) return wrong_field_count(tokens.separators.size());
  return layout_error("unterminated CSV quoted field")
      .with_detail("The file ends before the quote is closed.")
      .with_hint(R"(Check the options "quote" and "escape", and that the file is complete.)")
      .with_context(place_of_byte(tokens.separators.empty() ? 0 : tokens.separators.end()[-1] + 1));
}

BadRecord Diagnosis::describe(size_t max_record_size) const {
  const Diagnosis without_quoting(layout_, block_, path_, line_, false);
  std::string reason = without_quoting.bad_record(max_record_size).message;
  return {std::move(reason), without_quoting.column_};
}

BadRecord Diagnosis::describe_field_count(size_t fields) const {
  if (fields > layout_.field_count() || layout_.field_count() == 0) {
    return {"extra data after last expected column"};
  }
  const std::string column = layout_.name_of_field(fields);
  return {"missing data for column " + in_quotes(column), column};
}

Error Diagnosis::invalid_bytes(uint32_t position) const {
  const std::string_view text = block_.text();
  const std::string_view bytes = text.substr(position, utf8_sequence_length(text[position]));
  // A stream that was converted to UTF-8 has a marker in place of the file's invalid bytes.
  const bool converted = layout_.dialect.utf8 && layout_.dialect.encoding_name != "UTF8";
  return Error(sqlstate::kCharacterNotInRepertoire,
               "invalid byte sequence for encoding " + in_quotes(layout_.dialect.encoding_name) +
                   (may_quote_ && !converted ? ": " + hexadecimal(bytes) : ""))
      .with_hint(encoding_hint(text, bytes[0]))
      .with_context(place_of_byte(position));
}

Error Diagnosis::unexpected_byte_order_mark() const {
  return Error(sqlstate::kCharacterNotInRepertoire,
               "file has a UTF-8 byte-order mark, but is read as " +
                   in_quotes(layout_.dialect.encoding_name))
      .with_hint(R"(Set the option "encoding" to 'UTF8'.)")
      .with_context(place_of_field(0));
}

Error Diagnosis::misplaced_quote(const QuoteFault& fault) const {
  const auto error = [&](const char* message, const char* detail, const char* hint) {
    return layout_error(message).with_detail(detail).with_hint(hint).with_context(
        place_of_byte(fault.position));
  };
  switch (fault.kind) {
    case QuoteFault::Kind::Runaway:
      return error("unterminated CSV quoted field",
                   "The next quote is on a later line, and does not end a field.",
                   R"(Mend the line, or check the options "quote" and "escape".)");
    case QuoteFault::Kind::JoinsRows:
      return error("quotes would join several rows into one",
                   "Each of the lines between the quotes has all the fields of a row.",
                   "If the quotes are data, set the option \"quote\" to ''. If they enclose one "
                   "value, set the option \"join_rows\" to true.");
    case QuoteFault::Kind::Inner:
      return error("quote within a quoted CSV field is not escaped", "",
                   "If a backslash escapes such quotes, set the option \"escape\" to '\\'. If "
                   "nothing does, set the option \"stray_quotes\" to 'inner'.");
    default:
      return error("stray quote in CSV field",
                   "A quote in the middle of a field would join this line with the next.",
                   "If such quotes are data, set the option \"stray_quotes\" to 'literal'. To "
                   "join the lines as COPY does, set it to 'copy'.");
  }
}

Error Diagnosis::footer_before_row() const {
  return layout_error("a row follows the footer")
      .with_detail("This record matches the option \"footer_like\", but does not end the file.")
      .with_hint(
          "If such records are no data, move the pattern to the option \"skip_like\". If they "
          "are rows, drop it.")
      .with_context(describe_location(path_, line_, ""));
}

Error Diagnosis::long_footer(uint64_t most_bytes) const {
  return Error(sqlstate::kProgramLimitExceeded,
               "footer is longer than " + count_of(most_bytes, "byte"))
      .with_hint(R"(Check the option "skip_footer", or end the data with the option "end_like".)")
      .with_context(describe_location(path_, line_, ""));
}

Error Diagnosis::too_many_fields() const {
  return Error(sqlstate::kTooManyColumns,
               "file has more than " + std::to_string(Tokens::kMaxSeparators) + " columns")
      .with_hint(R"(Check the option "delimiter", and that its records end with a line end.)")
      .with_context(place_of_field(0));
}

Error Diagnosis::long_line(size_t max_record_size) const {
  return Error(sqlstate::kProgramLimitExceeded, kRecordTooLong)
      .with_detail("The limit is " + count_of(max_record_size, "byte") + ".")
      .with_hint("Check the file's format, or raise raw_fdw.max_record_size.")
      .with_context(describe_location(path_, line_, ""));
}

Error Diagnosis::too_long(size_t max_record_size) const {
  const Tokens& tokens = block_.tokens();
  const uint32_t* last = std::lower_bound(tokens.separators.begin(), tokens.separators.end(),
                                          static_cast<uint32_t>(max_record_size));
  Error error = long_line(max_record_size);
  error.context = place_of_field(last - tokens.separators.begin());
  if (block_.lines() == 0 && tokens.ends_in_quotes) {
    error.detail += " A quote is still open.";
    error.hint = "Look for an unterminated quote, or raise raw_fdw.max_record_size.";
  }
  return error;
}

std::string Diagnosis::hint_for_field_count(size_t fields) const {
  const std::string_view text = block_.text();
  const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  const auto has_fields_by = [&](char delimiter) {
    return static_cast<size_t>(std::count(line.begin(), line.end(), delimiter)) + 1 >=
           layout_.field_count();
  };
  if (std::string hint = hint_for_record_format(text); line_ == 1 && !hint.empty()) return hint;
  const bool short_record = fields < layout_.field_count();
  if (fields == 1 && layout_.dialect.style == Dialect::Style::Text && line.find(',') != line.npos) {
    return "The file looks like CSV. Set the option \"format\" to 'csv'.";
  }
  for (const char delimiter : {';', '\t', '|', ','}) {
    if (fields != 1 || !short_record || !has_fields_by(delimiter)) continue;
    return "Set the option \"delimiter\" to " +
           (delimiter == '\t' ? "E'\\t'" : std::string{'\'', delimiter, '\''}) + ".";
  }
  if (ascii_lower(line.substr(0, 7)) == "#fields")
    return "The log changes its fields here. Split it, or attach only files with the same fields.";
  if (line.starts_with('#')) return "If this is a comment, set the option \"comment\" to '#'.";
  const bool is_listed =
      layout_.binding && layout_.binding->counted_by == Layout::FieldBinding::List;
  return std::string(is_listed ? "If the file has gained or lost a field, change the option "
                                 "\"fields\" to match. Otherwise check"
                               : "Check the table's columns and") +
         " the option \"delimiter\", or mend the line. " +
         (line_ == 1 ? "\"skip_lines\" passes over a title, and " : "") +
         (short_record ? "\"null_padding\" fills short rows; " : "") +
         (line_ == 1
              ? ""
              : R"("skip_like" passes over a note, and "end_like" stops at another table; )") +
         "on_error 'ignore' leaves out bad rows.";
}

Error Diagnosis::wrong_field_count(size_t fields) const {
  const size_t expected = layout_.field_count();
  using enum Layout::FieldBinding::Source;
  const auto counted_by = layout_.binding ? layout_.binding->counted_by : Columns;
  return layout_error(describe_field_count(fields).reason)
      .with_detail("The record has " + std::string(block_.lines() == 0 ? "more than " : "") +
                   count_of(fields, "field") +
                   (counted_by == Header ? ", and the header " + std::to_string(expected)
                    : counted_by == List ? ", and the option \"fields\" " + std::to_string(expected)
                                         : ", and the table " + count_of(expected, "column")) +
                   ".")
      .with_hint(hint_for_field_count(fields))
      .with_context(place_of_field(std::min(fields, expected)));
}

std::optional<Error> Diagnosis::header_mismatch(std::span<const Field> names) const {
  std::vector<FieldSpec> fields = layout_.listed.empty() ? layout_.fields : layout_.listed;
  std::erase_if(fields, [](const FieldSpec& column) { return !column.has_field; });
  const std::string hint = std::string("Make the ") +
                           (layout_.listed.empty() ? "table's columns" : "option \"fields\"") +
                           " follow the header, or set \"header\" to 'true'.";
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
