#include <cmath>
#include <iostream>

// decay.cpp sets this.
double (*fitted_rate)() = nullptr;

int main() {
  const double rate = fitted_rate();
  std::cout << "x' = " << rate << "*x\n";
  return std::abs(rate + 1) < 1e-4 ? 0 : 1;
}
