#include <sstream>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

namespace ddsindy::csv_censoring_test {

using table_checks::fault_of_x;
using table_checks::warnings;

std::string written(const Dataset& data) {
  std::ostringstream out;
  write_csv(data, out);
  return out.str();
}

std::string rewritten(std::string_view table, const CsvOptions& options = {}) {
  return written(parse_csv(table, options));
}

TEST_CASE("A sign before a number makes it the limit of a censored sample", "[csv]") {
  const Dataset data = parse_csv("t,x,y\n0,<0.5,1\n1,,2\n2,1.5,3\n3,>200,4\n4,7,5\n");
  const Signal& x = *data.runs[0].find("x");
  CHECK(x.sample_values() == std::vector<double>{0.5, 1.5, 200, 7});
  CHECK(x.sample_censoring() == std::vector{Censoring::below, Censoring::none, Censoring::above, Censoring::none});
  CHECK(data.runs[0].find("y")->sample_censoring().empty());
  CHECK(rewritten("t,x\n0,<=0.5\n1,\xE2\x89\xA4 0.5\n2,>= 2e2\n3,\xE2\x89\xA5-3\n4,<NA>\n5,1.5\n") ==
        "t,x\n0,<0.5\n1,<0.5\n2,>200\n3,>-3\n5,1.5\n");
  CHECK(warnings("t,x\n0,5\n1,>9999\n").empty());
}

TEST_CASE("Limits count as numbers for the separator, the header and the decimal mark", "[csv]") {
  CHECK(rewritten("t;x\n0;< 0,5\n1;>1.200\n2;3\n") == "t,x\n0,<0.5\n1,>1200\n2,3\n");
  CHECK(rewritten("0 <0.5\n1 <0.5\n2 3\n") == "x1,x2\n0,<0.5\n1,<0.5\n2,3\n");
  CHECK(rewritten("x\n<0.5\n2\n>9\n", {.sample_step = 1}) == "t,x\n0,<0.5\n1,2\n2,>9\n");
  CHECK_THAT(fault_of_x("t;x\n0;<1,200\n1;3\n"), Contains("--decimal"));
  const Dataset ages = parse_csv("week,<5,>65\n1,10,20\n2,11,21\n");
  CHECK(ages.columns() == std::vector<std::string>{"<5", ">65"});
  CHECK(parse_csv(written(ages)).columns() == ages.columns());
}

TEST_CASE("An inclusive limit among whole numbers stays, with a warning", "[csv]") {
  const std::string table = "t,x\n0,7\n1,<=4\n2,9\n";
  CHECK(rewritten(table) == "t,x\n0,7\n1,<4\n2,9\n");
  CHECK_THAT(warnings(table), Contains("line 3: '<=4'") && Contains("<5 for <=4"));
  CHECK(warnings("t,x\n0,7.5\n1,<=4\n").empty());
  CHECK(warnings("t,x\n0,7\n1,<4\n").empty());
}

TEST_CASE("A word for a censored sample asks for its limit", "[csv]") {
  const std::string word = GENERATE("BLQ", "<LOQ", "> uloq", "n.d.", "<", "<<1");
  const std::string table = "t,x,y\n0," + word + ",1\n1," + word + ",2\n2,3,3\n";
  CHECK_THAT(fault_of_x(table), Contains("line 2") && Contains("write the limit"));
  CHECK_THAT(warnings(table), Contains("write the limit"));
}

TEST_CASE("Times, doses and codes cannot be censored", "[csv]") {
  for (const char* table : {"t,x\n0,1\n>1,2\n", "t,x\n0,1\n<1,2\n2,3\n", "TIME,AMT,EVID,DV\n0,0,0,1\n1,<5,1,.\n",
                            "TIME,EVID,DV\n0,0,1\n1,<1,2\n", "t,x,CENS\n0,1,0\n1,2,<1\n"}) {
    CHECK_THROWS_WITH(parse_csv(table), Contains("line 3") && Contains("only a measurement can be censored"));
  }
  CHECK_THAT(parse_csv("t,dose,x\n0,<5,1\n1,0,2\n").unreadable.at("dose"), Contains("only a measurement"));
}

TEST_CASE("CENS censors the DV of an event record", "[csv]") {
  const std::string table =
      "ID,TIME,AMT,EVID,DV,WT,cens\n1,0,100,1,.,70,1\n1,1,0,0,200,70,-1\n1,2,0,0,5,70,.\n1,3,0,0,0.5,70,1\n"
      "2,0,50,1,.,80,0\n2,1,0,0,<0.5,80,0\n2,2,0,0,<0.5,80,1\n";
  for (const Dataset& data : {parse_csv(table), parse_csv(table, {.columns = {"DV", "WT"}}),
                              parse_csv(rewritten(table), {.run_id = "run"})}) {
    CHECK(data.runs[0].find("DV")->sample_censoring() ==
          std::vector{Censoring::above, Censoring::none, Censoring::below});
    CHECK(data.runs[1].find("DV")->sample_censoring() == std::vector{Censoring::below, Censoring::below});
    CHECK(data.runs[0].find("WT")->sample_censoring().empty());
    CHECK(data.warnings.empty());
  }
  CHECK(parse_csv(table).runs[0].find("cens") != nullptr);
  CHECK(parse_csv(table, {.columns = {"WT"}}).runs[0].find("WT")->sample_censoring().empty());
  CHECK(rewritten("TIME,MDV,DV\n0,1,<1\n1,0,<2\n") == "TIME,MDV,DV\n0,1,1\n1,0,<2\n");
}

TEST_CASE("In a plain table CENS describes DV, or the only measurement", "[csv]") {
  CHECK(rewritten("t,u,dv,CENS\n0,1,2,1\n1,3,4,0\n") == "t,u,dv\n0,1,<2\n1,3,4\n");
  CHECK(rewritten("t,site,dose,x,Cens\n0,a,1,2,\n1,a,3,4,-1\n") == "t,dose,x\n0,1,2\n1,3,>4\n");
  CHECK(rewritten("t,x,y,CENS\n0,1,2,0\n1,3,4,0\n") == "t,x,y\n0,1,2\n1,3,4\n");
  CHECK(warnings("t,x,CENS\n0,1,1\n1,3,\n", {.columns = {"x"}}).empty());
  const std::string two = "t,x,y,CENS\n0,1,2,0\n1,3,4,1\n";
  CHECK_THROWS_WITH(parse_csv(two), Contains("line 3") && Contains("name its column DV"));
  CHECK(rewritten(two, {.columns = {"y"}}) == "t,y\n0,2\n1,<4\n");
  CHECK_THAT(warnings(two, {.columns = {"y"}}), Contains("CENS is taken to describe 'y'"));
}

TEST_CASE("A CENS that cannot be followed is refused", "[csv]") {
  const std::string top = GENERATE("TIME,EVID,DV,CENS,LIMIT\n0,0,1,1,0\n", "TIME,u,DV,CENS,LIMIT\n0,0,1,1,0\n");
  const auto read = [&](const std::string& row) { return parse_csv(top + row, {.columns = {"DV"}}); };
  CHECK(read("1,0,2,1,.").runs[0].find("LIMIT") == nullptr);
  CHECK_THROWS_WITH(read("1,0,2,2,0"), Contains("line 3: CENS = 2 is not supported"));
  CHECK_THROWS_WITH(read("1,0,2,yes,0"), Contains("line 3: 'yes' in column 'CENS'"));
  CHECK_THROWS_WITH(read("1,0,.,1,0"), Contains("line 3: CENS = 1 has no limit"));
  CHECK_THROWS_WITH(read("1,0,>2,1,0"), Contains("line 3: CENS = 1 contradicts"));
  CHECK_THROWS_WITH(read("1,0,2,1,0.1"), Contains("line 3: LIMIT = 0.1 is not supported"));
  CHECK_THROWS_WITH(read("1,0,2,1,-Inf"), Contains("LIMIT beside CENS is not supported"));
  CHECK_THROWS_WITH(parse_csv("t,x,CENS,cens\n0,1,0,1\n"), Contains("two columns"));
  CHECK(rewritten("t,x,limit\n0,<1,5\n") == "t,x,limit\n0,<1,5\n");
}

TEST_CASE("Censoring follows its sample through sorting, replicates and runs", "[csv]") {
  CHECK(rewritten("t,x\n2,>9\n0,<1\n1,\n0,1\n3,4\n") == "t,x\n0,<1\n0,1\n2,>9\n3,4\n");
  CHECK(rewritten("t,jar,x\n0,a,1\n0,b,<1\n1,a,>2\n1,b,2\n", {.run_id = "jar"}) ==
        "t,run,x\n0,1,1\n1,1,>2\n0,2,<1\n1,2,2\n");
  CHECK(rewritten("t,MDV,DV,CENS\n0,0,1,1\n0,0,2,0\n1,0,3,0\n1,0,1,1\n") == "t,MDV,DV\n0,0,<1\n0,,2\n1,0,3\n1,,<1\n");
}

TEST_CASE("A long table keeps the censoring of each kind and of its other columns", "[csv]") {
  const CsvOptions tidy{.long_columns = {"k", "v"}};
  CHECK(rewritten("t,k,v,u\n0,x,<1,>9\n0,y,2,>9\n1,y,>3,8\n1,x,4,8\n", tidy) == "t,u,x,y\n0,>9,<1,2\n1,8,4,>3\n");
  const std::string coded = "t,k,v,CENS\n0,x,1,1\n0,y,2,0\n1,y,3,-1\n1,x,4,0\n";
  CHECK(rewritten(coded, tidy) == "t,x,y\n0,<1,2\n1,4,>3\n");
  CHECK(rewritten(coded, {.columns = {"y"}, .long_columns = {"k", "v"}}) == "t,y\n0,2\n1,>3\n");
  const std::string record = rewritten("TIME,AMT,EVID,DVID,DV,CENS\n0,9,1,.,.,.\n1,0,0,1,4,1\n1,0,0,2,7,0\n",
                                       {.long_columns = {"DVID", "DV"}});
  CHECK(record == "TIME,AMT,EVID,DV_1,DV_2\n0,9,1,,\n1,0,0,<4,7\n");
  CHECK(rewritten(record) == record);
}

TEST_CASE("Censoring survives the joining of files", "[csv]") {
  const table_checks::Folder folder;
  const auto first = folder.file("a.csv", "t,x\n0,<1\n1,2\n");
  CHECK(written(read_csv_files({first, folder.file("b.csv", "t,X,CENS\n0,3,-1\n")})) ==
        "t,run,x\n0,1,<1\n1,1,2\n0,2,>3\n");
  CHECK(written(read_csv_files({first, folder.file("c.csv", "t,y\n1,>5\n")})) == "t,x,y\n0,<1,\n1,2,>5\n");
  CHECK_THAT(read_csv_files({first, folder.file("d.csv", "t,x,y\n0,1,5\n1,2,6\n")}).unreadable.at("x"),
             Contains("differs"));
}

}  // namespace ddsindy::csv_censoring_test
