#include "engine/aggregate/ordered_aggregation.h"

#include <cmath>

#include "base/error.h"
#include "engine/batch_codec.h"
#include "engine/sort/sorted_groups.h"

namespace raw_fdw {

class OrderedAggregation::OrderedState final : public State {
 public:
  explicit OrderedState(const OrderedAggregation& aggregation)
      : feeder_(aggregation.feeder_),
        domains_(aggregation.domains_),
        key_count_(aggregation.sort_.order.group_keys),
        simd_(aggregation.workspace_->simd),
        groups_(domains_.size(), aggregation.sort_.order, *aggregation.workspace_),
        cursor_(groups_.rows()),
        output_(key_count_ + feeder_.aggregates.size(), false) {}

  void push(const Batch& input) override { input_ = &input; }

  void end_morsel() override {
    groups_.end();
    has_ended_ = true;
  }

  const Batch* next(Task& task) override {
    constexpr size_t kMostBytes = 1 << 20;
    if (input_ != nullptr) groups_.add(*std::exchange(input_, nullptr), task);
    if (std::exchange(has_given_output_, false)) output_.clear();
    const auto is_full = [this] {
      return output_.size() == kBatchRows || output_.memory() > kMostBytes;
    };
    while (begin_ < groups_.complete_rows() && (next_aggregate_ != 0 || !is_full()))
      add_group(task.cancellation());
    groups_.rows().drop_before(begin_);
    if (output_.size() != 0 && (has_ended_ || is_full())) {
      has_given_output_ = true;
      return &output_.batch();
    }
    if (std::exchange(has_ended_, false)) begin_ = groups_.clear();
    return nullptr;
  }

 private:
  using Kind = OrderedAggregate::Kind;

  /// After Cancelled it goes on with the aggregate that it was at.
  void add_group(const Cancellation& cancellation) {
    const uint64_t end = groups_.end_of(Boundary::Group, begin_, cursor_, cancellation);
    for (; next_aggregate_ < feeder_.aggregates.size(); ++next_aggregate_) {
      compute(feeder_.aggregates[next_aggregate_], end,
              output_.column(key_count_ + next_aggregate_), cancellation);
    }
    for (uint32_t key = 0; key < key_count_; ++key)
      push_value(key, begin_, output_.column(key), never_cancelled());
    output_.end_row(0);
    next_aggregate_ = 0;
    begin_ = end;
  }

  void compute(const OrderedAggregate& aggregate, uint64_t end, VectorBuilder& out,
               const Cancellation& cancellation) {
    const auto count = static_cast<double>(end - begin_);
    switch (aggregate.kind) {
      case Kind::PercentileDisc: {
        const auto nth =
            static_cast<uint64_t>(std::max(1.0, std::ceil(aggregate.fraction * count)));
        return push_value(aggregate.argument, begin_ + nth - 1, out, cancellation);
      }
      case Kind::RowBelow:
      case Kind::RowAbove: {
        const double distance = aggregate.fraction * (count - 1);
        const double whole =
            aggregate.kind == Kind::RowBelow ? std::floor(distance) : std::ceil(distance);
        return push_value(aggregate.argument, begin_ + static_cast<uint64_t>(whole), out,
                          cancellation);
      }
      case Kind::PercentileCont:
        return out.push_key(std::bit_cast<int64_t>(
            interpolate(aggregate.argument, aggregate.fraction * (count - 1), cancellation)));
      case Kind::Mode:
        return push_value(aggregate.argument, mode_before(end, cancellation), out, cancellation);
      default: return out.push_string(collect(aggregate, end, cancellation));
    }
  }

  void push_value(uint32_t column, uint64_t position, VectorBuilder& out,
                  const Cancellation& cancellation) {
    const size_t row = cursor_.seek(position, cancellation);
    out.push_row(domains_[column], cursor_.column(column), row);
  }

  /// The value at a fractional distance from the group's first row.
  double interpolate(uint32_t column, double distance, const Cancellation& cancellation) {
    const auto value_at = [&](double whole) {
      const size_t row = cursor_.seek(begin_ + static_cast<uint64_t>(whole), cancellation);
      return cursor_.column(column).real(row);
    };
    const double whole = std::floor(distance);
    const double low = value_at(whole);
    return whole == distance ? low : low + (distance - whole) * (value_at(whole + 1) - low);
  }

  /// Returns the first row of the first of the largest sets of peers.
  uint64_t mode_before(uint64_t end, const Cancellation& cancellation) {
    uint64_t mode = begin_;
    for (uint64_t first = begin_, most = 0; first < end;) {
      const uint64_t next = groups_.end_of(Boundary::Peers, first, cursor_, cancellation);
      if (next - first > most) mode = first;
      most = std::max(most, next - first);
      first = next;
    }
    return mode;
  }

  /// Returns a Concatenation or a List.
  std::string_view collect(const OrderedAggregate& aggregate, uint64_t end,
                           const Cancellation& cancellation) {
    bytes_.recycle();
    bytes_.reserve(0);
    for (uint64_t position = begin_; position < end;) {
      RowList rows;
      size_t count = 0;
      const bool is_first_block = position == begin_;
      for (size_t row = cursor_.seek(position, cancellation); row < kBatchRows && position < end;
           ++row, ++position) {
        rows[count] = static_cast<RowIndex>(row);
        count += !feeder_.is_distinct || groups_.boundary(cursor_, row) != Boundary::None ? 1 : 0;
      }
      const Vector* values = &cursor_.column(aggregate.argument);
      if (aggregate.kind == Kind::List && count != 0) {
        encode_batch(0, {.size = kBatchRows, .columns = {&values, 1}}, {rows.data(), count}, simd_,
                     bytes_);
      }
      for (size_t i = 0; aggregate.kind == Kind::Concatenation && i < count; ++i) {
        if (i != 0 || !is_first_block) append(delimiter_of(aggregate, rows[i]));
        append(values->string(rows[i]));
      }
      require_room(0);
    }
    return {bytes_.data(), bytes_.size()};
  }

  std::string_view delimiter_of(const OrderedAggregate& aggregate, size_t row) const {
    if (!aggregate.delimiter) return aggregate.fixed_delimiter;
    const Vector& delimiters = cursor_.column(*aggregate.delimiter);
    return delimiters.state(row) != RowState::Null ? delimiters.string(row) : "";
  }

  void append(std::string_view text) {
    require_room(text.size());
    bytes_.append(text.data(), text.size());
  }

  void require_room(size_t bytes) const {
    constexpr size_t kLargestValue = (1 << 30) - 8;
    if (bytes_.size() + bytes > kLargestValue) {
      throw Error(sqlstate::kProgramLimitExceeded, "the result of an aggregate exceeds 1 GB");
    }
  }

  const Feeder& feeder_;
  const std::vector<Domain>& domains_;
  size_t key_count_;
  Simd simd_;
  SortedGroups groups_;
  RowStore::Cursor cursor_;
  const Batch* input_ = nullptr;
  bool has_ended_ = false;

  uint64_t begin_ = 0;  ///< Of the next group.
  size_t next_aggregate_ = 0;
  Buffer<char> bytes_;
  BatchBuilder output_;
  bool has_given_output_ = false;
};

OrderedAggregation::OrderedAggregation(const AggregationPlan& plan, const Feeder& feeder,
                                       std::shared_ptr<Workspace> workspace)
    : feeder_(feeder), workspace_(std::move(workspace)) {
  sort_ = {.columns = plan.key_count + feeder.arguments.size(), .keeps_groups_whole = true};
  for (uint32_t column = 0; column < sort_.columns; ++column)
    domains_.push_back(plan.type_in(feeder, column).domain);
  RowOrder& order = sort_.order;
  for (uint32_t key = 0; key < plan.key_count; ++key) order.keys.push_back({key, domains_[key]});
  order.group_keys = plan.key_count;
  order.keys.insert(order.keys.end(), feeder.order.begin(), feeder.order.end());
  // The order of peers does not matter if they are the same in all columns.
  order.breaks_ties_by_id = false;
  for (uint32_t column = plan.key_count; column < sort_.columns; ++column) {
    const bool is_key = std::ranges::count(feeder.order, column, &SortKey::source) != 0;
    order.breaks_ties_by_id |= !is_key || (domains_[column] == Domain::Numeric &&
                                           plan.type_in(feeder, column).has_variants());
  }
  const OrderedAggregate::Kind kind = feeder.aggregates.front().kind;
  const bool collects =
      kind == OrderedAggregate::Kind::List || kind == OrderedAggregate::Kind::Concatenation;
  takes_serial_numbers_ =
      collects && order.breaks_ties_by_id && !feeder.is_distinct && plan.feeders.size() > 1;
  if (takes_serial_numbers_) {
    order.keys.push_back({static_cast<uint32_t>(sort_.columns++), Domain::Integer});
    domains_.push_back(Domain::Integer);
  }
  // A List outlives this operator, and so must not hold the codes of this operator's dictionaries.
  if (std::ranges::count(feeder.aggregates, OrderedAggregate::Kind::List,
                         &OrderedAggregate::kind) == 0) {
    sort_.dictionaries = std::make_unique<GrowingDictionary[]>(sort_.columns);
  }
}

std::unique_ptr<Transform::State> OrderedAggregation::make_state() {
  return std::make_unique<OrderedState>(*this);
}

}  // namespace raw_fdw
