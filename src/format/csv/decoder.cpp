#include "format/csv/decoder.h"

#include <algorithm>
#include <cstring>

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/csv/header_names.h"
#include "format/csv/record_start.h"

namespace raw_fdw::csv {
namespace {

/// A last record with more lines than this is not half written: it has a quote that will never be
/// closed.
constexpr ptrdiff_t kMostWaitingLines = 1000;

/// Fields are converted a column at a time, in batches whose text stays in the fastest cache.
constexpr size_t kBatchRows = 128;

/// The intended distance between the anchors of a positional map.
constexpr size_t kAnchorBytes = 64;
constexpr uint32_t kMinStride = 4;

}  // namespace

DelimitedDecoder::DelimitedDecoder(const Layout& layout, const File& file,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation)
    : layout_(layout),
      file_(file),
      settings_(settings),
      cancellation_(cancellation),
      block_(layout.dialect, settings.simd, cancellation) {}

std::optional<uint64_t> DelimitedDecoder::guess_record_start(uint64_t from, uint64_t limit) {
  const auto guess = csv::guess_record_start(file_, layout_, block_, from, limit, cancellation_);
  return guess && is_within_footer(*guess) ? std::nullopt : guess;
}

bool DelimitedDecoder::is_ambiguous_at(uint64_t from) {
  return reads_well_either_way(file_, layout_, block_, from, cancellation_);
}

bool DelimitedDecoder::has_ended(const Progress& progress) const {
  return block_.text().empty() && file_.ends_at(progress.chunk.end, cancellation_);
}

ChunkExtent DelimitedDecoder::decode(const DecodeRequest& request) {
  Progress progress = start(request);
  try {
    read_chunk(progress);
  } catch (Error& error) {
    if (progress.in_unfinished_record) file_.advise_append_only(error.hint);
    throw;
  }
  progress.chunk.checksum = checksum_.value();
  block_.bytes().clear_and_trim(2 * kLongRecord);
  return progress.chunk;
}

void DelimitedDecoder::read_chunk(Progress& progress) {
  while ((progress.chunk.end < progress.request.limit || progress.wants_header()) &&
         !has_ended(progress)) {
    const Stop stop = advance(progress);
    if (stop == Stop::Header) take_header(progress);
    if (stop == Stop::EndOfData) take_rest_of_file(progress);
    if (stop == Stop::ChunkFull) return;
  }
  // A file may have fewer records than its footer, which only its first chunk can know.
  if (progress.request.begin == 0 && reaches_footer(progress)) take_rest_of_file(progress);
}

std::vector<std::string> DelimitedDecoder::read_header() {
  const DecodeRequest request{.limit = 1, .first_line = 1};
  Progress progress = start(request);
  std::vector<std::vector<std::string>> lines;
  while (progress.wants_header() && !has_ended(progress)) {
    const Stop stop = advance(progress);
    if (stop == Stop::BlockUsed) continue;
    if (stop != Stop::Header) break;
    lines.emplace_back();
    for (const Field& name : header_fields()) lines.back().emplace_back(name.text());
    take_header(progress);
  }
  return names_in_header(lines);
}

DelimitedDecoder::Progress DelimitedDecoder::start(const DecodeRequest& request) {
  Progress progress{
      .request = request,
      .chunk = {.begin = request.begin, .end = request.begin},
      .header_lines = request.begin == 0 && layout_.dialect.header != Dialect::Header::None
                          ? layout_.dialect.header_lines
                          : 0};
  checksum_.reset();
  if (request.map != nullptr &&
      (layout_.dialect.style == Dialect::Style::Fixed || layout_.dialect.is_scanned_by_field()))
    request.map->abandon();
  block_.bytes().clear();
  if (request.begin == 0) {
    fill_block(progress);
    if (block_.text().starts_with(kByteOrderMark)) {
      if (!layout_.dialect.utf8 && !layout_.dialect.any_bytes)
        throw diagnosis(progress).unexpected_byte_order_mark();
      take_bytes(progress, kByteOrderMark.size());
    }
    for (uint64_t line = 0; line < layout_.dialect.skip_lines && !has_ended(progress); ++line) {
      skip_line(progress);
    }
  }
  return progress;
}

DelimitedDecoder::Stop DelimitedDecoder::advance(Progress& progress) {
  ChunkExtent& chunk = progress.chunk;
  const bool at_end = fill_block(progress);
  PositionalMapBuilder* map = progress.request.map;
  if (at_end && layout_.dialect.ctrl_z && block_.size_without_ctrl_z() < block_.text().size()) {
    if (block_.size_without_ctrl_z() == 0) return Stop::EndOfData;
    if (map != nullptr) map->abandon();
  }
  if (reaches_footer(progress)) return Stop::EndOfData;
  if (const std::optional<Stop> stop = pass_marked_line(progress, at_end)) return *stop;
  bool final = tokenize_block(progress, at_end);
  if (at_end && block_.lines() == 0)
    final |= std::count(block_.text().begin(), block_.text().end(), '\n') > kMostWaitingLines;

  Taken taken;
  const Stop stop =
      block_.lines() != 0 ? take_lines(progress, taken) : classify_unfinished_line(progress, final);
  progress.stalled = block_.lines() == 0;
  if (taken.bytes != 0) {
    checksum_.add(block_.text().substr(0, taken.bytes));
    // fetch() takes the bytes between two rows' starts for one record with all its fields, so short
    // records and comments rule out a map.
    if (map != nullptr && (taken.ragged || taken.has_comments)) map->abandon();
    if (map != nullptr && !map->is_abandoned() && !records_.empty()) map_records(progress, taken);
    if (progress.request.report != nullptr) report_records(progress, taken);
    convert_records(progress.request.targets, 0, taken.ragged);
    chunk.rows += records_.size();
    chunk.lines += taken.lines + block_.inner_lines_before(taken.bytes);
    drop(progress, taken.bytes);
    // Any other reason to stop comes up again in the next call, at the start of the block.
    return stop == Stop::ChunkFull ? stop : Stop::BlockUsed;
  }
  if (at_end && progress.stalled && stop == Stop::BlockUsed) {
    // A half-written record gets a chunk of its own, so that earlier chunks survive its completion.
    return progress.at_start() ? Stop::EndOfData : Stop::ChunkFull;
  }
  // The tokenizer may exceed its limit by a few separators. It may do so for the header but not for
  // the rows, so such a header is refused.
  if (stop == Stop::Header && block_.line(0, 0).fields > Tokens::kMaxSeparators)
    throw diagnosis(progress).too_many_fields();
  if (stop != Stop::BadRecord) return stop;
  if (layout_.dialect.keeps_bad_records && !progress.wants_header()) {
    if (chunk.rows == progress.request.max_rows) return Stop::ChunkFull;
    if (keep_bad_record(progress, final)) return Stop::BlockUsed;
  }
  if (!progress.at_start()) return Stop::ChunkFull;
  if (progress.wants_header() && block_.lines() == 0 &&
      block_.tokens().separators.size() >= Tokens::kMaxSeparators)
    throw diagnosis(progress).too_many_fields();
  throw diagnosis(progress).bad_record(longest_record(progress, true));
}

bool DelimitedDecoder::tokenize_block(Progress& progress, bool at_end) {
  const bool final = at_end && !layout_.dialect.omits_unfinished_line;
  block_.tokenize(final);
  if (!block_.ends_within_record()) return final;
  progress.in_unfinished_record = block_.lines() == (block_.tokens().ends_in_quotes ? 0 : 1);
  // Complete lines are taken first, so that the check for an active writer comes as late as
  // possible.
  if (progress.in_unfinished_record && !file_.is_being_written(cancellation_)) return true;
  block_.tokenize(false);
  return false;
}

/// Refills the block, or doubles it for a record that did not fit. Returns whether the block
/// reaches the end of the file.
bool DelimitedDecoder::fill_block(const Progress& progress) {
  const auto excess = [](uint64_t a, uint64_t b) { return a - std::min(a, b); };
  const uint64_t held = block_.bytes().size();
  const uint64_t offset = progress.chunk.end + held;
  const uint64_t wanted =
      std::min(excess(progress.request.limit, offset), uint64_t{kBlockBytes}) + kOverhang;

  uint64_t count = std::min(wanted, excess(kBlockBytes, held));
  if (progress.stalled) {
    const uint64_t allowed = excess(longest_record(progress, progress.at_start()), held);
    count = std::max({count, std::min(held, allowed), uint64_t{kOverhang}});
  }
  return append_from_file(block_.bytes(), file_, offset, count, cancellation_);
}

size_t DelimitedDecoder::longest_record(const Progress& progress, bool starts_chunk) const {
  const bool certain = starts_chunk && progress.request.first_line.has_value();
  return certain ? settings_.max_record_size : std::min(settings_.max_record_size, kLongRecord);
}

/// Decides what to do with a line that is neither blank nor a comment. The caller checks the number
/// of fields.
DelimitedDecoder::Stop DelimitedDecoder::classify_line(const Progress& progress, const Line& line,
                                                       uint32_t first_problem) const {
  if (line.begin == block_.tokens().first_end_marker && line.end == line.begin + 2) {
    return Stop::EndOfData;
  }
  const bool starts_chunk = progress.wants_header() || (progress.at_start() && line.begin == 0);
  if (line.end > first_problem || line.end - line.begin > longest_record(progress, starts_chunk)) {
    return Stop::BadRecord;
  }
  return progress.wants_header() ? Stop::Header : Stop::BlockUsed;
}

/// Puts the block's records in records_, up to the first line that needs special handling.
DelimitedDecoder::Stop DelimitedDecoder::take_lines(const Progress& progress, Taken& taken) {
  const Dialect& dialect = layout_.dialect;
  const std::string_view text = block_.text();
  const uint32_t first_problem =
      std::min({block_.first_invalid_byte(), block_.tokens().first_end_marker,
                block_.quote_fault().position, block_.first_misaligned_byte()});
  const uint64_t limit = progress.wants_header() ? UINT64_MAX
                                                 : std::min(progress.request.limit,
                                                            progress.footer.value_or(UINT64_MAX)) -
                                                       progress.chunk.end;
  const size_t room = progress.request.max_rows - progress.chunk.rows;
  const size_t usual_length = longest_record(progress, false);
  const size_t fields = layout_.field_count();
  const size_t usual_fields = progress.wants_header() ? 0 : fields;
  // Marked lines, and blank lines in a fixed-width file, can have the usual number of fields.
  const bool looks_at_start =
      !dialect.comment.empty() || dialect.has_patterns() || dialect.style == Dialect::Style::Fixed;

  const size_t lines = block_.lines();
  records_.reserve(lines);
  miscounted_.clear();
  Record* records = records_.data();
  Stop stop = Stop::BlockUsed;
  size_t count = 0;
  size_t index = 0;
  uint32_t position = 0;
  uint32_t records_end = 0;
  for (; index < lines && position < limit; ++index) {
    Line line = block_.line(index, position);
    if (line.fields != usual_fields || line.end > first_problem ||
        line.end - line.begin > usual_length || count == room ||
        (looks_at_start && (line.blank() || dialect.marks_line(text.substr(position)))))
        [[unlikely]] {
      const Mark mark = mark_of(progress, position);
      // The bytes of a marked line may have misled the tokenizer.
      if (mark > Mark::Skipped ||
          (mark != Mark::None &&
           (line.end > first_problem || line.end - line.begin > usual_length ||
            position + first_line_of(text.substr(position)).size() != line.end))) {
        stop = Stop::MarkedLine;
        break;
      }
      const bool blank = line.fields == 1 && line.end <= first_problem &&
                         trimmed(text.substr(line.begin, line.end - line.begin)).empty();
      if (mark != Mark::None || (blank && layout_.skips_blank_lines())) {
        taken.has_comments |= !line.blank() && progress.chunk.rows + count != 0;
        position = line.next;
        continue;
      }
      stop = classify_line(progress, line, first_problem);
      const bool fits =
          fields == 0 ? line.blank()
                      : line.fields == fields || (dialect.null_padding && line.fields < fields);
      if (stop == Stop::BlockUsed && !fits && !dialect.keeps_bad_records) stop = Stop::BadRecord;
      if (stop == Stop::BlockUsed && count == room) stop = Stop::ChunkFull;
      if (stop != Stop::BlockUsed) break;
      if (!fits) {
        miscounted_.emplace_back(count, line);
        line.fields = 0;
      }
      taken.ragged |= !fits || line.fields < fields;
    }
    records[count++] = line;
    position = records_end = line.next;
  }
  records_.resize(count);
  taken.bytes = position;
  taken.lines = index;
  taken.records_end = records_end;
  return stop;
}

/// Decides whether a block without a complete line needs more bytes, or holds a bad record.
DelimitedDecoder::Stop DelimitedDecoder::classify_unfinished_line(const Progress& progress,
                                                                  bool final) const {
  const Tokens& tokens = block_.tokens();
  const size_t held = block_.text().size();
  const bool swallowed = block_.quote_fault().position != Tokens::kNone;
  // The extra byte allows for the CR of a CRLF whose LF has not been read.
  const bool too_long = held > longest_record(progress, progress.at_start()) + 1;
  return final || swallowed || too_long || tokens.scanned < held ? Stop::BadRecord
                                                                 : Stop::BlockUsed;
}

void DelimitedDecoder::take_header(Progress& progress) {
  const Line line = block_.line(0, 0);
  checksum_.add(block_.text().substr(0, line.next));
  if (layout_.dialect.header == Dialect::Header::Match) {
    if (std::optional<Error> mismatch = diagnosis(progress).header_mismatch(header_fields())) {
      throw Error(*mismatch);
    }
  }
  progress.chunk.lines += 1 + block_.inner_lines_before(line.next);
  --progress.header_lines;
  drop(progress, line.next);
}

/// The fields of the block's first line, none of which is NULL.
std::span<const Field> DelimitedDecoder::header_fields() {
  const Line line = block_.line(0, 0);
  const Record record = line;
  const FieldSpec name{.force_not_null = true};
  fields_.resize(line.fields);
  block_.choose_records({&record, 1});
  for (uint32_t i = 0; i < line.fields; ++i) block_.read_fields(i, name, &fields_[i]);
  return fields_;
}

void DelimitedDecoder::map_records(const Progress& progress, const Taken& taken) {
  PositionalMapBuilder& map = *progress.request.map;
  const size_t count = records_.size();
  const uint32_t fields = layout_.field_count();
  if (progress.chunk.rows == 0) {
    map.start(fields, std::max<uint32_t>(kMinStride, kAnchorBytes * fields * count / taken.bytes));
  }

  const auto base = static_cast<uint32_t>(progress.chunk.end - progress.chunk.begin);
  const Record* records = records_.data();
  uint32_t* starts = map.extend(0, count);
  for (size_t i = 0; i < count; ++i) starts[i] = base + records[i].begin;
  for (uint32_t anchor = 1; anchor < map.anchors(); ++anchor) {
    const uint32_t* before = block_.tokens().separators.data() + anchor * map.stride() - 1;
    uint32_t* offsets = map.extend(anchor, count);
    for (size_t i = 0; i < count; ++i) {
      offsets[i] = before[records[i].first_separator] + 1 - records[i].begin;
    }
  }
  map.set_end(base + taken.records_end);
}

void DelimitedDecoder::convert_records(std::span<const ColumnTarget> targets, int64_t first_field,
                                       bool ragged) {
  if (targets.empty()) return;
  // Quoting is undone in place, so the bytes must be restored if two columns read the same field.
  const bool restores = layout_.binding && layout_.binding->has_shared_field;
  for (size_t done = 0; done < records_.size(); done += kBatchRows) {
    const std::span<const Record> batch(&records_[done],
                                        std::min(kBatchRows, records_.size() - done));
    fields_.resize(batch.size());
    block_.choose_records(batch, ragged);
    const std::span<char> bytes = restores ? bytes_of(batch) : std::span<char>();
    const std::vector<char> original(bytes.begin(), bytes.end());
    for (const ColumnTarget& target : targets) {
      const uint32_t field = layout_.field_of(target.column);
      if (field == Layout::kAbsent) {
        target.builder->append_nulls(batch.size());
        continue;
      }
      block_.read_fields(field - first_field, layout_.fields[target.column], fields_.data());
      target.builder->append(fields_);
      if (restores) std::ranges::copy(original, bytes.begin());
    }
  }
}

std::span<char> DelimitedDecoder::bytes_of(std::span<const Record> records) {
  const Record& last = records.back();
  const uint32_t end =
      block_.tokens().separators[last.first_separator + std::max(last.fields, 1U) - 1];
  return {block_.bytes().data() + records.front().begin, end - records.front().begin};
}

void DelimitedDecoder::take_bytes(Progress& progress, size_t count) {
  checksum_.add(block_.text().substr(0, count));
  drop(progress, count);
}

void DelimitedDecoder::drop(Progress& progress, size_t count) {
  Buffer<char>& bytes = block_.bytes();
  std::memmove(bytes.data(), bytes.data() + count, bytes.size() - count);
  bytes.resize(bytes.size() - count);
  progress.chunk.end += count;
}

Diagnosis DelimitedDecoder::diagnosis(const Progress& progress) const {
  return {layout_, block_, file_.path(),
          progress.request.first_line.value_or(0) + progress.chunk.lines, settings_.may_quote_file};
}

}  // namespace raw_fdw::csv
