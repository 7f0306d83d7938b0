// Chooses the columns of a new table from the schemas of its files.

#include <algorithm>
#include <map>
#include <set>

#include "base/ascii.h"
#include "base/bits.h"
#include "format/json/document_walker.h"
#include "format/parquet/binding.h"
#include "format/parquet/footer.h"
#include "format/parquet/reader.h"

namespace raw_fdw::parquet {
namespace {

struct SqlType {
  /// Each of the numbers holds those before it, unless one is exact and the other is not. Of the
  /// times, a timestamp holds a date.
  enum class Name : uint8_t {
    Unknown,  ///< Of a column that has only NULLs.
    Smallint,
    Integer,
    Bigint,
    Numeric,
    Real,
    Double,
    Date,
    Timestamp,
    TimestampTz,
    Time,
    Boolean,
    Uuid,
    Interval,
    Bytea,
    Text,
    Jsonb,
  };

  Name name = Name::Unknown;
  // The digits of an exact number before and after its point. -1 stands for any.
  int32_t whole_digits = 0;
  int32_t scale = 0;
  bool is_array = false;
  bool fits_double = true;  ///< Whether a double precision holds each value of an exact number.
  bool is_int96 = false;    ///< Such a timestamp may be a local time or an instant.

  bool is_same_as(const SqlType& other) const {
    return name == other.name && whole_digits == other.whole_digits && scale == other.scale &&
           is_array == other.is_array;
  }
  bool is_unknown() const { return is_same_as({}); }
};

using TypeName = SqlType::Name;

SqlType integer_type(const Leaf& leaf) {
  const int32_t stored = leaf.width == 4 ? 32 : 64;
  const int32_t bits =
      std::min(leaf.logical.precision, stored) + (leaf.logical.is_unsigned ? 1 : 0);
  if (bits <= 16) return {TypeName::Smallint, 5};
  if (bits <= 32) return {TypeName::Integer, 10};
  return bits <= 64 ? SqlType{TypeName::Bigint, 19} : SqlType{TypeName::Numeric, 20};
}

SqlType type_of_leaf(const Leaf& leaf) {
  using enum LogicalType::Kind;
  const LogicalType& logical = leaf.logical;
  switch (logical.kind) {
    case Null: return {};
    case String: return {TypeName::Text};
    case Json: return {TypeName::Jsonb};
    case Uuid: return {TypeName::Uuid};
    case Integer: return integer_type(leaf);
    case Decimal:
      return {TypeName::Numeric, std::max(logical.precision - logical.scale, 0), logical.scale};
    case Float16: return {TypeName::Real};
    case Date: return {TypeName::Date};
    case Time: return {TypeName::Time};
    case Timestamp:
      return {.name = logical.is_utc ? TypeName::TimestampTz : TypeName::Timestamp,
              .is_int96 = leaf.type == PhysicalType::Int96};
    case Interval: return {TypeName::Interval};
    default: break;
  }
  switch (leaf.type) {
    case PhysicalType::Boolean: return {TypeName::Boolean};
    case PhysicalType::Float: return {TypeName::Real};
    case PhysicalType::Double: return {TypeName::Double};
    default: return {TypeName::Bytea};
  }
}

/// For an exact number. That of a wide integer goes by the statistics.
bool fits_double(const SqlType& type, const Footer& footer, uint32_t leaf) {
  constexpr int32_t kExactDigits = 15;
  constexpr int64_t kExactIntegers = int64_t{1} << 53;
  if (type.name != TypeName::Bigint) return type.whole_digits + type.scale <= kExactDigits;
  const auto is_small = [](const std::optional<std::string_view>& extreme) {
    const int64_t value =
        extreme && extreme->size() == 8 ? load<int64_t>(extreme->data()) : INT64_MAX;
    return value >= -kExactIntegers && value <= kExactIntegers;
  };
  return footer.schema().leaves()[leaf].width == 4 ||
         std::ranges::all_of(footer.groups(), [&](const RowGroup& group) {
           const Statistics& stated = group.columns[leaf].statistics;
           return (is_small(stated.min) && is_small(stated.max)) ||
                  (!stated.min && stated.nulls == group.rows);
         });
}

SqlType type_of_node(const Node& node, const Footer& footer) {
  const bool is_array = node.kind == Node::Kind::List;
  const Node& scalar = is_array ? node.children[0] : node;
  if (scalar.kind != Node::Kind::Scalar) return {TypeName::Jsonb};
  SqlType type = type_of_leaf(footer.schema().leaves()[scalar.leaf]);
  type.is_array = is_array;
  type.fits_double = fits_double(type, footer, scalar.leaf);
  return type;
}

/// The narrowest type for the scalars of both. The name of `a` does not come after that of `b`.
SqlType widen_scalars(const SqlType& a, const SqlType& b) {
  using enum SqlType::Name;
  constexpr int32_t kMaxPrecision = 1000;
  constexpr SqlType kAnyNumeric{Numeric, -1};
  if (a.is_same_as(b) || a.name == Unknown || (a.name == Real && b.name == Double) ||
      (a.name == Date && b.name == Timestamp) || (a.is_int96 && b.name == TimestampTz))
    return b;
  if (a.name > Numeric || b.name > Double) return {Text};
  // pandas writes a column of integers as doubles once it has a NULL, so this mix is common.
  if (b.name > Numeric) return a.fits_double ? SqlType{Double} : kAnyNumeric;
  const SqlType wide{b.name, std::max(a.whole_digits, b.whole_digits), std::max(a.scale, b.scale)};
  const bool is_bounded = std::min(a.whole_digits, b.whole_digits) >= 0 &&
                          wide.whole_digits + wide.scale <= kMaxPrecision;
  return is_bounded ? wide : kAnyNumeric;
}

SqlType widen(SqlType a, SqlType b) {
  if (a.is_unknown() || b.is_unknown()) return a.is_unknown() ? b : a;
  if (a.name > b.name) std::swap(a, b);
  if (a.is_array != b.is_array)
    return {b.name == TypeName::Jsonb && !b.is_array ? TypeName::Jsonb : TypeName::Text};
  SqlType wide = widen_scalars(a, b);
  wide.is_array = a.is_array;
  wide.fits_double = a.fits_double && b.fits_double;
  wide.is_int96 = b.is_int96 && (a.is_int96 || a.name == TypeName::Unknown);
  return wide;
}

InferredColumn describe_column(const std::string& name, const SqlType& type) {
  struct Spelling {
    TypeKind kind;
    const char* sql;
  };
  constexpr Spelling kSpellings[] = {{TypeKind::Text, "text"},
                                     {TypeKind::Int2, "smallint"},
                                     {TypeKind::Int4, "integer"},
                                     {TypeKind::Int8, "bigint"},
                                     {TypeKind::Numeric, "numeric"},
                                     {TypeKind::Float4, "real"},
                                     {TypeKind::Float8, "double precision"},
                                     {TypeKind::Date, "date"},
                                     {TypeKind::Timestamp, "timestamp"},
                                     {TypeKind::TimestampTz, "timestamptz"},
                                     {TypeKind::Time, "time"},
                                     {TypeKind::Boolean, "boolean"},
                                     {TypeKind::Uuid, "uuid"},
                                     {TypeKind::Other, "interval"},
                                     {TypeKind::Other, "bytea"},
                                     {TypeKind::Text, "text"},
                                     {TypeKind::Other, "jsonb"}};
  const Spelling& spelling = kSpellings[static_cast<size_t>(type.name)];
  std::string sql = spelling.sql;
  if (type.name == TypeName::Numeric && type.whole_digits >= 0)
    sql += '(' + std::to_string(type.whole_digits + type.scale) + ',' + std::to_string(type.scale) +
           ')';
  if (type.is_array) sql += "[]";
  const bool is_usual = sql == spelling.sql && spelling.kind != TypeKind::Other;
  return {.name = name, .kind = spelling.kind, .type = is_usual ? "" : sql};
}

/// The columns of the files that have been seen, in the order of their first appearance.
class ColumnUnion {
 public:
  explicit ColumnUnion(const ColumnChoices& choices) : choices_(choices) {}

  void add_file(const Footer& footer) {
    const Schema& schema = footer.schema();
    ++files_;
    found_.clear();
    const std::vector<std::string> names = column_names(schema);
    for (size_t i = 0; i < names.size(); ++i)
      list(schema.root().children[i], footer, names[i], json::pointer_step(names[i]), false);
    // A name in another case counts only if no field of this file has the very name.
    for (const bool is_exact : {true, false}) {
      for (Column& column : found_) {
        if (column.last_file == 0) join(column, is_exact);
      }
    }
  }

  std::vector<FoundColumn> columns(std::vector<Note>& notes) const {
    std::vector<FoundColumn> found;
    std::string lacking;
    std::string differing;
    for (const Column& column : columns_) {
      found.push_back({.column = describe_column(column.name, column.type),
                       .field = column.field,
                       .needs_field = column.field != column.name});
      if (column.files != files_) add_name(lacking, column.name);
      if (column.has_other_types) add_name(differing, column.name);
    }
    if (!lacking.empty())
      notes.push_back({"some files lack these columns: " + lacking,
                       "They are NULL there, unless a folder named key=value gives a value."});
    if (!differing.empty()) {
      notes.push_back(
          {"these columns have different types in the files, and get a wider one: " + differing,
           "To choose another, give the option \"types\"."});
    }
    return found;
  }

 private:
  struct Column {
    std::string name;
    std::string field;
    SqlType type;
    size_t files = 0;
    size_t last_file = 0;
    bool has_other_types = false;
  };

  static void add_name(std::string& names, const std::string& name) {
    constexpr size_t kMostBytes = 200;
    if (names.size() < kMostBytes) {
      names.append(names.empty() ? "" : ", ").append(in_quotes(name));
    } else if (!names.ends_with("more")) {
      names.append(" and more");
    }
  }

  void list(const Node& node, const Footer& footer, const std::string& name,
            const std::string& pointer, bool is_member) {
    if (!choices_.flatten || node.kind != Node::Kind::Struct || choices_.types.contains(name)) {
      found_.push_back({name, is_member ? pointer : name, type_of_node(node, footer)});
      return;
    }
    for (const Node& member : node.children)
      list(member, footer, name + '_' + member.name, pointer + json::pointer_step(member.name),
           true);
  }

  /// Enters a column of the latest file. Unless `is_exact`, that always succeeds.
  void join(Column& own, bool is_exact) {
    auto [alike, end] = by_lower_field_.equal_range(ascii_lower(own.field));
    alike = std::find_if(alike, end, [&](const auto& entry) {
      const Column& other = columns_[entry.second];
      return other.last_file != files_ && (!is_exact || other.field == own.field);
    });
    if (alike == end && is_exact) return;
    if (alike == end) {
      alike = by_lower_field_.emplace(ascii_lower(own.field), columns_.size());
      columns_.push_back(own);
    }
    Column& column = columns_[alike->second];
    column.has_other_types |= !own.type.is_same_as(column.type) &&
                              own.type.name != TypeName::Unknown &&
                              column.type.name != TypeName::Unknown;
    column.type = widen(column.type, own.type);
    own.last_file = column.last_file = files_;
    ++column.files;
  }

  const ColumnChoices& choices_;
  size_t files_ = 0;
  std::vector<Column> found_;  ///< Those of the latest file.
  std::vector<Column> columns_;
  std::multimap<std::string, size_t> by_lower_field_;
};

}  // namespace

std::vector<FoundColumn> find_columns(RecordSurvey& survey) {
  constexpr size_t kMostFiles = 10'000;
  std::set<std::string> paths(survey.paths.begin(), survey.paths.end());
  const size_t others = survey.other_paths.size();
  for (size_t i = 0, count = std::min(others, kMostFiles); i < count; ++i)
    paths.insert(survey.other_paths[i * others / count]);
  if (others > kMostFiles) {
    survey.notes.push_back({"the columns are those of " + std::to_string(paths.size()) + " of " +
                            std::to_string(others + survey.paths.size()) + " files"});
  }

  ColumnUnion all(survey.choices);
  bool has_noted_damage = false;
  for (const std::string& path : paths) {
    survey.cancellation.check();
    try {
      const std::unique_ptr<const File> file = survey.open(path);
      if (file->size() != 0 || path == survey.paths.front())
        all.add_file(*Footer::of(*file, survey.cancellation));
    } catch (const Error& error) {
      if (path == survey.paths.front()) throw;
      if (std::exchange(has_noted_damage, true)) continue;
      survey.notes.push_back(
          {"queries will fail at file " + in_quotes(path) + ": " + error.message, error.hint});
    }
  }
  std::vector<FoundColumn> columns = all.columns(survey.notes);
  if (columns.empty()) {
    throw Error(sqlstate::kBadCopyFileFormat, "Parquet file has no columns")
        .with_context(describe_location(survey.paths.front(), 0, ""));
  }
  return columns;
}

}  // namespace raw_fdw::parquet
