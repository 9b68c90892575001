#pragma once

// The particle swarm against Bayesian optimisation, by the regressions that each needs.
// The true terms are given and the rule is the default, so that the objective is least at the true values.

#include <algorithm>
#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <filesystem>
#include <iostream>
#include <limits>
#include <map>
#include <string>
#include <vector>

#include "../support/comparison.hpp"
#include "../support/ricker.hpp"
#include "settings.hpp"

namespace paper {

struct SearchProblem {
  std::string name;
  std::string file;
  std::string formula;
  std::map<std::string, double> truth;
};

inline int budget(ddsindy::SearchMethod method) { return method == ddsindy::SearchMethod::swarm ? 600 : 100; }

/// The largest relative error among the best unknowns so far, against the calls made.
inline ddsindy::Plot::Series search_errors(const ddsindy::Dataset& data, const SearchProblem& problem,
                                           ddsindy::SearchMethod method, int seed) {
  const ddsindy::DistributedSindy sindy{ddsindy::Panels{}, ddsindy::FormulaLibrary{problem.formula}};
  const ddsindy::Fit fit = sindy.fit(data, ddsindy::Stls{{.threshold = 0}},
                                     {.search = {.method = method, .max_calls = budget(method), .polish = false},
                                      .seed = static_cast<unsigned>(seed)});
  ddsindy::Plot::Series errors{.colour = static_cast<int>(method)};
  for (const ddsindy::SearchStep& step : fit.iterations) {
    double worst = 0;
    for (std::size_t u = 0; u < step.values.size(); ++u) {
      worst = std::max(worst, std::abs(step.values[u] / problem.truth.at(fit.unknowns[u].name) - 1));
    }
    errors.x.push_back(step.calls);
    errors.y.push_back(worst);
  }
  return errors;
}

/// The median and the range of the calls after which the error stays within the tolerance.
inline std::string calls_needed(const std::vector<ddsindy::Plot::Series>& runs, double tolerance) {
  std::vector<double> calls;
  for (const ddsindy::Plot::Series& run : runs) {
    calls.push_back(std::numeric_limits<double>::infinity());
    for (std::size_t k = run.x.size(); k > 0 && run.y[k - 1] <= tolerance; --k) calls.back() = run.x[k - 1];
  }
  std::sort(calls.begin(), calls.end());
  const auto shown = [](double count) { return std::isinf(count) ? "not reached" : example::text(count, "%.0f"); };
  return shown(calls[calls.size() / 2]) + " (" + shown(calls.front()) + " to " + shown(calls.back()) + ')';
}

inline void searches(const std::filesystem::path& folder) {
  constexpr int seeds = 5;
  const example::Ricker ricker;
  const std::vector<SearchProblem> problems{
      {"Ricker", "ricker_advanced_with_rate.csv", ricker_true_terms, {{"r", ricker.r}, {"a", ricker.a}}},
      {"Daphnia", "daphnia_with_rate.csv", daphnia_true_terms, {{"mature", 3}, {"oldest", 4}}}};
  example::Table table{{"", "budget", "calls to 1 %", "calls to 0.1 %"}};
  for (const SearchProblem& problem : problems) {
    const ddsindy::Dataset data = ddsindy::read_csv(example::data_file(problem.file));
    ddsindy::Plot plot{.title = problem.name + ": the search for two unknowns, one line for each seed",
                       .x_label = "calls",
                       .y_label = "largest relative error",
                       .log_x = true,
                       .log_y = true};
    for (const auto method : {ddsindy::SearchMethod::swarm, ddsindy::SearchMethod::bayesian}) {
      const std::string name = method == ddsindy::SearchMethod::swarm ? "swarm" : "Bayesian";
      std::vector<ddsindy::Plot::Series> runs(seeds);
      for (int seed = 0; seed < seeds; ++seed) runs[seed] = search_errors(data, problem, method, seed);
      table.push_back({problem.name + ", " + name, std::to_string(budget(method)), calls_needed(runs, 1e-2),
                       calls_needed(runs, 1e-3)});
      runs.front().label = name;
      plot.series.insert(plot.series.end(), runs.begin(), runs.end());
    }
    ddsindy::save(plot, folder / ("search-" + problem.name + ".svg"));
  }
  std::cout << "\n## Swarm and Bayesian search: median and range over " << seeds << " seeds\n";
  example::print(table);
}

}  // namespace paper
