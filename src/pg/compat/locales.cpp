#include "pg/compat/locales.h"

namespace raw_fdw::pg::compat {

bool collate_is_c(Oid collation) {
#if PG_VERSION_NUM >= 180000
  return OidIsValid(collation) && pg_newlocale_from_collation(collation)->collate_is_c;
#else
  return lc_collate_is_c(collation);
#endif
}

bool ctype_is_c(Oid collation) {
#if PG_VERSION_NUM >= 180000
  return OidIsValid(collation) && pg_newlocale_from_collation(collation)->ctype_is_c;
#else
  return lc_ctype_is_c(collation);
#endif
}

bool has_full_case_mapping(Oid collation) {
  const pg_locale_struct* locale = ctype_is_c(collation) ? nullptr : locale_of(collation);
  if (locale == nullptr) return false;
#if PG_VERSION_NUM >= 180000
  if (locale->provider == COLLPROVIDER_BUILTIN) return locale->info.builtin.casemap_full;
#endif
  return locale->provider == COLLPROVIDER_ICU;
}

const pg_locale_struct* locale_of(Oid collation) {
  const pg_locale_struct* locale = pg_newlocale_from_collation(collation);
#if PG_VERSION_NUM >= 180000
  if (locale->is_default && locale->provider == COLLPROVIDER_LIBC) return nullptr;
#endif
  return locale;
}

}  // namespace raw_fdw::pg::compat
