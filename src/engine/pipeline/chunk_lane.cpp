#include "engine/pipeline/chunk_lane.h"

#include <algorithm>
#include <numeric>

namespace raw_fdw {
namespace {

using ZoneResult = ScanPipeline::ZoneResult;

ZoneResult offer_zones(const Pipeline& pipeline, size_t stage, const ChunkZones& zones,
                       unsigned thread) {
  ZoneResult result = ZoneResult::NeedsRows;
  if (stage == pipeline.transforms.size()) {
    if (pipeline.sink->state_of(thread).take_zones(zones)) result = ZoneResult::Answered;
  } else if (Transform& transform = *pipeline.transforms[stage]; transform.rules_out(zones)) {
    result = ZoneResult::Skipped;
  } else if (const std::optional<ChunkZones> output = transform.output_zones(zones)) {
    result = offer_zones(pipeline, stage + 1, *output, thread);
  }
  if (result == ZoneResult::Answered) pipeline.at(stage).count_rows_in(zones.rows);
  return result;
}

}  // namespace

std::vector<uint32_t> ScanPipeline::columns() const {
  std::vector<uint32_t> numbers;
  numbers.reserve(inputs.size());
  for (const InputColumn& input : inputs) numbers.push_back(input.number);
  return numbers;
}

ZoneResult ScanPipeline::take_zones(const Chunk& chunk, ZoneMatch match, const ZoneSource& zone_of,
                                    unsigned thread) const {
  const auto column = [this, &zone_of](uint32_t number) -> std::optional<ChunkZones::Column> {
    const std::optional<ZoneMap> zone = zone_of(number);
    if (!zone) return std::nullopt;
    return {{*zone, std::ranges::lower_bound(inputs, number, {}, &InputColumn::number)->kind}};
  };
  return offer_zones(pipeline, 0,
                     {.rows = chunk.extent.rows,
                      .first_row_id = first_row_id + static_cast<int64_t>(chunk.first_row_id()),
                      .gives_all_rows = match == ZoneMatch::All,
                      .column = column},
                     thread);
}

ChunkLane::ChunkLane(const ScanPipeline& pipeline, Simd simd)
    : pipeline_(pipeline), lane_(pipeline.pipeline, simd), vectors_(pipeline.inputs, simd) {}

int64_t ChunkLane::first_row_id() const {
  return pipeline_.first_row_id + static_cast<int64_t>(chunk_->first_row_id());
}

void ChunkLane::start(Chunk& chunk) {
  chunk_ = &chunk;
  std::swap(selected_, chunk.selection.rows);
  chunk.selection.rows.clear();
  chunk.handover.row_ids.clear();
  unread_ = selected_;
  vectors_.start_chunk(chunk.columns);
  // A fetched column has only the selected rows.
  may_omit_ = pipeline_.allows_omitted_rows &&
              std::ranges::all_of(pipeline_.inputs, [&chunk](const InputColumn& input) {
                return chunk.columns[input.number].fetched.empty();
              });
}

Lane::Stop ChunkLane::run(const PoolThread& thread) {
  const Lane::Stop stop = lane_.run(*this, thread, chunk_->handover);
  if (stop != Lane::Stop::Done) return stop;
  Buffer<int64_t>& ids = chunk_->handover.row_ids;
  RowIndex* rows = chunk_->selection.rows.extend(ids.size());
  for (const int64_t id : ids) *rows++ = static_cast<RowIndex>(id - first_row_id());
  ids.recycle();
  return stop;
}

const Batch* ChunkLane::next(Task& /*task*/) {
  if (unread_.empty()) return nullptr;
  const std::span<const RowIndex> rows = choose_rows();
  if (!chunk_->selection.undecided.empty()) mark_unconfirmed(rows);
  batch_ = vectors_.load(rows);
  batch_.statuses = statuses_;
  batch_.ids = {.base = first_row_id(), .offsets = rows.data()};
  batch_.morsel_rows = selected_.size();
  return &batch_;
}

/// Takes the rows of the next batch off `unread_`, and sets `statuses_`.
std::span<const RowIndex> ChunkLane::choose_rows() {
  statuses_.clear();
  const std::span<const RowIndex> most = unread_.first(std::min(kBatchRows, unread_.size()));
  const size_t first = most.front();
  const std::span<const RowIndex> near(most.begin(),
                                       std::ranges::lower_bound(most, first + kBatchRows));
  const size_t length = near.back() - first + 1;
  if (!may_omit_ || near.size() == length || near.size() * 4 < kBatchRows * 3) {
    unread_ = unread_.subspan(most.size());
    return most;
  }
  unread_ = unread_.subspan(near.size());
  dense_rows_.resize(length);
  std::iota(dense_rows_.begin(), dense_rows_.end(), first);
  statuses_.grow_to(length, RowStatus::Omitted);
  RowStatus* statuses = statuses_.data();
  for (const RowIndex row : near) statuses[row - first] = RowStatus::Live;
  return dense_rows_;
}

void ChunkLane::mark_unconfirmed(std::span<const RowIndex> rows) {
  statuses_.grow_to(rows.size(), RowStatus::Live);
  for (size_t i = 0; i < rows.size(); ++i) {
    if (statuses_[i] == RowStatus::Live && chunk_->selection.is_undecided(rows[i])) {
      statuses_[i] = RowStatus::Unconfirmed;
    }
  }
}

}  // namespace raw_fdw
