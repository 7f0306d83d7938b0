#include "index/column_index.h"

#include <algorithm>
#include <bit>
#include <mutex>

#include "base/checksum.h"
#include "index/column_profile.h"

namespace raw_fdw {
namespace {

/// An extensible index has room for about sixteen times the chunks that it starts with.
size_t chunks_to_plan_for(size_t chunks, bool extensible) {
  constexpr size_t kMinExtensibleChunks = 256;
  return extensible
             ? std::clamp(std::bit_ceil(12 * chunks), kMinExtensibleChunks, IndexPlan::kMaxChunks)
             : std::max<size_t>(chunks, 1);
}

unsigned row_index_bits_for(std::span<const KnownChunk> chunks, bool extensible) {
  uint32_t last_rows = extensible ? kMaxChunkRows - 1 : 1;
  for (const KnownChunk& chunk : chunks) last_rows |= chunk.extent.rows - 1;
  return std::bit_width(last_rows);
}

EntryRange with_deferred(EntryRange codes, const ZoneMap& zone) {
  return {zone.deferred != 0 ? KeyCoding::kDeferredCode : codes.first, codes.last};
}

std::span<const ColumnSketch::Sample> sample_of(const ColumnSketch* sketch) {
  return sketch != nullptr ? sketch->sample() : std::span<const ColumnSketch::Sample>();
}

}  // namespace

IndexPlan::IndexPlan(TypeKind kind, Keying keying, std::span<const KnownChunk> chunks,
                     std::span<const ZoneMap> zones, const ColumnSketch* sketch, bool extensible)
    : max_chunks_(chunks_to_plan_for(chunks.size(), extensible)),
      row_index_bits_(row_index_bits_for(chunks, extensible)),
      row_id_bits_(row_index_bits_ + std::bit_width(max_chunks_ - 1)),
      coding_(kind, keying, zones, sample_of(sketch), 64 - row_id_bits_, extensible),
      has_deferred_(std::any_of(zones.begin(), zones.end(),
                                [](const ZoneMap& zone) { return zone.deferred != 0; })),
      zone_overlap_(zone_overlap(zones)),
      sample_(coding_.encode(sample_of(sketch))) {
  chunks_.reserve(chunks.size());
  for (size_t i = 0; i < chunks.size(); ++i) {
    const uint32_t rows = chunks[i].extent.rows;
    chunks_.push_back({chunks[i].id, chunks[i].position, rows, std::exchange(rows_, rows_ + rows),
                       with_deferred(coding_.codes_of(zones[i]).value(), zones[i])});
  }
  // The sampled entries get row ids from all over the file, so that a frequent value is spread over
  // several buckets.
  const uint64_t row_ids = std::max<uint64_t>(chunks_.size(), 1) << row_index_bits_;
  for (size_t i = 0; i < sample_.size(); ++i) {
    sample_[i] = sample_[i] << row_id_bits_ | mix_hash(0, i) % row_ids;
  }
  std::sort(sample_.begin(), sample_.end());
}

unsigned IndexPlan::code_bits() const { return std::bit_width(coding_.null_code()); }

std::optional<bool> IndexPlan::is_skewed() const {
  constexpr size_t kMinSampleSize = 64;
  if (sample_.size() < kMinSampleSize) return std::nullopt;
  // The values are skewed if an eighth of the sample fits into one bucket of a radix split.
  const uint64_t width = (coding_.null_code() << row_id_bits_) / progressive::kMaxBuckets;
  const size_t eighth = sample_.size() / 8;
  for (size_t i = eighth; i < sample_.size(); ++i) {
    if (sample_[i] - sample_[i - eighth] < width) return true;
  }
  return false;
}

progressive::IndexShape IndexPlan::shape(IndexMethod method) const {
  return {.method = method,
          .entries = rows(),
          .whole = {0, coding_.null_code() << row_id_bits_ | low_bits(row_id_bits_)},
          .row_id_bits = row_id_bits_,
          .sample = sample_};
}

size_t IndexPlan::block_bytes(IndexMethod method) const {
  ArrayAllocator allocator(nullptr, sizeof(ColumnIndex));
  const ColumnIndex counted(*this, method, 0, allocator);
  return allocator.size();
}

uint64_t IndexPlan::total_bytes(IndexMethod method) const {
  return block_bytes(method) + (method == IndexMethod::Transitive
                                    ? transitive::Comb::bytes_for(rows())
                                    : progressive::ProgressiveIndex::page_bytes_for(rows()));
}

void IndexPlan::create(IndexMethod method, std::byte* block, ChunkId newest_planned_chunk) const {
  ArrayAllocator allocator(block, sizeof(ColumnIndex));
  new (block) ColumnIndex(*this, method, newest_planned_chunk, allocator);
}

ColumnIndex::ColumnIndex(const IndexPlan& plan, IndexMethod method, ChunkId newest_planned_chunk,
                         ArrayAllocator& allocator)
    : row_index_bits_(plan.row_index_bits_),
      row_id_bits_(plan.row_id_bits_),
      has_deferred_(plan.has_deferred_),
      zone_overlap_(plan.zone_overlap_),
      newest_planned_chunk_(newest_planned_chunk),
      max_chunks_(plan.max_chunks_),
      chunks_(allocator.allocate<IndexedChunk>(max_chunks_)),
      deleted_(allocator.allocate<uint8_t>(max_chunks_)),
      coding_(plan.coding_),
      entries_(make_entries(plan, method, allocator)),
      chunk_count_(plan.chunks_.size()),
      sorted_chunk_count_(plan.chunks_.size()),
      rows_(plan.rows()) {
  if (!chunks_) return;
  std::copy(plan.chunks_.begin(), plan.chunks_.end(), chunks_.get());
  for (const IndexedChunk& chunk : chunks()) contents_ += contents_of(chunk.id);
}

ColumnIndex::Entries ColumnIndex::make_entries(const IndexPlan& plan, IndexMethod method,
                                               ArrayAllocator& allocator) const {
  if (method != IndexMethod::Transitive)
    return Entries(std::in_place_index<0>, plan.shape(method), allocator);
  // No lookup asks for NULL, so a transitive index leaves those entries out.
  return Entries(std::in_place_index<1>, plan.rows(), nulls().first,
                 transitive::DeletionFilter{.within = {},
                                            .flags = deleted_.get(),
                                            .shift = row_index_bits_,
                                            .mask = low_bits(row_id_bits_ - row_index_bits_)});
}

uint32_t ColumnIndex::chunks_within(uint64_t rows) const {
  const std::span<const IndexedChunk> all = chunks();
  if (rows == rows_in(all.size())) return all.size();
  return std::partition_point(
             all.begin(), all.end(),
             [rows](const IndexedChunk& chunk) { return chunk.rows_before + chunk.rows <= rows; }) -
         all.begin();
}

uint32_t ColumnIndex::covered_chunks() const {
  return chunks_within(std::visit([](const auto& entries) { return entries.added(); }, entries_));
}

const IndexedChunk* ColumnIndex::find_chunk(ChunkId id) const {
  const IndexedChunk* first = chunks_.get();
  const IndexedChunk* unsorted = first + sorted_chunk_count_;
  const IndexedChunk* end = first + chunk_count_;
  const IndexedChunk* found = std::partition_point(
      first, unsorted, [id](const IndexedChunk& chunk) { return chunk.id < id; });
  if (found != unsorted && found->id == id) return found;
  found = std::find_if(unsorted, end, [id](const IndexedChunk& chunk) { return chunk.id == id; });
  return found != end ? found : nullptr;
}

bool ColumnIndex::add_chunk(const KnownChunk& chunk, const ZoneMap& zone) {
  const std::optional<EntryRange> codes = coding_.codes_of(zone);
  const std::lock_guard lock(mutex_);
  const size_t count = chunk_count_;
  if (has_chunk(chunk.id)) return true;
  if (!is_extensible() || !codes || count == max_chunks_ || (zone.deferred != 0 && !has_deferred_))
    return false;
  chunks_[count] = {chunk.id, chunk.position, chunk.extent.rows, rows_in(count),
                    with_deferred(*codes, zone)};
  // The count changes first, so that a reader who sees the new contents also sees that not all
  // chunks are covered.
  ++chunk_count_;
  if (sorted_chunk_count_ == count && (count == 0 || chunks_[count - 1].id < chunk.id))
    ++sorted_chunk_count_;
  contents_ += contents_of(chunk.id);
  rows_ += chunk.extent.rows;
  std::get<transitive::TransitiveIndex>(entries_).expect_entries(chunk.extent.rows);
  return true;
}

void ColumnIndex::delete_chunk(const IndexedChunk& chunk) {
  const std::lock_guard lock(mutex_);
  if (is_deleted(chunk)) return;
  // The contents must change before the flag allows any of the chunk's entries to be deleted.
  contents_ -= contents_of(chunk.id);
  rows_ -= chunk.rows;
  std::atomic_ref<uint8_t>(deleted_[&chunk - chunks_.get()]).store(1);
  if (auto* index = std::get_if<transitive::TransitiveIndex>(&entries_))
    index->schedule_deletion(entries_of(chunk.codes));
}

void ColumnIndex::find_ranges(const ValueSet& values, IndexScratch& scratch) const {
  std::vector<EntryRange>& ranges = scratch.ranges;
  ranges.clear();
  if (has_deferred_) ranges.push_back({KeyCoding::kDeferredCode, KeyCoding::kDeferredCode});
  coding_.encode(values, ranges);
  size_t kept = 0;
  for (const EntryRange codes : ranges) {
    if (kept != 0 && codes.first <= ranges[kept - 1].last + 1) {
      ranges[kept - 1].last = std::max(ranges[kept - 1].last, codes.last);
    } else {
      ranges[kept++] = codes;
    }
  }
  ranges.resize(kept);
  for (EntryRange& range : ranges) range = entries_of(range);
}

std::optional<uint32_t> ColumnIndex::look_up(const LookupLimit& limit, CostRates& rates,
                                             IndexScratch& scratch, Candidates& out, Simd simd,
                                             const Cancellation& cancellation) const {
  scratch.row_ids.clear();
  std::optional<uint64_t> added;
  if (!is_extensible()) {
    added = progressive().look_up(scratch.ranges, limit, rates, scratch.search, scratch.row_ids,
                                  simd, cancellation);
    scratch.tested = scratch.search.tests() != 0;
    scratch.has_work = false;
  } else if (const auto found = transitive().look_up(scratch.ranges, limit, rates, scratch.row_ids,
                                                     simd, cancellation)) {
    added = found->added;
    scratch.tested = found->tested;
    scratch.has_work = found->has_work;
  }
  if (!added) return std::nullopt;
  const std::optional<Stopwatch> watch =
      scratch.row_ids.size() >= Rate::kLeastRows ? std::optional(Stopwatch()) : std::nullopt;
  to_candidates(scratch, out);
  // Collecting the row ids took about a quarter as long as converting them.
  if (watch) rates.candidate.measure(1.25 * watch->elapsed(), static_cast<double>(out.rows.size()));

  // A chunk that is only partly added must be scanned.
  const uint32_t covered = chunks_within(*added);
  if (!out.runs.empty() && out.runs.back().chunk == chunks_.get() + covered) out.runs.pop_back();
  return covered;
}

void ColumnIndex::to_candidates(IndexScratch& scratch, Candidates& out) const {
  const auto row_id_mask = static_cast<RowId>(low_bits(row_id_bits_));
  for (RowId& row_id : scratch.row_ids) row_id &= row_id_mask;
  scratch.sorter.sort(std::span<RowId>(scratch.row_ids));
  const RowId* row_ids = scratch.row_ids.data();
  const size_t count = scratch.row_ids.size();

  out.rows.resize(count);
  RowIndex* rows = out.rows.data();
  const auto row_mask = static_cast<uint32_t>(low_bits(row_index_bits_));
  for (size_t i = 0; i < count; ++i) rows[i] = row_ids[i] & row_mask;
  out.runs.clear();
  for (size_t begin = 0, end = 0; begin < count; begin = end) {
    end = std::upper_bound(row_ids + begin, row_ids + count, row_ids[begin] | row_mask) - row_ids;
    out.runs.push_back({&chunks()[row_ids[begin] >> row_index_bits_], {rows + begin, rows + end}});
  }
}

StepOutcome ColumnIndex::refine(progressive::Step& step, const SegmentSource& segment_of,
                                IndexScratch& scratch) {
  step.new_entries = [&](uint64_t first, uint64_t most) -> std::span<const Entry> {
    const uint32_t chunk = chunks_within(first);
    const uint64_t first_row = first - rows_in(chunk);
    const size_t count = std::min(most, rows_in(chunk + 1) - first);
    scratch.entries.resize(count);
    if (const Segment segment = segment_of(chunks()[chunk])) {
      coding_.encode(segment, first_row, scratch.entries);
    } else {
      delete_chunk(chunks()[chunk]);
      std::fill(scratch.entries.begin(), scratch.entries.end(), coding_.null_code());
    }
    Entry* entries = scratch.entries.data();
    const Entry first_row_id = Entry{chunk} << row_index_bits_ | first_row;
    const unsigned shift = row_id_bits_;
    for (size_t i = 0; i < count; ++i) entries[i] = entries[i] << shift | (first_row_id + i);
    return scratch.entries;
  };
  return std::visit([&step](auto& entries) { return entries.refine(step); }, entries_);
}

}  // namespace raw_fdw
