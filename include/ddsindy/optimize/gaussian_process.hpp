#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// The hyperparameters of a Gaussian process on the unit cube.
struct Covariance {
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
  GaussianProcess(Eigen::MatrixXd points, const Eigen::VectorXd& values, const Covariance& covariance)
      : lengths_(covariance.lengths), points_(std::move(points)) {
    const Eigen::Index size = values.size();
    for (Eigen::Index k = 0; k < points_.size(); ++k) points_.data()[k] /= lengths_[k % lengths_.size()];
    // The Cholesky factor of the kernel matrix, written out because Eigen's adds seconds to every user's compile time.
    factor_ = zeros(size, size);
    for (Eigen::Index j = 0; j < size; ++j) {
      factor_(j, j) = 1 + covariance.nugget;
      for (Eigen::Index i = j + 1; i < size; ++i) factor_(i, j) = matern(column_data(points_, i), j);
      double* const column = &factor_(j, j);
      for (Eigen::Index k = 0; k < j; ++k) add_scaled(column, -factor_(j, k), &factor_(j, k), size - j);
      // Only rounding can take a pivot below the nugget.
      factor_(j, j) = std::max(factor_(j, j), covariance.nugget);
      scale(column, 1 / std::sqrt(factor_(j, j)), size - j);
    }
    const Eigen::VectorXd ones = whiten(filled(size, 1));
    whitened_ = whiten(values);
    mean_ = dot(ones, whitened_) / sum_of_squares(ones);
    whitened_ = plus(whitened_, -mean_, ones);
    variance_ = sum_of_squares(whitened_) / static_cast<double>(size);
    deviance_ = static_cast<double>(size) * std::log(variance_);
    for (Eigen::Index j = 0; j < size; ++j) deviance_ += 2 * std::log(factor_(j, j));
  }

  /// -2 log likelihood, up to a constant.
  [[nodiscard]] double deviance() const { return deviance_; }

  [[nodiscard]] Prediction predict(Eigen::VectorXd point) const {
    for (Eigen::Index d = 0; d < lengths_.size(); ++d) point[d] /= lengths_[d];
    Eigen::VectorXd shared(points_.cols());
    for (Eigen::Index j = 0; j < points_.cols(); ++j) shared[j] = matern(point.data(), j);
    shared = whiten(std::move(shared));
    return {.mean = mean_ + dot(shared, whitened_),
            .deviation = std::sqrt(variance_ * std::max(0.0, 1 - sum_of_squares(shared)))};
  }

 private:
  /// The correlation of a scaled point with point j.
  [[nodiscard]] double matern(const double* point, Eigen::Index j) const {
    double sum = 0;
    for (Eigen::Index d = 0; d < points_.rows(); ++d) sum += square(point[d] - points_(d, j));
    const double s = std::sqrt(5 * sum);
    return (1 + s + s * s / 3) * std::exp(-s);
  }

  /// Solves L x = right, for the Cholesky factor L.
  [[nodiscard]] Eigen::VectorXd whiten(Eigen::VectorXd right) const {
    for (Eigen::Index j = 0; j < right.size(); ++j) {
      const Eigen::Index below = right.size() - j - 1;
      right[j] /= factor_(j, j);
      add_scaled(right.data() + j + 1, -right[j], &factor_(j, j) + 1, below);
    }
    return right;
  }

  Eigen::VectorXd lengths_;
  Eigen::MatrixXd points_;  ///< In units of the length scales.
  Eigen::MatrixXd factor_;
  Eigen::VectorXd whitened_;
  double mean_ = 0;
  double variance_ = 0;
  double deviance_ = 0;
};

/// Raises the likelihood by a compass search from `start`. A weak log-normal prior on the length scales keeps a few
/// points from declaring an axis irrelevant.
inline Covariance fit_covariance(const Eigen::MatrixXd& points, const Eigen::VectorXd& values, Covariance start) {
  const auto score = [&](const Covariance& covariance) {
    double sum = GaussianProcess(points, values, covariance).deviance();
    for (const double length : covariance.lengths) sum += square(std::log(length / 0.5) / 1.5);
    return sum;
  };
  const auto stretched = [](Covariance covariance, Eigen::Index axis, double ratio) {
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
        Covariance trial = stretched(start, axis, ratio);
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
