#include "pg/settings.h"

#include <climits>

#include "base/threads.h"
#include "pg/guard.h"

namespace raw_fdw::pg {
namespace {

constexpr int kMegabyte = 1 << 20;
constexpr int kAutomatic = -1;

int cache_kilobytes;
int max_threads;
int chunk_size;
int max_record_size;
int simd_choice;  ///< An index into Simd::available(), or kAutomatic.
bool enable_cache;
bool enable_skipping;
bool enable_pushdown;

void define_switch(const char* name, const char* description, bool* variable) {
  call(DefineCustomBoolVariable, name, description, nullptr, variable, true, PGC_USERSET,
       GUC_EXPLAIN, nullptr, nullptr, nullptr);
}

struct Range {
  int min;
  int standard;
  int max;
};

void define_number(const char* name, const char* description, int* variable, Range range,
                   GucContext context, int unit) {
  call(DefineCustomIntVariable, name, description, nullptr, variable, range.standard, range.min,
       range.max, context, unit, nullptr, nullptr, nullptr);
}

void define_simd() {
  static std::array<config_enum_entry, 16> choices = {{{"auto", kAutomatic, false}}};
  int index = 0;
  for (const Simd& simd : Simd::available()) {
    choices.at(index + 1) = {simd.name(), index, false};
    ++index;
  }
  call(DefineCustomEnumVariable, "raw_fdw.simd", "Instruction set of the vector kernels.", nullptr,
       &simd_choice, kAutomatic, choices.data(), PGC_SUSET, 0, nullptr, nullptr, nullptr);
}

}  // namespace

void define_settings() {
  const ScanSettings standard;
  // Not PGC_POSTMASTER, which cannot be defined without preloading.
  define_number("raw_fdw.cache_size", "Size of the shared arena, read when it is created.",
                &cache_kilobytes, {0, 512 * 1024, INT_MAX}, PGC_SIGHUP, GUC_UNIT_KB);
  define_number("raw_fdw.max_threads", "Most threads per scan; 0 means the usable cores.",
                &max_threads, {0, 0, 1024}, PGC_USERSET, 0);
  define_number("raw_fdw.chunk_size", "Size of the pieces in which files are read and cached.",
                &chunk_size, {1, static_cast<int>(standard.chunk_size), 64 * kMegabyte}, PGC_SUSET,
                GUC_UNIT_BYTE);
  define_number("raw_fdw.max_record_size", "Longest record that a file may hold.", &max_record_size,
                {1, static_cast<int>(standard.decoder.max_record_size), 512 * kMegabyte}, PGC_SUSET,
                GUC_UNIT_BYTE);
  define_switch("raw_fdw.enable_cache", "Lets scans use and fill the shared arena.", &enable_cache);
  define_switch("raw_fdw.enable_skipping", "Lets scans skip chunks by their zone maps.",
                &enable_skipping);
  define_switch("raw_fdw.enable_pushdown", "Lets the planner move work into the scan.",
                &enable_pushdown);
  define_simd();
}

size_t cache_size() {
  return std::max(Cache::kMinBytes, static_cast<size_t>(cache_kilobytes) << 10);
}

bool pushdown_enabled() { return enable_pushdown; }

ScanSettings scan_settings() {
  const unsigned cores = usable_cores();
  return {.decoder = {.simd = Simd::available()[simd_choice == kAutomatic ? 0 : simd_choice],
                      .max_record_size = static_cast<size_t>(max_record_size)},
          .chunk_size = static_cast<uint64_t>(chunk_size),
          .threads = max_threads == 0 ? cores : std::min<unsigned>(max_threads, cores),
          .cores = cores,
          .use_cache = enable_cache,
          .skip_chunks = enable_skipping};
}

}  // namespace raw_fdw::pg
