#include "ddsindy/optimize/band_matrices.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <cmath>

#include "ddsindy/core/random.hpp"
#include "support/catch.hpp"

namespace ddsindy::detail::band_matrices_test {

TEST_CASE("Banded products and Cholesky's factor agree with dense ones, for any width of the band") {
  constexpr int rows = 53;
  constexpr int size = 200;
  Random random(1);
  const auto normals = [&](int length) {
    Eigen::VectorXd values(length);
    for (double& value : values) value = random.normal();
    return values;
  };
  for (const int width : {1, 7, 90}) {
    BandRows banded(rows, 2);
    Eigen::MatrixXd dense = Eigen::MatrixXd::Zero(rows, 2 * Eigen::Index{size});
    for (int i = 0; i < rows; ++i) {
      // A band may grow on either side.
      for (const int first : {2 * i + 3, 2 * i}) {
        const Eigen::VectorXd values = normals(width);
        banded.rows[i][i % 2].segment(first, width) += values;
        dense.row(i).segment(i % 2 * size + first, width) += values.transpose();
      }
    }
    const Eigen::MatrixXd product = dense * dense.transpose();
    const Eigen::MatrixXd root = product.llt().matrixL();
    const BandCholesky factor(banded.times_transposed(banded));
    const Eigen::VectorXd b = normals(rows);
    REQUIRE(factor.exists());
    CHECK(factor.times(b).isApprox(root * b, 1e-10));
    CHECK((root * factor.solve(b)).isApprox(b, 1e-10));
    CHECK((root.transpose() * factor.solve_transposed(b)).isApprox(b, 1e-10));
    CHECK(factor.solve_rows(product).isApprox(root, 1e-10));
    CHECK(std::abs(factor.log_determinant() - 2 * root.diagonal().array().log().mean()) < 1e-10);
    BandRows::Blocks sum(2, Eigen::VectorXd::Zero(size));
    banded.add_transposed(b, sum);
    CHECK(banded.times(sum).isApprox(product * b, 1e-10));
  }
  CHECK_FALSE(BandCholesky(Eigen::MatrixXd{{1, 2}, {2, 1}}).exists());
}

}  // namespace ddsindy::detail::band_matrices_test
