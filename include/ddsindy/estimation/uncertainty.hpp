#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/estimation/shooting.hpp"
#include "ddsindy/selection/scoring.hpp"

namespace ddsindy::detail {

/// The covariance of the fitted variables.
struct Uncertainty {
  Eigen::MatrixXd covariance{};
  std::vector<char> determined{};  ///< False for a variable whose effect the others can imitate.

  [[nodiscard]] std::optional<double> standard_error(int variable) const {
    if (variable >= count(determined) || determined[variable] == 0 || !(covariance(variable, variable) >= 0)) return {};
    return std::sqrt(covariance(variable, variable));
  }
};

/// Jᵀ Ω J, where Ω is the correlation matrix of the residuals. Two recursions apply Ω in linear time.
inline Eigen::MatrixXd correlated_product(const Eigen::MatrixXd& jacobian, const Correlation& correlation) {
  Eigen::MatrixXd smeared = jacobian;
  for (Eigen::Index j = 0; j < jacobian.cols() && correlation.share > 0; ++j) {
    if (largest_size(column_data(jacobian, j), jacobian.rows()) == 0) continue;
    double forward = 0;
    double backward = 0;
    for (Eigen::Index i = 0, k = jacobian.rows() - 1; k >= 0; ++i, --k) {
      smeared(i, j) += correlation.share * forward;
      smeared(k, j) += correlation.share * backward;
      forward = correlation.decay * (forward + jacobian(i, j));
      backward = correlation.decay * (backward + jacobian(k, j));
    }
  }
  return cross_product(jacobian, smeared);
}

/// The sandwich estimate, which allows for correlated residuals. `others` counts the fitted starts.
inline Uncertainty uncertainty_of(const Sensitivity& sensitivity, int others) {
  const Eigen::Index size = sensitivity.jacobians[0].cols();
  Eigen::MatrixXd curvature = zeros(size, size);
  Eigen::MatrixXd scatter = curvature;
  double samples = 0;
  for (int s = 0; s < count(sensitivity.jacobians); ++s) {
    accumulate(curvature, 1, cross_product(sensitivity.jacobians[s], sensitivity.jacobians[s]));
    accumulate(scatter, 1, correlated_product(sensitivity.jacobians[s], correlation_of(sensitivity.residuals[s])));
    samples += static_cast<double>(sensitivity.residuals[s].size());
  }
  const Eigen::MatrixXd inverse = NormalSolver(curvature, 1e-13).inverse();
  Uncertainty result{cross_product(inverse, cross_product(scatter, inverse))};
  // A fit absorbs as much of the residuals as trace(inverse * scatter) independent ones hold.
  const double absorbed = dot(inverse.data(), scatter.data(), scatter.size()) + others;
  scale(result.covariance.data(), samples / std::max(samples - absorbed, 0.25 * samples), size * size);
  for (Eigen::Index j = 0; j < size; ++j) {
    const double inflation = curvature(j, j) * inverse(j, j);
    result.determined.push_back(inflation > 0 && inflation < 1e10 && all_finite(column_of(result.covariance, j)) ? 1
                                                                                                                 : 0);
  }
  return result;
}

/// The regression's own sensitivity, for a model that was not refined.
inline Sensitivity regression_sensitivity(const Hypothesis& hypothesis, const Variables& variables,
                                          const std::vector<const Regression*>& regressions) {
  Sensitivity sensitivity;
  for (int e = 0; e < count(regressions); ++e) {
    const Proposal& equation = hypothesis.equations[e];
    const Design design = equation.pool->design(*regressions[e], equation.support);
    const Eigen::MatrixXd library = design(hypothesis.unknowns);
    const Eigen::VectorXd fitted = combination(library, equation.coefficients);
    Eigen::MatrixXd jacobian = zeros(library.rows(), variables.size());
    if (!equation.pool->as_written)
      std::copy_n(library.data(), library.size(), column_data(jacobian, variables.offset(e)));
    for (int k = 0; k < count(variables.unknowns()); ++k) {
      const int u = variables.unknowns()[k];
      Eigen::VectorXd moved = hypothesis.unknowns;
      const double step = nudge_of(equation.pool->study().unknowns()[u], moved[u]);
      moved[u] += step;
      const Eigen::VectorXd slope = scaled(minus(combination(design(moved), equation.coefficients), fitted), 1 / step);
      if (all_finite(slope)) set_column(jacobian, variables.coefficients() + k, slope);
    }
    const Eigen::VectorXd residuals = minus(regressions[e]->target(), fitted);
    const double noise =
        std::sqrt((sum_of_squares(residuals) + 1e-30 * sum_of_squares(fitted) + 1e-280) / regressions[e]->size());
    scale(jacobian.data(), 1 / noise, jacobian.size());
    sensitivity.jacobians.push_back(std::move(jacobian));
    sensitivity.residuals.push_back(scaled(residuals, 1 / noise));
  }
  return sensitivity;
}

/// The covariance without the variables that are not determined, ready to colour random draws.
inline NormalSolver determined_spread(const Uncertainty& uncertainty) {
  Eigen::MatrixXd covariance = uncertainty.covariance;
  for (int j = 0; j < count(uncertainty.determined); ++j) {
    if (uncertainty.determined[j] == 0) strike_out(covariance, j);
  }
  return {covariance, 1e-14};
}

/// For each of the ranked hypotheses, the share of moving-block resamples of the residuals in which it scores best.
/// The hypotheses are not fitted again: the method of resampled log-likelihoods.
inline std::vector<double> bootstrap_wins(const std::vector<Hypothesis>& ranked, const Judge& judge, int resamples,
                                          std::uint64_t seed) {
  const int states = count(ranked[0].residuals);
  double length = 1;
  for (int s = 0; s < states; ++s) {
    const auto size = static_cast<double>(ranked[0].residuals[s].size());
    length = std::max({length, std::cbrt(size), std::min(size / 4, 3 * size / judge.criterion(s).samples)});
  }
  const int blocks = std::max(2, static_cast<int>(static_cast<double>(ranked[0].residuals[0].size()) / length));
  std::vector<double> prices;
  for (const Hypothesis& hypothesis : ranked) {
    if (hypothesis.score < ranked[0].score + 100)
      prices.push_back(judge.price(hypothesis) + judge.short_term_misfit(hypothesis));
  }
  std::vector<double> wins(prices.size());
  Random random(seed);
  for (int resample = 0; resample < resamples; ++resample) {
    std::vector<double> positions(blocks);
    for (double& position : positions) position = random.uniform();
    std::vector<double> scores = prices;
    for (int k = 0; k < count(scores) * states; ++k) {
      const Eigen::VectorXd& residuals = ranked[k / states].residuals[k % states];
      const int size = count(residuals);
      double sum = 0;
      for (const double position : positions) {
        for (int i = 0; i < std::max(1, size / blocks); ++i)
          sum += square(residuals[(static_cast<int>(position * size) + i) % size]);
      }
      scores[k / states] += judge.criterion(k % states).misfit(sum);
    }
    wins[ranking(scores).front()] += 1;
  }
  for (double& share : wins) share /= resamples;
  return wins;
}

}  // namespace ddsindy::detail
