#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/equations/scalar.hpp"
#include "estimation/bench.hpp"

namespace ddsindy::detail::filter_test {

double reported_loss(const Dataset& data, const std::string& formula) {
  return -2 * identify(data, formula, {.train = 1, .keep_outliers = true}).likelihood.value().log_likelihood;
}

/// The Kalman filter of z' = F z + w from z = 0, where the first component is measured after each `every` steps.
double kalman_loss(const Eigen::MatrixXd& transition, const Eigen::MatrixXd& noise, int every, double scatter,
                   const std::vector<double>& samples) {
  Eigen::VectorXd mean = Eigen::VectorXd::Zero(noise.rows());
  Eigen::MatrixXd covariance = 0 * noise;
  Eigen::MatrixXd leap = Eigen::MatrixXd::Identity(noise.rows(), noise.rows());
  Eigen::MatrixXd added = 0 * noise;
  for (int k = 0; k < every; ++k) {
    leap = transition * leap;
    added = transition * added * transition.transpose() + noise;
  }
  double loss = 0;
  for (const double sample : samples) {
    mean = leap * mean;
    covariance = leap * covariance * leap.transpose() + added;
    if (std::isnan(sample)) continue;
    const double variance = covariance(0, 0) + scatter * scatter;
    const Eigen::VectorXd gain = covariance.col(0) / variance;
    loss += std::log(2 * std::numbers::pi * variance) + square(sample - mean[0]) / variance;
    mean += gain * (sample - mean[0]);
    covariance -= variance * gain * gain.transpose();
  }
  return loss;
}

/// A noisy cycle with some samples missing.
std::vector<double> wavy(int size, double step) {
  Random random(4);
  std::vector<double> values;
  for (int i = 1; i <= size; ++i)
    values.push_back(i % 7 == 3 ? not_a_number : 0.4 * std::sin(i * step) + 0.12 * random.normal());
  return values;
}

Eigen::MatrixXd shift_register(int size) {
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(size, size);
  matrix.diagonal(-1).setOnes();
  return matrix;
}

TEST_CASE("The likelihood of a hidden linear map with a delay is that of the Kalman filter") {
  const std::vector<double> values = wavy(60, 1);
  Eigen::MatrixXd transition = shift_register(3);
  transition.row(0) << 0.6, 0, -0.3;
  const Eigen::MatrixXd noise = Eigen::Vector3d(0.04, 0, 0).asDiagonal();
  CHECK(reported_loss(Dataset({Signal("y", series::spaced(1, 60, 59), values)}),
                      "x = 0.6*lag[1](x) - 0.3*lag[3](x); y = x; history x = 0; process x = normal(0.2), y = none; "
                      "noise y = normal(0.1)") == Approx(kalman_loss(transition, noise, 1, 0.1, values)).epsilon(1e-9));
}

TEST_CASE("The likelihood of a linear delay equation tends to that of the Kalman filter on a fine grid") {
  const auto error = [](int per_unit) {
    // dx = (-0.3 x - 0.8 x(t - 1.25)) dt + 0.3 dW, by the trapezoidal rule.
    constexpr int fine = 64;
    constexpr int back = 80;
    const double h = 1.0 / fine;
    Eigen::MatrixXd transition = shift_register(back + 1);
    transition(0, 0) = (1 - 0.15 * h) / (1 + 0.15 * h);
    transition(0, back) = transition(0, back - 1) = -0.4 * h / (1 + 0.15 * h);
    Eigen::MatrixXd noise = 0 * transition;
    noise(0, 0) = 0.09 * h / square(1 + 0.15 * h);
    const std::vector<double> values = wavy(20 * per_unit, 1.0 / per_unit);
    const Dataset data({Signal("x", series::spaced(1.0 / per_unit, 20, 20 * per_unit - 1), values)});
    return std::abs(reported_loss(data,
                                  "x' = -0.3*x - 0.8*lag[1.25](x); history x = 0; start t = 0; process x = "
                                  "normal(0.3); noise x = normal(0.1)") -
                    kalman_loss(transition, noise, fine / per_unit, 0.1, values));
  };
  CHECK(error(2) < 0.3);
  CHECK(error(8) < 0.05);
}

TEST_CASE("Noise in a hidden state, white or persistent, has the likelihood of the Kalman filter") {
  const bool persists = GENERATE(false, true);
  // y' = a - 0.2 y and a' = -0.5 a + noise, in Euler's steps. The third component is the noise that persists.
  constexpr int fine = 20'000;
  Eigen::Matrix3d rates;
  rates << -0.2, 1, 0, 0, -0.5, persists ? 1 : 0, 0, 0, -1 / 0.7;
  const Eigen::MatrixXd noise = Eigen::Vector3d(0, persists ? 0 : 0.09, 0.09 / 0.49).asDiagonal() * (1.0 / fine);
  std::vector<double> values = wavy(40, 1);
  const std::string formula =
      "y' = a - 0.2*y; a' = -0.5*a; start t = 0, a = 0, y = 0; noise y = normal(0.1); process y = none, a = "
      "normal(0.3)";
  // Persistent noise is stationary at the start, and here begins at 0. So the samples begin when that is forgotten.
  values.insert(values.begin(), 60, not_a_number);
  CHECK(reported_loss(Dataset({Signal("y", series::spaced(1, 100, 99), values)}),
                      formula + (persists ? " over 0.7" : "")) ==
        Approx(kalman_loss(Eigen::Matrix3d::Identity() + rates / fine, noise, fine, 0.1, values)).margin(0.05));
}

TEST_CASE("The likelihood of a hidden Ricker map under counts is close to that of a filter on a grid") {
  Random random(8);
  std::vector<double> counts;
  for (double n = 30; counts.size() < 40;) {
    n *= std::exp(1.2 * (1 - n / 40) + 0.2 * random.normal());
    counts.push_back(-1);
    for (double time = 0; time <= n; ++counts.back()) time -= std::log(1 - random.uniform());
  }
  const Eigen::ArrayXd grid = Eigen::ArrayXd::LinSpaced(500, 1, 6);  // Of log n.
  const auto next = [&](double from) {
    const Eigen::ArrayXd density = (-0.5 * ((grid - from - 1.2 * (1 - std::exp(from) / 40)) / 0.2).square()).exp();
    return Eigen::ArrayXd(density * (grid[1] - grid[0]) / (0.2 * std::sqrt(2 * std::numbers::pi)));
  };
  double loss = 0;
  Eigen::ArrayXd prior = next(std::log(30));
  for (const double count : counts) {
    const Eigen::ArrayXd joint = prior * (count * grid - grid.exp() - log_gamma(count + 1)).exp();
    loss -= 2 * std::log(joint.sum());
    prior.setZero();
    for (int i = 0; i < grid.size(); ++i) prior += joint[i] / joint.sum() * next(grid[i]);
  }
  CHECK(reported_loss(Dataset({Signal("y", series::spaced(1, 40, 39), counts)}),
                      "n = lag[1](n*exp(1.2*(1 - n/40))); y = n; history n = 30; process n = lognormal(0.2), y = none; "
                      "noise y = poisson") == Approx(loss).margin(1));
}

TEST_CASE("Student's noise on an uncertain state has the density and the mean of their convolution") {
  const double sample = GENERATE(0.0, 0.3, 1.1, 40.0);
  const double scatter = GENERATE(0.02, 1.0);
  const NoiseModel model{NoiseKind::student};
  constexpr double width = 1e-4;
  double density = 0;
  double moment = 0;
  for (int k = -40'000; k <= 40'000; ++k) {
    const double state = k * width;
    const double loss = square(model.residual(sample, state, scatter)) + model.normaliser(sample, scatter) +
                        square(state) / 0.09 + std::log(2 * std::numbers::pi * 0.09);
    density += width * std::exp(-loss / 2);
    moment += state * width * std::exp(-loss / 2);
  }
  const Innovation own = model.observe(sample, 0, 0.09, scatter, false);
  CHECK(square(own.residual) + own.normaliser == Approx(-2 * std::log(density)).margin(1e-6));
  CHECK(own.shift == Approx(moment / density).margin(1e-6));
}

TEST_CASE("A small count moves the logarithm of its mean to about the posterior mean") {
  const double sample = GENERATE(0.0, 1.0, 5.0);
  const Eigen::ArrayXd z = Eigen::ArrayXd::LinSpaced(2001, -5, 5);
  const Eigen::ArrayXd posterior = (sample * z - 2 * z.exp() - z.square() / (2 * 0.4)).exp();
  const NoiseModel model = make_noise(NoiseKind::poisson, Eigen::Vector2d(1, 9), Eigen::Vector2d(4, 4));
  // The mode is 0.04 away.
  CHECK(model.observe(sample, 2, 4 * 0.4, 0, true).shift / 2 ==
        Approx((z * posterior).sum() / posterior.sum()).margin(0.005));
}

TEST_CASE("A diffuse start costs what a fitted one does, and the logarithm of the samples that tell it") {
  const std::vector<double> values = wavy(60, 0.3);
  const Dataset data({Signal("x", series::spaced(1, 60, 59), values)});
  const auto loss = [&](const std::string& process) {
    return reported_loss(data, "x' = 0*x; noise x = normal(0.3); process x = " + process);
  };
  CHECK(loss("normal(1e-9)") == Approx(loss("none") + std::log(2 * data.runs[0].signals[0].size())).margin(1));
}

TEST_CASE("A diffuse start does not reward a scatter of 0, wherever the other noise is") {
  const Dataset data({Signal("x", series::spaced(1, 60, 59), wavy(60, 0.3))});
  const std::string formula =
      GENERATE("x' = -0.1*x; disturbance x = 0.2 over 2", "x'' = -0.1*x; process x = normal(0.3)",
               "x' = z - x; z' = -z; start z = 0; process z = normal(0.5), x = none");
  CHECK(reported_loss(data, formula + "; noise x = normal(1e-3)") ==
        Approx(reported_loss(data, formula + "; noise x = normal(1e-4)")).margin(0.5));
}

TEST_CASE("Each density of a sample sums to 1, and has the stated information") {
  const NoiseKind kind = GENERATE(NoiseKind::normal, NoiseKind::lognormal, NoiseKind::student, NoiseKind::poisson,
                                  NoiseKind::negative_binomial);
  const NoiseModel model = make_noise(kind, Eigen::Vector2d(1, 9), Eigen::Vector2d(4, 4));
  const double scatter = kind == NoiseKind::poisson ? 0 : 0.4;
  const double width = is_count(kind) ? 1 : 0.01;
  double mass = 0;
  double information = 0;
  for (int k = model.positive() ? (is_count(kind) ? 0 : 1) : -20'000; k < 20'000; ++k) {
    const Innovation own = model.observe(k * width, 14, 0, scatter, false);
    const double probability = width * std::exp(-(square(own.residual) + own.normaliser) / 2);
    mass += probability;
    information += probability * square(model.score(k * width, 14, scatter));
  }
  CHECK(mass == Approx(1).epsilon(1e-7));
  CHECK(information == Approx(square(model.precision(14, scatter))).epsilon(1e-6));
}

/// The loss of the hypothesis with this noise, by the filter or without it.
double loss_by(const Bench& bench, const std::vector<StateNoise>& noise, bool filtered) {
  ShootingPlan plan = bench.unbroken(1e-9);
  plan.likelihood.adopt({.states = noise, .filtered = filtered, .held = true});
  return Estimator(plan, bench.written({0.8})).present_cost();
}

TEST_CASE("The paths that need no filter give the filter's number") {
  const std::string kind = GENERATE("normal", "lognormal", "student", "negative_binomial");
  std::vector<double> values = wavy(60, 0.3);
  for (double& value : values) value = std::round(20 + 20 * value);
  const Dataset data({Signal("x", series::spaced(1, 30, 59, 0.3), values)});
  const Bench known_past(data,
                         "x' = a*x*(1 - lag[1.5](x)/20); history x = 15; start t = 0; a in [0, 1]; noise x = " + kind);
  const double size = kind == "normal" || kind == "student" ? 3 : 0.2;
  for (const ProcessNoise& process : {ProcessNoise{}, ProcessNoise{.disturbance = size, .correlation_time = 2}})
    CHECK(loss_by(known_past, {{size, process}}, true) ==
          Approx(loss_by(known_past, {{size, process}}, false)).epsilon(1e-6));
}

TEST_CASE("A map with no noise on its samples has their conditional likelihood") {
  const bool lognormal = GENERATE(false, true);
  const Dataset data({series::sampled(
      "x", [](double t) { return 2 + std::sin(t * t); }, series::spaced(0, 40, 40))});
  const Bench bench(data, std::string("x = lag[1](x)*exp(a*(1 - lag[2](x)/2)); a in [0, 1]; noise x = ") +
                              (lognormal ? "lognormal" : "normal"));
  const StateNoise in_dynamics{1e-6, {lognormal ? ProcessKind::lognormal : ProcessKind::normal, 0.7}};
  CHECK(loss_by(bench, {in_dynamics}, true) == Approx(loss_by(bench, {{0.7}}, false)).epsilon(1e-6));
}

}  // namespace ddsindy::detail::filter_test
