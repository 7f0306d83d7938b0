#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <string>
#include <vector>

#include "base/checksum.h"
#include "format/csv/copy_model.h"
#include "format/csv/reader.h"
#include "memory_file.h"
#include "segments.h"

namespace raw_fdw::csv {

/// A decoder of some text, with a builder for each column.
class Decoding {
 public:
  Decoding(const std::string& text, const Layout& layout, const DecoderSettings& settings = {})
      : storage_(text),
        file_(storage_),
        reader_(make_reader(layout)),
        decoder_(reader_->make_decoder(file_, settings, never_)) {
    builders_.reserve(layout.fields.size());
    for (uint32_t column = 0; column < layout.fields.size(); ++column) {
      targets_.push_back({column, &builders_.emplace_back(ColumnType{.kind = TypeKind::Text})});
    }
  }

  Decoder& decoder() { return *decoder_; }
  const File& file() const { return file_; }

  /// The targets of all columns, cleared.
  std::span<const ColumnTarget> targets() {
    for (SegmentBuilder& builder : builders_) builder.clear();
    return targets_;
  }

  static std::vector<Cells> rows_of(std::span<const ColumnTarget> targets, size_t count) {
    std::vector<Cells> rows(count);
    for (const ColumnTarget& target : targets) {
      const auto bytes = sealed_bytes(*target.builder);
      const Segment segment(bytes.data());
      EXPECT_EQ(segment.rows(), count);
      for (size_t row = 0; row < count; ++row) {
        rows[row].push_back(cell_at(segment, TypeKind::Text, row));
      }
    }
    return rows;
  }

  /// Decodes the whole file, `step` bytes at a time, and returns the error that ends it, if any.
  Error error_in_steps(uint64_t step) {
    return error_of([&] {
      for (uint64_t begin = 0, line = 1; begin < file_.size();) {
        const uint64_t limit = std::min(begin + step, file_.size());
        const ChunkExtent chunk = decoder_->decode({begin, limit, line});
        begin = chunk.end;
        line += chunk.lines;
      }
    });
  }

 private:
  Storage storage_;
  MemoryFile file_;
  NeverCancelled never_;
  std::unique_ptr<Reader> reader_;
  std::unique_ptr<Decoder> decoder_;
  std::vector<SegmentBuilder> builders_;
  std::vector<ColumnTarget> targets_;
};

}  // namespace raw_fdw::csv
