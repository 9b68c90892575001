#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/solvers/lasso.hpp"
#include "ddsindy/solvers/solver.hpp"
#include "ddsindy/solvers/stls.hpp"
#include "support/catch.hpp"

namespace ddsindy::regression_test {

using detail::least_squares;
using detail::Random;
using Eigen::MatrixXd;
using Eigen::VectorXd;

static_assert(SparseSolver<Stls> && SparseSolver<Lasso> && !SparseSolver<StlsOptions>);

MatrixXd gaussian(int rows, int columns, Random& random) {
  MatrixXd matrix(rows, columns);
  for (int j = 0; j < columns; ++j) {
    for (int i = 0; i < rows; ++i) matrix(i, j) = random.normal();
  }
  return matrix;
}

/// 1, x, x^2, ... on [0, 1]: nearly collinear, and dependent to within rounding from about 20 columns on.
MatrixXd monomials(int rows, int columns) {
  MatrixXd matrix(rows, columns);
  for (int j = 0; j < columns; ++j) {
    for (int i = 0; i < rows; ++i) matrix(i, j) = std::pow(i / (rows - 1.0), j);
  }
  return matrix;
}

/// How far the LASSO is from its optimality conditions, relative to lambda: the correlation of a column with the
/// residual is lambda times the sign of its coefficient, or at most lambda in magnitude where that is 0.
double lasso_violation(const MatrixXd& library, const VectorXd& target, double lambda) {
  const VectorXd coefficients = Lasso{{.lambda = lambda}}.solve(library, target);
  REQUIRE(coefficients.allFinite());
  const VectorXd residual = target - library * coefficients;
  double worst = 0;
  for (int j = 0; j < library.cols(); ++j) {
    const double ratio = library.col(j).dot(residual) / static_cast<double>(library.rows()) / lambda;
    const double sign = std::copysign(1.0, coefficients[j]);
    worst = std::max(worst, coefficients[j] == 0 ? std::abs(ratio) - 1 : std::abs(ratio - sign));
  }
  return worst;
}

TEST_CASE("Least squares leaves a residual orthogonal to the columns", "[solvers]") {
  Random random(1);
  const int rows = GENERATE(3, 8, 9, 10, 192, 193, 1000);
  const MatrixXd library = gaussian(rows, 8, random);
  const VectorXd target = gaussian(rows, 1, random);
  const VectorXd residual = target - library * least_squares(library, target);
  for (int j = 0; j < 8; ++j) CHECK(std::abs(library.col(j).dot(residual)) < 1e-11);
}

TEST_CASE("Least squares is accurate where the normal equations are not", "[solvers]") {
  const MatrixXd library = monomials(500, 11);  // Its condition number is 2e7.
  const VectorXd truth = VectorXd::LinSpaced(11, 1, 2);
  CHECK((least_squares(library, library * truth) - truth).norm() < 1e-7);
}

TEST_CASE("Least squares does not depend on units", "[solvers]") {
  Random random(2);
  MatrixXd library = gaussian(50, 4, random);
  const VectorXd target = gaussian(50, 1, random);
  const VectorXd plain = least_squares(library, target);
  const std::vector units{1e-200, 1e-6, 1e6, 1e200};
  for (int j = 0; j < 4; ++j) library.col(j) *= units[j];
  const VectorXd scaled = least_squares(library, 1e50 * target);
  for (int j = 0; j < 4; ++j) CHECK(scaled[j] * units[j] / 1e50 == Approx(plain[j]).epsilon(1e-12));
}

TEST_CASE("Least squares gives 0 to zero columns and to the later of twins", "[solvers]") {
  Random random(3);
  MatrixXd library = gaussian(GENERATE(5, 40, 20'000), 5, random);
  library.col(0).setZero();
  library.col(3) = 7 * library.col(1);
  library.col(4) = -0.3 * library.col(2);
  const VectorXd found = least_squares(library, 2 * library.col(1) - library.col(2));
  CHECK(found[0] == 0);
  CHECK(found[1] == Approx(2).epsilon(1e-12));
  CHECK(found[2] == Approx(-1).epsilon(1e-12));
  CHECK(found[3] == 0);
  CHECK(found[4] == 0);
}

TEST_CASE("STLS finds sparse terms under noise, and refits them", "[solvers]") {
  Random random(4);
  const MatrixXd library = gaussian(2000, 20, random);
  const VectorXd target = 2 * library.col(3) - 0.5 * library.col(11) + 0.1 * gaussian(2000, 1, random);
  MatrixXd true_terms(2000, 2);
  true_terms << library.col(3), library.col(11);
  const VectorXd refitted = least_squares(true_terms, target);
  const VectorXd found = Stls{{.threshold = 0.1}}.solve(library, target);
  CHECK((found.array() != 0).count() == 2);
  CHECK(found[3] == Approx(refitted[0]).epsilon(1e-12));
  CHECK(found[11] == Approx(refitted[1]).epsilon(1e-12));
  CHECK(Stls{{.threshold = 0}}.solve(library, target) == least_squares(library, target));
  CHECK(Stls{{.threshold = 3}}.solve(library, target).isZero(0));
}

TEST_CASE("STLS thresholds raw coefficients until none is small", "[solvers]") {
  // The coefficients are (1, 0.12, -0.05). Without the third, the second falls to 0.07.
  const MatrixXd library{{1, 0, 0}, {0, 100, 100}, {0, 0, 100}};
  const VectorXd found = Stls{{.threshold = 0.1}}.solve(library, VectorXd{{1, 7, -5}});
  CHECK(found[0] == Approx(1));
  CHECK(found.tail(2).isZero(0));
}

TEST_CASE("LASSO soft-thresholds an orthogonal library", "[solvers]") {
  const MatrixXd library{{1, 1, 1}, {1, -1, 1}, {1, 1, -1}, {1, -1, -1}};
  const VectorXd found = Lasso{{.lambda = 0.5}}.solve(library, library * VectorXd{{2, -1, 0.4}});
  CHECK(found[0] == Approx(1.5).epsilon(1e-14));
  CHECK(found[1] == Approx(-0.5).epsilon(1e-14));
  CHECK(found[2] == 0);
}

TEST_CASE("LASSO meets its optimality conditions", "[solvers]") {
  const int seed = GENERATE(range(0, 5));
  const double lambda = GENERATE(10.0, 1e-1, 1e-3, 1e-6);
  CAPTURE(seed, lambda);
  Random random(seed);
  MatrixXd library;
  SECTION("tall, in mixed units") {
    library = gaussian(300, 12, random);
    for (int j = 0; j < 12; ++j) library.col(j) *= std::pow(10, j % 5 - 2);
  }
  SECTION("wide") { library = gaussian(8, 30, random); }
  SECTION("nearly collinear") { library = monomials(100, 30); }
  SECTION("with zero and dependent columns") {
    library = gaussian(40, 9, random);
    library.col(0).setZero();
    library.col(6) = library.col(1);
    library.col(7) = 0.6 * (library.col(2) + library.col(3));
    library.col(8) = 0.6 * (library.col(2) - library.col(3));
  }
  const VectorXd noise = 0.1 * gaussian(static_cast<int>(library.rows()), 1, random);
  const VectorXd target = 3 * library.col(1) - 2 * library.col(2) + 0.5 * library.col(3) + noise;
  CHECK(lasso_violation(library, target, lambda) < 1e-11 / lambda);
}

TEMPLATE_TEST_CASE("Solvers take empty problems and refuse broken ones", "[solvers]", Stls, Lasso) {
  const TestType solver;
  CHECK(solver.solve(MatrixXd(4, 0), VectorXd::Ones(4)).size() == 0);
  CHECK(solver.solve(MatrixXd(0, 3), VectorXd(0)) == VectorXd::Zero(3));
  CHECK(solver.solve(monomials(9, 3), VectorXd::Zero(9)) == VectorXd::Zero(3));
  CHECK(solver.solve(MatrixXd::Zero(9, 3), VectorXd::Ones(9)) == VectorXd::Zero(3));
  CHECK_THROWS_WITH(solver.solve(monomials(9, 3), VectorXd::Ones(8)), Contains("9 rows"));

  MatrixXd library = monomials(9, 3);
  library(5, 1) = GENERATE(detail::infinity, detail::not_a_number);
  CHECK_THROWS_WITH(solver.solve(library, VectorXd::Ones(9)), Contains("column 2"));
  CHECK_THROWS_WITH(solver.solve(monomials(9, 3), library.col(1)), Contains("target"));
}

TEST_CASE("Solvers refuse a bad setting", "[solvers]") {
  const double bad = GENERATE(-1.0, detail::infinity, detail::not_a_number);
  CHECK_THROWS_AS(Stls({.threshold = bad}), OptionError);
  CHECK_THROWS_AS(Lasso({.lambda = bad}), OptionError);
}

}  // namespace ddsindy::regression_test
