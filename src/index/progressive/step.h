#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <span>

#include "base/shared_locks.h"
#include "cache/usage.h"
#include "index/kernels.h"
#include "index/method.h"
#include "index/progressive/page_pool.h"
#include "index/progressive/sorted_array.h"
#include "index/progressive/splitter.h"

namespace raw_fdw::progressive {

/// The state that all parts of a progressive index share, with its locks.
///
/// Readers hold the latch. A step *claims* some work under the mutex, does the work under no lock
/// in memory that no reader looks at, and *publishes* the result under the latch and then the
/// mutex, which takes about a microsecond. So steps on different pieces run concurrently with each
/// other and with readers, and a step that ends early, for any reason, has changed nothing.
struct Storage {
  Storage(uint64_t entries, size_t extra_pages, ArrayAllocator& allocator);

  /// The size up to which one step sorts a piece outright. Such a piece fits in the second-level
  /// cache.
  uint64_t small_piece_size() const { return PagePool::kPagesPerBlock * pool.page_size(); }

  const uint64_t size;
  mutable Latch latch;
  mutable SharedMemoryMutex mutex;
  std::atomic<IndexPhase> phase = IndexPhase::Creation;
  PagePool pool;
  SortedArray sorted;
};

using Work = StepWork;
using Outcome = StepOutcome;

/// One thread's state for taking steps on a progressive index. Reusing it keeps its buffers.
class Step : public StepContext {
 public:
  // The index methods call the functions below, in this order.

  /// Starts a step, and returns whether `planned` is affordable. Requires the mutex.
  bool begin(Storage& storage, Work planned);

  /// Copies whole pages from the front of `chain` until it has `most` entries, and shortens
  /// `chain`, which must be a private copy.
  std::span<Entry> consume(Chain& chain, uint64_t most);
  void sort(std::span<Entry> entries) { sorter.sort(entries); }

  /// Appends each entry to its bucket. `bucket_set` must be a private copy.
  Outcome distribute(std::span<const Entry> entries, BucketSet& bucket_set);
  /// Gives the sorted array the pages that it lacks for the positions [begin, end).
  Outcome map_sorted(uint64_t begin, uint64_t end);

  /// Runs `change` under both locks, and frees the pages that were consumed. `change` must not
  /// throw.
  template <typename Change>
  Outcome publish(Change change) {
    const std::unique_lock latch(storage_->latch, kLatchWriteTimeout);
    if (!latch) return Outcome::Busy;
    const std::lock_guard lock(storage_->mutex);
    change();
    taken_.clear();
    give_back(consumed_);
    return Outcome::Done;
  }

  /// Ends a step on any path: the destructor frees unpublished pages, and runs `release` under the
  /// mutex.
  template <typename Release>
  class Claim {
   public:
    Claim(Step& step, Release release) : step_(step), release_(release) {}
    Claim(const Claim&) = delete;
    ~Claim() {
      const std::lock_guard lock(step_.storage_->mutex);
      step_.give_back(step_.taken_);
      release_();
    }

   private:
    Step& step_;
    Release release_;
  };

 private:
  // These require the mutex.
  Outcome take(size_t pages);
  void give_back(Buffer<PageId>& pages);

  Storage* storage_ = nullptr;
  Buffer<PageId> taken_;
  Buffer<PageId> consumed_;
  Buffer<Entry> entries_;
  GroupedEntries groups_;
};

}  // namespace raw_fdw::progressive
