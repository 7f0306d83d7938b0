#include "column/dictionary.h"

#include <algorithm>
#include <array>
#include <bit>

#include "base/checksum.h"

namespace raw_fdw {
namespace {

constexpr size_t kMaxEntries = 8192;
constexpr size_t kInlineBytes = 16;

/// Encoding is abandoned if the first kTrialRows have more than kTrialEntries distinct strings.
constexpr size_t kTrialRows = 1024;
constexpr size_t kTrialEntries = 960;

/// Probing this far means that the strings were chosen to collide. Encoding is then abandoned.
constexpr size_t kMaxProbes = 128;

/// For each length, the masks that keep only a short string's bytes in its two words.
constexpr auto kMasks = [] {
  std::array<std::array<uint64_t, 2>, kInlineBytes + 1> masks{};
  const auto bytes = [](size_t count) { return count >= 8 ? ~uint64_t{0} : low_bits(8 * count); };
  for (size_t size = 0; size <= kInlineBytes; ++size) {
    masks[size] = {bytes(size), bytes(size > 8 ? size - 8 : 0)};
  }
  return masks;
}();

constexpr size_t most_entries_for(size_t rows) { return std::min(kMaxEntries, rows / 2); }

}  // namespace

inline DictionaryEncoder::Fingerprint DictionaryEncoder::fingerprint(std::string_view text) {
  const auto size = static_cast<uint32_t>(text.size());
  if (size > kInlineBytes) return {hash_bytes(text), 0, size};
  return {load<uint64_t>(text.data()) & kMasks[size][0],
          load<uint64_t>(text.data() + 8) & kMasks[size][1], size};
}

bool DictionaryEncoder::is_worthwhile(size_t entries, size_t rows) {
  return entries <= most_entries_for(rows);
}

bool DictionaryEncoder::encode(const StringBuffer& strings) {
  return encode(strings, most_entries_for(strings.size()), kTrialEntries);
}

bool DictionaryEncoder::encode_coded(const StringBuffer& entries, std::span<const uint16_t> codes) {
  if (!encode(entries, entries.size(), SIZE_MAX)) return false;
  if (entries_.size() == entries.size()) {
    codes_.clear();
    codes_.append(codes.data(), codes.size());
    return true;
  }
  const Buffer<uint16_t> code_of_entry = std::exchange(codes_, {});
  for (const uint16_t entry : codes) codes_.push_back(code_of_entry[entry]);
  return true;
}

bool DictionaryEncoder::encode(const StringBuffer& strings, size_t max_entries,
                               size_t trial_entries) {
  const size_t rows = strings.size();
  const size_t slot_count = std::bit_ceil(4 * max_entries + 2);
  const int shift = 64 - std::countr_zero(slot_count);
  slots_.resize(slot_count);
  std::fill(slots_.begin(), slots_.end(), 0);
  fingerprints_.clear();
  first_rows_.clear();
  codes_.resize(rows);

  const StringList list = strings.list();
  for (size_t row = 0; row < rows; ++row) {
    const std::string_view text = list[row];
    const Fingerprint print = fingerprint(text);
    size_t slot = (print.head + print.tail * 0xD6E8FEB86659FD93) * 0x9E3779B97F4A7C15 >> shift;
    for (size_t probes = 0; slots_[slot] != 0; slot = (slot + 1) & (slot_count - 1)) {
      const size_t code = slots_[slot] - 1;
      const Fingerprint& other = fingerprints_[code];
      if (print.head == other.head && print.tail == other.tail && print.size == other.size &&
          (print.size <= kInlineBytes || text == list[first_rows_[code]])) {
        break;
      }
      if (++probes == kMaxProbes) return false;
    }
    if (slots_[slot] == 0) {
      const size_t count = fingerprints_.size();
      if (count == max_entries || (count == trial_entries && row < kTrialRows)) return false;
      first_rows_.push_back(static_cast<uint32_t>(row));
      fingerprints_.push_back(print);
      slots_[slot] = static_cast<uint16_t>(count + 1);
    }
    codes_[row] = static_cast<uint16_t>(slots_[slot] - 1);
  }
  for (const uint32_t row : first_rows_) entries_.push_back(list[row]);
  return true;
}

}  // namespace raw_fdw
