#include "pg/executor/bind_filter.h"

#include "pg/datum.h"
#include "pg/executor/bounds.h"
#include "pg/guard.h"
#include "pg/planner/clause.h"

namespace raw_fdw::pg {
namespace {

using Operator = ColumnTest::Operator;

template <typename Key>
RangeSet<Key> compare(Operator op, const Bounds<Key>& bounds, bool negated) {
  const bool below = op == Operator::Less || op == Operator::LessEqual;
  const bool from_value = op == Operator::Less || op == Operator::GreaterEqual;
  const RangeSet<Key> set =
      op == Operator::Equal ? RangeSet<Key>::between(bounds.not_below, bounds.above)
                            : RangeSet<Key>::at_least(from_value ? bounds.not_below : bounds.above);
  return below != negated ? set.complement() : set;
}

StringSet strings_starting_with(const std::string& prefix) {
  std::string after = prefix.substr(0, prefix.find_last_not_of('\xFF') + 1);
  if (after.empty()) return StringSet::at_least(prefix);
  after.back() = static_cast<char>(static_cast<unsigned char>(after.back()) + 1);
  return StringSet::between(prefix, after);
}

Filter join(bool is_and, std::vector<Filter> terms) {
  return is_and ? Filter::all_of(std::move(terms)) : Filter::any_of(std::move(terms));
}

/// Each function makes the Filter that passes a row if its clause is true or, with `negated`, if it
/// is false. A clause that is NULL passes in neither case.
class Binder {
 public:
  Binder(const Definition& definition, ExprContext* context)
      : definition_(definition), context_(context) {}

  Filter junction(const List* clauses, bool is_and, bool negated) {
    std::vector<Filter> terms;
    for (Expr* clause : Items<Expr>(clauses)) {
      terms.push_back(bind(clause, negated));
      // As in PostgreSQL, "$1 = 0 OR x > 1 / $1" does not divide by zero.
      if (terms.back().is_constant(is_and == negated)) break;
    }
    return join(is_and != negated, std::move(terms));
  }

 private:
  Filter bind(Expr* clause, bool negated) {
    call(check_stack_depth);
    if (const auto* logic = NODE_IF(BoolExpr, clause)) {
      return junction(logic->args, logic->boolop != OR_EXPR,
                      negated != (logic->boolop == NOT_EXPR));
    }
    if (const auto test = as_column_test(clause, definition_.table.id.relation)) {
      return column_test(*test, negated);
    }
    const NullableDatum value = evaluate(clause);
    return Filter::constant(!value.isnull && DatumGetBool(value.value) != negated);
  }

  Filter column_test(const ColumnTest& test, bool negated) {
    const bool inverted = test.negated != negated;
    if (test.op == Operator::IsNull) return Filter::is_null(column(test), !inverted);
    if (test.operand == nullptr) return truth_test(test, inverted);
    const NullableDatum operand = evaluate(test.operand);
    if (test.quantifier == ColumnTest::Quantifier::None || operand.isnull) {
      return value_test(test, operand, inverted);
    }
    const bool is_and = (test.quantifier == ColumnTest::Quantifier::All) != negated;
    return list_test(test, elements_of(operand.value), is_and, inverted);
  }

  Filter truth_test(const ColumnTest& test, bool inverted) const {
    const Int128 key = (test.op == Operator::IsTrue) != inverted ? 1 : 0;
    Filter filter = Filter::in(column(test), KeySet{RangeSet<Int128>::between(key, key + 1)});
    if (!test.two_valued || !inverted) return filter;
    return Filter::any_of({std::move(filter), Filter::is_null(column(test), true)});
  }

  /// Joins halves, because adding to one set element by element takes quadratic time.
  Filter list_test(const ColumnTest& test, std::span<const NullableDatum> elements, bool is_and,
                   bool inverted) const {
    check_for_interrupts();
    if (elements.empty()) return Filter::constant(is_and);
    if (elements.size() == 1) return value_test(test, elements[0], inverted);
    const size_t half = elements.size() / 2;
    std::vector<Filter> halves;
    halves.push_back(list_test(test, elements.first(half), is_and, inverted));
    halves.push_back(list_test(test, elements.subspan(half), is_and, inverted));
    return join(is_and, std::move(halves));
  }

  Filter value_test(const ColumnTest& test, NullableDatum operand, bool inverted) const {
    if (operand.isnull) return Filter::constant(false);
    if (test.op == Operator::Like || test.op == Operator::StartsWith) {
      return pattern_test(test, text_of(operand.value), inverted);
    }
    if (!has_keys(test.kind)) {
      return Filter::in(column(test),
                        compare(test.op, string_bounds(test.kind, operand.value), inverted));
    }
    const auto bounds = key_bounds(test.kind, test.operand_kind, operand.value);
    if (!bounds) return Filter::undecided();
    return Filter::in(column(test),
                      KeySet{compare(test.op, *bounds, inverted), test.kind == TypeKind::Numeric});
  }

  Filter pattern_test(const ColumnTest& test, std::string_view pattern, bool inverted) const {
    const std::optional<LikePrefix> prefix =
        test.op == Operator::Like ? like_prefix(pattern) : LikePrefix{std::string(pattern), false};
    // LIKE sees the padding of a char(n), which segments leave out.
    if (!prefix ||
        (test.kind == TypeKind::Char && (prefix->whole || prefix->text.ends_with(' ')))) {
      return Filter::undecided();
    }
    const StringSet set = prefix->whole ? StringSet::between(prefix->text, prefix->text + '\0')
                                        : strings_starting_with(prefix->text);
    return Filter::in(column(test), inverted ? set.complement() : set);
  }

  uint32_t column(const ColumnTest& test) const {
    return definition_.column_of(test.attribute).value();
  }

  NullableDatum evaluate(Expr* expression) const {
    if (const auto* constant = NODE_IF(Const, expression)) {
      return {constant->constvalue, constant->constisnull};
    }
    return call([&] {
      NullableDatum result{};
      result.value = ExecEvalExpr(ExecInitExpr(expression, nullptr), context_, &result.isnull);
      return result;
    });
  }

  static std::vector<NullableDatum> elements_of(Datum array) {
    ArrayIteratorData* iterator =
        call([array] { return array_create_iterator(DatumGetArrayTypeP(array), 0, nullptr); });
    std::vector<NullableDatum> elements;
    for (NullableDatum next{}; call(array_iterate, iterator, &next.value, &next.isnull);) {
      elements.push_back(next);
    }
    return elements;
  }

  const Definition& definition_;
  ExprContext* context_;
};

}  // namespace

Filter bind_filter(const List* clauses, const Definition& definition, ExprContext* context) {
  return Binder(definition, context).junction(clauses, true, false);
}

}  // namespace raw_fdw::pg
