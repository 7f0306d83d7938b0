// Writes a benchmark's data set to standard output, as CSV without the header line.
// The same arguments give the same bytes on every machine.

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cstdint>
#include <iostream>
#include <map>
#include <numeric>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace {

using Date = std::chrono::sys_days;
using std::chrono::days;

// Avoids the standard distributions, whose results differ between libraries.
class Random {
 public:
  // Uniform in [low, high].
  int64_t between(int64_t low, int64_t high) { return low + engine_() % (high - low + 1); }

  template <size_t N>
  std::string_view pick(const std::array<const char*, N>& words) {
    return words[between(0, N - 1)];
  }

 private:
  std::mt19937_64 engine_{1};
};

// Collects the fields of one record after another.
class Record {
 public:
  void integer(int64_t value) {
    digits(value);
    line_ += ',';
  }

  void hundredths(int64_t value) {
    digits(value / 100);
    two_digits('.', value % 100);
    line_ += ',';
  }

  void date(std::chrono::year_month_day value) {
    digits(static_cast<int>(value.year()));
    two_digits('-', static_cast<unsigned>(value.month()));
    two_digits('-', static_cast<unsigned>(value.day()));
    line_ += ',';
  }

  // Quotes the value only if it has to.
  void text(std::string_view value) {
    const bool quoted = value.find_first_of(",\"") != std::string_view::npos;
    if (quoted) line_ += '"';
    for (const char c : value) line_.append(c == '"' ? 2 : 1, c);
    line_ += quoted ? "\"," : ",";
  }

  void write() {
    line_.back() = '\n';
    std::cout << line_;
    line_.clear();
  }

 private:
  void digits(int64_t value) {
    char buffer[20];
    line_.append(buffer, std::to_chars(buffer, std::end(buffer), value).ptr);
  }

  void two_digits(char separator, int64_t value) {
    line_ += {separator, static_cast<char>('0' + value / 10), static_cast<char>('0' + value % 10)};
  }

  std::string line_;
};

void write_ints(int64_t rows) {
  Random random;
  Record record;
  for (int64_t row = 0; row < rows; ++row) {
    for (int column = 0; column < 25; ++column) record.integer(random.between(0, 999));
    record.write();
  }
}

// Prose from which comments are cut. About one in eight gets a comma or a quote.
std::string make_prose(Random& random) {
  constexpr std::array kWords = {
      "the",     "packages", "requests",  "accounts", "deposits",  "foxes",  "ideas",   "pinto",
      "beans",   "sleep",    "wake",      "are",      "cajole",    "haggle", "nag",     "boost",
      "special", "pending",  "unusual",   "express",  "regular",   "final",  "ironic",  "even",
      "bold",    "slyly",    "carefully", "quickly",  "furiously", "about",  "against", "along"};
  std::string prose;
  while (prose.size() < 10'000'000) {
    const int64_t percent = random.between(0, 99);
    const std::string_view quote = percent == 0 ? "\"" : "";
    prose.append(quote).append(random.pick(kWords)).append(quote);
    prose += percent < 3 ? ", " : percent < 12 ? ". " : " ";
  }
  return prose;
}

// Follows clause 4.2.3 of the TPC-H specification, at the scale factor that gives `rows`.
void write_lineitem(int64_t rows) {
  using namespace std::chrono_literals;
  constexpr Date kFirstOrder = 1992y / 1 / 1;
  constexpr Date kLastOrder = 1998y / 8 / 2;
  constexpr Date kToday = 1995y / 6 / 17;
  constexpr std::array kReturnFlags = {"R", "A"};
  constexpr std::array kInstructions = {"DELIVER IN PERSON", "COLLECT COD", "NONE",
                                        "TAKE BACK RETURN"};
  constexpr std::array kModes = {"REG AIR", "AIR", "RAIL", "SHIP", "TRUCK", "MAIL", "FOB"};
  const int64_t suppliers = std::max<int64_t>(rows / 600, 1);

  Random random;
  Record record;
  const std::string prose = make_prose(random);
  for (int64_t order = 1; rows > 0; ++order) {
    const Date ordered = kFirstOrder + days(random.between(0, (kLastOrder - kFirstOrder).count()));
    const int64_t lines = std::min(random.between(1, 7), rows);
    for (int64_t line = 1; line <= lines; ++line) {
      const int64_t part = random.between(1, 20 * suppliers);
      const int64_t supplier_stride = suppliers / 4 + (part - 1) / suppliers;
      const int64_t quantity = random.between(1, 50);
      const int64_t price = 90'000 + part / 10 % 20'001 + 100 * (part % 1000);
      const Date shipped = ordered + days(random.between(1, 121));
      const Date received = shipped + days(random.between(1, 30));
      const int64_t length = random.between(10, 43);

      record.integer(order / 8 * 32 + order % 8);  // Eight of every 32 keys are used.
      record.integer(part);
      record.integer((part + random.between(0, 3) * supplier_stride) % suppliers + 1);
      record.integer(line);
      record.hundredths(100 * quantity);
      record.hundredths(price * quantity);
      record.hundredths(random.between(0, 10));
      record.hundredths(random.between(0, 8));
      record.text(received <= kToday ? random.pick(kReturnFlags) : "N");
      record.text(shipped > kToday ? "O" : "F");
      record.date(shipped);
      record.date(ordered + days(random.between(30, 90)));
      record.date(received);
      record.text(random.pick(kInstructions));
      record.text(random.pick(kModes));
      record.text(std::string_view(prose).substr(random.between(0, prose.size() - length), length));
      record.write();
    }
    rows -= lines;
  }
}

void write_keys(int64_t rows) {
  Random random;
  std::vector<int64_t> ids(rows);
  std::iota(ids.begin(), ids.end(), 0);
  for (int64_t last = rows - 1; last > 0; --last) {
    std::swap(ids[last], ids[random.between(0, last)]);
  }

  const int64_t tenth = std::max<int64_t>(rows / 10, 1);
  const int64_t middle = (rows - tenth) / 2;
  Record record;
  for (const int64_t id : ids) {
    record.integer(id);
    // Nine in ten fall in the middle tenth. The others start above it and wrap around.
    const bool outside = random.between(0, 9) == 0 && rows > tenth;
    const int64_t offset = outside ? random.between(tenth, rows - 1) : random.between(0, tenth - 1);
    record.integer((middle + offset) % rows);
    // Sums of quarters are exact as doubles, so engines agree whatever order they add in.
    record.hundredths(25 * random.between(0, 399'999));
    record.write();
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string_view, void (*)(int64_t)> writers = {
      {"ints", write_ints},
      {"keys", write_keys},
      {"lineitem", write_lineitem},
  };
  if (argc != 3 || !writers.contains(argv[1])) {
    std::cerr << "usage: generate DATASET ROWS\n";
    return 2;
  }
  std::ios::sync_with_stdio(false);
  writers.at(argv[1])(std::stoll(argv[2]));
  return std::cout.flush() ? 0 : 1;
}
