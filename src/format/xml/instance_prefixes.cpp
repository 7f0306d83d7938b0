#include "format/xml/instance_prefixes.h"

#include "base/checksum.h"

namespace raw_fdw::xml {

void InstancePrefixes::open(const char** attributes) {
  constexpr std::string_view kDeclaration = "xmlns:";
  constexpr std::string_view kNamespace = "http://www.w3.org/2001/XMLSchema-instance";
  ++depth_;
  for (; *attributes != nullptr; attributes += 2) {
    if (attributes[0][0] != kDeclaration[0]) continue;
    const std::string_view name = attributes[0];
    if (!name.starts_with(kDeclaration)) continue;
    const std::string_view prefix = name.substr(kDeclaration.size());
    if (prefixes_.contains(prefix) == (attributes[1] == kNamespace)) continue;
    changes_.push_back({depth_, std::string(prefix)});
    toggle(changes_.back().prefix);
  }
}

void InstancePrefixes::close_to(size_t depth) {
  depth_ = depth;
  for (; !changes_.empty() && changes_.back().depth > depth; changes_.pop_back())
    toggle(changes_.back().prefix);
}

void InstancePrefixes::toggle(const std::string& prefix) {
  if (prefixes_.erase(prefix) == 0) prefixes_.insert(prefix);
}

InstancePrefixes InstancePrefixes::as_defaults() const {
  InstancePrefixes defaults;
  defaults.prefixes_ = prefixes_;
  return defaults;
}

uint64_t InstancePrefixes::hash() const {
  uint64_t hash = prefixes_.size();
  for (const std::string& prefix : prefixes_) hash = mix_hash(hash, hash_bytes(prefix));
  for (const Change& change : changes_)
    hash = mix_hash(mix_hash(hash, change.depth), hash_bytes(change.prefix));
  return hash;
}

}  // namespace raw_fdw::xml
