#pragma once

#include <array>
#include <cstdint>
#include <utility>

namespace raw_fdw {

/// How an index is built. Auto and None are only values of the option: no index has them.
enum class IndexMethod : uint8_t {
  Auto,
  Quicksort,
  RadixMsd,
  RadixLsd,
  Bucketsort,
  Transitive,
  None
};

/// The methods' names, in the order of the enum.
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
  Refinement,     ///< The buckets are being sorted.
  Consolidation,  ///< A B+-tree is being built on the sorted entries.
  /// The index is complete. Only a transitive one changes again, when its file does.
  Converged,
};

constexpr const char* name_of(IndexMethod method) {
  return kIndexMethods.at(static_cast<size_t>(method)).first;
}

constexpr const char* name_of(IndexPhase phase) {
  constexpr std::array kNames = {"creation", "refinement", "consolidation", "converged"};
  return kNames.at(static_cast<size_t>(phase));
}

}  // namespace raw_fdw
