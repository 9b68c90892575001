#pragma once

// Derivatives of expressions: forward for one number, and in reverse for a tape (Griewank and Walther, 2008).

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/equations/spline.hpp"
#include "ddsindy/equations/tape.hpp"

namespace ddsindy::detail {

/// A derivative that does not exist, as that of sqrt at 0, counts as 0: its argument rests there.
inline double finite_or_zero(double slope) { return std::isfinite(slope) ? slope : 0; }

/// The derivative of value_of by one parameter.
double slope_of(const Expr& e, const Eigen::VectorXd& parameters, int by, double time = 0);

/// The derivatives of one register of a tape by its leaves and its parameters, at each of the pack's points.
class TapeGradient {
 public:
  TapeGradient() = default;
  /// `by` lists the parameters. The tape must outlive this. For `origin`, see Tape::bind.
  TapeGradient(const Tape& tape, const Eigen::VectorXd& parameters, const std::vector<int>& by, double origin = 0);

  /// Differentiates the register `output`. The tape must have run on `r`. Switches count as fixed on their sides.
  void sweep(const Registers& r, int output);

  [[nodiscard]] bool depends_on(int leaf) const { return reached_[leaf] != 0; }
  [[nodiscard]] const Pack& operator[](int leaf) const { return adjoints_[leaf]; }

  /// Adds the derivative by the k-th of the parameters to out[k].
  void add_parameters(Pack* out) const {
    for (const Seed& seed : seeds_) {
      if (depends_on(seed.at)) out[seed.direction] += seed.slope * adjoints_[seed.at];
    }
  }

  /// The most by which rounding changes a register, to first order: that of each register before it, times the
  /// derivative by that. The tape must have run on `r`.
  static double rounding_error(const Tape& tape, const Registers& r, int output);

 private:
  /// How a constant of the tape moves with a parameter.
  struct Seed {
    int at = 0;
    int direction = 0;
    double slope = 0;
  };

  void add(int at, const Pack& amount) {
    if (active_[at] == 0) return;
    adjoints_[at] = std::exchange(reached_[at], 1) != 0 ? Pack(adjoints_[at] + amount) : amount;
  }
  void through_function(const Tape::Step& step, const Registers& r);
  void through_call(const Tape::Step& step, const Registers& r);

  const Tape* tape_ = nullptr;
  std::vector<Seed> seeds_;
  std::vector<char> active_;  ///< Whether a register depends on a leaf or on one of the parameters.
  std::vector<char> reached_;
  Registers adjoints_;
};

#ifdef DDSINDY_DEFINE_EQUATIONS

/// The derivatives of out = apply(op, a, b) by a and by b. `side` is as for `switched`.
inline std::pair<double, double> partials(Op op, double a, double b, double out, double side) {
  switch (op) {
    case Op::add: return {1, 1};
    case Op::subtract: return {1, -1};
    case Op::multiply: return {b, a};
    case Op::divide: return {1 / b, -out / b};
    case Op::power: return {a == 0 ? b * std::pow(a, b - 1) : b * out / a, out * std::log(a)};
    case Op::negate: return {-1, 0};
    case Op::exp: return {out, 0};
    case Op::log: return {1 / a, 0};
    case Op::sqrt: return {0.5 / out, 0};
    case Op::sin: return {std::cos(a), 0};
    case Op::cos: return {-std::sin(a), 0};
    case Op::tan: return {1 + out * out, 0};
    case Op::tanh: return {1 - out * out, 0};
    case Op::atan: return {1 / (1 + a * a), 0};
    case Op::erf: return {2 * std::numbers::inv_sqrtpi * std::exp(-a * a), 0};
    case Op::erfc: return {-2 * std::numbers::inv_sqrtpi * std::exp(-a * a), 0};
    case Op::abs: return {(std::isnan(side) ? a : side) < 0 ? -1 : 1, 0};
    case Op::min:
    case Op::max: {
      const bool first = ((std::isnan(side) ? a - b : side) < 0) == (op == Op::min);
      return {first ? 1 : 0, first ? 0 : 1};
    }
    default: return {0, 0};
  }
}

/// For a function that has no formula. The step is about the cube root of the machine's precision.
inline double central_difference(FunctionRef<double(double)> function, double x, double scale) {
  const double step = 0x1p-17 * (scale > 0 ? scale : 1);
  return finite_or_zero((function(x + step) - function(x - step)) / (2 * step));
}

/// The derivative of a spline or a callable by its k-th argument.
inline double call_partial(const Node& call, std::vector<double>& arguments, int k) {
  const double given = arguments[k];
  const auto value = [&](double x) {
    arguments[k] = x;
    if (call.op == Op::callable) return (*call.function)(arguments);
    return spline_value(call, [&](int j) { return arguments[j]; });
  };
  const double slope =
      central_difference(value, given, call.op == Op::spline && k == 0 ? arguments[2] - arguments[1] : std::abs(given));
  arguments[k] = given;
  return slope;
}

DDSINDY_INLINE double slope_of(const Expr& e, const Eigen::VectorXd& parameters, int by, double time) {
  if (e->op == Op::parameter) return e->index == by ? 1 : 0;
  if (!depends(e, uses::parameter)) return 0;
  std::vector<double> values;
  values.reserve(e->args.size());
  for (const Expr& arg : e->args) values.push_back(value_of(arg, parameters, time));
  double sum = 0;
  for (int k = 0; k < count(values); ++k) {
    const double inner = slope_of(e->args[k], parameters, by, time);
    if (inner == 0) continue;
    const double a = values.front();
    const double b = values.back();
    const auto [first, second] = partials(e->op, a, b, apply(e->op, a, b), not_a_number);
    const bool called = e->op == Op::spline || e->op == Op::callable;
    sum += inner * (called ? call_partial(*e, values, k) : finite_or_zero(k == 0 ? first : second));
  }
  return sum;
}

DDSINDY_INLINE TapeGradient::TapeGradient(const Tape& tape, const Eigen::VectorXd& parameters,
                                          const std::vector<int>& by, double origin)
    : tape_(&tape), active_(tape.size_), reached_(tape.size_), adjoints_(tape.size_, Pack::Zero()) {
  for (const auto& [constant, at] : tape.constants_) {
    for (const int p : depends(constant, uses::parameter) ? parameters_of({constant}) : std::vector<int>()) {
      const auto place = std::find(by.begin(), by.end(), p);
      if (place == by.end()) continue;
      seeds_.push_back({at, static_cast<int>(place - by.begin()), slope_of(constant, parameters, p, origin)});
      active_[at] = 1;
    }
  }
  for (const Tape::Slot& leaf : tape.leaves_)
    active_[leaf.at] = depends(leaf.expression, uses::data | uses::parameter) ? 1 : 0;
  for (const Tape::Step& step : tape.steps_)
    active_[step.out] = active_[step.a] != 0 || active_[step.b] != 0 || step.op >= Op::spline ? 1 : 0;
}

DDSINDY_INLINE double TapeGradient::rounding_error(const Tape& tape, const Registers& r, int output) {
  TapeGradient gradient(tape, {}, {});
  std::fill(gradient.active_.begin(), gradient.active_.end(), 1);
  gradient.sweep(r, output);
  Pack sum = Pack::Zero();
  for (int at = 0; at < count(r); ++at) {
    if (gradient.depends_on(at)) sum += (gradient[at] * r[at]).abs();
  }
  return finite_or_zero(epsilon * sum.maxCoeff());
}

DDSINDY_INLINE void TapeGradient::sweep(const Registers& r, int output) {
  std::fill(reached_.begin(), reached_.end(), 0);
  add(output, Pack::Ones());
  for (int k = count(tape_->steps_) - 1; k >= 0; --k) {
    const Tape::Step& step = tape_->steps_[k];
    if (reached_[step.out] == 0) continue;
    const Pack& outer = adjoints_[step.out];
    switch (step.op) {
      case Op::add:
      case Op::subtract:
        add(step.a, outer);
        add(step.b, step.op == Op::add ? outer : Pack(-outer));
        break;
      case Op::multiply:
        add(step.a, outer * r[step.b]);
        add(step.b, outer * r[step.a]);
        break;
      case Op::negate: add(step.a, -outer); break;
      case Op::exp: add(step.a, outer * r[step.out]); break;
      case Op::spline:
      case Op::callable: through_call(step, r); break;
      default: through_function(step, r);
    }
  }
}

DDSINDY_INLINE void TapeGradient::through_function(const Tape::Step& step, const Registers& r) {
  Pack first;
  Pack second;
  for (int i = 0; i < lanes; ++i) {
    const double a = r[step.a][i];
    const double b = r[step.b][i];
    const double out = r[step.out][i];
    std::pair<double, double> slopes = partials(step.op, a, b, out, step.side < 0 ? not_a_number : r[step.side][0]);
    if (step.op == Op::gamma) {
      const double age = -r[step.sigma][i] / b;
      slopes = {out * (std::log(a * age) + 1 - age - central_difference(&log_gamma, a, a)), out * a / b * (age - 1)};
    } else if (step.op == Op::lognormal) {
      const double z = std::log(-r[step.sigma][i] / a) / b;
      slopes = {out * z / (a * b), out * (z * z - 1) / b};
    }
    first[i] = finite_or_zero(slopes.first);
    second[i] = finite_or_zero(slopes.second);
  }
  add(step.a, adjoints_[step.out] * first);
  add(step.b, adjoints_[step.out] * second);
}

DDSINDY_INLINE void TapeGradient::through_call(const Tape::Step& step, const Registers& r) {
  const Tape::Call& call = tape_->calls_[step.call];
  std::vector<double> arguments(call.arguments.size());
  const bool spline = step.op == Op::spline;
  for (int i = 0; i < lanes; ++i) {
    for (int k = 0; k < count(arguments); ++k) arguments[k] = r[call.arguments[k]][i];
    Pack outer = Pack::Zero();
    outer[i] = adjoints_[step.out][i];
    for (int k = 0; k < (spline ? 1 : count(arguments)); ++k) {
      if (active_[call.arguments[k]] != 0) add(call.arguments[k], outer * call_partial(*call.node, arguments, k));
    }
    if (!spline) continue;
    const SplineBasis basis(spline_kind(*call.node), arguments[0], arguments[1], arguments[2],
                            count(arguments) - first_coefficient);
    for (int j = 0; j <= spline_degree; ++j)
      add(call.arguments[first_coefficient + basis.coefficient(j)], outer * basis.weights[j]);
  }
}

#endif

}  // namespace ddsindy::detail
