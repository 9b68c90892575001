#include "ddsindy/solvers/best_subset.hpp"

#include <bit>

#include "ddsindy/core/random.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#include "ddsindy/solvers/subset_search.hpp"
#include "support/catch.hpp"

namespace ddsindy::detail::best_subset_test {

/// Each column is mostly the one before it, which misleads greedy selection.
Eigen::MatrixXd correlated(int rows, int columns, Random& random) {
  Eigen::MatrixXd library(rows, columns);
  for (int j = 0; j < columns; ++j) {
    for (int i = 0; i < rows; ++i) library(i, j) = j == 0 ? random.normal() : library(i, j - 1) + 0.3 * random.normal();
  }
  return library;
}

Eigen::VectorXd noisy(Eigen::VectorXd values, double noise, Random& random) {
  for (Eigen::Index i = 0; i < values.size(); ++i) values[i] += noise * random.normal();
  return values;
}

TEST_CASE("The best subset of each size is that of an enumeration") {
  Random random(GENERATE(1, 2, 3, 4, 5));
  const int columns = 10;
  const Eigen::MatrixXd library = correlated(40, columns, random);
  const Eigen::VectorXd target = noisy(library * noisy(Eigen::VectorXd::Zero(columns), 1, random), 0.5, random);
  const ScaledSystem system = scaled_system(library, target);
  std::vector<Subset> best(columns + 1);
  for (unsigned mask = 1; mask < 1U << unsigned{columns}; ++mask) {
    Subset subset;
    for (unsigned j = 0; j < columns; ++j) {
      if (((mask >> j) & 1U) != 0) subset.terms.push_back(static_cast<int>(j));
    }
    subset.unexplained =
        (target - library * least_squares_on(system, subset.terms)).squaredNorm() / target.squaredNorm();
    if (subset.unexplained < best[std::popcount(mask)].unexplained) best[std::popcount(mask)] = subset;
  }
  SubsetSearch search(library, target, 1e6, 3);
  for (int size = 1; size <= columns; ++size) {
    CHECK(search.best(size)[0].terms == best[size].terms);
    CHECK(search.best(size)[0].unexplained == Approx(best[size].unexplained).epsilon(1e-8));
  }
}

TEST_CASE("BestSubset chooses the true size, whatever the columns' units") {
  Random random(GENERATE(1, 2, 3));
  const double noise = GENERATE(0.0, 0.05);
  // Too many columns to enumerate the subsets of five.
  Eigen::MatrixXd library = correlated(300, 80, random);
  Eigen::VectorXd truth = Eigen::VectorXd::Zero(80);
  for (const int j : {3, 4, 30, 55, 79}) truth[j] = j % 2 == 0 ? 1.5 : -1;
  const Eigen::VectorXd target = noisy(library * truth, noise, random);
  const auto unit = [](int j) { return std::pow(10.0, j % 13 - 6); };
  for (int j = 0; j < 80; ++j) library.col(j) *= unit(j);
  const Eigen::VectorXd found = BestSubset{}.solve(library, target);
  for (int j = 0; j < 80; ++j) {
    CHECK((found[j] != 0) == (truth[j] != 0));
    CHECK(found[j] * unit(j) == Approx(truth[j]).margin(1e-9 + noise));
  }
}

TEST_CASE("BestSubset keeps nothing of noise, and no more than it may") {
  Random random(4);
  const Eigen::MatrixXd library = correlated(200, 12, random);
  CHECK(BestSubset{}.solve(library, noisy(Eigen::VectorXd::Zero(200), 1, random)).isZero(0));
  const Eigen::VectorXd found = BestSubset({.max_terms = 2}).solve(library, library.rowwise().sum());
  CHECK(std::count(found.data(), found.data() + 12, 0.0) == 10);
}

}  // namespace ddsindy::detail::best_subset_test
