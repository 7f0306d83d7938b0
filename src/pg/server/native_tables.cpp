// An item's bytes, its blob, are cut into pieces: rows that each fill a page. TOAST would do that
// too, but it reads through all of shared_buffers. Pieces go through a small ring of buffers
// instead, as a large sequential scan does, so that they evict nothing that the server's own tables
// need.

#include "pg/server/native_tables.h"

#include <sys/statvfs.h>

#include "pg/api/extension_table.h"
#include "pg/compat/storage.h"
#include "pg/server/settings.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

constexpr const char* kItems = "_native_items";
constexpr const char* kPieces = "_native_pieces";

enum ItemColumn { kRelation = 1, kStamp, kColumn, kChunk, kBlob, kBytes, kRows, kText, kLabel };

/// The first bytes of the data of a row of _native_pieces.
struct PieceHead {
  uint64_t blob;
  uint32_t number;
  uint32_t length_word;  ///< The varlena header of the row's bytea.
};

constexpr size_t kPieceOffset = MAXALIGN(SizeofHeapTupleHeader) + sizeof(PieceHead);
constexpr size_t kPieceBytes = MaxHeapTupleSize - kPieceOffset;

constexpr uint64_t kSmallTableBytes = 4 << 20;

/// Returns this process's ring of buffers for one kind of access. This function, for_each_piece()
/// and remove_pieces() must be called within uninterrupted().
BufferAccessStrategy ring(BufferAccessStrategyType type) {
  static std::array<BufferAccessStrategy, BAS_VACUUM + 1> rings{};
  if (rings[type] == nullptr) {
    MemoryContextData* const memory = MemoryContextSwitchTo(TopMemoryContext);
    rings[type] = GetAccessStrategy(type);
    MemoryContextSwitchTo(memory);
  }
  return rings[type];
}

/// Calls `visit` with the TID of each of a blob's rows, dead or alive, and its pinned buffer.
template <typename Visitor>
void for_each_piece(const ExtensionTable& pieces, uint64_t blob, BufferAccessStrategyType use,
                    Visitor visit) {
  const Datum key = UInt64GetDatum(blob);
  IndexScanDesc scan = pieces.begin_scan({&key, 1});
  const BlockNumber blocks = RelationGetNumberOfBlocks(pieces.heap);
  while (const ItemPointerData* tid = index_getnext_tid(scan, ForwardScanDirection)) {
    const BlockNumber block = ItemPointerGetBlockNumberNoCheck(tid);
    if (block >= blocks) continue;
    const ::Buffer buffer =
        ReadBufferExtended(pieces.heap, MAIN_FORKNUM, block, RBM_ZERO_ON_ERROR, ring(use));
    visit(*tid, buffer);
    ReleaseBuffer(buffer);
  }
  index_endscan(scan);
}

/// Returns the bytes of the row at `offset` if that row is piece `number` of `blob`, and otherwise
/// nothing. The row's visibility does not matter, since a blob's number is used only once and its
/// bytes are verified. Checking visibility would set hint bits, and so make scans write.
std::span<const char> piece_at(Page page, OffsetNumber offset, uint64_t blob, uint32_t number) {
  if (offset < FirstOffsetNumber || offset > PageGetMaxOffsetNumber(page)) return {};
  const ItemIdData* item = PageGetItemId(page, offset);
  const size_t length = ItemIdGetLength(item);
  if (!ItemIdIsNormal(item) || length <= kPieceOffset || ItemIdGetOffset(item) + length > BLCKSZ) {
    return {};
  }
  const char* row = page + ItemIdGetOffset(item);
  PieceHead head{};
  memcpy(&head, row + kPieceOffset - sizeof head, sizeof head);
  if (head.blob != blob || head.number != number) return {};
  return {row + kPieceOffset, length - kPieceOffset};
}

void remove_pieces(const ExtensionTable& pieces, uint64_t blob) {
  for_each_piece(pieces, blob, BAS_BULKWRITE, [&](ItemPointerData tid, ::Buffer buffer) {
    HeapTupleData row;
    LockBuffer(buffer, BUFFER_LOCK_SHARE);
    const bool alive =
        heap_hot_search_buffer(&tid, pieces.heap, buffer, SnapshotSelf, &row, nullptr, true);
    LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
    if (alive) simple_heap_delete(pieces.heap, &tid);
  });
}

std::vector<Datum> key_of(const NativeRange& range) {
  std::vector<Datum> key;
  if (range.relation) key.push_back(ObjectIdGetDatum(*range.relation));
  if (range.stamp) key.push_back(UInt64GetDatum(*range.stamp));
  if (range.column) key.push_back(Int32GetDatum(*range.column));
  if (range.chunk) key.push_back(UInt32GetDatum(*range.chunk));
  return key;
}

void read_item(const ExtensionTable& items, HeapTuple row, NativeItem& item) {
  const auto value = [&](ItemColumn column) { return items.value(row, column); };
  item.key = {DatumGetObjectId(value(kRelation)), DatumGetUInt64(value(kStamp)),
              DatumGetInt32(value(kColumn)), DatumGetUInt32(value(kChunk))};
  item.blob = DatumGetUInt64(value(kBlob));
  item.bytes = DatumGetUInt32(value(kBytes));
  item.rows = DatumGetUInt32(value(kRows));
  item.text = DatumGetBool(value(kText));
  item.label = text_of(value(kLabel));
}

/// Calls `work` with both native tables, which lock_native_items() must have locked.
void write_tables(const std::function<void(ExtensionTable& items, ExtensionTable& pieces)>& work) {
  bool done = false;
  ExtensionTable::use(kItems, RowExclusiveLock, [&](ExtensionTable& items) {
    done = ExtensionTable::use(kPieces, RowExclusiveLock,
                               [&](ExtensionTable& pieces) { work(items, pieces); });
  });
  if (!done) throw Error(sqlstate::kLockNotAvailable, "could not lock the native tables");
}

class NativeTables final : public NativeStore {
 public:
  void list(const NativeRange& range,
            const std::function<void(const NativeItem&)>& visit) override {
    ExtensionTable::use(kItems, AccessShareLock, [&](const ExtensionTable& items) {
      NativeItem item;
      items.scan(key_of(range), [&](HeapTuple row) {
        read_item(items, row, item);
        visit(item);
        return true;
      });
    });
  }

  bool read(uint64_t blob, std::span<std::byte> into) override {
    ExtensionTable::use(kPieces, AccessShareLock, [&](const ExtensionTable& pieces) {
      uint32_t number = 0;
      const auto copy = [&](const ItemPointerData& tid, ::Buffer buffer) {
        LockBuffer(buffer, BUFFER_LOCK_SHARE);
        const std::span<const char> piece =
            piece_at(BufferGetPage(buffer), tid.ip_posid, blob, number);
        if (!piece.empty() && piece.size() <= into.size()) {
          memcpy(into.data(), piece.data(), piece.size());
          into = into.subspan(piece.size());
          ++number;
        }
        LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
      };
      uninterrupted([&] { for_each_piece(pieces, blob, BAS_BULKREAD, copy); });
    });
    return into.empty();
  }

  void insert(const NativeItem& item, std::span<const std::byte> bytes) override {
    write_tables([&](const ExtensionTable& items, const ExtensionTable& pieces) {
      BulkInsertStateData bulk{};
      uninterrupted([&] { bulk = compat::bulk_insert_state(ring(BAS_BULKWRITE)); });
      alignas(int) std::array<char, VARHDRSZ + kPieceBytes> piece;
      for (size_t done = 0; done < bytes.size(); done += kPieceBytes) {
        const size_t size = std::min(kPieceBytes, bytes.size() - done);
        SET_VARSIZE(piece.data(), VARHDRSZ + size);
        memcpy(VARDATA(piece.data()), &bytes[done], size);
        pieces.insert(std::array{UInt64GetDatum(item.blob), UInt32GetDatum(done / kPieceBytes),
                                 PointerGetDatum(piece.data())},
                      &bulk);
      }
      uninterrupted([&] { ReleaseBulkInsertStatePin(&bulk); });

      const Datum label = text_datum(item.label);
      std::vector<Datum> values = key_of(NativeRange::of(item.key));
      values.insert(values.end(), {UInt64GetDatum(item.blob), UInt32GetDatum(item.bytes),
                                   UInt32GetDatum(item.rows), BoolGetDatum(item.text), label});
      items.insert(values);
      call(pfree, DatumGetPointer(label));
    });
  }

  Removed remove(const NativeRange& range, uint64_t most_bytes) override {
    Removed removed;
    uint64_t effort = 0;
    write_tables([&](const ExtensionTable& items, const ExtensionTable& pieces) {
      NativeItem item;
      items.scan(key_of(range), [&](HeapTuple row) {
        removed.all = effort < most_bytes;
        if (!removed.all) return false;
        read_item(items, row, item);
        effort += item.bytes + BLCKSZ;
        removed.segment_bytes += item.key.column >= 0 ? item.bytes : 0;
        items.remove(row->t_self);
        uninterrupted([&] { remove_pieces(pieces, item.blob); });
        return true;
      });
    });
    return removed;
  }
};

}  // namespace

NativeStore* native_tables() {
  static NativeTables tables;
  return !call(RecoveryInProgress) && OidIsValid(ExtensionTable::find(kItems)) ? &tables : nullptr;
}

NativeStore* native_tables_in_use() { return native_size() != 0 ? native_tables() : nullptr; }

bool lock_native_items(Oid relation, bool wait) {
  const auto lock = [wait](Oid locked, LOCKMODE mode) {
    if (wait) call(LockRelationOid, locked, mode);
    return wait || call(ConditionalLockRelationOid, locked, mode);
  };
  return lock(relation, ShareUpdateExclusiveLock) &&
         lock(ExtensionTable::find(kItems), RowExclusiveLock) &&
         lock(ExtensionTable::find(kPieces), RowExclusiveLock);
}

bool has_disk_space(Relation relation) {
  const char* folder = call(compat::folder_of, relation);
  struct statvfs space {};
  return statvfs(folder, &space) != 0 ||
         (space.f_bavail * space.f_frsize >> 20) >= 2 * static_cast<uint64_t>(max_wal_size_mb);
}

bool has_disk_space_for_native() {
  bool enough = true;
  ExtensionTable::use(kPieces, AccessShareLock, [&enough](const ExtensionTable& pieces) {
    // Removed pieces take room until a vacuum, which an old snapshot can delay indefinitely.
    const uint64_t pages = call(RelationGetNumberOfBlocksInFork, pieces.heap, MAIN_FORKNUM);
    enough = has_disk_space(pieces.heap) &&
             (pages * BLCKSZ < 2 * native_size() + kSmallTableBytes ||
              call(GetPageWithFreeSpace, pieces.heap, kPieceBytes) != InvalidBlockNumber);
  });
  return enough;
}

}  // namespace raw_fdw::pg
