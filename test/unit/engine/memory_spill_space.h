#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "engine/aggregate/spilling_table.h"

namespace raw_fdw {

class MemorySpillSpace final : public SpillSpace {
 public:
  Stream create() override {
    if (streams.size() == 100'000) throw std::logic_error("the partitioning does not end");
    streams.emplace_back();
    return streams.size() - 1;
  }

  void write(Stream stream, std::span<const char> bytes) override {
    if (streams[stream].position) throw std::logic_error("a stream is written after it is read");
    streams[stream].bytes.append(bytes.data(), bytes.size());
  }

  bool read(Stream stream, std::span<char> into) override {
    Content& content = streams[stream];
    const size_t from = content.position.value_or(0);
    content.position = from + into.size();  // After the end, a further read throws.
    return content.bytes.copy(into.data(), into.size(), from) != 0;
  }

  void check_interrupts() override {}

  struct Content {
    std::string bytes;
    std::optional<size_t> position;
  };
  std::vector<Content> streams;
};

}  // namespace raw_fdw
