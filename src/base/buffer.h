#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <new>
#include <span>
#include <type_traits>
#include <utility>

namespace raw_fdw {

/// Bytes that may be read, but mean nothing, past the end of every buffer, field and segment, so
/// that kernels can load whole vectors.
inline constexpr size_t kPadding = 64;

/// A growable array of plain values. Unlike std::vector it leaves new elements uninitialized and
/// keeps kPadding bytes after its capacity.
template <typename T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    swap(other);
    return *this;
  }
  ~Buffer() { std::free(data_); }

  T* data() { return data_; }
  const T* data() const { return data_; }
  size_t size() const { return size_; }
  size_t capacity() const { return capacity_; }
  bool empty() const { return size_ == 0; }
  T& operator[](size_t index) { return data_[index]; }
  const T& operator[](size_t index) const { return data_[index]; }
  T* begin() { return data_; }
  T* end() { return data_ + size_; }
  const T* begin() const { return data_; }
  const T* end() const { return data_ + size_; }

  void clear() { size_ = 0; }

  /// Empties the buffer, and frees its memory if an outsized input grew it beyond `keep_bytes`.
  void clear_and_trim(size_t keep_bytes) {
    if (capacity_ * sizeof(T) > keep_bytes) *this = Buffer();
    size_ = 0;
  }

  /// Empties the buffer, and frees its memory if that is huge or was mostly unused. Buffers that
  /// exist per column need this, or each would keep the most memory that its column ever took.
  void recycle() {
    constexpr size_t kSmall = 4 << 10;
    constexpr size_t kHuge = 8 << 20;
    clear_and_trim(std::clamp(4 * size_ * sizeof(T), kSmall, kHuge));
  }

  void reserve(size_t count) {
    if (count > capacity_ || data_ == nullptr) grow(count);
  }

  void resize(size_t count) {
    reserve(count);
    size_ = count;
  }

  /// Adds `count` elements and returns the first of them.
  T* extend(size_t count) {
    resize(size_ + count);
    return end() - count;
  }

  /// Adds copies of `value` until there are at least `count` elements.
  void grow_to(size_t count, T value = {}) {
    if (count <= size_) return;
    const size_t added = count - size_;
    std::fill_n(extend(added), added, value);
  }

  void push_back(T value) { *extend(1) = value; }

  void append(const T* values, size_t count) {
    T* to = extend(count);
    if (count != 0) std::memcpy(to, values, count * sizeof(T));
  }

 private:
  void swap(Buffer& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
  }

  [[gnu::noinline]] void grow(size_t count) {
    const size_t capacity = std::max(count, capacity_ + capacity_ / 2);
    void* grown = std::realloc(data_, capacity * sizeof(T) + kPadding);
    if (grown == nullptr) throw std::bad_alloc();
    data_ = static_cast<T*>(grown);
    capacity_ = capacity;
  }

  T* data_ = nullptr;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

}  // namespace raw_fdw
