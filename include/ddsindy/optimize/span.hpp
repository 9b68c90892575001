#pragma once

#include <Eigen/Core>
#include <vector>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// An orthonormal basis that grows by one column at a time, by the method of Gram and Schmidt.
struct Span {
  /// Takes the span out of the column, and returns its coordinates there.
  Eigen::VectorXd remove_from(Eigen::VectorXd& column) const {
    Eigen::VectorXd coordinates = Eigen::VectorXd::Zero(count(basis) + 1);
    for (int k = 0; k < count(basis); ++k) {
      coordinates[k] = dot(basis[k].data(), column.data(), column.size());
      add_multiple(column.data(), -coordinates[k], basis[k].data(), column.size());
    }
    return coordinates;
  }

  /// Returns the column of the triangular factor. It is empty, and nothing is added, if the column is dependent.
  Eigen::VectorXd add(Eigen::VectorXd column) {
    const double length = column.norm();
    Eigen::VectorXd coordinates = remove_from(column);
    const double rest = coordinates[count(basis)] = column.norm();
    if (!(rest > 1e-8 * length)) return {};
    basis.emplace_back(column / rest);
    return coordinates;
  }

  std::vector<Eigen::VectorXd> basis;
};

}  // namespace ddsindy::detail
