#include <algorithm>
#include <cmath>
#include <limits>

#include "ddsindy/core/exponential.hpp"
#include "ddsindy/core/random.hpp"
#include "support/catch.hpp"

namespace ddsindy::detail::dense_test {

TEST_CASE("Exponentials agree with the standard library's at every size") {
  constexpr double unit = std::numeric_limits<double>::epsilon();
  Random random(5);
  double worst = 0;
  for (int draw = 0; draw < 20'000; ++draw) {
    Pack exponents;
    for (double& x : exponents) x = random.uniform(-1, 1) * std::pow(699, random.uniform(-2, 1));
    Pack values;
    exponentials(exponents, values);
    for (int i = 0; i < lanes; ++i) worst = std::max(worst, std::abs(values[i] / std::exp(exponents[i]) - 1));
  }
  CHECK(worst <= 2 * unit);
}

TEST_CASE("Exponentials overflow, underflow and pass NaN on") {
  constexpr double endless = std::numeric_limits<double>::infinity();
  Pack values;
  values << 0, 710, -746, -720, endless, -endless, std::nan(""), 1;
  exponentials(values, values);
  CHECK(values[0] == 1);
  CHECK(values[1] == endless);
  CHECK(values[2] == 0);
  CHECK(values[3] == std::exp(-720.0));
  CHECK(values[4] == endless);
  CHECK(values[5] == 0);
  CHECK(std::isnan(values[6]));
}

TEST_CASE("Sums of products are exact on whole numbers, at every length and offset") {
  const Eigen::VectorXd counting = Eigen::VectorXd::LinSpaced(200, 0, 199);
  const double* const k = counting.data();
  for (int n = 0; n < 150; ++n) {
    const auto expected = [&](int shift) { return (n - 1) * n * (2 * n - 1) / 6.0 + shift * (n - 1) * n / 2.0; };
    CHECK(dot(k, k + 3, n) == expected(3));
    CHECK(dots(k, {k, k + 1, k + 7, k + 2}, n) == Products{expected(0), expected(1), expected(7), expected(2)});
    Eigen::VectorXd sums = counting;
    add_multiple(sums.data(), -1, k, n);
    CHECK(sums.sum() == counting.tail(200 - n).sum());
  }
}

}  // namespace ddsindy::detail::dense_test
