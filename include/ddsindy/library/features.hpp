#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numbers>
#include <optional>
#include <vector>

#include "ddsindy/library/profile.hpp"

namespace ddsindy::detail {

/// Looks for narrow features between the Gauss nodes of a panel.
///
/// A feature is narrow because a function is steep, while the function's argument is smooth and slow. So the
/// argument's polynomial tells where a feature can be: at its extremes, and where it passes through the function's
/// bend. The tape is evaluated there, and compared with the polynomials through its values at the nodes.
class FeatureProbe {
 public:
  /// `registers` hold the tape's run at the nodes. False if no function is steep there, which is cheap to tell.
  bool examine(const Tape& tape, const Registers& registers);

  /// Whether an argument itself is too fast for the nodes, so that the panel must be halved.
  [[nodiscard]] bool unresolved() const { return unresolved_; }
  /// By how much an output leaves its polynomial, beyond what its values at the nodes suggest.
  [[nodiscard]] double hidden(int output) const { return hidden_[output]; }
  /// No feature is much narrower than the panel over this.
  [[nodiscard]] double steepness() const { return std::max(1.0, steepness_); }

 private:
  /// A function that changes by fewer e-folds than this over a panel cannot hide from eight nodes.
  static constexpr double steep = 8;
  /// An argument is resolved when its tail moves the function by less than this many e-folds.
  static constexpr double blur = 0.1;
  /// Probes keep this far from a panel's ends, where a switch may lie.
  static constexpr double inset = 1e-9;

  void nominate(const Tape::Bend& bend, const Registers& registers);

  /// A high power peaks where its base is largest, and a negative one where it is smallest. Both bend at 1.
  void nominate_power(const Pack& values, double span, double exponent);

  /// Adds the extremes and the crossings of the levels. Returns how far the profile keeps from 0.
  double add_points(const Profile& profile, std::array<double, 2> levels, double steepness);

  void probe(const Tape& tape, const Registers& registers, int first);

  LagrangeBasis basis_{lanes};
  std::vector<double> points_;
  std::vector<double> hidden_;
  Registers probed_;
  bool unresolved_ = false;
  double steepness_ = 0;
};

/// Where a panel must be cut.
struct Cut {
  double at = 0;
  bool corner = false;  ///< A switch lies there. Otherwise the cut only brings a feature into view.
};

/// Cuts the range of a tape's one variable at its switches, and until no feature hides between Gauss nodes.
class FeatureCuts {
 public:
  /// Runs the tape, in `registers`, at these values of the variable.
  using Evaluate = std::function<void(const Pack&)>;

  /// The tape and the registers must outlive this.
  FeatureCuts(const Tape& tape, const Registers& registers)
      : tape_(&tape), registers_(&registers), switch_sizes_(tape.switches().size()) {}

  /// The next cut of a panel at whose nodes the tape has just run.
  std::optional<Cut> next(double from, double to);

  /// All the cuts between `from` and `to`, ascending.
  std::vector<Cut> all(double from, double to, const Evaluate& evaluate);

 private:
  static constexpr double tolerance = 1e-12;  ///< The finest that a simulation can be asked for.
  static constexpr double finest = 0x1p-32;   ///< The share of the range at which halving stops, as at a singularity.
  static constexpr double glimpse = 1e-3;     ///< With a larger tail, the nodes have met a feature only by chance.
  static constexpr int most_cuts = 4'000;     ///< Ends the search on a function that oscillates without end.

  void add_cuts(double from, double to, double narrowest, const Evaluate& evaluate, std::vector<Cut>& cuts);

  const Tape* tape_;
  const Registers* registers_;
  FeatureProbe probe_;
  std::vector<double> switch_sizes_;  ///< What has been seen of each argument, beside which its far tails are 0.
  std::vector<double> output_sizes_;
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE bool FeatureProbe::examine(const Tape& tape, const Registers& registers) {
  points_.clear();
  unresolved_ = false;
  steepness_ = 0;
  for (const Tape::Bend& bend : tape.bends()) nominate(bend, registers);
  if (points_.empty() && !unresolved_) return false;
  hidden_.assign(tape.outputs().size(), 0);
  for (int first = 0; first < count(points_); first += lanes) probe(tape, registers, first);
  return true;
}

DDSINDY_INLINE void FeatureProbe::nominate(const Tape::Bend& bend, const Registers& registers) {
  const Pack& values = registers[bend.argument];
  const double span = values.maxCoeff() - values.minCoeff();
  if (!std::isfinite(span)) return;
  if (bend.kind == Tape::Bend::Kind::phase) {
    unresolved_ = unresolved_ || span > 2 * std::numbers::pi;
  } else if (bend.kind == Tape::Bend::Kind::exponential) {
    if (span <= steep) return;
    // Two levels of unequal size, because an odd feature such as z*exp(-z^2) vanishes at its centre.
    const Profile profile(values);
    const double distance = add_points(profile, {-0.7, 0.4}, span);
    unresolved_ = unresolved_ || profile.tail() > blur * (1 + distance);
  } else {
    nominate_power(values, span, bend.exponent < 0 ? -1 : registers[bend.exponent][0]);
  }
}

DDSINDY_INLINE void FeatureProbe::nominate_power(const Pack& values, double span, double exponent) {
  const double size = exponent > 0 ? values.abs().maxCoeff() : values.abs().minCoeff();
  if (!(std::abs(exponent) * span > steep * size) || size == 0) return;
  const Profile profile(values);
  add_points(profile, {-1, 1}, std::abs(exponent) * span / size);
  unresolved_ = unresolved_ || exponent * profile.tail() > blur * size;
}

DDSINDY_INLINE double FeatureProbe::add_points(const Profile& profile, std::array<double, 2> levels, double steepness) {
  steepness_ = std::max(steepness_, steepness);
  const std::vector<double> extremes = profile.extremes();
  double distance = std::abs(profile(0));
  points_.push_back(0);
  for (int k = 1; k < count(extremes); ++k) {
    const double before = profile(extremes[k - 1]);
    const double after = profile(extremes[k]);
    points_.push_back(extremes[k]);
    distance = (before < 0) == (after < 0) ? std::min(distance, std::abs(after)) : 0;
    for (const double level : levels) {
      if ((before < level) != (after < level)) points_.push_back(profile.crossing(level, extremes[k - 1], extremes[k]));
    }
  }
  return distance;
}

DDSINDY_INLINE void FeatureProbe::probe(const Tape& tape, const Registers& registers, int first) {
  constexpr double visible = 10;      // A polynomial's error is under this many tails if the nodes see all there is.
  constexpr double rounding = 1e-12;  // Of the interpolated leaves, once a steep function has magnified it.
  Pack u;
  for (int i = 0; i < lanes; ++i) u[i] = std::clamp(points_[std::min(first + i, count(points_) - 1)], inset, 1 - inset);
  std::array<Pack, lanes> parts;
  basis_.evaluate(u, Pack::Ones(), parts);
  const auto interpolated = [&](int at) {
    Pack sum = Pack::Zero();
    for (int j = 1; j < lanes; ++j) sum += parts[j] * (registers[at][j] - registers[at][0]);
    return Pack(sum + registers[at][0]);
  };
  probed_ = registers;
  for (const Tape::Slot& leaf : tape.leaves()) probed_[leaf.at] = interpolated(leaf.at);
  tape.run(probed_);
  const auto excess = [&](int at) {
    const double expected = visible * gauss_pack().tail(registers[at]) + rounding * registers[at].abs().maxCoeff();
    const Pack miss = (probed_[at] - interpolated(at)).abs() - expected;
    return Pack(miss.isFinite().select(miss, 0.0));
  };
  for (int k = 0; k < count(hidden_); ++k) hidden_[k] = std::max(hidden_[k], excess(tape.outputs()[k]).maxCoeff());
  for (const Tape::Switch& a_switch : tape.switches()) {
    const Pack miss = excess(a_switch.argument) - rounding * term_sizes(a_switch, registers);
    unresolved_ = unresolved_ || (miss > interpolated(a_switch.argument).abs() / 2).any();
  }
}

DDSINDY_INLINE std::optional<Cut> FeatureCuts::next(double from, double to) {
  const Cut middle{(from + to) / 2};
  const double remoteness = std::max(std::abs(from), std::abs(to)) / (to - from);
  for (int k = 0; k < count(switch_sizes_); ++k) {
    const Tape::Switch& a_switch = tape_->switches()[k];
    const Pack& values = (*registers_)[a_switch.argument];
    const double noise = rounding_noise(a_switch, *registers_, remoteness) + tolerance * switch_sizes_[k];
    const SignChange change = sign_change(values, noise, tolerance);
    if (!change.resolved) return middle;
    if (values.allFinite()) switch_sizes_[k] = std::max(switch_sizes_[k], values.abs().minCoeff());
    const double root = from + change.root * (to - from);
    if (root > from && root < to) return Cut{root, true};
  }
  if (!probe_.examine(*tape_, *registers_)) return {};
  bool hides = probe_.unresolved();
  output_sizes_.resize(tape_->outputs().size());
  for (int k = 0; k < count(output_sizes_); ++k) {
    const Pack& values = (*registers_)[tape_->outputs()[k]];
    if (!values.allFinite()) continue;
    double& size = output_sizes_[k];
    size = std::max({size, probe_.hidden(k) / probe_.steepness(), values.abs().maxCoeff()});
    hides = hides || probe_.hidden(k) > tolerance * size || gauss_pack().tail(values) > glimpse * size;
  }
  return hides ? std::optional(middle) : std::nullopt;
}

DDSINDY_INLINE std::vector<Cut> FeatureCuts::all(double from, double to, const Evaluate& evaluate) {
  std::vector<Cut> cuts;
  if (tape_->watched() && from < to) add_cuts(from, to, finest * (to - from), evaluate, cuts);
  return cuts;
}

DDSINDY_INLINE void FeatureCuts::add_cuts(double from, double to, double narrowest, const Evaluate& evaluate,
                                          std::vector<Cut>& cuts) {
  if (to - from <= narrowest || count(cuts) >= most_cuts) return;
  evaluate(from + (to - from) * gauss_pack().nodes);
  const std::optional<Cut> cut = next(from, to);
  if (!cut || cut->at <= from || cut->at >= to) return;
  add_cuts(from, cut->at, narrowest, evaluate, cuts);
  cuts.push_back(*cut);
  add_cuts(cut->at, to, narrowest, evaluate, cuts);
}

#endif

}  // namespace ddsindy::detail
