#include "reading.h"

#include <numeric>

#include "base/checksum.h"
#include "format/screening.h"
#include "memory_file.h"

namespace raw_fdw::fuzz {
namespace {

/// One pass over a file, with one chunk size and instruction set.
class Pass {
 public:
  Pass(const ReadTable& table, std::string_view bytes, Simd simd)
      : table_(table),
        bytes_(bytes),
        storage_(std::string(bytes)),
        file_(storage_),
        settings_{.simd = simd, .max_record_size = table.max_record_size} {
    builders_.reserve(table.types.size());
    for (uint32_t column = 0; column < table.types.size(); ++column) {
      targets_.push_back({column, &builders_.emplace_back(table.types[column], simd)});
    }
  }

  Rows in_steps(uint64_t step) {
    const Error error = error_of([&] {
      const FileDecoder decoder(*table_.reader, file_, table_.one_of_many, settings_,
                                never_cancelled());
      uint64_t begin = 0;
      do {
        begin = take_chunk(*decoder, begin, std::min<uint64_t>(begin + step, bytes_.size()));
      } while (begin < bytes_.size());
    });
    rows_.sqlstate = error.sqlstate;
    require(error.sqlstate != sqlstate::kSerializationFailure, "the file is not taken to change");
    return std::move(rows_);
  }

 private:
  /// Decodes and checks one chunk, and returns its end.
  uint64_t take_chunk(Decoder& decoder, uint64_t begin, uint64_t limit) {
    const uint64_t line = rows_.lines + 1;
    const ChunkExtent chunk = decoder.decode({begin, limit, line, kMaxChunkRows, cleared(), &map_});
    if (bytes_.empty()) return 0;
    require(chunk.begin == begin && chunk.end > begin && chunk.end <= bytes_.size(),
            "chunks cover the file");
    require(!table_.reader->traits().checksums_extents ||
                chunk.checksum == hash_bytes(bytes_.substr(begin, chunk.end - begin)),
            "a chunk has the checksum of its bytes");
    const std::vector<Cells> cells = built(targets_, chunk.rows);
    const Error error = error_of([&] {
      require(decoder.decode({begin, chunk.end, line}) == chunk, "a chunk reads the same again");
      check_fetch(decoder, chunk, cells);
    });
    require(error.sqlstate == "none", "a chunk that was read can be read again");
    if (begin != 0) check_guess(decoder, chunk, limit);
    rows_.cells.insert(rows_.cells.end(), cells.begin(), cells.end());
    rows_.lines += chunk.lines;
    return chunk.end;
  }

  void check_fetch(Decoder& decoder, const ChunkExtent& chunk, const std::vector<Cells>& cells) {
    const auto targets = cleared().first(targets_.size() - (table_.screened ? 1 : 0));
    if (chunk.rows == 0 || targets.empty() || map_.is_abandoned()) return;
    std::vector<RowIndex> wanted;
    for (size_t row = (chunk.rows - 1) % 3; row < chunk.rows; row += 3) wanted.push_back(row);
    decoder.fetch(chunk, PositionalMap(sealed_bytes(map_).data()), wanted, targets);
    const std::vector<Cells> fetched = built(targets, wanted.size());
    for (size_t i = 0; i < wanted.size(); ++i) {
      require(std::equal(fetched[i].begin(), fetched[i].end(), cells[wanted[i]].begin()),
              "the positional map leads to the same values");
    }
  }

  /// Decodes from the record that seems to start in the chunk, or just before it.
  void check_guess(Decoder& decoder, const ChunkExtent& chunk, uint64_t limit) {
    error_of([&] {
      const uint64_t from = chunk.begin - (chunk.begin > 1 ? chunk.begin % 2 : 0);
      decoder.is_ambiguous_at(from);
      const std::optional<uint64_t> guess = decoder.guess_record_start(from, limit);
      if (!guess) return;
      require(*guess >= from && *guess < limit, "a guess lies within its stripe");
      const ChunkExtent guessed =
          decoder.decode({.begin = *guess, .limit = limit, .targets = cleared()});
      require(guessed.end != chunk.end || *guess != chunk.begin || guessed == chunk,
              "a right guess gives the right chunk");
    });
  }

  std::span<const ColumnTarget> cleared() {
    for (SegmentBuilder& builder : builders_) builder.clear();
    return targets_;
  }

  std::vector<Cells> built(std::span<const ColumnTarget> targets, uint32_t rows) const {
    std::vector<Cells> cells(rows, Cells(targets.size()));
    for (const ColumnTarget& target : targets) {
      const TypeKind kind = table_.types[target.column].kind;
      const bool is_screen = table_.screened && target.column + 1 == table_.types.size();
      const std::vector<std::byte> bytes = sealed_bytes(*target.builder);
      require(is_valid_segment(bytes, kind, rows), "a column is a segment of its chunk's rows");
      for (uint32_t row = 0; row < rows; ++row) {
        Cell& cell = cells[row][target.column] = cell_at(Segment(bytes.data()), kind, row);
        if (!is_screen || !cell) continue;
        const SuspectRow suspicion = SuspectRow::read(*cell);
        cell = std::to_string(rows_.lines + suspicion.line) + ' ' + suspicion.fault.reason + ' ' +
               suspicion.record;
      }
    }
    return cells;
  }

  const ReadTable& table_;
  std::string_view bytes_;
  Storage storage_;
  MemoryFile file_;
  DecoderSettings settings_;
  std::vector<SegmentBuilder> builders_;
  std::vector<ColumnTarget> targets_;
  PositionalMapBuilder map_;
  Rows rows_;
};

}  // namespace

Rows check_reading(ReadTable table, std::string_view bytes, Input& input) {
  constexpr uint64_t kMostChunks = 12;
  if (table.screened) {
    std::vector<uint32_t> checked(table.types.size());
    std::iota(checked.begin(), checked.end(), 0);
    table.reader =
        with_screen(std::move(table.reader), table.types, checked,
                    std::vector<std::optional<TypeKind>>(checked.size()), {.keeps_records = true});
    table.types.emplace_back();
  }
  Rows whole = Pass(table, bytes, Simd::best()).in_steps(bytes.size());
  const uint64_t step = 1 + bytes.size() / kMostChunks + input.below(256);
  const Rows cut = Pass(table, bytes, input.simd()).in_steps(step);
  require(cut.sqlstate == whole.sqlstate, "the error does not depend on where chunks end");
  require(cut.cells == whole.cells, "the rows do not depend on where chunks end");
  require(whole.sqlstate != "none" || cut.lines == whole.lines,
          "the lines do not depend on where chunks end");
  return whole;
}

}  // namespace raw_fdw::fuzz
