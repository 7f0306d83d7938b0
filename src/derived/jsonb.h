#pragma once

// What the operators of jsonb give for the nodes of a Document.

#include <optional>
#include <span>
#include <string>

#include "base/buffer.h"
#include "derived/derivation.h"
#include "derived/document.h"

namespace raw_fdw::jsonb {

/// Returns the value at the end of `path`, or null. Of a repeated key the last counts.
const DocumentNode* follow(const DocumentNode& root, std::span<const PathStep> path);

/// Appends `value` as jsonb prints it. Gives up, and returns false, once `out` exceeds
/// `most_bytes`.
bool print(const DocumentNode& value, Buffer<char>& out, size_t most_bytes);

/// The operator @>. Returns nothing if the answer would take long. No object in `wanted` may repeat
/// a key.
std::optional<bool> contains(const DocumentNode& value, const DocumentNode& wanted);

/// Calls `visit` with each string that the operator ? finds in `value`.
template <typename Visitor>
void for_each_name(const DocumentNode& value, Visitor visit) {
  const bool is_object = value.kind == DocumentNode::Kind::Object;
  for (const DocumentNode* node = value.is_scalar() ? &value : value.first(); node != value.next();
       node = is_object ? node->next()->next() : node->next()) {
    if (node->kind == DocumentNode::Kind::String) visit(node->text());
  }
}

}  // namespace raw_fdw::jsonb
