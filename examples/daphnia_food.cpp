// Daphnia from the food alone: the birth rate b is a hidden state, and its history is unknown.
// The data solve these equations with beta = 4, r = 1 and b0 = 0.1.

#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;

  const Dataset data = read_csv(example::data_file("daphnia.csv"), {.columns = {"S"}});
  const Fit fit = identify(data, R"(
    b = beta*S*int[-4, -3](b)
    S' = r*S*(1 - S) - S*int[-4, -3](b)
    history b = b0, S = 0.3
    beta in [1, 8]; r in [0.2, 3]; b0 in [0.01, 1]
  )");
  std::cout << fit.model;
  const auto found = [&](const char* name) { return fit.unknown(name).value; };
  return example::compare(fit, {.terms = 2},
                          {{"beta", found("beta"), 4}, {"r", found("r"), 1}, {"b0", found("b0"), 0.1}})
             ? 0
             : 1;
}
