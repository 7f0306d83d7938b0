#pragma once

#include <string>

#include "random.h"

namespace raw_fdw {

/// An inflated BAM file of nine reads.
inline std::string bam_file() {
  using namespace std::string_literals;
  const std::string tags = "NMC\5XZZab\0MLBs\2\0\0\0\1\0\2\0"s;
  const std::string read =
      "\0\0\0\0\7\0\0\0\2\x3c\0\0\1\0\0\0\3\0\0\0\xff\xff\xff\xff\0\0\0\0\0\0\0\0r\0\x30\0\0\0\x12\x40!!!"s +
      tags;
  return "BAM\1\0\0\0\0\1\0\0\0\2\0\0\0c\0\x63\0\0\0"s +
         repeated(static_cast<char>(read.size()) + "\0\0\0"s + read, 9);
}

}  // namespace raw_fdw
