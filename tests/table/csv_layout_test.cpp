#include <string>

#include "ddsindy/table/csv.hpp"
#include "ddsindy/table/csv_writer.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

using namespace ddsindy;
using table_checks::samples;
using table_checks::warnings;

TEST_CASE("Separators, quotes and line ends do not change a table", "[csv]") {
  for (const char* table : {
           "t,x,y\n0,1.5,-2\n1,2.5,3\n",
           "t;x;y\r\n0;1.5;-2\r\n1;2.5;3",
           "t\tx\ty\r0\t1.5\t-2\r1\t2.5\t3\r",
           "t|x|y\r\r\n0|1.5|-2\r\r\n1|2.5|3\r\r\n",
           "  t    x   y\n  0  1.5 \t-2 \n  1  2.5   3\n",
           "t, x, y\n0, 1.5, -2\n1, 2.5, 3\n\x1A",
           "t,\tx,\ty\n0,\t1.5,\t-2\n1,\t2.5,\t3\n",
           "\"t\",\"x \",\"y\"\n\"0\",\"1.5\",\"-2\"\n\"1\", \"2.5\" ,\"3\"\n",
           "t,x,y,\n0,1.5,-2,\n\n  \n1,2.5,3,\n,,,\n",
           "t,x,y\n0,1.5,-2,\n1,2.5,3,\n",
           "sep=;\nt;x;y\n0;1,5;-2\n1;2,5;3\n",
           "t x y\n0 1,5 -2\n1 2,5 3\n",
           "t,x,y\n0,\"1,5\",-2\n1,\"2,5\",3\n",
           "# a, b; c\n% d\n// e\nt,x,y\n0,1.5,-2\n1,2.5,3\n",
           "# saved by a script\n# t x y\n0 1.5 -2\n1 2.5 3\n",
           "```csv\nt,x,y\n0,1.5,-2\n1,2.5,3\n```\n",
           "t,x,note,y\n0,1.5,\"a, b; \"\"c\"\"\",-2\n1,2.5,5\" pipe,3\n",
           "t,x,note,y\n0,1.5,\"open,-2\n1,2.5,\"shut\",3\n",
       }) {
    CAPTURE(table);
    CHECK(samples(table) == "x 0:1.5 1:2.5; y 0:-2 1:3");
    CHECK(warnings(table).empty());
  }
}

TEST_CASE("Rows around the data are skipped and counted", "[csv]") {
  for (const std::string top : {
           "Growth, second attempt\n\nt,x,y\n",
           "Growth,,\n,,\nt,x,y\n",
           "Site,North\nInterval,5\nExported,2024-01-31\nt,x,y\n",
           "2024-01-31,,\nt,x,y\n",
           "2,3\nt,x,y\n",
           "t,x,y\ns,m,kg\n",
           "t,x,y\n(day),[mol],furlongs\n",
           "t,x,y\ns,1,1\n",
           ",Cells,Cells\nt,x,y\n",
           "TOA5,North,CR1000,4711,v3\nt,x,y\nTS,degC,mm\n,Avg,Tot\n",
       }) {
    CAPTURE(top);
    CHECK(samples(top + "0,1,2\n1,3,4\n2,5,6\n") == "x 0:1 1:3 2:5; y 0:2 1:4 2:6");
    CHECK_THAT(warnings(top + "0,1,2\n1,3,4\n2,5,6\n"), Contains("above the data"));
  }
  CHECK(warnings("Title\nt,x\ns,m\n0,1\n1,2\n") == "skipped 2 rows (from line 1) of titles or units above the data");
  CHECK(samples("t,x\n0,1\n1,2\nTotal,3\n\nSource: our own\n") == "x 0:1 1:2");
  CHECK(warnings("t,x\n0,1\n1,2\nTotal,3\n") == "skipped 1 row (line 4) below the data: 'Total,3'");
  CHECK(samples("id,x\na,1\nb,2\nTotal,3\n", {.sample_step = 1}) == "x 0:1 1:2");
  CHECK(warnings("t,x\n0,1\nt,x\n1,2\n") == "skipped 1 repeated header (line 3)");
  CHECK(warnings("t,x\n0,1\n#1,7\n2,2\n") == "skipped 1 comment (line 3) among the data");
}

TEST_CASE("A note among the data is skipped, but a damaged row is not", "[csv]") {
  for (const std::string note : {"Logger restarted", "*** battery low, 3.1 V ***", "Paused,", "10:32 door open"}) {
    CAPTURE(note);
    const std::string table = "t,x\n0,1\n1,2\n" + note + "\n2,3\n3,4\n";
    CHECK(samples(table) == "x 0:1 1:2 2:3 3:4");
    CHECK(warnings(table) == "skipped 1 note (line 4) among the data: '" + note + "'");
  }
  CHECK(samples("t x\n0 1\n1 2\nRestarted after 5 s\n2 3\n3 4\n") == "x 0:1 1:2 2:3 3:4");
  CHECK(samples("x,y\n1,5\nRestarted\n2,6\n", {.sample_step = 1}) == "x 0:1 1:2; y 0:5 1:6");
  for (const std::string row : {"noon,2", "2;3", "t,y", "Time (s),y"}) {
    CHECK_THROWS_WITH(parse_csv("t,x\n0,1\n1,2\n" + row + "\n3,4\n4,5\n"), Contains("line 4"));
  }
  CHECK_THAT(table_checks::fault_of_x("t,x\n0,1\n1,broken\n2,3\n"), Contains("line 3"));
  CHECK_THAT(table_checks::fault_of_x("x\n1\n2\nbroken\n3\n4\n", {.sample_step = 1}), Contains("line 4"));
}

TEST_CASE("A long preamble is not taken for the data", "[csv]") {
  std::string table;
  for (int i = 0; i < 100; ++i) table += "Setting " + std::to_string(i) + ";" + std::to_string(i) + "\n";
  table += "t;x;y\n";
  for (int i = 0; i < 100; ++i) table += std::to_string(i) + ";0,5;2\n";
  const Dataset data = parse_csv(table);
  REQUIRE(data.columns() == std::vector<std::string>{"x", "y"});
  CHECK(data.runs[0].signals[0].values() == std::vector<double>(100, 0.5));
}

TEST_CASE("Columns get their names from the header or their place", "[csv]") {
  CHECK(samples("0,1,2\n1,3,4\n") == "x2 0:1 1:3; x3 0:2 1:4");
  CHECK(samples("A title\n0,1,2\n1,3,4\n") == "x2 0:1 1:3; x3 0:2 1:4");
  CHECK(samples("1 2\n3 4\n", {.sample_step = 2}) == "x1 0:1 2:3; x2 0:2 2:4");
  CHECK(samples("t,x,x'\n0,1,2\n1,3,4\n") == "x 0:1 1:3; x' 0:2 1:4");
  CHECK(samples("nm,400,500\n0,1,2\n1,3,4\n") == "400 0:1 1:3; 500 0:2 1:4");
  CHECK(samples("Time (s) Mass (g)\n0 1\n1 3\n") == "Mass (g) 0:1 1:3");
  CHECK(samples("time   dry mass\n0 1\n1 3\n") == "dry mass 0:1 1:3");
  CHECK(samples(",t,x\n0,5,1\n1,6,3\n") == "x 5:1 6:3");
  CHECK(samples("\"t\" \"x\"\n\"1\" 5 1\n\"2\" 6 3\n") == "x 5:1 6:3");
  CHECK(samples("\"x\" \"y\"\n\"1\" 5 1\n\"2\" 6 3\n", {.sample_step = 1}) == "x 0:5 1:6; y 0:1 1:3");
  CHECK_THAT(table_checks::fault_of_x("t,x,x\n0,1,2\n1,3,4\n"), Contains("columns 2 and 3 are both named 'x'"));
}

TEST_CASE("A damaged first row is data, not a header", "[csv]") {
  CHECK_THAT(table_checks::fault_of_x("t,x,y\n0,oops,2\n1,3,4\n2,5,6\n"), Contains("line 2: 'oops'"));
  CHECK(samples("0,oops,2\n1,3,4\n2,5,6\n") == "x3 0:2 1:4 2:6");
  CHECK(samples("0,a,2\n1,b,3\n2,3,4\n3,5,6\n4,7,8\n") == "x3 0:2 1:3 2:4 3:6 4:8");
  CHECK(samples("t,x,y\n0\n1,3,4\n2,5,6\n") == "x 1:3 2:5; y 1:4 2:6");
  CHECK_THROWS_WITH(parse_csv("t,x\nabout 0,1\n1,3\n2,5\n"), Contains("line 2: 'about 0'"));
  CHECK_THAT(table_checks::fault_of_x("x,y\noops,2\n3,4\n5,6\n", {.sample_step = 1}), Contains("line 2: 'oops'"));
}

TEST_CASE("Rows that start with a missing sample are data", "[csv]") {
  CHECK(samples("x,t,y,note\n,0,1,a\n,1,2,b\n,2,3,c\n,3,4,d\n,4,5,e\n7,5,6,f\n") == "x 5:7; y 0:1 1:2 2:3 3:4 4:5 5:6");
  CHECK(samples(",1\n,2\n7,3\n", {.sample_step = 1}) == "x1 2:7; x2 0:1 1:2 2:3");
}

TEST_CASE("Rows of the wrong length are refused or reported", "[csv]") {
  CHECK_THROWS_WITH(parse_csv("t,x\n0,1\n1,2,5\n2,3\n"), Contains("line 3") && Contains("3 cells"));
  CHECK_THROWS_WITH(parse_csv("t,x\n0,1,5\n1,2,5\n"), Contains("line 2") && Contains("quote cells"));
  CHECK_THROWS_WITH(parse_csv("t x y\n0 1 2\n1 4\n2 5 6\n"), Contains("line 3") && Contains("NA if missing"));
  CHECK_THAT(warnings("t,x,y\n0,1,2\n1,3,4\n2,5"), Contains("too few cells in 1 row (line 4)"));
  CHECK_THAT(warnings("t,x,note\n0,1,\"\n1,2,\"\n2,3,\n3,4,\n"), Contains("several lines in 1 row (line 2)"));
  CHECK_THAT(table_checks::fault_of_x("t,x,note\n0,1,\"a\nb\"\n1,oops,\n2,3,\n"), Contains("line 4"));
}

TEST_CASE("What is no table is refused with the reason", "[csv]") {
  CHECK_THROWS_WITH(parse_csv(""), Contains("empty"));
  CHECK_THROWS_WITH(parse_csv("t,x\n"), Contains("no rows of numbers"));
  CHECK_THROWS_WITH(parse_csv("PK\x03\x04 1,2"), Contains("save the sheet as CSV"));
  CHECK_THROWS_WITH(parse_csv(std::string("t,x\n0,1\n1,") + '\0' + "\n"), Contains("line 3") && Contains("zero byte"));
}

TEST_CASE("Tables past a limit are refused", "[csv]") {
  std::string wide = "0";
  for (std::size_t j = 1; j < detail::table_column_limit; ++j) wide += ",1";
  CHECK(parse_csv(wide).runs[0].signals.size() == detail::table_column_limit - 1);
  CHECK_THROWS_WITH(parse_csv(wide + ",1"), Contains("limit of 10000"));
  CHECK_THROWS_WITH(parse_csv(wide + ",1,1,1,1"), Contains("limit of 10000"));

  std::string sparse = "t" + wide.substr(1) + "\n";
  for (int i = 0; i < 6000; ++i) sparse += std::to_string(i) + ",1\n";
  CHECK_THROWS_WITH(parse_csv(sparse), Contains("limit of 50000000 cells"));

  std::string runs = "id,t,x\n";
  for (std::size_t i = 0; i <= detail::table_run_limit; ++i) runs += std::to_string(i) + ",0,1\n";
  CHECK_THROWS_WITH(parse_csv(runs, {.run_id = "id"}), Contains("limit of 10000 runs"));
}

TEST_CASE("A written name stays text and reads back", "[csv]") {
  CHECK(detail::csv_cell("x'") == "x'");
  CHECK(detail::csv_cell("a,\"b\"") == "\"a,\"\"b\"\"\"");
  CHECK(detail::csv_cell("=1+2") == "\"'=1+2\"");
  for (const std::string name :
       {"Heater 1 (%)", "=SUM(A1)",   "+x", "-x", "@x",  "\tx", "\rx", "'=x",  "''=x", "'x",        "'",
        "12",           "2024-01-31", "NA", "#x", " x ", "a,b", "a;b", "a\"b", "\"",   "two\nlines"}) {
    CAPTURE(name);
    const std::string cell = detail::csv_cell(name);
    CHECK(cell.find_first_of("=+-@\t\r") > (cell.starts_with('"') ? 1U : 0U));
    CHECK(samples("t," + cell + "\n0,1\n1,2\n") == name + " 0:1 1:2");
    CHECK(samples(cell + ",t\n1,0\n2,1\n") == name + " 0:1 1:2");
  }
}
