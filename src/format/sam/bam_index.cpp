#include "format/sam/bam_index.h"

#include <htslib/sam.h>

#include <algorithm>
#include <filesystem>

#include "base/bits.h"
#include "format/sam/library.h"
#include "io/local_file_system.h"
#include "io/stream/excerpt.h"
#include "io/stream/unpacking.h"

namespace raw_fdw::sam {
namespace {

using Iterator = Handle<hts_itr_t, hts_itr_destroy>;

/// Finds an index that is no older than the file. The path is absolute, so that htslib cannot take
/// it for a URL.
std::optional<std::string> find_index(const File& file) {
  std::error_code ignored;
  const std::filesystem::path path = std::filesystem::absolute(file.path(), ignored);
  for (const std::string& stem : {path.string(), (path.parent_path() / path.stem()).string()}) {
    for (const char* ending : {".csi", ".bai"}) {
      const std::optional<FileVersion> version = local_file_system().try_version_of(stem + ending);
      if (version && version->modified() >= file.version().modified() &&
          std::filesystem::is_regular_file(stem + ending, ignored)) {
        return stem + ending;
      }
    }
  }
  return std::nullopt;
}

/// A BAM index whose geometry has been checked. htslib walks all bins that a query spans, and would
/// trust a damaged index about how small the bins are.
class Index {
 public:
  Index(const std::string& path, const Cancellation& cancellation) {
    std::array<char, 12> head{};
    try {
      unpack(local_file_system().open(path, {.cancellation = &cancellation}), {})
          ->read_up_to(0, head, cancellation);
    } catch (const Error&) {
      return;
    }
    const bool is_csi = head[0] == 'C';
    const uint32_t shift = is_csi ? load<uint32_t>(&head[4]) : 14;
    const uint32_t depth = is_csi ? load<uint32_t>(&head[8]) : 5;
    if (shift < 10 || shift > 30 || depth > 8) return;
    end_ = hts_pos_t{1} << std::min(shift + 3 * depth, 31U);
    silence_htslib();
    handle_.reset(hts_idx_load3(path.c_str(), path.c_str(), HTS_FMT_BAI, HTS_IDX_SILENT_FAIL));
  }

  /// Null if the index is unreadable.
  hts_idx_t* get() const { return handle_.get(); }

  Iterator query(int reference, hts_pos_t begin = 0, hts_pos_t end = HTS_POS_MAX) const {
    return Iterator(
        hts_itr_query(get(), reference, std::min(begin, end_ - 1), std::min(end, end_), nullptr));
  }

 private:
  Handle<hts_idx_t, hts_idx_destroy> handle_;
  hts_pos_t end_ = 0;  ///< The end of the positions that the index can hold.
};

/// Whether the index was made for this file. Timestamps prove little once files are copied, but
/// only in the indexed file do the reads with a reference end exactly where the index says.
bool belongs_to(const Index& index, const File& file, const Cancellation& cancellation) {
  uint64_t end = 0;
  for (int reference = hts_idx_nseq(index.get()); end == 0 && reference-- > 0;) {
    const Iterator all = index.query(reference);
    for (int i = 0; all && i < all->n_off; ++i) end = std::max(end, all->off[i].v);
  }
  if (end >> 16 > file.size()) return false;
  std::array<char, 8> next{};
  const size_t size = open_excerpt(file, 0, {{end, UINT64_MAX}})->read_up_to(0, next, cancellation);
  return end != 0 &&
         (size == 0 ? hts_idx_get_n_no_coor(index.get()) == 0 : load<int32_t>(&next[4]) == -1);
}

bool starts_unplaced(const File& file, uint64_t offset, const Cancellation& cancellation) {
  std::array<char, 12> first{};
  open_excerpt(file, 0, {{offset, UINT64_MAX}})->read_up_to(0, first, cancellation);
  return load<int32_t>(&first[8]) < 0;
}

/// Converts `positions` to half-open ranges that count from 0.
std::vector<std::pair<hts_pos_t, hts_pos_t>> ranges_of(const KeySet* positions) {
  if (positions == nullptr || positions->numeric) return {{0, HTS_POS_MAX}};
  const auto from_0 = [](Int128 edge) {
    return static_cast<hts_pos_t>(std::clamp<Int128>(edge - 1, 0, HTS_POS_MAX));
  };
  const std::vector<Int128>& edges = positions->ranges.edges();
  std::vector<std::pair<hts_pos_t, hts_pos_t>> ranges;
  for (size_t i = 0; i <= edges.size(); ++i) {
    if (!positions->ranges.inside_after(i)) continue;
    const hts_pos_t begin = i != 0 ? from_0(edges[i - 1]) : 0;
    ranges.emplace_back(begin,
                        i < edges.size() ? std::max(from_0(edges[i]), begin + 1) : HTS_POS_MAX);
  }
  return ranges;
}

std::vector<BgzfRange> merged(std::vector<BgzfRange> parts) {
  std::sort(parts.begin(), parts.end(),
            [](const auto& a, const auto& b) { return a.begin < b.begin; });
  std::vector<BgzfRange> result;
  for (const BgzfRange& part : parts) {
    // Ranges that share a BGZF block are merged, or the block would be inflated twice.
    if (result.empty() || part.begin >> 16 > result.back().end >> 16) result.push_back(part);
    result.back().end = std::max(result.back().end, part.end);
  }
  return result;
}

}  // namespace

bool has_index(const File& file) {
  return file.stored() != nullptr && file.settled() && find_index(file);
}

std::unique_ptr<const File> excerpt_by_index(const File& file, const BamHeader& header,
                                             const StringSet& names, const KeySet* positions,
                                             const Cancellation& cancellation) {
  const std::optional<std::string> path = find_index(file);
  if (!path) return nullptr;
  const Index index(*path, cancellation);
  if (index.get() == nullptr || hts_idx_nseq(index.get()) != std::ssize(header.references) ||
      !belongs_to(index, file, cancellation))
    return nullptr;

  std::vector<BgzfRange> parts;
  const auto ranges = ranges_of(positions);
  for (size_t reference = 0; reference < header.references.size(); ++reference) {
    if (!names.contains(header.references[reference])) continue;
    // Reads without a position come first, but not all programs put them in the first bin.
    if (positions != nullptr && positions->ranges.contains(0)) {
      const Iterator all = index.query(static_cast<int>(reference));
      if (all && all->n_off != 0 && starts_unplaced(file, all->off[0].u, cancellation))
        return nullptr;
    }
    for (const auto& [begin, end] : ranges) {
      cancellation.check();
      const Iterator found = index.query(static_cast<int>(reference), begin, end);
      if (!found) return nullptr;
      for (int i = 0; i < found->n_off; ++i) parts.push_back({found->off[i].u, found->off[i].v});
    }
  }
  parts = merged(std::move(parts));
  uint64_t bytes = 0;
  for (const BgzfRange& part : parts) bytes += (part.end >> 16) - (part.begin >> 16);
  return 2 * bytes < file.size() ? open_excerpt(file, header.bytes, std::move(parts)) : nullptr;
}

}  // namespace raw_fdw::sam
