// Chooses the columns of a new table from the schemas of its files.

#include <algorithm>
#include <map>
#include <set>

#include "base/ascii.h"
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

  bool operator==(const SqlType&) const = default;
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
    case Timestamp: return {logical.is_utc ? TypeName::TimestampTz : TypeName::Timestamp};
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

SqlType type_of_node(const Node& node, const Schema& schema) {
  if (node.kind == Node::Kind::Scalar) return type_of_leaf(schema.leaves()[node.leaf]);
  if (node.kind != Node::Kind::List || node.children[0].kind != Node::Kind::Scalar)
    return {TypeName::Jsonb};
  SqlType type = type_of_node(node.children[0], schema);
  type.is_array = true;
  return type;
}

/// The narrowest type that holds the values of both.
SqlType widen(SqlType a, SqlType b) {
  using enum SqlType::Name;
  constexpr int32_t kMaxPrecision = 1000;
  constexpr int32_t kExactDoubleDigits = 15;
  if (a.name > b.name) std::swap(a, b);
  if (a == b || a == SqlType()) return b;
  if (b == SqlType()) return a;
  if (a.is_array != b.is_array) return {b.name == Jsonb && !b.is_array ? Jsonb : Text};
  SqlType wide{.name = Text, .is_array = a.is_array};
  if (a.name == Unknown || (a.name == Real && b.name == Double) ||
      (a.name == Date && b.name == Timestamp)) {
    wide = b;
  } else if (b.name <= Numeric && std::min(a.whole_digits, b.whole_digits) >= 0) {
    wide = {b.name, std::max(a.whole_digits, b.whole_digits), std::max(a.scale, b.scale),
            a.is_array};
    if (wide.whole_digits + wide.scale > kMaxPrecision) wide = {Numeric, -1, 0, a.is_array};
  } else if (a.name <= Numeric && b.name <= Double) {
    // pandas writes a column of integers as doubles once it has a NULL, so that mix is common.
    const bool fits =
        a.name < Numeric || (a.whole_digits >= 0 && a.whole_digits + a.scale <= kExactDoubleDigits);
    wide = b.name >= Real && fits ? SqlType{Double} : SqlType{Numeric, -1};
    wide.is_array = a.is_array;
  }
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

  void add_file(const Schema& schema) {
    ++files_;
    found_.clear();
    const std::vector<std::string> names = column_names(schema);
    for (size_t i = 0; i < names.size(); ++i)
      list(schema.root().children[i], schema, names[i], json::pointer_step(names[i]), false);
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
      notes.push_back({"these columns are NULL in the files that lack them: " + lacking});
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

  void list(const Node& node, const Schema& schema, const std::string& name,
            const std::string& pointer, bool is_member) {
    if (!choices_.flatten || node.kind != Node::Kind::Struct || choices_.types.contains(name)) {
      found_.push_back({name, is_member ? pointer : name, type_of_node(node, schema)});
      return;
    }
    for (const Node& member : node.children)
      list(member, schema, name + '_' + member.name, pointer + json::pointer_step(member.name),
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
    column.has_other_types |= own.type != column.type && own.type.name != TypeName::Unknown &&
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
      all.add_file(Footer::of(*survey.open(path), survey.cancellation)->schema());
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
