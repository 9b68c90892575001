#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/identify/function_fit.hpp"
#include "ddsindy/identify/pipeline.hpp"
#include "ddsindy/library/doses.hpp"
#include "ddsindy/selection/formula_space.hpp"
#include "ddsindy/selection/simulation_space.hpp"

namespace ddsindy::detail {

/// Fits statements that a regression describes.
inline Judged fit_statements(const Dataset& data, const Statements& statements, const std::vector<std::string>& columns,
                             const Quadrature& quadrature, Selection selection, const FitOptions& options,
                             const Generator& generator = {}) {
  return fit_until_sound(
      data, statements, options, [&](const Dataset& samples, const Statements& stated, const FitOptions& how) {
        auto space = std::make_unique<FormulaSpace>(samples, stated, columns, quadrature, selection, how, generator);
        if (selection.max_terms == 0 && !selection.mean_square &&
            (selection.max_terms = space->forwarded_max_terms()) > 0)
          space = std::make_unique<FormulaSpace>(samples, stated, columns, quadrature, selection, how, generator);
        return Pipeline(*space).run();
      });
}

/// Puts a model of first order, with its helpers last, back into the form and the order of the formula.
inline void restore_form(const PreparedFormula& formula, std::vector<Equation>& equations) {
  for (int e = 0; e < count(formula.statements.equations); ++e) {
    const int position = formula.statements.equations[e].position;
    if (position < 0) continue;
    equations[position].terms = equations[e].terms;
    equations[position].order = formula.statements.equations[e].is_neutral_rate() ? 1 : 2;
  }
  const std::vector<Equation> lowered = std::exchange(equations, {});
  for (const std::string& state : formula.order)
    equations.push_back(
        *std::find_if(lowered.begin(), lowered.end(), [&](const Equation& e) { return e.state == state; }));
}

inline void restore_form(const PreparedFormula& formula, Model& model) {
  restore_form(formula, model.equations);
  if (model.parametric) restore_form(formula, model.parametric->equations);
}

inline void restore_form(const PreparedFormula& formula, Fit& fit) {
  const std::vector<EquationFit> lowered = std::exchange(fit.equations, {});
  for (const std::string& state : formula.order) {
    const int own = formula.statements.equation_of(state);
    EquationFit& known =
        fit.equations.emplace_back(own >= 0 ? lowered[own] : EquationFit{.standard_errors = {{}}, .hidden = true});
    const int rate = formula.statements.equation_of(state + '\'');
    if (rate < 0 || formula.statements.equations[rate].position != own) continue;
    known.standard_errors = lowered[rate].standard_errors;
    known.residual = lowered[rate].residual;
    known.rows = lowered[rate].rows;
    known.process.kind = lowered[rate].process.kind;
    known.process.persistence = lowered[rate].process.persistence;
    known.process.size = lowered[rate].process.size;
    known.path = lowered[rate].path;
    known.inclusion = lowered[rate].inclusion;
    for (RunFit& run : fit.runs) {
      const Signal& residuals = run.residuals.signals[rate];
      run.residuals.signals[own] = Signal(state, residuals.times(), residuals.values());
    }
  }
  restore_form(formula, fit.model);
  for (Model& draw : fit.draws) restore_form(formula, draw);
  for (Rival& rival : fit.rivals) restore_form(formula, rival.model);
  fit.warnings.insert(fit.warnings.end(), formula.warnings.begin(), formula.warnings.end());
}

/// The names that the statements offer for a profile.
inline std::vector<std::string> profile_names(const Statements& statements) {
  std::vector<std::string> names;
  for (const Unknown& unknown : statements.unknowns) {
    if (!unknown.per_run && unknown.lower < unknown.upper) names.push_back(unknown.name);
  }
  for (const DerivedStatement& line : statements.derived) names.push_back(line.name);
  for (const auto& [name, deviation] : statements.random) {
    if (deviation == 0) names.push_back(name);
  }
  return names;
}

inline void check_profile_names(const FitOptions& options, const std::vector<std::string>& names) {
  for (const std::string& name : options.profile) {
    if (contains(names, name)) continue;
    throw OptionError(
        "'" + name +
        "' cannot be profiled, as it is no unknown that all runs share, derived quantity or random effect." +
        suggestion(name, names) + (names.empty() ? " Give the formula one" : " Choose among " + join(names, ", ")));
  }
}

/// Says so where a profile was asked for by name, and the winner has no such number.
inline void warn_of_missing_profiles(const FitOptions& options, Fit& fit) {
  for (const std::string& name : options.profile) {
    bool found = false;
    for (const std::vector<Estimate>* list : {&fit.unknowns, &fit.derived, &fit.random})
      found = found || std::any_of(list->begin(), list->end(),
                                   [&](const Estimate& own) { return own.name == name && own.interval; });
    if (!found)
      fit.warnings.push_back("'" + name +
                             "' was not profiled, because the model has no such number that all runs share");
  }
}

/// Fits a formula as the user wrote it.
inline Judged fit_written(const Dataset& given, const Statements& written, const Quadrature& quadrature,
                          const Selection& selection, FitOptions options) {
  const Dataset data = with_event_inputs(given, written);
  const PreparedFormula formula(written, data);
  const Statements& statements = formula.statements;
  const bool simulated = options.local || SimulationSpace::suits(statements, data) ||
                         (options.refine.value_or(selection.max_terms > 0) && has_sparse_state(statements, data));
  if (const std::string beyond = beyond_regression(statements); simulated || !beyond.empty()) {
    require_option(!options.local || options.refine.value_or(true),
                   "a local fit maximises the likelihood: turn refinement on");
    if (!options.refine.value_or(true))
      throw OptionError("the formula has " + (beyond.empty() ? "a hidden state" : beyond) +
                        ", which only a simulation can fit: turn refinement on");
    options.refine = true;
  }
  Judged result = !simulated
                      ? fit_statements(data, statements, statements.columns(), quadrature, selection, options)
                      : fit_until_sound(data, statements, options,
                                        [&](const Dataset& samples, const Statements& stated, const FitOptions& how) {
                                          if (!stated.functions.empty())
                                            return FunctionFit(samples, stated, selection.max_terms, how).run();
                                          SimulationSpace space(samples, stated, selection.max_terms, how);
                                          return Pipeline(space).run();
                                        });
  Fit& fit = result.fit;
  if (simulated && selection.max_terms == 0)
    fit.notes.emplace_back("no regression describes this formula, so the rule and the solver were not used");
  restore_form(formula, fit);
  return result;
}

}  // namespace ddsindy::detail
