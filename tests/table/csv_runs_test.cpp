#include <cstdio>
#include <filesystem>
#include <string>

#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "table/table_checks.hpp"

using namespace ddsindy;
using table_checks::samples;

TEST_CASE("Columns are chosen by name", "[csv]") {
  const std::string table = "t,Prey,Prey',hunters\n0,1,2,3\n";
  CHECK(samples(table, {.columns = {"prey"}}) == "Prey 0:1; Prey' 0:2");
  CHECK(samples("t,s,S\n0,1,2\n", {.columns = {"S"}}) == "S 0:2");
  CHECK_THROWS_WITH(parse_csv(table, {.columns = {"huntrs"}}),
                    Contains("--columns") && Contains("Did you mean 'hunters'"));
  CHECK_THROWS_WITH(parse_csv(table, {.columns = {"t"}}), Contains("no column beside the time"));
}

TEST_CASE("An id column splits a long table into runs", "[csv]") {
  const std::string table = "Jar,t,x\nb,0,1\nmean,0,5\nb,1,2\nmean,1,6\nmean,2,7\n";
  const Dataset data = parse_csv(table, {.run_id = "jar"});
  CHECK(samples(data) == "x 0:1 1:2 | x 0:5 1:6 2:7");
  CHECK(data.runs[1].name == "mean");
  CHECK(data.warnings.empty());
  CHECK(samples("id,x\n1,4\n1,5\n2,6\n", {.sample_step = 3, .run_id = "id"}) == "x 0:4 3:5 | x 0:6");
  CHECK_THROWS_WITH(parse_csv(table, {.run_id = "jars"}), Contains("--run-id") && Contains("Did you mean 'Jar'"));
  CHECK_THROWS_WITH(parse_csv("t,x,id\n0,1,a\n1,2,\n", {.run_id = "id"}), Contains("line 3"));
}

TEST_CASE("Runs in one table are not averaged", "[csv]") {
  CHECK_THROWS_WITH(parse_csv("t,x,jar\n0,1,a\n0,5,b\n1,2,a\n1,6,b\n"), Contains("'jar'") && Contains("--run-id"));
  CHECK_THROWS_WITH(parse_csv("t,x\n0,1\n1,2\n2,3\n0,5\n1,6\n2,7\n"), Contains("line 5") && Contains("--run-id"));
}

TEST_CASE("Files become runs or are joined", "[csv]") {
  const table_checks::Folder folder;
  const auto a = folder.file("a.csv", "t,x,y\n0,1,2\n");
  const auto b = folder.file("b.csv", "time;Y;x;note\n5;4;3;fine\n");
  const auto u = folder.file("u.csv", "t,u\n0.5,7\n");
  const auto v = folder.file("v.csv", "t,u\n5.5,8\n");
  CHECK(samples(read_csv_files({a, b})) == "x 0:1; y 0:2 | y 5:4; x 5:3");
  CHECK(read_csv_files({a, b}).runs[1].name == b.string());
  CHECK(samples(read_csv_files({a, u})) == "x 0:1; y 0:2; u 0.5:7");
  CHECK(samples(read_csv_files({a, b, u}, {.columns = {"x", "u"}})) == "x 0:1; u 0.5:7 | x 5:3; u 0.5:7");
  CHECK(samples(read_csv_files({a, u, b, v}, {.columns = {"x", "u"}})) == "x 0:1; u 0.5:7 | x 5:3; u 5.5:8");
  CHECK(samples(read_csv_files({a, folder.file("hole.csv", "t,x,y\n0,9,\n")})) == "x 0:1; y 0:2 | x 0:9");
  CHECK(samples(read_csv_files(
            {folder.file("p.csv", "id,t,x\np,0,1\nq,0,2\n"), folder.file("q.csv", "id,t,u\nq,0,4\np,0,3\n")},
            {.run_id = "id"})) == "x 0:1; u 0:3 | x 0:2; u 0:4");

  CHECK_THROWS_WITH(read_csv_files({a, a, a, u, v}), Contains("cannot be joined"));
  CHECK_THROWS_WITH(read_csv_files({a, folder.file("dated.csv", "t,u\n2024-01-31,1\n")}),
                    Contains("dated.csv has dates"));
  CHECK_THAT(read_csv_files({a, folder.file("clash.csv", "t,x,z\n0,9,9\n")}).unreadable.at("x"), Contains("clash.csv"));
  const Dataset damaged = read_csv_files({a, folder.file("word.csv", "t,x,y\n0,1,2\n1,oops,3\n")});
  CHECK(samples(damaged) == "y 0:2 | y 0:2 1:3");
  CHECK_THAT(damaged.unreadable.at("x"), Contains("word.csv, line 3"));
}

TEST_CASE("A dash reads standard input", "[csv]") {
  const table_checks::Folder folder;
  REQUIRE(std::freopen(folder.file("in.csv", "t,x\n0,1\n").string().c_str(), "rb", stdin) != nullptr);
  const Dataset data = read_csv("-");
  CHECK(samples(data) == "x 0:1");
  CHECK(data.runs[0].name == "standard input");
}

TEST_CASE("A file past the size limit is refused unread", "[csv]") {
  const table_checks::Folder folder;
  const auto path = folder.file("huge.csv", "t,x\n");
  std::filesystem::resize_file(path, detail::table_byte_limit + 1);
  CHECK_THROWS_WITH(read_csv(path), Contains("huge.csv") && Contains("limit of 500 MB"));
}

TEST_CASE("A constant of each run lacks no samples", "[csv]") {
  const std::string table = "id,t,c,x\na,0,1,5\na,1,,6\nb,0,,7\nb,1,2,8\n";
  CHECK(samples(table, {.run_id = "id"}) == "c 0:1; x 0:5 1:6 | c 1:2; x 0:7 1:8");
  CHECK(table_checks::warnings(table, {.run_id = "id"}).empty());
  CHECK(table_checks::warnings("t,c,x\n0,1,5\n1,,6\n").empty());
  CHECK_THAT(table_checks::warnings(table + "c,0,,9\n", {.run_id = "id"}), Contains("'c' has 3 missing samples"));
}
