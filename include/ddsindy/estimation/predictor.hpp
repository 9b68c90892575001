#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/estimation/shooting_plan.hpp"

namespace ddsindy::detail {

/// The right-hand sides of a hypothesis, compiled with its coefficients as further parameters.
class CompiledModel {
 public:
  CompiledModel(const Problem& problem, const Hypothesis& hypothesis)
      : system_(sides(hypothesis), kinds(problem), problem.columns) {}

  [[nodiscard]] const System& system() const { return system_; }

  [[nodiscard]] static Eigen::VectorXd parameters(const Hypothesis& hypothesis) {
    Eigen::Index next = hypothesis.unknowns.size();
    Eigen::VectorXd all(next + hypothesis.term_count());
    all.head(next) = hypothesis.unknowns;
    for (const SparseEquation& equation : hypothesis.equations) {
      all.segment(next, equation.size()) = equation.coefficients;
      next += equation.size();
    }
    return all;
  }

  /// Whether a change of this unknown changes a kernel, whose weights must then be computed anew.
  [[nodiscard]] bool shapes_kernel(int unknown) const {
    const auto& groups = system_.program.groups;
    return std::any_of(groups.begin(), groups.end(), [&](const Program::Group& group) {
      return std::binary_search(group.parameters.begin(), group.parameters.end(), unknown);
    });
  }

 private:
  static std::vector<Expr> sides(const Hypothesis& hypothesis) {
    std::vector<Expr> all;
    int next = count(hypothesis.unknowns);
    for (const SparseEquation& equation : hypothesis.equations) {
      std::vector<Expr> terms = equation.candidates->terms_at(equation.support, hypothesis.unknowns);
      for (Expr& term : terms) term = times(parameter(next++), term);
      all.push_back(sum_of(terms));
    }
    return all;
  }

  static std::vector<EquationKind> kinds(const Problem& problem) {
    std::vector<EquationKind> all;
    for (const Statement& equation : problem.statements.equations) all.push_back(equation.kind);
    return all;
  }

  System system_;
};

/// Simulates hypotheses with the same terms at the samples of a plan. For one thread at a time.
class Predictor {
 public:
  Predictor(const ShootingPlan& plan, const CompiledModel& model, bool coarser = false)
      : plan_(plan), model_(model), coarser_(coarser), simulators_(plan.settings.size()) {
    if (plan.samplings.empty()) return;
    const auto program = std::make_shared<const Program>(model.system().program);
    for (const auto& sampling : plan.samplings) assemblies_.emplace_back(program, sampling);
  }

  /// The values of each observation. False if a simulation fails; what it did not reach is then NaN.
  bool predict(const Hypothesis& hypothesis, Series& out) {
    const Layout& layout = plan_.layout;
    const Eigen::VectorXd parameters = CompiledModel::parameters(hypothesis);
    out.resize(layout.times.size());
    for (int o = 0; o < count(out); ++o) out[o].setConstant(count(layout.times[o]), not_a_number);
    for (int k = 0; k < count(layout.segments); ++k) {
      if (!(assemblies_.empty() ? step_through(k, parameters, hypothesis.starts, out) : evaluate(k, parameters, out)))
        return false;
    }
    return true;
  }

  /// None if a simulation fails.
  Series residuals(const Hypothesis& hypothesis) {
    Series values;
    return predict(hypothesis, values) ? plan_.likelihood.residuals(plan_.layout, std::move(values)) : Series();
  }

 private:
  bool evaluate(int k, const Eigen::VectorXd& parameters, Series& out) const {
    const Segment& segment = plan_.layout.segments[k];
    for (int o = 0; o < count(out); ++o) {
      const Eigen::MatrixXd values = assemblies_[k * count(out) + o](parameters, plan_.problem->workers);
      if (!(values.norm() < 1e150)) return false;
      out[o].segment(segment.first[o], segment.size[o]) = values.col(plan_.state_of(o));
    }
    return true;
  }

  Simulator& simulator_of(int run) {
    if (simulators_[run]) return *simulators_[run];
    SimulatorSettings settings = plan_.settings[run];
    settings.coarser = coarser_;
    // A model that needs far more steps than the data have samples does not describe them.
    constexpr double spare_steps = 150;
    const double steps_per_sample = plan_.tolerance < 1e-8 ? 20 : 6;
    settings.steps = std::min(settings.steps, spare_steps + steps_per_sample * plan_.layout.horizon() / settings.unit);
    simulators_[run] = std::make_unique<Simulator>(model_.system(), (*plan_.layout.records)[run], std::move(settings));
    return *simulators_[run];
  }

  bool step_through(int k, const Eigen::VectorXd& parameters, const Eigen::MatrixXd& starts, Series& out) {
    const Layout& layout = plan_.layout;
    const Segment& segment = layout.segments[k];
    Simulator& simulator = simulator_of(segment.run);
    const std::vector<double> first(starts.row(k).begin(), starts.row(k).end());
    const bool finished = simulator.run(parameters, segment.from, segment.to, first) == Outcome::finished;
    for (int o = 0; o < count(out) && simulator.solution().steps() > 0; ++o) {
      int hint = 0;
      for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i) {
        if (!finished && layout.times[o][i] > simulator.reached()) break;
        out[o][i] = simulator.solution().at(plan_.state_of(o), layout.times[o][i], hint);
      }
    }
    return finished;
  }

  const ShootingPlan& plan_;
  const CompiledModel& model_;
  bool coarser_;
  std::vector<std::unique_ptr<Simulator>> simulators_;
  std::vector<Assembly> assemblies_;
};

}  // namespace ddsindy::detail
