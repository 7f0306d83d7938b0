#pragma once

// BGZF is gzip in members of at most 64 kB that state their size. An empty block ends a file, since
// a cut between two blocks could not be seen otherwise.

#include <memory>
#include <string>

#include "io/stream/source.h"

namespace raw_fdw {

/// Like inflate_gzip(), but a BAM file may lack the empty block, as samtools allows. Use this for a
/// stored file, for which lacks_bgzf_end() can warn the user.
std::unique_ptr<ByteSource> inflate_gzip_file(std::unique_ptr<Lookahead> input,
                                              const std::string& name);

/// Like inflate_gzip(), for some of a file's blocks. Any block may be the last.
std::unique_ptr<ByteSource> inflate_bgzf_part(std::unique_ptr<Lookahead> input,
                                              const std::string& name);

/// Whether `file` is inflated from a stored file in BGZF that does not end with the empty block.
/// Reads only the first and last bytes.
bool lacks_bgzf_end(const File& file);

}  // namespace raw_fdw
