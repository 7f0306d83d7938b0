#pragma once

// From a record's tree to the values of columns.

#include <set>
#include <string>
#include <vector>

#include "format/records/layout.h"
#include "format/records/value_batch.h"
#include "format/xml/parser.h"

namespace raw_fdw::xml {

/// Where each column lies in a record.
struct ColumnPaths {
  struct Step {
    enum class Kind { Element, Attribute, Either, OwnText };

    Kind kind;
    std::string name{};
    uint32_t position = 0;  ///< From 1; 0 for all.
  };

  explicit ColumnPaths(const std::vector<RecordColumn>& columns);

  std::vector<std::vector<Step>> steps;  ///< By column.
  /// A name that some step has exactly is for no step that only resembles it.
  std::set<std::string, std::less<>> names;
};

/// What a column of type xml shows of XML Schema's attribute nil.
enum class NilMarkup {
  Kept,
  Applied,  ///< The attribute is left out, and so is the content of an element that it marks.
};

class ColumnReader {
 public:
  /// The references must outlive it.
  ColumnReader(const std::vector<RecordColumn>& columns, const ColumnPaths& paths, const Tree& tree,
               NilMarkup nil_markup)
      : columns_(columns), paths_(paths), tree_(tree), nil_markup_(nil_markup) {}

  void emit(uint32_t column, ValueBatch& values);

 private:
  void follow(const ColumnPaths::Step& step, uint32_t element);
  bool is_null(uint32_t node) const;
  /// Returns false for NULL.
  bool spell(uint32_t node, const RecordColumn& column, bool own_text, std::string& out) const;
  void append_text(uint32_t element, bool own, std::string& out) const;
  void append_json(uint32_t node, std::string& out) const;
  void append_xml(uint32_t node, std::string& out) const;

  const std::vector<RecordColumn>& columns_;
  const ColumnPaths& paths_;
  const Tree& tree_;
  NilMarkup nil_markup_;
  std::vector<uint32_t> found_;
  std::vector<uint32_t> parents_;
  std::string value_;
  std::string list_;
};

bool declares_namespace(std::string_view attribute);

}  // namespace raw_fdw::xml
