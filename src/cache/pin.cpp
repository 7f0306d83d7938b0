#include "cache/pin.h"

#include "cache/store.h"

namespace raw_fdw {

Pin::~Pin() {
  if (item_ != nullptr) store_->unpin(*item_);
}

std::byte* Pin::bytes() const { return reinterpret_cast<std::byte*>(item_ + 1); }

size_t Pin::size() const { return item_->bytes - sizeof(shared::Item); }

bool Pin::is_compressed() const { return item_->compressed; }

void Pin::mark_compressed() const { item_->compressed = true; }

}  // namespace raw_fdw
