#pragma once

// Converts a read, as BAM stores it, to the fields that SAM shows.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "format/records/layout.h"
#include "format/records/value_batch.h"

namespace raw_fdw::sam {

/// The eleven mandatory fields, then all optional fields as JSON, then a single optional field.
enum class Part { Qname, Flag, Rname, Pos, Mapq, Cigar, Rnext, Pnext, Tlen, Seq, Qual, Tags, Tag };

struct FieldLocation {
  Part part = Part::Tag;
  std::string tag{};
  /// `tag` in capitals if it comes from a column's name, and otherwise `tag` again.
  std::string other_tag{};
};

/// Throws for a column that names no field of a read.
std::vector<FieldLocation> locate_fields(const std::vector<RecordColumn>& columns);

struct Alignment {
  std::string_view qname;
  std::string_view rname;
  std::string_view rnext;
  uint16_t flag;
  uint8_t mapq;
  int64_t pos;  ///< Counted from 0, as is pnext.
  int64_t pnext;
  int64_t tlen;
  uint32_t cigar_size;
  uint32_t length;
  std::string_view data;  ///< The CIGAR, the bases, their qualities and the tags.
  /// Whether the CIGAR may be a placeholder for the one in the tag CG. False if htslib parsed the
  /// read, since it has then resolved the placeholder.
  bool may_have_long_cigar = false;
};

class ValueExtractor {
 public:
  /// The arguments must outlive the extractor.
  ValueExtractor(const std::vector<RecordColumn>& columns,
                 const std::vector<FieldLocation>& locations)
      : columns_(columns), locations_(locations) {}

  void emit(const Alignment& read, uint32_t column, ValueBatch& values);

 private:
  void emit_cigar(const Alignment& read, ValueBatch& values);
  void emit_tags(const Alignment& read, ValueBatch& values);
  void emit_tag(const Alignment& read, uint32_t column, ValueBatch& values);

  const std::vector<RecordColumn>& columns_;
  const std::vector<FieldLocation>& locations_;
  std::string text_;
};

}  // namespace raw_fdw::sam
