#include "pg/compiler/frames.h"

#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

/// Returns a bound that lies a number after the current row, or before it.
std::optional<FrameBound> bound_by_number(const Const& offset, FrameBound::Kind kind,
                                          bool precedes) {
  FrameBound bound{kind, integer_constant_of(&offset.xpr).value_or(-1)};
  const bool is_float = offset.consttype == FLOAT8OID;
  if (is_float && std::isfinite(DatumGetFloat8(offset.constvalue))) {
    bound.offset = DatumGetInt64(offset.constvalue);  // A double's bits are its Datum.
  } else if (offset.consttype == NUMERICOID) {
    const Decimal value = small_numeric(offset.constvalue).value_or(Decimal{-1, 0});
    bound = {kind, value.digits, value.scale};
  }
  if (bound.offset < 0) return std::nullopt;
  if (precedes) bound.offset = is_float ? bound.offset ^ INT64_MIN : -bound.offset;
  return bound;
}

std::optional<FrameBound> bound_by_interval(Const* offset, Expr* key, bool subtracts,
                                            const AddInput& add_input) {
  const Interval& span = *DatumGetIntervalP(offset->constvalue);
  const TypeKind kind = kind_of_expression(key);
  if (span.month < 0 || span.day < 0 || span.time < 0 || kind == TypeKind::Time)
    return std::nullopt;
  const std::optional<uint32_t> column = add_input(call([=] {
    List* name = lappend(lappend(NIL, makeString(pstrdup("pg_catalog"))),
                         makeString(pstrdup(subtracts ? "-" : "+")));
    return make_op(nullptr, name, as_node(key), as_node(offset), nullptr, -1);
  }));
  return column ? std::optional(FrameBound{.kind = FrameBound::Kind::Range, .column = column})
                : std::nullopt;
}

}  // namespace

std::optional<Frame> compile_frame(const WindowClause& clause, Expr* key,
                                   const AddInput& add_input) {
  const auto has = [&clause](int options) { return (clause.frameOptions & options) != 0; };
  if (has(FRAMEOPTION_GROUPS | FRAMEOPTION_EXCLUSION)) return std::nullopt;
  const bool by_rows = has(FRAMEOPTION_ROWS);
  const auto bound = [&](const Node* given, bool is_current,
                         bool precedes) -> std::optional<FrameBound> {
    using enum FrameBound::Kind;
    if (given == nullptr) return FrameBound{!is_current ? Unbounded : by_rows ? Rows : Peers};
    auto* offset = NODE_IF(Const, given);
    if (offset == nullptr || offset->constisnull) return std::nullopt;
    if (offset->consttype == INTERVALOID)
      return bound_by_interval(offset, key, precedes == clause.inRangeAsc, add_input);
    return bound_by_number(*offset, by_rows ? Rows : Range, precedes);
  };
  const std::optional<FrameBound> start =
      bound(clause.startOffset, has(FRAMEOPTION_START_CURRENT_ROW),
            has(FRAMEOPTION_START_OFFSET_PRECEDING));
  const std::optional<FrameBound> end = bound(clause.endOffset, has(FRAMEOPTION_END_CURRENT_ROW),
                                              has(FRAMEOPTION_END_OFFSET_PRECEDING));
  if (!start || !end) return std::nullopt;
  Frame frame{*start, *end};
  if ((start->column || end->column) && kind_of_expression(key) == TypeKind::Date) {
    frame.compared =
        add_input(&call(makeFuncExpr, F_TIMESTAMP_DATE, TIMESTAMPOID, call(lappend, NIL, key),
                        InvalidOid, InvalidOid, COERCE_IMPLICIT_CAST)
                       ->xpr)
            .value();
  }
  return frame;
}

bool includes_current_row(const WindowClause& clause) {
  return (clause.frameOptions &
          (FRAMEOPTION_START_OFFSET_FOLLOWING | FRAMEOPTION_END_OFFSET_PRECEDING)) == 0;
}

}  // namespace raw_fdw::pg
