#include "io/workbook/shared_strings.h"

namespace raw_fdw {

std::optional<std::string_view> SharedStrings::find(uint32_t number,
                                                    const Cancellation& cancellation) {
  while (number >= ends_.size()) {
    if (!parse_piece(cancellation)) return std::nullopt;
  }
  const uint32_t begin = number == 0 ? 0 : ends_[number - 1];
  return std::string_view(characters_.data() + begin, ends_[number] - begin);
}

void SharedStrings::open(std::string_view name, const Attributes& /*attributes*/) {
  if (name == "t") collect_text(string_);
}

void SharedStrings::close(std::string_view name) {
  constexpr size_t kMaxBytes = 256 << 20;
  if (name != "si") return;
  undo_xml_escapes(string_);
  if (characters_.size() + string_.size() + ends_.size() * sizeof(uint32_t) > kMaxBytes) {
    throw Error(sqlstate::kProgramLimitExceeded,
                "shared strings in " + in_quotes(path_) + " take more than 256 MB")
        .with_hint("Save the sheet as CSV.");
  }
  characters_.append(string_.data(), string_.size());
  ends_.push_back(characters_.size());
  string_.clear();
}

}  // namespace raw_fdw
