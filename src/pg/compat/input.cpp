#include "pg/compat/input.h"

extern "C" {
#include <utils/formatting.h>
#if PG_VERSION_NUM >= 160000
#include <nodes/miscnodes.h>
#endif
}

namespace raw_fdw::pg::compat {

#if PG_VERSION_NUM >= 160000

ErrorData* soft_input_error(FmgrInfo* function, const char* text, Oid io_parameter, int32 typmod) {
  ErrorSaveContext saved{T_ErrorSaveContext, false, true, nullptr};
  Datum value = 0;
  InputFunctionCallSafe(function, const_cast<char*>(text), io_parameter, typmod, as_node(&saved),
                        &value);
  return saved.error_data;
}

RangeVar* parse_relation_name(const char* name) {
  return makeRangeVarFromNameList(stringToQualifiedNameList(name, nullptr));
}

int decode_zone_abbreviation(char* abbreviation, int* offset) {
  int type = UNKNOWN_FIELD;
  pg_tz* zone = nullptr;
  DateTimeErrorExtra details{};
  // It fails only for an abbreviation that stands for a zone which is missing.
  return DecodeTimezoneAbbrev(0, abbreviation, &type, offset, &zone, &details) == 0 ? type : DYNTZ;
}

int parse_zone_offset(const char* value, const char* format) {
  Oid type = InvalidOid;
  int32 modifier = -1;
  int offset = 0;
  ErrorSaveContext saved{T_ErrorSaveContext, false, false, nullptr};
  parse_datetime(cstring_to_text(value), cstring_to_text(format), C_COLLATION_OID, false, &type,
                 &modifier, &offset, as_node(&saved));
  return saved.error_occurred ? 0 : offset;
}

#else

ErrorData* soft_input_error(FmgrInfo* function, const char* text, Oid io_parameter, int32 typmod) {
  InputFunctionCall(function, const_cast<char*>(text), io_parameter, typmod);
  return nullptr;
}

RangeVar* parse_relation_name(const char* name) {
  return makeRangeVarFromNameList(stringToQualifiedNameList(name));
}

int decode_zone_abbreviation(char* abbreviation, int* offset) {
  pg_tz* zone = nullptr;
  return DecodeTimezoneAbbrev(0, abbreviation, offset, &zone);
}

int parse_zone_offset(const char* value, const char* format) {
  Oid type = InvalidOid;
  int32 modifier = -1;
  int offset = 0;
  bool failed = false;
  parse_datetime(cstring_to_text(value), cstring_to_text(format), C_COLLATION_OID, false, &type,
                 &modifier, &offset, &failed);
  return failed ? 0 : offset;
}

#endif

}  // namespace raw_fdw::pg::compat
