// The C ABI of the library. Everything that PostgreSQL calls passes through entry().

#include "io/local_file_system.h"
#include "pg/api/guard.h"
#include "pg/attach/attach.h"
#include "pg/estimate/estimate.h"
#include "pg/executor/analyze.h"
#include "pg/executor/custom_node.h"
#include "pg/executor/plan_node.h"
#include "pg/executor/row_node.h"
#include "pg/functions/forget.h"
#include "pg/functions/index_views.h"
#include "pg/functions/rejects.h"
#include "pg/functions/triggers.h"
#include "pg/functions/tune.h"
#include "pg/functions/views.h"
#include "pg/functions/worker_views.h"
#include "pg/planner/aggregate_path.h"
#include "pg/planner/hooks.h"
#include "pg/planner/scan_path.h"
#include "pg/planner/statistics.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"
#include "pg/server/shared_memory.h"
#include "pg/server/work_requests.h"
#include "pg/table/options.h"
#include "pg/worker/database_worker.h"
#include "pg/worker/launcher.h"

namespace raw_fdw::pg {
namespace {

void initialize() {
  set_interrupt_check(check_for_interrupts);
  define_settings();
  install_drop_hook();
  install_statistics_hook();
  install_path_hooks();
  register_custom_scans();
  if (!process_shared_preload_libraries_in_progress) return;
  reserve_arena();
  register_launcher();
}

Datum handler(FunctionCallInfo /*fcinfo*/) {
  FdwRoutine* routine = call([] { return makeNode(FdwRoutine); });
  routine->GetForeignRelSize = entry<TableInfo::set_up>;
  routine->GetForeignPaths = entry<add_scan_paths>;
  routine->GetForeignUpperPaths = entry<add_aggregate_paths>;
  routine->GetForeignPlan = entry<make_plan>;
  routine->BeginForeignScan = entry<begin_scan>;
  routine->IterateForeignScan = entry<iterate_scan>;
  routine->RecheckForeignScan = entry<recheck_scan>;
  routine->ReScanForeignScan = entry<rescan>;
  routine->EndForeignScan = entry<end_scan>;
  routine->ExplainForeignScan = entry<explain_scan>;
  routine->AnalyzeForeignTable = entry<analyze_table>;
  routine->ImportForeignSchema = entry<import_folder>;
  routine->IsForeignScanParallelSafe = [](PlannerInfo*, RelOptInfo*, RangeTblEntry*) {
    return true;
  };
  routine->EstimateDSMForeignScan = entry<estimate_shared_state>;
  routine->InitializeDSMForeignScan = entry<initialize_shared_state>;
  routine->ReInitializeDSMForeignScan = entry<reinitialize_shared_state>;
  routine->InitializeWorkerForeignScan = entry<join_shared_state>;
  routine->ShutdownForeignScan = entry<leave_shared_state>;
  return PointerGetDatum(routine);
}

Datum validator(FunctionCallInfo fcinfo) {
  validate_options(call(untransformRelOptions, PG_GETARG_DATUM(0)), PG_GETARG_OID(1));
  PG_RETURN_VOID();
}

}  // namespace
}  // namespace raw_fdw::pg

/// Exports raw_fdw::pg::NAME as the C function raw_fdw_NAME, which a script in sql/ declares.
#define RAW_FDW_FUNCTION(name)         \
  PG_FUNCTION_INFO_V1(raw_fdw_##name); \
  Datum raw_fdw_##name(PG_FUNCTION_ARGS) { return raw_fdw::pg::entry<raw_fdw::pg::name>(fcinfo); }

extern "C" {

PG_MODULE_MAGIC;

// NOLINTNEXTLINE(bugprone-reserved-identifier): PostgreSQL looks for this name.
void _PG_init() { raw_fdw::pg::entry<raw_fdw::pg::initialize>(); }

PGDLLEXPORT void raw_fdw_launcher(Datum /*argument*/) {
  raw_fdw::pg::entry<raw_fdw::pg::run_launcher>();
}
PGDLLEXPORT void raw_fdw_worker(Datum database) {
  raw_fdw::pg::entry<raw_fdw::pg::run_database_worker>(DatumGetObjectId(database));
}

RAW_FDW_FUNCTION(handler)
RAW_FDW_FUNCTION(validator)
RAW_FDW_FUNCTION(attach)
RAW_FDW_FUNCTION(describe)
RAW_FDW_FUNCTION(reset)
RAW_FDW_FUNCTION(tune)
RAW_FDW_FUNCTION(map)
RAW_FDW_FUNCTION(load_plan)
RAW_FDW_FUNCTION(rejects)
RAW_FDW_FUNCTION(estimate)
RAW_FDW_FUNCTION(after_ddl)
RAW_FDW_FUNCTION(on_restore)
RAW_FDW_FUNCTION(source_in)
RAW_FDW_FUNCTION(table_state)
RAW_FDW_FUNCTION(column_states)
RAW_FDW_FUNCTION(index_states)
RAW_FDW_FUNCTION(partition_states)
RAW_FDW_FUNCTION(memory_state)
RAW_FDW_FUNCTION(cache_setting)
RAW_FDW_FUNCTION(activities)
RAW_FDW_FUNCTION(running_jobs)

}  // extern "C"
