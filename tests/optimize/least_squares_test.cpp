#include "ddsindy/optimize/least_squares.hpp"

#include "support/catch.hpp"

namespace ddsindy::detail::least_squares_test {

/// Rosenbrock's valley as two residuals, beside a third that cannot change. Undefined to the right of `wall`.
class Valley : public LeastSquaresProblem {
 public:
  explicit Valley(double wall = infinity) : wall_(wall) {}

  double cost(const Eigen::VectorXd& x, double /*own_share*/) override {
    trial_ = x;
    return x[0] > wall_ ? infinity : std::log(1e-6 + residuals(x).squaredNorm());
  }
  void accept() override { x_ = trial_; }
  Linearisation linearise() override {
    Eigen::MatrixXd fall = Eigen::MatrixXd::Zero(2, 2);
    fall(0, 0) = 20 * x_[0];
    fall(0, 1) = -10;
    fall(1, 0) = 1;
    Linearisation local(2);
    local.add(fall, residuals(x_), 1 / std::sqrt(1e-6 + residuals(x_).squaredNorm()));
    return local;
  }

  static Eigen::VectorXd pair(double a, double b) { return Eigen::Vector2d(a, b); }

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
  descend(valley, x, {Valley::pair(-5, -5), Valley::pair(5, 5)}, thorough);
  CHECK(x[0] == Approx(1).epsilon(1e-7));
  CHECK(x[1] == Approx(1).epsilon(1e-7));
}

TEST_CASE("On a bound, the other variables are still optimal") {
  Valley valley;
  Eigen::VectorXd x = Valley::pair(-1.2, 1);
  descend(valley, x, {Valley::pair(-5, -5), Valley::pair(0.5, 5)}, thorough);
  CHECK(x[0] == 0.5);
  CHECK(x[1] == Approx(0.25).epsilon(1e-6));
}

TEST_CASE("The descent stays where the cost is defined") {
  Valley valley(0.5);
  Eigen::VectorXd x = Valley::pair(-1.2, 1);
  CHECK(descend(valley, x, {Valley::pair(-5, -5), Valley::pair(5, 5)}, thorough) < std::log(0.3));
  CHECK(x[0] <= 0.5);
  x[0] = 2;
  CHECK(descend(valley, x, {Valley::pair(-5, -5), Valley::pair(5, 5)}, thorough) == infinity);
}

TEST_CASE("The inverse curvature of a badly scaled, nearly collinear Jacobian keeps its digits") {
  // Its normal equations, [1 1; 1 1 + 1e-18] in scaled units, are singular in double precision.
  Eigen::MatrixXd jacobian(2, 2);
  jacobian << 1e6, 1e-6, 0, 1e-15;
  const Eigen::MatrixXd root = InverseCurvature(jacobian, 1e-13).root;
  const Eigen::MatrixXd inverse = root * root.transpose();
  CHECK(inverse(0, 0) == Approx(1e6).epsilon(1e-6));
  CHECK(inverse(0, 1) == Approx(-1e18).epsilon(1e-6));
  CHECK(inverse(1, 1) == Approx(1e30).epsilon(1e-6));
}

}  // namespace ddsindy::detail::least_squares_test
