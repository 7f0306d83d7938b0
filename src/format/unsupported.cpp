#include "format/unsupported.h"

#include "io/stream/unpacking.h"
#include "io/workbook/workbook.h"

namespace raw_fdw {

std::string hint_for_unsupported_format(std::string_view head) {
  using namespace std::string_view_literals;
  if (is_compressed(head))
    return "The file is compressed. If it is so twice, unpack it once. Otherwise drop the option "
           "\"compression\".";
  if (head.starts_with("\x5d\0\0"sv))
    return "The file is in the old LZMA format. Compress it again with xz.";
  if (head.starts_with("CRAM") && head.size() > 4 && head[4] < ' ') {
    return "The file is in CRAM, which needs its reference. Convert it with samtools view -b.";
  }
  if (head.starts_with("BAI\1") || head.starts_with("CSI\1"))
    return "The file is an index of reads. Name the BAM file itself.";
  if (head.starts_with("PGCOPY\n")) return "Set the option \"format\" to 'binary'.";
  if (head.starts_with("\x02\x21\x4c\x18"))
    return "The file is in LZ4's legacy format. Compress it again without -l.";
  if (head.starts_with("7z\xbc\xaf\x27\x1c") || head.starts_with("Rar!\x1a\x07"))
    return "The file is a 7z or RAR archive. Unpack it.";
  if (starts_zip(head)) {
    return "The file is a ZIP archive or a workbook. For a workbook, set the option \"format\" to "
           "'xlsx'. An archive must be a file that is not compressed again, with the option "
           "\"compression\" as 'auto' or 'zip'.";
  }
  if (constexpr size_t kTarMagic = 257; head.size() > kTarMagic + 5 &&
                                        head.substr(kTarMagic).starts_with("ustar") &&
                                        head.find('\0') < kTarMagic) {
    return "The file is a tar archive. Unpack it.";
  }
  if (head.starts_with("SQLite format 3\0"sv))
    return "The file is an SQLite database. Export its table as CSV.";
  return hint_for_old_workbook(head);
}

}  // namespace raw_fdw
