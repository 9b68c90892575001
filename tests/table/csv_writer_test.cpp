#include <sstream>
#include <string>

#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

namespace ddsindy::csv_writer_test {

std::string written(const Dataset& data) {
  std::ostringstream out;
  write_csv(data, out);
  return out.str();
}

TEST_CASE("A written table has exact values, gaps, dates and runs", "[csv]") {
  for (const char* table :
       {"t,x,\"a,b\"\n0,0.30000000000000004,\n0.5,,2\n1,3,4\n", "date,x\n2024-01-31,1\n2024-01-31T12:00:00,2\n"}) {
    CHECK(written(parse_csv(table)) == table);
  }
  CHECK(written(parse_csv("t,jar,x,run\n0,a,1,7\n1,a,2,8\n0,b,3,\n", {.run_id = "jar"})) ==
        "t,run_,x,run\n0,1,1,7\n1,1,2,8\n0,2,3,\n");
}

TEST_CASE("Written times stay apart at the smallest steps", "[csv]") {
  for (const char* table : {"date,x\n2024-01-31T10:00:00.000100,1\n2024-01-31T10:00:00.000200,2\n",
                            "t,x\n1700000000.000001,1\n1700000000.000002,2\n"}) {
    CHECK(written(parse_csv(table)) == table);
  }
  CHECK(written(parse_csv("t,x\n0.2,1\n0.30000000000000004,2\n")) == "t,x\n0.2,1\n0.3,2\n");
}

TEST_CASE("A stream that fails is an error", "[csv]") {
  std::ostream closed(nullptr);
  CHECK_THROWS_WITH(write_csv(parse_csv("t,x\n0,1\n"), closed), Contains("cannot write"));
}

TEST_CASE("A time is a number or an ISO date", "[csv]") {
  CHECK(parse_time("-1.5e2") == -150.0);
  CHECK(parse_time("1970-01-02T12:00") == 1.5);
  for (const char* text : {"", "soon", "inf", "nan", "1x", "01/02/2024"}) CHECK_FALSE(parse_time(text).has_value());
}

}  // namespace ddsindy::csv_writer_test
