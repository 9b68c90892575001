#include <string>

#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

using namespace ddsindy;
using table_checks::samples;
using table_checks::warnings;

namespace {

CsvOptions tidy(CsvOptions options = {}) {
  options.long_columns = {"k", "v"};
  return options;
}

}  // namespace

TEST_CASE("Each kind of a long table is a signal with its own times", "[csv]") {
  const std::string table = "t,k,v\n0,x,1\n0,y,5\n1,x,2\n2,y,6\n";
  CHECK(samples(table, tidy()) == "x 0:1 1:2; y 0:5 2:6");
  CHECK(warnings(table, tidy()).empty());
  CHECK(samples("k,v,when\nx,1,0\nx,2,1\ntotal,5,0\ntotal,6,2\n", tidy()) == "x 0:1 1:2; total 0:5 2:6");
  CHECK(samples("k,v,when\nx,1,3\ny,5,3\n", tidy({.time = "when"})) == "x 3:1; y 3:5");
  CHECK(samples("date;k;v\n2024-01-31;x;1,5\n2024-01-31;y;1,234\n", tidy()) == "x 2024-01-31:1.5; y 2024-01-31:1.234");
  CHECK(samples("k,v\nx,1\ny,5\nx,2\ntotal,6\n", tidy({.sample_step = 2})) == "x 0:1 2:2; y 0:5; total 0:6");
  CHECK(samples("observableId\tsimulationConditionId\tmeasurement\ttime\na\tc0\t1\t0\na\tc1\t2\t0\nb\tc1\t3\t5\n",
                {.run_id = "simulationConditionId", .long_columns = {"observableId", "measurement"}}) ==
        "a 0:1 | a 0:2; b 5:3");
}

TEST_CASE("Kinds are named by their text or number", "[csv]") {
  CHECK(samples("t,k,v\n0,2,1\n1,2.0,3\n0,Na,4\n0,\"IL-6, free\",5\n", tidy()) ==
        "v_2 0:1 1:3; Na 0:4; IL-6, free 0:5");
  CHECK_THROWS_WITH(parse_csv("t,k,v,x\n0,y,1,2\n0,x,1,2\n", tidy()), Contains("line 3") && Contains("rename"));
  CHECK_THROWS_WITH(parse_csv("t,k,v\n0,t,1\n", tidy()), Contains("'t'") && Contains("rename"));
  CHECK_THROWS_WITH(parse_csv("t,k,v\n0,v_2,1\n0,2,1\n", tidy()), Contains("'v_2'") && Contains("rename"));
  CHECK_THROWS_WITH(parse_csv("t,k,v\n0,x,1\n1,.,2\n", tidy()), Contains("line 3") && Contains("no kind"));
}

TEST_CASE("The columns of a long table are checked", "[csv]") {
  const std::string table = "t,k,v\n0,x,1\n";
  CHECK_THROWS_AS(parse_csv(table, {.long_columns = {"k"}}), OptionError);
  CHECK_THROWS_AS(parse_csv(table, {.long_columns = {"k", "K"}}), OptionError);
  CHECK_THROWS_AS(parse_csv(table, tidy({.time = "v"})), OptionError);
  CHECK_THROWS_AS(parse_csv(table, tidy({.run_id = "k"})), OptionError);
  CHECK_THROWS_WITH(parse_csv(table, {.long_columns = {"k", "w"}}), Contains("--long names 'w'"));
}

TEST_CASE("Missing, unreadable and repeated values stay with their kind", "[csv]") {
  const std::string table = "t,k,v\n0,x,1\n0,x,0\n1,x,.\n2,x,NA\n3,x,\n4,x,2\n0,y,7\n1,y,BLQ\n";
  CHECK(samples(table, tidy()) == "x 0:0.5 4:2");
  CHECK_THAT(warnings(table, tidy()), Contains("'x' has 3 missing samples") && Contains("repeated in 1 row (line 3)"));
  CHECK_THAT(parse_csv(table, tidy()).unreadable.at("y"), Contains("line 9"));
}

TEST_CASE("Kinds are chosen like columns", "[csv]") {
  const std::string table = "t,k,v,u\n0,prey,1,9\n0,prey',2,9\n0,3,4,9\n";
  CHECK(samples(table, tidy({.columns = {"Prey"}})) == "prey 0:1; prey' 0:2");
  CHECK(samples(table, tidy({.columns = {"v_3", "u"}})) == "u 0:9; v_3 0:4");
  CHECK(samples(table, tidy({.columns = {"v"}})) == "prey 0:1; prey' 0:2; v_3 0:4");
  CHECK_THROWS_WITH(parse_csv(table, tidy({.columns = {"pray"}})), Contains("Did you mean 'prey'"));
}

TEST_CASE("Doses and covariates beside a long table keep their values", "[csv]") {
  const std::string table =
      "ID,TIME,AMT,WT,DVID,DV\n1,0,100,70,.,.\n1,0,0,70,1,2\n1,0,.,70,2,9\n1,1,0,70,1,4\n1,1,0,.,2,8\n"
      "2,0,50,60,1,.\n2,0,50,.,1,3\n";
  const CsvOptions options{.run_id = "ID", .long_columns = {"DVID", "DV"}};
  CHECK(samples(table, options) ==
        "AMT 0:100 1:0; WT 0:70 1:70; DV_1 0:2 1:4; DV_2 0:9 1:8 | AMT 0:50; WT 0:60; DV_1 0:3");
  CHECK(warnings(table, options).empty());
  CHECK(parse_csv(table, options).runs[1].find("AMT")->sample_values() == std::vector<double>{50});
  const std::string conflict = "t,u,k,v\n0,10,x,1\n0,0,y,2\n0,20,z,3\n";
  CHECK_THAT(samples(conflict, tidy()), Contains("u 0:15;"));
  CHECK_THAT(warnings(conflict, tidy()), Contains("'u' has conflicting values at 1 time (line 2)"));
}

TEST_CASE("Long files become runs or are joined", "[csv]") {
  const table_checks::Folder folder;
  const auto both = folder.file("both.csv", "t,k,v\n0,x,1\n0,y,2\n");
  const auto x = folder.file("x.csv", "t,k,v\n0,x,3\n");
  const auto y = folder.file("y.csv", "t,k,v\n1,y,4\n");
  const auto wide = folder.file("wide.csv", "t,u\n0,7\n");
  CHECK(samples(read_csv_files({both, x, wide}, tidy())) == "x 0:1; y 0:2; u 0:7 | x 0:3; u 0:7");
  CHECK(samples(read_csv_files({x, y}, tidy())) == "x 0:3; y 1:4");
  CHECK_THROWS_WITH(read_csv_files({wide, wide}, tidy()), Contains("--long names 'k'"));
}

TEST_CASE("Kinds are not averaged", "[csv]") {
  CHECK_THROWS_WITH(parse_csv("t,k,n,w\n0,a,0,7\n0,b,0,8\n1,a,2,7\n1,b,6,8\n"), Contains("--long k,n"));
  CHECK_THROWS_WITH(parse_csv("t,k,value,dose,w\n0,a,1,9,\n0,b,5,0,7\n1,a,2,9,\n1,b,6,0,7\n"),
                    Contains("--long k,value"));
  CHECK_THROWS_WITH(parse_csv("TIME,AMT,CMT,DV\n0,100,1,.\n0,0,1,1\n0,0,2,5\n1,0,1,2\n2,0,2,6\n"),
                    Contains("--long CMT,DV") && !Contains("--run-id"));
  CHECK_THROWS_WITH(parse_csv("t,what,n,w\n0,a,1,7\n0,b,5,7\n1,a,2,7\n1,b,6,7\n"),
                    Contains("--long what,n") && Contains("--run-id"));
  CHECK_THROWS_WITH(parse_csv("t,what,n\n0,a,1\n0,a,2\n0,b,5\n0,b,6\n1,a,3\n1,a,4\n1,b,7\n1,b,8\n"),
                    Contains("--long what,n"));
  CHECK_THROWS_WITH(parse_csv("t,id,k,v\n0,1,x,1\n0,2,x,2\n0,1,y,3\n0,2,y,4\n", tidy()),
                    Contains("'id'") && Contains("--run-id") && !Contains("--long"));
}

TEST_CASE("A dose is not averaged with the row of a measurement", "[csv]") {
  for (const std::string name : {"AMT", "u"}) {
    for (const std::string none : {"0", "."}) {
      const std::string table = "t," + name + ",DV\n0,100,.\n0," + none + ",0\n1,0,4\n2," + none + ",3\n2,100,.\n";
      CHECK(samples(table) == name + " 0:100 1:0 2:100; DV 0:0 1:4 2:3");
    }
  }
  CHECK_THAT(samples("t,AMT,EVID,CMT,DV\n0,100,1,1,.\n0,0,0,2,1\n1,100,1,1,.\n1,0,0,2,3\n"),
             Contains("AMT 0:100 1:100;") && Contains("DV 0:1 1:3"));
  CHECK_THAT(samples("t,AMT,DV\n0,100,0\n0,0,0\n1,0,4\n2,0,3\n"), Contains("AMT 0:100 "));
  CHECK_THROWS_WITH(parse_csv("t,dose,x\n0,0,1\n0,100,2\n1,0,3\n1,100,4\n"), Contains("--run-id"));
}

TEST_CASE("A replicate that is 0 counts in the mean", "[csv]") {
  CHECK(samples("t,x,y\n0,0,3\n0,4,\n1,5,1\n2,6,2\n") == "x 0:2 1:5 2:6; y 0:3 1:1 2:2");
  CHECK(samples("t,x,c\n0,0,3\n0,4,\n1,5,\n2,6,\n") == "x 0:2 1:5 2:6; c 0:3");
  CHECK(samples("t,AMT,DV\n0,100,.\n1,.,0\n1,.,4\n") == "AMT 0:100; DV 1:2");
}
