#include <algorithm>
#include <concepts>
#include <ddsindy/equations/model_file.hpp>
#include <ddsindy/forecast/forecast.hpp>
#include <ddsindy/simulate/simulate.hpp>
#include <ddsindy/table/csv.hpp>
#include <iostream>
#include <map>

#include "budget.hpp"
#include "commands.hpp"
#include "terminal.hpp"

namespace cli {
namespace {

double time_of(const std::string& text, const std::string& flag, const ddsindy::Dataset& data) {
  try {
    return ddsindy::parse_time(text, data);
  } catch (const ddsindy::OptionError& error) {
    throw ddsindy::OptionError(flag + ": " + error.what());
  }
}

std::map<std::string, double> values_of(const SimulateArguments& arguments, const ddsindy::Dataset& data) {
  // A value such as 20240203 is no time, and so no date.
  ddsindy::Dataset calendar_only;
  calendar_only.calendar = data.calendar;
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
    if (!values.emplace(trimmed(0, sign), time_of(trimmed(sign + 1, setting.size()), "--set", calendar_only)).second)
      throw ddsindy::OptionError("--set: '" + trimmed(0, sign) + "' is given twice: keep one");
  }
  return values;
}

void warn(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) complain("warning: " + warning);
}

ddsindy::Dataset data_of(const DataArguments& arguments) {
  ddsindy::Dataset data;
  data.calendar.date_order = arguments.table.date_order;
  if (!arguments.files.empty())
    data = ddsindy::read_csv_files({arguments.files.begin(), arguments.files.end()}, arguments.table);
  warn(data.warnings);
  return data;
}

template <class Options>
requires std::same_as<Options, ddsindy::SimulateOptions> || std::same_as<Options, ddsindy::ForecastOptions> Options
with_span(Options options, const SimulateArguments& arguments, const ddsindy::Dataset& data, const Budget& budget) {
  options.until = time_of(arguments.until, "--until", data);
  options.step = arguments.step;
  options.time_budget = budget.left();
  if (!arguments.from.empty()) options.from = time_of(arguments.from, "--from", data);
  if (arguments.run) options.run = std::max(*arguments.run, 0) - 1;
  return options;
}

}  // namespace

void run_simulate(const SimulateArguments& arguments) {
  const Budget budget(arguments.time_budget);
  const ddsindy::Dataset data = data_of(arguments.data);
  const auto options = with_span(
      ddsindy::SimulateOptions{
          .tolerance = arguments.tolerance, .level = arguments.level, .threads = arguments.threads},
      arguments, data, budget);
  const std::map<std::string, double> values = values_of(arguments, data);
  ddsindy::Model model = ddsindy::load(arguments.model);
  if (!values.empty()) model = ddsindy::with_values(model, values);
  const ddsindy::Dataset result = ddsindy::simulate(model, data, options).data();
  warn(result.warnings);
  ddsindy::write_csv(result, std::cout);
}

void run_forecast(const SimulateArguments& arguments) {
  const Budget budget(arguments.time_budget);
  const ddsindy::Dataset data = data_of(arguments.data);
  auto options = with_span(ddsindy::ForecastOptions{.threads = arguments.threads}, arguments, data, budget);
  options.level = arguments.level.value_or(options.level);
  options.scenario = values_of(arguments, data);
  const ddsindy::Forecast forecast = ddsindy::forecast(ddsindy::load(arguments.model), data, options);
  warn(forecast.warnings);
  ddsindy::write_csv(forecast.data(), std::cout);
}

}  // namespace cli
