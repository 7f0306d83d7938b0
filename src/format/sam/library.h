#pragma once

#include <htslib/hts_log.h>

#include <memory>
#include <mutex>

namespace raw_fdw::sam {

template <auto Destroy>
struct Destroyer {
  void operator()(auto* object) const { Destroy(object); }
};

template <typename T, auto Destroy>
using Handle = std::unique_ptr<T, Destroyer<Destroy>>;

/// Without this, htslib would write parts of files to the server's log.
inline void silence_htslib() {
  static std::once_flag once;
  std::call_once(once, [] { hts_set_log_level(HTS_LOG_OFF); });
}

}  // namespace raw_fdw::sam
