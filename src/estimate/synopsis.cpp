#include "estimate/synopsis.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "index/kernels.h"

namespace raw_fdw {
namespace {

/// Carries the version of a synopsis, which has no bytes of its own.
class SynopsisFile final : public File {
 public:
  SynopsisFile(const Table& original, FileVersion version, bool settled)
      : File(original.path, version), settled_(settled) {}

  bool settled() const override { return settled_; }
  void prefetch(uint64_t /*offset*/, uint64_t /*length*/) const override {}

 private:
  size_t read_some(uint64_t /*offset*/, std::span<char> /*into*/) const override {
    throw std::logic_error("a synopsis has no bytes");
  }
  bool unchanged() const override { return true; }

  bool settled_;
};

class GranuleReader final : public ChunkReader {
 public:
  GranuleReader(const Synopsis& synopsis, const File& file, const Table& original,
                const DecoderSettings& settings, const Cancellation& cancellation)
      : ChunkReader(file),
        synopsis_(synopsis),
        original_(original),
        settings_(settings),
        cancellation_(cancellation) {}

  uint64_t span_for(uint64_t /*rows*/, uint64_t /*most_span*/) override {
    return synopsis_.granule_bytes();
  }
  std::optional<uint64_t> guess_start(uint64_t from, uint64_t /*limit*/) override { return from; }
  bool ends_at(uint64_t position) override { return position >= synopsis_.version().size(); }
  ChunkMarks marks_of(const ChunkExtent& chunk) override {
    return {.head = {.hash = synopsis_.granule_id_at(chunk.begin)}, .next = {}};
  }

  ChunkExtent read(const DecodeRequest& request) override {
    const Synopsis::Granule granule = synopsis_.granule_at(request.begin);
    ChunkExtent chunk;
    try {
      open(granule.part);
      prefetch_after(request.begin);
      chunk = decode_granule(granule, request);
    } catch (const Error& error) {
      if (part_file_) part_file_->check_unchanged();
      if (!error.is_about_content()) throw;
      throw unclear_start_error(granule);
    }
    part_file_->check_unchanged();
    chunk.begin = request.begin;
    chunk.end = request.begin + synopsis_.granule_bytes();
    chunk.checksum = mix_hash(chunk.checksum, context_);
    return chunk;
  }

 private:
  static Unsampleable unclear_start_error(const Synopsis::Granule& granule) {
    return Unsampleable("From byte " + std::to_string(granule.begin) + " of " +
                        in_quotes(granule.part.path) +
                        " it is not clear where records start, or one is bad or very long.");
  }

  Decoder& decoder() const { return **decoder_; }

  void open(const Synopsis::Part& part) {
    if (decoder_ && part_file_->path() == part.path) return;
    decoder_.reset();
    part_file_ = original_.open(part.path, part.version, &cancellation_);
    if (part_file_->version() != part.version) throw part_file_->changed_error();
    FileDecoder opened(*original_.reader, *part_file_, part.path != original_.path, settings_,
                       cancellation_);
    starts_ = opened.traits().starts;
    if (starts_ == Reader::Starts::Unknown) {
      throw Unsampleable("The records of " + in_quotes(part.path) +
                         " are nested, and other parts of it could pass for them.");
    }
    context_ = opened.context();
    part_bytes_ = part.bytes;
    if (!first_starts_.contains(&part)) {
      const ChunkExtent head = starts_ == Reader::Starts::Guessed
                                   ? opened->decode({.begin = 0, .limit = 1, .first_line = 1})
                                   : ChunkExtent();
      first_starts_[&part] = head.rows == 0 ? head.end : 0;
    }
    first_start_ = first_starts_[&part];
    decoder_ = std::make_unique<FileDecoder>(std::move(opened));
  }

  /// Prefetches a later granule, since a disk serves scattered reads far faster when many are
  /// queued.
  void prefetch_after(uint64_t offset) {
    constexpr uint64_t kGranulesAhead = 16;
    const uint64_t ahead = offset + kGranulesAhead * synopsis_.granule_bytes();
    if (ahead >= synopsis_.version().size()) return;
    const Synopsis::Granule next = synopsis_.granule_at(ahead);
    if (next.part.path == part_file_->path() && !original_.is_columnar())
      part_file_->prefetch(next.begin, next.end - next.begin);
  }

  /// Returns where the first record at or after `offset` seems to start, or the file's size if no
  /// record follows. Returns nothing if the decoder finds no start far from the end of the file.
  std::optional<uint64_t> record_start_from(uint64_t offset) {
    if (offset == 0 && starts_ != Reader::Starts::Computed) return 0;
    if (offset < first_start_) return first_start_;
    const std::optional<uint64_t> guess =
        offset < part_bytes_ ? decoder().guess_record_start(offset, part_bytes_) : std::nullopt;
    const bool may_be_last =
        starts_ == Reader::Starts::Computed || offset + Synopsis::kMaxGranuleBytes >= part_bytes_;
    return guess ? guess : may_be_last ? std::optional(part_bytes_) : std::nullopt;
  }

  /// Decodes the records that start in `granule`. The guessed start of the first record is accepted
  /// only if decoding ends at the guessed start of the following granule's first record.
  ChunkExtent decode_granule(const Synopsis::Granule& granule, DecodeRequest request) {
    const std::optional<uint64_t> begin = record_start_from(granule.begin);
    if (!begin || (granule.begin != 0 && decoder().is_ambiguous_at(granule.begin)))
      throw unclear_start_error(granule);
    if (*begin >= granule.end) return {};
    request = {.begin = *begin, .limit = granule.end, .targets = request.targets};
    const ChunkExtent chunk = decoder().decode(request);
    uint64_t end = chunk.end;
    if (end < granule.end) {  // Only padding, or a half-written record, may be left.
      const ChunkExtent rest = decoder().decode({.begin = end, .limit = granule.end});
      if (rest.rows != 0) throw unclear_start_error(granule);
      end = rest.end;
    }
    if (starts_ == Reader::Starts::Guessed && end < part_bytes_ &&
        !end_matches_guess(end, record_start_from(granule.end)))
      throw unclear_start_error(granule);
    return chunk;
  }

  /// Whether decoding that stopped at `end` confirms `guess`. The two offsets may differ by bytes
  /// that hold no record, such as comments and blank lines.
  bool end_matches_guess(uint64_t end, std::optional<uint64_t> guess) {
    if (!guess || *guess == end) return guess.has_value();
    const ChunkExtent gap =
        decoder().decode({.begin = std::min(end, *guess), .limit = std::max(end, *guess)});
    return gap.rows == 0 && gap.end >= std::max(end, *guess);
  }

  const Synopsis& synopsis_;
  const Table& original_;
  const DecoderSettings& settings_;
  const Cancellation& cancellation_;
  std::unordered_map<const Synopsis::Part*, uint64_t> first_starts_;
  // The members below describe the file of the granule that was read last.
  std::unique_ptr<const File> part_file_;
  uint64_t part_bytes_ = 0;
  std::unique_ptr<FileDecoder> decoder_;
  Reader::Starts starts_ = Reader::Starts::Guessed;
  /// The end of any header or skipped lines. They may look like records, so no guess is made there.
  uint64_t first_start_ = 0;
  uint64_t context_ = 0;
};

class SynopsisSource final : public ColumnSource {
 public:
  SynopsisSource(const Synopsis& synopsis, std::shared_ptr<const File> file, const Table& original,
                 const DecoderSettings& settings)
      : ColumnSource(std::move(file), {}),
        synopsis_(synopsis),
        original_(original),
        settings_(settings) {}

  const std::string& path_at(uint64_t position) const override {
    return synopsis_.granule_at(position).part.path;
  }

  std::unique_ptr<ChunkReader> make_reader(const Cancellation& cancellation) const override {
    return std::make_unique<GranuleReader>(synopsis_, file(), original_, settings_, cancellation);
  }

  size_t relocate(std::vector<MarkedChunk>& chunks, size_t /*trusted*/,
                  const FileVersion& /*former*/,
                  const Cancellation& /*cancellation*/) const override {
    const uint64_t granule_bytes = synopsis_.granule_bytes();
    std::unordered_map<uint64_t, MarkedChunk> by_id;
    for (const MarkedChunk& chunk : chunks) by_id.emplace(chunk.marks.head.hash, chunk);
    // After a change of seed, the cached granules are scattered over the whole order, where few
    // scans would reach them. So only a prefix is searched.
    const uint64_t reach = std::min(file().size(), 4 * chunks.size() * granule_bytes);
    chunks.clear();
    for (uint64_t position = 0; position < reach; position += granule_bytes) {
      const auto found = by_id.find(synopsis_.granule_id_at(position));
      if (found == by_id.end()) continue;
      ChunkExtent& extent = chunks.emplace_back(found->second).extent;
      extent.begin = position;
      extent.end = position + granule_bytes;
    }
    return 0;
  }

 private:
  const Synopsis& synopsis_;
  const Table& original_;
  DecoderSettings settings_;
};

}  // namespace

Synopsis::Synopsis(const Table& original, std::vector<Part> parts, uint64_t granule_bytes,
                   uint64_t seed)
    : original_(original), parts_(std::move(parts)), granule_bytes_(granule_bytes) {
  constexpr unsigned kNumberBits = 36;
  constexpr double kMostOrderedGranules = 1 << 17;
  uint64_t contents = mix_hash(0, seed);
  bool settled = true;
  for (const Part& part : parts_) {
    granules_before_.push_back(all_granules() + part.granules);
    const uint64_t bytes =
        std::min(part.granules * granule_bytes, part.bytes - part.first_granule * granule_bytes);
    const uint64_t rest = bytes % granule_bytes;
    all_bytes_ += bytes;
    squared_bytes_ += static_cast<double>((bytes - rest) * granule_bytes + rest * rest);
    for (const uint64_t word : {hash_bytes(part.path), part.first_granule, part.granules})
      contents = mix_hash(contents, word);
    contents = part.version.mix_into(contents);
    settled &= original.append_only || part.version.settled();
  }

  // Each granule gets a pseudo-random priority, and the granules are sorted by ascending priority.
  const double share = std::min(1.0, kMostOrderedGranules / static_cast<double>(all_granules()));
  const auto priorities = static_cast<uint64_t>(std::ldexp(share, 64 - kNumberBits));
  const uint64_t salt = hash_bytes({reinterpret_cast<const char*>(&seed), sizeof seed});
  uint64_t number = 0;
  for (const Part& part : parts_) {
    const uint64_t path = path_hash_of(part, original);
    for (uint64_t granule = part.first_granule; granule < part.first_granule + part.granules;
         ++granule, ++number) {
      const uint64_t priority =
          mix_hash(mix_hash(salt, granule_id(path, granule)), 0) >> kNumberBits;
      if (priority < priorities) order_.push_back(priority << kNumberBits | number);
    }
  }
  EntrySorter().sort(order_);
  for (uint64_t& entry : order_) entry &= low_bits(kNumberBits);

  const FileVersion version = FileVersion::of_content(contents, order_.size() * granule_bytes);
  file_ = std::make_shared<SynopsisFile>(original, version, settled);
  table_.id = original.id;
  table_.definition = original.definition;
  table_.path = original.path;
  table_.types = original.types;
  table_.derived = original.derived;
  table_.screen = original.screen;
  table_.virtuals = original.virtuals;
  table_.is_synopsis = true;
}

/// Hashes only the end of the file's path that differs from the table's path, so that a table gives
/// the same sample after its files have moved.
uint64_t Synopsis::path_hash_of(const Part& part, const Table& table) {
  return hash_bytes({std::ranges::mismatch(part.path, table.path).in1, part.path.end()});
}

Synopsis::Granule Synopsis::granule_at(uint64_t offset) const {
  const uint64_t number = order_.at(offset / granule_bytes_);
  const size_t index =
      std::ranges::upper_bound(granules_before_, number) - granules_before_.begin() - 1;
  const Part& part = parts_[index];
  const uint64_t begin = (part.first_granule + number - granules_before_[index]) * granule_bytes_;
  return {part, begin, std::min(begin + granule_bytes_, part.bytes)};
}

uint64_t Synopsis::granule_id_at(uint64_t position) const {
  const Granule granule = granule_at(position);
  return granule_id(path_hash_of(granule.part, table_), granule.begin / granule_bytes_);
}

std::shared_ptr<const ColumnSource> Synopsis::source(const DecoderSettings& settings) const {
  return std::make_shared<SynopsisSource>(*this, file_, original_, settings);
}

}  // namespace raw_fdw
