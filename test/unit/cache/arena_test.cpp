#include "cache/arena.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <array>
#include <cstring>
#include <memory>
#include <string>
#include <vector>

#include "base/descriptor.h"

namespace raw_fdw {
namespace {

constexpr size_t kRegionBytes = 1 << 20;

struct alignas(64) Region {
  std::array<std::byte, kRegionBytes> bytes;
};

TEST(Arena, SmallBlocksLeaveWideGapsBetweenThem) {
  const auto region = std::make_unique<Region>();
  Arena& arena = *Arena::create(region->bytes);
  std::vector<void*> items;
  while (void* item = arena.allocate(10'000)) {
    items.push_back(item);
    arena.allocate(200);
  }
  for (void* item : items) arena.free(item);
  EXPECT_NE(arena.allocate(kRegionBytes / 2), nullptr);
}

TEST(Arena, AllOfItsRoomServesBlocksOfAnySize) {
  const auto region = std::make_unique<Region>();
  Arena& arena = *Arena::create(region->bytes);
  const size_t room = arena.free_bytes();
  for (const size_t bytes : {size_t{100}, size_t{3000}, room - 64}) {
    std::vector<void*> blocks;
    while (void* block = arena.allocate(bytes)) blocks.push_back(block);
    EXPECT_LT(arena.free_bytes(), bytes + 64);
    for (void* block : blocks) arena.free(block);
    EXPECT_EQ(arena.free_bytes(), room);
  }
}

TEST(Arena, TouchesOnlyTheCommittedPartOfASparseFile) {
  constexpr size_t kFileBytes = (8 << 20) + 1024;
  constexpr size_t kFirstBytes = 64 << 10;
  const Descriptor file(memfd_create("arena", 0));
  ASSERT_EQ(ftruncate(file.number(), kFileBytes), 0);
  ASSERT_EQ(posix_fallocate(file.number(), 0, kFirstBytes), 0);
  void* mapped = mmap(nullptr, kFileBytes, PROT_READ | PROT_WRITE, MAP_SHARED, file.number(), 0);
  ASSERT_NE(mapped, MAP_FAILED);
  const std::span region(static_cast<std::byte*>(mapped), kFileBytes);
  const auto committed = [&file] {
    struct stat status {};
    fstat(file.number(), &status);
    return static_cast<size_t>(status.st_blocks) * 512;
  };

  const std::string path = "/proc/self/fd/" + std::to_string(file.number());
  Arena& arena = *Arena::create(region, SparseFile(path, kFileBytes, kFirstBytes));
  const size_t room = arena.free_bytes();
  EXPECT_EQ(arena.size(), kFileBytes);
  EXPECT_EQ(arena.allocate(2 * kFileBytes), nullptr);
  EXPECT_LT(committed(), kFileBytes / 8);

  std::vector<void*> blocks;
  for (const size_t bytes : {size_t{700'000}, size_t{5000}, size_t{100}}) {
    while (void* block = arena.allocate(bytes)) {
      const size_t before = committed();
      memset(block, 1, bytes);
      ASSERT_EQ(committed(), before);
      blocks.push_back(block);
    }
  }
  EXPECT_LT(arena.free_bytes(), 200);
  for (void* block : blocks) arena.free(block);
  EXPECT_EQ(arena.free_bytes(), room);
  munmap(mapped, kFileBytes);
}

}  // namespace
}  // namespace raw_fdw
