// An epidemic in which parents vaccinate according to their memory of past infections. The memory is an Erlang
// kernel of unknown order and mean. The model is Example 2 of Breda, Tanveer and Wu, who publish no fit of it.

#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;
  using namespace example;

  const Dataset data = read_csv(data_file("vaccination.csv"));
  const Fit fit = identify(data, R"(
    S' ~ poly(2, S, I) + R + V + int[-8, 0](gamma(n, mean)*{S, I})
    I' ~ poly(2, S, I) + R + V + int[-8, 0](gamma(n, mean)*{S, I})
    R' ~ poly(2, S, I) + R + V + int[-8, 0](gamma(n, mean)*{S, I})
    V' ~ poly(2, S, I) + R + V + int[-8, 0](gamma(n, mean)*{S, I})
    n in {1..6}
    mean in [0.1, 1.5]
    history S = 0.12, I = 0.0005, R = 0.2795, V = 0.6
  )");
  std::cout << fit.model;
  write_report(fit, data, "vaccination.html");

  const char* memory = "int[-8, 0](gamma(#, #)*I)";
  const bool exact = compare(fit, {.terms = 11},
                             {{"n", fit.unknown("n").value, 2},
                              {"mean", fit.unknown("mean").value, 0.5},
                              {"S': 1", coefficient(fit, "S", "1"), 0.01},
                              {"S': S", coefficient(fit, "S", "S"), -0.02},
                              {"S': S*I", coefficient(fit, "S", "S*I"), -120},
                              {"S': memory", coefficient(fit, "S", memory), -4},
                              {"I': I", coefficient(fit, "I", "I"), -12.02},
                              {"I': S*I", coefficient(fit, "I", "S*I"), 120},
                              {"R': I", coefficient(fit, "R", "I"), 12},
                              {"R': R", coefficient(fit, "R", "R"), -0.02},
                              {"V': 1", coefficient(fit, "V", "1"), 0.01},
                              {"V': V", coefficient(fit, "V", "V"), -0.02},
                              {"V': memory", coefficient(fit, "V", memory), 4}});
  return exact ? 0 : 1;
}
