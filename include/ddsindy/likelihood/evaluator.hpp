#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "ddsindy/likelihood/laplace.hpp"
#include "ddsindy/likelihood/predictor.hpp"
#include "ddsindy/likelihood/state_filter.hpp"

namespace ddsindy::detail {

/// The one objective: -2 log likelihood of a plan's samples plus the priors' penalty, for hypotheses with the same
/// terms. For one thread at a time.
class Evaluator {
 public:
  Evaluator(const ShootingPlan& plan, const CompiledModel& model, bool coarser = false)
      : predictor(plan, model, coarser), plan_(plan), model_(model), filters_(plan.settings.size()) {
    if (plan.marginal()) laplace.emplace(plan, model);
  }

  /// Gives the hypothesis its residuals, its loss, and the scatter that suits them. If it cannot be simulated it gets
  /// no residuals, and the result is empty. In screening that holds only the predictions.
  Evaluation operator()(Hypothesis& hypothesis, bool each_sample = false);

  Predictor predictor;
  std::optional<Laplace> laplace;   ///< Of a mixed model, whose effects an evaluation moves to their modes.
  std::vector<RunPosterior> modes;  ///< Those of the last one.

 private:
  const ShootingPlan& plan_;
  const CompiledModel& model_;
  std::vector<std::unique_ptr<StateFilter>> filters_;
};

/// Of a copy of the hypothesis, with every sample's part.
Evaluation evaluate(const ShootingPlan& plan, Hypothesis hypothesis);

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE Evaluation Evaluator::operator()(Hypothesis& hypothesis, bool each_sample) {
  const Likelihood& likelihood = plan_.likelihood;
  const Layout& layout = plan_.layout;
  plan_.problem->monitor.check_deadline();
  hypothesis.residuals.clear();
  hypothesis.loss = infinity;
  Evaluation result;
  if (laplace) {
    result = (*laplace)(hypothesis, modes);
    if (result.predictions.empty()) return {};
  } else if (likelihood.filtered) {
    result = Evaluation(layout);
    for (int k = 0; k < count(layout.segments); ++k) {
      std::unique_ptr<StateFilter>& filter = filters_[layout.segments[k].run];
      if (!filter) filter = std::make_unique<StateFilter>(plan_, model_, layout.segments[k].run);
      if (!filter->run(hypothesis, k, result)) return {};
    }
  } else if (!predictor.predict(hypothesis, result.predictions)) {
    return {};
  }
  double loss = 0;
  for (int o = 0; o < plan_.observations(); ++o) {
    if (likelihood.screening()) {
      hypothesis.residuals.push_back(likelihood.screening_residuals(layout, o, result.predictions[o]));
      continue;
    }
    if (count(result.innovations) == o) {
      StateNoise& own = hypothesis.noise[plan_.state_of(o)];
      const auto varied = [&](const NoiseVariable& variable) { return variable.state == plan_.state_of(o); };
      if (!likelihood.held && own.process.correlation_time == 0 &&
          std::none_of(likelihood.variables.begin(), likelihood.variables.end(), varied))
        likelihood.fit_scatter(layout, o, result.predictions[o], own);
      result.innovations.push_back(likelihood.innovations(layout, o, result.predictions[o], own, each_sample));
    }
    hypothesis.residuals.push_back(result.innovations[o].residuals);
    loss += result.innovations[o].loss();
  }
  if (likelihood.screening()) loss = likelihood.screening_loss(hypothesis.residuals);
  loss += hypothesis.penalty = penalty_of(likelihood.penalties, hypothesis, laplace.has_value());
  if (std::isfinite(loss)) {
    hypothesis.loss = loss;
    plan_.problem->monitor.note_result();
    return result;
  }
  hypothesis.residuals.clear();
  return {};
}

DDSINDY_INLINE Evaluation evaluate(const ShootingPlan& plan, Hypothesis hypothesis) {
  const CompiledModel model(*plan.problem, hypothesis);
  return Evaluator(plan, model)(hypothesis, true);
}

#endif

}  // namespace ddsindy::detail
