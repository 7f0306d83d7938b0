#include "format/records/field_guess.h"

#include <algorithm>

namespace raw_fdw {
namespace {

void observe_padded(TypeGuess& guess, std::string text) {
  const size_t size = text.size();
  guess.observe(std::string_view(text.append(kPadding, '\0')).substr(0, size));
}

bool is_number_kind(TypeKind kind) { return kind >= TypeKind::Int2 && kind <= TypeKind::Numeric; }

}  // namespace

void FieldGuess::observe(std::string_view text, const GivenSpellings& given) {
  if (std::ranges::find(given.nulls, text) != given.nulls.end()) {
    has_null_word_ = true;
    return;
  }
  observe_padded(usual_, std::string(text));
  const auto observe_as = [text](TypeGuess& guess, const std::optional<Spelling>& spelling,
                                 TypeKind kind) {
    if (!spelling || guess.is_certainly_text()) return;
    std::string respelt;
    if (!spelling->respell(text, kind, respelt)) return guess.rule_out_all();
    observe_padded(guess, std::move(respelt));
  };
  observe_as(number_, given.numbers, TypeKind::Numeric);
  observe_as(date_, given.dates, TypeKind::Date);
  observe_as(timestamp_, given.timestamps,
             timestamp_kind_of(given.timestamps.value_or(Spelling())));
}

void FieldGuess::describe(InferredColumn& column, const GivenSpellings& given) const {
  const TypeKind usual = usual_.kind();
  if (date_.kind() != TypeKind::Text) {
    column.kind = TypeKind::Date;
  } else if (timestamp_.kind() != TypeKind::Text) {
    column.kind = timestamp_kind_of(given.timestamps.value());
  } else if (given.numbers && (is_number_kind(number_.kind()) || is_number_kind(usual))) {
    column.kind = is_number_kind(number_.kind()) ? number_.kind() : TypeKind::Text;
  } else {
    column.kind = usual;
    if (usual == TypeKind::Date && given.dates) column.options.add("date_format", "");
    if ((usual == TypeKind::Timestamp || usual == TypeKind::TimestampTz) && given.timestamps)
      column.options.add("timestamp_format", "");
  }
}

}  // namespace raw_fdw
