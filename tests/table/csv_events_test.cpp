#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

namespace ddsindy::csv_events_test {

std::string written(const Dataset& data) {
  std::ostringstream out;
  write_csv(data, out);
  return out.str();
}

TEST_CASE("Only rows with 0 in EVID and MDV hold samples", "[csv]") {
  const Dataset data = parse_csv(
      "id,time,amt,evid,mdv,dv\n"
      "1,0,100,1,1,0\n1,1,0,0,0,5\n1,2,0,0,1,BLQ\n1,3,0,2,0,9\n1,4,0,0,0,2\n"
      "2,0,50,1,1,0\n2,1,0,0,0,3\n");
  REQUIRE(data.runs.size() == 2);
  CHECK(data.runs[0].find("dv")->sample_times() == std::vector<double>{1, 4});
  CHECK(data.runs[0].find("dv")->sample_values() == std::vector<double>{5, 2});
  CHECK(data.runs[1].events.at(0).dose);
  CHECK(data.runs[1].events.at(0).values.at("amt") == 50);
  CHECK(data.warnings.empty());
}

TEST_CASE("A code that is not supported is refused by name", "[csv]") {
  const auto [column, value] = GENERATE(table<std::string, std::string>({{"RATE", "-1"},
                                                                         {"RATE", "-2"},
                                                                         {"SS", "2"},
                                                                         {"SS", "1"},
                                                                         {"ADDL", "3"},
                                                                         {"ADDL", "0.5"},
                                                                         {"II", "-12"},
                                                                         {"CMT", "-1"},
                                                                         {"MDV", "100"}}));
  CHECK_THROWS_WITH(parse_csv("TIME,AMT,EVID,DV," + column + "\n0,10,1,.," + value + "\n1,.,0,4,.\n"),
                    Contains("line 2") && Contains(column + " = " + value + " is not supported"));
  CHECK_THROWS_WITH(parse_csv("TIME,AMT,EVID,DV\n0,10,101,.\n1,.,0,4\n"), Contains("EVID = 101"));
}

TEST_CASE("Columns that would describe doses are not passed over in silence", "[csv]") {
  CHECK_THAT(table_checks::warnings("TIME,AMT,RATE,DV\n0,10,5,.\n1,0,0,4\n2,0,0,3\n"), Contains("add a column EVID"));
  CHECK_THAT(table_checks::warnings("TIME,AMT,EVID,DV\n0,10,0,1\n1,0,0,4\n"), Contains("AMT is not 0"));
}

TEST_CASE("A row of totals is no subject, and a dose needs its time", "[csv]") {
  const std::string table = "ID,TIME,AMT,EVID,DV\n1,0,10,1,.\n1,1,0,0,4\n1,2,0,0,3\n";
  CHECK(parse_csv(table + "Total,3,10,1,7\n").runs.size() == 1);
  CHECK_THROWS_WITH(parse_csv(table + "1,,10,1,.\n"), Contains("line 5") && Contains("no time"));
}

TEST_CASE("An event record is written as it was read", "[csv]") {
  const Dataset data = parse_csv(
      "TIME,AMT,RATE,II,SS,EVID,DV\n0,0,0,0,0,0,1.5\n0,100,25,12,1,1,.\n0,0,0,0,0,0,7\n0,0,0,0,0,0,7.5\n"
      "5,20,0,0,0,4,.\n6,0,0,0,0,0,3\n");
  const Dataset back = parse_csv(written(data));
  CHECK(written(back) == written(data));
  CHECK(back.runs[0].find("DV")->sample_values() == std::vector{1.5, 7.0, 7.5, 3.0});
  REQUIRE(back.runs[0].events.size() == 2);
  CHECK(back.runs[0].events[0].steady_state);
  CHECK(back.runs[0].events[0].earlier_samples.at("DV") == 1);
  CHECK(back.runs[0].events[1].reset);
}

}  // namespace ddsindy::csv_events_test
