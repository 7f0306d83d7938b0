#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "column/value_set.h"
#include "format/parquet/encodings.h"

namespace raw_fdw::parquet {

float half_to_float(uint16_t half);

/// Turns a leaf's values into the keys of a column's type, where that needs no text. It keeps the
/// order of values.
class KeyConversion {
 public:
  /// Returns nothing if the values must go through their text.
  static std::optional<KeyConversion> between(const Leaf& leaf, const ColumnType& type);

  /// Converts values that are not indices. Returns false if any has no key, such as a number beyond
  /// the type's range.
  bool convert(const Values& values, int64_t* keys) const;
  /// The same for one value, which may be of a wrong width.
  std::optional<int64_t> key_of(std::string_view value) const;
  /// Of the keys of a numeric.
  int32_t scale() const { return scale_; }

  /// The plain encodings of all values whose keys are in `set`, unless there are more than `most`
  /// or they cannot be listed.
  std::optional<std::vector<std::string>> values_in(const KeySet& set, size_t most) const;

 private:
  KeyConversion(const Leaf& leaf, TypeKind kind) : leaf_(&leaf), kind_(kind) {}

  bool set_up_number(const ColumnType& type);
  bool set_up_time(const ColumnType& type);
  /// Takes the numbers whose keys lie from `least` to `greatest`.
  void limit_keys(int64_t least, int64_t greatest);

  bool is_float() const { return kind_ == TypeKind::Float4 || kind_ == TypeKind::Float8; }
  void convert_floats(const Values& values, int64_t* keys) const;
  bool load_integers(const Values& values, int64_t* numbers) const;
  std::optional<std::string> encode(int64_t number) const;

  const Leaf* leaf_;
  TypeKind kind_;
  int32_t scale_ = 0;
  bool rounds_nanos_ = false;
  // A number from least_ to greatest_ has the key number * factor_ + offset_.
  int64_t factor_ = 1;
  int64_t offset_ = 0;
  int64_t least_ = INT64_MIN;
  int64_t greatest_ = INT64_MAX;
};

}  // namespace raw_fdw::parquet
