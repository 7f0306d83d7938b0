#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "cache/keys.h"

namespace raw_fdw {

namespace shared {
class Store;
struct DerivedColumn;
}  // namespace shared

/// Keeps one of a table's column numbers bound to one derivation, in all processes. Only the holder
/// of a lease may cache anything under that number, or rely on what is cached. A number without
/// leases keeps its derivation and its data until it is needed for another.
class DerivedColumnLease {
 public:
  /// Requires the server-wide mutex.
  DerivedColumnLease(shared::Store& store, shared::DerivedColumn& column);
  DerivedColumnLease(const DerivedColumnLease&) = delete;
  DerivedColumnLease& operator=(const DerivedColumnLease&) = delete;
  /// Takes the server-wide mutex.
  ~DerivedColumnLease();

  uint32_t column() const;
  /// The bytes that name the derivation.
  std::string_view derivation() const;

 private:
  shared::Store& store_;
  shared::DerivedColumn& column_;
};

using DerivedColumnRef = std::shared_ptr<const DerivedColumnLease>;

}  // namespace raw_fdw
