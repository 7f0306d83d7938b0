#pragma once

// The first records of a file whose dialect is not known yet.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw::csv {

/// One way to cut text into fields.
struct Cutting {
  char delimiter = ',';
  std::optional<char> quote = '"';
  char escape = '"';
};

struct SampleField {
  std::string text;  ///< Without its quotes and the blanks around it.
  bool quoted = false;
  bool padded = false;  ///< Whether it had such blanks.

  bool is_empty() const { return text.empty(); }
  bool is_typed() const;
};

struct SampleRow {
  uint32_t line = 0;  ///< From 0.
  std::string_view text{};
  std::vector<SampleField> fields{};
  bool ill_quoted = false;      ///< Something follows a closing quote, or there is none.
  bool has_open_quote = false;  ///< The latter.

  bool is_blank() const { return fields.size() == 1 && fields[0].is_empty() && !fields[0].quoted; }
  bool is_hashed() const { return text.starts_with('#'); }
  size_t filled_fields() const;
};

/// Up to about a thousand rows. Unless `whole`, the last is cut off, and is left out. A quote opens
/// quoting only at the start of a field, and not in a line that starts with #.
std::vector<SampleRow> cut_sample(std::string_view text, bool whole, const Cutting& cutting);

}  // namespace raw_fdw::csv
