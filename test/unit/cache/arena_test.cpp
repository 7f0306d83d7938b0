#include "cache/arena.h"

#include <gtest/gtest.h>

#include <array>
#include <memory>
#include <vector>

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

}  // namespace
}  // namespace raw_fdw
