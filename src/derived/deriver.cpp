#include "derived/deriver.h"

#include <algorithm>
#include <array>
#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "derived/document.h"
#include "derived/jsonb.h"

namespace raw_fdw {
namespace {

/// Computes one derived column. It spells each value as text, for the builder's parsers.
class DerivedValues {
 public:
  explicit DerivedValues(const DerivedTarget& target)
      : derivation_(*target.derivation), builder_(*target.builder) {
    // The operand is in the database's encoding, and has no escape beyond ASCII.
    if (derivation_.result == Result::Contains)
      wanted_ = operand_.parse(derivation_.operands.at(0), TypeKind::Other, Charset::SingleByte);
    bytes_.reserve(0);
  }

  void add_deferred() { fields_.push_back({nullptr, 0, Field::State::Unchecked}); }

  /// `root` is null if the source is NULL.
  void add(const DocumentNode* root, size_t source_bytes) {
    const size_t begin = bytes_.size();
    // A number such as 1e999 must not make a chunk many times as large as its source.
    most_bytes_ = begin + 2 * source_bytes + 64;
    const Field::State state =
        spell(root != nullptr ? jsonb::follow(*root, derivation_.path) : nullptr);
    if (state != Field::State::Text) bytes_.resize(begin);
    fields_.push_back({nullptr, static_cast<uint32_t>(bytes_.size() - begin), state});
  }

  void flush() {
    const char* next = bytes_.data();
    for (Field& field : fields_) field.data = std::exchange(next, next + field.size);
    if (!fields_.empty()) builder_.append(fields_);
    fields_.clear();
    bytes_.clear();
  }

 private:
  using Kind = DocumentNode::Kind;
  using Result = Derivation::Result;
  using State = Field::State;

  State put(std::string_view text) {
    bytes_.append(text.data(), text.size());
    return State::Text;
  }
  State put_truth(bool truth) { return put(truth ? "t" : "f"); }
  State put_printed(const DocumentNode& value) {
    return jsonb::print(value, bytes_, most_bytes_) ? State::Text : State::Unchecked;
  }

  State spell(const DocumentNode* found) {
    if (!derivation_.is_strict())
      return put_truth((found == nullptr) == (derivation_.result == Result::IsNull));
    if (found == nullptr) return State::Null;
    const DocumentNode& value = *found;
    switch (derivation_.result) {
      case Result::Text:
        if (value.kind == Kind::Null) return State::Null;
        return value.kind == Kind::String ? put(value.text()) : put_printed(value);
      case Result::Scalar:
        return value.kind == (derivation_.kind == TypeKind::Boolean ? Kind::Boolean : Kind::Number)
                   ? put_printed(value)
                   : State::Unchecked;
      case Result::TypeName: {
        constexpr std::array kNames = {"null", "boolean", "number", "string", "array", "object"};
        return put(kNames.at(static_cast<size_t>(value.kind)));
      }
      case Result::LengthUnlessEmpty:
        if (value.size == 0) return State::Null;
        [[fallthrough]];
      case Result::Length:
        return value.kind == Kind::Array ? put(std::to_string(value.size)) : State::Unchecked;
      case Result::Contains: {
        const auto holds = wanted_ != nullptr ? jsonb::contains(value, *wanted_) : std::nullopt;
        return holds ? put_truth(*holds) : State::Unchecked;
      }
      default: return put_truth(has_names(value));
    }
  }

  bool has_names(const DocumentNode& value) {
    const std::vector<std::string>& operands = derivation_.operands;
    bool has_others = false;
    found_.clear();
    jsonb::for_each_name(value, [&](std::string_view name) {
      const auto operand = std::lower_bound(operands.begin(), operands.end(), name);
      if (operand != operands.end() && *operand == name) return found_.push_back(&*operand);
      has_others = true;
    });
    if (derivation_.result == Result::HasOnly) return !has_others;
    if (derivation_.result == Result::HasAny) return !found_.empty();
    std::ranges::sort(found_);
    return std::unique(found_.begin(), found_.end()) - found_.begin() == std::ssize(operands);
  }

  const Derivation& derivation_;
  SegmentBuilder& builder_;
  Document operand_;
  const DocumentNode* wanted_ = nullptr;
  std::vector<const std::string*> found_;
  size_t most_bytes_ = 0;
  Buffer<Field> fields_;
  Buffer<char> bytes_;
};

}  // namespace

void derive_columns(const Segment& source, Charset charset, std::span<const RowIndex> rows,
                    std::span<const DerivedTarget> targets, const Cancellation& cancellation) {
  constexpr size_t kRowsPerFlush = 128;
  constexpr size_t kBytesPerFlush = 64 << 10;
  const TypeKind elements = targets.front().derivation->elements;
  std::deque<DerivedValues> columns(targets.begin(), targets.end());
  Document document;
  while (!rows.empty()) {
    size_t count = 0;
    for (size_t bytes = 0;
         count < std::min(rows.size(), kRowsPerFlush) && bytes < kBytesPerFlush;) {
      const RowIndex row = rows[count++];
      const bool is_null = source.is_null(row);
      const std::string_view text = is_null ? std::string_view() : source.deferred_text(row);
      const DocumentNode* root = is_null ? nullptr : document.parse(text, elements, charset);
      for (DerivedValues& column : columns)
        root != nullptr || is_null ? column.add(root, text.size()) : column.add_deferred();
      bytes += text.size();
    }
    for (DerivedValues& column : columns) column.flush();
    rows = rows.subspan(count);
    cancellation.check();
  }
}

}  // namespace raw_fdw
