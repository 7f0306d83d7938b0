#include <gtest/gtest.h>

#include "format/csv/decoding.h"

namespace raw_fdw::csv {
namespace {

struct Fault {
  std::string text;
  std::string sqlstate;
  std::string message;  ///< A prefix of the expected message.
  std::string place;
};

/// The error must be the same wherever chunks and blocks end.
void check_faults(const Layout& layout, const std::vector<Fault>& faults,
                  const DecoderSettings& settings = {}) {
  for (const Fault& fault : faults) {
    for (const uint64_t step : {1, 2, 3, 8, 1 << 20}) {
      SCOPED_TRACE(testing::PrintToString(fault.text.substr(0, 40)) + std::to_string(step));
      const Error error = Decoding(fault.text, layout, settings).error_in_steps(step);
      EXPECT_EQ(error.sqlstate, fault.sqlstate);
      EXPECT_EQ(error.message.substr(0, fault.message.size()), fault.message);
      EXPECT_EQ(error.context, "file \"data\", " + fault.place);
    }
  }
}

TEST(Diagnosis, NamesTheFaultsOfCsv) {
  const std::string invalid = "invalid byte sequence for encoding \"UTF8\": ";
  check_faults(
      plain_layout(2),
      {{"1,2\n3\n", "22P04", "missing data for column \"b\"", "line 2, column b"},
       {"1,\"2\r\n\"\r\n\r\n3,4,5", "22P04", "extra data", "line 4, column 3"},
       {"1,2\n" + repeated(",", 200'000), "22P04", "extra data", "line 2, column 3"},
       {"1,2\n\"3\n\",\"4\n5,6\n", "22P04", "unterminated CSV quoted field", "line 3, column b"},
       {"1,pipe 3\" wide\n2,pipe 4\" wide\n", "22P04", "stray quote", "line 1, column b"},
       {"1,2\n3,\"\n\xE9ta\"\n", "22021", invalid + "0xe9 0x74 0x61", "line 3, column b"},
       {"1,2\n\xE2\x82", "22021", invalid + "0xe2 0x82", "line 2, column a"},
       {std::string("1,\0\n", 4), "22021", invalid + "0x00", "line 1, column b"}});
}

TEST(Diagnosis, NamesTheFaultsOfText) {
  check_faults(plain_layout(2, Dialect::Style::Text),
               {{"1\t2\n\n", "22P04", "missing data", "line 2, column b"},
                {"1\t\\\n\n3\t4\\.\n", "22P04", "end-of-copy marker", "line 3, column b"}});
}

TEST(Diagnosis, NamesTheColumnThatTheHeaderLacks) {
  Layout layout = plain_layout(2);
  layout.dialect.header = Dialect::Header::Match;
  check_faults(layout, {{"a,c\n1,2\n", "22P04", "column name mismatch", "line 1, column b"},
                        {"a\n1,2\n", "22P04", "wrong number of fields", "line 1, column b"}});
  EXPECT_EQ(Decoding("\"a\",b\n1,2\n", layout).error_in_steps(1).sqlstate, "none");
}

TEST(Diagnosis, RefusesARecordJustOverTheLimit) {
  const DecoderSettings settings{.max_record_size = 2000};
  const std::string longest = "1,2\n3," + repeated("é", 999);
  EXPECT_EQ(Decoding(longest + "\r\n", plain_layout(2), settings).error_in_steps(1).sqlstate,
            "none");
  check_faults(
      plain_layout(2),
      {{longest + "a\n", "54000", "record is longer", "line 2, column b"},
       {longest + repeated("€", 99'999), "54000", "record is longer", "line 2, column b"},
       {"1,\"" + repeated("a\n", 99'999), "54000", "record is longer", "line 1, column b"}},
      settings);
}

TEST(Diagnosis, BlamesAStrayQuoteAndNotTheBytesThatItSwallows) {
  const std::string stray = "1,pipe 3\" wide\n";
  check_faults(
      plain_layout(2),
      {{stray + repeated("€", 50'000), "22P04", "stray quote", "line 1, column b"},
       {stray + repeated("a", 5000) + "\xFF", "22P04", "stray quote", "line 1, column b"}});
}

}  // namespace
}  // namespace raw_fdw::csv
