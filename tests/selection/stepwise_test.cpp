#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/regression/shortlist.hpp"
#include "ddsindy/selection/stepwise_search.hpp"
#include "estimation/bench.hpp"

namespace ddsindy::detail::stepwise_test {

TEST_CASE("The score is the extended Bayesian information criterion") {
  const Bench bench(known::window_data(0.05), "y ~ int[-3, -1](u) + u + u^2 + u^3");
  const Horizons horizons(bench.problem, bench.reach);
  const Hypothesis truth = Estimator(horizons[0], bench.guess({0}, {1})).fit(5);
  const Hypothesis larger = Estimator(horizons[0], bench.guess({0, 1}, {1, 0})).fit(5);
  const SimulationScore score(horizons[0], larger, horizons[0].likelihood.floors);
  const double n = count(truth.residuals[0]);
  const double gain = n * std::log(truth.residuals[0].squaredNorm() / larger.residuals[0].squaredNorm());
  CHECK(score(larger) - score(truth) == Approx(std::log(n) + 2 * std::log(4) - gain).margin(0.15));
  CHECK(score(Hypothesis{}) == infinity);
}

TEST_CASE("An unknown that two equations share is paid for once") {
  const Bench bench(known::window_data(), "y' = -k*y; u' = -k*u; k in [0, 1]");
  const std::vector<SparseEquation> both{{&bench.candidates[0], {0}}, {&bench.candidates[1], {0}}};
  CHECK(price_of(both, {{100}, {100}}) == Approx(std::log(100) + 1));
}

TEST_CASE("Among amounts, a flow is cheaper than two terms, and a loss without a source dearer") {
  Bench bench(known::window_data(), "y' ~ poly(3, y, u); u' ~ poly(3, y, u)");
  const auto price = [&](int term, double of_y, double of_u) {
    const std::vector<SparseEquation> both{{&bench.candidates[0], {term}, Eigen::VectorXd::Constant(1, of_y)},
                                           {&bench.candidates[1], {term}, Eigen::VectorXd::Constant(1, of_u)}};
    return price_of(both, {{100}, {100}});
  };
  const int y = intern(bench.candidates[0].terms, column("y"));
  const double plain = price(y, 1, 1);
  CHECK(price(y, -1, 1) == plain);
  bench.problem.amounts = {"y", "u"};
  CHECK(price(y, 1, 1) == plain);
  // The gain is the one loss at odds of a half, and no longer one of ten candidates.
  CHECK(plain - price(y, -1, 1) == Approx(2 * std::log(10.0 / 2)).margin(0.15));
  CHECK(price(y, 1, -1) - plain == Approx(2 * std::log(2)));
}

TEST_CASE("Correlated residuals count as fewer samples") {
  Random random(3);
  Eigen::VectorXd residuals = Eigen::VectorXd::Zero(20'000);
  for (int i = 1; i < residuals.size(); ++i) residuals[i] = 0.8 * residuals[i - 1] + random.normal();
  CHECK(effective_samples(residuals) == Approx(20'000 * (1 - 0.8) / (1 + 0.8)).epsilon(0.1));
}

TEST_CASE("The stepwise search adds, drops and swaps its way to the true terms") {
  const Bench bench(known::logistic_data(0.005), "x' ~ poly(4, x)");
  StepwiseSearch search(bench.problem, bench.reach);
  const Support start = GENERATE(Support{1}, Support{1, 3}, Support{0, 1, 2, 3, 4});
  REQUIRE(search.board().begin(bench.guess(start, std::vector<double>(start.size()))));
  search.run({});
  REQUIRE(search.best().equations[0].support == Support{1, 2});
  CHECK(search.best().equations[0].coefficients[1] == Approx(-0.4).epsilon(0.02));
  CHECK(search.board().horizons().unbroken(search.board().level()));
}

TEST_CASE("Under process noise the likelihood finds it, and the true terms", "[slow]") {
  const Bench bench(noisy_hutchinson(0.05, GENERATE(1, 2, 3)), "x' ~ poly(2, x) + {1, x}*lag[tau](x); tau in [5, 13]");
  StepwiseSearch search(bench.problem, bench.reach);
  REQUIRE(search.board().begin(bench.guess({1, 2, 4}, {0.2, 0, -0.004}, {8})));
  search.run({});
  REQUIRE(search.conclude({}, [] {}));
  CHECK(search.best().equations[0].support == Support{1, 4});
  CHECK(search.best().unknowns[0] == Approx(9).epsilon(0.05));
  CHECK(search.best().noise[0].process.kind == ProcessKind::lognormal);
  CHECK(search.best().noise[0].process.size == Approx(0.05).epsilon(0.15));
}

TEST_CASE("The shortlist gives a long delay its place among many short ones") {
  const Bench bench(known::logistic_data(), "x' ~ poly(9, x)");
  const Regression regression(RowPlans(bench.problem, 0, bench.reach, bench.problem.training), {});
  const Pool pool(bench.candidates[0], regression, regression);
  std::vector<Proposal> ranked;
  for (int j = 0; j < 10; ++j) {
    ranked.emplace_back(pool, Support{j}, Eigen::VectorXd());
    ranked.back().delay_class = j < 9 ? 5 : 0;
  }
  std::vector<int> chosen;
  for (const Proposal& proposal : shortlist(ranked, 3)) chosen.push_back(proposal.support[0]);
  CHECK(chosen == std::vector{0, 9, 1});
}

TEST_CASE("An unknown's role comes from its place, and not from its name") {
  const Statements parsed = parse_statements(
      "x' ~ lag[shape](x) + int[-mean, -1](gamma(tau, a)*x^b)\n"
      "shape in [1, 2]; mean in [2, 3]; tau in [1, 2]; a in [1, 2]; b in [1, 2]");
  std::vector<Role> roles(5);
  for (int u = 0; u < 5; ++u) roles[u] = role_of(u, parsed.equations[0].terms);
  CHECK(roles == std::vector{Role::lag, Role::oldest_age, Role::gamma_shape, Role::gamma_mean, Role::other});
}

}  // namespace ddsindy::detail::stepwise_test
