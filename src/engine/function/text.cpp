#include "engine/function/text.h"

#include "engine/function/characters.h"
#include "engine/function/md5.h"
#include "engine/function/string_runs.h"

namespace raw_fdw {
namespace of_text {
namespace {

using Text = std::string_view;
using MaybeText = std::optional<Text>;

Characters characters(const KernelCall& call) { return {call.step.a == 1}; }

char* put(char* out, Text text) { return out + text.copy(out, text.size()); }

int64_t octet_length(Text text) { return std::ssize(text); }

void length_kernel(KernelCall& call) {
  by_row<octet_length>(call);
  if (!characters(call).utf8) return;
  const auto find = [&](Text bytes) { return find_non_ascii(bytes, call.simd); };
  for_each_run(call, [&](const StringRun& run) {
    for_each_hit(call, run, find, [&](size_t row, size_t ascii) {
      call.out.keys[row] =
          ascii + characters(call).count(call.inputs[0]->string(row).substr(ascii));
    });
  });
}

Text substring_from(KernelCall& call, Text text, int64_t start) {
  return text.substr(characters(call).size_of_first(text, std::max<int64_t>(start, 1) - 1));
}

/// A negative count is that of the characters to leave out.
Text left(KernelCall& call, Text text, int64_t count) {
  return text.substr(0, count >= 0 ? characters(call).size_of_first(text, count)
                                   : text.size() - characters(call).size_of_last(text, -count));
}

MaybeText right(KernelCall& call, Text text, int64_t count) {
  if (count == INT32_MIN) return std::nullopt;  // PostgreSQL's negation of it overflows.
  return text.substr(count >= 0 ? text.size() - characters(call).size_of_last(text, count)
                                : characters(call).size_of_first(text, -count));
}

MaybeText substring(KernelCall& call, Text text, int64_t start, int64_t count) {
  if (count < 0) return std::nullopt;
  // The positions before the first character count too.
  return left(call, substring_from(call, text, start),
              std::max<int64_t>(count + std::min<int64_t>(start - 1, 0), 0));
}

/// The cast to varchar(n). An implicit one may cut off only spaces.
MaybeText limit_length(KernelCall& call, Text text, int64_t modifier, int64_t is_explicit) {
  constexpr int64_t kModifierBase = 4;
  const Text kept = modifier < kModifierBase ? text : left(call, text, modifier - kModifierBase);
  if (is_explicit == 0 && text.find_first_not_of(' ', kept.size()) != kNotFound)
    return std::nullopt;
  return kept;
}

bool starts_with(Text text, Text prefix) { return text.starts_with(prefix); }

int64_t position(KernelCall& call, Text text, Text needle) {
  const size_t offset = find_text(text, needle, call.simd);
  return offset == kNotFound ? 0 : characters(call).count(text.substr(0, offset)) + 1;
}

/// Removes the first field from `rest`, with its separator. `rest` is absent after the last field.
Text take_field(const KernelCall& call, MaybeText& rest, Text separator) {
  const Text text = rest.value_or("");
  const size_t size = separator.empty() ? kNotFound : find_text(text, separator, call.simd);
  rest = size == kNotFound ? MaybeText() : text.substr(size + separator.size());
  return text.substr(0, size);
}

int64_t count_fields(const KernelCall& call, Text text, Text separator) {
  int64_t count = 0;
  for (MaybeText rest = text; rest; ++count) take_field(call, rest, separator);
  return count;
}

MaybeText split_part(KernelCall& call, Text text, Text separator, int64_t number) {
  if (number == 0) return std::nullopt;
  // Separators can overlap, so the fields are always found from the start.
  if (number < 0) number += count_fields(call, text, separator) + 1;
  for (MaybeText rest = text; rest && number > 0;) {
    const Text field = take_field(call, rest, separator);
    if (--number == 0) return field;
  }
  return "";
}

MaybeText replace(KernelCall& call, Text text, Text from, Text to) {
  const size_t count = count_fields(call, text, from) - 1;
  if (count == 0) return text;
  char* const start = call.allocate(text.size() - count * from.size() + count * to.size());
  if (start == nullptr) return std::nullopt;
  MaybeText rest = text;
  char* end = put(start, take_field(call, rest, from));
  while (rest) end = put(put(end, to), take_field(call, rest, from));
  return Text(start, end);
}

enum Sides { kLeft = 1, kRight = 2, kBoth = 3 };

template <Sides Which>
MaybeText trim(KernelCall& call, Text text, Text set) {
  constexpr size_t kMostSteps = 1 << 24;
  constexpr size_t kFewSteps = 1 << 12;
  if (text.size() * set.size() > kMostSteps) return std::nullopt;
  if (text.size() * set.size() > kFewSteps) call.cancellation.check();
  while ((Which & kLeft) != 0 && !text.empty()) {
    const Text first = left(call, text, 1);
    if (set.find(first) == kNotFound) break;
    text.remove_prefix(first.size());
  }
  while ((Which & kRight) != 0 && !text.empty()) {
    const size_t size = characters(call).size_of_last(text, 1);
    if (set.find(text.substr(text.size() - size)) == kNotFound) break;
    text.remove_suffix(size);
  }
  return text;
}

template <Sides Which>
Text trim_spaces(Text text) {
  while ((Which & kLeft) != 0 && text.starts_with(' ')) text.remove_prefix(1);
  while ((Which & kRight) != 0 && text.ends_with(' ')) text.remove_suffix(1);
  return text;
}

template <Sides Which>
MaybeText pad(KernelCall& call, Text text, int64_t length, Text filler) {
  text = left(call, text, std::max<int64_t>(length, 0));
  const int64_t missing = length - static_cast<int64_t>(characters(call).count(text));
  const size_t filler_length = characters(call).count(filler);
  if (missing <= 0 || filler_length == 0) return text;
  const size_t copies = missing / filler_length;
  const Text remainder = left(call, filler, missing % filler_length);
  char* const start = call.allocate(text.size() + copies * filler.size() + remainder.size());
  if (start == nullptr) return std::nullopt;
  char* end = Which == kRight ? put(start, text) : start;
  for (size_t i = 0; i < copies; ++i) end = put(end, filler);
  end = put(end, remainder);
  return Text(start, Which == kLeft ? put(end, text) : end);
}

MaybeText md5_in_hexadecimal(KernelCall& call, Text text) {
  constexpr Text kDigits = "0123456789abcdef";
  std::array<char, 32> digits{};
  char* out = digits.data();
  for (const uint8_t byte : md5(text)) {
    *out++ = kDigits[byte >> 4];
    *out++ = kDigits[byte & 15];
  }
  return keep(call, {digits.data(), digits.size()});
}

constexpr NamedKernel kKernels[] = {
    {"textoctetlen", by_row<octet_length>},
    {"textlen", length_kernel, NamedKernel::kCharacters},
    {"text_substr", by_row<substring>, NamedKernel::kCharacters},
    {"text_substr_no_len", by_row<substring_from>, NamedKernel::kCharacters},
    {"text_left", by_row<left>, NamedKernel::kCharacters},
    {"text_right", by_row<right>, NamedKernel::kCharacters},
    {"varchar", by_row<limit_length>, NamedKernel::kCharacters},
    {"text_starts_with", by_row<starts_with>, NamedKernel::kSearch},
    {"textpos", by_row<position>, NamedKernel::kSearch},
    {"split_part", by_row<split_part>, NamedKernel::kSearch},
    {"replace_text", by_row<replace>, NamedKernel::kSearch},
    {"ltrim", by_row<trim<kLeft>>, NamedKernel::kCharacters},
    {"rtrim", by_row<trim<kRight>>, NamedKernel::kCharacters},
    {"btrim", by_row<trim<kBoth>>, NamedKernel::kCharacters},
    {"ltrim1", by_row<trim_spaces<kLeft>>},
    {"rtrim1", by_row<trim_spaces<kRight>>},
    {"btrim1", by_row<trim_spaces<kBoth>>},
    {"lpad", by_row<pad<kLeft>>, NamedKernel::kCharacters},
    {"rpad", by_row<pad<kRight>>, NamedKernel::kCharacters},
    {"textcat", concatenate_kernel},
    {"md5_text", by_row<md5_in_hexadecimal>},
};

}  // namespace
}  // namespace of_text

std::span<const NamedKernel> text_kernels() { return of_text::kKernels; }

void concatenate_kernel(KernelCall& call) {
  call.map_rows([&](size_t row) -> std::optional<std::string_view> {
    size_t size = 0;
    for (const Vector* input : call.inputs) size += input->string(row).size();
    char* const start = call.allocate(size);
    if (start == nullptr) return std::nullopt;
    char* end = start;
    for (const Vector* input : call.inputs) end = of_text::put(end, input->string(row));
    return std::string_view(start, end);
  });
}

}  // namespace raw_fdw
