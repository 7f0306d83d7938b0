// The linker's --wrap leads the core's requests here, and the sanitizers still see those that are
// granted. Threads are started from within libstdc++, so pthread_create is interposed instead.

#include "shortage.h"

#include <dlfcn.h>
#include <pthread.h>

#include <atomic>
#include <cerrno>
#include <new>

namespace raw_fdw {
namespace {

using Of = Shortage::Of;

// All accesses are relaxed, or they would order threads and so hide their races from TSan.
constexpr auto kRelaxed = std::memory_order_relaxed;
std::atomic<Of> scarce = Of::Memory;
std::atomic<uint64_t> requests = 0;
std::atomic<uint64_t> first_refused = 0;
std::atomic<uint64_t> last_refused = 0;  ///< 0 without a shortage.

bool refuses(Of resource) {
  if (last_refused.load(kRelaxed) == 0 || scarce.load(kRelaxed) != resource) return false;
  const uint64_t number = requests.fetch_add(1, kRelaxed) + 1;
  return number >= first_refused.load(kRelaxed) && number <= last_refused.load(kRelaxed);
}

}  // namespace

Shortage::Shortage(Of resource, uint64_t n, bool lasts) {
  scarce = resource;
  requests = 0;
  first_refused = n;
  last_refused = lasts ? UINT64_MAX : n;
}

Shortage::~Shortage() { last_refused = 0; }

bool Shortage::was_felt() { return requests >= first_refused; }

// NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)
extern "C" {

void* __real__Znwm(size_t size);
void* __real__Znam(size_t size);
void* __real_realloc(void* block, size_t size);
int __real_eventfd(unsigned count, int flags);
[[gnu::weak]] int __interceptor_pthread_create(pthread_t*, const pthread_attr_t*, void* (*)(void*),
                                               void*);

void* __wrap__Znwm(size_t size) {
  return refuses(Of::Memory) ? throw std::bad_alloc() : __real__Znwm(size);
}

void* __wrap__Znam(size_t size) {
  return refuses(Of::Memory) ? throw std::bad_alloc() : __real__Znam(size);
}

void* __wrap_realloc(void* block, size_t size) {
  return refuses(Of::Memory) ? nullptr : __real_realloc(block, size);
}

int __wrap_eventfd(unsigned count, int flags) {
  return refuses(Of::Threads) ? -1 : __real_eventfd(count, flags);
}

int pthread_create(pthread_t* thread, const pthread_attr_t* attributes, void* (*body)(void*),
                   void* argument) noexcept {
  if (refuses(Of::Threads)) return EAGAIN;
  auto* create = __interceptor_pthread_create;  // A sanitizer's.
  if (create == nullptr) create = reinterpret_cast<decltype(create)>(dlsym(RTLD_NEXT, __func__));
  return create(thread, attributes, body, argument);
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)

}  // namespace raw_fdw
