#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/progress.hpp"
#include "ddsindy/data/dataset.hpp"

namespace ddsindy {

struct ForecastOptions {
  double until = detail::not_a_number;  ///< The last time. It must be given.
  double step = 0;                      ///< Of the output. By default that of the data.
  double level = 0.95;                  ///< The share of new samples that the intervals should hold, up to 0.999.
  std::optional<int> run{};             ///< Which run of the data, from 0.
  std::optional<double> from{};         ///< Later samples of the states are not used. Those of the inputs are.
  int threads = 0;                      ///< 0 is one for each core. The result is the same.
  double time_budget = 0;               ///< Seconds after which the members so far give the result; 0 for no limit.
  ProgressCallback progress{};          ///< Return false to end it likewise. With too few members it is an Error.
  /// Values, as for `with_values`, that hold from the last sample on. Until then the model is as it was fitted.
  /// One that only a start or a history holds changes that.
  std::map<std::string, double> scenario{};
};

/// The interval is for a new sample, or for a hidden state's own value.
struct StateForecast {
  std::string name{};
  std::vector<double> centre{};
  std::vector<double> lower{};
  std::vector<double> upper{};
};

struct Forecast {
  std::vector<double> times{};  ///< From the last sample in equal steps, and `until`.
  std::vector<StateForecast> states{};
  std::vector<std::string> warnings{};
  std::string time_name = "t";
  bool dated = false;
  Calendar calendar{};

  [[nodiscard]] const StateForecast& state(std::string_view name) const;

  /// As a table, with the columns x, x_lower and x_upper for each state x.
  [[nodiscard]] Dataset data() const;
};

#ifdef DDSINDY_DEFINE_FORECAST

DDSINDY_INLINE const StateForecast& Forecast::state(std::string_view name) const {
  for (const StateForecast& own : states) {
    if (own.name == name) return own;
  }
  throw OptionError("the forecast has no state '" + std::string(name) + "': their names are in Forecast::states");
}

DDSINDY_INLINE Dataset Forecast::data() const {
  std::vector<Signal> signals;
  for (const StateForecast& own : states) {
    signals.emplace_back(own.name, times, own.centre);
    signals.emplace_back(own.name + "_lower", times, own.lower);
    signals.emplace_back(own.name + "_upper", times, own.upper);
  }
  Dataset table(std::move(signals));
  table.time_name = time_name;
  table.dated = dated;
  table.calendar = calendar;
  return table;
}

#endif

}  // namespace ddsindy
