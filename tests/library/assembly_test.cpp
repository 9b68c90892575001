#include "ddsindy/library/assembly.hpp"

#include <cmath>
#include <complex>
#include <memory>
#include <string>
#include <vector>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/record.hpp"
#include "ddsindy/quadrature/global_rules.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::assembly_test {

using namespace detail;
using namespace series;
using Imaginary = std::complex<double>;

struct Setup {
  SamplingSettings sampling{};
  std::vector<double> unknowns{};
  std::vector<Function> functions{};
  double origin = 0;
  int threads = 1;
};

/// One column for each candidate of the first equation.
std::vector<std::vector<double>> columns_of(const std::string& formula, const std::vector<Signal>& signals,
                                            std::vector<double> times, const Setup& setup = {}) {
  const Statements statements = parse_statements(formula, "the formula", setup.functions);
  const std::vector<std::string> names = statements.columns();
  const std::vector<Expr>& terms = statements.equations[0].terms;
  const Record record = make_record(statements, names, Run{signals}, {.origin = setup.origin});
  for (double& t : times) t -= setup.origin;
  Workers workers(setup.threads);
  const Assembly assembly(std::make_shared<const Program>(terms, names),
                          std::make_shared<const Sampling>(record, times, reach_of(terms, names, statements.unknowns),
                                                           setup.sampling, workers));
  const Eigen::MatrixXd matrix =
      assembly(Eigen::Map<const Eigen::VectorXd>(setup.unknowns.data(), count(setup.unknowns)), workers);
  std::vector<std::vector<double>> columns;
  columns.reserve(matrix.cols());
  for (int k = 0; k < matrix.cols(); ++k) columns.emplace_back(&matrix(0, k), &matrix(0, k) + matrix.rows());
  return columns;
}

std::vector<double> after(double start, std::vector<double> times) {
  std::erase_if(times, [&](double t) { return t < start; });
  return times;
}

/// The integral of exp(rate * sigma) * sin(t + sigma).
Curve damped_sine(double rate, double lower, double upper) {
  const Imaginary z(rate, 1);
  return [=](double t) { return (std::polar(1.0, t) * (std::exp(z * upper) - std::exp(z * lower)) / z).imag(); };
}

/// Simpson's rule on the exact integrand.
Curve brute_force(const std::function<double(double sigma, double t)>& integrand, double lower, double upper) {
  return [=](double t) {
    constexpr int cells = 2000;
    const double h = (upper - lower) / cells;
    double sum = integrand(lower, t) + integrand(upper, t);
    for (int k = 1; k < cells; ++k) sum += (k % 2 == 0 ? 2 : 4) * integrand(lower + k * h, t);
    return sum * h / 3;
  };
}

TEST_CASE("Every kind of term matches its closed form", "[library]") {
  const double jitter = GENERATE(0.0, 0.4);
  const bool between = GENERATE(false, true);
  CAPTURE(jitter, between);
  const std::vector<double> samples = spaced(0, 12, 200, jitter);
  const std::vector<double> times = between ? spaced(4.01, 11.9, 37) : after(4, samples);
  const auto columns = columns_of(
      "x' ~ 1 + t*x^2 + lag[1.234](x*u) + int[-3.21, -0.77](x) + u*int[-4, 0](exp(0.5*sigma)*x)"
      " + 1/(3 + int[-3.21, -0.77](x)) + int[-0.013, -0.011](x) + int[-2, -1](sigma^2) + lag[2](sigma*x)",
      {sampled("x", sine, samples), sampled("u", cosine, spaced(0, 12, 300))}, times);
  const Curve flat = damped_sine(0, -3.21, -0.77);
  const std::vector<Curve> exact{[](double /*t*/) { return 1; },
                                 [](double t) { return t * square(std::sin(t)); },
                                 [](double t) { return std::sin(2 * (t - 1.234)) / 2; },
                                 flat,
                                 [](double t) { return std::cos(t) * damped_sine(0.5, -4, 0)(t); },
                                 [&](double t) { return 1 / (3 + flat(t)); },
                                 damped_sine(0, -0.013, -0.011),
                                 [](double /*t*/) { return 7.0 / 3; },
                                 [](double t) { return -2 * std::sin(t - 2); }};
  REQUIRE(columns.size() == exact.size());
  for (int k = 0; k < count(exact); ++k) {
    CAPTURE(k);
    CHECK(worst_error(times, columns[k], exact[k]) < 1e-9);
  }
}

TEST_CASE("Integrals interpolated from an even grid have order 4, up to the last sample", "[library]") {
  const double jitter = GENERATE(0.0, 0.4);
  const auto error = [&](int intervals) {
    const std::vector<double> times = spaced(3.5, 12, 333);
    const auto columns =
        columns_of("x' ~ int[-3.21, 0](exp(0.5*sigma)*x)", {sampled("x", sine, spaced(0, 12, intervals, jitter))},
                   times, {.sampling = {.approximate = true}});
    return worst_error(times, columns[0], damped_sine(0.5, -3.21, 0));
  };
  CHECK(error(200) < 1e-6);
  CHECK(std::log2(error(200) / error(400)) > 3.5);
}

TEST_CASE("Mixed integrands match a brute-force sum", "[library]") {
  const std::vector<double> samples = spaced(0, 10, 200, GENERATE(0.0, 0.4));
  const std::vector<double> times{3.3, samples[100], 9.87};
  const Function mixed("mixed", [](double sigma, double x) { return 1 / (2 + sigma * x / 3); });
  const auto columns = columns_of(
      "x' ~ int[-3, -0.5]((sigma + x)*(t - x)/(2 + x)) + int[-3, 0](exp(sigma*x)) + int[-3, -1](mixed(sigma, x))"
      " + int[-3, -1](-(sigma*x - t*sin(t + sigma)))",
      {sampled("x", sine, samples)}, times, {.functions = {mixed}});
  const std::vector<Curve> exact{
      brute_force([](double s, double t) { return (s + sine(t + s)) * (t - sine(t + s)) / (2 + sine(t + s)); }, -3,
                  -0.5),
      brute_force([](double s, double t) { return std::exp(s * sine(t + s)); }, -3, 0),
      brute_force([](double s, double t) { return 1 / (2 + s * sine(t + s) / 3); }, -3, -1),
      brute_force([](double s, double t) { return (t - s) * sine(t + s); }, -3, -1)};
  for (int k = 0; k < count(exact); ++k) {
    CAPTURE(k);
    CHECK(worst_error(times, columns.at(k), exact[k]) < 1e-7);
  }
}

TEST_CASE("Singular and narrow kernels match their transforms", "[library]") {
  const double shape = GENERATE(0.2, 0.5, 1.0, 1.5, 7.0, 1e4, 1e6);
  const double jitter = GENERATE(0.0, 0.4);
  CAPTURE(shape, jitter);
  const std::vector<double> samples = spaced(0, 100, 1000, jitter);
  const std::vector<double> times = after(99, samples);
  const auto columns = columns_of("x' ~ int[-90, 0](gamma(n, 0.73)*x); n in [0.1, 1e6]", {sampled("x", sine, samples)},
                                  times, {.unknowns = {shape}});
  const Imaginary transform = std::pow(Imaginary(1, 0.73 / shape), -shape);
  CHECK(worst_error(times, columns[0], [&](double t) { return (std::polar(1.0, t) * transform).imag(); }) < 5e-7);
}

TEST_CASE("A narrow peak is found beside a broad one, and in a callable", "[library]") {
  const std::vector<double> samples = spaced(0, 60, 600);
  const std::vector<double> times = after(59, samples);
  const Function peak("peak", [](double sigma) { return std::exp(-square((sigma + 13.3) / 0.02)) / 0.02; });
  const auto columns = columns_of(
      "x' ~ int[-50, 0](lognormal(7, 0.001)*x) + int[-50, -1](peak(sigma)*x)"
      " + int[-49, 0]((exp(sigma) + lognormal(31, 0.001))*x)",
      {sampled("x", sine, samples)}, times, {.functions = {peak}});
  CHECK(worst_error(times, columns[0], [](double t) { return sine(t - 7); }) < 1e-4);
  CHECK(worst_error(times, columns[1], [](double t) { return 1.7722766 * sine(t - 13.3); }) < 1e-6);
  CHECK(worst_error(times, columns[2], [](double t) { return damped_sine(1, -49, 0)(t) + sine(t - 31); }) < 1e-3);
}

TEST_CASE("Long windows on long series match, with any number of threads", "[library][threads]") {
  std::vector<double> samples = spaced(0, 500, 10'000);
  samples.erase(samples.begin() + 5000);
  const std::vector<double> times = after(50, samples);
  const std::string formula = "x' ~ int[-49.99, -0.52]({1, exp(0.1*sigma)}*x) + int[-49.99, -0.52](sigma)";
  const std::vector<Signal> signals{sampled("x", sine, samples)};
  const auto columns = columns_of(formula, signals, times);
  CHECK(worst_error(times, columns[0], damped_sine(0, -49.99, -0.52)) < 1e-9);
  CHECK(worst_error(times, columns[1], damped_sine(0.1, -49.99, -0.52)) < 1e-9);
  CHECK(worst_error(times, columns[2], [](double /*t*/) { return (square(0.52) - square(49.99)) / 2; }) < 1e-9);
  CHECK((columns_of(formula, signals, times, {.threads = 3}) == columns));
}

TEST_CASE("The jump between history and data costs no accuracy", "[library]") {
  const std::vector<double> times = spaced(0, 5, 100, GENERATE(0.0, 0.4));
  const auto columns = columns_of("x' ~ int[-3.14, 0](x); history x = 5 + t", {sampled("x", cosine, times)}, times);
  const auto exact = [](double t) {
    const double from = t - 3.14;
    return from < 0 ? sine(t) - 5 * from - from * from / 2 : sine(t) - sine(from);
  };
  CHECK(worst_error(times, columns[0], exact) < 1e-8);
}

TEST_CASE("A global rule gives the sum over its own nodes", "[library]") {
  const std::vector<double> samples = spaced(0, 10, 300, 0.3);
  const std::vector<double> times = after(3, samples);
  const auto with = [&](const auto& rule) {
    return columns_of("x' ~ int[-3, -1](sigma*x) + int[-3, -1](exp(sigma*x))", {sampled("x", sine, samples)}, times,
                      {.sampling = {.rule = [&](Window window) { return rule.nodes(window); }}});
  };
  const auto rectangles = with(Rectangles(10));
  const auto left_sum = [](const std::function<double(double, double)>& g) {
    return [g](double t) {
      double sum = 0;
      for (int k = 0; k < 10; ++k) sum += 0.2 * g(-3 + 0.2 * k, sine(t - 3 + 0.2 * k));
      return sum;
    };
  };
  CHECK(worst_error(times, rectangles[0], left_sum([](double s, double x) { return s * x; })) < 1e-10);
  CHECK(worst_error(times, rectangles[1], left_sum([](double s, double x) { return std::exp(s * x); })) < 1e-10);
  const Curve exact = brute_force([](double s, double t) { return s * sine(t + s); }, -3, -1);
  CHECK(worst_error(times, with(ClenshawCurtis(17))[0], exact) < 1e-10);

  struct Astray {
    static Nodes nodes(Window window) { return {{window.upper + 1}, {1}}; }
  };
  CHECK_THROWS_AS(with(Astray{}), OptionError);
}

TEST_CASE("Unknowns reach the bounds, the weight and the past, and impossible ones give NaN", "[library]") {
  const std::vector<double> samples = spaced(0, 10, 200);
  const std::vector<double> times = after(5, samples);
  const auto at = [&](double oldest) {
    return columns_of("x' ~ int[-a, -2](exp(r*sigma)*(x + r*x)) + lag[a - 2](x) + x; a in [1, 5]; r in [0, 1]",
                      {sampled("x", sine, samples)}, times, {.unknowns = {oldest, 0.25}});
  };
  CHECK(worst_error(times, at(4.321)[0], [](double t) { return 1.25 * damped_sine(0.25, -4.321, -2)(t); }) < 1e-9);
  const auto impossible = at(1.5);
  CHECK(std::isnan(impossible[0][0]));
  CHECK(std::isnan(impossible[1][0]));
  CHECK(worst_error(times, impossible[2], sine) < 1e-14);
}

TEST_CASE("Unix times keep their digits", "[library]") {
  constexpr double epoch = 1.7e9;
  const std::vector<double> samples = spaced(epoch, epoch + 10, 160);
  const std::vector<double> times = after(epoch + 3, samples);
  const auto columns = columns_of("x' ~ int[-2.9, -0.1](x) + t",
                                  {sampled(
                                      "x", [](double t) { return sine(t - epoch); }, samples)},
                                  times, {.origin = epoch});
  CHECK(worst_error(times, columns[0], [](double t) { return damped_sine(0, -2.9, -0.1)(t - epoch); }) < 1e-9);
  CHECK(columns[1] == times);
}

TEST_CASE("A value outside a function's domain spoils only the rows that read it", "[library]") {
  const std::vector<double> samples = spaced(0, 300, 3000);
  const std::vector<double> times = after(100, samples);
  const auto line = [](double t) { return t - 10; };
  const auto columns = columns_of("x' ~ int[-100, 0](sqrt(x))", {sampled("x", line, samples)}, times);
  CHECK(std::isnan(columns[0].front()));
  CHECK(columns[0].back() == Approx((std::pow(290, 1.5) - std::pow(190, 1.5)) / 1.5).epsilon(1e-12));
}

TEST_CASE("A window of too many samples is refused", "[library][limits]") {
  CHECK_THROWS_WITH(columns_of("x' ~ int[-1e9, 0](x); history x = 1", {sampled("x", sine, spaced(0, 1, 10))}, {1}),
                    Contains("limit"));
}

}  // namespace ddsindy::assembly_test
