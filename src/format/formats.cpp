#include "format/formats.h"

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/fits/reader.h"
#include "format/json/reader.h"
#include "format/packed/reader.h"
#include "format/sam/reader.h"
#include "format/xml/reader.h"

namespace raw_fdw {
namespace {

constexpr RecordFormat kRecordFormats[] = {
    {"json", " field fields record_path null also_null lossless ",
     " .json .jsonl .ndjson .geojson .geojsonl ", true, json::make_reader, json::recognizes,
     json::find_columns, nullptr},
    {"xml",
     " field fields record_path null also_null lossless decimal_separator thousands_separator ",
     " .xml ", true, xml::make_reader, xml::recognizes, xml::find_columns, nullptr,
     xml::shows_record},
    {"fits", " field fields hdu ", " .fits .fit .fts ", false, fits::make_reader, fits::recognizes,
     fits::find_columns, fits::list_parts},
    {"sam", " field fields null also_null ", " .sam ", false, sam::make_text_reader,
     sam::recognizes_text, sam::find_columns, nullptr},
    {"bam", " field fields null also_null ", " .bam ", false, sam::make_binary_reader,
     sam::recognizes_binary, sam::find_columns, nullptr},
    {"packed", " offset width unsigned record_size byte_order ", "", false, packed::make_reader,
     nullptr, nullptr, nullptr},
};

bool has_word(std::string_view words, std::string_view word) {
  return words.find(' ' + std::string(word) + ' ') != std::string_view::npos;
}

}  // namespace

bool RecordFormat::has_option(std::string_view option) const { return has_word(options, option); }

bool RecordFormat::has_ending(std::string_view ending) const {
  return has_word(endings, ascii_lower(ending));
}

std::span<const RecordFormat> record_formats() { return kRecordFormats; }

const RecordFormat* recognize_format(std::string_view head) {
  if (head.starts_with(kByteOrderMark)) head.remove_prefix(kByteOrderMark.size());
  for (const RecordFormat& format : kRecordFormats) {
    if (format.recognizes != nullptr && format.recognizes(head)) return &format;
  }
  return nullptr;
}

std::string hint_for_record_format(std::string_view head) {
  const RecordFormat* format = recognize_format(head);
  return format != nullptr ? std::string("Set the option \"format\" to '") + format->name + "'."
                           : "";
}

}  // namespace raw_fdw
