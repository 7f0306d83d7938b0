#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "column/value_set.h"
#include "engine/vector.h"

namespace raw_fdw {

/// The values from one order_rank() to another, both included.
struct RankRange {
  Int128 low;
  Int128 high;
};

/// The values of one key that may find a partner in a join's build side. It is passed *sideways*,
/// to the scans of the probe side. It may let other values through, since the join tests all rows
/// again. Immutable, and so thread-safe.
class KeyFilter {
 public:
  /// All that the filter is made of, as a set for zone maps and indexes.
  struct Cover {
    ValueSet values;
    bool is_tight;  ///< Otherwise it is one range from the least value to the greatest.
  };

  /// Shows each batch of the keys to a function, which leaves out NULLs.
  using ReadKeys = std::function<void(const std::function<void(const Vector&)>&)>;

  /// Makes the filter of `count` keys. If they are integers, they lie from `min` to `max`.
  static std::shared_ptr<const KeyFilter> of_keys(Domain domain, size_t count, int64_t min,
                                                  int64_t max, const ReadKeys& read);
  /// `ranges` must ascend, and must not overlap.
  static std::shared_ptr<const KeyFilter> of_ranges(Domain domain, std::vector<RankRange> ranges);

  virtual ~KeyFilter() = default;

  Domain domain() const { return domain_; }

  /// Sets a byte for each of at most kBatchRows keys, which is 0 if the key can have no partner.
  /// The bytes of NULL and undecided rows are meaningless.
  virtual void test(const Vector& keys, uint8_t* passes) const = 0;

  /// Does the same with a bit for each `wanted` row of a segment that has values. Returns false if
  /// the rows must be given to test() instead.
  virtual bool test_packed(const Segment& /*segment*/, const uint64_t* /*wanted*/,
                           uint64_t* /*passes*/) const {
    return false;
  }

  /// For a column of `kind`. A tight cover has at most `most_ranges`.
  virtual std::optional<Cover> cover(TypeKind kind, size_t most_ranges) const = 0;

 protected:
  explicit KeyFilter(Domain domain) : domain_(domain) {}

 private:
  Domain domain_;
};

}  // namespace raw_fdw
