#pragma once

#include <span>
#include <tuple>
#include <vector>

#include "format/detection/file_sample.h"
#include "format/detection/table_search.h"

namespace raw_fdw::csv {

/// What all readings of a table's files have in common.
struct Evidence {
  std::span<const FileSample> samples;  ///< Not empty. The samples must outlive each reading.
  const OptionValues& given;
  const Cancellation& cancellation;
};

/// One way to read the samples of a table's files: a dialect, and the table that it shows in each.
class Reading {
 public:
  Reading(const Evidence& evidence, Dialect dialect);
  Reading(const Reading&) = delete;

  const Dialect& dialect() const { return dialect_; }
  /// The first table is that of the file which stands for all.
  const std::vector<FoundTable>& tables() const { return tables_; }
  const FoundTable& table() const { return tables_[0]; }
  /// The headers and bodies of all tables.
  const Rows& rows() const { return rows_; }

  /// Whether the delimiter parts the first row, and most others.
  bool is_table() const;
  /// The rows with a wrong number of fields, or with misplaced quotes.
  size_t faults() const { return irregular_ + ill_quoted_; }
  size_t quoted_fields() const { return count_fields(rows_, &SampleField::is_quoted); }
  size_t ill_quoted() const { return ill_quoted_; }
  /// The rows that quotes have made of lines of which each would be a whole row.
  Rows joined_rows() const;
  /// The share of the first rows' fields that are numbers, dates and the like, in twentieths.
  size_t typed_share() const;

  /// Greater for a reading that explains more of the lines, with fewer exceptions.
  auto score() const {
    const auto share = [this](size_t count) {
      return static_cast<int>(20 * count / std::max<size_t>(rows_.size() + left_out_, 1));
    };
    return std::tuple(is_table(), share(rows_.size() - irregular_), -share(irregular_ + padded_),
                      -static_cast<int64_t>(ill_quoted_), -static_cast<int64_t>(table().titles),
                      typed_share());
  }

 private:
  Dialect dialect_;
  std::vector<ParsedFile> files_;
  std::vector<FoundTable> tables_;
  Rows rows_;
  size_t irregular_ = 0;
  size_t padded_ = 0;
  size_t ill_quoted_ = 0;
  size_t left_out_ = 0;  ///< The lines of text outside the tables, other than comments.
};

}  // namespace raw_fdw::csv
