#include "pg/compiler/derivations.h"

#include "base/checksum.h"
#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/table/derived_columns.h"

namespace raw_fdw::pg {
namespace {

void add_column_uses(Node* node, const Definition& table,
                     const std::function<bool(const DerivableExpression&)>& is_wanted,
                     ColumnUses& uses) {
  call(check_stack_depth);
  if (const auto* var = NODE_IF(Var, node)) return uses.others.push_back(var);
  std::optional<DerivableExpression> found = as_derivable(reinterpret_cast<Expr*>(node), table);
  if (found && (!is_wanted || is_wanted(*found)))
    return uses.derivable.push_back(std::move(*found));
  for (Node* part : Items<Node>(children_of(node))) add_column_uses(part, table, is_wanted, uses);
}

}  // namespace

void ColumnUses::keep_sole_uses() {
  std::set<std::pair<int, AttrNumber>> read;
  for (const Var* var : others) read.emplace(var->varno, var->varattno);
  std::erase_if(derivable, [&read](const DerivableExpression& use) {
    return read.contains({use.source->varno, use.source->varattno}) ||
           read.contains({use.source->varno, 0});
  });
}

ColumnUses find_column_uses(const void* expressions, const Definition& table,
                            const std::function<bool(const DerivableExpression&)>& is_wanted) {
  ColumnUses uses;
  if (expressions != nullptr) add_column_uses(as_node(expressions), table, is_wanted, uses);
  return uses;
}

ScanColumn described_column(const Derivation& derivation, const Definition& table) {
  constexpr uint32_t kMadeUpNumbers = 1 << 30;
  const std::optional<uint32_t> number = table.table.find_derived(derivation);
  return {number ? *number
                 : kMadeUpNumbers + static_cast<uint32_t>(hash_bytes(derivation.encode()) >> 34),
          {.kind = derivation.kind},
          derivation.may_fail()};
}

std::optional<ScanColumn> derived_column_of(const Expr* expression, const Definition& table) {
  const std::optional<DerivableExpression> found = as_derivable(expression, table);
  if (!found) return std::nullopt;
  const ScanColumn column = described_column(found->derivation, table);
  return table.is_description || column.number < table.table.types.size() ? std::optional(column)
                                                                          : std::nullopt;
}

ScanDefinition::ScanDefinition(Relation relation) : plain_(Definition::of(relation)) {
  if (plain_->has_sources()) own_ = Definition::copy_of(plain_);
}

void ScanDefinition::add_derived_columns(const void* expressions) {
  if (!own_) return;
  for (const DerivableExpression& use : find_column_uses(expressions, *own_).derivable)
    add_derived_column(*own_, use.derivation);
}

void ScanDefinition::add_private_columns(const void* expressions) {
  if (!own_) return;
  for (const DerivableExpression& use : find_column_uses(expressions, *own_).derivable)
    add_private_column(*own_, use.derivation);
}

}  // namespace raw_fdw::pg
