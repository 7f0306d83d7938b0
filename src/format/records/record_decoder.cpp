#include "format/records/record_decoder.h"

#include <algorithm>
#include <cstring>

#include "base/utf8.h"
#include "format/unsupported.h"

namespace raw_fdw {
namespace {

uint32_t count_line_feeds(std::string_view text) {
  uint32_t count = 0;
  for (size_t at = text.find('\n'); at != text.npos; at = text.find('\n', at + 1)) ++count;
  return count;
}

}  // namespace

RecordDecoder::Found RecordDecoder::fail(size_t at, std::string message, std::string hint,
                                         const char* code) {
  fault_ = Error(code, std::move(message)).with_hint(std::move(hint));
  fault_at_ = at;
  return Found::Bad;
}

RecordDecoder::Found RecordDecoder::fail_as_too_long() {
  return fail(at_, kRecordTooLong,
              "Check the options and that the file is intact, or raise raw_fdw.max_record_size.",
              sqlstate::kProgramLimitExceeded);
}

void RecordDecoder::fail_as_unsplittable() {
  fault_ = *split_error;
  fault_at_ = at_;
}

Error RecordDecoder::error(const DecodeRequest& request) const {
  const size_t at = std::clamp(fault_at_, counted_, text.size());
  const uint64_t line = request.first_line.value_or(0) + chunk_.lines;
  const std::string place =
      source.is_text
          ? describe_location(source.file.path(),
                              line + count_line_feeds(text.substr(counted_, at - counted_)), "")
          : describe_location(source.file.path(), 0, "") + ", record " + std::to_string(line);
  Error error = fault_;
  error.context = place + ", byte " + std::to_string(chunk_.end + at);
  if (std::string hint = hint_for_unsupported_format(text); chunk_.end == 0 && !hint.empty()) {
    error.hint = std::move(hint);
  }
  if (in_unfinished_record_) source.file.advise_append_only(error.hint);
  return error;
}

void RecordDecoder::read_window(uint64_t offset, size_t count) {
  bytes_.resize(count);
  bytes_.resize(source.file.read_up_to(offset, bytes_, source.cancellation));
  text = {bytes_.data(), bytes_.size()};
  is_final = text.size() < count;
}

void RecordDecoder::start_batches(std::span<const ColumnTarget> targets) {
  if (batches_.size() < targets.size()) batches_.resize(targets.size());
  for (size_t i = 0; i < targets.size(); ++i) {
    batches_[i].start(source.layout.columns[targets[i].column], *targets[i].builder);
  }
}

ChunkExtent RecordDecoder::decode(const DecodeRequest& request) {
  // No chunk can start within a gap. So if a gap is bad, the chunk is read again up to the record
  // before the gap, and that record starts the chunk that fails.
  if (!read_chunk(request, request.limit)) {
    for (const ColumnTarget& target : request.targets) target.builder->clear();
    if (request.report != nullptr) *request.report = {};
    if (!read_chunk(request, last_split_)) throw source.file.changed_error();
  }
  for (size_t i = 0; i < request.targets.size(); ++i) batches_[i].flush();
  bytes_.clear_and_trim(2 * kLongRecord);
  return chunk_;
}

bool RecordDecoder::read_chunk(const DecodeRequest& request, uint64_t limit) {
  chunk_ = {.begin = request.begin, .end = request.begin};
  checksum_.reset();
  bytes_.clear();
  text = {};
  at_ = counted_ = 0;
  last_split_ = request.begin;
  rows_before_split_ = 0;
  line_is_open_ = in_unfinished_record_ = false;
  start_batches(request.targets);
  if (request.map != nullptr) request.map->start(1, 1);
  start(request.begin != 0, request.targets);
  read_more(limit);

  Outcome outcome = Outcome::GoOn;
  while (outcome == Outcome::GoOn) outcome = advance(request, limit);
  if (outcome == Outcome::EndSooner) return false;
  const bool ends_file = at_end_ && at_ == text.size();
  take_text();
  chunk_.lines += ends_file && line_is_open_ ? 1 : 0;
  chunk_.checksum = checksum_.value();
  return true;
}

RecordDecoder::Outcome RecordDecoder::advance(const DecodeRequest& request, uint64_t limit) {
  Found found = skip_gap(at_);
  if (found == Found::Record) {
    if (split_error != nullptr) return take_dependent_record(request, limit);
    const uint64_t position = chunk_.end + at_;
    const bool full =
        chunk_.rows == request.max_rows || (position >= limit && position != chunk_.begin);
    return full ? Outcome::ChunkEnds : take_record(request, limit);
  }
  if (found == Found::End) return Outcome::ChunkEnds;
  if (found == Found::More) {
    if (at_end_) return wait_for_rest();
    const size_t longest = request.first_line ? source.settings.max_record_size : kLongRecord;
    if (text.size() - at_ <= std::min(longest, source.settings.max_record_size)) {
      read_more(limit);
      return Outcome::GoOn;
    }
    fail_as_too_long();
    if (!request.first_line) throw error(request);  // Retried once the chunk's start is certain.
  }
  return end_sooner_or_raise(request);
}

RecordDecoder::Outcome RecordDecoder::end_sooner_or_raise(const DecodeRequest& request) const {
  if (rows_before_split_ != 0) return Outcome::EndSooner;
  throw error(request);
}

RecordDecoder::Outcome RecordDecoder::take_dependent_record(const DecodeRequest& request,
                                                            uint64_t limit) {
  if (chunk_.rows == kMaxChunkRows ||
      (chunk_.rows != 0 && chunk_.end + at_ - last_split_ > source.settings.max_record_size)) {
    fail_as_unsplittable();
    return end_sooner_or_raise(request);
  }
  // A request for fewer rows reads part of a known chunk, so no chunk will start at its end.
  return chunk_.rows == request.max_rows ? Outcome::ChunkEnds : take_record(request, limit);
}

RecordDecoder::Outcome RecordDecoder::take_record(const DecodeRequest& request, uint64_t limit) {
  const size_t most = source.settings.max_record_size;
  const size_t longest =
      request.first_line && chunk_.rows == 0 ? most : std::min(most, kLongRecord);
  size_t end = at_;
  const Found found = parse(end);
  if (found == Found::More && at_end_) return wait_for_rest();
  // A format may have to see a little of what follows a record.
  if (found == Found::More && text.size() - at_ <= longest + kOverhang) {
    read_more(limit);
    return Outcome::GoOn;
  }
  const bool too_long = found == Found::More || end - at_ > longest;
  if (too_long || end == at_) {
    if (chunk_.rows != 0 && split_error == nullptr) return Outcome::ChunkEnds;
    if (too_long) chunk_.rows != 0 ? fail_as_unsplittable() : static_cast<void>(fail_as_too_long());
    return end_sooner_or_raise(request);
  }
  add_row(request, std::exchange(at_, end), found == Found::Bad);
  return Outcome::GoOn;
}

/// Handles a format's request for more text at the end of the file. The text is declared final only
/// here, once it is known whether a writer may still complete the last record.
RecordDecoder::Outcome RecordDecoder::wait_for_rest() {
  if (is_final) throw std::logic_error("a decoder wants more than the file has");
  const bool is_cut = text.find_first_not_of(" \t\r\n", at_) != text.npos;
  if (source.layout.omits_unfinished_record ||
      (is_cut && source.file.is_being_written(source.cancellation))) {
    // A half-written record gets a chunk of its own, so that earlier chunks survive its completion.
    if (chunk_.rows == 0) at_ = text.size();
    return Outcome::ChunkEnds;
  }
  in_unfinished_record_ = is_cut;
  is_final = true;
  take_text();
  look_at_text();
  return Outcome::GoOn;
}

void RecordDecoder::add_row(const DecodeRequest& request, size_t begin, bool bad) {
  const uint64_t gap = chunk_.end + begin - std::exchange(last_start_, chunk_.end + begin);
  if (split_error == nullptr) {
    last_split_ = last_start_;
    rows_before_split_ = chunk_.rows;
  }
  if (request.report != nullptr) {
    count_lines_to(begin);
    request.report->lines.push_back(chunk_.lines);
    request.report->spans.emplace_back(chunk_.end + begin, chunk_.end + at_);
    if (bad) {
      BadRecord fault{fault_.message};
      const std::string_view record = text.substr(begin, at_ - begin);
      fault.set_text(record.substr(0, record.find_last_not_of("\r\n") + 1));
      request.report->bad_records.emplace_back(chunk_.rows, std::move(fault));
    }
  }
  if (PositionalMapBuilder* map = request.map) {
    const uint64_t end = chunk_.end + at_ - chunk_.begin;
    // Fetching a row also reads the gap after it, so a long gap rules out a map too.
    if (bad || split_error != nullptr || end > UINT32_MAX ||
        (chunk_.rows != 0 && gap > kLongRecord))
      map->abandon();
    *map->extend(0, 1) = last_start_ - chunk_.begin;
    map->set_end(end);
  }
  for (size_t i = 0; i < request.targets.size(); ++i) {
    bad ? batches_[i].add_null() : emit(request.targets[i].column, batches_[i]);
  }
  ++chunk_.rows;
  chunk_.lines += source.is_text ? 0 : 1;
}

void RecordDecoder::count_lines_to(size_t at) {
  if (!source.is_text || at == counted_) return;
  chunk_.lines += count_line_feeds(text.substr(counted_, at - counted_));
  line_is_open_ = text[at - 1] != '\n';
  counted_ = at;
}

void RecordDecoder::take_text() {
  count_lines_to(at_);
  checksum_.add(text.substr(0, at_));
  if (at_ != 0) std::memmove(bytes_.data(), bytes_.data() + at_, bytes_.size() - at_);
  bytes_.resize(bytes_.size() - at_);
  text = {bytes_.data(), bytes_.size()};
  chunk_.end += at_;
  at_ = counted_ = 0;
}

/// Refills the block, or doubles it for a record that did not fit.
void RecordDecoder::read_more(uint64_t limit) {
  take_text();
  const uint64_t offset = chunk_.end + bytes_.size();
  // Beyond the limit, each read grows with the distance from the limit.
  const uint64_t wanted =
      std::min<uint64_t>(std::max(limit, offset) - std::min(limit, offset), kBlockBytes);
  const size_t count = std::max<size_t>(wanted + kOverhang, bytes_.size());
  at_end_ = append_from_file(bytes_, source.file, offset, count, source.cancellation);
  text = {bytes_.data(), bytes_.size()};
  is_final = at_end_ && !source.may_wait;
  if (offset == 0 && source.is_text && text.starts_with(kByteOrderMark)) {
    at_ = kByteOrderMark.size();
    take_text();
  }
  look_at_text();
}

void RecordDecoder::fetch(const ChunkExtent& chunk, const PositionalMap& map,
                          std::span<const RowIndex> rows, std::span<const ColumnTarget> targets) {
  start_batches(targets);
  PositionalMap::Cursor cursor(map);
  for (const RowIndex row : rows) {
    source.cancellation.check();
    start(true, targets);
    read_window(chunk.begin + cursor.seek(row), map.anchor_offset(row, map.anchors()));
    is_final = true;
    look_at_text();
    size_t at = 0;
    if (skip_gap(at) != Found::Record || parse(at) != Found::Record) {
      throw source.file.changed_error();
    }
    for (size_t i = 0; i < targets.size(); ++i) emit(targets[i].column, batches_[i]);
  }
  for (size_t i = 0; i < targets.size(); ++i) batches_[i].flush();
  bytes_.clear_and_trim(2 * kLongRecord);
}

}  // namespace raw_fdw
