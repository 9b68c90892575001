#pragma once

#include <string>
#include <utility>
#include <vector>

#include "ddsindy/analysis/equilibrium.hpp"
#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/model.hpp"

#ifdef DDSINDY_DEFINE_ANALYSIS
#include "ddsindy/analysis/equilibrium_search.hpp"
#include "ddsindy/analysis/visited_range.hpp"
#include "ddsindy/equations/lowering.hpp"
#endif

namespace ddsindy {

/// The equilibria at which every state lies within its range in the data, widened by a tenth on each side, in
/// ascending order of their values. Inputs are held at their means. A model that uses `t` has none.
///
/// A conserved sum of states is held at its mean in the data. Any other continuum is given by one of its points.
/// A hidden state has the range of its simulation over the first run, whose per-run values hold too. Jumps play no
/// part.
std::vector<Equilibrium> equilibria(const Model& model, const Dataset& data);

#ifdef DDSINDY_DEFINE_ANALYSIS

DDSINDY_INLINE std::vector<Equilibrium> equilibria(const Model& model, const Dataset& data) {
  const detail::Statements statements = detail::first_order(detail::statements_of(for_run(model, 0)));
  std::vector<detail::Expr> sides;
  std::vector<EquationKind> kinds;
  for (const detail::Statement& equation : statements.equations) {
    sides.push_back(detail::sum_of(equation.terms));
    kinds.push_back(equation.kind);
    if (detail::depends(sides.back(), detail::uses::time)) return {};
  }
  if (sides.empty()) return {};
  const std::vector<std::string> columns = statements.columns();
  const std::vector<detail::ColumnRange> ranges = detail::visited_ranges(model, columns, detail::count(sides), data);
  if (ranges.empty()) return {};
  const detail::System system(sides, std::move(kinds), columns);
  std::vector<Equilibrium> found = detail::EquilibriumSearch(system, ranges).run();
  for (Equilibrium& equilibrium : found) equilibrium.values.resize(model.equations.size());
  return found;
}

#endif

}  // namespace ddsindy
