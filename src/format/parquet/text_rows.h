#pragma once

#include <string>
#include <utility>

#include "column/segment_builder.h"
#include "format/parquet/errors.h"

namespace raw_fdw::parquet {

/// Collects rows as text, and passes them to a SegmentBuilder in batches. It throws once the
/// builder's text is over `most_bytes`.
class TextRows {
 public:
  explicit TextRows(size_t most_bytes) : most_bytes_(most_bytes) {}

  void start(SegmentBuilder& builder) { builder_ = &builder; }

  /// The next row's value is to be appended to this.
  std::string& text() { return text_; }

  void end_row(bool is_null) {
    constexpr size_t kRows = 256;
    constexpr size_t kBytes = 64 << 10;
    const auto size = static_cast<uint32_t>(text_.size() - row_start_);
    row_start_ = text_.size();
    fields_.push_back({nullptr, size, is_null ? Field::State::Null : Field::State::Text});
    if (fields_.size() == kRows || text_.size() > kBytes) flush();
  }

  void require_room(size_t bytes) const {
    if (builder_->text_bytes() + bytes > most_bytes_) throw too_much_text();
  }

  void flush() {
    if (fields_.empty()) return;
    require_room(text_.size());
    const char* next = text_.append(kPadding, '\0').data();
    for (Field& field : fields_) field.data = std::exchange(next, next + field.size);
    builder_->append_unchecked(fields_);
    fields_.clear();
    text_.clear();
    row_start_ = 0;
  }

 private:
  size_t most_bytes_;
  SegmentBuilder* builder_ = nullptr;
  std::string text_;
  size_t row_start_ = 0;
  Buffer<Field> fields_;
};

}  // namespace raw_fdw::parquet
