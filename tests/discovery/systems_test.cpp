// The two series were integrated by the Runge-Kutta method. Their equations stand above the tests.

#include <algorithm>
#include <filesystem>
#include <string>
#include <vector>

#include "ddsindy/data/noise.hpp"
#include "ddsindy/identify/discover.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::systems_test {

/// With noise of 5 % of each state's standard deviation. The input `u` has none.
Dataset noisy(const std::string& file, int seed = 2) {
  const Dataset clean = read_csv((std::filesystem::path(__FILE__).parent_path() / file).string());
  detail::Random random(seed);
  std::vector<Signal> signals;
  for (const Signal& signal : clean.runs[0].signals) {
    std::vector<double> values = signal.values();
    const double level = signal.name() == "u" ? 0 : 0.05 * detail::spread_of(values);
    for (double& value : values) value += level * random.normal();
    signals.emplace_back(signal.name(), signal.times(), values);
  }
  return Dataset(signals);
}

// Y' = 3 f(Y) - 0.6 Y - 0.6 K and K' = lag[3.5](f(Y) - 0.2 K) - 0.1 K, where f(Y) = 1/(1 + exp(-Y)).
TEST_CASE("A form that barely shows in one equation is found once it is shared with another", "[slow]") {
  // The search is not exhaustive, and rounding can turn it, so one draw may miss.
  int found = 0;
  for (const int seed : {2, 3, 5}) {
    const Fit fit = discover(noisy("kaldor_kalecki.csv", seed), {.max_delay = 7});
    INFO(fit.model);
    const std::vector<Term>& terms = fit.model.equations[1].terms;
    const auto logistic = [](const Term& term) { return term.expression.text(3).find("exp") != std::string::npos; };
    if (std::none_of(terms.begin(), terms.end(), logistic)) continue;
    ++found;
    CHECK(fit.unknown("k").value == Approx(0.5).epsilon(0.03));
    CHECK(coefficient(fit, "exp", false, 0) == Approx(3).epsilon(0.05));
    CHECK(coefficient(fit, "exp", false, 1) == Approx(1).epsilon(0.3));
  }
  CHECK(found >= 2);
}

// o = 8 - 0.5 s - 0.15 int[-3, 0](o) and s' = lag[3](o) - u.
TEST_CASE("A model that the filter cannot follow is still refined, with a warning", "[slow]") {
  const Fit fit =
      identify(noisy("supply_chain.csv"), "o ~ 1 + s + int[-a, 0](o); s' ~ lag[b](o) + u; a in [1, 6]; b in [1, 6]");
  CHECK(fit.refined);
  CHECK(fit.unknown("a").value == Approx(3).epsilon(0.03));
  CHECK(fit.unknown("b").value == Approx(3).epsilon(0.01));
  CHECK_THAT(warnings(fit), Contains("standard errors may be too small"));
}

}  // namespace ddsindy::known::systems_test
