#include "pg/executor/bind_filter.h"

#include "engine/function/like.h"
#include "pg/api/guard.h"
#include "pg/compiler/clause.h"
#include "pg/compiler/compiler.h"
#include "pg/compiler/nodes.h"
#include "pg/executor/bounds.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

using Operator = ColumnTest::Operator;

/// Returns the keys whose order relative to the value at `bounds` is in `orderings`, or the other
/// keys if `negated`.
template <typename Key>
RangeSet<Key> keys_matching(int64_t orderings, const Bounds<Key>& bounds, bool negated) {
  // A set that includes the lesser keys is built as the complement of a set that excludes them.
  const bool with_less = (orderings & kLess) != 0;
  const int64_t upper = with_less ? ~orderings & (kEqual | kGreater) : orderings;
  const RangeSet<Key> set =
      upper == kEqual
          ? RangeSet<Key>::between(bounds.not_below, bounds.above)
          : RangeSet<Key>::at_least(upper == kGreater ? bounds.above : bounds.not_below);
  return with_less != negated ? set.complement() : set;
}

StringSet strings_starting_with(const std::string& prefix) {
  std::string after = prefix.substr(0, prefix.find_last_not_of('\xFF') + 1);
  if (after.empty()) return StringSet::at_least(prefix);
  after.back() = static_cast<char>(static_cast<unsigned char>(after.back()) + 1);
  return StringSet::between(prefix, after);
}

/// Whether the clause's value can change between passes. Stable functions count, since they may
/// read a setting that the query changes for each pass.
bool may_vary(Node* clause) {
  return has_executor_parameter(clause) || call(contain_mutable_functions, clause);
}

Filter combine_filters(bool is_and, std::vector<Filter> terms) {
  return is_and ? Filter::all_of(std::move(terms)) : Filter::any_of(std::move(terms));
}

}  // namespace

/// One call of FilterBinder::bind(). Each method returns a Filter that passes a row if the clause
/// is true or, with `negated`, if the clause is false. A row for which the clause is NULL passes in
/// neither case.
class FilterBinder::Binding {
 public:
  Binding(FilterBinder& binder, ExprContext* context)
      : binder_(binder), definition_(binder.definition_), context_(context) {}

  Filter junction(const List* clauses, bool is_and, bool negated) {
    if (list_length(clauses) == 1) return bind(argument(clauses, 0), negated);
    std::vector<Filter> terms;
    for (Expr* clause : Items<Expr>(clauses)) {
      terms.push_back(bind(clause, negated));
      // Stop at a constant that decides the result, so that "$1 = 0 OR x > 1 / $1" does not divide
      // by zero. PostgreSQL does the same.
      if (terms.back().is_constant(is_and == negated)) break;
    }
    return combine_filters(is_and != negated, std::move(terms));
  }

 private:
  Filter bind(Expr* clause, bool negated) {
    if (const auto* logic = NODE_IF(BoolExpr, clause)) {
      call(check_stack_depth);
      return junction(logic->args, logic->boolop != OR_EXPR,
                      negated != (logic->boolop == NOT_EXPR));
    }
    if (!binder_.uses_memos_) return leaf(clause, as_column_test(clause, definition_), negated);
    auto known = binder_.memos_.find(clause);
    if (known == binder_.memos_.end()) {
      const Memo memo{as_column_test(clause, definition_), may_vary(as_node(clause))};
      known = binder_.memos_.emplace(clause, memo).first;
    }
    Memo& memo = known->second;
    if (memo.varies || negated) return leaf(clause, memo.test, negated);
    if (!memo.filter) memo.filter = leaf(clause, memo.test, negated);
    return *memo.filter;
  }

  Filter leaf(Expr* clause, const std::optional<ColumnTest>& test, bool negated) {
    if (test) {
      Filter filter = column_test(*test, negated);
      return filter.is_undecided() ? expression(clause, negated) : filter;
    }
    if (!is_scan_constant(clause)) return expression(clause, negated);
    const std::optional<NullableDatum> value = try_evaluate(clause, context_);
    return value ? Filter::constant(!value->isnull && DatumGetBool(value->value) != negated)
                 : Filter::undecided();
  }

  Filter expression(Expr* clause, bool negated) const {
    Compiler compiler(definition_, context_);
    const Compiled result = compiler.compile(clause);
    return result ? Filter::expression(compiler.program(), result->source, !negated)
                  : Filter::undecided();
  }

  Filter column_test(const ColumnTest& test, bool negated) {
    const bool inverted = test.negated != negated;
    if (test.op == Operator::IsNull) return Filter::is_null(test.column, !inverted);
    if (test.operand == nullptr) return truth_test(test, inverted);
    const std::optional<NullableDatum> operand = try_evaluate(test.operand, context_);
    if (!operand) return Filter::undecided();
    if (test.quantifier == ColumnTest::Quantifier::None || operand->isnull) {
      return value_test(test, *operand, inverted);
    }
    const bool is_and = (test.quantifier == ColumnTest::Quantifier::All) != negated;
    return list_test(test, elements_of(operand->value), is_and, inverted);
  }

  Filter truth_test(const ColumnTest& test, bool inverted) const {
    const Int128 key = (test.op == Operator::IsTrue) != inverted ? 1 : 0;
    Filter filter = Filter::in(test.column, KeySet{RangeSet<Int128>::between(key, key + 1)});
    if (!test.two_valued || !inverted) return filter;
    return Filter::any_of({std::move(filter), Filter::is_null(test.column, true)});
  }

  /// Combines the two halves of the list recursively, because adding the elements to one set in
  /// turn would take quadratic time.
  Filter list_test(const ColumnTest& test, std::span<const NullableDatum> elements, bool is_and,
                   bool inverted) const {
    check_for_interrupts();
    if (elements.empty()) return Filter::constant(is_and);
    if (elements.size() == 1) return value_test(test, elements[0], inverted);
    const size_t half = elements.size() / 2;
    std::vector<Filter> halves;
    halves.push_back(list_test(test, elements.first(half), is_and, inverted));
    halves.push_back(list_test(test, elements.subspan(half), is_and, inverted));
    return combine_filters(is_and, std::move(halves));
  }

  Filter value_test(const ColumnTest& test, NullableDatum operand, bool inverted) const {
    if (operand.isnull) return Filter::constant(false);
    if (test.op == Operator::Like || test.op == Operator::StartsWith) {
      return pattern_test(test, text_of(operand.value), inverted);
    }
    if (!has_keys(test.kind)) {
      return Filter::in(
          test.column,
          keys_matching(test.orderings, string_bounds(test.kind, operand.value), inverted));
    }
    const auto bounds = key_bounds(test.kind, test.operand_kind, operand.value);
    if (!bounds) return Filter::undecided();
    return Filter::in(test.column, KeySet{keys_matching(test.orderings, *bounds, inverted),
                                          test.kind == TypeKind::Numeric});
  }

  Filter pattern_test(const ColumnTest& test, std::string_view pattern, bool inverted) const {
    std::optional<LikePattern::Prefix> prefix = LikePattern::Prefix{std::string(pattern), false};
    if (test.op == Operator::Like) {
      const std::optional<LikePattern> parsed = LikePattern::parse(pattern, false);
      prefix = parsed ? parsed->as_prefix() : std::nullopt;
    }
    // LIKE sees the padding of a char(n), which segments leave out.
    if (!prefix ||
        (test.kind == TypeKind::Char && (prefix->whole || prefix->text.ends_with(' ')))) {
      return Filter::undecided();
    }
    const StringSet set = prefix->whole ? StringSet::between(prefix->text, prefix->text + '\0')
                                        : strings_starting_with(prefix->text);
    return Filter::in(test.column, inverted ? set.complement() : set);
  }

  FilterBinder& binder_;
  const Definition& definition_;
  ExprContext* context_;
};

Filter FilterBinder::bind(ExprContext* context) {
  Filter filter = Binding(*this, context).junction(clauses_, true, false);
  uses_memos_ = true;
  return filter;
}

}  // namespace raw_fdw::pg
