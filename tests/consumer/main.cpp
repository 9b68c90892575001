#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <iostream>

ddsindy::Dataset decay();

int main() {
  const auto fit = ddsindy::identify(decay(), "x' ~ poly(2, x)");
  const double rate = fit.model.equations.at(0).terms.at(0).coefficient;
  std::cout << "x' = " << rate << "*x\n";
  return std::abs(rate + 1) < 1e-4 ? 0 : 1;
}
