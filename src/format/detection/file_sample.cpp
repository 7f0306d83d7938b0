#include "format/detection/file_sample.h"

#include <algorithm>

#include "base/utf8.h"

namespace raw_fdw::csv {
namespace {

constexpr size_t kSampleBytes = 2 << 20;
constexpr size_t kLeastSampleBytes = 32 << 10;
constexpr size_t kStretches = 16;
constexpr size_t kMostCommentBytes = 32 << 20;
constexpr uint64_t kMostStreamedBytes = 256 << 20;

/// The size of the lines that start `text` with a #.
size_t size_of_comments(std::string_view text) {
  size_t size = 0;
  while (text.substr(size).starts_with('#'))
    size = std::min(text.find('\n', size), text.size() - 1) + 1;
  return size;
}

class TextSampler {
 public:
  TextSampler(const File& file, size_t files, const Cancellation& cancellation)
      : file_(file),
        cancellation_(cancellation),
        budget_(std::max(kSampleBytes / files, kLeastSampleBytes)),
        stretch_bytes_(std::max(budget_ / 2 / kStretches, kLeastSampleBytes / 4)),
        reach_(kMostStreamedBytes / files) {}

  FileSample run() {
    sample_.path = file_.path();
    sample_.head = read(0, kLeastSampleBytes);
    try {
      if (!read_head()) file_.known_size() ? read_spread() : read_through();
    } catch (const Error&) {
      sample_.has_end = false;  // A query will raise the error.
    }
    if (sample_.head.starts_with(kByteOrderMark)) sample_.head.erase(0, kByteOrderMark.size());
    return std::move(sample_);
  }

 private:
  std::string read(uint64_t offset, size_t count) const {
    std::string bytes(count, '\0');
    bytes.resize(file_.read_up_to(offset, bytes, cancellation_));
    return bytes;
  }

  /// Returns whether the head is the whole file.
  bool read_head() {
    std::string& head = sample_.head;
    for (size_t comments = 0;;) {
      if (file_.ends_at(head.size(), cancellation_)) return true;
      comments = std::min(size_of_comments(head), kMostCommentBytes);
      if (head.size() >= comments + budget_) {
        passed_ = head.size();
        head.resize(comments + budget_ / 2);
        return false;
      }
      const std::string more = read(head.size(), head.size());
      if (more.empty()) return true;
      head += more;
    }
  }

  size_t stretch_count() const { return budget_ / 2 / stretch_bytes_; }

  void read_spread() {
    const uint64_t begin = sample_.head.size();
    const uint64_t span = file_.size() - stretch_bytes_ - begin;
    for (size_t i = 1; i <= stretch_count(); ++i)
      sample_.later.push_back(read(begin + span * i / stretch_count(), stretch_bytes_));
  }

  /// Keeps every second stretch whenever there are too many, since the size is not known.
  void read_through() {
    std::vector<std::string>& kept = sample_.later;
    std::string last = read(passed_ - stretch_bytes_, stretch_bytes_);
    for (uint64_t number = 1, stride = 1; passed_ < reach_; ++number, passed_ += stretch_bytes_) {
      std::string stretch = read(passed_, stretch_bytes_);
      if (stretch.size() < stretch_bytes_) return kept.push_back(last + stretch);
      if (number % stride == 0) kept.push_back(last);
      last = std::move(stretch);
      if (kept.size() < stretch_count()) continue;
      for (size_t i = 0; 2 * i + 1 < kept.size(); ++i) kept[i] = std::move(kept[2 * i + 1]);
      kept.resize(kept.size() / 2);
      stride *= 2;
    }
    sample_.has_end = false;
  }

  const File& file_;
  const Cancellation& cancellation_;
  size_t budget_;
  size_t stretch_bytes_;
  uint64_t reach_;
  uint64_t passed_ = 0;  ///< How far the file has been read in order.
  FileSample sample_;
};

}  // namespace

FileSample sample_text(const File& file, size_t files, const Cancellation& cancellation) {
  return TextSampler(file, files, cancellation).run();
}

bool occurs_in(std::span<const FileSample> samples, std::string_view text) {
  const auto has_it = [text](const std::string& part) { return part.find(text) != part.npos; };
  return std::ranges::any_of(samples, [&](const FileSample& sample) {
    return has_it(sample.head) || std::ranges::any_of(sample.later, has_it);
  });
}

FileSample abridged(const FileSample& sample) {
  constexpr size_t kHeadBytes = 256 << 10;
  constexpr size_t kStretchBytes = 16 << 10;
  const std::string& head = sample.head;
  const size_t size = size_of_comments(head) + kHeadBytes;
  if (head.size() <= size + 2 * kStretchBytes) return sample;
  const std::string& middle = sample.later.empty() ? head : sample.later[sample.later.size() / 2];
  const std::string& last = sample.later.empty() ? head : sample.later.back();
  return {sample.path,
          head.substr(0, size),
          {middle.substr(middle.size() / 2, kStretchBytes),
           last.substr(last.size() - std::min(last.size(), kStretchBytes))},
          sample.has_end};
}

}  // namespace raw_fdw::csv
