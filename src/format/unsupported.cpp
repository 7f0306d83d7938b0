#include "format/unsupported.h"

namespace raw_fdw {

std::string hint_for_unsupported_format(std::string_view head) {
  using namespace std::string_view_literals;
  const auto through = [](const char* kind, const std::string& command) {
    return std::string("The file is compressed with ") + kind +
           ". Unpack it, or read it with the option \"program\": '" + command + " FILE'.";
  };
  if (head.starts_with("\x1f\x8b") || head.starts_with("\x28\xb5\x2f\xfd")) {
    return "The file is compressed. Drop the option \"compression\", or unpack the file once.";
  }
  if (head.starts_with("CRAM") && head.size() > 4 && head[4] < ' ') {
    return "The file is in CRAM, which needs its reference. Convert it with samtools view -b.";
  }
  if (head.starts_with("BAI\1") || head.starts_with("CSI\1"))
    return "The file is an index of reads. Name the BAM file itself.";
  if (head.starts_with("PGCOPY\n")) return "Set the option \"format\" to 'binary'.";
  if (head.starts_with("BZh") &&
      head.substr(std::min<size_t>(4, head.size())).starts_with("1AY&SY")) {
    return through("bzip2", "bzcat");
  }
  if (head.starts_with("\xfd"
                       "7zXZ"))
    return through("xz", "xzcat");
  if (head.starts_with("\x04\x22\x4d\x18")) return through("LZ4", "lz4cat");
  if (head.starts_with("PK\3\4")) {
    return "The file is a ZIP archive or a workbook. Unpack it, or save the sheet as CSV.";
  }
  if (constexpr size_t kTarMagic = 257; head.size() > kTarMagic + 5 &&
                                        head.substr(kTarMagic).starts_with("ustar") &&
                                        head.find('\0') < kTarMagic) {
    return "The file is a tar archive. Unpack it.";
  }
  if (head.starts_with("\xd0\xcf\x11\xe0")) return "The file is a workbook. Save the sheet as CSV.";
  if (head.starts_with("PAR1\x15") || head.starts_with("SQLite format 3\0"sv)) {
    return "The file is in Parquet or SQLite format. Export it as CSV.";
  }
  return "";
}

}  // namespace raw_fdw
