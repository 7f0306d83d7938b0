#include "pg/values/printable.h"

#include "pg/api/guard.h"
#include "pg/values/encoding.h"

namespace raw_fdw::pg {

std::string printable(std::string_view bytes, int encoding) {
  try {
    return to_database_encoding(bytes, encoding);
  } catch (const PostgresError& error) {
    if (error.category() != ERRCODE_DATA_EXCEPTION) throw;
  }
  std::string text;
  while (!bytes.empty()) {
    const int size = static_cast<int>(std::min<size_t>(bytes.size(), MAX_MULTIBYTE_CHAR_LEN));
    int length = bytes[0] != '\0' ? 1 : -1;
    if (IS_HIGHBIT_SET(bytes[0])) {
      length = encoding == GetDatabaseEncoding()
                   ? pg_encoding_verifymbchar(encoding, bytes.data(), size)
                   : -1;
    }
    std::array<char, 5> escape{};
    snprintf(escape.data(), escape.size(), "\\x%02x", static_cast<unsigned char>(bytes[0]));
    text.append(length > 0 ? bytes.substr(0, length) : escape.data());
    bytes.remove_prefix(std::max(length, 1));
  }
  return text;
}

}  // namespace raw_fdw::pg
