#pragma once

#include <string>
#include <vector>

#include "ddsindy/regression/system_fit.hpp"
#include "ddsindy/selection/stepwise_search.hpp"

namespace ddsindy::detail {

/// The models among which a fit chooses, and what is known of them before any is simulated.
class ModelSpace {
 public:
  ModelSpace(const ModelSpace&) = delete;
  ModelSpace& operator=(const ModelSpace&) = delete;
  virtual ~ModelSpace() = default;

  /// Fills in the members below.
  virtual void propose() = 0;
  /// Proposes more, given what simulation has found.
  virtual void extend(StepwiseSearch& /*search*/) {}
  /// Gives `regression` its final numbers, where no simulation does.
  virtual void finish_regression() = 0;
  /// The name under which each unknown is shown.
  [[nodiscard]] virtual std::string name_of(int unknown, const Hypothesis& /*winner*/) const {
    return problem.unknowns()[unknown].name;
  }

  Problem problem;
  bool refine = true;
  Reach reach;                                   ///< Of every candidate of every equation.
  Hypothesis pilot;                              ///< With no regression, its numbers are yet to be found.
  SystemFit regression;                          ///< The pilot as the regression has it, if there is one.
  std::vector<std::vector<Proposal>> proposals;  ///< Of each equation, best first, if best subsets were searched.
  std::vector<Proposal> challengers;
  std::vector<SearchStep> iterations;
  std::vector<std::string> warnings;

 protected:
  ModelSpace(const Dataset& data, const Statements& statements, const std::vector<std::string>& columns,
             const Quadrature& quadrature, const FitOptions& options)
      : problem(data, statements, columns, quadrature, options), reach(count(columns)) {}
};

}  // namespace ddsindy::detail
