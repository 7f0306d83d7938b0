#include "format/parquet/page.h"

#include <algorithm>
#include <array>
#include <bit>

#include "format/parquet/thrift.h"

namespace raw_fdw::parquet {
namespace {

/// The deprecated encoding BIT_PACKED starts at the highest bit of each byte. Appends its levels
/// to `out` as one packed run of the RLE encoding. `out` must have room, so that it does not move.
std::string_view repack_levels(std::string_view bytes, uint64_t count, uint32_t width,
                               Buffer<char>& out, const Cancellation& cancellation) {
  const size_t start = out.size();
  uint64_t header = (count + 7) / 8 * 2 + 1;
  for (; header >= 0x80; header >>= 7) out.push_back(static_cast<char>(header | 0x80));
  out.push_back(static_cast<char>(header));
  auto* packed = reinterpret_cast<uint8_t*>(out.extend(bytes.size()));
  std::fill_n(packed, bytes.size(), 0);
  for (uint64_t from = 0; from < count * width; ++from) {
    cancellation.check_at(from);
    const uint64_t to = from / width * width + (width - 1 - from % width);
    packed[to / 8] |= (bytes[from / 8] >> (7 - from % 8) & 1) << to % 8;
  }
  return {out.data() + start, out.size() - start};
}

/// Takes the levels of a page of the first version off the front of its values.
RleDecoder take_levels(Page& page, Encoding encoding, uint32_t max_level,
                       const Cancellation& cancellation) {
  const uint32_t width = std::bit_width(max_level);
  if (width == 0) return {};
  if (encoding == Encoding::Rle) return {take_plain_string(page.values), width};
  if (encoding != Encoding::BitPacked) throw damaged("A page's levels have a wrong encoding.");
  constexpr size_t kRunHeaderBytes = 16;
  if (page.repacked_levels.empty())
    page.repacked_levels.reserve(page.values.size() + kRunHeaderBytes);
  const std::string_view bytes = take_bytes(page.values, (uint64_t{page.entries} * width + 7) / 8);
  return {repack_levels(bytes, page.entries, width, page.repacked_levels, cancellation), width};
}

uint32_t count_rows(RleDecoder repetitions, uint32_t entries, const Cancellation& cancellation) {
  std::array<uint32_t, kBatchEntries> buffer;
  uint32_t rows = 0;
  for (size_t count = 0; entries != 0; entries -= count) {
    cancellation.check();
    count = std::min<size_t>(entries, buffer.size());
    const std::span<uint32_t> levels = std::span(buffer).first(count);
    repetitions.read(levels);
    rows += std::ranges::count(levels, 0);
  }
  return rows;
}

void index_dictionary(Page& page, const Leaf& leaf) {
  if (page.encoding != Encoding::Plain && page.encoding != Encoding::PlainDictionary)
    throw unsupported("an unknown encoding of dictionaries");
  if (uint64_t{page.entries} * (leaf.width != 0 ? leaf.width : 4) > page.values.size())
    throw damaged("A dictionary has fewer values than it states.");
  page.strings.resize(leaf.width == 0 ? page.entries : 0);
  std::string_view rest = page.values;
  for (std::string_view& value : page.strings) value = take_plain_string(rest);
  page.dictionary = {page.entries, page.values.data(), leaf.width, page.strings.data()};
}

}  // namespace

void Page::unpack(const PageHeader& header, Buffer<char>& stored, const Leaf& column, Codec codec,
                  PageInflater& inflater, const Cancellation& cancellation) {
  std::string_view body(stored.data(), stored.size());
  body.remove_prefix(header.header_bytes);
  body = take_bytes(body, header.stored_bytes);
  if (header.crc && *header.crc != page_crc(body))
    throw damaged("A page's checksum does not match.");
  if (!header.is_compressed) codec = Codec::None;
  const uint64_t level_bytes = uint64_t{header.repetition_bytes} + header.definition_bytes;
  if (level_bytes > std::min(header.stored_bytes, header.inflated_bytes) ||
      header.inflated_bytes > most_inflated_bytes(codec, header.stored_bytes))
    throw damaged("A page states impossible sizes.");

  if (codec == Codec::None) {
    std::swap(bytes, stored);
    values = body;
  } else {
    bytes.resize(header.inflated_bytes);
    std::copy_n(body.data(), level_bytes, bytes.data());
    inflater.inflate(codec, body.substr(level_bytes), std::span(bytes).subspan(level_bytes));
    values = {bytes.data(), bytes.size()};
  }
  encoding = header.encoding;
  entries = header.entries;
  leaf = &column;
  is_dictionary = header.type == PageHeader::Type::Dictionary;
  if (is_dictionary) return index_dictionary(*this, column);

  if (header.type == PageHeader::Type::DataV2) {
    const auto levels = [this](uint32_t size, uint32_t max_level) {
      return RleDecoder(take_bytes(values, size), std::bit_width(max_level));
    };
    repetitions = levels(header.repetition_bytes, column.max_repetition);
    definitions = levels(header.definition_bytes, column.max_definition);
  } else {
    repetitions =
        take_levels(*this, header.repetition_encoding, column.max_repetition, cancellation);
    definitions =
        take_levels(*this, header.definition_encoding, column.max_definition, cancellation);
  }
  rows = column.max_repetition != 0 ? count_rows(repetitions, entries, cancellation) : entries;
}

}  // namespace raw_fdw::parquet
