#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "engine/pipeline/operator.h"

namespace raw_fdw {

/// A source of `rows` rows with two columns, which a function fills. A row's id is its number.
class ListedSource final : public Source {
 public:
  using Fill = std::function<void(size_t row, size_t position, std::span<Vector> columns)>;

  ListedSource(size_t rows, size_t morsel_rows, Fill fill)
      : rows_(rows), morsel_rows_(morsel_rows), fill_(std::move(fill)) {}

  size_t morsels() const override { return (rows_ + morsel_rows_ - 1) / morsel_rows_; }
  std::unique_ptr<Reader> make_reader() override { return std::make_unique<RowReader>(*this); }

 private:
  class RowReader final : public Reader {
   public:
    explicit RowReader(const ListedSource& source) : source_(source) {}

    void start(size_t morsel) override {
      next_ = morsel * source_.morsel_rows_;
      end_ = std::min(source_.rows_, next_ + source_.morsel_rows_);
    }

    const Batch* next(Task& /*task*/) override {
      if (next_ == end_) return nullptr;
      const size_t size = std::min(kBatchRows, end_ - next_);
      const std::span<Vector> columns = vectors_.reset(2, size);
      ids_.resize(size);
      for (size_t i = 0; i < size; ++i, ++next_) {
        ids_[i] = static_cast<int64_t>(next_);
        source_.fill_(next_, i, columns);
      }
      batch_ = vectors_.batch();
      batch_.ids.listed = ids_.data();
      return &batch_;
    }

   private:
    const ListedSource& source_;
    size_t next_ = 0;
    size_t end_ = 0;
    VectorSet vectors_;
    Buffer<int64_t> ids_;
    Batch batch_;
  };

  size_t rows_;
  size_t morsel_rows_;
  Fill fill_;
};

}  // namespace raw_fdw
