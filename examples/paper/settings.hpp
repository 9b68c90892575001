#pragma once

// The published settings, and the equations that several experiments share.

#include <ddsindy/ddsindy.hpp>
#include <string>

namespace paper {

/// Linear interpolation, a regression on the derivative, and a search on all the data with nothing after it.
inline ddsindy::FitOptions published_options(double train = 0.8) {
  return {.train = train,
          .target = ddsindy::Target::derivative,
          .interpolation = ddsindy::Interpolation::linear,
          .refine = false,
          .search = {.objective = ddsindy::Objective::train_and_validation, .polish = false}};
}

template <ddsindy::QuadratureRule Rule>
ddsindy::Fit as_published(const ddsindy::Dataset& data, const std::string& formula, const Rule& rule, double lambda,
                          const ddsindy::FitOptions& options = published_options()) {
  return ddsindy::DistributedSindy{rule, ddsindy::FormulaLibrary{formula}}.fit(
      data, ddsindy::Stls{{.threshold = lambda}}, options);
}

inline std::string logistic_formula(int degree) {
  return "x ~ int[-3, -1](poly(" + std::to_string(degree) + ", sigma, x))\nhistory x = 0.5";
}

/// The coefficient of an integrand in the logistic equation, whose kernel is (sigma + 1)*x*(1 - x).
inline double logistic_coefficient(const std::string& integrand) {
  if (integrand == "x" || integrand == "sigma*x") return 1;
  return integrand == "x^2" || integrand == "sigma*x^2" ? -1 : 0;
}

inline const std::string ricker_unknowns = "\nr in [1, 10]\na in [0.05, 1]\nhistory x = 0.5";
inline const std::string ricker_candidates =
    "x' ~ poly(2, x) + int[-10, 0](poly(5, sigma)*exp(r*sigma)*poly(2, x)*exp(-a*x))" + ricker_unknowns;
inline const std::string ricker_true_terms = "x' ~ x + int[-10, 0](sigma^3*exp(r*sigma)*x*exp(-a*x))" + ricker_unknowns;

// The paper gives no history for Daphnia, so the first stretch of the data serves as one.
inline const std::string daphnia_unknowns = "\nmature in [1, 5]\noldest in [2, 6]";
inline const std::string daphnia_candidates =
    "b ~ {1, S}*int[-oldest, -mature](poly(2, sigma, b, S))\n"
    "S' ~ poly(2, S) + {1, S}*int[-oldest, -mature](poly(2, sigma, b, S))" +
    daphnia_unknowns;
inline const std::string daphnia_true_terms =
    "b ~ S*int[-oldest, -mature](b)\nS' ~ S + S^2 + S*int[-oldest, -mature](b)" + daphnia_unknowns;

}  // namespace paper
