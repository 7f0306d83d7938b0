#include "pg/values/collation.h"

#include <clocale>
#include <cstring>
#ifdef __GLIBC__
#include <gnu/libc-version.h>
#endif

#include "pg/api/guard.h"
#include "pg/compat/locales.h"

namespace raw_fdw::pg {
namespace {

class LibcCollation final : public Collation {
 public:
  explicit LibcCollation(locale_t locale) : locale_(locale) {}

  int compare(std::string_view a, std::string_view b) const override {
    std::array<char, 1024> room;
    std::string large(a.size() + b.size() + 2 > room.size() ? a.size() + b.size() + 2 : 0, '\0');
    char* first = large.empty() ? room.data() : large.data();
    char* second = first + a.size() + 1;
    first[a.copy(first, a.size())] = second[b.copy(second, b.size())] = '\0';
    return strcoll_l(first, second, locale_);
  }

 private:
  locale_t locale_;
};

#ifdef USE_ICU
/// Uses PostgreSQL's own collator, and so the ICU library that the server has loaded.
class IcuCollation final : public Collation {
 public:
  explicit IcuCollation(const UCollator* collator) : collator_(collator) {}

  int compare(std::string_view a, std::string_view b) const override {
    UErrorCode status = U_ZERO_ERROR;
    const int order = ucol_strcollUTF8(collator_, a.data(), static_cast<int32_t>(a.size()),
                                       b.data(), static_cast<int32_t>(b.size()), &status);
    if (status > U_ZERO_ERROR)
      throw std::runtime_error(std::string("collation failed: ") + u_errorName(status));
    return order;
  }

 private:
  const UCollator* collator_;
};
#endif

/// Whether a locale of the C library sorts by code points, which UTF-8 keeps in the order of its
/// bytes. Before glibc 2.35, some builds of C.UTF-8 did not.
bool sorts_by_bytes(const char* locale) {
#ifdef __GLIBC__
  if (strverscmp(gnu_get_libc_version(), "2.35") < 0) return false;
  return pg_strcasecmp(locale, "C.UTF-8") == 0 || pg_strcasecmp(locale, "C.utf8") == 0;
#else
  return false;
#endif
}

const char* libc_locale_name(Oid collation) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): only the backend reads or sets the locale.
  if (collation == DEFAULT_COLLATION_OID) return setlocale(LC_COLLATE, nullptr);
  HeapTuple tuple = SearchSysCache1(COLLOID, ObjectIdGetDatum(collation));
  if (tuple == nullptr) elog(ERROR, "cache lookup failed for collation %u", collation);
  bool is_null = false;
  const Datum name = SysCacheGetAttr(COLLOID, tuple, Anum_pg_collation_collcollate, &is_null);
  const char* copy = is_null ? "" : TextDatumGetCString(name);
  ReleaseSysCache(tuple);
  return copy;
}

std::optional<const Collation*> make_order(Oid collation) {
  if (call(compat::collate_is_c, collation)) return nullptr;
  const pg_locale_struct* locale = call(compat::locale_of, collation);
  if (locale == nullptr || locale->provider == COLLPROVIDER_LIBC) {
    const char* name = call(libc_locale_name, collation);
    if (sorts_by_bytes(name)) return nullptr;
    // The process's own locale may change while threads run.
    locale_t own = locale != nullptr ? locale->info.lt : newlocale(LC_COLLATE_MASK, name, nullptr);
    return own != nullptr ? std::optional(new LibcCollation(own)) : std::nullopt;
  }
#ifdef USE_ICU
  if (GetDatabaseEncoding() == PG_UTF8) return new IcuCollation(locale->info.icu.ucol);
#endif
  return std::nullopt;
}

}  // namespace

bool equality_is_bytewise(Oid collation) {
  return OidIsValid(collation) && call(get_collation_isdeterministic, collation);
}

std::optional<const Collation*> string_order(Oid collation) {
  // PostgreSQL too keeps a collation's locale until the process ends.
  static auto& orders = *new std::map<Oid, std::optional<const Collation*>>();
  if (const auto known = orders.find(collation); known != orders.end()) return known->second;
  return orders[collation] = equality_is_bytewise(collation) ? make_order(collation) : std::nullopt;
}

}  // namespace raw_fdw::pg
