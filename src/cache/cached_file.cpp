#include "cache/cached_file.h"

#include <mutex>

#include "cache/store.h"

namespace raw_fdw {

CachedFile::CachedFile(shared::Store* store, shared::Directory* directory, Tick tick)
    : file_{store, directory != nullptr ? directory->file.get() : nullptr, directory, tick} {}

// The pins in retired_ are released after the body, when the lock is no longer held.
CachedFile::~CachedFile() {
  if (file_.entry == nullptr) return;
  const std::lock_guard lock(*file_.store);
  if (retired_) file_.store->retired_bytes() -= retired_->bytes;
  file_.store->close(*file_.directory);
}

void CachedFile::drop() const {
  if (file_.entry == nullptr) return;
  const std::lock_guard lock(*file_.store);
  file_.store->drop_file(*file_.entry);
}

}  // namespace raw_fdw
