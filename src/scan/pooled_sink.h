#pragma once

#include <algorithm>
#include <deque>
#include <mutex>
#include <vector>

#include "engine/chunk.h"

namespace raw_fdw {

/// Lets any number of scans share a sink. Their workers borrow one of its own for each chunk, so
/// that it needs only as many, each with its memory, as there are threads.
class PooledSink final : public ChunkSink {
 public:
  /// `sink` must outlive this, and not use its workers' cancellations afterwards.
  explicit PooledSink(ChunkSink& sink) : sink_(sink) {}

  std::vector<uint32_t> columns() const override { return sink_.columns(); }

  Worker& add_worker(const Cancellation& cancellation) override {
    const std::lock_guard lock(mutex_);
    return borrowers_.emplace_back(*this, cancellation);
  }

 private:
  struct Lent final : Cancellation {
    bool requested() const noexcept override { return borrower->requested(); }

    const Cancellation* borrower = nullptr;
    Worker* worker = nullptr;
    bool taken = false;
  };

  class Loan {
   public:
    Loan(PooledSink& pool, const Cancellation& cancellation) : pool_(pool) {
      const std::lock_guard lock(pool.mutex_);
      const auto free = std::find_if(pool.lent_.begin(), pool.lent_.end(),
                                     [](const Lent& lent) { return !lent.taken; });
      lent_ = free != pool.lent_.end() ? &*free : &pool.lent_.emplace_back();
      lent_->borrower = &cancellation;
      if (lent_->worker == nullptr) lent_->worker = &pool.sink_.add_worker(*lent_);
      lent_->taken = true;
    }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;
    ~Loan() {
      const std::lock_guard lock(pool_.mutex_);
      lent_->taken = false;
    }

    Worker* operator->() const { return lent_->worker; }

   private:
    PooledSink& pool_;
    Lent* lent_;
  };

  class Borrower final : public Worker {
   public:
    Borrower(PooledSink& pool, const Cancellation& cancellation)
        : pool_(pool), cancellation_(cancellation) {}

    ByZones take_from_zones(const Chunk& chunk, Verdict verdict,
                            const ZoneSource& zone_of) override {
      return Loan(pool_, cancellation_)->take_from_zones(chunk, verdict, zone_of);
    }
    void take(Chunk& chunk) override { Loan(pool_, cancellation_)->take(chunk); }

   private:
    PooledSink& pool_;
    const Cancellation& cancellation_;
  };

  ChunkSink& sink_;
  std::mutex mutex_;
  std::deque<Lent> lent_;
  std::deque<Borrower> borrowers_;
};

}  // namespace raw_fdw
