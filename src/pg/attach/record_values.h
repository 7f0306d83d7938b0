#pragma once

#include <span>
#include <vector>

#include "format/inference.h"
#include "pg/attach/source_files.h"

namespace raw_fdw::pg {

/// Finds the spellings of those `columns` of a record format whose type the user has chosen, and
/// the columns that a given epoch format applies to. The format's own survey knows neither, so the
/// files are sampled again if either is asked for. The options that this adds to the columns are in
/// the files' encoding.
void infer_requested_values(SourceFiles& files, std::span<InferredColumn> columns,
                            std::vector<Note>& notes);

/// Whether `options` give an epoch as the format of timestamps.
bool asks_for_epochs(const OptionValues& options);

}  // namespace raw_fdw::pg
