#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/estimation/segments.hpp"
#include "ddsindy/regression/hypothesis.hpp"

namespace ddsindy::detail {

/// A layout with how accurately to simulate it.
struct Course {
  /// `roughness` is that of each track of each run. `reach` covers every candidate.
  Course(const Study& owner, Layout samples, const Reach& reach, const std::vector<std::vector<double>>& roughness,
         double accuracy)
      : study(&owner), layout(std::move(samples)), tolerance(accuracy) {
    const std::vector<Record>& records = *layout.records;
    for (int run = 0; run < count(records); ++run) {
      settings.push_back(simulator_settings(records[run], roughness[run], tolerance, 1));
      settings.back().growth = 100;
    }
    for (int s = 0; s < owner.states(); ++s) {
      double scale = 0;
      for (const Record& record : records)
        scale = std::max({scale, record.tracks[s].magnitude, record.tracks[s].scale()});
      floors.push_back(square(tolerance * scale));
    }
    bool forward = true;
    for (int s = 0; s < owner.states(); ++s) {
      forward = forward && owner.statements.equations[s].kind == EquationKind::renewal && !reach.columns[s].used();
    }
    for (int k = 0; k < count(layout.segments) * owner.states() && forward; ++k) {
      const Segment& segment = layout.segments[k / owner.states()];
      const int s = k % owner.states();
      const auto first = layout.times[s].begin() + segment.first[s];
      samplings.push_back(std::make_shared<const Sampling>(
          records[segment.run], std::vector<double>(first, first + segment.size[s]), reach,
          SamplingSettings{.points = tolerance < 1e-6 ? 6 : 3, .negligible = 1e-3 * tolerance}, owner.workers));
    }
  }

  const Study* study;
  Layout layout;
  double tolerance;
  std::vector<SimulatorSettings> settings;  ///< For each run.
  std::vector<double> floors;               ///< For each state, the mean square error that numerics alone may cause.
  /// For each segment and state, if no state feeds back. The right-hand sides are then the prediction.
  std::vector<std::shared_ptr<const Sampling>> samplings;
};

/// The right-hand sides of a hypothesis, compiled with its coefficients as further parameters.
class Compiled {
 public:
  Compiled(const Study& study, const Hypothesis& hypothesis)
      : unknowns_(count(study.unknowns())), system_(sides(study, hypothesis), kinds(study), study.columns) {}

  [[nodiscard]] const System& system() const { return system_; }

  [[nodiscard]] Eigen::VectorXd parameters(const Hypothesis& hypothesis) const {
    Eigen::Index size = unknowns_;
    for (const Proposal& equation : hypothesis.equations) size += equation.size();
    Eigen::VectorXd all(size);
    put(all, 0, hypothesis.unknowns);
    size = unknowns_;
    for (const Proposal& equation : hypothesis.equations) {
      put(all, size, equation.coefficients);
      size += equation.size();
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
  static std::vector<Expr> sides(const Study& study, const Hypothesis& hypothesis) {
    std::vector<Expr> all;
    int next = count(study.unknowns());
    for (const Proposal& equation : hypothesis.equations) {
      std::vector<Expr> terms = equation.pool->terms_at(equation.support, hypothesis.unknowns);
      for (Expr& term : terms) term = times(parameter(next++), term);
      all.push_back(sum_of(terms));
    }
    return all;
  }

  static std::vector<EquationKind> kinds(const Study& study) {
    std::vector<EquationKind> all;
    for (const Statement& equation : study.statements.equations) all.push_back(equation.kind);
    return all;
  }

  int unknowns_;
  System system_;
};

/// Simulates a hypothesis at the samples of a course. For one thread at a time.
class Predictor {
 public:
  Predictor(const Course& course, const Compiled& compiled, bool coarser = false)
      : course_(course), compiled_(compiled), coarser_(coarser), simulators_(course.settings.size()) {
    if (course.samplings.empty()) return;
    const auto program = std::make_shared<const Program>(compiled.system().program);
    for (const auto& sampling : course.samplings) assemblies_.emplace_back(program, sampling);
  }

  /// The values of each state. False if a simulation fails; what it did not reach is then NaN.
  bool operator()(const Eigen::VectorXd& parameters, const Eigen::MatrixXd& starts, std::vector<Eigen::VectorXd>& out) {
    const Layout& layout = course_.layout;
    out.resize(layout.times.size());
    for (int s = 0; s < count(out); ++s) out[s] = filled(count(layout.times[s]), not_a_number);
    for (int k = 0; k < count(layout.segments); ++k) {
      if (!(assemblies_.empty() ? step_through(k, parameters, starts, out) : evaluate(k, parameters, out)))
        return false;
    }
    layout.whiten(out);
    layout.discount(out);
    return true;
  }

 private:
  bool evaluate(int k, const Eigen::VectorXd& parameters, std::vector<Eigen::VectorXd>& out) const {
    const Segment& segment = course_.layout.segments[k];
    for (int s = 0; s < count(out); ++s) {
      const Eigen::MatrixXd values = assemblies_[k * count(out) + s](parameters, course_.study->workers);
      if (!(norm(values) < 1e150)) return false;
      put(out[s], segment.first[s], column_of(values, s));
    }
    return true;
  }

  bool step_through(int k, const Eigen::VectorXd& parameters, const Eigen::MatrixXd& starts,
                    std::vector<Eigen::VectorXd>& out) {
    const Layout& layout = course_.layout;
    const Segment& segment = layout.segments[k];
    std::unique_ptr<Simulator>& simulator = simulators_[segment.run];
    if (!simulator) {
      SimulatorSettings settings = course_.settings[segment.run];
      settings.coarser = coarser_;
      // A model that needs far more steps than the data have samples does not describe them.
      double longest = 0;
      for (const Segment& other : layout.segments) longest = std::max(longest, (other.to - other.from) / settings.unit);
      settings.steps = std::min(settings.steps, 150 + (course_.tolerance < 1e-8 ? 20 : 6) * longest);
      simulator = std::make_unique<Simulator>(compiled_.system(), (*layout.records)[segment.run], std::move(settings));
    }
    std::vector<double> first(out.size());
    for (int s = 0; s < count(out); ++s) first[s] = starts(k, s);
    const bool finished = simulator->run(parameters, segment.from, segment.to, first) == Outcome::finished;
    for (int s = 0; s < count(out) && simulator->solution().steps() > 0; ++s) {
      int hint = 0;
      for (int i = segment.first[s]; i < segment.first[s] + segment.size[s]; ++i) {
        if (!finished && layout.times[s][i] > simulator->reached()) break;
        out[s][i] = simulator->solution().at(s, layout.times[s][i], hint);
      }
    }
    return finished;
  }

  const Course& course_;
  const Compiled& compiled_;
  bool coarser_;
  std::vector<std::unique_ptr<Simulator>> simulators_;
  std::vector<Assembly> assemblies_;
};

}  // namespace ddsindy::detail
