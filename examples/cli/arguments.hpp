#pragma once

#include <ddsindy/problem/options.hpp>
#include <ddsindy/table/csv_options.hpp>
#include <optional>
#include <string>
#include <vector>

namespace cli {

struct DataArguments {
  std::vector<std::string> files;
  ddsindy::CsvOptions table;
};

/// One formula of a comparison.
struct FormulaArgument {
  std::string text;
  bool is_file = false;  ///< `text` is then its path.
};

/// Of `compare` too.
struct FitArguments {
  DataArguments data;
  std::string formula_file;
  std::vector<std::string> lines;
  std::vector<FormulaArgument> compared;  ///< In the order of the command line.
  std::vector<std::string> history;
  std::vector<std::string> steps;

  std::optional<double> max_delay;
  std::vector<std::string> inputs;
  std::vector<std::string> renewal;
  std::vector<std::string> families;
  std::vector<std::string> added_families;

  std::string rule = "panels";
  std::optional<int> nodes;
  std::string solver = "subset";
  std::optional<double> lambda;
  std::optional<int> max_terms;
  ddsindy::FitOptions options;

  bool json = false;
  bool latex = false;
  std::string save;
  std::string report;
  std::string plots;
};

/// Of `forecast` too.
struct SimulateArguments {
  std::string model;
  DataArguments data;
  std::vector<std::string> values;  ///< Each is NAME=VALUE.
  std::string until;
  std::string from;
  double step = 0;
  double tolerance = 1e-7;
  std::optional<int> run;
  std::optional<double> level;
  int threads = 0;
  double time_budget = 0;
};

enum class Command { fit, compare, simulate, forecast, families };

struct Arguments {
  Command command = Command::fit;
  FitArguments fit;
  SimulateArguments simulate;
};

/// Fills `arguments`. Returns the exit status if the program is to end at once: after help, or on a wrong option.
std::optional<int> parse_arguments(int count, const char* const* words, Arguments& arguments);

}  // namespace cli
