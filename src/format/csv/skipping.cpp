// The methods of DelimitedDecoder that skip comments, other lines without data, and bad records.

#include <algorithm>

#include "format/csv/decoder.h"

namespace raw_fdw::csv {
namespace {

/// Counts the line ends in `text`, which must not start or end within a CRLF.
uint32_t count_lines(std::string_view text) {
  uint32_t lines = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    lines += text[i] == '\r' || (text[i] == '\n' && (i == 0 || text[i - 1] != '\r')) ? 1 : 0;
  }
  return lines;
}

}  // namespace

DelimitedDecoder::Mark DelimitedDecoder::mark_of(const Progress& progress,
                                                 uint32_t position) const {
  const Dialect& dialect = layout_.dialect;
  const std::string_view text = block_.text().substr(position);
  // The patterns start below the header, so that one can match the header where it is repeated.
  const bool has_patterns = !progress.wants_header() || dialect.header == Dialect::Header::FirstRow;
  if (has_patterns && dialect.end_like.match(text)) return Mark::End;
  if (!dialect.comment.empty() && text.starts_with(dialect.comment)) return Mark::Comment;
  if (has_patterns && dialect.skip_like.match(text)) return Mark::Skipped;
  return has_patterns && dialect.footer_like.match(text) ? Mark::Footer : Mark::None;
}

/// Deals with a marked line at the start of the block. Returns nothing if the line is not marked.
std::optional<DelimitedDecoder::Stop> DelimitedDecoder::pass_marked_line(Progress& progress,
                                                                         bool at_end) {
  const Mark mark = mark_of(progress, 0);
  if (mark == Mark::None) return std::nullopt;
  if (layout_.dialect.has_patterns() &&
      first_line_of(block_.text()).size() == block_.text().size()) {
    // A pattern can be judged only by the whole line.
    const bool is_whole = at_end && !layout_.dialect.omits_unfinished_line;
    if (!is_whole && (mark != Mark::Comment || block_.text().size() < kOverhang))
      return std::nullopt;
  }
  if (mark == Mark::End) return Stop::EndOfData;
  if (mark == Mark::Footer && !progress.wants_header()) {
    if (count_records(progress.chunk.end, 2, block_.text()).rows > 1) {
      if (!progress.at_start()) return Stop::ChunkFull;
      throw diagnosis(progress).footer_before_row();
    }
    progress.chunk.hangs_on_end = true;
  }
  if (progress.request.map != nullptr && progress.chunk.rows != 0) progress.request.map->abandon();
  if (skip_plain_lines(progress)) return Stop::BlockUsed;
  if (mark != Mark::Comment) return skip_record(progress, at_end);
  skip_line(progress);
  return Stop::BlockUsed;
}

/// Skips the run of marked lines at the start of the block whose ends need no tokenizer, since they
/// leave no quote open. Returns false if there are none.
bool DelimitedDecoder::skip_plain_lines(Progress& progress) {
  const Dialect& dialect = layout_.dialect;
  const std::string_view text = block_.text();
  const auto may_go_on = [&dialect](std::string_view line) {
    if (dialect.style == Dialect::Style::Text) return line.ends_with('\\');
    return dialect.quote &&
           (std::ranges::count(line, *dialect.quote) % 2 != 0 ||
            (dialect.escape != dialect.quote && line.find(dialect.escape) != line.npos));
  };
  uint32_t size = 0;
  do {
    const Mark mark = mark_of(progress, size);
    const std::string_view line = first_line_of(text.substr(size));
    if ((mark != Mark::Comment && (mark != Mark::Skipped || may_go_on(line))) ||
        size + line.size() + 2 > text.size() || line.size() > settings_.max_record_size)
      break;
    size += line.size() + (text.substr(size + line.size()).starts_with("\r\n") ? 2 : 1);
    ++progress.chunk.lines;
    progress.stalled = false;
  } while (progress.wants_header() || progress.chunk.end + size < progress.request.limit);
  take_bytes(progress, size);
  return size != 0;
}

/// Skips the record at the start of the block, or only its first line if its quotes are faulty.
/// Returns nothing if the block holds too little to tell.
std::optional<DelimitedDecoder::Stop> DelimitedDecoder::skip_record(Progress& progress,
                                                                    bool at_end) {
  const bool final = at_end && !layout_.dialect.omits_unfinished_line;
  block_.tokenize(final);
  const uint32_t fault = block_.quote_fault().position;
  if (block_.lines() == 0 && !final && fault == Tokens::kNone) return std::nullopt;
  const std::optional<Line> line =
      block_.lines() != 0 ? std::optional(block_.line(0, 0)) : std::nullopt;
  if (line && line->end <= fault && block_.inner_lines_before(line->end) != 0) {
    progress.chunk.lines += 1 + block_.inner_lines_before(line->end);
    progress.stalled = false;
    take_bytes(progress, line->next);
  } else {
    skip_line(progress);
  }
  return Stop::BlockUsed;
}

/// Skips past the next line end, ignoring quotes. The line is not kept in memory, but the limit on
/// a record's size applies, so that an endless line is refused rather than read for ever.
void DelimitedDecoder::skip_line(Progress& progress) {
  progress.stalled = false;
  const uint64_t begin = progress.chunk.end;
  for (bool at_end = false, after_cr = false;; at_end = fill_block(progress)) {
    const std::string_view text = block_.text();
    if (after_cr && (at_end || !text.empty())) {
      take_bytes(progress, text.starts_with('\n') ? 1 : 0);
      break;
    }
    const size_t end =
        std::ranges::find_if(text, [](char c) { return c == '\r' || c == '\n'; }) - text.begin();
    if (progress.chunk.end + end - begin > settings_.max_record_size)
      throw diagnosis(progress).long_line(settings_.max_record_size);
    const bool found = end != text.size();
    after_cr |= found && text[end] == '\r';
    take_bytes(progress, end + (found ? 1 : 0));
    if (!after_cr && (found || at_end)) break;
    if (after_cr && !block_.text().empty()) {
      take_bytes(progress, block_.text().starts_with('\n') ? 1 : 0);
      break;
    }
  }
  ++progress.chunk.lines;
}

/// Adds the rest of the file to the chunk. It holds no data, but chunks must cover the whole file.
void DelimitedDecoder::take_rest_of_file(Progress& progress) {
  Buffer<char>& bytes = block_.bytes();
  do {
    take_bytes(progress, bytes.size());
    append_from_file(bytes, file_, progress.chunk.end, kBlockBytes, cancellation_);
  } while (!bytes.empty());
}

/// Turns the bad record at the start of the block into a row of NULLs. Returns false for a record
/// that may merely be too long. If a quote is at fault, the record is taken to end with its first
/// line.
bool DelimitedDecoder::keep_bad_record(Progress& progress, bool final) {
  const Tokens& tokens = block_.tokens();
  const size_t longest = longest_record(progress, progress.at_start());
  const std::optional<Line> line =
      block_.lines() != 0 ? std::optional(block_.line(0, 0)) : std::nullopt;
  const size_t end = line ? line->end : tokens.scanned;
  const bool runaway_quote = !line && tokens.ends_in_quotes && longest == settings_.max_record_size;
  const bool by_line =
      block_.quote_fault().position < end ||
      (!line && (end < block_.text().size() || (end > longest ? runaway_quote : final)));
  if (!by_line && (!line || end > longest)) return false;

  const DecodeRequest& request = progress.request;
  if (request.report != nullptr) {
    const std::string_view text = block_.text();
    BadRecord fault =
        diagnosis(progress).describe(end > longest ? longest : settings_.max_record_size);
    fault.set_text(text.substr(0, by_line ? text.find_first_of("\r\n") : end));
    request.report->bad_records.emplace_back(progress.chunk.rows, std::move(fault));
    request.report->lines.push_back(progress.chunk.lines);
  }
  if (request.map != nullptr) request.map->abandon();
  for (const ColumnTarget& target : request.targets) target.builder->append_nulls(1);
  ++progress.chunk.rows;
  progress.chunk.hangs_on_end |= layout_.dialect.omits_unfinished_line && final && !line;
  if (by_line) {
    skip_line(progress);
  } else {
    progress.chunk.lines += 1 + block_.inner_lines_before(line->next);
    take_bytes(progress, line->next);
  }
  return true;
}

/// Adds the records' lines and faults to the report. Must run before their quoting is undone.
void DelimitedDecoder::report_records(const Progress& progress, const Taken& taken) {
  RecordReport& report = *progress.request.report;
  const std::string_view text = block_.text();
  const bool line_each = taken.lines == records_.size() && !block_.tokens().has_inner_line_ends;
  uint32_t line = progress.chunk.lines;
  uint32_t counted = 0;
  for (size_t i = 0; i < records_.size(); ++i) {
    const uint32_t begin = records_[i].begin;
    line += line_each ? std::min<size_t>(i, 1) : count_lines(text.substr(counted, begin - counted));
    counted = begin;
    report.lines.push_back(line);
  }
  for (const auto& [index, bad] : miscounted_) {
    BadRecord fault = diagnosis(progress).describe_field_count(bad.fields);
    fault.set_text(text.substr(bad.begin, bad.end - bad.begin));
    report.bad_records.emplace_back(progress.chunk.rows + index, std::move(fault));
  }
}

}  // namespace raw_fdw::csv
