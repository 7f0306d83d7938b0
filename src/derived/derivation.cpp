#include "derived/derivation.h"

#include "base/sealed_record.h"

namespace raw_fdw {
namespace {

template <typename Visitor>
void visit_derivation(Derivation& derivation, Visitor& visit) {
  const auto byte = [](auto& enumerator) -> uint8_t& {
    static_assert(sizeof enumerator == 1);
    return reinterpret_cast<uint8_t&>(enumerator);
  };
  visit(derivation.source, byte(derivation.elements), derivation.path, byte(derivation.result),
        byte(derivation.kind), derivation.operands);
}

}  // namespace

bool Derivation::may_fail() const {
  const bool is_json = elements == TypeKind::Other;
  if (result == Result::Text) return kind != (is_json ? TypeKind::Text : elements);
  return result == Result::Scalar || (result == Result::Length && is_json);
}

std::string Derivation::encode() const {
  Derivation copy = *this;
  sealed::Writer write;
  visit_derivation(copy, write);
  return std::move(write.bytes);
}

Derivation Derivation::decode(std::string_view bytes) {
  Derivation derivation;
  sealed::Reader read(bytes);
  visit_derivation(derivation, read);
  return derivation;
}

}  // namespace raw_fdw
