#include "format/reader.h"

#include <algorithm>

namespace raw_fdw {

bool append_from_file(Buffer<char>& bytes, const File& file, uint64_t offset, size_t count,
                      const Cancellation& cancellation) {
  constexpr size_t kPieceBytes = 1 << 20;
  bytes.reserve(bytes.size());
  for (size_t piece = 0; count != 0; count -= piece, offset += piece) {
    cancellation.check();
    piece = std::min(kPieceBytes, count);
    if (const auto size = file.known_size())
      piece = std::min(piece, *size - std::min(offset, *size));
    bytes.reserve(bytes.size() + piece);
    const size_t added = file.read_up_to(offset, {bytes.end(), piece}, cancellation);
    bytes.extend(added);
    if (added < piece || piece == 0) return true;
  }
  return file.ends_at(offset, cancellation);
}

}  // namespace raw_fdw
