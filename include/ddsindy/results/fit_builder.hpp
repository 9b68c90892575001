#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/results/estimates.hpp"
#include "ddsindy/results/fitted_numbers.hpp"
#include "ddsindy/results/function_estimates.hpp"
#include "ddsindy/results/noise_description.hpp"
#include "ddsindy/results/validation.hpp"
#include "ddsindy/results/warnings.hpp"
#include "ddsindy/selection/final_fit.hpp"
#include "ddsindy/selection/model_space.hpp"

namespace ddsindy::detail {

/// Adds to a Fit all that follows from its winner: the model, its standard errors, and its errors on the data.
class FitBuilder {
 public:
  /// `refined` has no plan if the winner is the regression's.
  FitBuilder(const ModelSpace& space, Refined refined, Fit& fit)
      : space_(space),
        problem_(space.problem),
        refined_(refined.plan ? std::move(refined) : Refined{std::move(refined.winner)}),
        variables_(winner_, false, plan_ ? plan_->likelihood.variables : std::vector<NoiseVariable>()),
        fit_(fit) {}

  /// Returns the search for outliers, if one is wanted.
  std::optional<OutlierSearch> run() && {
    // A regression with more is no sparse model, and its Jacobian may not fit in memory.
    constexpr int most_variables = 60;
    fit_.model = model_of(problem_, winner_);
    if (problem_.beginnings.size() == 1 && !problem_.statements.unknown_start_time)
      fit_.model.start_time = problem_.beginnings[0];
    problem_.monitor.report("validating", 0);
    if (plan_) keep_start();
    std::optional<OutlierSearch> outliers;
    const std::vector<Hypothesis> shifted = plan_ ? shifts() : std::vector<Hypothesis>();
    for (RunFit& run : fit_.runs)
      run.residuals.signals.assign(problem_.states(), Signal({}, Eigen::VectorXd(), Eigen::VectorXd()));
    const auto diagnose = [&](int task) {
      if (task == 0 && !plan_ && fit_.explained && variables_.size() <= most_variables)
        covariance_ = regression_covariance(winner_, variables_);
      if (task == 1) {
        ValidationRun run(problem_, space_.reach, winner_, plan_.get());
        run.add_trajectories(fit_);
        if (!shifted.empty() && plan_->layout.samples() <= long_series) run.add_errors(shifted, band_share, fit_);
        if (!problem_.options.keep_outliers) outliers.emplace(std::move(run).outliers(winner_));
      }
      if (task > 1 && has_regression()) add_residuals(problem_, winner_, task - 2, fit_);
    };
    try {
      if (problem_.options.diagnostics) problem_.monitor.check_deadline();
      problem_.workers.for_each(problem_.options.diagnostics ? problem_.states() + 2 : 0, diagnose);
    } catch (const Overdue&) {
      outliers.reset();  // The pipeline says what is missing.
    }
    add_estimates();
    warn_of_open_states();
    add_draws();
    for (int s = 0; s < problem_.states(); ++s) describe_equation(s);
    describe_noise(winner_, plan_.get(), covariance_, fit_);
    if (plan_) fit_.likelihood = summary_of(*plan_, winner_);
    if (!winner_.equations[0].candidates->vary)
      fit_.model.fitted = fitted_numbers(winner_, variables_, fit_.model, plan_ ? shifted : shifts(), band_share);
    warn_of_cut_kernels(for_run(fit_.model, 0), winner_, fit_.warnings);
    if (!winner_.equations[0].candidates->vary) fit_.model = with_named_unknowns(winner_, names_, fit_.model);
    return outliers;
  }

 private:
  /// The share of a standard error by which the numbers move for the trajectory's band: small, so that it is linear.
  static constexpr double band_share = 0.02;

  /// Whether the right-hand sides can be evaluated on the data alone.
  [[nodiscard]] bool has_regression() const {
    const auto remembered = [](const auto& history) { return depends(history.second, uses::parameter); };
    return problem_.restartable && problem_.per_run.empty() &&
           std::none_of(problem_.statements.history.begin(), problem_.statements.history.end(), remembered);
  }

  /// The winner, moved by `band_share` of a standard error along each independent direction.
  [[nodiscard]] std::vector<Hypothesis> shifts() const {
    const int per_run = plan_ ? count(variables_.per_run()) : 0;
    const int runs = count(problem_.training);
    std::vector<Hypothesis> shifted;
    for (Eigen::Index k = 0; k < covariance_.root.cols(); ++k)
      shifted.push_back(moved(band_share * covariance_.root.col(k)));
    for (int p = 0; p < per_run; ++p) {
      Eigen::MatrixXd deviations = Eigen::MatrixXd::Zero(per_run, runs);
      deviations.row(p).setConstant(band_share * covariance_.inflation);
      shifted.push_back(moved(Eigen::VectorXd::Zero(variables_.size()), deviations));
    }
    for (int s = 0; s < problem_.states() && plan_; ++s) {
      if (plan_->layout.fitted_starts(s) == 0 || plan_->likelihood.filtered) continue;
      shifted.push_back(winner_.unsimulated());
      shifted.back().starts.col(s) += band_share * sensitivity_.start_errors.col(s);
    }
    return shifted;
  }

  /// A start that was fitted becomes part of the model where that lets it run without the data.
  void keep_start() {
    const Segment& first = plan_->layout.segments.front();
    for (int s = 0; s < problem_.states() && problem_.training.size() == 1; ++s) {
      const Track& track = problem_.training[0].tracks[s];
      const bool memoryless = space_.reach.oldest() == 0 && problem_.training[0].origin == 0;
      if (first.free[s] != 0 &&
          (!problem_.restartable || (first.from == track.first() && (track.history || memoryless))))
        fit_.model.start[track.name] = winner_.starts(0, s);
    }
  }

  /// See Sensitivity::move.
  [[nodiscard]] Hypothesis moved(const Eigen::VectorXd& step, const Eigen::MatrixXd& deviations = {}) const {
    Hypothesis hypothesis = winner_.unsimulated();
    variables_.write(variables_.bounds(problem_).clamp(variables_.read(winner_) + step), hypothesis);
    if (plan_) sensitivity_.move(*plan_, step, 0, hypothesis, deviations);
    return hypothesis;
  }

  void add_draws() {
    constexpr int draws = 50;
    if (covariance_.determined.empty() || winner_.equations[0].candidates->vary) return;
    Random random(problem_.options.seed);
    Eigen::VectorXd normal(covariance_.root.cols());
    Eigen::MatrixXd deviations(count(variables_.per_run()), count(problem_.training));
    for (int draw = 0; draw < draws; ++draw) {
      for (double& value : normal) value = random.normal();
      for (double& value : deviations.reshaped()) value = covariance_.inflation * random.normal();
      fit_.draws.push_back(model_of(problem_, moved(covariance_.root * normal, deviations)));
      if (!problem_.statements.unknown_start_time) fit_.draws.back().start_time = fit_.model.start_time;
    }
  }

  void add_estimates() {
    std::vector<std::string> vague;
    std::vector<int> listed;  // The variables that the covariance shows.
    std::vector<Expr> terms = problem_.statements.conditions();
    for (const SparseEquation& equation : winner_.equations) {
      const int s = equation.state();
      const int fixed = count(equation.candidates->fixed);
      fit_.equations[s].standard_errors.resize(fixed);
      for (int k = 0; k < equation.size(); ++k) {
        const bool fitted = !equation.candidates->as_written && !covariance_.determined.empty();
        fit_.equations[s].standard_errors.push_back(fitted ? covariance_.standard_error(variables_.offset(s) + k)
                                                           : std::nullopt);
        std::optional<double>& error = fit_.equations[s].standard_errors.back();
        if (fitted) {
          listed.push_back(variables_.offset(s) + k);
          fit_.covariance.names.push_back(problem_.columns[s] + ": " +
                                          fit_.model.equations[s].terms[fixed + k].expression.text(6));
        }
        if (error > hopeless_error * std::abs(equation.coefficients[k])) error.reset();
        if (fitted && !error)
          vague.push_back("the coefficient of " + fit_.model.equations[s].terms[fixed + k].expression.text(4));
      }
      terms.push_back(sum_of(equation.all_terms()));
    }
    const std::vector<int> shown =
        winner_.equations[0].candidates->vary ? indices(count(problem_.unknowns())) : parameters_of(terms);
    EstimateBuilder estimates(refined_, variables_, vague, fit_);
    for (const int u : shown) {
      if (problem_.function_of(u) != nullptr || problem_.effect_of(u) >= 0) continue;
      if (problem_.unknowns()[u].per_run) {
        estimates.add_per_run(u);
        continue;
      }
      estimates.add_unknown(u, names_[u] = space_.name_of(u, winner_));
      if (variables_.place_of(u) < 0 || covariance_.determined.empty()) continue;
      listed.push_back(variables_.place_of(u));
      fit_.covariance.names.push_back(names_[u]);
    }
    estimates.add_derived(names_);
    estimates.add_random_effects();
    for (const int i : listed) {
      std::vector<double>& row = fit_.covariance.matrix.emplace_back();
      for (const int j : listed) {
        const bool known = covariance_.standard_error(i) && covariance_.standard_error(j);
        row.push_back(known ? covariance_.root.row(i).dot(covariance_.root.row(j)) : not_a_number);
      }
    }
    for (int f = 0; f < count(problem_.functions()); ++f) {
      const Unknown& range = problem_.functions()[f].range;
      fit_.functions.push_back(estimate_of(f, winner_, variables_, covariance_));
      if (is_vague(fit_.functions[f], range)) vague.push_back("the function " + range.name);
      warn_of_function(fit_.functions[f], range, fit_.warnings);
    }
    if (!vague.empty()) {
      vague.resize(std::min(count(vague), 6));
      fit_.warnings.push_back("not identifiable from these data: " + join(vague, ", ") +
                              ". Other values fit as well: fix one, or add data that excite the system differently");
    }
    for (const SearchStep& step : space_.iterations) {
      fit_.iterations.push_back({step.calls, step.cost});
      for (const int u : shown) fit_.iterations.back().values.push_back(step.values[u]);
    }
  }

  /// A band holds the undetermined numbers still, so it would be too narrow for a state that depends on them.
  void warn_of_open_states() {
    if (std::find(covariance_.determined.begin(), covariance_.determined.end(), 0) == covariance_.determined.end())
      return;
    for (RunFit& run : fit_.runs) run.curve_errors = {};
    const std::vector<int>& free = variables_.unknowns();
    for (const std::string& name : hidden_states(problem_.statements, problem_.data)) {
      const Expr past = past_of(problem_.statements, name, problem_.data.runs[0], first_time(problem_.data.runs[0]));
      const std::vector<int> used = past ? parameters_of({past}) : std::vector<int>();
      for (int k = 0; k < count(free); ++k) {
        if (covariance_.standard_error(variables_.coefficients() + k) ||
            !std::binary_search(used.begin(), used.end(), free[k]))
          continue;
        add_once(fit_.warnings, "the data do not determine the scale or the level of the hidden state '" + name +
                                    "': give its start as a number");
      }
    }
  }

  void describe_equation(int s) {
    EquationFit& equation = fit_.equations[s];
    equation.hidden = problem_.observation_of(s) < 0;
    for (const Record& record : problem_.training)
      equation.noise = std::max(equation.noise, record.tracks[s].noise.level);
    if (const int o = problem_.observation_of(s); o >= 0) equation.noise_model = problem_.observations[o].noise.kind;
    if (problem_.training[0].tracks[s].map && has_regression()) equation.noise = equation.residual.train.value_or(0);
    if (equation.rows_in_gaps > 0 && !(plan_ && plan_->layout.bridged)) {
      fit_.warnings.push_back(std::to_string(equation.rows_in_gaps) + " rows of '" + problem_.columns[s] +
                              "' were left out of the regression because they would read from a long gap in the data");
    }
    if (space_.proposals.empty()) return;
    std::map<int, double> least;
    for (const Proposal& proposal : space_.proposals[s]) {
      const double rmse = std::sqrt(proposal.sum_of_squares / proposal.pool().exact->size());
      least[proposal.size()] = std::min(rmse, least.contains(proposal.size()) ? least[proposal.size()] : infinity);
    }
    for (const auto& [terms, rmse] : least) equation.path.push_back({terms, rmse});
  }

  const ModelSpace& space_;
  const Problem& problem_;
  Refined refined_;
  const Hypothesis& winner_ = refined_.winner;
  const std::shared_ptr<const ShootingPlan>& plan_ = refined_.plan;
  const Sensitivity& sensitivity_ = refined_.sensitivity;
  ParameterCovariance& covariance_ = refined_.covariance;
  Variables variables_;
  UnknownNames names_;
  Fit& fit_;
};

}  // namespace ddsindy::detail
