#pragma once

// Which statistics can be believed. A wrong bound would lose rows, so whatever the format has left
// undefined, or a known writer gets wrong, is ignored.

#include "format/parquet/footer.h"

namespace raw_fdw::parquet {

enum class StatisticsOf { RowGroup, Page };

/// Returns `stated` without its doubtful parts. It is about `rows` rows of a leaf without
/// repetition.
Statistics trusted_part(Statistics stated, StatisticsOf scope, uint64_t rows, const Footer& footer,
                        uint32_t leaf);

}  // namespace raw_fdw::parquet
