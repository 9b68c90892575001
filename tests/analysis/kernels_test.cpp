#include "ddsindy/analysis/kernels.hpp"

#include <cmath>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "support/catch.hpp"

namespace ddsindy::kernels_test {

std::vector<KernelShape> kernels_in(const char* text) { return kernels(parse_model(text)); }

TEST_CASE("A kernel has the mean and spread of its density", "[kernels]") {
  const double shape = GENERATE(0.3, 1.0, 4.0, 400.0);
  const auto found =
      kernels(parse_model("x' = -x - 4*x*int[-300, 0](gamma(" + detail::number_text(shape) + ", 2)*x*exp(-x))"));
  REQUIRE(found.size() == 1);
  CHECK(found[0].state == "x");
  CHECK(!found[0].discrete);
  CHECK(found[0].oldest == 300);
  CHECK(found[0].youngest == 0);
  CHECK(found[0].mean_delay == Approx(2).epsilon(1e-7));
  CHECK(found[0].spread == Approx(2 / std::sqrt(shape)).epsilon(1e-6));
  const double density = std::exp(shape * std::log(shape) - shape - std::lgamma(shape)) / 2;
  CHECK(found[0].weight(-2) == Approx(-4 * density).epsilon(1e-10));
}

TEST_CASE("Terms that differ only in their weight make one kernel", "[kernels]") {
  const auto found = kernels_in(
      "x' = -2*y*int[-3, -1](x*y) + int[-3, -1](x*y) - 0.5*int[-3, -1](2*y*sigma*x)*y + y*int[-3, -1](x^2)"
      " + y*int[-4, -1](x*y) + int[-3, -1](sigma)");
  REQUIRE(found.size() == 4);
  // |2 + sigma| is symmetric about the age 2, with variance 1/2.
  CHECK(found[0].text == "y*int[-3, -1]((-2 - sigma)*x*y)");
  CHECK(found[0].weight(-2.5) == 0.5);
  CHECK(found[0].mean_delay == Approx(2).epsilon(1e-9));
  CHECK(found[0].spread == Approx(std::sqrt(0.5)).epsilon(1e-9));
  CHECK(found[1].text == "int[-3, -1](x*y)");
  CHECK(found[2].text == "y*int[-3, -1](x^2)");
  CHECK(found[3].spread == Approx(3 / std::sqrt(12.0)));
}

TEST_CASE("Brackets around a memory are multiplied out", "[kernels]") {
  const auto found = kernels_in("x' = 1.8*x*(1 - lag[1.5](x)/3)");
  REQUIRE(found.size() == 1);
  CHECK(found[0].text == "-0.6*x*lag[1.5](x)");
  CHECK(found[0].discrete);
  CHECK(found[0].mean_delay == 1.5);
  CHECK(found[0].youngest == 1.5);
  CHECK(found[0].spread == 0);
  CHECK(found[0].weight(-1.5) == Approx(-0.6));
}

TEST_CASE("A memory inside a function has no coefficient and is listed once", "[kernels]") {
  const auto hill = kernels_in("m' = 5/(1 + (int[-2, 0](3*p)/7)^4) - m; p' = 2*lag[2](m)/(1 + lag[2](m)^10)");
  REQUIRE(hill.size() == 2);
  CHECK(hill[0].state == "m");
  CHECK(hill[0].weight(-1) == 3);
  CHECK(hill[1].state == "p");
  CHECK(hill[1].weight(-2) == 2);
}

TEST_CASE("Kernels keep their order whatever the coefficients", "[kernels]") {
  const auto found = kernels_in("x' = 0*int[-2, 0](x) + 9*lag[1](x)");
  REQUIRE(found.size() == 2);
  CHECK(found[0].mean_delay == Approx(1));
  CHECK(found[1].discrete);
}

TEST_CASE("Integrands without a weight of their own are left out or have no mean", "[kernels]") {
  CHECK(kernels_in("x' = int[-1, 0](exp(sigma*x)) - x").empty());
  CHECK(std::isnan(kernels_in("x' = int[-1, 0](x/sigma)").at(0).mean_delay));
}

TEST_CASE("A callable can be a kernel's weight", "[kernels]") {
  const Function ramp("ramp", [](double sigma) { return -sigma; });
  const auto found = kernels(parse_model("x' = 2*int[-3, 0](ramp(sigma)*x)", {ramp}));
  CHECK(found.at(0).weight(-1.5) == 3);
  CHECK(found.at(0).mean_delay == Approx(2));
}

}  // namespace ddsindy::kernels_test
