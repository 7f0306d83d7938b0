#pragma once

#include <array>
#include <cstdint>
#include <utility>

namespace raw_fdw {

/// How an index is built. An index itself has one of those between Auto and None.
enum class IndexMethod : uint8_t {
  Auto,
  Quicksort,
  RadixMsd,
  RadixLsd,
  Bucketsort,
  Transitive,
  None
};

/// In the order of the enum.
inline constexpr std::array<std::pair<const char*, IndexMethod>, 7> kIndexMethods = {{
    {"auto", IndexMethod::Auto},
    {"quicksort", IndexMethod::Quicksort},
    {"radix_msd", IndexMethod::RadixMsd},
    {"radix_lsd", IndexMethod::RadixLsd},
    {"bucketsort", IndexMethod::Bucketsort},
    {"transitive", IndexMethod::Transitive},
    {"none", IndexMethod::None},
}};

enum class IndexPhase : uint8_t {
  Creation,       ///< Chunks are being added, to a few coarse buckets.
  Refinement,     ///< Those are being sorted.
  Consolidation,  ///< A B+-tree is being built on the sorted entries.
  Converged,      ///< Nothing changes any more, but for a transitive index as its file does.
};

constexpr const char* name_of(IndexMethod method) {
  return kIndexMethods.at(static_cast<size_t>(method)).first;
}

constexpr const char* name_of(IndexPhase phase) {
  constexpr std::array kNames = {"creation", "refinement", "consolidation", "converged"};
  return kNames.at(static_cast<size_t>(phase));
}

}  // namespace raw_fdw
