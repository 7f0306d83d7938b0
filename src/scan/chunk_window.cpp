#include "scan/chunk_window.h"

#include <algorithm>
#include <utility>

#include "scan/column_loader.h"

namespace raw_fdw {
namespace {

using Stage = ChunkTask::Stage;
using Origin = ChunkTask::Origin;

ScanCounters counters_of(const ChunkTask& task) {
  const Origin origin = task.state.origin;
  // The chunks of an index are counted together, also those without candidates.
  const auto count_if = [&task](bool holds) { return holds && !task.state.candidates ? 1U : 0; };
  return {.chunks_skipped = count_if(origin == Origin::Skipped),
          .chunks_from_cache = count_if(origin <= Origin::Zones),
          .chunks_from_zones = count_if(origin == Origin::Zones),
          .chunks_from_native = count_if(origin == Origin::Native),
          .chunks_from_file = count_if(origin >= Origin::File),
          .chunks_merged = origin >= Origin::File && task.state.native_bytes != 0 ? 1U : 0,
          .chunks_through_map = origin == Origin::PositionalMap ? 1U : 0,
          .native_bytes_read = task.state.native_bytes,
          .rows_examined = task.state.rows_examined,
          .rows_selected = task.state.rows_selected.value_or(0),
          .rows_delivered = task.chunk.selection.rows.size(),
          .chunks_partitioned = task.state.partitioned ? 1U : 0,
          .segments_compressed = task.state.segments_compressed,
          .segments_decompressed = task.state.segments_decompressed};
}

}  // namespace

void ChunkWindow::start(std::optional<Stripes> stripes, bool starts_wide) {
  starts_wide_ = starts_wide;
  stripes_ = std::move(stripes);
  capacity_ = 1;
  failed_ = false;
}

void ChunkWindow::assign(const ChunkSet& chunks) {
  if (const auto* listed = std::get_if<std::span<const ChunkRef>>(&chunks)) {
    listed_ = *listed;
    return;
  }
  listed_.reset();
  rest_ = std::get<FileRange>(chunks);
  rest_.end = std::min(rest_.end, file_end());
  issued_end_ = rest_.begin;
}

std::vector<Observation> ChunkWindow::stop() {
  if (std::exchange(delivered_, false)) retire_front();
  while (!tasks_.empty()) recycle(0);
  confirmed_ = 0;
  file_.source->keep_from(std::nullopt);
  return std::exchange(observations_, {});
}

uint64_t ChunkWindow::file_end() const {
  const std::optional<uint64_t> end = file_.source->end();
  if (const Outline* outline = file_.source->known_outline()) return outline->end();
  return end ? *end : file_.cache.directory().end().value_or(UINT64_MAX);
}

void ChunkWindow::advance(size_t most_tasks) {
  most_tasks_ = most_tasks;
  if (starts_wide_) capacity_ = most_tasks;
  const auto front_is_spent = [this] {
    if (tasks_.empty() || delivered_) return false;
    const ChunkTask& front = *tasks_.front();
    return front.state.stage == Stage::Ready && !front.state.error && !front.needs_consumer();
  };
  while (front_is_spent()) retire_front();
  while (confirm_next() || issue()) {
  }
  if (!tasks_.empty()) file_.source->keep_from(position());
}

ChunkTask* ChunkWindow::ready_task() const {
  // The span that the window allows for each task, however small chunks are meant to be.
  constexpr uint64_t kLeastSpan = 1 << 20;
  const size_t count = std::min({tasks_.size(), capacity_, failed_ ? confirmed_ : SIZE_MAX});
  // A chunk with a huge record takes the room of several.
  const uint64_t span = capacity_ * std::max(file_.settings.chunk_size, kLeastSpan);
  const uint64_t distance =
      std::min(listed_ ? UINT64_MAX : span, file_.source->traits().most_distance);
  ChunkTask* contended = nullptr;
  for (size_t i = 0; i < count; ++i) {
    const ChunkTask::State& state = tasks_[i]->state;
    if (state.begin - std::min(state.begin, position()) > distance) break;
    if (state.stage != Stage::Unread && state.stage != Stage::Confirmed) continue;
    // A row group may have one page for a column, which a second thread would have to wait for.
    if (!state.row_group || !is_being_read(*state.row_group)) return tasks_[i].get();
    if (contended == nullptr) contended = tasks_[i].get();
  }
  return contended;
}

bool ChunkWindow::is_being_read(size_t row_group) const {
  return std::ranges::any_of(tasks_, [row_group](const std::unique_ptr<ChunkTask>& task) {
    return task->state.stage == Stage::Evaluating && task->state.row_group == row_group;
  });
}

ChunkTask* ChunkWindow::task_for_backend(bool is_first_file) const {
  for (size_t i = 0; i < confirmed_; ++i) {
    const Stage stage = tasks_[i]->state.stage;
    if (stage == Stage::NeedsNative || stage == Stage::HasRequest ||
        (stage == Stage::NeedsScreening && i == 0 && is_first_file))
      return tasks_[i].get();
  }
  return nullptr;
}

const Chunk* ChunkWindow::deliver() {
  const ChunkTask& front = *tasks_.front();
  if (front.state.stage != Stage::Ready) return nullptr;
  if (front.state.error) std::rethrow_exception(front.state.error);
  delivered_ = true;
  return &front.chunk;
}

bool ChunkWindow::take_back() {
  if (!std::exchange(delivered_, false)) return false;
  ChunkTask& front = *tasks_.front();
  if (!front.paused()) {
    retire_front();
    return false;
  }
  front.chunk.handover.batches.clear();
  front.state.stage = Stage::Confirmed;
  return true;
}

uint64_t ChunkWindow::tasks_left() const {
  if (listed_) return tasks_.size() + listed_->size();
  const uint64_t end = rest_.end != UINT64_MAX ? rest_.end : file_.source->expected_end();
  return tasks_.size() + (end - std::min(end, issued_end_)) / task_span_;
}

bool ChunkWindow::has_confirmed_all() const {
  return (listed_ ? listed_->empty() : issued_end_ >= rest_.end) && confirmed_ == tasks_.size();
}

ScanCounters ChunkWindow::counters() const {
  ScanCounters counters = counters_;
  if (delivered_) counters += counters_of(*tasks_.front());
  return counters;
}

/// Deals with the first unconfirmed task. Returns whether the one after it can be looked at.
bool ChunkWindow::confirm_next() {
  if (failed_ || confirmed_ == tasks_.size()) return false;
  ChunkTask& task = *tasks_[confirmed_];
  ChunkTask::State& state = task.state;
  if (state.stage == Stage::Reading) return false;
  if (rest_.begin >= std::min(state.limit, rest_.end)) {  // An earlier record spans all of it.
    recycle(confirmed_);
    return true;
  }

  const bool read = state.stage == Stage::Read;
  if (read && state.error && state.first_line) {
    state.stage = Stage::Ready;
    ++confirmed_;
    failed_ = true;
    return false;
  }
  const bool has_chunk = (read || state.id) && !state.found_nothing && !state.error;
  if (has_chunk && task.chunk.extent.begin == rest_.begin) {
    if (read) accept(task);
    return read;
  }

  if (read) ++counters_.chunks_read_again;
  // A chunk stays expected for as long as nothing speaks against it.
  const MarkedChunk* expected = !read && state.begin == rest_.begin ? state.expected : nullptr;
  task.release();
  state = {.begin = rest_.begin,
           .limit = state.limit,
           .first_line = rest_.first_line,
           .expected = expected};
  return false;
}

void ChunkWindow::accept(ChunkTask& task) {
  const ChunkExtent& extent = task.chunk.extent;
  version_check_.note_chunk(extent, task.state.trusted);
  counters_.chunks_recognized += task.state.expected != nullptr ? 1 : 0;
  if (!task.state.id && extent.end != extent.begin) ColumnLoader::publish(task);
  if (task.state.ends_file) rest_.end = std::min(rest_.end, extent.end);
  task.state.stage = Stage::Confirmed;
  task.chunk.first_line = rest_.first_line;
  task.chunk.first_row = rest_.first_row;
  rest_.begin = extent.end;
  rest_.first_row += extent.rows;
  rest_.first_line += extent.lines;
  ++confirmed_;
  if (rest_.begin < std::min(task.state.limit, rest_.end)) {
    tasks_.insert(tasks_.begin() + static_cast<ptrdiff_t>(confirmed_),
                  blank_task(rest_.begin, task.state.limit));
  }
}

/// Adds a task at the back, if there is room and work.
bool ChunkWindow::issue() {
  if (failed_ || tasks_.size() >= capacity_) return false;
  if (listed_) return issue_listed();
  const uint64_t begin = std::max(issued_end_, rest_.begin);
  if (begin >= rest_.end) return false;
  const Stripes& stripes = stripes_.value();
  std::unique_ptr<ChunkTask> task =
      blank_task(begin, std::min(rest_.end, stripes.limit_for(begin)));
  const std::optional<KnownChunk> known = file_.cache.directory().chunk_from(begin);
  // Another scan may have come to a sequential source's end since this one began.
  if (rest_.end == UINT64_MAX) rest_.end = file_end();
  if (begin >= rest_.end) return false;
  if (known && known->extent.end <= rest_.end) {
    task->chunk.extent = known->extent;
    task->state.limit = known->extent.end;
    task->state.id = known->id;
    task->state.trusted = known->trusted;
    if (known->trusted) task->state.stage = Stage::Read;
  } else if (const Outline* outline = file_.source->known_outline()) {
    // Another thread may have read the outline since file_end() was asked.
    if (begin >= outline->end()) return false;
    const ChunkExtent& extent = task->chunk.extent =
        outline->chunk_at(begin, rest_.end, chunk_limits(file_.table, file_.settings));
    task->state.limit = extent.end;
    task->state.ends_file = extent.end == outline->end();
    task->state.trusted = file_.source->is_settled();
    task->state.stage = Stage::Read;
  } else if (const MarkedChunk* expected = stripes.expected_at(begin);
             expected != nullptr && expected->extent.end <= rest_.end) {
    task->state.expected = expected;
  }
  issued_end_ = task->state.limit;
  const ChunkExtent& extent = task->chunk.extent;
  task_span_ = task->state.id || task->state.stage == Stage::Read ? extent.end - extent.begin
                                                                  : stripes.size();
  push_back(std::move(task));
  return true;
}

bool ChunkWindow::issue_listed() {
  std::span<const ChunkRef>& listed = listed_.value();
  if (listed.empty()) return false;
  std::unique_ptr<ChunkTask> task = blank_task(0, 0);
  task->assign(*listed.front().chunk);
  task->state.candidates = listed.front().candidates;
  push_back(std::move(task));
  listed = listed.subspan(1);
  ++confirmed_;
  return true;
}

void ChunkWindow::push_back(std::unique_ptr<ChunkTask> task) {
  if (const Outline* outline = file_.source->known_outline())
    task->state.row_group = outline->group_at(task->state.begin);
  tasks_.push_back(std::move(task));
}

void ChunkWindow::retire_front() {
  const ChunkTask& front = *tasks_.front();
  if (front.state.observation) observations_.push_back(*front.state.observation);
  counters_ += counters_of(front);
  recycle(0);
  --confirmed_;
  capacity_ = std::min(2 * capacity_, most_tasks_);
}

void ChunkWindow::recycle(size_t index) {
  const auto task = tasks_.begin() + static_cast<ptrdiff_t>(index);
  (*task)->release();
  spare_tasks_.push_back(std::move(*task));
  tasks_.erase(task);
}

std::unique_ptr<ChunkTask> ChunkWindow::blank_task(uint64_t begin, uint64_t limit) {
  std::unique_ptr<ChunkTask> task;
  if (spare_tasks_.empty()) {
    task = std::make_unique<ChunkTask>(file_.table.types.size());
  } else {
    task = std::move(spare_tasks_.back());
    spare_tasks_.pop_back();
  }
  task->file = &file_;
  task->pass = &pass_;
  task->state = {.begin = begin, .limit = limit};
  task->chunk.file_number = file_.number;
  return task;
}

}  // namespace raw_fdw
