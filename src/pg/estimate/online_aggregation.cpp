#include "pg/estimate/online_aggregation.h"

#include "pg/compiler/clause.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/bind_filter.h"
#include "pg/executor/file_filter.h"
#include "pg/native/maintenance.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"

namespace raw_fdw::pg {
namespace {

/// The limit on groups times arguments. Each such cell takes about a kilobyte, and with more cells
/// most groups would be too rare to get bounds.
constexpr size_t kMostCells = 20'000;

/// A HAVING condition is checked after each round, and any check could decide it wrongly. So each
/// check gets this share of the allowed risk.
constexpr double kRiskPerCheck = 1.0 / 64;

/// With a seed, these fixed costs replace the measured ones, which would make the result
/// unrepeatable.
constexpr Nanos kNanosPerByte = 0.2;
constexpr Nanos kNanosPerRow = 60;

constexpr Nanos kReportInterval = 250e6;

}  // namespace

OnlineAggregation::OnlineAggregation(const ApproximateQuery& query, const AccuracyGoal& goal,
                                     Relation relation)
    : query_(query),
      goal_(goal),
      scan_definition_(relation),
      definition_(&scan_definition_.get()),
      relation_(relation),
      state_(call(CreateExecutorState)),
      context_(call(CreateExprContext, state_)),
      groups_(query) {
  clauses_ =
      call(make_ands_implicit,
           call(expression_planner, reinterpret_cast<Expr*>(query.parse_tree->jointree->quals)));
  // A synopsis is stored, and stored items never have derived columns.
  scan_definition_.add_private_columns(clauses_);
  List* local = NIL;
  for (Expr* clause : Items<Expr>(clauses_)) {
    List*& list = pushdown_enabled() && may_push(clause, *definition_, local) ? pushed_ : local;
    list = call(lappend, list, clause);
  }
  condition_ = call(ExecInitQual, local, nullptr);
  List* evaluated = call(list_concat_copy, local, query.keys);
  for (Expr* argument : query.arguments) {
    evaluated = call(lappend, evaluated, argument);
    arguments_.push_back(call(ExecInitExpr, call(expression_planner, argument), nullptr));
  }
  values_.resize(arguments_.size());

  const auto attributes_of = [relation](List* expressions) {
    return mentioned_attributes(expressions, 1, RelationGetNumberOfAttributes(relation));
  };
  columns_ = definition_->columns_of(attributes_of(call(list_concat_copy, evaluated, pushed_)));
  rows_.emplace(relation, *definition_, attributes_of(evaluated),
                RowReader::Recheck{call(ExecInitQual, pushed_, nullptr), context_,
                                   definition_->columns_of(attributes_of(pushed_))});
  // Bad rows are not counted, since a sample knows neither their line numbers nor their total.
  if (definition_->table.screen) rows_->bad_rows().counts = false;
}

/// Whether a scan would leave no expression to PostgreSQL, and so be quick on cached columns.
bool OnlineAggregation::runs_in_scan() const {
  const auto compiles = [this](Expr* value) {
    return pushability(call(expression_planner, is_not_null(value)), *definition_) >=
           Pushability::Expression;
  };
  bool all = pushdown_enabled() && condition_ == nullptr;
  for (Expr* key : Items<Expr>(query_.keys)) all &= compiles(key);
  for (const ApproximateQuery::Aggregate& aggregate : query_.aggregates) {
    for (const TargetEntry* argument : Items<TargetEntry>(aggregate.node->args))
      all &= compiles(argument->expr);
    all &= aggregate.node->aggfilter == nullptr || compiles(aggregate.node->aggfilter);
  }
  return all;
}

bool OnlineAggregation::is_worth_sampling(const Synopsis& synopsis) const {
  const double error = goal_.relative_error;
  return synopsis.all_granules() >= kLeastSampledGranules &&
         (goal_.time_limit || error == 0 ||
          most_sampled_share(error) * synopsis.totals().effective_granules() >=
              least_granules_for(error, goal_.confidence));
}

bool OnlineAggregation::is_out_of_time() const {
  return estimator_.value().granules() != 0 && age_.elapsed() > goal_.time_limit.value_or(HUGE_VAL);
}

bool OnlineAggregation::run() {
  const Table& table = definition_->table;
  const ScanSettings settings = definition_->scan_settings();
  Filter filter = FilterBinder(pushed_, *definition_).bind(context_);
  FileFilter files(state_, relation_, *definition_, clauses_, 1);
  const std::vector<std::string> paths =
      table.is_program ? std::vector<std::string>() : definition_->paths();
  for (const std::string& path : paths) {
    if (const auto version = table.try_version_of(path))
      restore_native(*definition_, path, *version, settings);
  }
  BackendHost host;
  Population population = find_population(
      table, paths, filter, columns_,
      [&files](const std::string& path) { return files.passes(path); }, settings, cache(), host);
  if (population.is_cached && (!goal_.time_limit || population.has_stream || runs_in_scan()))
    return false;
  table_bytes_ = population.table_bytes;
  const Synopsis& synopsis = synopsis_.emplace(table, std::move(population.parts),
                                               population.granule_bytes, goal_.seed.value_or(0));
  if (!is_worth_sampling(synopsis)) return false;
  estimator_.emplace(arguments_.size(), synopsis.totals());

  since_start_ = {};
  RowReader& rows = rows_.value();
  rows.start({.filter = std::move(filter),
              .claim_range = [this] { return next_round(); },
              .synopsis = &synopsis,
              .keeps_synopsis = !population.is_for_one_query,
              .choose_rows = [this](const Chunk& chunk) { return draw_rows(chunk); }});
  TupleTableSlot* slot =
      call(ExecInitExtraTupleSlot, state_, RelationGetDescr(relation_), &TTSOpsVirtual);
  const auto next_row = [&] {
    ResetExprContext(context_);
    const InContext scope(context_->ecxt_per_tuple_memory);
    return rows.next(slot);
  };
  while (next_row()) {
    context_->ecxt_scantuple = slot;
    // Reading the clock for each row would take a large part of the time per row.
    constexpr uint64_t kTimedEvery = 16;
    const std::optional<Stopwatch> watch =
        ++rows_drawn_ % kTimedEvery == 0 ? std::optional(Stopwatch()) : std::nullopt;
    add_row();
    if (watch) row_time_ += kTimedEvery * watch->elapsed();
  }
  rows.finish();
  return stop_reason_ != StopReason::NotWorthIt;
}

void OnlineAggregation::close() {
  rows_.reset();
  call(ExecResetTupleTable, state_->es_tupleTable, false);
  call(FreeExecutorState, state_);
}

void OnlineAggregation::add_row() {
  const int64_t group = call([this]() -> int64_t {
    CHECK_FOR_INTERRUPTS();
    if (!ExecQual(condition_, context_)) return -1;
    for (size_t i = 0; i < arguments_.size(); ++i)
      values_[i].value = ExecEvalExprSwitchContext(arguments_[i], context_, &values_[i].isnull);
    return static_cast<int64_t>(groups_.find(context_));
  });
  if (group < 0) return;
  if (groups() * values_.size() > kMostCells)
    throw Unsampleable("It has too many groups for a sample to bound.");
  group_rows_.resize(groups());
  ++group_rows_[group];
  for (size_t i = 0; i < values_.size(); ++i) {
    const double value = DatumGetFloat8(values_[i].value);
    constexpr double kLargest = 1e70;  // The estimator takes a value's fourth power.
    if (values_[i].isnull) continue;
    if (!(std::abs(value) < kLargest)) throw Unsampleable("A value is NaN, infinite or huge.");
    estimator_.value().add(group, i, value);
  }
}

void OnlineAggregation::end_granules_before(uint64_t granule) {
  Estimator& estimator = estimator_.value();
  while (estimator.granules() < granule && stop_reason_ != StopReason::OutOfTime) {
    const Synopsis::Granule ended =
        synopsis_.value().granule_at(estimator.granules() * synopsis_->granule_bytes());
    estimator.end_granule(ended.end - ended.begin, std::exchange(granule_rows_, 0), drawn_.size());
    drawn_.clear();
  }
}

/// Chooses which of a granule's rows to evaluate. They are the start of a shuffle that depends only
/// on the seed and the granule, so a larger share includes the rows of a smaller one.
std::span<const RowIndex> OnlineAggregation::draw_rows(const Chunk& chunk) {
  const Synopsis& synopsis = synopsis_.value();
  end_granules_before(chunk.extent.begin / synopsis.granule_bytes());
  if (is_out_of_time()) stop_reason_ = StopReason::OutOfTime;
  if (stop_reason_ == StopReason::OutOfTime) return {};
  if (since_report_.elapsed() > kReportInterval && estimator_.value().granules() != 0)
    report(check_convergence());
  drawn_.assign(chunk.selection.rows.begin(), chunk.selection.rows.end());
  rows_offered_ += granule_rows_ = drawn_.size();
  const uint32_t count = issued_granules_ <= granules_in_round(0)
                             ? std::min(granule_rows_, kFirstRowsPerGranule)
                             : rows_to_draw(granule_rows_, row_share_);
  if (count == granule_rows_) return drawn_;
  pg_prng_state random;
  pg_prng_seed(&random,
               mix_hash(goal_.seed.value_or(0), synopsis.granule_id_at(chunk.extent.begin)));
  for (uint32_t i = 0; i < count; ++i)
    std::swap(drawn_[i], drawn_[pg_prng_uint64_range(&random, i, granule_rows_ - 1)]);
  drawn_.resize(count);
  std::ranges::sort(drawn_);
  return drawn_;
}

std::optional<FileRange> OnlineAggregation::next_round() {
  const Synopsis& synopsis = synopsis_.value();
  end_granules_before(issued_granules_);
  const Convergence convergence = check_convergence();
  row_share_ = convergence.row_share;
  const double least = least_granules_for(goal_.relative_error, goal_.confidence);
  const double share = goal_.time_limit ? 1 : most_sampled_share(goal_.relative_error);
  const uint64_t most =
      std::min(synopsis.ordered_granules(),
               static_cast<uint64_t>(share * static_cast<double>(synopsis.all_granules())));
  if (convergence.is_enough && estimator_.value().effective_granules() >= least &&
      goal_.relative_error > 0) {
    stop_reason_ = StopReason::Precise;
  } else if (issued_granules_ < most && is_out_of_time()) {
    stop_reason_ = StopReason::OutOfTime;
  }
  const bool ends = stop_reason_ != StopReason::NotWorthIt || issued_granules_ >= most;
  if (issued_granules_ != 0 && (since_report_.elapsed() > kReportInterval ||
                                (ends && stop_reason_ == StopReason::NotWorthIt))) {
    report(convergence);
  }
  if (ends) return std::nullopt;
  const uint64_t first = std::exchange(
      issued_granules_, std::min(most, issued_granules_ + granules_in_round(issued_granules_)));
  return FileRange{first * synopsis.granule_bytes(), issued_granules_ * synopsis.granule_bytes()};
}

Estimate OnlineAggregation::estimate(size_t group, const ApproximateQuery::Aggregate& aggregate,
                                     double confidence) const {
  return estimator_.value().estimate(group, aggregate.argument, aggregate.statistic,
                                     aggregate.of_sample, confidence);
}

std::optional<bool> OnlineAggregation::passes(size_t group) const {
  std::optional<bool> all = true;
  for (const ApproximateQuery::HavingCondition& test : query_.having) {
    const Estimate found = estimate(group, query_.aggregates[test.aggregate],
                                    1 - (1 - goal_.confidence) * kRiskPerCheck);
    const bool is_less = found.bounds && found.bounds->high < test.threshold;
    const bool is_more = found.bounds && found.bounds->low > test.threshold;
    // The result shows no bounds for this decision, so it must hold even if all unseen values are
    // zero.
    const double value = found.value.value_or(0);
    const bool is_clear = std::abs(value - test.threshold) > found.unseen * std::abs(value);
    if (!found.is_reliable || !(is_less || is_more) || !is_clear) {
      all.reset();
    } else if (is_less != test.wants_less) {
      return false;
    }
  }
  return all;
}

OnlineAggregation::Convergence OnlineAggregation::check_convergence() const {
  const auto granules = static_cast<double>(std::max<uint64_t>(estimator_.value().granules(), 1));
  const double rows = static_cast<double>(rows_offered_) / granules;
  const SamplingCosts costs =
      goal_.seed || rows_drawn_ == 0
          ? SamplingCosts{kNanosPerByte * static_cast<double>(synopsis_.value().granule_bytes()),
                          kNanosPerRow * rows}
          : SamplingCosts{std::max(0.0, since_start_.elapsed() - row_time_) / granules,
                          row_time_ / static_cast<double>(rows_drawn_) * rows};
  const bool has_having = !query_.having.empty();
  Convergence convergence{.is_enough = groups() != 0, .row_share = groups() == 0 ? 1.0 : 0.0};
  for (size_t group = 0; group < groups(); ++group) {
    const std::optional<bool> decision = has_having ? passes(group) : std::nullopt;
    for (size_t i = 0; i < query_.aggregates.size() && decision != false; ++i) {
      const Estimate found = estimate(group, query_.aggregates[i], goal_.confidence);
      convergence.is_enough &=
          has_having ? decision.has_value()
                     : found.is_reliable && found.relative_error() <= goal_.relative_error;
      const double enough =
          has_having ? 1
                     : enough_share_of_rows(
                           found.between, found.within, goal_.relative_error * found.scale,
                           least_granules_for(goal_.relative_error, goal_.confidence));
      convergence.row_share = std::max(
          convergence.row_share,
          found.bounds ? std::min(enough, share_of_rows(found.between, found.within, costs)) : 1);
      if (found.relative_error() <= convergence.widest) continue;
      convergence.widest = found.relative_error();
      convergence.group = group;
      convergence.aggregate = i;
    }
  }
  return convergence;
}

double OnlineAggregation::fraction_read() const {
  return estimator_.value().share_of_bytes() * static_cast<double>(synopsis_.value().all_bytes()) /
         static_cast<double>(table_bytes_);
}

void OnlineAggregation::report(const Convergence& convergence) {
  since_report_ = {};
  const ApproximateQuery::Aggregate& aggregate = query_.aggregates[convergence.aggregate];
  const Estimate found = estimate(convergence.group, aggregate, goal_.confidence);
  std::string name = aggregate.name;
  if (query_.keys != NIL && convergence.group < groups()) {
    name.append(" of ").append(call([&] {
      return DatumGetCString(DirectFunctionCall1(jsonb_out, key_of(convergence.group)));
    }));
  }
  const double percent = 100 * fraction_read();
  call([&] {
    ereport(NOTICE,
            found.is_reliable && std::isfinite(found.relative_error())
                ? errmsg("%.2f%% read: %s is about %.6g, within %.2g%%", percent, name.c_str(),
                         found.value.value_or(0), 100 * found.relative_error())
                : errmsg("%.2f%% read: %s has no bounds yet", percent, name.c_str()));
  });
}

}  // namespace raw_fdw::pg
