#include <map>
#include <string>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

using namespace ddsindy;
using table_checks::samples;
using table_checks::warnings;

TEST_CASE("ISO dates count days since 1970", "[dates]") {
  CHECK(detail::parse_iso_date("1970-01-01") == 0.0);
  CHECK(detail::parse_iso_date("1969-12-31T18:00") == -0.25);
  CHECK(detail::parse_iso_date("2000-03-01 12:00:00Z") == 11017.5);
  CHECK(detail::parse_iso_date("2000-03-01T06:30:00-05:30") == 11017.5);
  for (const char* text : {"", "12.5", "1900-02-29", "2024-13-01", "2024-01-31x", "31/01/2024", "2024-01-31T25:00"}) {
    CAPTURE(text);
    CHECK_FALSE(detail::parse_iso_date(text).has_value());
  }
  for (const char* text :
       {"0001-01-01", "1969-12-31T23:59:59", "2024-02-29", "2024-02-29T00:00:00.020", "9999-12-31"}) {
    CHECK(detail::date_text(detail::parse_iso_date(text).value_or(0)) == text);
  }
  CHECK(detail::date_text(1 - 1e-12) == "1970-01-02");
  CHECK(detail::date_text(1e300) == "1e+300");
}

TEST_CASE("Ordinal, week and compact ISO dates are read", "[dates]") {
  const std::map<std::string, std::string> dates{{"2024-001", "2024-01-01"},
                                                 {"2024-012", "2024-01-12"},
                                                 {"2024/060", "2024-02-29"},
                                                 {"2024-366", "2024-12-31"},
                                                 {"2024-W05-3", "2024-01-31"},
                                                 {"2024W053", "2024-01-31"},
                                                 {"2024-W05", "2024-01-29"},
                                                 {"2020-W53-7", "2021-01-03"},
                                                 {"2025-W01-1", "2024-12-30"},
                                                 {"20240131T100000Z", "2024-01-31T10:00:00"},
                                                 {"20240131T100000.25+0100", "2024-01-31T09:00:00.250"},
                                                 {"2024031T1030", "2024-01-31T10:30:00"},
                                                 {"2024-031T10:30", "2024-01-31T10:30:00"},
                                                 {"2024-01-31T10", "2024-01-31T10:00:00"},
                                                 {"2024-01-31t10:00:00z", "2024-01-31T10:00:00"}};
  for (const auto& [text, meant] : dates) {
    CHECK(samples("when,x\n" + text + ",1\n") == "x " + meant + ":1");
    CHECK(parse_time(text) == parse_time(meant));
  }
  for (const std::string text : {"2023-366", "2024-000", "2024-0001", "001/2024", "2024-W53", "2024-W00", "2024-W",
                                 "2024-W05-8", "20240132T1000", "20240131T100", "20240131T1060"}) {
    CAPTURE(text);
    CHECK_THROWS_WITH(parse_csv("date,x\n2020-01-01,1\n2020-01-02,1\n" + text + ",2\n"), Contains("line 4"));
  }
}

TEST_CASE("Dates may be spelled in local ways", "[csv]") {
  for (const std::string date :
       {"2024-01-31", "2024/1/31", "2024.01.31", "31/01/2024", "1/31/2024", "31.01.2024", "1/31/24", "31-Jan-24",
        "31 Jan 2024", "31JAN2024", "January 31, 2024", "Wed, 31st Jan 2024", "31. Januar 2024", "20240131",
        "1/31/2024 12:00 AM", "2024-01-31T01:00:00+0100"}) {
    CAPTURE(date);
    CHECK(samples("when;x\n" + date + ";1\n") == "x 2024-01-31:1");
  }
  for (const std::string month : {"2024-04", "04/2024", "Apr 2024", "2024-Q2", "202404"}) {
    CHECK(samples("month,x\n" + month + ",1\n") == "x 2024-04-01:1");
  }
  for (const char* table :
       {"Date,Time,x\n2024-01-31,1:30 PM,1\n", "time x\n2024-01-31 13:30:00 1\n", "date time x\n2024-01-31 13:30 1\n",
        "time\tx\n2024-01-31 13:30\t1\n", "2024-01-31 13:30,1\n"}) {
    CAPTURE(table);
    CHECK_THAT(samples(table), Contains(" 2024-01-31T13:30:00:1"));
  }
  CHECK(samples("Year,Month,x\n2023,12,1\n2024,1,2\n") == "x 2023-12-01:1 2024-01-01:2");
  CHECK(samples("year,month,day,x\n2023,Dec,31,1\n") == "x 2023-12-31:1");
}

TEST_CASE("Plain numbers are not taken for dates", "[csv]") {
  CHECK(samples("year,x\n1900,1\n1901,2\n") == "x 1900:1 1901:2");
  CHECK(samples("t,x\n1700000000,1\n1700000001,2\n") == "x 1700000000:1 1700000001:2");
  CHECK(samples("t,x\n200001,1\n200002,2\n") == "x 200001:1 200002:2");
  CHECK_THAT(warnings("Date,x\n45322,1\n45323,2\n"), Contains("spreadsheet's dates"));
}

TEST_CASE("Day and month are told apart by the other dates or by an option", "[csv]") {
  const std::string open = "date,x\n01/02/2024,1\n03/02/2024,2\n";
  CHECK_THROWS_WITH(parse_csv(open), Contains("line 2") && Contains("'01/02/2024'") && Contains("--date-order dmy"));
  CHECK(samples(open, {.date_order = DateOrder::dmy}) == "x 2024-02-01:1 2024-02-03:2");
  CHECK(samples(open, {.date_order = DateOrder::mdy}) == "x 2024-01-02:1 2024-03-02:2");
  CHECK(samples(open + "03/13/2024,3\n") == "x 2024-01-02:1 2024-03-02:2 2024-03-13:3");
  CHECK_THROWS_WITH(parse_csv(open + "13/03/2024,3\n03/14/2024,4\n"), Contains("line 5: '03/14/2024'"));
  CHECK_THROWS_WITH(parse_csv(open + "13/03/2024,3\n", {.date_order = DateOrder::mdy}), Contains("line 4"));
  CHECK_THROWS_WITH(parse_csv("date,x\n24-01-31,1\n"), Contains("day and year"));
  CHECK_THROWS_WITH(parse_csv("date,x\n2023-02-28,1\n2023-02-29,2\n"), Contains("line 3: '2023-02-29'"));
}

TEST_CASE("Times of day count seconds", "[csv]") {
  CHECK(samples("clock,x\n0:00:30,1\n1:00:00.5,2\n") == "x 30:1 3600.5:2");
  CHECK_THROWS_WITH(parse_csv("clock,x\n23:59:00,1\n00:00:00,2\n"), Contains("line 3") && Contains("midnight"));
}

TEST_CASE("The time column is found, named or counted", "[csv]") {
  CHECK(samples("x,when\n5,0\n3,2\n", {.time = "WHEN"}) == "x 0:5 2:3");
  CHECK(parse_csv("x,when\n5,0\n3,2\n", {.time = "WHEN"}).time_name == "when");
  CHECK(samples("x,Time (s)\n5,0\n6,2\n") == "x 0:5 2:6");
  CHECK_THAT(warnings("x,Time (s)\n5,0\n6,2\n"), Contains("'Time (s)' is taken as the time"));
  CHECK(samples("x,y\n5,0\n3,2\n", {.sample_step = 0.5}) == "x 0:5 0.5:3; y 0:0 0.5:2");
  CHECK_THROWS_WITH(parse_csv("x,when\n5,0\n", {.time = "wehn"}),
                    Contains("--time") && Contains("Did you mean 'when'"));
  CHECK_THROWS_AS(parse_csv("t,x\n0,1\n", {.time = "t", .sample_step = 1}), OptionError);
  CHECK_THROWS_AS(parse_csv("t,x\n0,1\n", {.sample_step = -1}), OptionError);
}

TEST_CASE("A first column that does not look like time is never used silently", "[csv]") {
  for (const char* table : {"x,y\n1,1\n3,2\n2,3\n", "T,y\n1,1\n3,2\n2,3\n", "x,y\n8,1\n4,2\n2,3\n",
                            "x,y\n1,1\n1,2\n1,3\n", "1,1\n3,2\n2,3\n", "name,y\na,1\nb,2\n", "x\n1\n2\n"}) {
    CAPTURE(table);
    CHECK_THROWS_WITH(parse_csv(table), Contains("--sample-step"));
  }
  CHECK_THAT(warnings("cells,y\n1,1\n2,2\n3,3\n"), Contains("'cells', is taken as the time"));
  CHECK_THAT(warnings("1,1\n2,2\n4,3\n"), Contains("is taken as the time"));
}

TEST_CASE("Rows are sorted, and repeated times are replicates", "[csv]") {
  CHECK(samples("t,x\n2,5\n0,1\n1,3\n") == "x 0:1 1:3 2:5");
  const std::string repeats = "t,x,y\n0,1,\n0,3,7\n0,8,\n1,2,2\n";
  CHECK(samples(repeats) == "x 0:4 1:2; y 0:7 1:2");
  CHECK(parse_csv(repeats).runs[0].signals[0].sample_values() == std::vector<double>{1, 3, 8, 2});
  CHECK_THAT(warnings(repeats), Contains("repeated in 2 rows (from line 3)"));
  CHECK(warnings("t,x\n0,1\n,2\n2,3\n") == "skipped 1 row (line 3) without a time");
  CHECK_THROWS_WITH(parse_csv("t,x\n0,1\nnoon,2\n2,3\n"), Contains("line 3: 'noon'"));
  CHECK_THROWS_WITH(parse_csv("t,x\n0,1\n1,2\n2x,3\n"), Contains("line 4: '2x'"));
  CHECK(samples("t,x,t,y\n0,1,0,2\n") == "x 0:1; y 0:2");
  CHECK_THROWS_WITH(parse_csv("t,x,t,y\n0,1,0,2\n1,3,5,4\n"), Contains("line 3") && Contains("separate files"));
}
