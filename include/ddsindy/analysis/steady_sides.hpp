#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/analysis/linear_feedback.hpp"
#include "ddsindy/analysis/memory_list.hpp"
#include "ddsindy/library/general_integral.hpp"
#include "ddsindy/simulate/system.hpp"

namespace ddsindy::detail {

/// The right-hand sides when every column has always had the same value, at eight such points at once.
class SteadySides {
 public:
  /// Differences step by this share of a state's scale.
  static constexpr double nudge = 3e-6;

  /// The system must outlive this. `values` has one for each column; those of the inputs stay.
  SteadySides(const System& system, const std::vector<double>& values)
      : system_(&system), outer_(program().outer.tape.bind({})), pasts_(program().pasts.tape.bind({})) {
    for (const double value : values) columns_.emplace_back(Pack::Constant(value));
    for (const Program::Group& group : program().groups) {
      first_weight_.push_back(count(kernels_));
      for (const Expr& weight : group.weight_terms) {
        const Nodes nodes = weighted_nodes(weight, {value_of(group.lower), value_of(group.upper)});
        kernels_.emplace_back(nodes);
        totals_.push_back(nodes.points.empty() ? not_a_number : 0);
        for (const double part : nodes.weights) totals_.back() += part;
      }
    }
    for (const Program::General& general : program().generals) {
      const Window window{value_of(general.lower), value_of(general.upper)};
      generals_.push_back(general.body.tape.bind({}));
      const auto read = [&](int column, double /*sigma*/) { return values[column]; };
      const std::vector<double> cuts = with_switch_cuts(general.body, generals_.back(), window, {}, 0, read);
      general_nodes_.push_back(general_nodes(window, window, cuts, lanes));
    }
  }

  /// The multiples of the step at which `slope` wants values.
  static Pack offsets() {
    Pack steps = Pack::Zero();
    steps[1] = 1;
    steps[2] = 2;
    steps[3] = -1;
    steps[4] = -2;
    return nudge * steps;
  }

  /// A central difference, or a one-sided one of the same order at the edge of a function's domain.
  static double slope(const Pack& f) {
    if (std::isfinite(f[1] - f[3])) return (f[1] - f[3]) / (2 * nudge);
    const double forward = 4 * (f[1] - f[0]) - (f[2] - f[0]);
    return (std::isfinite(forward) ? forward : (f[4] - f[0]) - 4 * (f[3] - f[0])) / (2 * nudge);
  }

  void set(const Eigen::VectorXd& states) {
    for (int s = 0; s < system_->states(); ++s) columns_[s].setConstant(states[s]);
  }
  Pack& state(int s) { return columns_[s]; }

  void run() {
    run_pasts();
    for (int g = 0; g < count(program().groups); ++g) {
      for (const Program::Integral& integral : program().groups[g].integrals) {
        outer_[integral.at] = totals_[first_weight_[g] + integral.weight] * past(integral.past);
      }
    }
    for (int k = 0; k < count(generals_); ++k) {
      const Nodes& nodes = general_nodes_[k];
      Pack& sum = outer_[program().generals[k].at];
      sum.setZero();
      for (int j = 0; j < count(nodes.points); ++j) sum += nodes.weights[j] * integrand(k, nodes.points[j]);
    }
    for (const Program::Lag& lag : program().lags) outer_[lag.at] = columns_[lag.column];
    put(program().outer, outer_);
    program().outer.tape.run(outer_);
  }

  /// After `run`: what is 0 at an equilibrium.
  [[nodiscard]] Pack imbalance(int s) const { return system_->differential(s) ? side(s) : Pack(side(s) - columns_[s]); }

  /// Whether a kink of abs, min or max lies within the differences at these states.
  bool on_kink(const Eigen::VectorXd& states, const Eigen::VectorXd& scales) {
    const auto straddles = [](const Tape& tape, const Registers& registers) {
      return std::any_of(tape.switches().begin(), tape.switches().end(), [&](const Tape::Switch& a_switch) {
        return !a_switch.jumps && registers[a_switch.argument].minCoeff() < 0 &&
               registers[a_switch.argument].maxCoeff() > 0;
      });
    };
    for (int s = 0; s < system_->states(); ++s) {
      set(states);
      columns_[s] += scales[s] * offsets();
      run();
      if (straddles(program().outer.tape, outer_) || straddles(program().pasts.tape, pasts_)) return true;
    }
    return false;
  }

  /// With each state measured in its scale.
  LinearFeedback linearised(const Eigen::VectorXd& states, const Eigen::VectorXd& scales) {
    LinearFeedback linear{.kernels = kernels_};
    set(states);
    run();
    for (int s = 0; s < system_->states(); ++s) {
      linear.differential.push_back(system_->differential(s) ? 1 : 0);
      columns_[s] += scales[s] * offsets();
      add_gains_of(s, scales, linear);
      columns_[s].setConstant(states[s]);
    }
    return linear;
  }

 private:
  [[nodiscard]] const Program& program() const { return system_->program; }
  [[nodiscard]] const Pack& side(int s) const { return outer_[program().outer.tape.outputs()[s]]; }
  [[nodiscard]] const Pack& past(int p) const { return pasts_[program().pasts.tape.outputs()[p]]; }

  void put(const BoundTape& tape, Registers& registers) const {
    for (const BoundTape::Read& read : tape.columns) registers[read.at] = columns_[read.column];
  }

  void run_pasts() {
    put(program().pasts, pasts_);
    program().pasts.tape.run(pasts_);
  }

  const Pack& integrand(int k, double sigma) {
    const BoundTape& body = program().generals[k].body;
    put(body, generals_[k]);
    if (body.sigma >= 0) generals_[k][body.sigma].setConstant(sigma);
    body.tape.run(generals_[k]);
    return generals_[k][body.tape.outputs()[0]];
  }

  /// State `s` is spread over the offsets. Passes that on through each of its uses in turn.
  void add_gains_of(int s, const Eigen::VectorXd& scales, LinearFeedback& linear) {
    const auto pass_on = [&](int at, const Pack& change, int kernel) {
      const Pack steady = outer_[at];
      outer_[at] += change;
      program().outer.tape.run(outer_);
      for (int row = 0; row < system_->states(); ++row) {
        const double gain = slope(side(row)) / scales[row];
        if (gain != 0 && std::isfinite(gain)) linear.gains.push_back({row, s, kernel, gain});
      }
      outer_[at] = steady;
    };
    for (const BoundTape::Read& read : program().outer.columns) {
      if (read.column == s) pass_on(read.at, scales[s] * offsets(), -1);
    }
    for (const Program::Lag& lag : program().lags) {
      if (lag.column != s) continue;
      linear.kernels.emplace_back(value_of(lag.delay));
      pass_on(lag.at, scales[s] * offsets(), value_of(lag.delay) > 0 ? count(linear.kernels) - 1 : -1);
    }
    run_pasts();
    for (int g = 0; g < count(program().groups); ++g) {
      for (const Program::Integral& integral : program().groups[g].integrals) {
        const int kernel = first_weight_[g] + integral.weight;
        pass_on(integral.at, kernels_[kernel].mass() * (past(integral.past) - past(integral.past)[0]), kernel);
      }
    }
    for (int k = 0; k < count(generals_); ++k) {
      Nodes nodes = general_nodes_[k];
      for (int j = 0; j < count(nodes.points); ++j) nodes.weights[j] *= slope(integrand(k, nodes.points[j]));
      linear.kernels.emplace_back(nodes);
      pass_on(program().generals[k].at, linear.kernels.back().mass() * offsets(), count(linear.kernels) - 1);
    }
  }

  const System* system_;
  Registers outer_;
  Registers pasts_;
  std::vector<Pack> columns_;
  std::vector<int> first_weight_;  ///< For each group, its place among the kernels.
  std::vector<KernelTransform> kernels_;
  std::vector<double> totals_;
  std::vector<Nodes> general_nodes_;
  std::vector<Registers> generals_;
};

}  // namespace ddsindy::detail
