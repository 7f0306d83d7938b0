#pragma once

// A read as BAM stores it, and its fields as SAM spells them.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "format/records/layout.h"
#include "format/records/value_batch.h"

namespace raw_fdw::sam {

/// The eleven, then all optional ones as JSON, then one of those.
enum class Part { Qname, Flag, Rname, Pos, Mapq, Cigar, Rnext, Pnext, Tlen, Seq, Qual, Tags, Tag };

struct ColumnSource {
  Part part = Part::Tag;
  std::string tag{};
  std::string other_tag{};  ///< For a column's name: the same in capitals.
};

/// It throws for a column that names nothing.
std::vector<ColumnSource> find_sources(const std::vector<RecordColumn>& columns);

struct Alignment {
  std::string_view qname;
  std::string_view rname;
  std::string_view rnext;
  uint16_t flag;
  uint8_t mapq;
  int64_t pos;  ///< From 0, as is pnext.
  int64_t pnext;
  int64_t tlen;
  uint32_t cigar_size;
  uint32_t length;
  std::string_view data;  ///< The CIGAR, the bases, their qualities and the tags.
  /// Whether the CIGAR may stand in for one in the tag CG. It never does once htslib has parsed it.
  bool may_have_long_cigar = false;
};

class ColumnReader {
 public:
  /// The arguments must outlive it.
  ColumnReader(const std::vector<RecordColumn>& columns, const std::vector<ColumnSource>& sources)
      : columns_(columns), sources_(sources) {}

  void emit(const Alignment& read, uint32_t column, ValueBatch& values);

 private:
  void emit_cigar(const Alignment& read, ValueBatch& values);
  void emit_tags(const Alignment& read, ValueBatch& values);
  void emit_tag(const Alignment& read, uint32_t column, ValueBatch& values);

  const std::vector<RecordColumn>& columns_;
  const std::vector<ColumnSource>& sources_;
  std::string text_;
};

}  // namespace raw_fdw::sam
