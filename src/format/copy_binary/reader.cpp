#include "format/copy_binary/reader.h"

#include <cstring>

#include "base/checksum.h"

namespace raw_fdw::copy_binary {
namespace {

int32_t read_int32(const char* bytes) {
  return static_cast<int32_t>(__builtin_bswap32(load<uint32_t>(bytes)));
}

int16_t read_int16(const char* bytes) {
  return static_cast<int16_t>(__builtin_bswap16(load<uint16_t>(bytes)));
}

/// In Layout::field_of, marks a column that has no field and is NULL.
constexpr uint32_t kNoField = UINT32_MAX;

struct Layout {
  std::vector<std::string> names;  ///< By field.
  std::vector<uint32_t> field_of;  ///< By column.
};

/// The outcome of parsing the record at the start of some bytes.
struct Record {
  enum class Kind { Whole, Incomplete, Trailer, WrongCount, BadSize };

  Kind kind;
  size_t size = 0;   ///< For an incomplete record, a lower bound.
  size_t field = 0;  ///< The field at which parsing stopped, if the record is not whole.
};

/// Writes the record's fields to `out`, unless that is null.
Record parse_record(std::string_view bytes, size_t fields, Field* out) {
  if (bytes.size() < 2) return {Record::Kind::Incomplete, 2};
  const int count = read_int16(bytes.data());
  if (count == -1) return {Record::Kind::Trailer, 2};
  if (count != static_cast<int>(fields)) return {Record::Kind::WrongCount};
  size_t size = 2;
  for (size_t field = 0; field < fields; ++field) {
    size += 4;
    if (size > bytes.size()) return {Record::Kind::Incomplete, size, field};
    const int32_t length = read_int32(&bytes[size - 4]);
    if (length < -1) return {Record::Kind::BadSize, size, field};
    const auto used = static_cast<uint32_t>(std::max(length, 0));
    if (out != nullptr) {
      out[field] = {bytes.data() + size, used,
                    length < 0 ? Field::State::Null : Field::State::Text};
    }
    size += used;
    if (size > bytes.size()) return {Record::Kind::Incomplete, size, field};
  }
  return {Record::Kind::Whole, size};
}

class BinaryDecoder final : public Decoder {
 public:
  BinaryDecoder(const Layout& layout, const File& file, const DecoderSettings& settings,
                const Cancellation& cancellation)
      : layout_(layout), file_(file), settings_(settings), cancellation_(cancellation) {}

  /// Returns the first offset from which the rest of a small window parses as records.
  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    constexpr size_t kWindow = 16 << 10;
    bytes_.clear();
    fill(from, kWindow);
    const std::string_view window(bytes_.data(), bytes_.size());
    for (size_t start = 0; start < window.size() / 2 && from + start < limit; ++start) {
      size_t at = start;
      Record record{Record::Kind::Whole};
      while ((record = parse_record(window.substr(at += record.size), fields(), nullptr)).kind ==
             Record::Kind::Whole) {
      }
      if (at != start && (record.kind == Record::Kind::Trailer
                              ? at + 2 == window.size()
                              : record.kind == Record::Kind::Incomplete && record.size < kWindow)) {
        return from + start;
      }
    }
    return std::nullopt;
  }

  ChunkExtent decode(const DecodeRequest& request) override {
    chunk_ = {.begin = request.begin, .end = request.begin};
    checksum_.reset();
    bytes_.clear();
    if (request.map != nullptr) request.map->abandon();
    if (request.begin == 0) take_header();
    for (size_t wanted = kBlockBytes; wanted != 0 && chunk_.end < request.limit;) {
      const bool final = !fill(chunk_.end, wanted);
      wanted = take_records(request, final);
    }
    chunk_.lines = chunk_.rows;
    chunk_.checksum = checksum_.value();
    bytes_.clear_and_trim(2 * kLongRecord);
    return chunk_;
  }

 private:
  size_t fields() const { return layout_.names.size(); }

  /// Reads until bytes_, which starts at `offset`, holds `size` bytes. Returns false if the file
  /// ends first.
  bool fill(uint64_t offset, size_t size) {
    const size_t held = bytes_.size();
    if (held < size) append_from_file(bytes_, file_, offset + held, size - held, cancellation_);
    return bytes_.size() >= size;
  }

  void take(size_t count) {
    checksum_.add({bytes_.data(), count});
    std::memmove(bytes_.data(), bytes_.data() + count, bytes_.size() - count);
    bytes_.resize(bytes_.size() - count);
    chunk_.end += count;
  }

  void take_header() {
    constexpr std::string_view kSignature("PGCOPY\n\377\r\n\0", 11);
    constexpr size_t kFixedBytes = kSignature.size() + 8;
    const auto refuse = [this](const char* message) {
      return Error(sqlstate::kBadCopyFileFormat, message)
          .with_hint("Format binary is for files that COPY has written so.")
          .with_context("file " + in_quotes(file_.path()));
    };
    if (!fill(0, kFixedBytes) || kSignature != std::string_view(bytes_.data(), kSignature.size())) {
      throw refuse("COPY file signature not recognized");
    }
    if (read_int32(&bytes_[kSignature.size()]) >> 16 != 0) {
      throw refuse("unrecognized critical flags in COPY file header");
    }
    const auto extension = static_cast<uint32_t>(read_int32(&bytes_[kFixedBytes - 4]));
    if (extension > settings_.max_record_size || !fill(0, kFixedBytes + extension)) {
      throw refuse("invalid COPY file header (wrong length)");
    }
    take(kFixedBytes + extension);
  }

  /// Converts the whole records in bytes_. Returns how many bytes are needed to go on, or 0 if the
  /// chunk ends.
  size_t take_records(const DecodeRequest& request, bool final) {
    const std::string_view block(bytes_.data(), bytes_.size());
    const auto longest = [&](size_t at) {
      const bool certain = request.first_line && chunk_.end + at == chunk_.begin;
      return certain ? settings_.max_record_size : std::min(settings_.max_record_size, kLongRecord);
    };
    size_t at = 0;
    size_t rows = 0;
    Record record{Record::Kind::Whole};
    for (; chunk_.end + at < request.limit && chunk_.rows + rows < request.max_rows; ++rows) {
      fields_.resize((rows + 1) * fields());
      record = parse_record(block.substr(at), fields(), fields_.data() + rows * fields());
      if (record.kind != Record::Kind::Whole || record.size > longest(at)) break;
      at += std::exchange(record.size, 0);
    }
    for (const ColumnTarget& target : request.targets) {
      if (layout_.field_of[target.column] == kNoField) {
        target.builder->append_nulls(rows);
        continue;
      }
      column_.resize(rows);
      for (size_t row = 0; row < rows; ++row) {
        column_[row] = fields_[row * fields() + layout_.field_of[target.column]];
      }
      target.builder->append(column_);
    }
    chunk_.rows += rows;
    take(at);

    const bool too_long = record.size > longest(0);
    if (record.kind == Record::Kind::Whole && !too_long) return 0;
    if (final && bytes_.empty()) return 0;  // COPY does not insist on the trailer.
    if (record.kind == Record::Kind::Incomplete && !final && !too_long) {
      return std::max({kBlockBytes, record.size, std::min(2 * bytes_.size(), longest(0))});
    }
    if (record.kind == Record::Kind::Trailer && file_.ends_at(chunk_.end + 2, cancellation_)) {
      take(2);
      return 0;
    }
    if (chunk_.end != chunk_.begin) return 0;
    throw fault(record, too_long && !final, request.first_line.value_or(0));
  }

  Error fault(const Record& record, bool too_long, uint64_t line) const {
    const bool in_field =
        record.kind != Record::Kind::Trailer && record.kind != Record::Kind::WrongCount;
    const std::string place = describe_location(
        file_.path(), line, in_field && record.field < fields() ? layout_.names[record.field] : "");
    if (too_long || record.kind == Record::Kind::Whole) {
      return Error(sqlstate::kProgramLimitExceeded, kRecordTooLong)
          .with_hint("Check that the file is intact, or raise raw_fdw.max_record_size.")
          .with_context(place);
    }
    std::string message = "unexpected EOF in COPY data";
    if (record.kind == Record::Kind::Trailer) message = "received copy data after EOF marker";
    if (record.kind == Record::Kind::BadSize) message = "invalid field size";
    if (record.kind == Record::Kind::WrongCount) {
      message = "row field count is " + std::to_string(read_int16(bytes_.data())) + ", expected " +
                std::to_string(fields());
    }
    return Error(sqlstate::kBadCopyFileFormat, message)
        .with_hint("Check the table's columns, and that the file is complete.")
        .with_context(place);
  }

  const Layout& layout_;
  const File& file_;
  DecoderSettings settings_;
  const Cancellation& cancellation_;
  ChunkExtent chunk_;
  Checksum checksum_;
  Buffer<char> bytes_;    ///< The bytes that follow the part of the chunk read so far.
  Buffer<Field> fields_;  ///< The fields of one record after another.
  Buffer<Field> column_;
};

class BinaryReader final : public Reader {
 public:
  explicit BinaryReader(Layout layout) : layout_(std::move(layout)) {}

  Traits traits() const override { return {.maps_rows = false}; }

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<BinaryDecoder>(layout_, file, settings, cancellation);
  }

 private:
  Layout layout_;
};

}  // namespace

std::unique_ptr<Reader> make_reader(std::vector<ColumnSpec> columns) {
  Layout layout;
  for (ColumnSpec& column : columns) {
    layout.field_of.push_back(column.has_field ? layout.names.size() : kNoField);
    if (column.has_field) layout.names.push_back(std::move(column.name));
  }
  return std::make_unique<BinaryReader>(std::move(layout));
}

std::unique_ptr<Reader> make_table_reader(RecordLayout layout) {
  csv::Layout& table = layout.copy_layout;
  if (table.listed.empty()) {
    std::vector<ColumnSpec> columns;
    columns.reserve(table.fields.size());
    for (csv::FieldSpec& column : table.fields)
      columns.push_back({std::move(column.name), column.has_field});
    return make_reader(std::move(columns));
  }
  Layout listed;
  for (csv::FieldSpec& field : table.listed) listed.names.push_back(std::move(field.name));
  for (const csv::FieldSpec& column : table.fields)
    listed.field_of.push_back(column.listed_as.value_or(kNoField));
  return std::make_unique<BinaryReader>(std::move(listed));
}

}  // namespace raw_fdw::copy_binary
