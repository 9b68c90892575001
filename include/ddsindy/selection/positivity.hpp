#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/regression/pool.hpp"

namespace ddsindy::detail {

/// Whether a noisy state comes near zero and never passes it, as a population or a concentration does.
inline bool stays_positive(const Study& study, int state) {
  bool near_zero = false;
  for (const Record& record : study.training) {
    const Track& track = record.tracks[state];
    const double least = *std::min_element(track.samples.begin(), track.samples.end());
    if (!track.noise.noisy || least < 0) return false;
    near_zero = near_zero || least < 0.1 * track.magnitude;
  }
  return near_zero && study.statements.equations[state].kind == EquationKind::differential;
}

/// The expression with 0 for the column's present value. Its past stays.
inline Expr at_zero(const Expr& e, const std::string& name) {
  if (e->op == Op::column && e->name == name) return number(0);
  if (is_memory(e) || !uses_present(e, name)) return e;
  Node node = *e;
  for (Expr& arg : node.args) arg = at_zero(arg, name);
  return finish(std::move(node));
}

/// Whether the equation would push such a state below zero: its rate at zero is clearly negative for many of the
/// pasts in the data. A delayed negative feedback can imitate a cycle in this way, but is no model of a population.
inline bool breaks_positivity(const Proposal& equation) {
  const Pool& pool = *equation.pool;
  if (pool.as_written || pool.vary || !stays_positive(pool.study(), pool.state)) return false;
  std::vector<Expr> terms = Pool::pick(pool.terms, equation.support);
  for (Expr& term : terms) term = at_zero(term, pool.study().columns[pool.state]);
  const Eigen::VectorXd rates = combination(pool.quick->design(terms)(equation.unknowns), equation.coefficients);
  const double typical = norm(pool.quick->target()) / std::sqrt(pool.quick->size());
  return 10 * std::count_if(rates.data(), rates.data() + rates.size(),
                            [&](double rate) { return rate < -0.1 * typical; }) >
         rates.size();
}

}  // namespace ddsindy::detail
