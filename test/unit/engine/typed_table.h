#pragma once

#include <array>
#include <compare>
#include <string>
#include <vector>

#include "engine/steps.h"
#include "scan/scanned_table.h"

/// A table with a column of each domain, for the tests of operators.
namespace raw_fdw::typed {

enum Column : uint32_t { Id, Small, Wide, Amount, Price, Real, Word, Name, Flag, kColumns };

inline constexpr std::array<ColumnType, kColumns> kTypes = {{{TypeKind::Int8},
                                                             {TypeKind::Int4},
                                                             {TypeKind::Int8},
                                                             {TypeKind::Numeric},
                                                             {TypeKind::Numeric, 18, 2},
                                                             {TypeKind::Float8},
                                                             {TypeKind::Text},
                                                             {TypeKind::Text},
                                                             {TypeKind::Boolean}}};

inline Domain domain(uint32_t column) { return domain_of(kTypes[column].kind); }

/// Sums of the Reals are exact in any order. Some Amounts are deferred, unless `plain`.
inline std::vector<Cells> random_rows(uint64_t seed, size_t count, bool plain = false) {
  Random random(seed);
  const auto number = [&](int64_t bound) { return std::to_string(random.between(-bound, bound)); };
  const bool nulls = !random.one_in(3);
  std::vector<Cells> rows;
  while (rows.size() < count) {
    const bool odd = !plain && random.one_in(20);
    Cells& row = rows.emplace_back(Cells{
        std::to_string(rows.size()), number(4),
        odd ? std::to_string(random.pick({INT64_MIN, INT64_MAX, INT64_MAX - 1})) : number(9999),
        odd ? random.pick({"123456789012345678901234567890.5", "1.00000000000000000000",
                           "999999999999999999", "-0.000000000000000001"})
            : number(3) + random.pick({"", ".0", ".50", ".5", ".125"}),
        (odd ? "9999999999999999" : number(50)) + random.pick({".00", ".99"}),
        random.one_in(9) ? random.pick({"0", "-0"}) : number(9) + random.pick({"", ".25"}),
        random.pick({"a", "b", "ab", "é"}),
        random.pick({"n", "a prefix", "a prefix of 16 b"}) + random.text("abc", random.below(6)),
        random.pick({"0", "1"})});
    for (size_t column = Small; nulls && column < kColumns; ++column) {
      if (random.one_in(12)) row[column].reset();
    }
  }
  return rows;
}

/// SQL's order of two values of a column.
inline std::partial_ordering compare(uint32_t column, const std::string& a, const std::string& b) {
  switch (domain(column)) {
    case Domain::String: return a <=> b;
    case Domain::Float: return std::stod(a) <=> std::stod(b);
    case Domain::Integer: return std::stoll(a) <=> std::stoll(b);
    default: return BigDecimal::parse(a) <=> BigDecimal::parse(b);
  }
}

/// A filter that passes the Ids in [from, to).
inline Filter ids(int64_t from, int64_t to) {
  return Filter::in(Id, KeySet{RangeSet<Int128>::between(from, to)});
}

class Table : public ScannedTable {
 public:
  explicit Table(std::vector<Cells> content, uint64_t chunk_size)
      : ScannedTable(text_of(content), csv::plain_layout(kColumns), TypeKind::Int8, 8 << 20),
        rows(std::move(content)) {
    table.types.assign(kTypes.begin(), kTypes.end());
    settings.chunk_size = chunk_size;
  }

  void forget() { region.cache().forget(table.id); }

  const std::vector<Cells> rows;

 private:
  static std::string text_of(const std::vector<Cells>& content) {
    std::string text;
    for (const Cells& row : content) {
      for (const Cell& cell : row) text += cell.value_or("") + (&cell == &row.back() ? '\n' : ',');
    }
    return text;
  }
};

struct Condition {
  Filter filter{};
  /// The filter's meaning.
  std::function<bool(size_t row)> passes = [](size_t) { return true; };
};

/// All rows, a range, a range with holes, or those of a range and the odd ones, undecided.
inline Condition random_condition(Random& random, const Table& table) {
  Condition condition;
  const size_t from = random.below(table.rows.size() / 2);
  const size_t to = from + random.below(table.rows.size());
  const size_t kind = random.below(4);
  if (kind == 0) return condition;
  condition.filter = ids(from, to);
  if (kind == 2)
    condition.filter = Filter::all_of({condition.filter, Filter::is_null(Word, false)});
  if (kind == 3) condition.filter = Filter::any_of({condition.filter, Filter::undecided()});
  condition.passes = [&table, from, to, kind](size_t row) {
    if (row < from || row >= to) return kind == 3 && row % 2 == 1;
    return kind != 2 || table.rows[row][Word].has_value();
  };
  return condition;
}

}  // namespace raw_fdw::typed
