#include "format/packed/rows.h"

#include <deque>
#include <numeric>

#include "base/checksum.h"

namespace raw_fdw::packed {
namespace {

/// A chunk ends once its rows have used this many bytes of the heap.
constexpr uint64_t kChunkHeapBytes = 2 << 20;

Error cut_off(const File& file, uint64_t end, const std::string& detail) {
  return Error(sqlstate::kBadCopyFileFormat, "file " + in_quotes(file.path()) + " is cut off")
      .with_detail(detail)
      .with_hint("Check that the file is complete, and the table's options.")
      .with_context(describe_location(file.path(), 0, "") + ", byte " + std::to_string(end));
}

Error lacks_rows(const Rows& rows, const File& file, uint64_t end) {
  if (rows.count)
    return cut_off(file, end, "Its table ends at byte " + std::to_string(rows.heap_end) + ".");
  Error error = cut_off(
      file, end,
      "It does not end with a whole record of " + std::to_string(rows.row_bytes) + " bytes.");
  file.advise_append_only(error.hint);
  return error;
}

/// Whether an incomplete record at the end of the file is left out rather than an error.
bool omits_unfinished_record(const Rows& rows, const File& file, const Cancellation& cancellation) {
  return rows.layout.omits_unfinished_record || file.is_being_written(cancellation);
}

/// One column's read buffer for the heap, in which the column's arrays mostly lie in order.
class HeapWindow {
 public:
  const char* read(const Rows& rows, const File& file, uint64_t offset, size_t size,
                   const Cancellation& cancellation) {
    constexpr size_t kWindowBytes = 32 << 10;
    if (bytes_.data() != nullptr && offset >= begin_ && offset + size <= begin_ + bytes_.size())
      return &bytes_[offset - begin_];
    if (!cursor_) cursor_ = file.another_cursor();
    if (cursor_) cursor_->hold_from(offset);
    bytes_.clear_and_trim(kLongRecord);
    bytes_.reserve(0);
    begin_ = offset;
    append_from_file(bytes_, cursor_ ? *cursor_ : file, offset, std::max(size, kWindowBytes),
                     cancellation);
    if (bytes_.size() < size) throw lacks_rows(rows, file, offset + bytes_.size());
    return bytes_.data();
  }

 private:
  std::unique_ptr<const File> cursor_;
  uint64_t begin_ = 0;
  Buffer<char> bytes_;
};

class FixedRowDecoder final : public Decoder {
 public:
  FixedRowDecoder(const Rows& rows, const File& file, const DecoderSettings& settings,
                  const Cancellation& cancellation)
      : rows_(rows),
        file_(file),
        settings_(settings),
        cancellation_(cancellation),
        end_(rows.count ? rows.begin + *rows.count * rows.row_bytes : UINT64_MAX) {
    for (uint32_t column = 0; column < rows.cells.size(); ++column) {
      converters_.emplace_back(rows.cells[column], rows.layout.columns[column]);
      if (rows.cells[column].descriptor_size != 0) heap_columns_.push_back({column});
    }
  }

  std::optional<uint64_t> known_rows() const override { return rows_.count; }

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    const uint64_t start = rows_.begin + rows_before(from) * rows_.row_bytes;
    return start < limit && start <= end_ ? std::optional(start) : std::nullopt;
  }

  ChunkExtent decode(const DecodeRequest& request) override {
    if (request.map != nullptr) request.map->abandon();
    ChunkExtent chunk{.begin = request.begin, .end = request.begin, .checksum = rows_.header_hash};
    if (request.begin < rows_.begin || request.begin >= end_) {
      chunk.end = request.begin < rows_.begin ? rows_.begin : find_end(request.begin);
      return chunk;
    }
    if (rows_.row_bytes > settings_.max_record_size) throw too_long(chunk.begin);
    checksum_.reset();
    heap_checksum_.reset();
    heap_bytes_ = 0;
    for (HeapColumn& heap_column : heap_columns_) heap_column.wanted = false;
    for (const ColumnTarget& target : request.targets) {
      converters_[target.column].start(*target.builder);
      for (HeapColumn& heap_column : heap_columns_)
        heap_column.wanted |= heap_column.column == target.column;
    }
    const uint64_t wanted = std::min<uint64_t>(
        request.max_rows, rows_before(std::min(request.limit, end_)) - rows_before(chunk.begin));
    while (chunk.rows < wanted && take_block(request, wanted - chunk.rows, chunk)) {
    }
    for (const ColumnTarget& target : request.targets) converters_[target.column].finish();
    if (request.report != nullptr) {
      request.report->lines.resize(chunk.rows);
      std::iota(request.report->lines.begin(), request.report->lines.end(), 0);
    }
    bytes_.clear_and_trim(kLongRecord);
    chunk.lines = chunk.rows;
    chunk.checksum = mix_hash(mix_hash(chunk.checksum, checksum_.value()), heap_checksum_.value());
    return chunk;
  }

 private:
  struct HeapColumn {
    uint32_t column;
    bool wanted = false;
    HeapWindow window{};
  };

  /// The number of rows that start before `offset`.
  uint64_t rows_before(uint64_t offset) const {
    const uint64_t bytes = offset - std::min(offset, rows_.begin);
    return bytes / rows_.row_bytes + (bytes % rows_.row_bytes != 0 ? 1 : 0);
  }

  Error too_long(uint64_t offset) const {
    return Error(sqlstate::kProgramLimitExceeded, kRecordTooLong)
        .with_hint("Check that the file is intact, or raise raw_fdw.max_record_size.")
        .with_context(describe_location(file_.path(), 0, "") + ", byte " + std::to_string(offset));
  }

  /// Returns the size of the file. A stream is read from `offset` to its end, which also verifies
  /// it.
  uint64_t find_end(uint64_t offset) {
    const std::optional<uint64_t> size = file_.known_size();
    for (bool at_end = size.has_value(); !at_end; offset += bytes_.size()) {
      bytes_.clear();
      at_end = append_from_file(bytes_, file_, offset, kBlockBytes, cancellation_);
    }
    const uint64_t end = size.value_or(offset);
    if (end < rows_.heap_end) throw lacks_rows(rows_, file_, end);
    return end;
  }

  /// Returns whether the chunk may go on.
  bool take_block(const DecodeRequest& request, uint64_t most, ChunkExtent& chunk) {
    const size_t stride = rows_.row_bytes;
    const size_t asked = std::min<uint64_t>(most, std::max<size_t>(kBlockBytes / stride, 1));
    bytes_.clear();
    const bool at_end = append_from_file(bytes_, file_, chunk.end, asked * stride, cancellation_);
    size_t count = bytes_.size() / stride;
    // If a truncated stream ends exactly with a row, this chunk must fail, since no chunk follows.
    const bool lacks_more = rows_.count && at_end && chunk.end + bytes_.size() < rows_.heap_end;
    if (lacks_more || (count == 0 && chunk.rows == 0 && !bytes_.empty() &&
                       !omits_unfinished_record(rows_, file_, cancellation_))) {
      throw lacks_rows(rows_, file_, chunk.end + bytes_.size());
    }
    if (count == 0 && chunk.rows == 0) chunk.end += bytes_.size();  // Skips a half-written row.
    if (!heap_columns_.empty()) count = take_heap_arrays(count, chunk.end);

    checksum_.add({bytes_.data(), count * stride});
    for (const ColumnTarget& target : request.targets) {
      if (rows_.cells[target.column].descriptor_size == 0)
        converters_[target.column].add_rows(bytes_.data(), stride, count);
    }
    chunk.rows += count;
    chunk.end += count * stride;
    return count == asked;
  }

  /// Reads the heap arrays of the block's `count` rows. Returns how many of the rows join the
  /// chunk.
  size_t take_heap_arrays(size_t count, uint64_t offset) {
    const uint64_t heap_size = rows_.heap_end - rows_.heap_begin;
    size_t row = 0;
    for (; row < count && heap_bytes_ < kChunkHeapBytes; ++row) {
      const uint64_t before = heap_bytes_;
      for (HeapColumn& heap_column : heap_columns_) {
        const Cell& cell = rows_.cells[heap_column.column];
        const char* descriptor = &bytes_[row * rows_.row_bytes + cell.offset];
        const uint64_t elements = read_integer(descriptor, cell.descriptor_size, false, true);
        const uint64_t heap_offset = elements == 0
                                         ? 0
                                         : read_integer(descriptor + cell.descriptor_size,
                                                        cell.descriptor_size, false, true);
        if (elements / 8 > heap_size || heap_offset > heap_size ||
            cell.bytes_of(elements) > heap_size - heap_offset) {
          if (heap_column.wanted)
            converters_[heap_column.column].add_fault("array lies outside the table's heap");
          continue;
        }
        const size_t size = cell.bytes_of(elements);
        heap_bytes_ += size;
        if (heap_bytes_ - before > settings_.max_record_size)
          throw too_long(offset + row * rows_.row_bytes);
        const char* bytes =
            size == 0 ? kNoText.data()
                      : heap_column.window.read(rows_, file_, rows_.heap_begin + heap_offset, size,
                                                cancellation_);
        heap_checksum_.add({bytes, size});
        if (heap_column.wanted) converters_[heap_column.column].add_elements(bytes, elements);
      }
    }
    return row;
  }

  const Rows& rows_;
  const File& file_;
  DecoderSettings settings_;
  const Cancellation& cancellation_;
  uint64_t end_;                          ///< The offset after the last row.
  std::deque<CellConverter> converters_;  ///< By column.
  std::vector<HeapColumn> heap_columns_;
  Buffer<char> bytes_;
  Checksum checksum_;
  Checksum heap_checksum_;
  uint64_t heap_bytes_ = 0;
};

class FixedRowReader final : public Reader {
 public:
  explicit FixedRowReader(Rows rows) : rows_(std::move(rows)) {}

  Traits traits() const override { return kRowTraits; }
  uint64_t context() const override { return mix_hash(rows_.header_hash, rows_.begin); }

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    if (const std::optional<uint64_t> size = file.known_size()) {
      const bool is_short = rows_.count ? *size < rows_.heap_end
                                        : *size % rows_.row_bytes != 0 &&
                                              !omits_unfinished_record(rows_, file, cancellation);
      if (is_short) throw lacks_rows(rows_, file, *size);
    }
    return std::make_unique<FixedRowDecoder>(rows_, file, settings, cancellation);
  }

 private:
  Rows rows_;
};

}  // namespace

std::unique_ptr<Reader> make_row_reader(Rows rows) {
  return std::make_unique<FixedRowReader>(std::move(rows));
}

}  // namespace raw_fdw::packed
