#pragma once

// Pointers and containers for shared memory, which each process may map at another address.

#include <boost/interprocess/offset_ptr.hpp>
#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>
#include <cstdint>
#include <memory>
#include <span>

namespace raw_fdw::shared {

template <typename T>
using Pointer = boost::interprocess::offset_ptr<T>;

using HookPointer = boost::intrusive::void_pointer<Pointer<void>>;
using ListHook = boost::intrusive::list_base_hook<HookPointer>;
using SetHook = boost::intrusive::set_base_hook<HookPointer>;

template <typename T>
using List = boost::intrusive::list<T, boost::intrusive::base_hook<ListHook>>;

/// An array in the arena, grown by Store::reserve.
template <typename T>
struct Array {
  Pointer<T> data;
  uint32_t size = 0;
  uint32_t capacity = 0;

  std::span<T> span() const { return {data.get(), size}; }
  /// Requires spare capacity.
  void push_back(const T& value) { std::construct_at(data.get() + size++, value); }
};

}  // namespace raw_fdw::shared
