#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/parallel.hpp"
#include "ddsindy/quadrature/gauss.hpp"
#include "ddsindy/quadrature/global_rules.hpp"
#include "support/catch.hpp"

namespace ddsindy::rules_test {

static_assert(QuadratureRule<Rectangles> && QuadratureRule<Trapezoidal> && QuadratureRule<ClenshawCurtis>);
static_assert(!QuadratureRule<Window>);

double integrate(const Nodes& nodes, const auto& f) {
  double sum = 0;
  for (std::size_t k = 0; k < nodes.points.size(); ++k) sum += nodes.weights[k] * f(nodes.points[k]);
  return sum;
}

/// The highest degree up to which the nodes integrate Chebyshev polynomials over the window. Unlike monomials, these
/// show a large error at the first degree that fails.
int exact_degree(const Nodes& nodes, Window window) {
  const double half = (window.upper - window.lower) / 2;
  for (int degree = 0;; ++degree) {
    const auto chebyshev = [&](double s) { return std::cos(degree * std::acos((s - window.lower) / half - 1)); };
    const double exact = degree % 2 == 0 ? 2 * half / (1 - degree * degree) : 0;
    if (!(std::abs(integrate(nodes, chebyshev) - exact) < 1e-13)) return degree - 1;
  }
}

double exponential_error(const QuadratureRule auto& rule) {
  return std::abs(integrate(rule.nodes({-3, -1}), [](double s) { return std::exp(s); }) - std::exp(-1) + std::exp(-3));
}

TEST_CASE("The global rules place their nodes as defined", "[quadrature]") {
  const Window window{-3, -1};
  CHECK(Rectangles{4}.nodes(window).points == std::vector{-3.0, -2.5, -2.0, -1.5});
  CHECK(Rectangles{4}.nodes(window).weights == std::vector{0.5, 0.5, 0.5, 0.5});
  CHECK(Trapezoidal{3}.nodes(window).points == std::vector{-3.0, -2.0, -1.0});
  CHECK(Trapezoidal{3}.nodes(window).weights == std::vector{0.5, 1.0, 0.5});

  const Nodes nodes = ClenshawCurtis{5}.nodes(window);
  const std::vector fifteenths{1, 8, 12, 8, 1};
  REQUIRE(nodes.points.size() == 5);
  for (int k = 0; k < 5; ++k) {
    CHECK(nodes.points[k] == Approx(-2 - std::cos(std::numbers::pi * k / 4)).epsilon(1e-15));
    CHECK(15 * nodes.weights[k] == Approx(fifteenths[k]).epsilon(1e-14));
  }
}

TEST_CASE("Closed rules end exactly on the window's bounds", "[quadrature]") {
  const Window window{-0.7, -0.1};
  for (int count = 2; count < 40; ++count) {
    for (const Nodes& nodes : {Trapezoidal{count}.nodes(window), ClenshawCurtis{count}.nodes(window)}) {
      CHECK(nodes.points.front() == window.lower);
      CHECK(nodes.points.back() == window.upper);
    }
  }
}

TEST_CASE("The global rules have their degrees of exactness", "[quadrature]") {
  const Window window{-3, -1};
  const int count = GENERATE(2, 3, 4, 9, 16, 64, 65);
  CHECK(exact_degree(Rectangles{count}.nodes(window), window) == 0);
  CHECK(exact_degree(Trapezoidal{count}.nodes(window), window) == 1);
  CHECK(exact_degree(ClenshawCurtis{count}.nodes(window), window) == count - 1 + count % 2);
}

TEST_CASE("The global rules converge at their orders", "[quadrature]") {
  CHECK(std::log2(exponential_error(Rectangles{100}) / exponential_error(Rectangles{200})) == Approx(1).margin(0.01));
  CHECK(std::log2(exponential_error(Trapezoidal{101}) / exponential_error(Trapezoidal{201})) == Approx(2).margin(0.01));
  CHECK(exponential_error(ClenshawCurtis{7}) < 1e-7);
  CHECK(exponential_error(ClenshawCurtis{14}) < 1e-15);
  CHECK(exponential_error(ClenshawCurtis{2000}) < 1e-14);
}

TEST_CASE("The global rules refuse a bad count or window", "[quadrature]") {
  CHECK_THROWS_AS(Rectangles{0}, OptionError);
  CHECK_THROWS_AS(Trapezoidal{1}, OptionError);
  CHECK_THROWS_AS(ClenshawCurtis{1}, OptionError);
  CHECK_THROWS_WITH(Rectangles{100'001}, Contains("limit"));
  CHECK_THROWS_WITH(Trapezoidal{100'001}, Contains("limit"));
  CHECK_THROWS_WITH(ClenshawCurtis{10'001}, Contains("limit"));
  CHECK_THROWS_WITH(Trapezoidal{5}.nodes({-1, -3}), Contains("[-1, -3]"));
  CHECK_THROWS_AS(Rectangles{5}.nodes({-detail::infinity, 0}), Error);
  CHECK_THROWS_AS(ClenshawCurtis{5}.nodes({detail::not_a_number, 0}), Error);
}

TEST_CASE("Gauss rules ascend and are exact to degree 2n - 1", "[quadrature]") {
  for (int n = 1; n <= 32; ++n) {
    const Nodes& nodes = detail::gauss_legendre(n);
    REQUIRE(detail::count(nodes.points) == n);
    CHECK(std::is_sorted(nodes.points.begin(), nodes.points.end()));
    CHECK(exact_degree(nodes, {0, 1}) == 2 * n - 1);
  }
  CHECK_THROWS_AS(detail::gauss_legendre(0), OptionError);
  CHECK_THROWS_AS(detail::gauss_legendre(33), OptionError);
}

TEST_CASE("Threads share one copy of each Gauss rule", "[quadrature][threads]") {
  std::vector<const double*> seen(128);
  detail::Workers(4).for_each(128, [&](int i) { seen[i] = detail::gauss_legendre(i / 4 + 1).points.data(); });
  for (int i = 0; i < 128; ++i) CHECK(seen[i] == detail::gauss_legendre(i / 4 + 1).points.data());
}

}  // namespace ddsindy::rules_test
