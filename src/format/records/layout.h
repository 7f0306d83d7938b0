#pragma once

// What a table says about a file whose records name or place their own fields.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "column/types.h"
#include "format/csv/dialect.h"

namespace raw_fdw {

struct RecordColumn {
  /// The spelling that the input function of its type, or of its elements' type, takes.
  enum class Form { Plain, Json, Xml, Bytes };

  std::string name{};  ///< For messages.
  /// Its option "field", or else its name. Like `nulls`, it is in the file's encoding.
  std::string field{};
  bool names_field = false;  ///< Whether it has that option.
  bool in_file = true;
  /// Whether it is NULL, and no error, if the file or the format has no such field.
  bool may_be_absent = false;
  TypeKind kind = TypeKind::Other;
  Form form = Form::Plain;
  bool is_array = false;
  std::vector<std::string> nulls{};

  // For packed records.
  std::optional<uint32_t> offset{};
  std::optional<uint32_t> width{};
  bool is_unsigned = false;
};

struct RecordLayout {
  std::vector<RecordColumn> columns{};
  /// Whether a bad record whose end is certain is a row of NULLs, and no error.
  bool keeps_bad_records = false;
  /// Whether a last record that may be half written is left out, if the format has no closing mark.
  bool last_record_waits = false;

  std::optional<std::string> record_path{};
  std::optional<std::string> hdu{};
  std::optional<uint32_t> record_size{};
  bool big_endian = false;
  /// The whole layout for a format that takes COPY's options. The other members are then unused.
  csv::Layout copy_layout{};
};

}  // namespace raw_fdw
