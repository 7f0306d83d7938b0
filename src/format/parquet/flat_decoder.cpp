// Decodes a leaf without repetition. Its values become keys directly, or stay strings or codes of a
// dictionary. Only the rest go through their text.

#include <algorithm>

#include "format/parquet/column_decoder.h"
#include "format/parquet/key_conversion.h"
#include "format/parquet/leaf_cursor.h"
#include "format/parquet/text_rows.h"
#include "format/parquet/value_text.h"

namespace raw_fdw::parquet {
namespace {

Field field_of(std::string_view value) {
  return {value.data(), static_cast<uint32_t>(value.size()), Field::State::Text};
}

/// The rows of a chunk as codes for the entries of one dictionary that they use.
class CodedRows {
 public:
  bool empty() const { return codes_.empty(); }
  bool takes(const std::shared_ptr<const Page>& dictionary) const {
    return used_.empty() || dictionary == dictionary_;
  }

  void add(const Entries& entries, uint32_t max_definition,
           const std::shared_ptr<const Page>& dictionary) {
    if (entries.values.count != 0 && dictionary != dictionary_) {
      dictionary_ = dictionary;
      code_of_.grow_to(dictionary->entries, kUnused);
    }
    uint16_t* codes = codes_.extend(entries.count);
    const uint32_t* index = entries.values.indices;
    const auto code_for = [this, code_of = code_of_.data()](uint32_t used) {
      return code_of[used] != kUnused ? code_of[used] : new_code(used);
    };
    if (const size_t count = entries.count; entries.definitions.empty()) {
#pragma GCC unroll 4
      for (size_t i = 0; i < count; ++i) codes[i] = code_for(index[i]);
      return;
    }
    if (null_code_ == kUnused) null_code_ = add_entry(kNullField);
    for (const uint32_t level : entries.definitions)
      *codes++ = level == max_definition ? code_for(*index++) : null_code_;
  }

  std::span<Field> entries() { return entries_; }
  std::span<const uint16_t> codes() const { return codes_; }

  void clear() {
    for (const uint32_t index : used_) code_of_[index] = kUnused;
    null_code_ = kUnused;
    used_.clear();
    entries_.clear();
    codes_.clear();
  }

 private:
  static constexpr uint32_t kUnused = UINT32_MAX;

  [[gnu::noinline]] uint32_t new_code(uint32_t index) {
    used_.push_back(index);
    return code_of_[index] = add_entry(field_of(dictionary_->dictionary.stored(index)));
  }

  uint32_t add_entry(Field entry) {
    entries_.push_back(entry);
    return entries_.size() - 1;
  }

  std::shared_ptr<const Page> dictionary_;
  Buffer<uint32_t> code_of_;  ///< By index in the dictionary.
  Buffer<uint32_t> used_;     ///< The indices that have a code.
  uint32_t null_code_ = kUnused;
  Buffer<Field> entries_;
  Buffer<uint16_t> codes_;
};

class FlatDecoder final : public ColumnDecoder {
 public:
  FlatDecoder(const RecordColumn& column, uint32_t leaf, PageStore& store, PageWorkspace& workspace)
      : column_(column),
        cursor_(store, leaf, workspace),
        leaf_(cursor_.leaf()),
        is_own_text_(is_own_text(leaf_, column)),
        texts_(store.most_bytes()) {}

  void start(SegmentBuilder& builder) override {
    builder_ = &builder;
    texts_.start(builder);
    conversion_ = KeyConversion::between(leaf_, builder.type());
    is_first_read_ = true;
  }

  void read(size_t group, uint64_t first, uint32_t count) override {
    if (first < row_ || !cursor_.has_row(group, first)) row_ = cursor_.open_page_with(group, first);
    if (std::exchange(is_first_read_, false)) cursor_.hold_page();
    cursor_.skip(first - row_);
    row_ = first + count;
    while (count != 0) {
      const Entries entries = cursor_.read(count);
      if (entries.count == 0) throw damaged("A column ends before its row group does.");
      count -= entries.count;
      if (is_own_text_) {
        add_strings(entries);
      } else if (leaf_.logical.kind == LogicalType::Kind::Uuid &&
                 builder_->type().kind == TypeKind::Uuid) {
        list_fields(entries);
        builder_->append_binary(fields_);
      } else if (!conversion_ || !add_keys(*conversion_, entries)) {
        add_singly(entries);
      }
    }
  }

  void finish() override {
    texts_.flush();
    if (!coded_.empty() && !builder_->take_coded(coded_.entries(), coded_.codes())) expand_codes();
    coded_.clear();
  }

 private:
  bool has_value(const Entries& entries, size_t entry) const {
    return entries.definitions.empty() || entries.definitions[entry] == leaf_.max_definition;
  }

  /// Returns false, and adds nothing, if a value has no key.
  bool add_keys(const KeyConversion& conversion, const Entries& entries) {
    const Values& values = entries.values;
    keys_.resize(values.count);
    const bool converted = values.indices != nullptr ? look_up_keys(conversion, values)
                                                     : conversion.convert(values, keys_.data());
    if (!converted) return false;
    nulls_.resize(entries.definitions.size());
    std::ranges::transform(
        entries.definitions, nulls_.begin(),
        [highest = leaf_.max_definition](uint32_t level) { return level != highest; });
    texts_.flush();
    builder_->append_converted(keys_, nulls_, conversion.scale());
    return true;
  }

  bool look_up_keys(const KeyConversion& conversion, const Values& values) {
    if (keyed_dictionary_ != cursor_.dictionary()) {
      keyed_dictionary_ = cursor_.dictionary();
      convert_dictionary(conversion, keyed_dictionary_->dictionary);
    }
    const uint32_t* __restrict indices = values.indices;
    if (!lacks_key_.empty() &&
        std::any_of(indices, indices + values.count, [this](uint32_t i) { return lacks_key_[i]; }))
      return false;
    const int64_t* __restrict dictionary = dictionary_keys_.data();
    int64_t* __restrict keys = keys_.data();
    const size_t count = values.count;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; ++i) keys[i] = dictionary[indices[i]];
    return true;
  }

  void convert_dictionary(const KeyConversion& conversion, const Values& dictionary) {
    dictionary_keys_.resize(dictionary.count);
    lacks_key_.clear();
    if (conversion.convert(dictionary, dictionary_keys_.data())) return;
    for (size_t i = 0; i < dictionary.count; ++i) {
      const std::optional<int64_t> key = conversion.key_of(dictionary.stored(i));
      dictionary_keys_[i] = key.value_or(0);
      lacks_key_.push_back(!key);
    }
  }

  void add_strings(const Entries& entries) {
    const Values& values = entries.values;
    const bool fits_codes =
        values.count == 0 || (values.indices != nullptr && coded_.takes(cursor_.dictionary()));
    if (builder_->rows() == 0 && fits_codes)
      return coded_.add(entries, leaf_.max_definition, cursor_.dictionary());
    expand_codes();
    list_fields(entries);
    append_fields();
  }

  void list_fields(const Entries& entries) {
    fields_.resize(entries.count);
    for (size_t entry = 0, next = 0; entry < entries.count; ++entry)
      fields_[entry] = has_value(entries, entry) ? field_of(entries.values[next++]) : kNullField;
  }

  void expand_codes() {
    for (std::span<const uint16_t> rest = coded_.codes(); !rest.empty();) {
      fields_.resize(std::min(rest.size(), kBatchEntries));
      for (size_t i = 0; i < fields_.size(); ++i) fields_[i] = coded_.entries()[rest[i]];
      rest = rest.subspan(fields_.size());
      append_fields();
    }
    coded_.clear();
  }

  void append_fields() {
    size_t bytes = 0;
    for (const Field& field : fields_) bytes += field.size;
    texts_.require_room(bytes);
    builder_->append_unchecked(fields_);
  }

  /// Converts the values one by one. A value that has no key goes through its text.
  void add_singly(const Entries& entries) {
    for (size_t entry = 0, next = 0; entry < entries.count; ++entry) {
      if (!has_value(entries, entry)) {
        texts_.end_row(true);
        continue;
      }
      const std::string_view value = entries.values[next++];
      if (const auto key = conversion_ ? conversion_->key_of(value) : std::nullopt) {
        texts_.flush();
        builder_->append_converted({&*key, 1}, {}, conversion_->scale());
      } else {
        append_text(texts_.text(), leaf_, column_, value);
        texts_.end_row(false);
      }
    }
  }

  const RecordColumn& column_;
  LeafCursor cursor_;
  const Leaf& leaf_;
  bool is_own_text_;
  uint64_t row_ = 0;  ///< Where the cursor stands in its row group.
  bool is_first_read_ = false;
  SegmentBuilder* builder_ = nullptr;

  std::optional<KeyConversion> conversion_;
  Buffer<int64_t> keys_;
  Buffer<bool> nulls_;
  /// The dictionary whose entries are in `dictionary_keys_` and `lacks_key_`. The latter is empty
  /// if all entries have a key.
  std::shared_ptr<const Page> keyed_dictionary_;
  Buffer<int64_t> dictionary_keys_;
  Buffer<bool> lacks_key_;

  CodedRows coded_;
  Buffer<Field> fields_;
  TextRows texts_;
};

}  // namespace

std::unique_ptr<ColumnDecoder> make_flat_decoder(const RecordColumn& column, uint32_t leaf,
                                                 PageStore& store, PageWorkspace& workspace) {
  return std::make_unique<FlatDecoder>(column, leaf, store, workspace);
}

}  // namespace raw_fdw::parquet
