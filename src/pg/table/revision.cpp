#include "pg/table/revision.h"

#include "base/ascii.h"
#include "column/time_format.h"
#include "pg/guard.h"

namespace raw_fdw::pg {
namespace {

/// In these it depends on the file, as on the encoding that XML declares, and no option shows it.
bool is_revised_format(std::string_view format, std::string_view on_error) {
  return format == "xml" || format == "fits" || format == "bam" || format == "sam" ||
         (format == "json" && on_error == "ignore");
}

bool is_revised_time_format(std::string_view format) {
  if (format.empty()) return false;
  const std::optional<TimeFormat> compiled = TimeFormat::compile(format);
  return !compiled || !compiled->is_plain();
}

/// Those that were converted by iconv, whose tables are not PostgreSQL's.
bool is_revised_encoding(const std::string& name, std::string_view format) {
  const int encoding = call(pg_char_to_encoding, name.c_str());
  if (encoding < 0 || encoding == PG_UTF8) return false;
  if (PG_ENCODING_IS_CLIENT_ONLY(encoding)) return true;
  return format == "json" &&
         (pg_encoding_max_length(encoding) > 1 || encoding == PG_WIN1255 || encoding == PG_WIN1258);
}

}  // namespace

bool was_read_differently(const std::map<std::string_view, std::string_view>& options) {
  const auto option = [&options](std::string_view name) {
    const auto found = options.find(name);
    return found != options.end() ? found->second : std::string_view();
  };
  const std::string format = ascii_lower(option("format"));
  return is_revised_format(format, ascii_lower(option("on_error"))) ||
         is_revised_time_format(option("date_format")) ||
         is_revised_time_format(option("timestamp_format")) ||
         is_revised_encoding(std::string(option("encoding")), format);
}

}  // namespace raw_fdw::pg
