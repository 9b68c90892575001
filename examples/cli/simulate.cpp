#include <algorithm>
#include <ddsindy/equations/model_file.hpp>
#include <ddsindy/forecast/forecast.hpp>
#include <ddsindy/simulate/simulate.hpp>
#include <ddsindy/table/csv.hpp>
#include <iostream>
#include <map>

#include "commands.hpp"
#include "terminal.hpp"

namespace cli {
namespace {

double time_of(const std::string& text, const std::string& flag) {
  if (const std::optional<double> time = ddsindy::parse_time(text)) return *time;
  throw ddsindy::OptionError(flag + ": '" + text + "' is neither a number nor a date such as 2024-03-01");
}

ddsindy::Model model_of(const SimulateArguments& arguments) {
  std::map<std::string, double> values;
  for (const std::string& setting : arguments.values) {
    const std::size_t sign = setting.rfind('=');
    const auto trimmed = [&](std::size_t from, std::size_t to) {
      const std::string part = setting.substr(from, to - from);
      const std::size_t first = part.find_first_not_of(" `");
      return first == std::string::npos ? "" : part.substr(first, part.find_last_not_of(" `") + 1 - first);
    };
    if (sign == std::string::npos)
      throw ddsindy::OptionError("--set: '" + setting + "' has no value: write it as --set k=0.2,tau=3");
    if (!values.emplace(trimmed(0, sign), time_of(trimmed(sign + 1, setting.size()), "--set")).second)
      throw ddsindy::OptionError("--set: '" + trimmed(0, sign) + "' is given twice: keep one");
  }
  const ddsindy::Model model = ddsindy::load(arguments.model);
  return values.empty() ? model : ddsindy::with_values(model, values);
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
  const ddsindy::Model model = model_of(arguments);
  ddsindy::write_csv(ddsindy::simulate(model, data_of(arguments.data), options).data(), std::cout);
}

void run_forecast(const SimulateArguments& arguments) {
  ddsindy::ForecastOptions options{.until = time_of(arguments.until, "--until"),
                                   .step = arguments.step,
                                   .level = arguments.level,
                                   .threads = arguments.threads};
  if (!arguments.from.empty()) options.from = time_of(arguments.from, "--from");
  if (arguments.run) options.run = std::max(*arguments.run, 0) - 1;
  const ddsindy::Model model = model_of(arguments);
  const ddsindy::Forecast forecast = ddsindy::forecast(model, data_of(arguments.data), options);
  for (const std::string& warning : forecast.warnings) complain("warning: " + warning);
  ddsindy::write_csv(forecast.data(), std::cout);
}

}  // namespace cli
