#include "engine/sort/string_cutoff.h"

#include <algorithm>

namespace raw_fdw {

void StringCutoff::offer(std::span<const std::string_view> strings,
                         std::optional<std::string>& cutoff) {
  constexpr size_t kLongestKept = 2048;
  const auto less = [this](std::string_view a, std::string_view b) { return is_before(a, b); };
  const std::lock_guard lock(mutex_);
  for (const std::string_view text : strings) {
    if (text.size() > kLongestKept || (best_.size() == limit_ && !less(text, best_.front())))
      continue;
    best_.emplace_back(text);
    std::push_heap(best_.begin(), best_.end(), less);
    if (best_.size() <= limit_) continue;
    std::pop_heap(best_.begin(), best_.end(), less);
    best_.pop_back();
  }
  if (best_.size() == limit_) cutoff = best_.front();
}

}  // namespace raw_fdw
