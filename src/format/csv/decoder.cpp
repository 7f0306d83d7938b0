#include "format/csv/decoder.h"

#include <algorithm>
#include <cstring>

#include "format/csv/record_start.h"

namespace raw_fdw::csv {
namespace {

/// A longer record starts a chunk of its own, and is read only once its start is certain. So a
/// wrong guess about quotes cannot make a thread read far, or hold much.
constexpr size_t kLongRecord = 1 << 20;

/// Read beyond the limit, in the hope that the last record ends there.
constexpr size_t kOverhang = 1 << 10;

/// Fields are converted a column at a time, in batches whose text stays in the fastest cache.
constexpr size_t kBatchRows = 128;

/// The distance between the anchors of a positional map.
constexpr size_t kAnchorBytes = 64;
constexpr uint32_t kMinStride = 4;

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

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
  return csv::guess_record_start(file_, layout_, block_, from, limit);
}

void DelimitedDecoder::read(uint64_t offset, std::span<char> into) const {
  constexpr size_t kPieceBytes = 1 << 20;
  for (size_t done = 0; done < into.size(); done += kPieceBytes) {
    cancellation_.check();
    file_.read(offset + done, into.subspan(done, std::min(kPieceBytes, into.size() - done)));
  }
}

ChunkExtent DelimitedDecoder::decode(const DecodeRequest& request) {
  Progress progress = start(request);
  ChunkExtent& chunk = progress.chunk;
  while (chunk.end < file_.size() && (chunk.end < request.limit || progress.wants_header)) {
    const Stop stop = advance(progress);
    if (stop == Stop::Header) take_header(progress);
    if (stop == Stop::EndMarker) take_rest_of_file(progress);
    if (stop == Stop::ChunkFull) break;
  }
  chunk.checksum = checksum_.value();
  block_.bytes().clear_and_trim(2 * kLongRecord);
  return chunk;
}

std::vector<std::string> DelimitedDecoder::read_header() {
  const DecodeRequest request{.limit = 1, .first_line = 1};
  Progress progress = start(request);
  std::vector<std::string> names;
  while (progress.chunk.end < file_.size()) {
    const Stop stop = advance(progress);
    if (stop == Stop::Header) {
      for (const Field& name : header_fields()) names.emplace_back(name.text());
    }
    if (stop != Stop::BlockUsed) break;
  }
  return names;
}

DelimitedDecoder::Progress DelimitedDecoder::start(const DecodeRequest& request) {
  Progress progress{
      .request = request,
      .chunk = {.begin = request.begin, .end = request.begin},
      .wants_header = request.begin == 0 && layout_.dialect.header != Dialect::Header::None};
  checksum_.reset();
  block_.bytes().clear();
  if (request.begin == 0) {
    fill_block(progress);
    if (block_.text().starts_with(kByteOrderMark)) {
      if (!layout_.dialect.utf8 && !layout_.dialect.any_bytes)
        throw diagnosis(progress).foreign_byte_order_mark();
      checksum_.add(kByteOrderMark);
      drop(progress, kByteOrderMark.size());
    }
  }
  return progress;
}

DelimitedDecoder::Stop DelimitedDecoder::advance(Progress& progress) {
  ChunkExtent& chunk = progress.chunk;
  const bool final = fill_block(progress);
  block_.tokenize(final);

  Taken taken;
  const Stop stop =
      block_.lines() != 0 ? take_lines(progress, taken) : judge_unfinished_line(progress, final);
  progress.stalled = block_.lines() == 0;
  if (taken.bytes != 0) {
    checksum_.add(block_.text().substr(0, taken.bytes));
    if (progress.request.map != nullptr && !records_.empty()) map_records(progress, taken);
    convert_records(progress.request.targets, 0, layout_.fields.size());
    chunk.rows += records_.size();
    chunk.lines += taken.lines + block_.inner_lines_before(taken.bytes);
    drop(progress, taken.bytes);
    // Any other reason to stop is met again, then at the start of the block.
    return stop == Stop::ChunkFull ? stop : Stop::BlockUsed;
  }
  if (stop != Stop::BadRecord) return stop;
  if (!progress.at_start()) return Stop::ChunkFull;
  throw diagnosis(progress).bad_record(longest_record(progress, true));
}

/// Tops the block up, or doubles it for a record that did not fit. Returns whether it ends the
/// file.
bool DelimitedDecoder::fill_block(const Progress& progress) {
  const auto excess = [](uint64_t a, uint64_t b) { return a - std::min(a, b); };
  const uint64_t held = block_.bytes().size();
  const uint64_t offset = progress.chunk.end + held;
  const uint64_t wanted = excess(progress.request.limit, offset) + kOverhang;

  uint64_t count = std::min(wanted, excess(kBlockBytes, held));
  if (progress.stalled) {
    const uint64_t allowed = excess(longest_record(progress, progress.at_start()), held);
    count = std::max({count, std::min(held, allowed), uint64_t{kOverhang}});
  }
  count = std::min(count, file_.size() - offset);
  read(offset, {block_.bytes().extend(count), count});
  return offset + count == file_.size();
}

size_t DelimitedDecoder::longest_record(const Progress& progress, bool starts_chunk) const {
  const bool certain = starts_chunk && progress.request.first_line.has_value();
  return certain ? settings_.max_record_size : std::min(settings_.max_record_size, kLongRecord);
}

/// Puts the block's good records in records_, up to the first line that is something else.
DelimitedDecoder::Stop DelimitedDecoder::take_lines(const Progress& progress, Taken& taken) {
  const Tokens& tokens = block_.tokens();
  const uint32_t trouble = std::min(
      {block_.first_invalid_byte(), tokens.first_end_marker,
       layout_.dialect.stray_quotes_span_lines ? Tokens::kNone : tokens.first_swallowed_line});
  const uint64_t limit =
      progress.wants_header ? UINT64_MAX : progress.request.limit - progress.chunk.end;
  const size_t room = progress.request.max_rows - progress.chunk.rows;
  const size_t usual_length = longest_record(progress, false);
  const size_t fields = layout_.fields.size();
  const size_t usual_fields = progress.wants_header ? 0 : fields;

  const auto judge = [&](const Line& line, size_t count) {
    if (line.begin == tokens.first_end_marker && line.end == line.begin + 2) return Stop::EndMarker;
    const bool starts_chunk = progress.wants_header || (progress.at_start() && line.begin == 0);
    if (line.end > trouble || line.end - line.begin > longest_record(progress, starts_chunk)) {
      return Stop::BadRecord;
    }
    if (progress.wants_header) return Stop::Header;
    if (fields == 0 ? !line.blank() : line.fields != fields) return Stop::BadRecord;
    return count == room ? Stop::ChunkFull : Stop::BlockUsed;
  };

  const size_t lines = block_.lines();
  records_.reserve(lines);
  Record* records = records_.data();
  Stop stop = Stop::BlockUsed;
  size_t count = 0;
  size_t index = 0;
  uint32_t position = 0;
  uint32_t records_end = 0;
  for (; index < lines && position < limit; ++index) {
    const Line line = block_.line(index, position);
    if (line.fields != usual_fields || line.end > trouble || line.end - line.begin > usual_length ||
        count == room) [[unlikely]] {
      if (line.blank() && layout_.skips_blank_lines()) {
        position = line.next;
        continue;
      }
      stop = judge(line, count);
      if (stop != Stop::BlockUsed) break;
    }
    records[count++] = {line.begin, line.first_separator};
    position = records_end = line.next;
  }
  records_.resize(count);
  taken = {.bytes = position, .lines = static_cast<uint32_t>(index), .records_end = records_end};
  return stop;
}

/// For a block without a complete line: whether to read on.
DelimitedDecoder::Stop DelimitedDecoder::judge_unfinished_line(const Progress& progress,
                                                               bool final) const {
  const Tokens& tokens = block_.tokens();
  const size_t held = block_.text().size();
  const bool swallowed =
      tokens.first_swallowed_line != Tokens::kNone && !layout_.dialect.stray_quotes_span_lines;
  const bool too_long = held > longest_record(progress, progress.at_start()) + 1;  // A CR may wait.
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
  progress.wants_header = false;
  drop(progress, line.next);
}

/// The fields of the block's first line. None is NULL.
std::span<const Field> DelimitedDecoder::header_fields() {
  const Line line = block_.line(0, 0);
  const Record record{line.begin, line.first_separator};
  const FieldSpec name{.force_not_null = true};
  fields_.resize(line.fields);
  block_.choose_records({&record, 1}, line.fields);
  for (uint32_t i = 0; i < line.fields; ++i) block_.read_fields(i, name, &fields_[i]);
  return fields_;
}

/// What follows an end marker is no data, but chunks cover the whole file.
void DelimitedDecoder::take_rest_of_file(Progress& progress) {
  ChunkExtent& chunk = progress.chunk;
  Buffer<char>& bytes = block_.bytes();
  while (!bytes.empty()) {
    checksum_.add(block_.text());
    chunk.end += bytes.size();
    bytes.resize(std::min<uint64_t>(kBlockBytes, file_.size() - chunk.end));
    read(chunk.end, bytes);
  }
}

void DelimitedDecoder::map_records(const Progress& progress, const Taken& taken) {
  PositionalMapBuilder& map = *progress.request.map;
  const size_t count = records_.size();
  const auto fields = static_cast<uint32_t>(layout_.fields.size());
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
                                       uint32_t fields) {
  if (targets.empty()) return;
  for (size_t done = 0; done < records_.size(); done += kBatchRows) {
    const std::span<const Record> batch(&records_[done],
                                        std::min(kBatchRows, records_.size() - done));
    fields_.resize(batch.size());
    block_.choose_records(batch, fields);
    for (const ColumnTarget& target : targets) {
      block_.read_fields(target.column - first_field, layout_.fields[target.column],
                         fields_.data());
      target.builder->append(fields_);
    }
  }
}

/// Moves the block's first `count` bytes into the chunk.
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
