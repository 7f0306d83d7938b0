#include "format/formats.h"

#include <stdexcept>

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/copy_binary/reader.h"
#include "format/csv/reader.h"
#include "format/fits/reader.h"
#include "format/json/reader.h"
#include "format/packed/reader.h"
#include "format/parquet/reader.h"
#include "format/sam/reader.h"
#include "format/xlsx/sheets.h"
#include "format/xml/reader.h"

namespace raw_fdw {
namespace {

using Content = FileFormat::Content;
using CopyStyle = csv::Dialect::Style;

/// The formats that take COPY's options all list these, and refuse some with messages of their own.
constexpr std::string_view kCopyOptions =
    " header delimiter quote escape stray_quotes skip_lines comment null_padding trim null "
    "also_null lossless force_null force_not_null field fields offset width decimal_separator "
    "thousands_separator default header_lines skip_footer footer_like skip_like end_like brackets "
    "ctrl_z join_rows aligned ";

constexpr FileFormat kFormats[] = {
    {.name = "csv",
     .options = kCopyOptions,
     .endings = " .csv .tsv ",
     .content = Content::Lines,
     .copy_style = CopyStyle::Csv,
     .make_reader = csv::make_table_reader},
    {.name = "text",
     .options = kCopyOptions,
     .content = Content::Lines,
     .copy_style = CopyStyle::Text,
     .make_reader = csv::make_table_reader},
    {.name = "binary",
     .options = kCopyOptions,
     .content = Content::SendFormat,
     .copy_style = CopyStyle::Text,
     .make_reader = copy_binary::make_table_reader},
    {.name = "fixed",
     .options = kCopyOptions,
     .content = Content::Lines,
     .copy_style = CopyStyle::Fixed,
     .make_reader = csv::make_table_reader},
    {.name = "json",
     .options =
         " field fields record_path null also_null lossless decimal_separator thousands_separator "
         "allow_nan nul_replacement lower_case_names ",
     .endings = " .json .jsonl .ndjson .geojson .geojsonl ",
     .content = Content::Unicode,
     .make_reader = json::make_reader,
     .recognizes = json::recognizes,
     .find_columns = json::find_columns},
    {.name = "xml",
     .options =
         " field fields record_path null also_null lossless decimal_separator thousands_separator "
         "lower_case_names ",
     .endings = " .xml ",
     .content = Content::Unicode,
     .declares_encoding = true,
     .make_reader = xml::make_reader,
     .recognizes = xml::recognizes,
     .find_columns = xml::find_columns,
     .shows_record = xml::shows_record},
    {.name = "fits",
     .options = " field fields hdu allow_missing_table lower_case_names ",
     .endings = " .fits .fit .fts ",
     .content = Content::Binary,
     .make_reader = fits::make_reader,
     .recognizes = fits::recognizes,
     .find_columns = fits::find_columns,
     .list_parts = fits::list_parts},
    {.name = "sam",
     .options = " field fields null also_null ",
     .endings = " .sam ",
     .content = Content::UnmarkedText,
     .make_reader = sam::make_text_reader,
     .recognizes = sam::recognizes_text,
     .find_columns = sam::find_columns},
    {.name = "bam",
     .options = " field fields null also_null ",
     .endings = " .bam ",
     .content = Content::Binary,
     .make_reader = sam::make_binary_reader,
     .recognizes = sam::recognizes_binary,
     .find_columns = sam::find_columns},
    {.name = "packed",
     .options = " offset width unsigned record_size byte_order ",
     .content = Content::Binary,
     .make_reader = packed::make_reader},
    {.name = "xlsx",
     .options = " sheet range uncached_formulas header skip_lines comment null_padding trim null "
                "also_null lossless force_null force_not_null field fields decimal_separator "
                "thousands_separator header_lines skip_footer footer_like skip_like end_like ",
     .endings = " .xlsx .xlsm ",
     .content = Content::Lines,
     .is_workbook = true,
     .copy_style = CopyStyle::Csv,
     .make_reader = csv::make_table_reader,
     .list_parts = xlsx::list_parts},
    {.name = "parquet",
     .options = " field fields lower_case_names ",
     .endings = " .parquet .parq .pq ",
     .content = Content::Unicode,
     .is_columnar = true,
     .make_reader = parquet::make_reader,
     .recognizes = parquet::recognizes,
     .find_columns = parquet::find_columns},
};

bool has_word(std::string_view words, std::string_view word) {
  return words.find(' ' + std::string(word) + ' ') != std::string_view::npos;
}

}  // namespace

bool FileFormat::has_option(std::string_view option) const { return has_word(options, option); }

bool FileFormat::has_ending(std::string_view ending) const {
  return has_word(endings, ascii_lower(ending));
}

std::span<const FileFormat> file_formats() { return kFormats; }

const FileFormat& format_named(std::string_view name) {
  for (const FileFormat& format : kFormats) {
    if (format.name == name) return format;
  }
  throw std::logic_error("no format has this name");
}

const FileFormat* recognize_format(std::string_view head) {
  if (head.starts_with(kByteOrderMark)) head.remove_prefix(kByteOrderMark.size());
  for (const FileFormat& format : kFormats) {
    if (format.recognizes != nullptr && format.recognizes(head)) return &format;
  }
  return nullptr;
}

std::string hint_for_record_format(std::string_view head) {
  const FileFormat* format = recognize_format(head);
  return format != nullptr ? std::string("Set the option \"format\" to '") + format->name + "'."
                           : "";
}

}  // namespace raw_fdw
