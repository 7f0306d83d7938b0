#pragma once

#include <memory>

#include "io/stream/source.h"
#include "io/zip/directory.h"

namespace raw_fdw {

/// The inflated bytes of a member of `archive`, whose directory is `directory`. Reaching their end
/// raises an error unless they have the size and the checksum that the directory states.
std::unique_ptr<ByteSource> read_member(std::shared_ptr<const File> archive,
                                        const ZipDirectory& directory, const ZipMember& member,
                                        const Cancellation& cancellation);

/// `file` itself, or another cursor if it is a stream.
std::shared_ptr<const File> with_own_cursor(const std::shared_ptr<const File>& file);

}  // namespace raw_fdw
