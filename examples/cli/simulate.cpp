#include <algorithm>
#include <ddsindy/equations/model_file.hpp>
#include <ddsindy/simulate/simulate.hpp>
#include <ddsindy/table/csv.hpp>
#include <iostream>

#include "commands.hpp"
#include "terminal.hpp"

namespace cli {
namespace {

double time_of(const std::string& text, const std::string& flag) {
  if (const std::optional<double> time = ddsindy::parse_time(text)) return *time;
  throw ddsindy::OptionError(flag + ": '" + text + "' is neither a number nor a date such as 2024-03-01");
}

}  // namespace

void run_simulate(const SimulateArguments& arguments) {
  ddsindy::SimulateOptions options{
      .until = time_of(arguments.until, "--until"), .step = arguments.step, .tolerance = arguments.tolerance};
  if (!arguments.from.empty()) options.from = time_of(arguments.from, "--from");
  if (arguments.run) options.run = std::max(*arguments.run, 0) - 1;
  const ddsindy::Model model = ddsindy::load(arguments.model);
  const std::vector<std::string>& files = arguments.data.files;
  const ddsindy::Dataset data =
      files.empty() ? ddsindy::Dataset() : ddsindy::read_csv_files({files.begin(), files.end()}, arguments.data.table);
  for (const std::string& warning : data.warnings) complain("warning: " + warning);
  ddsindy::write_csv(ddsindy::simulate(model, data, options).data(), std::cout);
}

}  // namespace cli
