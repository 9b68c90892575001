#pragma once

// The logistic renewal equation against the number of nodes K, the threshold lambda, the number of samples m and
// the rule.

#include <algorithm>
#include <array>
#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <filesystem>
#include <iostream>
#include <map>
#include <string>
#include <vector>

#include "../support/comparison.hpp"
#include "settings.hpp"

namespace paper {

/// So many even samples on [0, 20]. The simulator uses none of the three rules.
inline ddsindy::Dataset logistic_samples(int count) {
  const ddsindy::Model truth = ddsindy::parse_model("x = int[-3, -1]((sigma + 1)*x*(1 - x))\nhistory x = 0.5");
  return ddsindy::simulate(truth, {.until = 20, .step = 20.0 / (count - 1), .tolerance = 1e-10}).data();
}

struct Accuracy {
  double coefficients = 0;  ///< The largest error, spurious and missing terms included.
  double trajectory = 0;    ///< The RMSE of the simulation on the validation half.
};

inline Accuracy accuracy_of(const ddsindy::Fit& fit) {
  Accuracy accuracy{.trajectory = fit.equations.front().trajectory.validation.value_or(example::none)};
  for (const char* integrand : {"1", "x", "sigma*x", "x^2", "sigma*x^2", "sigma^2*x", "x^3"}) {
    const double found = example::coefficient(fit, "x", std::string("int[-3, -1](") + integrand + ')');
    const double error = std::abs((std::isnan(found) ? 0 : found) - logistic_coefficient(integrand));
    accuracy.coefficients = std::max(accuracy.coefficients, error);
  }
  return accuracy;
}

/// One set of samples, and what the defaults make of it. They have no K and no lambda.
struct Sampling {
  explicit Sampling(int count)
      : data(logistic_samples(count)),
        regression(accuracy_of(ddsindy::identify(data, logistic_formula(3), {.train = 0.5, .refine = false}))),
        refined(accuracy_of(ddsindy::identify(data, logistic_formula(3), {.train = 0.5}))) {}

  ddsindy::Dataset data;
  Accuracy regression;
  Accuracy refined;
};

inline constexpr std::array<const char*, 5> methods{"rectangles", "trapezoidal", "Clenshaw-Curtis",
                                                    "defaults, unrefined", "defaults"};
using Accuracies = std::array<Accuracy, methods.size()>;

inline Accuracies accuracies(const Sampling& sampling, int nodes, double lambda) {
  const auto with = [&](const auto& rule) {
    return accuracy_of(as_published(sampling.data, logistic_formula(3), rule, lambda, published_options(0.5)));
  };
  return {with(ddsindy::Rectangles{nodes}), with(ddsindy::Trapezoidal{nodes}), with(ddsindy::ClenshawCurtis{nodes}),
          sampling.regression, sampling.refined};
}

/// Saves a plot of each measure. The refined fit is left out: it would stretch the axis by many decades.
inline void plot_sweep(const std::map<int, Accuracies>& sweep, const std::string& title, const std::string& x_label,
                       const std::filesystem::path& stem) {
  for (const auto measure : {&Accuracy::coefficients, &Accuracy::trajectory}) {
    const bool coefficients = measure == &Accuracy::coefficients;
    ddsindy::Plot plot{.title = "Logistic renewal equation, " + title,
                       .x_label = x_label,
                       .y_label = coefficients ? "largest coefficient error" : "validation RMSE of the simulation",
                       .log_x = true,
                       .log_y = true};
    for (std::size_t method = 0; method + 1 < methods.size(); ++method) {
      ddsindy::Plot::Series line{.label = methods[method], .style = ddsindy::Plot::Style::marked_line};
      for (const auto& [x, results] : sweep) {
        line.x.push_back(x);
        line.y.push_back(results[method].*measure);
      }
      plot.series.push_back(line);
    }
    ddsindy::save(plot, stem.string() + (coefficients ? "-coefficients.svg" : "-trajectory.svg"));
  }
}

inline void print_sweep(const std::map<int, Accuracies>& sweep, const std::string& title, const std::string& variable) {
  std::cout << "\n## Largest coefficient error, " << title << '\n';
  example::Table table{{variable}};
  table.back().insert(table.back().end(), methods.begin(), methods.end());
  for (const auto& [x, results] : sweep) {
    table.push_back({std::to_string(x)});
    for (const Accuracy& result : results) table.back().push_back(example::text(result.coefficients));
  }
  example::print(table);
}

inline void sweeps(const std::filesystem::path& folder) {
  std::map<int, Sampling> samplings;
  for (const int m : {50, 100, 200, 500, 1000}) samplings.try_emplace(m, m);

  for (const double lambda : {0.1, 0.01, 0.001}) {
    const std::string threshold = example::text(lambda, "%g");
    for (const int m : {50, 200, 1000}) {
      std::map<int, Accuracies> by_nodes;
      for (int nodes = 8; nodes <= 512; nodes *= 2) by_nodes[nodes] = accuracies(samplings.at(m), nodes, lambda);
      const std::string title = "m = " + std::to_string(m) + ", λ = " + threshold;
      plot_sweep(by_nodes, title, "nodes K", folder / ("nodes-m" + std::to_string(m) + "-lambda" + threshold));
      if (m == 1000) print_sweep(by_nodes, title, "K");
    }
    std::map<int, Accuracies> by_samples;
    for (const auto& [m, sampling] : samplings) by_samples[m] = accuracies(sampling, 100, lambda);
    const std::string title = "K = 100, λ = " + threshold;
    plot_sweep(by_samples, title, "samples m", folder / ("samples-lambda" + threshold));
    print_sweep(by_samples, title, "m");
  }
}

}  // namespace paper
