#pragma once

// Tables 1 to 5. Every number typed here is a true value or a published figure, which goes in the column "paper".
// Each function says whether the defaults found the true terms.

#include <array>
#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <functional>
#include <iostream>
#include <string>
#include <utility>
#include <vector>

#include "../support/comparison.hpp"
#include "../support/ricker.hpp"
#include "settings.hpp"

namespace paper {

using ddsindy::Dataset;
using ddsindy::Fit;
using example::none;
using example::text;

/// A table with a column for the published figures, and one for each fit.
class Comparison {
 public:
  using Measure = std::function<double(const Fit&)>;

  /// The last fit is the one that `last_has` judges.
  Comparison(const std::string& title, std::vector<std::pair<std::string, Fit>> fits) : fits_(std::move(fits)) {
    std::cout << "\n## " << title << '\n';
    for (const auto& column : fits_) table_.back().push_back(column.first);
    row("terms kept", none, example::term_count, "%.0f");
  }

  void row(const std::string& name, double published, const Measure& measure, const char* format = "%.2e") {
    table_.push_back({name, text(published, format)});
    for (const auto& column : fits_) table_.back().push_back(text(measure(column.second), format));
  }

  void error(const std::string& name, double published, double truth, const Measure& measure) {
    row("error in " + name, published, [&](const Fit& fit) { return std::abs(measure(fit) - truth); });
    if (truth != 0 && std::isnan(measure(fits_.back().second))) complete_ = false;
  }

  void term(const std::string& name, double published, double truth, const char* state, const std::string& pattern) {
    error(name, published, truth, [&](const Fit& fit) { return example::coefficient(fit, state, pattern); });
  }

  void unknown(const char* name, double published, double truth) {
    error(name, published, truth, [&](const Fit& fit) { return fit.unknown(name).value; });
  }

  /// Of the last equation.
  void residuals(double train, double validation) {
    row("RMSE, training", train, [](const Fit& fit) { return fit.equations.back().residual.train.value_or(none); });
    row("RMSE, validation", validation,
        [](const Fit& fit) { return fit.equations.back().residual.validation.value_or(none); });
    row("simulation, validation", none,
        [](const Fit& fit) { return fit.equations.back().trajectory.validation.value_or(none); });
  }

  void print() const { example::print(table_); }

  /// Whether the last fit has every true term that was listed, and so many in all.
  [[nodiscard]] bool last_has(int terms) const {
    return complete_ && example::term_count(fits_.back().second) == terms;
  }

 private:
  std::vector<std::pair<std::string, Fit>> fits_;
  example::Table table_{{"", "paper"}};
  bool complete_ = true;
};

inline Dataset series(const char* file) { return ddsindy::read_csv(example::data_file(file)); }

inline bool table_1() {
  const Dataset data = series("ricker_simple_with_rate.csv");
  const std::string memory = "int[-10, 0](sigma^3*exp(4*sigma)*x*exp(-x))";
  const std::string history = "\nhistory x = 0.5";
  const std::string candidates =
      "x' ~ poly(2, x) + int[-10, 0](poly(4, sigma)*poly(4, exp(sigma))*poly(2, x)*poly(2, exp(-x)))" + history;
  const ddsindy::Rectangles rule{50};
  Comparison table("Table 1: the simple Ricker model",
                   {{"its settings", as_published(data, candidates, rule, 1e-2)},
                    {"true terms given", as_published(data, "x' ~ x + " + memory + history, rule, 1e-2)},
                    {"defaults", ddsindy::identify(data, candidates)}});
  table.term("d0", 3.29e-3, -1, "x", "x");
  table.term("gamma", 4.92e-3, example::Ricker{}.gamma, "x", memory);
  table.residuals(4.36e-2, 3.46e-2);
  table.print();

  // The paper names neither the lags nor the degree of its black box, so here are several.
  const auto black_box = [&](int degree, int lags) {
    ddsindy::PolynomialOptions options{.degree = degree, .history = {{"x", 0.5}}};
    for (int k = 1; k <= lags; ++k) options.lags.push_back(3.0 * k / lags);
    const ddsindy::DistributedSindy sindy{rule, ddsindy::PolynomialLibrary{options}};
    return std::pair("degree " + std::to_string(degree) + ", " + std::to_string(lags) + " lags",
                     sindy.fit(data, ddsindy::Stls{{.threshold = 1e-2}}, published_options()));
  };
  Comparison boxes("Table 1: black-box SINDy", {black_box(2, 6), black_box(3, 6), black_box(2, 15)});
  boxes.term("d0", 6.81e-2, -1, "x", "x");
  boxes.residuals(3.51e-2, 9.96e-2);
  boxes.print();
  return table.last_has(2);
}

inline bool table_2() {
  const Dataset data = series("logistic_renewal.csv");
  using ByDegree = std::array<double, 3>;
  // The integrals of 1 and of sigma^2 are both constants. The library keeps the first, and the paper the second.
  const std::vector<std::pair<std::string, ByDegree>> published{{"1", {9.89e-1, none, none}},
                                                                {"x", {6.11e-1, 1.82e-3, 2.69e-1}},
                                                                {"sigma*x", {6.90e-1, 3.06e-3, 4.62e-1}},
                                                                {"x^2", {4.19e-2, 2.74e-3, 1.30e-2}},
                                                                {"sigma*x^2", {none, 3.55e-4, 9.93e-3}},
                                                                {"sigma^2*x", {none, 9.00e-3, 2.55e-1}},
                                                                {"x^3", {none, none, 5.13e-3}},
                                                                {"sigma^3*x", {none, none, 4.19e-2}},
                                                                {"sigma^2*x^2", {none, none, 1.64e-3}},
                                                                {"sigma*x^3", {none, none, 1.90e-3}},
                                                                {"x^4", {none, none, 8.88e-4}}};
  const std::array<std::size_t, 3> candidates{4, 7, 11};
  const ByDegree train{2.01e-1, 1.40e-3, 1.25e-3};
  const ByDegree validation{1.44e-1, 2.18e-4, 3.70e-4};
  bool found = true;
  for (int d = 0; d < 3; ++d) {
    const int degree = d + 2;
    const std::string formula = logistic_formula(degree);
    Comparison table(
        "Table 2: the logistic renewal equation, degree " + std::to_string(degree),
        {{"its settings", as_published(data, formula, ddsindy::Trapezoidal{128}, 1e-5, published_options(0.5))},
         {"defaults", ddsindy::identify(data, formula, {.train = 0.5})}});
    for (std::size_t k = 0; k < candidates[d]; ++k) {
      const auto& [integrand, errors] = published[k];
      table.term('`' + integrand + '`', errors[d], logistic_coefficient(integrand), "x",
                 "int[-3, -1](" + integrand + ')');
    }
    table.residuals(train[d], validation[d]);
    table.print();
    // Degree 2 lacks a true term.
    found = found && (degree == 2 || table.last_has(4));
  }
  return found;
}

struct RickerFigure {
  const char* name;
  double example::Ricker::*parameter;
  double clean;  ///< The published error in Table 3.
  double noisy;  ///< And in Table 4.
};

inline constexpr std::array<RickerFigure, 6> ricker_figures{{{"d0", &example::Ricker::d0, 5.26e-3, 4.02e-3},
                                                             {"gamma", &example::Ricker::gamma, 1.68e-2, 6.75e-2},
                                                             {"a", &example::Ricker::a, 3.64e-4, 3.83e-4},
                                                             {"r", &example::Ricker::r, none, none},
                                                             {"tau", &example::Ricker::tau, 1.85e-5, 1.10e-4},
                                                             {"d1", &example::Ricker::d1, 1.43e-3, 1.48e-3}}};

inline Comparison advanced_ricker(const std::string& title, const Dataset& data, double RickerFigure::*published) {
  const ddsindy::Trapezoidal rule{100};
  ddsindy::FitOptions options = published_options();
  // Chartrand's method, which the paper cites for rates that are not measured.
  if (data.runs.front().find("x'") == nullptr) options.derivative = ddsindy::Derivative::total_variation;
  Comparison table(title, {{"its settings", as_published(data, ricker_candidates, rule, 1e-2, options)},
                           {"true terms given", as_published(data, ricker_true_terms, rule, 1e-2, options)},
                           {"defaults", ddsindy::identify(data, ricker_candidates)}});
  for (const RickerFigure& figure : ricker_figures) {
    table.error(figure.name, figure.*published, example::Ricker{}.*figure.parameter,
                [&](const Fit& fit) { return example::ricker_of(fit).*figure.parameter; });
  }
  return table;
}

inline bool table_3() {
  Comparison table = advanced_ricker("Table 3: the advanced Ricker model", series("ricker_advanced_with_rate.csv"),
                                     &RickerFigure::clean);
  table.residuals(1.15e-3, 2.74e-4);
  table.row(
      "calls in the search", 971,
      [](const Fit& fit) { return fit.iterations.empty() ? 0 : fit.iterations.back().calls; }, "%.0f");
  table.print();
  return table.last_has(2);
}

inline bool table_4() {
  const Dataset clean = series("ricker_advanced.csv");
  const double noise = 0.2 * example::deviation(clean);
  Comparison table = advanced_ricker("Table 4: the same with noise of standard deviation " + text(noise, "%.3g"),
                                     example::with_noise(clean, noise, /*seed=*/0), &RickerFigure::noisy);
  table.residuals(1.19e-3, 2.83e-4);
  table.print();

  const example::Ricker bound = example::cramer_rao(clean, noise);
  example::Table bounds{{"", "Cramer-Rao bound", "bound / published error"}};
  for (const RickerFigure& figure : ricker_figures) {
    const double least = bound.*figure.parameter;
    bounds.push_back({figure.name, text(least), text(least / figure.noisy, "%.1f")});
  }
  example::print(bounds);
  return table.last_has(2);
}

inline bool table_5() {
  const Dataset data = series("daphnia_with_rate.csv");
  const ddsindy::Trapezoidal rule{8};
  Comparison table("Table 5: Daphnia", {{"its settings", as_published(data, daphnia_candidates, rule, 1e-3)},
                                        {"true terms given", as_published(data, daphnia_true_terms, rule, 1e-3)},
                                        {"defaults", ddsindy::identify(data, daphnia_candidates)}});
  table.unknown("mature", 1.00e-2, 3);
  table.unknown("oldest", 1.70e-2, 4);
  table.term("b: `S*int(b)`", 6.05e-2, 4, "b", "S*int[-#, -#](b)");
  table.term("S': `S`", 3.01e-3, 1, "S", "S");
  table.term("S': `S^2`", 4.50e-3, -1, "S", "S^2");
  table.term("S': `S*int(b)`", 4.44e-2, -1, "S", "S*int[-#, -#](b)");
  table.residuals(7.30e-4, 1.40e-4);
  table.print();
  return table.last_has(4);
}

}  // namespace paper
