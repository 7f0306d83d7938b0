
#include <gtest/gtest.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <filesystem>
#include <fstream>

#include "io/file_errors.h"
#include "io/local_file_system.h"
#include "memory_file.h"

namespace raw_fdw {
namespace {

namespace fs = std::filesystem;

class FileTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_NE(mkdtemp(folder_.data()), nullptr); }
  void TearDown() override { fs::remove_all(folder_); }

  std::string path(const std::string& name) const { return folder_ + "/" + name; }

  std::string write(const std::string& name, const std::string& bytes) const {
    std::ofstream(path(name)) << bytes;
    return path(name);
  }

  static std::string read(const File& file, uint64_t offset, size_t size) {
    std::string bytes(size, ' ');
    file.read(offset, bytes);
    file.check_unchanged();
    return bytes;
  }

  static Error open_error(const std::string& name) {
    return error_of([&] { local_file_system().open(name); });
  }

 private:
  std::string folder_ = testing::TempDir() + "raw_fdw_XXXXXX";
};

TEST_F(FileTest, ReadsRangesAndCountsThem) {
  const auto file = local_file_system().open(write("a", "north,south"));
  EXPECT_EQ(file->size(), 11);
  EXPECT_EQ(read(*file, 6, 5), "south");
  EXPECT_EQ(file->bytes_read(), 5);
  EXPECT_EQ(local_file_system().open(write("empty", ""))->size(), 0);
}

TEST_F(FileTest, RefusesAllButRegularFiles) {
  ASSERT_EQ(mkfifo(path("fifo").c_str(), 0600), 0);
  EXPECT_EQ(open_error(path("missing")).sqlstate, "58P01");
  EXPECT_NE(open_error(path("missing")).message.find(path("missing")), std::string::npos);
  EXPECT_EQ(open_error(path("fifo")).sqlstate, "42809");
  EXPECT_EQ(open_error(path(".")).sqlstate, "42809");
  EXPECT_EQ(open_error(write("a", "") + "/b").sqlstate, "42809");
}

TEST_F(FileTest, NoticesGrowthAndTruncation) {
  const auto file = local_file_system().open(write("a", "north"));
  write("a", "northern");
  EXPECT_EQ(error_of([&] { read(*file, 0, 5); }).sqlstate, "40001");
  write("a", "no");
  EXPECT_EQ(error_of([&] { read(*file, 0, 5); }).sqlstate, "40001");
}

TEST_F(FileTest, NoticesARewriteOfTheSameSize) {
  fs::last_write_time(write("a", "north"), fs::file_time_type::clock::now() - std::chrono::days(1));
  const auto file = local_file_system().open(path("a"));
  write("a", "south");
  EXPECT_EQ(error_of([&] { read(*file, 0, 5); }).sqlstate, "40001");
}

TEST_F(FileTest, KeepsItsVersionWhenRenamedOverOrDeleted) {
  const auto first = local_file_system().open(write("a", "north"));
  fs::rename(write("b", "south"), path("a"));
  const auto second = local_file_system().open(path("a"));
  fs::remove(path("a"));
  EXPECT_NE(first->version(), second->version());
  EXPECT_EQ(read(*first, 0, 5), "north");
  EXPECT_EQ(read(*second, 0, 5), "south");
}

TEST(FileVersion, SettlesOnceTheClockHasMovedOn) {
  constexpr int64_t kSecond = 1'000'000'000;
  constexpr int64_t kThen = 1000 * kSecond;
  const auto settled = [](int64_t modified, int64_t changed, int64_t now) {
    return FileVersion({.modified = modified, .changed = changed}).settled_at(now);
  };
  EXPECT_FALSE(settled(kThen + 1, kThen + 1, kThen + kSecond / 2));
  EXPECT_TRUE(settled(kThen + 1, kThen + 1, kThen + 2 * kSecond));
  EXPECT_FALSE(settled(kThen, kThen, kThen + 2 * kSecond)) << "whole seconds mean a slow clock";
  EXPECT_TRUE(settled(kThen, kThen, kThen + 4 * kSecond));
  EXPECT_FALSE(settled(1, kThen + 1, kThen + 2)) << "the modification time was set back";
  EXPECT_FALSE(settled(kThen + 1, 1, kThen)) << "the file system's clock is ahead";
  EXPECT_TRUE(settled(1000 * kThen, 1, kThen));
}

}  // namespace
}  // namespace raw_fdw
