#include "format/parquet/trust.h"

namespace raw_fdw::parquet {
namespace {

/// Polars, like the library that it grew from, has sound statistics for each page, but merges them
/// wrongly. It counts the NULLs once for each page, leaves out the pages that have a NaN, and
/// compares unsigned numbers and arrays of bytes by rules of its own.
bool merges_pages_wrongly(std::string_view writer) {
  return writer.starts_with("Polars") || writer.starts_with("Arrow2");
}

bool has_defined_order(const Statistics& stated, const Footer& footer, uint32_t number) {
  const Leaf& leaf = footer.schema().leaves()[number];
  if (leaf.type == PhysicalType::Int96) return false;
  if (stated.has_legacy_order)
    return leaf.type < PhysicalType::ByteArray && !leaf.logical.is_unsigned;
  // Before it took Arrow's name, this writer compared the bytes of decimals as signed ones.
  if (leaf.type >= PhysicalType::ByteArray && leaf.logical.kind == LogicalType::Kind::Decimal &&
      footer.writer().starts_with("parquet-cpp version"))
    return false;
  return footer.has_known_order(number);
}

}  // namespace

Statistics trusted_part(Statistics stated, StatisticsOf scope, uint64_t rows, const Footer& footer,
                        uint32_t leaf) {
  const Leaf& stored = footer.schema().leaves()[leaf];
  const bool is_badly_merged =
      scope == StatisticsOf::RowGroup && merges_pages_wrongly(footer.writer());
  // Writers have disagreed on whether a NULL struct counts for its members.
  if (stored.max_definition > 1 || stated.nulls > rows || (stated.nulls == rows && stated.min) ||
      (is_badly_merged && stated.nulls != 0))
    stated.nulls.reset();
  if (stored.max_definition == 0) stated.nulls = 0;
  if (!has_defined_order(stated, footer, leaf) ||
      (is_badly_merged &&
       (stored.is_float() || stored.logical.is_unsigned || stored.type >= PhysicalType::ByteArray)))
    stated.min = stated.max = std::nullopt;
  return stated;
}

}  // namespace raw_fdw::parquet
