#include <algorithm>
#include <ddsindy/equations/model_file.hpp>
#include <ddsindy/forecast/forecast.hpp>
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

ddsindy::Dataset data_of(const DataArguments& arguments) {
  if (arguments.files.empty()) return {};
  ddsindy::Dataset data = ddsindy::read_csv_files({arguments.files.begin(), arguments.files.end()}, arguments.table);
  for (const std::string& warning : data.warnings) complain("warning: " + warning);
  return data;
}

}  // namespace

void run_simulate(const SimulateArguments& arguments) {
  ddsindy::SimulateOptions options{
      .until = time_of(arguments.until, "--until"), .step = arguments.step, .tolerance = arguments.tolerance};
  if (!arguments.from.empty()) options.from = time_of(arguments.from, "--from");
  if (arguments.run) options.run = std::max(*arguments.run, 0) - 1;
  const ddsindy::Model model = ddsindy::load(arguments.model);
  ddsindy::write_csv(ddsindy::simulate(model, data_of(arguments.data), options).data(), std::cout);
}

void run_forecast(const SimulateArguments& arguments) {
  ddsindy::ForecastOptions options{.until = time_of(arguments.until, "--until"),
                                   .step = arguments.step,
                                   .level = arguments.level,
                                   .threads = arguments.threads};
  if (!arguments.from.empty()) options.from = time_of(arguments.from, "--from");
  if (arguments.run) options.run = std::max(*arguments.run, 0) - 1;
  const ddsindy::Model model = ddsindy::load(arguments.model);
  const ddsindy::Forecast forecast = ddsindy::forecast(model, data_of(arguments.data), options);
  for (const std::string& warning : forecast.warnings) complain("warning: " + warning);
  ddsindy::write_csv(forecast.data(), std::cout);
}

}  // namespace cli
