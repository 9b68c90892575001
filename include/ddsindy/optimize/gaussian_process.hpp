#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// The hyperparameters of a Gaussian process on the unit cube.
struct Hyperparameters {
  Eigen::VectorXd lengths{};  ///< One length scale per axis.
  double nugget = 1e-6;       ///< The share of the variance that is too rough to model, such as a jump in the cost.
};

/// A Gaussian process with a Matern 5/2 kernel. Its constant mean and its variance are the most likely ones.
class GaussianProcess {
 public:
  struct Prediction {
    double mean = 0;
    double deviation = 0;
  };

  /// `points` has one column per value. The values must be finite, and not all equal.
  GaussianProcess(const Eigen::MatrixXd& points, const Eigen::VectorXd& values, const Hyperparameters& covariance)
      : lengths_(covariance.lengths), points_(points.array().colwise() / lengths_.array()) {
    const Eigen::Index size = values.size();
    Eigen::MatrixXd correlations = Eigen::MatrixXd::Zero(size, size);
    for (Eigen::Index j = 0; j < size; ++j) {
      for (Eigen::Index i = j + 1; i < size; ++i) correlations(i, j) = matern((points_.col(i) - points_.col(j)).norm());
    }
    // Only rounding can take a pivot below the nugget, and then a larger one serves.
    double nugget = covariance.nugget;
    do {
      correlations.diagonal().setConstant(1 + nugget);
      nugget = std::max(10 * nugget, epsilon);
    } while (cholesky_.compute(correlations).info() != Eigen::Success);

    const Eigen::VectorXd ones = whiten(Eigen::VectorXd::Ones(size));
    whitened_ = whiten(values);
    mean_ = ones.dot(whitened_) / ones.squaredNorm();
    whitened_ -= mean_ * ones;
    variance_ = whitened_.squaredNorm() / static_cast<double>(size);
    deviance_ =
        static_cast<double>(size) * std::log(variance_) + 2 * cholesky_.matrixLLT().diagonal().array().log().sum();
  }

  /// -2 log likelihood, up to a constant.
  [[nodiscard]] double deviance() const { return deviance_; }

  [[nodiscard]] Prediction predict(const Eigen::VectorXd& point) const {
    const Eigen::VectorXd scaled = point.cwiseQuotient(lengths_);
    Eigen::VectorXd shared(points_.cols());
    for (Eigen::Index j = 0; j < points_.cols(); ++j) shared[j] = matern((scaled - points_.col(j)).norm());
    shared = whiten(shared);
    return {.mean = mean_ + shared.dot(whitened_),
            .deviation = std::sqrt(variance_ * std::max(0.0, 1 - shared.squaredNorm()))};
  }

 private:
  /// The correlation of two points this many length scales apart.
  static double matern(double distance) {
    const double s = std::sqrt(5.0) * distance;
    return (1 + s + s * s / 3) * std::exp(-s);
  }

  [[nodiscard]] Eigen::VectorXd whiten(const Eigen::VectorXd& right) const { return cholesky_.matrixL().solve(right); }

  Eigen::VectorXd lengths_;
  Eigen::MatrixXd points_;  ///< In units of the length scales.
  Eigen::LLT<Eigen::MatrixXd> cholesky_;
  Eigen::VectorXd whitened_;
  double mean_ = 0;
  double variance_ = 0;
  double deviance_ = 0;
};

/// Raises the likelihood by a compass search from `start`. A weak log-normal prior on the length scales keeps a few
/// points from declaring an axis irrelevant.
inline Hyperparameters fit_covariance(const Eigen::MatrixXd& points, const Eigen::VectorXd& values,
                                      Hyperparameters start) {
  const auto score = [&](const Hyperparameters& covariance) {
    double sum = GaussianProcess(points, values, covariance).deviance();
    for (const double length : covariance.lengths) sum += square(std::log(length / 0.5) / 1.5);
    return sum;
  };
  const auto stretched = [](Hyperparameters covariance, Eigen::Index axis, double ratio) {
    if (axis < covariance.lengths.size()) {
      covariance.lengths[axis] = std::clamp(covariance.lengths[axis] * ratio, 0.005, 20.0);
    } else {
      covariance.nugget = std::clamp(covariance.nugget * std::pow(ratio, 4), 1e-10, 0.1);
    }
    return covariance;
  };
  double least = score(start);
  for (const double ratio : {2.0, 0.5, 1.25, 0.8}) {
    for (Eigen::Index axis = 0; axis <= start.lengths.size(); ++axis) {
      while (true) {
        Hyperparameters trial = stretched(start, axis, ratio);
        const double trial_score = score(trial);
        if (!(trial_score < least)) break;
        least = trial_score;
        start = std::move(trial);
      }
    }
  }
  return start;
}

}  // namespace ddsindy::detail
