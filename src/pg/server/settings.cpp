#include "pg/server/settings.h"

#include <climits>

#include "base/ascii.h"
#include "base/threads.h"
#include "io/confinement.h"
#include "io/local_file_system.h"
#include "pg/api/guard.h"
#include "pg/compat/process.h"
#include "pg/server/shared_memory.h"

namespace raw_fdw::pg {
namespace {

constexpr int kMegabyte = 1 << 20;
constexpr int kAutomatic = -1;

/// A function in a parallel plan may be the first to load the library. Without this flag,
/// PostgreSQL would then drop the configured values.
#ifdef GUC_ALLOW_IN_PARALLEL
constexpr int kFlags = GUC_ALLOW_IN_PARALLEL;
#else
constexpr int kFlags = 0;
#endif

int cache_kilobytes;
int native_kilobytes;
int operator_kilobytes;
int max_threads;
int chunk_size;
int max_record_size;
int log_pause_millis;
int simd_choice;  ///< An index into Simd::available(), or kAutomatic.
bool enable_cache;
bool enable_skipping;
bool enable_pushdown;
bool enable_joins;
bool enable_index;
bool background;
int strategy;
int text_compression;
int assumed_idle;  ///< A number of cores, or kAutomatic.
double index_budget;
double index_delta;
double threshold_millis;
double interactivity_decay;
char* allowed_directories;

void define_switch(const char* name, const char* description, bool* variable) {
  call(DefineCustomBoolVariable, name, description, nullptr, variable, true, PGC_USERSET,
       kFlags | GUC_EXPLAIN, nullptr, nullptr, nullptr);
}

struct Range {
  int min;
  int default_value;
  int max;
};

void define_number(const char* name, const char* description, int* variable, Range range,
                   GucContext context, int unit, GucIntAssignHook assign = nullptr) {
  call(DefineCustomIntVariable, name, description, nullptr, variable, range.default_value,
       range.min, range.max, context, kFlags | unit, nullptr, assign, nullptr);
}

void define_real(const char* name, const char* description, double* variable, double default_value,
                 double max, int unit = 0) {
  call(DefineCustomRealVariable, name, description, nullptr, variable, default_value, 0.0, max,
       PGC_USERSET, kFlags | unit, nullptr, nullptr, nullptr);
}

void define_index_budgets() {
  define_real("raw_fdw.index_budget",
              "Time that a query may add for indexing, as a share of a full scan.", &index_budget,
              IndexBuildSettings().budget, 1000);
  define_real("raw_fdw.index_delta", "Share of an index that each query builds; 0 turns this off.",
              &index_delta, 0, 1);
  define_real("raw_fdw.interactivity_threshold",
              "Time up to which a query goes on indexing; 0 turns this off.", &threshold_millis, 0,
              INT_MAX, GUC_UNIT_MS);
  define_real("raw_fdw.interactivity_decay",
              "Share by which the interactivity threshold shrinks with each query.",
              &interactivity_decay, 0, 1);
}

void define_worker() {
  using enum RefinementStrategy;
  static const config_enum_entry strategies[] = {{"w1", static_cast<int>(W1), false},
                                                 {"w2", static_cast<int>(W2), false},
                                                 {"w3", static_cast<int>(W3), false},
                                                 {"w4", static_cast<int>(W4), false},
                                                 {nullptr, 0, false}};
  call(DefineCustomBoolVariable, "raw_fdw.background", "Lets a background worker use idle cores.",
       nullptr, &background, true, PGC_SIGHUP, kFlags, nullptr, nullptr, nullptr);
  call(DefineCustomEnumVariable, "raw_fdw.refinement_strategy",
       "How the background worker picks the index to refine.", nullptr, &strategy,
       static_cast<int>(W2), strategies, PGC_SIGHUP, kFlags, nullptr, nullptr, nullptr);
  define_number("raw_fdw.debug_idle_cores",
                "Cores that the background worker takes to be idle; -1 measures them.",
                &assumed_idle, {kAutomatic, kAutomatic, 1024}, PGC_SIGHUP, GUC_NOT_IN_SAMPLE);
}

void define_text_compression() {
  using enum TextCompression;
  static const config_enum_entry modes[] = {{"auto", static_cast<int>(Auto), false},
                                            {"on", static_cast<int>(On), false},
                                            {"off", static_cast<int>(Off), false},
                                            {nullptr, 0, false}};
  call(DefineCustomEnumVariable, "raw_fdw.text_compression",
       "When scans compress the text that the arena holds.", nullptr, &text_compression,
       static_cast<int>(Auto), modes, PGC_SUSET, kFlags, nullptr, nullptr, nullptr);
}

void define_simd() {
  static std::array<config_enum_entry, 16> choices = {{{"auto", kAutomatic, false}}};
  int index = 0;
  for (const Simd& simd : Simd::available()) {
    choices.at(index + 1) = {simd.name(), index, false};
    ++index;
  }
  call(DefineCustomEnumVariable, "raw_fdw.simd", "Instruction set of the vector kernels.", nullptr,
       &simd_choice, kAutomatic, choices.data(), PGC_SUSET, kFlags, nullptr, nullptr, nullptr);
}

bool check_directories(char** list, void** /*extra*/, GucSource /*source*/) {
  const auto is_absolute = [](const std::string& folder) { return folder.starts_with('/'); };
  if (*list == kNoFolder || std::ranges::all_of(split_folders(*list), is_absolute)) return true;
  call([] { GUC_check_errdetail("Each entry must be an absolute path, without quotes."); });
  return false;
}

/// The sources of a setting's current value, and of the value that RESET returns to.
struct Sources {
  GucSource present = PGC_S_DEFAULT;
  GucSource reset = PGC_S_DEFAULT;
};

Sources sources_of(const char* name) {
  for (const config_generic* setting : call(compat::all_settings)) {
    if (ascii_lower(setting->name) == name) return {setting->source, setting->reset_source};
  }
  return {};
}

/// Defines raw_fdw.allowed_directories. Until the library is loaded, any user can set it, and so
/// displace the server's value. When the setting is defined, PostgreSQL refuses that user's value,
/// as it does an invalid one, and falls back on the default, which allows every folder. In that
/// case the setting becomes kNoFolder. Being an ordinary value, kNoFolder survives RESET and
/// reaches parallel workers.
void define_allowed_directories() {
  const char* name = kAllowedDirectories;
  const Sources given = sources_of(name);
  const auto assign = [](const char* list, void* /*extra*/) { confine_to(list); };
  call(DefineCustomStringVariable, name, "Folders that files must lie in; empty allows any.",
       nullptr, &allowed_directories, "", PGC_SUSET, kFlags | GUC_LIST_INPUT,
       &entry<check_directories, char**, void**, GucSource>, +assign, nullptr);
  const Sources taken = sources_of(name);
  if (given.reset != taken.reset) {
    call(SetConfigOption, name, kNoFolder.data(), PGC_SUSET, given.reset);
  } else if (given.present != PGC_S_DEFAULT && taken.present == PGC_S_DEFAULT) {
    // A parallel worker gets only the current value, and cannot tell which value that has
    // displaced.
    call(SetConfigOption, name, kNoFolder.data(), PGC_SUSET, PGC_S_CLIENT);
  }
}

size_t cache_bytes_for(int kilobytes) {
  return std::max(Cache::kMinBytes, static_cast<size_t>(kilobytes) << 10);
}

Nanos statement_age() {
  return 1e3 * static_cast<double>(GetCurrentTimestamp() - GetCurrentStatementStartTimestamp());
}

}  // namespace

void define_settings() {
  const ScanSettings defaults;
  // This is not PGC_POSTMASTER, since such a setting can be defined only while preloading.
  define_number(
      "raw_fdw.cache_size", "Size of the shared arena, read when it is created.", &cache_kilobytes,
      {0, 512 * 1024, INT_MAX}, PGC_SIGHUP, GUC_UNIT_KB,
      [](int kilobytes, void* /*extra*/) { note_cache_size(cache_bytes_for(kilobytes)); });
  define_number("raw_fdw.native_size", "Most that the native tables of a database may hold.",
                &native_kilobytes, {0, 4 * 1024 * 1024, INT_MAX}, PGC_SIGHUP, GUC_UNIT_KB);
  define_number(
      "raw_fdw.operator_memory",
      "Memory that all queries together may take for joins and groups, beyond their work_mem.",
      &operator_kilobytes, {0, 1024 * 1024, INT_MAX}, PGC_SIGHUP, GUC_UNIT_KB);
  define_number("raw_fdw.max_threads", "Most threads per scan; 0 means the usable cores.",
                &max_threads, {0, 0, 1024}, PGC_USERSET, 0);
  define_number("raw_fdw.chunk_size", "Size of the pieces in which files are read and cached.",
                &chunk_size, {1, static_cast<int>(defaults.chunk_size), 64 * kMegabyte}, PGC_SUSET,
                GUC_UNIT_BYTE);
  define_number("raw_fdw.max_record_size", "Longest record that a file may hold.", &max_record_size,
                {1, static_cast<int>(defaults.decoder.max_record_size), 512 * kMegabyte}, PGC_SUSET,
                GUC_UNIT_BYTE);
  define_number(
      "raw_fdw.debug_log_pause", "Time for which a log's last record may stay unfinished.",
      &log_pause_millis, {0, kUsualLogPause.count(), INT_MAX}, PGC_SUSET,
      GUC_UNIT_MS | GUC_NOT_IN_SAMPLE,
      [](int millis, void* /*extra*/) { set_log_pause(std::chrono::milliseconds(millis)); });
  define_switch("raw_fdw.enable_cache", "Lets scans use and fill the shared arena.", &enable_cache);
  define_switch("raw_fdw.enable_skipping", "Lets scans skip chunks and partitions.",
                &enable_skipping);
  define_switch("raw_fdw.enable_pushdown", "Lets the planner move work into the scan.",
                &enable_pushdown);
  define_switch("raw_fdw.enable_joins", "Lets the planner move joins into the engine.",
                &enable_joins);
  define_switch("raw_fdw.enable_index", "Lets queries use and build indexes.", &enable_index);
  define_allowed_directories();
  define_index_budgets();
  define_worker();
  define_text_compression();
  define_simd();
}

size_t cache_size() { return cache_bytes_for(cache_kilobytes); }

uint64_t native_size() { return static_cast<uint64_t>(native_kilobytes) << 10; }

size_t operator_memory() { return static_cast<size_t>(operator_kilobytes) << 10; }

bool pushdown_enabled() { return enable_pushdown; }

bool joins_enabled() { return enable_pushdown && enable_joins; }

bool background_enabled() { return background; }

RefinementStrategy refinement_strategy() { return static_cast<RefinementStrategy>(strategy); }

std::optional<unsigned> assumed_idle_cores() {
  return assumed_idle == kAutomatic ? std::nullopt : std::optional<unsigned>(assumed_idle);
}

ScanSettings scan_settings() {
  const unsigned cores = usable_cores();
  return {.decoder = {.simd = Simd::available()[simd_choice == kAutomatic ? 0 : simd_choice],
                      .max_record_size = static_cast<size_t>(max_record_size)},
          .chunk_size = static_cast<uint64_t>(chunk_size),
          .threads = max_threads == 0 ? cores : std::min<unsigned>(max_threads, cores),
          .cores = cores,
          .use_cache = enable_cache,
          .skip_chunks = enable_skipping,
          .use_index = enable_index,
          .text_compression = static_cast<TextCompression>(text_compression),
          .index_build = {index_budget, index_delta, threshold_millis * 1e6, interactivity_decay},
          .statement_age = threshold_millis > 0 ? statement_age() : 0};
}

}  // namespace raw_fdw::pg
