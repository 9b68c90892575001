// Daphnia that mature at a fixed size. Juveniles grow as fast as there is food S, so the delay tau is the time in which
// the food adds up to `size`. That threshold, differentiated, is the equation of the hidden state tau.
// The data solve the threshold itself with beta = 2, mu = 0.6, r = 1 and size = 1.2, and have noise of 0.005.

#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;

  const Dataset data = read_csv(example::data_file("daphnia_maturing.csv"));
  const Fit fit = identify(data, R"(
    S' = r*S*(1 - S) - S*A
    A' = beta*S*lag[tau](A) - mu*A
    tau' = 1 - S/lag[tau](S)
    history S = 0.5, A = 0.3, tau = size/0.5
    beta in [0.2, 3]; mu in [0.05, 1]; r in [0.2, 3]; size in [0.3, 3]
  )");
  const Forecast ahead = forecast(fit.model, data, {.until = 70});
  const StateForecast& delay = ahead.state("tau");
  std::cout << fit.model << "At t = 70, maturing takes " << delay.lower.back() << " to " << delay.upper.back() << '\n';
  const auto found = [&](const char* name) { return fit.unknown(name).value; };
  return example::compare(
             fit, {.terms = 3, .tolerance = 0.03},
             {{"beta", found("beta"), 2}, {"mu", found("mu"), 0.6}, {"r", found("r"), 1}, {"size", found("size"), 1.2}})
             ? 0
             : 1;
}
