// DD-SINDy from its parts: the delay shift, a quadrature rule, the library matrix, STLS and the particle swarm.
// The data solve x = int[-3, -1]((1 + sigma)*x*(1 - x)) from the history 0.5.

#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;

  const Dataset data = read_csv(example::data_file("logistic_renewal.csv"));
  const Formula formula("x ~ int[-oldest, -1](poly(1, sigma)*poly(2, x)); oldest in [2, 4]; history x = 0.5");
  const ClenshawCurtis rule{128};
  const auto library_at = [&](double oldest) {
    return library_matrix(data, formula, rule, {.unknowns = {{"oldest", oldest}}});
  };
  const Stls solver{{.threshold = 0.1}};

  // The swarm finds the window in which the sparse fit leaves least.
  const SwarmResult found =
      particle_swarm({{"oldest", 2, 4}},
                     [&](const Parameters& p) {
                       const LibraryMatrix library = library_at(p["oldest"]);
                       return (library.target - library.matrix * solver.solve(library.matrix, library.target)).norm();
                     },
                     {.max_calls = 400});
  const double oldest = found.best["oldest"];

  const LibraryMatrix library = library_at(oldest);
  const Eigen::VectorXd coefficients = solver.solve(library.matrix, library.target);
  for (int j = 0; j < coefficients.size(); ++j) {
    if (coefficients[j] != 0) std::cout << coefficients[j] << " * " << library.terms[j].text(4) << '\n';
  }

  // Each column is the rule's sum over shifted copies of the series. This is the second, int(x).
  const DelayInterpolator x(*data.runs[0].find("x"), {.history = [](double /*time*/) { return 0.5; }});
  const Nodes nodes = rule.nodes({-oldest, -1});
  Eigen::VectorXd column = Eigen::VectorXd::Zero(library.matrix.rows());
  for (std::size_t k = 0; k < nodes.points.size(); ++k)
    column += nodes.weights[k] * x.shifted(library.times, nodes.points[k]);
  const double difference = (column - library.matrix.col(1)).norm();
  std::cout << "The column made by hand differs by " << difference << '\n';

  return std::abs(oldest - 3) < 0.02 && (coefficients.array() != 0).count() == 4 && difference < 1e-10 ? 0 : 1;
}
