#include "engine/chunk_vectors.h"

#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

void load_states(const Segment& segment, std::span<const RowIndex> rows, Vector& out) {
  if (segment.zone().values == segment.rows()) return;
  RowState* states = out.states.extend(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    states[i] = static_cast<RowState>(int{segment.is_null(rows[i])} +
                                      2 * int{segment.is_deferred(rows[i])});
  }
}

}  // namespace

ChunkVectors::ChunkVectors(std::vector<InputColumn> inputs, Simd simd)
    : inputs_(std::move(inputs)), simd_(simd), vectors_(inputs_.size()) {
  for (size_t i = 0; i < inputs_.size(); ++i) {
    by_column_.resize(std::max<size_t>(by_column_.size(), inputs_[i].number + 1));
    by_column_[inputs_[i].number] = &vectors_[i];
  }
}

void ChunkVectors::start_chunk(ChunkColumns columns) {
  columns_ = columns;
  first_dictionary_id_ = new_dictionary_ids();
}

Batch ChunkVectors::load(std::span<const RowIndex> rows) {
  for (size_t i = 0; i < inputs_.size(); ++i) load_column(inputs_[i], rows, vectors_[i]);
  return {.size = rows.size(), .columns = by_column_};
}

void ChunkVectors::load_keys(const Segment& segment, int64_t base, std::span<const RowIndex> rows,
                             Vector& out) const {
  if (static_cast<size_t>(rows.back() - rows.front()) == rows.size() - 1) {
    widen_codes(segment.codes() + size_t{rows.front()} * segment.width(), segment.width(), base,
                out.keys, simd_);
  } else {
    segment.gather_codes(rows, base, out.keys.data());
  }
}

void ChunkVectors::load_column(const InputColumn& input, std::span<const RowIndex> rows,
                               Vector& out) {
  const ChunkColumn& column = columns_[input.number];
  const Segment& segment = column.segment;
  const ZoneMap& zone = segment.zone();
  const Domain domain = domain_of(input.kind);
  RowList scratch;
  rows = column.locate(rows, scratch.data());
  out.reset(rows.size());
  out.scale = zone.scale;

  if (zone.values == 0) {
    out.fill(RowState::Null);
    out.states.clear();
    if (domain == Domain::String) std::fill_n(out.strings.extend(out.size), out.size, "");
  } else if (domain == Domain::String && segment.dictionary_size() == 0) {
    segment.gather_strings(rows, out.strings.extend(out.size));
  } else if (domain == Domain::String) {
    load_keys(segment, 0, rows, out);
    out.dictionary = segment.strings();
    out.dictionary_id = first_dictionary_id_ + input.number;
    out.min = 0;
    out.max = segment.dictionary_size() - 1;
  } else if (domain == Domain::Float) {
    load_keys(segment, zone.min, rows, out);
    const bool narrow = input.kind == TypeKind::Float4;
    for (int64_t& key : out.keys)
      key = std::bit_cast<int64_t>(narrow ? float4_of(key) : float8_of(key));
  } else {
    load_keys(segment, zone.min, rows, out);
    out.min = zone.min;
    out.max = zone.max;
    for (size_t i = 0; zone.mixed_scales && i < rows.size(); ++i) {
      out.display_scales.push_back(segment.display_scale(rows[i]));
    }
  }
  load_states(segment, rows, out);
}

}  // namespace raw_fdw
