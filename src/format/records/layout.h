#pragma once

// A table's options and columns, as the reader of a FileFormat takes them.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "column/types.h"
#include "format/csv/dialect.h"

namespace raw_fdw {

struct RecordColumn {
  /// The syntax that the input function of the column's type, or element type, expects.
  enum class Form { Plain, Json, Xml, Bytes };

  std::string name{};  ///< For messages.
  /// The option "field", or else the column's name. Like `nulls`, it is in the file's encoding.
  std::string field{};
  bool names_field = false;  ///< Whether the column has the option "field".
  bool in_file = true;
  /// Whether the column is NULL, rather than an error, if the file or the format lacks its field.
  bool may_be_absent = false;
  TypeKind kind = TypeKind::Other;
  Form form = Form::Plain;
  bool is_array = false;
  std::vector<std::string> nulls{};
  /// Whether JSON keeps what PostgreSQL would refuse in it, whatever the options say.
  bool is_verbatim = false;

  // These three are for the format packed.
  std::optional<uint32_t> offset{};
  std::optional<uint32_t> width{};
  bool is_unsigned = false;
};

struct RecordLayout {
  std::vector<RecordColumn> columns{};
  /// Whether a bad record whose end is certain becomes a row of NULLs rather than an error.
  bool keeps_bad_records = false;
  /// Whether a last record that may be half written is left out. This does not apply if the format
  /// marks the end of its data.
  bool omits_unfinished_record = false;

  std::optional<std::string> record_path{};
  bool allow_nan = false;  ///< Whether NaN, Infinity and -Infinity are values of JSON.
  std::optional<std::string> nul_replacement{};  ///< What stands for \u0000 in JSON.
  std::optional<std::string> hdu{};
  bool allow_missing_table = false;  ///< Whether a FITS file without the table has no rows.
  std::optional<uint32_t> record_size{};
  bool big_endian = false;
  /// The whole layout for a format that takes COPY's options. The other members are then unused.
  csv::Layout copy_layout{};
};

}  // namespace raw_fdw
