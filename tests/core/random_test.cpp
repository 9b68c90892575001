#include "ddsindy/core/random.hpp"

#include <cmath>
#include <vector>

#include "support/catch.hpp"

namespace ddsindy::random_test {

using detail::Random;

TEST_CASE("Random gives the SplitMix64 sequence of its seed", "[core]") {
  Random random(0);
  CHECK(random.next() == 0xe220a8397b1dcdafULL);
  CHECK(random.next() == 0x6e789e6aa1b965f4ULL);
  CHECK(Random(1234567).next() == 6457827717110365317ULL);
}

TEST_CASE("Uniform draws fill their range evenly", "[core]") {
  Random random(1);
  std::vector<int> whole(7, 0);
  std::vector<int> real(7, 0);
  for (int i = 0; i < 70'000; ++i) {
    ++whole.at(random.below(7));
    ++real.at(static_cast<int>(std::floor(random.uniform(-3, 4))) + 3);
  }
  // Each count has a standard deviation of 93.
  for (const int hits : whole) CHECK(hits == Approx(10'000).margin(400));
  for (const int hits : real) CHECK(hits == Approx(10'000).margin(400));
}

TEST_CASE("Normal draws have the moments of a standard normal", "[core]") {
  Random random(2);
  const int draws = 100'000;
  std::vector<double> moments(5, 0);
  for (int i = 0; i < draws; ++i) {
    const double x = random.normal();
    for (int k = 1; k <= 4; ++k) moments[k] += std::pow(x, k) / draws;
  }
  CHECK(moments[1] == Approx(0).margin(0.015));
  CHECK(moments[2] == Approx(1).margin(0.02));
  CHECK(moments[3] == Approx(0).margin(0.05));
  CHECK(moments[4] == Approx(3).margin(0.15));
}

}  // namespace ddsindy::random_test
