#pragma once

// Extracts the values of columns from the tree of an XML record.

#include <set>
#include <string>
#include <vector>

#include "format/records/layout.h"
#include "format/records/value_batch.h"
#include "format/xml/parser.h"

namespace raw_fdw::xml {

/// The path from a record to each column's value.
struct ColumnPaths {
  struct Step {
    enum class Kind { Element, Attribute, Either, OwnText };

    Kind kind;
    std::string name{};
    uint32_t position = 0;  ///< Which match is taken, counted from 1. 0 takes all matches.
  };

  explicit ColumnPaths(const std::vector<RecordColumn>& columns);

  std::vector<std::vector<Step>> steps;  ///< By column.
  /// The names in all steps. A node that has exactly one of these names is never an inexact match
  /// for another step.
  std::set<std::string, std::less<>> names;
};

/// What a column of type xml shows of XML Schema's attribute nil.
enum class NilMarkup {
  Kept,
  Applied,  ///< The attribute is left out, and so is the content of an element that is nil.
};

class ValueExtractor {
 public:
  /// The arguments must outlive the extractor.
  ValueExtractor(const std::vector<RecordColumn>& columns, const ColumnPaths& paths,
                 const Tree& tree, NilMarkup nil_markup)
      : columns_(columns), paths_(paths), tree_(tree), nil_markup_(nil_markup) {}

  void emit(uint32_t column, ValueBatch& values);

 private:
  void follow(const ColumnPaths::Step& step, uint32_t element);
  bool is_null(uint32_t node) const;
  /// Replaces `out` with the node's value as the column takes it. Returns false for NULL.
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
