// Translates an expression into a Derivation.

#include "pg/api/guard.h"
#include "pg/compiler/derivations.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

/// An operator or a function, with its first two arguments.
struct SourceCall {
  Oid function = InvalidOid;
  Oid collation = InvalidOid;
  const Expr* first = nullptr;
  const Expr* second = nullptr;

  explicit SourceCall(const Expr* expression) {
    const List* arguments = NIL;
    if (const auto* op = NODE_IF(OpExpr, expression)) {
      function = OidIsValid(op->opfuncid) ? op->opfuncid : call(get_opcode, op->opno);
      collation = op->inputcollid;
      arguments = op->args;
    } else if (const auto* named = NODE_IF(FuncExpr, expression)) {
      function = named->funcid;
      arguments = named->args;
    }
    if (list_length(arguments) > 0) first = argument(arguments, 0);
    if (list_length(arguments) > 1) second = argument(arguments, 1);
  }
};

const Const* known_constant(const Expr* expression) {
  const auto* constant = NODE_IF(Const, expression);
  return constant != nullptr && !constant->constisnull ? constant : nullptr;
}

/// Spells a string or an integer as an operand of a Derivation.
std::optional<std::string> operand_text(Datum value, Oid type) {
  switch (kind_of(type)) {
    case TypeKind::Text: return std::string(text_of(value));
    case TypeKind::Int2: return std::to_string(DatumGetInt16(value));
    case TypeKind::Int4: return std::to_string(DatumGetInt32(value));
    case TypeKind::Int8: return std::to_string(DatumGetInt64(value));
    default: return std::nullopt;
  }
}

/// A step of #> or of a subscript, which an array reads as strtol does.
PathStep step_by_name(const std::string& name) {
  char* end = nullptr;
  const int64_t index = std::strtol(name.c_str(), &end, 10);
  const bool is_index = end != name.c_str() && *end == '\0' && index > INT_MIN && index <= INT_MAX;
  return {true, is_index, name, is_index ? static_cast<int32_t>(index) : 0};
}

/// Each method adds to the derivation what an expression says, and returns whether that was all.
class DerivationMatcher {
 public:
  explicit DerivationMatcher(const Definition& table) : table_(table) {}

  bool match(const Expr* expression) {
    expression = unwrapped(expression);
    return match_unwrapped(expression) &&
           // A placeholder may hold a lateral reference to another table.
           (placeholder_ == nullptr || (bms_membership(placeholder_->phrels) == BMS_SINGLETON &&
                                        bms_is_member(source->varno, placeholder_->phrels)));
  }

  const Var* source = nullptr;
  Derivation derivation;

 private:
  using Result = Derivation::Result;

  static constexpr size_t kMostSteps = 64;

  /// Looks into one of the placeholders that place_derived_columns() makes.
  const Expr* unwrapped(const Expr* expression) {
    const auto* placeholder = NODE_IF(PlaceHolderVar, expression);
    if (placeholder == nullptr || placeholder_ != nullptr) return expression;
    placeholder_ = placeholder;
    return placeholder->phexpr;
  }

  bool match_unwrapped(const Expr* expression) {
    if (const auto* test = NODE_IF(NullTest, expression)) {
      return gives(test->nulltesttype == IS_NULL ? Result::IsNull : Result::IsNotNull,
                   TypeKind::Boolean) &&
             (json_value(test->arg) || array_column(test->arg));
    }
    if (const auto* cast = NODE_IF(CoerceViaIO, expression)) {
      const TypeKind kind = kind_of(cast->resulttype);
      return kind <= TypeKind::Uuid && json_text(SourceCall(unwrapped(cast->arg))) &&
             gives(Result::Text, kind);
    }
    if (const auto* test = NODE_IF(ScalarArrayOpExpr, expression)) return membership(*test);
    if (const auto* element = NODE_IF(SubscriptingRef, expression)) return array_element(*element);
    return function_of_source(SourceCall(expression));
  }

  bool gives(Result result, TypeKind kind) {
    derivation.result = result;
    derivation.kind = kind;
    return true;
  }
  bool tests(Result result) { return gives(result, TypeKind::Boolean); }

  bool function_of_source(const SourceCall& c) {
    const auto scalar = [&](TypeKind kind) {
      return json_value(c.first) && gives(Result::Scalar, kind);
    };
    switch (c.function) {
      case F_BOOL_JSONB: return scalar(TypeKind::Boolean);
      case F_INT2_JSONB: return scalar(TypeKind::Int2);
      case F_INT4_JSONB: return scalar(TypeKind::Int4);
      case F_INT8_JSONB: return scalar(TypeKind::Int8);
      case F_FLOAT4_JSONB: return scalar(TypeKind::Float4);
      case F_FLOAT8_JSONB: return scalar(TypeKind::Float8);
      case F_NUMERIC_JSONB: return scalar(TypeKind::Numeric);
      case F_JSONB_TYPEOF: return json_value(c.first) && gives(Result::TypeName, TypeKind::Text);
      case F_JSONB_ARRAY_LENGTH:
        return json_value(c.first) && gives(Result::Length, TypeKind::Int4);
      case F_JSONB_EXISTS: return json_value(c.first) && operand(c.second) && tests(Result::HasAny);
      case F_JSONB_EXISTS_ANY:
        return json_value(c.first) && operands(c.second, true) && tests(Result::HasAny);
      case F_JSONB_EXISTS_ALL:
        return json_value(c.first) && operands(c.second, true) && tests(Result::HasAll);
      case F_JSONB_CONTAINS: return containment(c.first, c.second);
      case F_JSONB_CONTAINED: return containment(c.second, c.first);
      case F_CARDINALITY: return array_column(c.first) && gives(Result::Length, TypeKind::Int4);
      case F_ARRAY_LENGTH:
        return array_column(c.first) && known_constant(c.second) != nullptr &&
               DatumGetInt32(known_constant(c.second)->constvalue) == 1 &&
               gives(Result::LengthUnlessEmpty, TypeKind::Int4);
      case F_ARRAYOVERLAP: return array_test(c, Result::HasAny, Result::HasAny);
      case F_ARRAYCONTAINS: return array_test(c, Result::HasAll, Result::HasOnly);
      case F_ARRAYCONTAINED: return array_test(c, Result::HasOnly, Result::HasAll);
      default: return json_text(c);
    }
  }

  bool column(const Expr* expression) {
    source = NODE_IF(Var, expression);
    if (source == nullptr || source->varlevelsup != 0) return false;
    const std::optional<uint32_t> number = table_.column_of(source->varattno);
    const std::optional<TypeKind> elements = number ? table_.sources[*number] : std::nullopt;
    derivation.source = number.value_or(0);
    derivation.elements = elements.value_or(TypeKind::Other);
    return elements.has_value();
  }

  bool json_text(const SourceCall& c) {
    switch (c.function) {
      case F_JSONB_OBJECT_FIELD_TEXT: return json_value(c.first) && key_step(c.second);
      case F_JSONB_ARRAY_ELEMENT_TEXT: return json_value(c.first) && index_step(c.second);
      case F_JSONB_EXTRACT_PATH_TEXT: return json_value(c.first) && named_steps(c.second);
      default: return false;
    }
  }

  bool json_value(const Expr* expression) {
    if (++depth_ > kMostSteps) return false;
    if (const auto* subscripts = NODE_IF(SubscriptingRef, expression)) {
      if (!is_fetch(*subscripts) || !json_value(subscripts->refexpr)) return false;
      for (const Expr* subscript : Items<Expr>(subscripts->refupperindexpr)) {
        const Const* constant = known_constant(subscript);
        const auto name = constant != nullptr
                              ? operand_text(constant->constvalue, constant->consttype)
                              : std::nullopt;
        if (!name) return false;
        derivation.path.push_back(step_by_name(*name));
      }
      return true;
    }
    const SourceCall c(expression);
    switch (c.function) {
      case F_JSONB_OBJECT_FIELD: return json_value(c.first) && key_step(c.second);
      case F_JSONB_ARRAY_ELEMENT: return json_value(c.first) && index_step(c.second);
      case F_JSONB_EXTRACT_PATH: return json_value(c.first) && named_steps(c.second);
      default: return column(expression) && derivation.elements == TypeKind::Other;
    }
  }

  static bool is_fetch(const SubscriptingRef& subscripts) {
    return subscripts.refassgnexpr == nullptr && subscripts.reflowerindexpr == NIL;
  }

  bool key_step(const Expr* expression) {
    const Const* key = known_constant(expression);
    if (key == nullptr) return false;
    derivation.path.push_back({.has_key = true, .key = std::string(text_of(key->constvalue))});
    return true;
  }

  bool index_step(const Expr* expression) {
    const Const* index = known_constant(expression);
    if (index == nullptr) return false;
    derivation.path.push_back({.has_index = true, .index = DatumGetInt32(index->constvalue)});
    return true;
  }

  bool named_steps(const Expr* expression) {
    const Const* names = known_constant(expression);
    if (names == nullptr) return false;
    for (const NullableDatum name : elements_of(names->constvalue)) {
      if (name.isnull || ++depth_ > kMostSteps) return false;
      derivation.path.push_back(step_by_name(std::string(text_of(name.value))));
    }
    return true;
  }

  bool containment(const Expr* value, const Expr* part) {
    constexpr size_t kMostBytes = 64 << 10;  // Each chunk parses the constant again.
    const Const* wanted = known_constant(part);
    if (wanted == nullptr || !json_value(value)) return false;
    const char* text = call([wanted]() -> const char* {
      Jsonb* json = DatumGetJsonbP(wanted->constvalue);
      return VARSIZE(json) <= kMostBytes ? JsonbToCString(nullptr, &json->root, 0) : nullptr;
    });
    if (text == nullptr) return false;
    derivation.operands = {text};
    return tests(Result::Contains);
  }

  bool operand(const Expr* expression) {
    const Const* constant = known_constant(expression);
    return constant != nullptr && add_operand(constant->constvalue, constant->consttype);
  }

  bool add_operand(Datum value, Oid type) {
    const std::optional<std::string> text = operand_text(value, type);
    if (text) derivation.operands.push_back(*text);
    return text.has_value();
  }

  bool operands(const Expr* expression, bool ignores_nulls) {
    const Const* list = known_constant(expression);
    if (list == nullptr) return false;
    const Oid type = call(get_element_type, list->consttype);
    for (const NullableDatum element : elements_of(list->constvalue)) {
      if (element.isnull ? !ignores_nulls : !add_operand(element.value, type)) return false;
    }
    std::vector<std::string>& all = derivation.operands;
    std::ranges::sort(all);
    all.erase(std::unique(all.begin(), all.end()), all.end());
    return true;
  }

  bool array_column(const Expr* expression) {
    if (const auto* cast = NODE_IF(ArrayCoerceExpr, expression)) {
      return cast->resulttype == TEXTARRAYOID && column(cast->arg) &&
             derivation.elements == TypeKind::Text;
    }
    return column(expression) && derivation.elements != TypeKind::Other;
  }

  bool compares_bytes(Oid collation) const {
    return derivation.elements != TypeKind::Text || equality_is_bytewise(collation);
  }

  /// `commuted` is the result if the column is the second argument.
  bool array_test(const SourceCall& c, Result result, Result commuted) {
    const bool is_commuted = IsA(c.first, Const);
    tests(is_commuted ? commuted : result);
    return array_column(is_commuted ? c.second : c.first) && compares_bytes(c.collation) &&
           operands(is_commuted ? c.first : c.second, derivation.result != Result::HasAll);
  }

  bool membership(const ScalarArrayOpExpr& test) {
    return test.useOr && array_column(argument(test.args, 1)) &&
           builtin_operator_name(test.opno) == "=" && compares_bytes(test.inputcollid) &&
           operand(argument(test.args, 0)) && tests(Result::HasAny);
  }

  bool array_element(const SubscriptingRef& element) {
    if (!is_fetch(element) || list_length(element.refupperindexpr) != 1 ||
        !array_column(element.refexpr) || !index_step(argument(element.refupperindexpr, 0)) ||
        derivation.path[0].index <= 0) {
      return false;
    }
    --derivation.path[0].index;  // A path counts from 0, and an array from 1.
    return gives(Result::Text, derivation.elements);
  }

  const Definition& table_;
  const PlaceHolderVar* placeholder_ = nullptr;
  size_t depth_ = 0;
};

}  // namespace

std::optional<DerivableExpression> as_derivable(const Expr* expression, const Definition& table) {
  DerivationMatcher matcher(table);
  if (!table.has_sources() || !matcher.match(expression)) return std::nullopt;
  return DerivableExpression{const_cast<Expr*>(expression), matcher.source,
                             std::move(matcher.derivation)};
}

}  // namespace raw_fdw::pg
