#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

using namespace ddsindy;
using table_checks::fault_of_x;
using table_checks::samples;
using table_checks::warnings;

TEST_CASE("Numbers are read exactly", "[csv]") {
  detail::Random random(1);
  std::vector<double> values;
  std::string table = "t,x\n";
  for (int i = 0; i < 2000; ++i) {
    values.push_back(random.normal() * std::pow(10, random.uniform(-30, 30)));
    table += std::to_string(i) + "," + detail::number_text(values.back()) + "\n";
  }
  CHECK(parse_csv(table).runs[0].signals[0].values() == values);
}

TEST_CASE("Numbers may be spelled in local ways", "[csv]") {
  for (const std::string cell :
       {"-1234.5", "-1234,5", "-1,234.5", "-1.234,5", "-1 234,5", "-1\u00A0234,5", "-1\u202F234.5", "-1'234.5",
        "\u22121234.5", "-1.2345E+03", "-1,2345e3", "-1.2345D3", "-.12345e4"}) {
    CAPTURE(cell);
    CHECK(samples("t;x\n0;" + cell + "\n1;+2\n") == "x 0:-1234.5 1:2");
  }
  CHECK(samples("t;x\n0;1.234.567\n1;12.345\n") == "x 0:1234567 1:12345");
  CHECK(samples("t;x\n0;12,34,567\n1;1e-999\n") == "x 0:1234567 1:0");
}

TEST_CASE("Other numbers settle whether 1,234 has decimals", "[csv]") {
  CHECK(samples("t;x\n0;1,234\n1;0,5\n") == "x 0:1.234 1:0.5");
  CHECK(samples("t;x\n0;0.5\n1;1,234\n2;1.234\n") == "x 0:0.5 1:1234 2:1.234");
  CHECK(samples("t;x\n0,5;1.001\n1,5;999\n") == "x 0.5:1001 1.5:999");
  CHECK_THAT(warnings("t;x\n0,5;1.001\n1,5;999\n"), Contains("'1.001' in column 'x' is read as thousands"));
  CHECK(samples("t,x\n0,1.234\n1,2\n") == "x 0:1.234 1:2");
}

TEST_CASE("An ambiguous decimal mark is refused until an option settles it", "[csv]") {
  for (const char* table :
       {"t;x\n0;7\n1;1,234\n", "t,x\n0,7\n1,\"1,234\"\n", "t;x\n0;7\n1;1.234\n", "t\tx\n0\t7\n1\t1.234\n"}) {
    CHECK_THAT(fault_of_x(table), Contains("line 3") && Contains("234'") && Contains("--decimal point"));
  }
  CHECK(samples("t;x\n0;7\n1;1,234\n", {.decimal = DecimalMark::point}) == "x 0:7 1:1234");
  CHECK(samples("t;x\n0;7\n1;1,234\n", {.decimal = DecimalMark::comma}) == "x 0:7 1:1.234");
  CHECK_THROWS_WITH(parse_csv("t;x\n1,000;7\n2,000;8\n"), Contains("--decimal"));
  CHECK_THAT(fault_of_x("t;x\n0;1.5\n1;2,5\n"), Contains("line 3: '2,5'"));
  CHECK_THAT(fault_of_x("t;x\n0;1.5\n1;2.5\n", {.decimal = DecimalMark::comma}), Contains("line 2: '1.5'"));

  CHECK_THROWS_WITH(parse_csv("x\n1,5\n2,25\n", {.sample_step = 1}), Contains("--decimal comma"));
  CHECK_THROWS_WITH(parse_csv("x\n1,5\n2\n3\n", {.sample_step = 1}), Contains("line 2"));
  CHECK(samples("x\n1,5\n2,25\n", {.sample_step = 1, .decimal = DecimalMark::comma}) == "x 0:1.5 1:2.25");
}

TEST_CASE("Missing samples are left out and counted", "[csv]") {
  for (const std::string cell :
       {"", ".", "NA", "n/a", "NaN", "-nan", "null", "-", "#N/A", "#DIV/0!", "#NAME?", "Err:502"}) {
    CAPTURE(cell);
    const std::string table = "x,t\n1,0\n" + cell + ",1\n" + cell + ",2\n4,3\n";
    CHECK(samples(table) == "x 0:1 3:4");
    CHECK_THAT(warnings(table), Contains("'x' has 2 missing samples (from line 3)"));
  }
  CHECK_THAT(fault_of_x("t,x,y\n0,,1\n1,,2\n"), Contains("no samples"));
  CHECK_THAT(warnings("t,x\n0,1\n1,-9999\n2,3\n"), Contains("'x' is -9999 in 1 row (line 3)"));
  CHECK(warnings("t,x\n0,-998\n1,-999\n2,-1000\n").empty());
}

TEST_CASE("A missing sample keeps its place where rows count the time", "[csv]") {
  CHECK(samples("x\n1\n\n3\n\n", {.sample_step = 2}) == "x 0:1 4:3");
  CHECK(samples("x\nNA\n2\n3\n", {.sample_step = 2}) == "x 2:2 4:3");
  CHECK(samples("x,y\n,\n1,2\n,\n3,4\n,\n", {.sample_step = 1}) == "x 1:1 3:3; y 1:2 3:4");
}

TEST_CASE("A column with text is set aside with the line of its first word", "[csv]") {
  for (const std::string cell :
       {"broken", "inf", "-inf", "1e999", "5 kg", "5%", "(5)", "5-", "1.2.3", "1 2", "0x10", "--5", "1e"}) {
    CAPTURE(cell);
    const std::string table = "t,x,y\n0,1.5,2\n1," + cell + ",3\n2,5,4\n";
    CHECK_THAT(fault_of_x(table), Contains("line 3: '" + cell + "' in column 'x'"));
    CHECK(samples(table) == "y 0:2 1:3 2:4");
    CHECK_THAT(warnings(table), Contains("left out"));
  }
}
