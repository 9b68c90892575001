#pragma once

#include <deque>
#include <string>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/estimation/estimator.hpp"
#include "ddsindy/estimation/horizons.hpp"
#include "ddsindy/library/regressible.hpp"
#include "ddsindy/problem/preparation.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::detail {

/// A problem and its candidates, with no regression behind them.
struct Bench {
  Bench(Dataset samples, const std::string& formula)
      : data(std::move(samples)),
        statements(PreparedFormula(parse_statements(formula), data).statements),
        problem(data, statements, statements.columns(), {}, {.train = 1}),
        reach(count(problem.columns)) {
    for (int s = 0; s < problem.states(); ++s) {
      const std::vector<Expr> terms = candidates_of(statements.equations[s]);
      candidates.push_back({&problem, s, terms, reach_of(terms, problem.columns, problem.unknowns()),
                            statements.equations[s].as_written});
      reach.include(candidates.back().reach);
    }
  }

  /// For one equation.
  [[nodiscard]] Hypothesis guess(const Support& support, const std::vector<double>& coefficients,
                                 const std::vector<double>& unknowns = {}) const {
    return {{{&candidates.front(), support, Eigen::VectorXd::Map(coefficients.data(), count(coefficients))}},
            Eigen::VectorXd::Map(unknowns.data(), count(unknowns))};
  }

  /// For equations that are all written out.
  [[nodiscard]] Hypothesis written(const std::vector<double>& unknowns) const {
    Hypothesis hypothesis{{}, Eigen::VectorXd::Map(unknowns.data(), count(unknowns))};
    for (const Candidates& own : candidates) hypothesis.equations.push_back({&own, {0}, Eigen::VectorXd::Ones(1)});
    return hypothesis;
  }

  /// With one segment for each run.
  [[nodiscard]] ShootingPlan unbroken(double tolerance) const {
    return {problem, Segmenter(problem, reach, problem.training).layout({}), reach,
            input_roughness(problem, problem.training), tolerance};
  }

  Dataset data;
  Statements statements;
  Problem problem;
  Reach reach;
  std::deque<Candidates> candidates;
};

/// dx = (0.2 x (1 - x(t - 9)/50)) dt + noise x dW by Euler's method in steps of 0.02, sampled at every second unit.
inline Dataset noisy_hutchinson(double noise, int seed) {
  Random random(seed);
  std::vector<double> x(451, 30);
  while (x.size() < 30'000)
    x.push_back(x.back() * (1 + 0.004 * (1 - x[x.size() - 451] / 50) + noise * std::sqrt(0.02) * random.normal()));
  std::vector<double> values;
  for (std::size_t i = 5000; i < x.size(); i += 100) values.push_back(x[i] + 0.5 * random.normal());
  return Dataset({Signal("x", series::spaced(0, 2.0 * (count(values) - 1), count(values) - 1), values)});
}

}  // namespace ddsindy::detail
