#include "engine/join/join.h"

#include "engine/join/join_probe.h"

namespace raw_fdw {
namespace {

/// Reads a range of partitions, each as a morsel.
class PartitionsSource final : public Source {
 public:
  PartitionsSource(std::shared_ptr<Workspace> workspace,
                   std::shared_ptr<const RowPartitions> partitions, size_t first, size_t end)
      : workspace_(std::move(workspace)),
        partitions_(std::move(partitions)),
        first_(first),
        end_(end) {}

  size_t morsels() const override { return end_ - first_; }
  std::unique_ptr<Reader> make_reader() override {
    return std::make_unique<PartitionReader>(*this);
  }

 private:
  class PartitionReader final : public Reader {
   public:
    explicit PartitionReader(const PartitionsSource& source)
        : source_(source), cursor_(source.workspace_->simd) {}

    void start(size_t morsel) override {
      cursor_.start(*source_.partitions_, source_.first_ + morsel, source_.first_ + morsel + 1);
    }
    const Batch* next(Task& /*task*/) override { return cursor_.next(); }

   private:
    const PartitionsSource& source_;
    RowPartitions::Cursor cursor_;
  };

  std::shared_ptr<Workspace> workspace_;
  std::shared_ptr<const RowPartitions> partitions_;
  size_t first_;
  size_t end_;
};

}  // namespace

/// Joins one side of a part, a block at a time, with all of the other side. Only the rows of the
/// blocks can be given as lone rows, since any other row may find its partner in a later block.
struct Join::BlockPass {
  BlockPass(std::shared_ptr<Workspace> owner, Part whole, Side build_side, JoinKind given)
      : workspace(std::move(owner)),
        part(std::move(whole)),
        side(build_side),
        kind(given),
        cursor(workspace->simd) {
    cursor.start(*part.sides[side], part.first, part.end);
  }

  std::shared_ptr<Workspace> workspace;
  Part part;
  Side side;
  JoinKind kind;
  RowPartitions::Cursor cursor;
  std::unique_ptr<BuildRows> block;
};

Join::Join(std::shared_ptr<const JoinPlan> plan, std::shared_ptr<Workspace> workspace,
           JoinCounters& counters)
    : plan_(std::move(plan)),
      workspace_(std::move(workspace)),
      counters_(counters),
      key_filters_(plan_->columns[kLeft].size()),
      build_(make_input(kRight, 0)) {}

Join::~Join() = default;

std::shared_ptr<JoinInput> Join::make_input(Side side, uint32_t level) const {
  return std::make_shared<JoinInput>(plan_, side, level, workspace_);
}

void Join::finish_build(PipelineRunner& runner) { table_ = table_of(*build_, runner); }

std::shared_ptr<JoinTable> Join::table_of(JoinInput& input, PipelineRunner& runner) {
  input.finish(runner);
  return input.partitions() ? nullptr
                            : build_table(input.side(), plan_->kind, input.take_rows(), runner);
}

std::shared_ptr<JoinTable> Join::build_table(Side side, JoinKind kind,
                                             std::unique_ptr<BuildRows> rows,
                                             PipelineRunner& runner) {
  std::shared_ptr<JoinTable> table = JoinTable::build(plan_, side, kind, std::move(rows), runner);
  if (table->rows().size() != 0) counters_.methods.insert(table->index().method());
  counters_.swapped_tables += side == kLeft ? 1 : 0;
  return table;
}

bool Join::may_give_rows() const {
  return !table_ || table_->rows().size() != 0 ||
         plan_->kind.lone_rows[kLeft] == LoneRows::Unmatched;
}

std::vector<uint32_t> Join::filtered_columns() const {
  if (!table_ || plan_->kind.lone_rows[kLeft] == LoneRows::Unmatched) return {};
  if (const std::optional<RangeKeys>& ranges = plan_->ranges) return {ranges->value};
  std::vector<uint32_t> keys(plan_->key_count);
  std::iota(keys.begin(), keys.end(), 0);
  return keys;
}

std::shared_ptr<const KeyFilter> Join::key_filter(uint32_t column, Backend& backend) {
  if (!key_filters_[column]) key_filters_[column] = table_->make_filter(column, backend);
  return key_filters_[column];
}

Pipeline Join::start_probe(Pipeline rest, std::shared_ptr<const RowCondition> condition) {
  rest_ = std::move(rest);
  condition_ = std::move(condition);
  return probe_pipeline(table_);
}

void Join::end_probe() {
  rest_ = {};
  condition_.reset();
}

Pipeline Join::probe_pipeline(const std::shared_ptr<JoinTable>& table) {
  if (!table) {
    partitioned_probe_ = make_input(other_side(build_->side()), build_->level());
    partitioned_probe_->start_partitioning();
    return {.sink = partitioned_probe_};
  }
  if (table->kind().lone_rows[table->side()] == LoneRows::Unmatched)
    table_with_unmatched_rows_ = table;
  Pipeline pipeline = rest_;
  pipeline.prepend(std::make_shared<JoinProbe>(table, condition_, workspace_->simd));
  return pipeline;
}

bool Join::start_next_pipeline(PipelineRunner& runner) {
  if (table_with_unmatched_rows_) {
    runner.start(make_unmatched_rows_source(std::exchange(table_with_unmatched_rows_, nullptr)),
                 rest_);
    return true;
  }
  if (partitioned_probe_) add_parts(runner);
  while (!block_passes_.empty() || !parts_.empty()) {
    if (!block_passes_.empty()) {
      if (start_block(runner)) return true;
      block_passes_.pop_back();
      continue;
    }
    const Part part = std::move(parts_.back());
    parts_.pop_back();
    if (part.is_divisible) {
      start_part(part, runner);
      return true;
    }
    add_block_passes(part);
  }
  return false;
}

std::shared_ptr<Source> Join::source_of(const Part& part, Side side) const {
  return std::make_shared<PartitionsSource>(workspace_, part.sides[side], part.first, part.end);
}

Side Join::build_side_of(const Part& part) const {
  return plan_->ranges || part.rows[kRight] <= part.rows[kLeft] ? kRight : kLeft;
}

/// Divides the two sides that have just been partitioned into parts that are likely to fit.
void Join::add_parts(PipelineRunner& runner) {
  const std::shared_ptr<JoinInput> probe = std::exchange(partitioned_probe_, nullptr);
  probe->finish(runner);
  Part part{.sides = {}, .first = 0, .end = 0, .level = build_->level() + 1};
  part.sides[build_->side()] = build_->partitions();
  part.sides[probe->side()] = probe->partitions();
  const size_t count = build_->partitions()->count();
  counters_.hash_partitions += count;

  const auto rows_in = [&part](Side side, size_t partition) {
    return part.sides[side]->rows(partition);
  };
  uint64_t overflowed_rows = 0;
  for (size_t i = 0; i < count; ++i) overflowed_rows += rows_in(build_->side(), i);
  const auto is_needed = [&](Side side) {
    return part.rows[side] != 0 &&
           (part.rows[other_side(side)] != 0 || plan_->kind.lone_rows[side] == LoneRows::Unmatched);
  };
  while (part.end < count) {
    part.first = part.end;
    part.rows = {};
    do {
      for (const Side side : {kLeft, kRight}) part.rows[side] += rows_in(side, part.end);
      ++part.end;
    } while (part.end < count && part.rows[build_->side()] + rows_in(build_->side(), part.end) <=
                                     build_->rows_that_fit() * 3 / 4);
    // Each level must make the build side smaller, so that partitioning ends.
    part.is_divisible = 4 * part.rows[build_side_of(part)] <= 3 * overflowed_rows;
    if (is_needed(kLeft) || is_needed(kRight)) parts_.push_back(part);
  }
}

void Join::start_part(const Part& part, PipelineRunner& runner) {
  const Side side = build_side_of(part);
  build_ = make_input(side, part.level);
  runner.run(source_of(part, side), {.sink = build_});
  const std::shared_ptr<JoinTable> table = table_of(*build_, runner);
  runner.start(source_of(part, other_side(side)), probe_pipeline(table));
}

/// A side with lone rows needs a pass of its own. The first pass gives the pairs too.
void Join::add_block_passes(const Part& part) {
  const JoinKind& kind = plan_->kind;
  const Side preferred = build_side_of(part);
  const bool is_forced = !plan_->ranges && kind.lone_rows[preferred] == LoneRows::None &&
                         kind.lone_rows[other_side(preferred)] != LoneRows::None;
  const Side first = is_forced ? other_side(preferred) : preferred;
  for (const Side side : {first, other_side(first)}) {
    JoinKind given{.gives_pairs = kind.gives_pairs && side == first};
    given.lone_rows[side] = kind.lone_rows[side];
    if (given.gives_pairs || given.lone_rows[side] != LoneRows::None) {
      block_passes_.push_back(std::make_shared<BlockPass>(workspace_, part, side, given));
    }
  }
}

/// Returns false if the last pass has no block left.
bool Join::start_block(PipelineRunner& runner) {
  const std::shared_ptr<BlockPass> pass = block_passes_.back();
  pass->block = std::make_unique<BuildRows>(*plan_, pass->side, workspace_);
  runner.run_steps(1, [pass](size_t, Task&) {
    const Batch* batch = pass->cursor.next();
    RowList rows;
    if (batch != nullptr) pass->block->append(*batch, batch->live_rows(rows));
    return batch == nullptr || pass->block->is_full();
  });
  if (pass->block->size() == 0) return false;
  ++counters_.blocks;
  prepare_for_table(*plan_, pass->side, *pass->block);
  const std::shared_ptr<JoinTable> table =
      build_table(pass->side, pass->kind, std::move(pass->block), runner);
  runner.start(source_of(pass->part, other_side(pass->side)), probe_pipeline(table));
  return true;
}

}  // namespace raw_fdw
