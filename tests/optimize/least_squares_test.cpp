#include "ddsindy/optimize/least_squares.hpp"

#include "support/catch.hpp"

namespace ddsindy::detail::least_squares_test {

/// Rosenbrock's valley as two residuals, beside a third that cannot change. Undefined to the right of `wall`.
class Valley : public LeastSquaresProblem {
 public:
  explicit Valley(double wall = infinity) : wall_(wall) {}

  double cost(const Eigen::VectorXd& x, double /*boldness*/) override {
    trial_ = x;
    return x[0] > wall_ ? infinity : std::log(1e-6 + sum_of_squares(residuals(x)));
  }
  void accept() override { x_ = trial_; }
  Linearisation linearise() override {
    Eigen::MatrixXd fall = zeros(2, 2);
    fall(0, 0) = 20 * x_[0];
    fall(0, 1) = -10;
    fall(1, 0) = 1;
    Linearisation local{zeros(2, 2), zeros(2)};
    local.add(fall, residuals(x_), 1 / (1e-6 + sum_of_squares(residuals(x_))));
    return local;
  }

  static Eigen::VectorXd pair(double a, double b) { return vector_of(std::array{a, b}.data(), 2); }

 private:
  static Eigen::VectorXd residuals(const Eigen::VectorXd& x) { return pair(10 * (x[1] - square(x[0])), 1 - x[0]); }

  double wall_;
  Eigen::VectorXd trial_;
  Eigen::VectorXd x_;
};

const DescentSettings thorough{.iterations = 200, .tolerance = 1e-12};

TEST_CASE("The descent follows Rosenbrock's valley to its minimum") {
  Valley valley;
  Eigen::VectorXd x = Valley::pair(-1.2, 1);
  descend(valley, x, {filled(2, -5.0), filled(2, 5.0)}, thorough);
  CHECK(x[0] == Approx(1).epsilon(1e-7));
  CHECK(x[1] == Approx(1).epsilon(1e-7));
}

TEST_CASE("On a bound, the other variables are still optimal") {
  Valley valley;
  Eigen::VectorXd x = Valley::pair(-1.2, 1);
  descend(valley, x, {filled(2, -5.0), Valley::pair(0.5, 5)}, thorough);
  CHECK(x[0] == 0.5);
  CHECK(x[1] == Approx(0.25).epsilon(1e-6));
}

TEST_CASE("The descent stays where the cost is defined") {
  Valley valley(0.5);
  Eigen::VectorXd x = Valley::pair(-1.2, 1);
  CHECK(descend(valley, x, {filled(2, -5.0), filled(2, 5.0)}, thorough) < std::log(0.3));
  CHECK(x[0] <= 0.5);
  x[0] = 2;
  CHECK(descend(valley, x, {filled(2, -5.0), filled(2, 5.0)}, thorough) == infinity);
}

TEST_CASE("The normal solver inverts a badly scaled matrix") {
  Eigen::MatrixXd matrix = filled(2, 2, 1);
  matrix(0, 0) = 2e12;
  matrix(1, 1) = 1e-12;
  const Eigen::MatrixXd inverse = NormalSolver(matrix, 0).inverse();
  CHECK(inverse(0, 0) == Approx(1e-12).epsilon(1e-12));
  CHECK(inverse(0, 1) == Approx(-1).epsilon(1e-12));
  CHECK(inverse(1, 1) == Approx(2e12).epsilon(1e-12));
}

}  // namespace ddsindy::detail::least_squares_test
