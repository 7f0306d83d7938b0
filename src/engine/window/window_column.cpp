#include "engine/window/window_column.h"

#include <deque>

#include "engine/string_arena.h"
#include "engine/window/moving_sums.h"

namespace raw_fdw {
namespace {

using FunctionKind = WindowFunction::Kind;

/// The first buckets have one row more than the others.
int64_t bucket_of(int64_t row, int64_t rows, int64_t buckets) {
  const int64_t size = rows / buckets;
  const int64_t in_larger = rows % buckets * (size + 1);
  return 1 + (row < in_larger ? row / (size + 1) : rows % buckets + (row - in_larger) / size);
}

/// The functions of a row's place alone.
class PlaceColumn final : public WindowColumn {
 public:
  explicit PlaceColumn(const WindowFunction& function) : function_(function) {}

  const Vector& compute(const WindowBlock& block, const Cancellation& /*cancellation*/) override {
    out_.reset(block.rows->size);
    for (size_t row = 0; row < out_.size; ++row)
      out_.keys[row] = key_of(block.first + row, block.places[row]);
    return out_;
  }

 private:
  int64_t key_of(uint64_t position, const RowPlace& place) const {
    const auto before = [&](uint64_t other) {
      return static_cast<int64_t>(other - place.partition.begin);
    };
    const int64_t rows = before(place.partition.end);
    const auto share = [](int64_t part, int64_t whole) {
      return std::bit_cast<int64_t>(static_cast<double>(part) / static_cast<double>(whole));
    };
    switch (function_.kind) {
      case FunctionKind::RowNumber: return before(position) + 1;
      case FunctionKind::Rank: return before(place.peers.begin) + 1;
      case FunctionKind::DenseRank: return place.dense_rank;
      case FunctionKind::PercentRank:
        return share(before(place.peers.begin), std::max<int64_t>(rows - 1, 1));
      case FunctionKind::CumeDist: return share(before(place.peers.end), rows);
      default: return bucket_of(before(position), rows, function_.n);
    }
  }

  const WindowFunction& function_;
  Vector out_;
};

/// The functions that give the argument of one row: a neighbour, an end of the frame, or the
/// frame's least or greatest.
class ValueColumn final : public WindowColumn {
 public:
  ValueColumn(const WindowFunction& function, const RowOrder& order, const RowStore& rows)
      : function_(function),
        argument_(function.argument.value()),
        frames_(function.frame, order, rows),
        chosen_(rows),
        entering_(rows),
        rival_(rows) {}

  const Vector& compute(const WindowBlock& block, const Cancellation& cancellation) override {
    if (next_row_ == 0) {
      numbers_.clear();
      strings_.reset_to_nulls(Domain::String,
                              function_.domain == Domain::String ? block.rows->size : 0);
      bytes_.clear();
      last_copied_.reset();
    }
    for (; next_row_ < block.rows->size; ++next_row_) {
      if (const std::optional<uint64_t> position = choose(block, next_row_, cancellation)) {
        push_chosen(*position, cancellation);
      } else if (function_.stand_in) {
        push(*block.rows->columns[*function_.stand_in], next_row_);
      } else if (function_.domain != Domain::String) {
        numbers_.push_null(function_.domain);
      }
    }
    next_row_ = 0;
    return function_.domain == Domain::String ? strings_ : numbers_.vector();
  }

 private:
  /// A string is copied only once, however many rows choose it.
  void push_chosen(uint64_t position, const Cancellation& cancellation) {
    const size_t at = chosen_.seek(position, cancellation);
    push(chosen_.column(argument_), at);
    if (function_.domain != Domain::String) return;
    if (std::exchange(last_copied_, position) != position)
      last_copy_ = bytes_.copy(strings_.strings[next_row_]);
    strings_.strings[next_row_] = last_copy_;
  }

  void push(const Vector& values, size_t at) {
    if (function_.domain != Domain::String) return numbers_.push_row(function_.domain, values, at);
    strings_.states[next_row_] = values.state(at);
    strings_.strings[next_row_] = values.string(at);
  }

  std::optional<uint64_t> choose(const WindowBlock& block, size_t row,
                                 const Cancellation& cancellation) {
    const bool is_lead = function_.kind == FunctionKind::Lead;
    const RowRange rows =
        is_lead ? block.places[row].partition : frames_.frame_of(block, row, cancellation);
    if (function_.kind >= FunctionKind::Min) return extreme_of(rows, cancellation);
    // A position that wraps around lies beyond the end.
    const uint64_t position = is_lead ? block.first + row + function_.n
                              : function_.kind == FunctionKind::NthValue
                                  ? rows.begin + function_.n - 1
                                  : rows.end - 1;
    return position >= rows.begin && position < rows.end ? std::optional(position) : std::nullopt;
  }

  /// Of equal values it takes the last, as PostgreSQL does.
  std::optional<uint64_t> extreme_of(RowRange frame, const Cancellation& cancellation) {
    while (!contenders_.empty() && contenders_.front() < frame.begin) contenders_.pop_front();
    for (entered_ = std::max(entered_, frame.begin); entered_ < frame.end; ++entered_) {
      const size_t at = entering_.seek(entered_, cancellation);
      const Vector& values = entering_.column(argument_);
      if (values.state(at) == RowState::Null) continue;
      for (; !contenders_.empty(); contenders_.pop_back()) {
        // The rival's cursor stays on an old extreme, whose block may have to be read from the
        // file.
        RowStore::Cursor& rival =
            contenders_.back() / kBatchRows == entered_ / kBatchRows ? entering_ : rival_;
        const size_t other = rival.seek(contenders_.back(), cancellation);
        const int order = compare_values(function_.domain, function_.collation, values, at,
                                         rival.column(argument_), other);
        if (function_.kind == FunctionKind::Min ? order > 0 : order < 0) break;
      }
      if (contenders_.empty() || function_.frame.start.kind != FrameBound::Kind::Unbounded) {
        contenders_.push_back(entered_);
      }
    }
    return contenders_.empty() ? std::nullopt : std::optional(contenders_.front());
  }

  const WindowFunction& function_;
  uint32_t argument_;
  FrameFinder frames_;
  RowStore::Cursor chosen_;
  size_t next_row_ = 0;
  VectorBuilder numbers_;
  Vector strings_;
  StringArena bytes_;
  std::optional<uint64_t> last_copied_;
  std::string_view last_copy_;

  /// The rows of the frame that no later one beats, in their order. The first is the extreme.
  std::deque<uint64_t> contenders_;
  uint64_t entered_ = 0;  ///< The rows before this have been compared.
  RowStore::Cursor entering_;
  RowStore::Cursor rival_;
};

/// Moves one of the aggregates of moving_sums.h from each frame to the next.
template <typename Moving>
class MovingColumn final : public WindowColumn {
 public:
  MovingColumn(const WindowFunction& function, const RowOrder& order, const RowStore& rows)
      : function_(function),
        frames_(function.frame, order, rows),
        entering_(rows),
        leaving_(rows) {}

  const Vector& compute(const WindowBlock& block, const Cancellation& cancellation) override {
    if (next_row_ == 0) out_.clear();
    for (; next_row_ < block.rows->size; ++next_row_) {
      const RowRange frame = frames_.frame_of(block, next_row_, cancellation);
      if (!function_.argument) {
        out_.push_key(static_cast<int64_t>(frame.size()));
        continue;
      }
      if (frame.begin >= held_.end) {
        aggregate_ = {};
        held_ = {frame.begin, frame.begin};
      }
      for (; held_.end < frame.end; ++held_.end) change(entering_, held_.end, 1, cancellation);
      for (; held_.begin < frame.begin; ++held_.begin)
        change(leaving_, held_.begin, -1, cancellation);
      aggregate_.push_result(out_);
    }
    next_row_ = 0;
    return out_.vector();
  }

 private:
  void change(RowStore::Cursor& cursor, uint64_t position, int sign,
              const Cancellation& cancellation) {
    const size_t at = cursor.seek(position, cancellation);
    const Vector& values = cursor.column(function_.argument.value());
    if (values.state(at) != RowState::Null) aggregate_.change(values, at, sign);
  }

  const WindowFunction& function_;
  FrameFinder frames_;
  RowStore::Cursor entering_;
  RowStore::Cursor leaving_;
  Moving aggregate_;
  RowRange held_;
  size_t next_row_ = 0;
  VectorBuilder out_;
};

}  // namespace

std::unique_ptr<WindowColumn> WindowColumn::make(const WindowFunction& function,
                                                 const RowOrder& order, const RowStore& rows) {
  const auto moving = [&]<typename Moving>(Moving /*empty*/) -> std::unique_ptr<WindowColumn> {
    return std::make_unique<MovingColumn<Moving>>(function, order, rows);
  };
  if (function.kind <= FunctionKind::Ntile) return std::make_unique<PlaceColumn>(function);
  const bool of_floats = function.domain == Domain::Float;
  switch (function.kind) {
    case FunctionKind::Count: return moving(MovingCount());
    case FunctionKind::Sum: return of_floats ? moving(MovingFloatSum()) : moving(MovingExactSum());
    case FunctionKind::Squares:
      return of_floats ? moving(MovingFloatDeviations()) : moving(MovingExactSquares());
    default: return std::make_unique<ValueColumn>(function, order, rows);
  }
}

}  // namespace raw_fdw
