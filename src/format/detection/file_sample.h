#pragma once

#include <span>
#include <string>
#include <vector>

#include "io/file.h"

namespace raw_fdw::csv {

/// The parts of a file by which its dialect is judged.
struct FileSample {
  std::string path{};
  std::string head{};  ///< The start of the file, after any byte-order mark.
  /// Stretches from the middle and the end, in order. They start and stop at any byte.
  std::vector<std::string> later{};
  bool has_end = true;         ///< Whether the last stretch, or else the head, ends the file.
  uint64_t skipped_lines = 0;  ///< The lines that have been taken off the head.
  bool is_sheet = false;       ///< Whether the text was made from the cells of a workbook.

  bool is_whole() const { return has_end && later.empty(); }
};

/// Samples one of `files` files, which share a budget. A small file is taken whole. The head goes
/// beyond any leading comments. The end of a long or damaged stream is not reached.
FileSample sample_text(const File& file, size_t files, const Cancellation& cancellation);

bool occurs_in(std::span<const FileSample> samples, std::string_view text);

/// A much smaller sample, which is enough to compare delimiters.
FileSample abridged(const FileSample& sample);

}  // namespace raw_fdw::csv
