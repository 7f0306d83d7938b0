// Checksums, UTF-8 and threads.

#include <gtest/gtest.h>
#include <poll.h>

#include <csignal>

#include "base/checksum.h"
#include "base/threads.h"
#include "base/utf8.h"
#include "random.h"

namespace raw_fdw {
namespace {

TEST(Checksum, DependsOnTheBytesAndNotOnTheirPieces) {
  Random random(1);
  Checksum checksum;
  for (int round = 0; round < 200; ++round) {
    std::string bytes = random.text("abc", 1 + random.below(3000));
    checksum.reset();
    for (size_t done = 0, size = 0; done < bytes.size(); done += size) {
      size = random.below(400);
      checksum.add(std::string_view(bytes).substr(done, size));
    }
    ASSERT_EQ(checksum.value(), hash_bytes(bytes));
    bytes[random.below(bytes.size())] = 'x';
    ASSERT_NE(checksum.value(), hash_bytes(bytes));
  }
}

TEST(Utf8, ValidPrefixEndsAtTheFirstBadSequence) {
  Random random(2);
  for (const char* bad : {"\x80", "\xC0\xAF", "\xC3", "\xE2\x82", "\xE0\x80\x80", "\xED\xA0\x80",
                          "\xF4\x90\x80\x80", "\xF0\x9F\x8D", "\xF8\x88\x80\x80\x80", "\xFF"}) {
    std::string good;
    for (size_t length = 0; length < 70; ++length) {
      ASSERT_EQ(utf8_length(good), length);
      ASSERT_EQ(is_ascii(good), good.size() == length);
      ASSERT_EQ(valid_utf8_prefix(good), good.size());
      ASSERT_EQ(valid_utf8_prefix(good + bad), good.size());
      ASSERT_EQ(valid_utf8_prefix(good + bad + "tail"), good.size());
      good += random.pick({"a", "é", "€", "\xF4\x8F\xBF\xBF", "\xED\x9F\xBF"});
    }
  }
}

bool is_blocked(int signal) {
  sigset_t mask;
  pthread_sigmask(SIG_SETMASK, nullptr, &mask);
  return sigismember(&mask, signal) == 1;
}

TEST(ThreadGroup, BlocksSignalsInItsThreadsOnly) {
  for (const int signal : {SIGINT, SIGTERM, SIGUSR1, SIGALRM, SIGHUP, SIGQUIT, SIGURG}) {
    const bool before = is_blocked(signal);
    bool inside = false;
    ThreadGroup group;
    ASSERT_TRUE(group.start([&] { inside = is_blocked(signal); }));
    group.join();
    EXPECT_TRUE(inside);
    EXPECT_EQ(is_blocked(signal), before);
  }
}

TEST(Event, IsReadableFromSignalUntilClear) {
  Event event;
  ASSERT_TRUE(event.open());
  pollfd request{event.descriptor(), POLLIN, 0};
  EXPECT_EQ(poll(&request, 1, 0), 0);
  event.signal();
  event.signal();
  EXPECT_EQ(poll(&request, 1, 0), 1);
  event.clear();
  EXPECT_EQ(poll(&request, 1, 0), 0);
}

TEST(CoreBudget, RefusesOnlyThoseWhoAsk) {
  CoreBudget cores;
  EXPECT_TRUE(cores.try_take(1));
  EXPECT_FALSE(cores.try_take(1));
  cores.take();
  EXPECT_EQ(cores.busy(), 2);
  cores.give_back();
  EXPECT_TRUE(cores.try_take(2));
}

}  // namespace
}  // namespace raw_fdw
