#include "format/positional_map.h"

#include <algorithm>

#include "base/bits.h"

namespace raw_fdw {

void PositionalMapBuilder::start(uint32_t fields, uint32_t stride) {
  header_ = {};
  header_.stride = stride;
  header_.anchors = std::max(1U, (fields + stride - 1) / stride);
  offsets_.resize(header_.anchors);
  for (Buffer<uint32_t>& offsets : offsets_) offsets.clear();
}

size_t PositionalMapBuilder::seal() {
  const size_t rows = offsets_[0].size();
  const uint32_t* starts = offsets_[0].data();
  row_lengths_.resize(rows);
  uint32_t* lengths = row_lengths_.data();
  uint32_t all_bits = lengths[rows - 1] = end_ - starts[rows - 1];
  for (size_t row = 0; row + 1 < rows; ++row) {
    lengths[row] = starts[row + 1] - starts[row];
    all_bits |= lengths[row];
  }

  const size_t checkpoints = (rows - 1) / PositionalMap::kCheckpointRows + 1;
  header_.rows = rows;
  header_.width = width_for(all_bits);
  header_.distances = sizeof header_ + checkpoints * sizeof(uint32_t);
  return header_.distances + rows * header_.anchors * header_.width;
}

void PositionalMapBuilder::write(std::byte* out) const {
  store(out, header_);
  std::byte* next = out + sizeof header_;
  for (size_t row = 0; row < header_.rows; row += PositionalMap::kCheckpointRows) {
    store(next, offsets_[0][row]);
    next += sizeof(uint32_t);
  }
  for (uint32_t anchor = 1; anchor <= header_.anchors; ++anchor) {
    pack<uint32_t>(anchor < header_.anchors ? offsets_[anchor] : row_lengths_, 0, header_.width,
                   next);
    next += size_t{header_.rows} * header_.width;
  }
}

}  // namespace raw_fdw
