#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "ddsindy/core/limits.hpp"
#include "ddsindy/simulate/breakpoints.hpp"
#include "ddsindy/simulate/collocation.hpp"

namespace ddsindy::detail {

struct SimulatorSettings {
  double tolerance = 1e-7;
  double unit = 1;  ///< Of the clock. With rough inputs, best their sample interval.
  double steps = limits::simulation_steps;
  double work = limits::simulation_work;
  double growth = infinity;   ///< A state has blown up when it is this many times its largest sample.
  double floor_share = 1e-2;  ///< Below this share of its largest size, a state's error counts absolutely.
  bool coarser = false;       ///< See Reader.
  std::vector<char> rough{};  ///< For each track: whether steps must end on its samples.
};

/// The clock's unit and the rough tracks for a record. `roughness` is that of each track.
inline SimulatorSettings simulator_settings(const Record& record, const std::vector<double>& roughness,
                                            double tolerance, double fallback_unit) {
  SimulatorSettings settings{.tolerance = tolerance, .unit = infinity};
  for (int c = 0; c < count(record.tracks); ++c) {
    const Track& track = record.tracks[c];
    settings.rough.push_back(track.points == 1 || roughness[c] > 30 * tolerance ? 1 : 0);
    if (track.size() < 2) continue;
    std::vector<double> widths;
    for (int i = 1; i < track.size(); i += 1 + track.size() / 100)
      widths.push_back(track.times()[i] - track.times()[i - 1]);
    const double span = track.times().back() - track.first();
    settings.unit = std::min(settings.unit, span / std::max(1.0, std::round(span / quantile(widths, 0.5))));
  }
  if (!std::isfinite(settings.unit)) settings.unit = fallback_unit;
  return settings;
}

enum class Outcome : std::uint8_t { finished, impossible_memory, blew_up, undefined, too_much_work };

/// Adaptive Gauss collocation of degree 8 for differential and renewal equations with memory.
///
/// Step widths are powers of two. So a small change of a parameter almost never changes the steps, and differences of
/// two simulations give clean derivatives.
class Simulator {
 public:
  /// The system and the record must outlive the simulator.
  Simulator(const System& system, const Record& record, SimulatorSettings settings)
      : system_(&system),
        record_(&record),
        settings_(std::move(settings)),
        side_(system, record, settings_.coarser),
        step_(system) {}

  /// Runs from `from` to `to`. `first` has a value for each state; that of a renewal state is only a guess.
  Outcome run(const Eigen::VectorXd& parameters, double from, double to, const std::vector<double>& first) {
    solution_.states = system_->states();
    solution_.edges.assign(1, 0);
    solution_.arcs.clear();
    solution_.clock = Clock(from, settings_.unit, to - from);
    if (!side_.bind(parameters, settings_.unit, 1e-3 * settings_.tolerance)) return Outcome::impossible_memory;
    solution_.clock = Clock(from, settings_.unit, std::max(to - from, 2 * side_.window_reach()));
    side_.begin(solution_, settings_.rough, settings_.tolerance);
    states_ = first;
    slopes_.assign(first.size(), 0);
    floors_.clear();
    for (int s = 0; s < count(first); ++s)
      floors_.push_back(floor_share(s) * std::max(std::abs(first[s]), record_->tracks[s].spread));
    past_sizes_.assign(system_->program.past_terms.size(), 0);
    return march(std::max(solution_.clock.ticks(to), 1024 * solution_.clock.quantum));
  }

  [[nodiscard]] const Solution& solution() const { return solution_; }
  /// The time that the last run came to.
  [[nodiscard]] double reached() const { return solution_.clock.time(solution_.edges.back()); }
  /// The cost of the last run, in pairs of a step and an earlier cell or their equivalent.
  [[nodiscard]] double work() const { return side_.work() + 5 * (step_.evaluations() - evaluations_before_); }

 private:
  /// A state's error is relative to its size in the step, but to no less than this share of its largest size.
  [[nodiscard]] double floor_share(int state) const {
    return system_->proportional[state] != 0 ? 1e-200 : settings_.floor_share;
  }

  Outcome march(double end) {
    Breakpoints breakpoints = first_breakpoints(end);
    const double narrowest = 256 * solution_.clock.quantum;
    const double widest = widest_step(end);
    double width = std::min(4.0, widest);
    double anchor = 0;
    int forced = 0;
    evaluations_before_ = step_.evaluations();
    for (double tick = 0; tick < end;) {
      if (solution_.steps() >= settings_.steps || work() > settings_.work) return Outcome::too_much_work;
      const double stop = breakpoints.next(tick);
      const double taken = std::min(width, stop - tick);
      const double error = attempt(tick, taken);
      if (error > 1 && taken > narrowest) {
        const double halvings = std::isfinite(error) ? std::clamp(std::ceil(std::log2(error) / lanes), 1.0, 3.0) : 1;
        width = std::max(narrowest, std::exp2(std::ceil(std::log2(taken)) - halvings));
        continue;
      }
      // A jump that no breakpoint announced is crossed by a step too narrow to matter.
      forced = error > 1 ? forced + 1 : 0;
      if (!std::isfinite(error)) return step_.undefined() ? Outcome::undefined : stalled();
      if (forced > 20) return stalled();
      if (!accept()) return Outcome::blew_up;
      tick += taken;
      if (tick == stop) anchor = tick;
      if (taken == width && error < 1.0 / 200 && width < widest && std::fmod(tick - anchor, 2 * width) == 0) width *= 2;
    }
    return Outcome::finished;
  }

  /// Why no step is narrow enough: a state at its largest size is blowing up; otherwise the equation is singular.
  [[nodiscard]] Outcome stalled() const {
    for (int s = 0; s < count(states_); ++s) {
      if (floor_share(s) * std::abs(states_[s]) > 0.5 * floors_[s]) return Outcome::blew_up;
    }
    return Outcome::undefined;
  }

  /// Solves the step, and returns its estimated error over the tolerance.
  double attempt(double tick, double width) {
    side_.open(tick, width, states_);
    const double tolerance = settings_.tolerance;
    if (!step_.solve(side_, width * settings_.unit, states_, slopes_, floors_,
                     std::max(0.01 * tolerance, 20 * epsilon))) {
      return infinity;
    }
    side_.settle(step_.values());
    double error = 0;
    // Even a rejected step shows how large things get. Without that, a start from 0 like t^20 is never resolved.
    const auto weigh = [&](double tail, double size, double share, double& floor) {
      if (tail < 0.1 * size || floor == 0) floor = std::max(floor, share * size);
      if (tail != 0) error = std::isfinite(tail) ? std::max(error, tail / std::max(size, floor)) : infinity;
    };
    for (int s = 0; s < system_->states(); ++s) {
      const Arc& arc = side_.arc(s);
      const double tail = system_->differential(s) ? std::abs(arc.top) + 0.03 * std::abs(arc.low[lanes - 1])
                                                   : std::abs(arc.low[lanes - 1]) + 0.03 * std::abs(arc.low[lanes - 2]);
      weigh(tail, step_.values()[s].abs().maxCoeff(), floor_share(s), floors_[s]);
    }
    for (int p = 0; p < count(past_sizes_); ++p) {
      weigh(0.01 * gauss_pack().tail(side_.past(p)), side_.past(p).abs().maxCoeff(), 10 * settings_.floor_share,
            past_sizes_[p]);
    }
    return error / tolerance;
  }

  /// Keeps the step. False if a state has grown out of bounds.
  bool accept() {
    side_.close();
    for (int s = 0; s < system_->states(); ++s) {
      states_[s] = side_.arc(s).last();
      slopes_[s] = system_->differential(s) ? step_.last_side(s) : 0;
      const double size = std::abs(states_[s]);
      if (size > 1e290 || size / settings_.growth > std::max(record_->tracks[s].magnitude, record_->tracks[s].scale()))
        return false;
    }
    return true;
  }

  /// No step may be so wide that its nodes could miss a feature of an input.
  [[nodiscard]] double widest_step(double end) const {
    double widest = std::max(end / 4, std::min(end, 8.0));
    for (int c = system_->states(); c < count(record_->tracks); ++c) {
      const Track& track = record_->tracks[c];
      if (system_->used[c] != 0 && track.size() > 1 && settings_.rough[c] == 0) {
        widest = std::min(widest, 33 * track.step() / settings_.unit);
      }
    }
    return std::exp2(std::floor(std::log2(widest)));
  }

  [[nodiscard]] std::vector<Echo> echoes_of(int column) const {
    const int smoothing = system_->all_differential() ? 1 : 0;
    std::vector<Echo> echoes;
    for (int k = 0; k < count(side_.delays()); ++k) {
      if (system_->program.lags[k].column == column) echoes.push_back({side_.delays()[k] / settings_.unit, smoothing});
    }
    if (system_->remembered[column] == 0) return echoes;
    for (const double age : side_.window_ends()) echoes.push_back({age / settings_.unit, smoothing + 1});
    return echoes;
  }

  [[nodiscard]] Breakpoints first_breakpoints(double end) const {
    std::vector<Echo> echoes;
    for (int s = 0; s < system_->states(); ++s) {
      for (const Echo& echo : echoes_of(s)) {
        const auto twin = [&](const Echo& other) {
          return other.ticks == echo.ticks && other.smoothing <= echo.smoothing;
        };
        if (std::none_of(echoes.begin(), echoes.end(), twin)) echoes.push_back(echo);
      }
    }
    Breakpoints breakpoints(solution_.clock, end, echoes, settings_.tolerance < 1e-5 ? 6 : 3);
    breakpoints.add_past(0, 0);
    for (int c = 0; c < count(record_->tracks); ++c) {
      const Track& track = record_->tracks[c];
      if (system_->used[c] == 0 || track.size() == 0) continue;
      if (c < system_->states()) {
        if (track.history && track.first() < solution_.clock.start)
          breakpoints.add_past(solution_.clock.ticks(track.first()), 0);
        continue;
      }
      std::vector<Echo> own = echoes_of(c);
      const auto& present = system_->program.outer.columns;
      if (system_->remembered[c] != 0 ||
          std::any_of(present.begin(), present.end(), [&](const auto& read) { return read.column == c; })) {
        own.push_back({0, system_->all_differential() ? 1 : 0});
      }
      breakpoints.add_input(track, settings_.rough[c] != 0, own);
    }
    return breakpoints;
  }

  const System* system_;
  const Record* record_;
  SimulatorSettings settings_;
  RightSide side_;
  Collocation step_;
  Solution solution_;
  std::vector<double> states_;
  std::vector<double> slopes_;
  std::vector<double> floors_;
  std::vector<double> past_sizes_;
  double evaluations_before_ = 0;
};

}  // namespace ddsindy::detail
