#include "ddsindy/quadrature/panels.hpp"

#include <cmath>
#include <cstddef>
#include <vector>

#include "support/catch.hpp"

namespace ddsindy::panels_test {

static_assert(QuadratureRule<Panels>);

double sum_over(const Nodes& nodes, const auto& f) {
  double sum = 0;
  for (std::size_t k = 0; k < nodes.points.size(); ++k) sum += nodes.weights[k] * f(nodes.points[k]);
  return sum;
}

TEST_CASE("Panels of n points are exact up to degree 2n - 1 and no further", "[quadrature]") {
  const int n = GENERATE(range(1, 9));
  const Nodes nodes = Panels(n).nodes({-3, -1}, std::vector{-2.9});
  for (int degree = 0; degree <= 2 * n; ++degree) {
    CAPTURE(n, degree);
    const double exact = degree % 2 == 0 ? 2.0 / (degree + 1) : 0;
    const double error = std::abs(sum_over(nodes, [&](double s) { return std::pow(s + 2, degree); }) - exact);
    CHECK((error < 1e-14) == (degree < 2 * n));
  }
}

TEST_CASE("Panels of n points converge with order 2n", "[quadrature]") {
  const int n = GENERATE(1, 2, 3, 4);
  const auto error = [&](int panels) {
    std::vector<double> cuts(panels);
    for (int k = 0; k < panels; ++k) cuts[k] = -4 + 4.0 * k / panels;
    const double sum = sum_over(Panels(n).nodes({-4, 0}, cuts), [](double s) { return std::exp(2 * s); });
    return std::abs(sum - (1 - std::exp(-8)) / 2);
  };
  CHECK(std::log2(error(8) / error(16)) == Approx(2 * n).margin(0.1));
}

TEST_CASE("A cut makes a jump harmless, and cuts outside the window are ignored", "[quadrature]") {
  const Nodes nodes = Panels(2).nodes({-3, -1}, std::vector{-5.0, -3.0, -1.7, -1.7, -1.0, 0.0});
  CHECK(nodes.points.size() == 4);
  CHECK(sum_over(nodes, [](double s) { return s < -1.7 ? 0 : s; }) == Approx((1 - 1.7 * 1.7) / 2).epsilon(1e-14));
  CHECK(Panels().nodes({-1, -1}).points.empty());
  CHECK_THROWS_AS(Panels(0), OptionError);
  CHECK_THROWS_AS(Panels(9), OptionError);
}

}  // namespace ddsindy::panels_test
