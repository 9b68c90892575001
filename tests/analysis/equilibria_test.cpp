#include "ddsindy/analysis/equilibria.hpp"

#include <cmath>
#include <complex>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/analysis/linear_feedback.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "support/catch.hpp"

namespace ddsindy::equilibria_test {

using detail::Complex;
using std::numbers::pi;

struct Span {
  std::string name;
  double first = 0;
  double last = 0;
};

std::string text(double value) { return '(' + detail::number_text(value) + ')'; }

std::vector<Equilibrium> within(const std::string& model, const std::vector<Span>& spans, double duration = 50,
                                const std::vector<Function>& functions = {}) {
  std::vector<Signal> signals;
  signals.reserve(spans.size());
  for (const Span& span : spans) {
    signals.emplace_back(span.name, std::vector{0.0, duration}, std::vector{span.first, span.last});
  }
  return equilibria(parse_model(model, functions), Dataset(signals));
}

Equilibrium only(const std::string& model, const std::vector<Span>& spans = {{"x", -1, 1}}) {
  const std::vector<Equilibrium> found = within(model, spans);
  REQUIRE(found.size() == 1);
  return found[0];
}

/// The principal branch of Lambert's function, by Newton's method on w + log w = log z.
Complex lambert(Complex z) {
  Complex w = z.real() < 0 ? Complex(0, 2) : std::log(1.0 + z);
  for (int k = 0; k < 50; ++k) w -= (w + std::log(w) - std::log(z)) / (1.0 + 1.0 / w);
  return w;
}

TEST_CASE("Delayed decay loses stability at pi/2", "[equilibria]") {
  CHECK(only("x' = -1.5707*lag[1](x)").stability == Stability::stable);
  CHECK(only("x' = -1.5709*lag[1](x)").stability == Stability::unstable);
  const Equilibrium edge = only("x' = -pi/2*lag[1](x)");
  CHECK(edge.stability == Stability::marginal);
  CHECK(edge.rightmost.imag() == Approx(pi / 2).epsilon(1e-8));
}

TEST_CASE("The rightmost root of one lag is given by Lambert's function", "[equilibria]") {
  const double a = GENERATE(-30.0, -2.0, 0.0, 1.5);
  const double b = GENERATE(-500.0, -20.0, -2.0, 0.01, 3.0, 40.0);
  CAPTURE(a, b);
  const Complex exact = a + lambert(b * std::exp(-a));
  const Complex root = only("x' = " + text(a) + "*x + " + text(b) + "*lag[1](x)").rightmost;
  CHECK(std::abs(root - exact) < 1e-7 * (1 + std::abs(exact)));
}

TEST_CASE("Daphnia loses stability at beta = 3.0161", "[equilibria]") {
  const auto at = [](double beta) {
    return within("b = " + text(beta) + "*S*int[-4, -3](b); S' = S - S^2 - S*int[-4, -3](b)",
                  {{"b", 0.02, 2}, {"S", 0.02, 0.95}});
  };
  const std::vector<Equilibrium> before = at(3.016);
  REQUIRE(before.size() == 3);
  CHECK(before[0].values == std::vector{0.0, 0.0});
  CHECK(before[0].rightmost.real() == Approx(1));
  CHECK(before[1].values[1] == Approx(1));
  CHECK(before[1].stability == Stability::unstable);
  CHECK(before[2].values[0] == Approx(1 - 1 / 3.016).epsilon(1e-10));
  CHECK(before[2].values[1] == Approx(1 / 3.016).epsilon(1e-10));
  CHECK(before[2].stability == Stability::stable);
  CHECK(at(3.0162).at(2).stability == Stability::unstable);
  CHECK(at(0.99).back().stability == Stability::stable);  // The consumer dies out.
}

TEST_CASE("A gamma kernel has the roots of its linear chain", "[equilibria]") {
  // With mean 2, the roots of (1 + 2 λ / n)^n = -gain are known.
  const double n = GENERATE(2.0, 2.5, 3.0, 8.0, 60.0);
  const double gain = GENERATE(1.0, 3.0, 12.0);
  CAPTURE(n, gain);
  const Complex exact = n / 2 * (std::polar(std::pow(gain, 1 / n), pi / n) - 1.0);
  const std::string kernel = "int[-80, 0](gamma(" + text(n) + ", 2)*x)";
  if (exact.real() > -0.15 * n) CHECK(std::abs(only("x = -" + text(gain) + '*' + kernel).rightmost - exact) < 1e-5);

  const Complex memory = only("x' = -" + text(gain) + "*int[-40, 0](gamma(3, 2)*x)").rightmost;
  const Complex chain = only("x' = -" + text(gain) + "*w; u' = 1.5*(x - u); v' = 1.5*(u - v); w' = 1.5*(v - w)",
                             {{"x", -1, 1}, {"u", -1, 1}, {"v", -1, 1}, {"w", -1, 1}})
                            .rightmost;
  CHECK(std::abs(memory - chain) < 1e-6);
  CHECK(std::abs(chain * std::pow(1.0 + chain / 1.5, 3) + gain) < 1e-6);
}

TEST_CASE("A singular kernel has the root of its transform", "[equilibria]") {
  // 2 (1 + 2 λ)^(-1/2) = 1.
  CHECK(only("x = 2*int[-60, 0](gamma(0.5, 1)*x)").rightmost.real() == Approx(1.5).epsilon(1e-6));
}

TEST_CASE("Lorenz's system has three unstable equilibria", "[equilibria]") {
  const auto found =
      within("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z", {{"x", -18, 18}, {"y", -24, 24}, {"z", 2, 45}});
  REQUIRE(found.size() == 3);
  CHECK(found[0].values[0] == Approx(-std::sqrt(72.0)).epsilon(1e-10));
  CHECK(found[1].values == std::vector{0.0, 0.0, 0.0});
  CHECK(found[1].rightmost.real() == Approx((std::sqrt(1201.0) - 11) / 2).epsilon(1e-8));
  CHECK(found[1].rightmost.imag() == 0);
  CHECK(found[2].values[2] == Approx(27).epsilon(1e-10));
  CHECK(std::abs(found[2].rightmost - Complex(0.0939556, 10.1945052)) < 1e-6);
  for (const Equilibrium& point : found) CHECK(point.stability == Stability::unstable);
}

TEST_CASE("The logistic renewal equation loses stability at 2 + pi/2", "[equilibria]") {
  const auto at = [](double g) { return only("x = " + text(g) + "/2*int[-3, -1](x*(1 - x))", {{"x", 0.5, 0.9}}); };
  CHECK(at(3.57).stability == Stability::stable);
  CHECK(at(3.57).values[0] == Approx(1 - 1 / 3.57).epsilon(1e-10));
  CHECK(at(3.572).stability == Stability::unstable);
  CHECK(at(2 + pi / 2).stability == Stability::marginal);
  CHECK(at(2 + pi / 2).rightmost.imag() == Approx(pi / 2).epsilon(1e-7));
}

TEST_CASE("A renewal equation with a lag is a map", "[equilibria]") {
  CHECK(only("x = 2.5*lag[2](x*(1 - x))", {{"x", 0.4, 0.9}}).rightmost.real() == Approx(std::log(0.5) / 2));
  CHECK(only("x = 3.2*lag[2](x*(1 - x))", {{"x", 0.4, 0.9}}).rightmost.real() == Approx(std::log(1.2) / 2));
}

TEST_CASE("Equilibria do not depend on units", "[equilibria]") {
  const double size = GENERATE(1e-9, 1.0, 1e9);
  const double time = GENERATE(1e-6, 1e6);
  const std::string model = "x' = (2*lag[" + text(2 * time) + "](x/(1 + (x/" + text(size) + ")^9.65)) - x)/" +
                            text(time) + "; y = x/" + text(size * size);
  const auto found = within(model, {{"x", 0.05 * size, 1.4 * size}, {"y", 0, 1.4 / size}}, 50 * time);
  REQUIRE(found.size() == 2);
  CHECK(found[0].values[0] == 0);  // The power is not defined to the left of it.
  CHECK(found[0].rightmost.real() * time == Approx(lambert(4 * std::exp(2)).real() / 2 - 1).epsilon(1e-7));
  CHECK(found[1].values[0] / size == Approx(1).epsilon(1e-10));
  CHECK(std::abs(found[1].rightmost * time - (lambert((2 - 9.65) * std::exp(2)) / 2.0 - 1.0)) < 1e-7);
}

TEST_CASE("Functions of integrals, callables and integrands that do not separate agree", "[equilibria]") {
  const Equilibrium plain = only("x' = 2/(1 + int[-3, -1](0.5*x)^6) - x", {{"x", 0, 2}});
  CHECK(plain.values[0] == Approx(1));
  const Complex root = plain.rightmost;
  CHECK(std::abs(root + 1.0 + 1.5 * (std::exp(-root) - std::exp(-3.0 * root)) / root) < 1e-7);
  const std::vector<Function> functions{{"hill", [](double x) { return 2 / (1 + std::pow(x, 6)); }},
                                        {"g", [](double /*sigma*/, double x) { return x / 2; }}};
  const auto general = within("x' = hill(int[-3, -1](g(sigma, x))) - x", {{"x", 0, 2}}, 50, functions);
  CHECK(std::abs(general.at(0).rightmost - root) < 1e-7);
}

TEST_CASE("Only equilibria near the data are listed", "[equilibria]") {
  const std::string cubic = "x' = x*(x - 1)*(3 - x)";
  CHECK(within(cubic, {{"x", 0.1, 2.9}}).size() == 3);
  CHECK(within(cubic, {{"x", 0.8, 2}}).size() == 1);
  CHECK(within(cubic, {{"x", 1.5, 2}}).empty());
  CHECK(within(cubic, {{"x", 0.1, 2000}}).size() == 3);
  CHECK(only(cubic, {{"x", 3, 3}}).stability == Stability::stable);
  CHECK(within("x' = 1 + x^2", {{"x", -1, 1}}).empty());
  CHECK(within("x' = 1/(x - 0.3)", {{"x", -1, 1}}).empty());
  CHECK(within("x' = x*exp(-x)", {{"x", 50, 300}}).empty());
  CHECK(within("x' = int[-1, 0](x/sigma)", {{"x", -1, 1}}).empty());
}

TEST_CASE("Inputs are held at their means, and a model in t has no equilibria", "[equilibria]") {
  CHECK(only("x' = lag[1](u) - 2*x", {{"x", 0, 3}, {"u", 1, 5}}).values[0] == Approx(1.5));
  CHECK(within("x' = sin(t) - x", {{"x", -1, 1}}).empty());
  const Equilibrium open = only("x = int[-2, 0](u)", {{"x", 0, 9}, {"u", 1, 5}});
  CHECK(open.values[0] == Approx(6));
  CHECK(open.stability == Stability::stable);
  CHECK(open.rightmost.real() == -detail::infinity);
  CHECK_THROWS_WITH(within("x' = u - x", {{"x", 0, 1}}), Contains("no samples of 'u'"));
}

TEST_CASE("A conserved total is held at its value in the data", "[equilibria]") {
  const auto found = within("S' = -0.002*S*I + 0.1*R; I' = 0.002*S*I - 0.5*I; R' = 0.5*I - 0.1*R",
                            {{"S", 990, 100}, {"I", 10, 200}, {"R", 0, 700}});
  REQUIRE(found.size() == 2);
  CHECK(found[0].values[0] == Approx(250));
  CHECK(found[0].values[1] == Approx(125));
  CHECK(found[0].stability == Stability::marginal);
  CHECK(found[1].values[0] == Approx(1000));
  CHECK(found[1].rightmost.real() == Approx(1.5));
}

TEST_CASE("A continuum is given by one point", "[equilibria]") {
  CHECK(only("x' = 0").stability == Stability::marginal);
  CHECK(only("x' = lag[1](x) - x").stability == Stability::marginal);
  CHECK(only("x = int[-1, 0](x)").stability == Stability::marginal);
  CHECK(only("x' = x - int[-40, 0](gamma(2, 3)*x)").stability == Stability::unstable);
  CHECK(only("S' = -2*S*I; I' = 2*S*I - I", {{"S", 0.2, 1}, {"I", 0, 0.2}}).values[1] == 0);
  const auto ring = within("x' = x*(1 - x^2 - y^2); y' = y*(1 - x^2 - y^2)", {{"x", -1, 1.1}, {"y", -1, 1.2}});
  CHECK(ring.size() >= 2);
  CHECK(ring.size() <= 4);
}

TEST_CASE("Centres, double roots and stiff systems are judged", "[equilibria]") {
  const Equilibrium centre = only("x' = x - x*y; y' = 4*x*y - 4*y", {{"x", 0.5, 2}, {"y", 0.5, 2}});
  CHECK(centre.stability == Stability::marginal);
  CHECK(centre.rightmost.imag() == Approx(2));
  CHECK(only("x' = -x^3").stability == Stability::marginal);
  CHECK(only("x' = y; y' = -x - 2*y", {{"x", -1, 1}, {"y", -1, 1}}).rightmost.real() == Approx(-1).epsilon(1e-4));
  CHECK(only("x' = 1e5*(y - x); y' = -lag[1](x)", {{"x", -1, 1}, {"y", -1, 1}}).rightmost.real() ==
        Approx(lambert(-1).real()).epsilon(1e-3));
}

}  // namespace ddsindy::equilibria_test
