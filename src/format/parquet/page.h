#pragma once

#include <string_view>

#include "base/buffer.h"
#include "format/parquet/codecs.h"
#include "format/parquet/encodings.h"
#include "format/parquet/integer_runs.h"

namespace raw_fdw::parquet {

/// A page of either version, verified and inflated, but not decoded.
struct Page {
  /// `stored` is the page as the file has it, of which `header` has been parsed. The page must be
  /// empty, though its buffer may have been used before. It may trade buffers with `stored`.
  void unpack(const PageHeader& header, Buffer<char>& stored, const Leaf& column, Codec codec,
              PageInflater& inflater, const Cancellation& cancellation);

  const Leaf* leaf = nullptr;
  bool is_dictionary = false;
  Buffer<char> bytes;
  Buffer<char> repacked_levels;
  Encoding encoding = Encoding::Plain;
  uint32_t entries = 0;

  // Of a data page.
  uint32_t rows = 0;  ///< That start in it.
  RleDecoder repetitions;
  RleDecoder definitions;
  std::string_view values;

  // Of a dictionary page.
  Values dictionary;
  Buffer<std::string_view> strings;
};

}  // namespace raw_fdw::parquet
