#include "engine/function/case_map.h"

#include "engine/function/string_runs.h"

namespace raw_fdw {

void CaseMap::set(char32_t code, std::optional<std::string_view> mapped) {
  if (code >= indexes_.size()) indexes_.resize(code + 1);
  indexes_[code] = mappings_.size();
  Mapping& mapping = mappings_.emplace_back();
  if (mapped && mapped->size() <= mapping.bytes.size()) {
    mapping.size = mapped->copy(mapping.bytes.data(), mapped->size());
  }
}

/// Returns null for a character that stays as it is.
inline const CaseMap::Mapping* CaseMap::find(char32_t code) const {
  if (code >= indexes_.size()) return code < end_ ? nullptr : mappings_.data();
  return indexes_[code] == 0 ? nullptr : &mappings_[indexes_[code]];
}

bool CaseMap::apply(std::string_view text, Buffer<char>& out) const {
  constexpr size_t kPieceBytes = 256;
  while (!text.empty()) {
    // Room is made for a piece at a time. Each character then stores a whole Mapping.
    out.reserve(out.size() + kPieceBytes + sizeof(Mapping));
    char* to = out.end();
    for (const char* full = to + kPieceBytes; to < full && !text.empty();) {
      const char* from = text.data();
      const Mapping* mapping = find(characters_.take(text));
      if (mapping == nullptr) {
        do *to++ = *from++;
        while (from != text.data());
      } else if (mapping->size != Mapping::kUnknown) {
        store(to, *mapping);
        to += mapping->size;
      } else {
        return false;
      }
    }
    out.resize(to - out.data());
  }
  return true;
}

std::optional<char32_t> CaseMap::single(char32_t code) const {
  const Mapping* mapping = find(code);
  if (mapping == nullptr) return code;
  if (mapping->size == Mapping::kUnknown || mapping->size == 0) return std::nullopt;
  std::string_view rest(mapping->bytes.data(), mapping->size);
  const char32_t first = characters_.take(rest);
  return rest.empty() ? std::optional(first) : std::nullopt;
}

std::optional<char> CaseMap::flipped_ascii() const {
  const char32_t first = find('A') != nullptr ? 'A' : 'a';
  for (char32_t code = 1; code < 128; ++code) {
    if (single(code) != (code - first < 26 ? code ^ 0x20 : code)) return std::nullopt;
  }
  return static_cast<char>(first);
}

void change_case_kernel(KernelCall& call) {
  struct State {
    explicit State(const CaseMap& map) : flipped(map.flipped_ascii()) {}
    std::optional<char> flipped;
    Buffer<char> text;
  };
  const auto& map = *static_cast<const CaseMap*>(call.step.data.get());
  auto& state = call.state<State>(map);
  Vector& out = call.out;
  const auto by_character = [&](size_t row, size_t /*offset*/) {
    state.text.clear();
    const bool is_known = map.apply(call.inputs[0]->string(row), state.text);
    const std::string_view mapped(state.text.data(), state.text.size());
    if (is_known && mapped.size() == out.strings[row].size() && !mapped.empty()) {
      // The string is this kernel's own, and so its neighbours stay in one run with it.
      mapped.copy(const_cast<char*>(out.strings[row].data()), mapped.size());
    } else if (const auto kept = is_known ? keep(call, mapped) : std::nullopt) {
      out.strings[row] = *kept;
    } else {
      out.mark_undecided(row);
    }
  };

  std::fill(out.keys.begin(), out.keys.end(), 0);
  for_each_run(call, [&](const StringRun& run) {
    char* bytes = state.flipped ? call.allocate(run.bytes.size()) : nullptr;
    if (bytes == nullptr) {
      return for_each_hit(
          call, run, [](std::string_view) -> size_t { return 0; }, by_character);
    }
    flip_ascii_case(run.bytes, *state.flipped, bytes, call.simd);
    for (size_t row = run.first_row; row < run.end_row; ++row) {
      out.strings[row] = {bytes, size_in_run(call, row)};
      bytes += out.strings[row].size();
    }
    const auto find = [&](std::string_view rest) { return find_non_ascii(rest, call.simd); };
    for_each_hit(call, run, find, by_character);
  });
  state.text.recycle();
}

}  // namespace raw_fdw
