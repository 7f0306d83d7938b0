#include "pg/worker/transaction.h"

#include "pg/server/backend_host.h"
#include "pg/server/role.h"
#include "pg/server/settings.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {
namespace {

void run_work(const std::function<void()>* work) {
  try {
    (*work)();
  } catch (const GiveWay&) {
    throw Error(sqlstate::kQueryCanceled, "the worker gave way");
  }
}

}  // namespace

std::optional<TransactionFailure> in_transaction(const std::function<void()>& work) {
  MemoryContextData* const memory = CurrentMemoryContext;
  std::array<char, 256> message{};
  bool is_transient = false;
  bool lock_unavailable = false;
  const bool failed = call([&] {
    volatile bool caught = false;
    PG_TRY();
    {
      SetCurrentStatementStartTimestamp();
      StartTransactionCommand();
      PushActiveSnapshot(GetTransactionSnapshot());
      entry<run_work>(&work);
      PopActiveSnapshot();
      CommitTransactionCommand();
    }
    PG_CATCH();
    {
      HOLD_INTERRUPTS();
      MemoryContextSwitchTo(memory);
      ErrorData* error = CopyErrorData();
      const int length = static_cast<int>(strlen(error->message));
      memcpy(message.data(), error->message,
             pg_mbcliplen(error->message, length, message.size() - 1));
      lock_unavailable = error->sqlerrcode == ERRCODE_LOCK_NOT_AVAILABLE;
      is_transient = lock_unavailable || error->sqlerrcode == ERRCODE_QUERY_CANCELED ||
                     error->sqlerrcode == ERRCODE_T_R_SERIALIZATION_FAILURE;
      FreeErrorData(error);
      if (!is_transient) EmitErrorReport();
      AbortOutOfAnyTransaction();
      FlushErrorState();
      RESUME_INTERRUPTS();
      caught = true;
    }
    PG_END_TRY();
    return static_cast<bool>(caught);
  });
  MemoryContextSwitchTo(memory);
  return failed ? std::optional(TransactionFailure{is_transient, lock_unavailable, message.data()})
                : std::nullopt;
}

bool with_raw_table(Oid relation, LOCKMODE mode, const std::function<void(Relation)>& work) {
  if (!call(ConditionalLockRelationOid, relation, mode)) return false;
  Relation opened = call(try_relation_open, relation, NoLock);
  if (opened == nullptr) return true;
  if (!RELATION_IS_OTHER_TEMP(opened) && is_raw_table(relation)) {
    as_owner_of(opened, [&] {
      // Apply the owner's allowed directories. Otherwise load_into could read files for a role
      // whose own queries may not.
      call(set_config_option, kAllowedDirectories, allowed_directories_of_owner(relation).c_str(),
           PGC_SUSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
      work(opened);
    });
  }
  call(relation_close, opened, NoLock);
  return true;
}

/// DROP, RENAME and CREATE DATABASE lock the database, and then wait for its connections to end.
bool is_database_wanted(Oid database) {
  return call([database] {
    LOCKTAG tag;
    SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, database, 0);
    if (LockAcquire(&tag, RowExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL) return true;
    LockRelease(&tag, RowExclusiveLock, true);
    return false;
  });
}

}  // namespace raw_fdw::pg
