#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <optional>
#include <vector>

#include "ddsindy/estimation/sensitivity.hpp"
#include "ddsindy/solvers/criterion.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/optimize/matrix_algebra.hpp"
#endif

namespace ddsindy::detail {

/// The covariance of the fitted variables.
struct ParameterCovariance {
  Eigen::MatrixXd root{};  ///< It is root rootᵀ. Each column is one standard error in an independent direction.
  std::vector<char> determined{};  ///< See InverseCurvature.

  [[nodiscard]] std::optional<double> standard_error(int variable) const {
    if (variable >= count(determined) || determined[variable] == 0) return {};
    return root.size() > 0 ? root.row(variable).norm() : 0;
  }
};

/// Ω x, where Ω is the correlation matrix of the residuals. Two recursions apply it in linear time.
Eigen::VectorXd correlated(const Eigen::VectorXd& x, const Correlation& correlation);

/// What one of these residuals is worth beside an independent one, on average.
double independent_share(const Series& residuals);

/// The sandwich estimate, which allows for correlated residuals. `others` counts the fitted starts. With the `penalty`
/// of Roughness it is the Bayesian covariance, whose bands allow for the bias of smoothing (Nychka, 1988).
ParameterCovariance covariance_of(const Sensitivity& sensitivity, int others, const Eigen::MatrixXd& penalty = {});

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Eigen::VectorXd correlated(const Eigen::VectorXd& x, const Correlation& correlation) {
  Eigen::VectorXd smeared = x;
  double forward = 0;
  double backward = 0;
  for (Eigen::Index i = 0, k = x.size() - 1; k >= 0 && correlation.share > 0; ++i, --k) {
    smeared[i] += correlation.share * forward;
    smeared[k] += correlation.share * backward;
    forward = correlation.decay * (forward + x[i]);
    backward = correlation.decay * (backward + x[k]);
  }
  return smeared;
}

DDSINDY_INLINE double independent_share(const Series& residuals) {
  double worth = 0;
  double samples = 0;
  for (const Eigen::VectorXd& own : residuals) {
    worth += count(own) * correlation_of(own).worth();
    samples += count(own);
  }
  return samples > 0 ? worth / samples : 1;
}

DDSINDY_INLINE ParameterCovariance covariance_of(const Sensitivity& sensitivity, int others,
                                                 const Eigen::MatrixXd& penalty) {
  constexpr double independent = 1e-5;    // A hundred times the error of a derivative by differences.
  constexpr double least_freedom = 0.25;  // As a share of the samples.
  Linearisation local(sensitivity.jacobians[0].cols());
  double samples = 0;
  for (int o = 0; o < count(sensitivity.jacobians); ++o) {
    local.add(sensitivity.jacobians[o], sensitivity.residuals[o]);
    samples += count(sensitivity.residuals[o]);
  }
  if (penalty.size() > 0) local.add(penalty, Eigen::VectorXd::Zero(penalty.rows()));
  const InverseCurvature inverse(local.jacobian(), independent);
  // Qᵀ Ω Q, for the orthonormal Q = J root.
  Eigen::MatrixXd scatter = Eigen::MatrixXd::Zero(inverse.root.cols(), inverse.root.cols());
  for (int o = 0; o < count(sensitivity.jacobians); ++o) {
    const Eigen::MatrixXd& jacobian = sensitivity.jacobians[o];
    const Correlation correlation = correlation_of(sensitivity.residuals[o]);
    for (Eigen::Index j = 0; j < scatter.cols(); ++j) {
      const Eigen::VectorXd products = jacobian.transpose() * correlated(jacobian * inverse.root.col(j), correlation);
      scatter.col(j) += inverse.root.transpose() * products;
    }
  }
  // A fit absorbs as much of the residuals as trace(scatter) independent ones hold.
  scatter *= samples / std::max(samples - scatter.trace() - others, least_freedom * samples);
  if (penalty.size() > 0) {
    const Eigen::MatrixXd prior = penalty * inverse.root;
    scatter += prior.transpose() * prior / independent_share(sensitivity.residuals);
  }
  const std::optional<Eigen::MatrixXd> factor = cholesky_factor(scatter);
  ParameterCovariance result{factor ? matrix_product(inverse.root, *factor) : Eigen::MatrixXd(), inverse.determined};
  if (!factor || !result.root.allFinite()) result = {Eigen::MatrixXd(local.size(), 0), std::vector<char>(local.size())};
  return result;
}

#endif

}  // namespace ddsindy::detail
