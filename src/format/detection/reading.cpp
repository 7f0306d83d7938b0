#include "format/detection/reading.h"

#include "format/csv/quote_faults.h"

namespace raw_fdw::csv {
namespace {

ParsedFile parse_file(const FileSample& sample, const Dialect& dialect) {
  ParsedFile file{parse_rows(sample.head, sample.is_whole(), dialect), {}, sample.has_end};
  for (const std::string& stretch : sample.later) {
    const std::string_view text = std::string_view(stretch).substr(first_line_of(stretch).size());
    file.later.push_back(
        parse_rows(text, sample.has_end && &stretch == &sample.later.back(), dialect));
  }
  return file;
}

}  // namespace

Reading::Reading(const Evidence& evidence, Dialect dialect) : dialect_(std::move(dialect)) {
  files_.reserve(evidence.samples.size());
  for (const FileSample& sample : evidence.samples) {
    evidence.cancellation.check();
    const FoundTable& table = tables_.emplace_back(
        find_table(files_.emplace_back(parse_file(sample, dialect_)), dialect_, evidence.given));
    left_out_ += table.titles + table.rows_beyond;
    for (const LeftOut& line : table.left_out)
      left_out_ += line.kind >= LeftOut::Kind::Total ? 1 : 0;
    for (const Rows* rows : {&table.header, &table.body}) {
      for (const SampleRow* row : *rows) {
        rows_.push_back(row);
        ill_quoted_ += row->ill_quoted ? 1 : 0;
        if (row->width() != table.width)
          ++(table.pads && row->width() < table.width ? padded_ : irregular_);
      }
    }
  }
}

bool Reading::is_table() const {
  const SampleRow* first = table().first_row();
  const size_t parted = count_rows(rows_, [](const SampleRow& row) { return row.width() > 1; });
  return first != nullptr && table().width > 1 && first->width() > 1 && 2 * parted > rows_.size();
}

Rows Reading::joined_rows() const {
  Rows joined = rows_;
  std::erase_if(joined, [this](const SampleRow* row) {
    return !row->spans_lines || !joins_whole_rows(row->text, table().width, dialect_.delimiter);
  });
  return joined;
}

size_t Reading::typed_share() const {
  const RowSpan some = first_rows(rows_, 100);
  const size_t all = count_fields(some, [](const SampleField&) { return true; });
  return 20 * count_fields(some, &SampleField::is_typed) / (all + 1);
}

}  // namespace raw_fdw::csv
