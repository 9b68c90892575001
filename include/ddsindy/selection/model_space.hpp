#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/regression/system_fit.hpp"
#include "ddsindy/selection/stepwise_search.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/problem/periodogram.hpp"
#endif

namespace ddsindy::detail {

/// The models among which a fit chooses, and what is known of them before any is simulated.
class ModelSpace {
 public:
  ModelSpace(const ModelSpace&) = delete;
  ModelSpace& operator=(const ModelSpace&) = delete;
  virtual ~ModelSpace() = default;

  /// Fills in the members below.
  virtual void propose() = 0;
  /// Fitted hypotheses to begin from, best first, if the regression has none that can be simulated.
  [[nodiscard]] virtual std::vector<Hypothesis> starts(const Horizons& horizons) const;
  /// Proposes more, given what screening has found.
  virtual void extend(StepwiseSearch& /*search*/) {}
  /// The same, once the likelihood ranks the models.
  virtual void extend_by_likelihood(StepwiseSearch& /*search*/) {}
  /// Gives `regression` its final numbers, where no simulation does.
  virtual void finish_regression() = 0;
  /// The name under which each unknown is shown.
  [[nodiscard]] virtual std::string name_of(int unknown, const Hypothesis& /*winner*/) const {
    return problem.unknowns()[unknown].name;
  }

  Problem problem;
  bool refine = true;
  bool must_reach_noise = false;  ///< As a rival of a model that does. If screening falls short, the fit throws.
  Reach reach;                    ///< Of every candidate of every equation.
  Hypothesis pilot;               ///< With no regression, its numbers are yet to be found.
  SystemFit regression;           ///< The pilot as the regression has it, if there is one.
  std::vector<std::vector<Proposal>> proposals;  ///< Of each equation, best first, if best subsets were searched.
  std::vector<Proposal> challengers;
  std::vector<SearchStep> iterations;
  std::vector<std::string> warnings;

 protected:
  /// Finds likely values of a formula's unknowns, and warns of those that it does not use.
  void examine_unknowns();

  ModelSpace(const Dataset& data, const Statements& statements, const std::vector<std::string>& columns,
             const Quadrature& quadrature, const FitOptions& options, std::optional<bool> restarts = {})
      : problem(data, statements, columns, quadrature, options, restarts), reach(count(columns)) {}
};

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE std::vector<Hypothesis> ModelSpace::starts(const Horizons& horizons) const {
  Hypothesis bare = pilot;
  for (SparseEquation& equation : bare.equations) {
    if (!equation.candidates->as_written) equation = {equation.candidates};
  }
  const std::vector<Hypothesis> optima = multistart(*horizons.for_starts(), bare);
  return optima.empty() && horizons.size() > 1 ? multistart(horizons[horizons.size() - 1], bare) : optima;
}

DDSINDY_INLINE void ModelSpace::examine_unknowns() {
  std::vector<Expr> everything = problem.statements.conditions();
  everything.push_back(sum_of(problem.statements.sides()));
  const std::vector<int> used = parameters_of(everything);
  for (int u = 0; u < problem.statements.plain_unknowns(); ++u) {
    if (std::vector<double> hints = frequency_hints(problem, u); !hints.empty()) problem.hints[u] = std::move(hints);
    if (std::binary_search(used.begin(), used.end(), u)) continue;
    warnings.push_back("the unknown '" + problem.unknowns()[u].name +
                       "' appears in no equation: use it, or remove its range");
  }
}

#endif

}  // namespace ddsindy::detail
