#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/equations/program.hpp"
#include "ddsindy/quadrature/rule.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/library/features.hpp"
#include "ddsindy/quadrature/panels.hpp"
#endif

namespace ddsindy::detail {

/// Gives a column's value at the age -sigma.
using PastReader = FunctionRef<double(int column, double sigma)>;

/// Puts sigma, the time and the columns into the registers, and runs the tape.
void run_at(const BoundTape& body, Registers& registers, const Pack& sigma, double time, PastReader read);

/// Runs the tape at nodes `first` .. `first + 7`. Returns the nodes' weights, which are 0 beyond the last node.
Pack run_at_nodes(const BoundTape& body, Registers& registers, const Nodes& nodes, int first, double time,
                  PastReader read);

/// The quadrature sum of an integrand that does not separate.
double general_integral(const BoundTape& body, Registers& registers, const Nodes& nodes, double time, PastReader read);

/// The ascending `cuts`, between which the columns are smooth, with those added that the integrand's switches need
/// within `part` of its window.
std::vector<double> with_switch_cuts(const BoundTape& body, Registers& registers, Window part, std::vector<double> cuts,
                                     double time, PastReader read);

/// Nodes over `part` of a window for such an integrand. The panels end at `cuts`, are no wider than 1/32 of the
/// window, and shrink toward sigma = 0, where kernels are often singular.
Nodes general_nodes(Window window, Window part, std::vector<double> cuts, int points);

/// The integral over a window that varies, on such nodes.
double moving_integral(const BoundTape& body, Registers& registers, Window window, double time, PastReader read,
                       int points);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE void run_at(const BoundTape& body, Registers& registers, const Pack& sigma, double time,
                           PastReader read) {
  if (body.sigma >= 0) registers[body.sigma] = sigma;
  if (body.time >= 0) registers[body.time].setConstant(time);
  for (const BoundTape::Read& column : body.columns) {
    for (int i = 0; i < lanes; ++i) registers[column.at][i] = read(column.column, sigma[i]);
  }
  body.tape.run(registers);
}

DDSINDY_INLINE Pack run_at_nodes(const BoundTape& body, Registers& registers, const Nodes& nodes, int first,
                                 double time, PastReader read) {
  Pack sigma;
  Pack weights;
  for (int i = 0; i < lanes; ++i) {
    const bool inside = first + i < count(nodes.points);
    sigma[i] = nodes.points[inside ? first + i : first];
    weights[i] = inside ? nodes.weights[first + i] : 0;
  }
  run_at(body, registers, sigma, time, read);
  return weights;
}

DDSINDY_INLINE double general_integral(const BoundTape& body, Registers& registers, const Nodes& nodes, double time,
                                       PastReader read) {
  double sum = 0;
  for (int first = 0; first < count(nodes.points); first += lanes) {
    const Pack weights = run_at_nodes(body, registers, nodes, first, time, read);
    sum += (weights * registers[body.tape.outputs()[0]]).sum();
  }
  return sum;
}

DDSINDY_INLINE std::vector<double> with_switch_cuts(const BoundTape& body, Registers& registers, Window part,
                                                    std::vector<double> cuts, double time, PastReader read) {
  if (body.tape.switches().empty()) return cuts;
  FeatureCuts search(body.tape, registers);
  const auto run = [&](const Pack& sigma) { run_at(body, registers, sigma, time, read); };
  const int given = count(cuts);
  for (int k = 0; k <= given; ++k) {
    const double from = k > 0 ? std::max(cuts[k - 1], part.lower) : part.lower;
    const double to = k < given ? std::min(cuts[k], part.upper) : part.upper;
    for (const Cut& cut : search.all(from, to, run)) cuts.push_back(cut.at);
  }
  return cuts;
}

DDSINDY_INLINE Nodes general_nodes(Window window, Window part, std::vector<double> cuts, int points) {
  const double width = (window.upper - window.lower) / 32;
  for (int k = 1; k < 32; ++k) cuts.push_back(window.lower + k * width);
  for (int k = 1; k <= 10 && window.upper == 0; ++k) cuts.push_back(-width * std::pow(3, -k));
  std::sort(cuts.begin(), cuts.end());
  return Panels(points).nodes({std::max(window.lower, part.lower), std::min(window.upper, part.upper)}, cuts);
}

DDSINDY_INLINE double moving_integral(const BoundTape& body, Registers& registers, Window window, double time,
                                      PastReader read, int points) {
  if (!(window.lower < window.upper)) return window.lower == window.upper ? 0 : not_a_number;
  const Nodes nodes = general_nodes(window, window, with_switch_cuts(body, registers, window, {}, time, read), points);
  return general_integral(body, registers, nodes, time, read);
}

#endif

}  // namespace ddsindy::detail
