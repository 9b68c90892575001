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
      : system_(&system),
        outer_(program().outer.tape.bind({})),
        pasts_(program().pasts.tape.bind({})),
        ages_(program().ages.tape.bind({})) {
    for (const Program::Moving& moving : program().moving) bodies_.push_back(moving.body.tape.bind({}));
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
      for (int j = 0; j < count(nodes.points); ++j)
        sum += nodes.weights[j] * integrand(program().generals[k].body, generals_[k], nodes.points[j]);
    }
    run_ages();
    for (int k = 0; k < count(bodies_); ++k) {
      const Program::Moving& moving = program().moving[k];
      for (int i = 0; i < lanes; ++i)
        outer_[moving.at][i] = moving.is_lag() ? columns_[moving.column][i] : over_window(k, i)[i];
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

  void run_ages() {
    put(program().ages, ages_);
    program().ages.tape.run(ages_);
  }

  const Pack& integrand(const BoundTape& body, Registers& registers, double sigma) const {
    put(body, registers);
    if (body.sigma >= 0) registers[body.sigma].setConstant(sigma);
    body.tape.run(registers);
    return registers[body.tape.outputs()[0]];
  }

  /// Over a window that varies, as it is in one lane. None if it is impossible there.
  [[nodiscard]] Nodes window_nodes(int k, int lane) const {
    const Window window{-ages_[program().moving[k].oldest][lane], -ages_[program().moving[k].youngest][lane]};
    return window.lower < window.upper && window.upper <= 0 ? general_nodes(window, window, {}, lanes) : Nodes{};
  }

  Pack over_window(int k, int lane) {
    const Nodes nodes = window_nodes(k, lane);
    Pack sum = Pack::Constant(nodes.points.empty() ? not_a_number : 0);
    for (int j = 0; j < count(nodes.points); ++j)
      sum += nodes.weights[j] * integrand(program().moving[k].body, bodies_[k], nodes.points[j]);
    return sum;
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
    const auto through_lag = [&](int at, double delay) {
      linear.kernels.emplace_back(delay);
      pass_on(at, scales[s] * offsets(), delay > 0 ? count(linear.kernels) - 1 : -1);
    };
    const auto through_window = [&](int at, Nodes nodes, const BoundTape& body, Registers& registers) {
      for (int j = 0; j < count(nodes.points); ++j)
        nodes.weights[j] *= slope(integrand(body, registers, nodes.points[j]));
      linear.kernels.emplace_back(nodes);
      pass_on(at, linear.kernels.back().mass() * offsets(), count(linear.kernels) - 1);
    };
    for (const Program::Lag& lag : program().lags) {
      if (lag.column == s) through_lag(lag.at, value_of(lag.delay));
    }
    // A lag that varies acts as if it were frozen (Cooke and Huang, 1996). A window also gains what its ends sweep
    // over.
    run_ages();
    for (int k = 0; k < count(bodies_); ++k) {
      const Program::Moving& moving = program().moving[k];
      if (moving.column == s) through_lag(moving.at, ages_[moving.oldest][0]);
      if (moving.is_lag()) continue;
      through_window(moving.at, window_nodes(k, 0), moving.body, bodies_[k]);
      Pack swept;
      for (int i = 0; i < lanes; ++i) swept[i] = over_window(k, i)[0];
      pass_on(moving.at, swept - swept[0], -1);
    }
    run_pasts();
    for (int g = 0; g < count(program().groups); ++g) {
      for (const Program::Integral& integral : program().groups[g].integrals) {
        const int kernel = first_weight_[g] + integral.weight;
        pass_on(integral.at, kernels_[kernel].mass() * (past(integral.past) - past(integral.past)[0]), kernel);
      }
    }
    for (int k = 0; k < count(generals_); ++k)
      through_window(program().generals[k].at, general_nodes_[k], program().generals[k].body, generals_[k]);
  }

  const System* system_;
  Registers outer_;
  Registers pasts_;
  Registers ages_;
  std::vector<Registers> bodies_;  ///< For each memory that varies.
  std::vector<Pack> columns_;
  std::vector<int> first_weight_;  ///< For each group, its place among the kernels.
  std::vector<KernelTransform> kernels_;
  std::vector<double> totals_;
  std::vector<Nodes> general_nodes_;
  std::vector<Registers> generals_;
};

}  // namespace ddsindy::detail
