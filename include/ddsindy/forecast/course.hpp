#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include <Eigen/Core>

#include "ddsindy/forecast/setting.hpp"
#include "ddsindy/library/assembly.hpp"
#include "ddsindy/simulate/simulator.hpp"

namespace ddsindy::detail {

/// One possible course of the states: a polynomial between each two nodes. Before the beginning those only correct
/// what the samples or the history say.
struct Course {
  Eigen::VectorXd numbers{};  ///< See Doubt.
  std::vector<double> nodes{};
  std::vector<Arc> arcs{};  ///< For each interval and state.
  std::vector<double> present{};

  [[nodiscard]] int last() const { return count(nodes) - 1; }

  /// Adds a hat function: `change` at the node, and 0 at its neighbours.
  void correct(int node, int state, double change) {
    const auto tilt = [&](int interval, double slope) {
      arcs[interval * count(present) + state].low[0] += change / 2;
      arcs[interval * count(present) + state].low[1] += slope * change / 2;
    };
    if (node > 0) tilt(node - 1, 1);
    if (node < last()) tilt(node, -1);
    if (node == last()) present[state] += change;
  }
};

/// The values of a system with no feedback at all the times that a forecast reads, to first order in the numbers.
/// With a long window, one assembly is far cheaper than stepping.
class Responses {
 public:
  Responses(const ForecastSetting& setting, std::vector<double> times)
      : doubt_(setting.doubt), times_(std::move(times)) {
    std::sort(times_.begin(), times_.end());
    times_.erase(std::unique(times_.begin(), times_.end()), times_.end());
    Workers serial(1);
    const Reach reach = reach_of(setting.statements.sides(), setting.bound.columns, setting.statements.unknowns);
    const Assembly assembly(
        std::make_shared<const Program>(setting.system.program),
        std::make_shared<const Sampling>(setting.record, times_, reach, SamplingSettings{.points = lanes}, serial));
    values_ = assembly(doubt_.values, serial);
    slopes_.resize(count(doubt_.values), values_.size());
    for (int k = 0; k < count(doubt_.values); ++k) {
      Eigen::VectorXd moved = doubt_.values;
      moved[k] += doubt_.step(k);
      slopes_.row(k) = (assembly(moved, serial) - values_).reshaped() / doubt_.step(k);
    }
  }

  [[nodiscard]] double at(int state, double time, const Eigen::VectorXd& numbers) const {
    const auto row = std::lower_bound(times_.begin(), times_.end() - 1, time) - times_.begin();
    return values_(row, state) + slopes_.col(state * values_.rows() + row).dot(numbers - doubt_.values);
  }

 private:
  const Doubt& doubt_;
  std::vector<double> times_;
  Eigen::MatrixXd values_;
  Eigen::MatrixXd slopes_;
};

/// Simulates a course on from its last node.
class Stepper {
 public:
  /// `responses` is null unless the system has no feedback.
  Stepper(const ForecastSetting& setting, const Responses* responses)
      : setting_(setting),
        responses_(responses),
        readers_(setting.record.readers()),
        record_(reading_record()),
        simulator_(setting.system, record_, simulator_options()) {}
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;
  ~Stepper() = default;

  /// The course up to the beginning.
  Course first_course(const Eigen::VectorXd& numbers) {
    const auto end = setting_.nodes.begin() + setting_.begin + 1;
    Course course{numbers, {setting_.nodes.begin(), end}};
    course.arcs.resize(static_cast<std::size_t>(setting_.begin) * setting_.size());
    const double time = course.nodes.back();
    for (int s = 0; s < setting_.size(); ++s) {
      const Expr& start = setting_.states[s].start;
      course.present.push_back(start ? value_of(start, numbers) : given(s, time, numbers));
    }
    // A map's first iterate follows from its history.
    for (int s = 0; s < setting_.size() && setting_.map; ++s) {
      if (setting_.record.tracks[s].first() > time + map_slack * setting_.unit &&
          advance(course, time) == Outcome::finished)
        course.present[s] = at(s, time);
    }
    return course;
  }

  /// The course must stay as it is while `at` reads the result.
  Outcome advance(const Course& course, double to) {
    course_ = &course;
    if (responses_ != nullptr) return Outcome::finished;
    read_.assign(course.arcs.size(), 0);
    hint_ = 0;
    // One iterate of a map reads only the nodes before it.
    return simulator_.run(course.numbers, setting_.map ? to : course.nodes.back(), to, course.present);
  }

  [[nodiscard]] double at(int state, double time) {
    return responses_ != nullptr ? responses_->at(state, time, course_->numbers)
                                 : simulator_.solution().at(state, time, hint_);
  }

  [[nodiscard]] Eigen::VectorXd all_at(double time) {
    Eigen::VectorXd values(setting_.size());
    for (int s = 0; s < setting_.size(); ++s) values[s] = at(s, time);
    return values;
  }

  /// Whether the last simulation could feel a correction at that node.
  [[nodiscard]] bool depends_on(int node, int state) const {
    if (responses_ != nullptr) return false;
    const auto read = [&](int interval) { return interval >= 0 && read_[interval * setting_.size() + state] != 0; };
    return node == course_->last() || read(node - 1) || read(node);
  }

  [[nodiscard]] double failed_at() const { return simulator_.failed_at(); }

  /// Adds the last simulation to its course, up to a new node.
  void extend(Course& course, double to) {
    const double from = course.nodes.back();
    for (int s = 0; s < setting_.size(); ++s) {
      const double end = at(s, to);
      Pack values = course.present[s] + (end - course.present[s]) * gauss_pack().nodes;
      for (int i = 0; i < lanes && !setting_.discrete() && setting_.states[s].oldest > 0; ++i)
        values[i] = at(s, from + (to - from) * gauss_pack().nodes[i]);
      course.arcs.push_back(Arc::through(values));
      course.present[s] = end;
    }
    course.nodes.push_back(to);
  }

  /// What the samples or the history say, uncorrected.
  double given(int state, double time, const Eigen::VectorXd& numbers) {
    const Track& track = setting_.record.tracks[state];
    const Expr& history = setting_.states[state].history;
    if (history && time < track.first() - track.slack) return value_of(history, numbers, setting_.record.origin + time);
    return readers_[state](time);
  }

 private:
  double past(int state, double time) {
    const std::vector<double>& nodes = course_->nodes;
    const double slack = setting_.map ? map_slack * setting_.unit : 0;
    if (time + slack >= nodes.back()) return course_->present[state];
    const int interval =
        static_cast<int>(std::upper_bound(nodes.begin(), nodes.end(), time + slack) - nodes.begin()) - 1;
    const double base = interval < setting_.begin ? given(state, time, course_->numbers) : 0;
    if (interval < 0) return base;
    read_[interval * setting_.size() + state] = 1;
    return base + course_->arcs[interval * setting_.size() + state].value((time - nodes[interval]) /
                                                                          (nodes[interval + 1] - nodes[interval]));
  }

  /// The states have no samples, and the course as their history.
  Record reading_record() {
    Record record{setting_.record.origin, {}, setting_.record.doses};
    for (int s = 0; s < setting_.size(); ++s) {
      const Track& source = setting_.record.tracks[s];
      Track& track = record.tracks.emplace_back();
      track.name = source.name;
      track.spread = source.spread;
      track.history = [this, s](double time) { return past(s, time); };
      track.history_cuts = [this, &source](double from, double to) {
        const std::vector<double>& nodes = course_->nodes;
        const double known = std::min({to, source.first(), nodes[setting_.begin]});
        std::vector<double> cuts =
            source.history_cuts && from < known ? source.history_cuts(from, known) : std::vector<double>();
        cuts.insert(cuts.end(), std::upper_bound(nodes.begin(), nodes.end() - 1, from), nodes.end() - 1);
        return cuts;
      };
    }
    record.tracks.insert(record.tracks.end(), setting_.record.tracks.begin() + setting_.size(),
                         setting_.record.tracks.end());
    return record;
  }

  [[nodiscard]] SimulatorSettings simulator_options() const {
    constexpr double tolerance = 1e-7;
    constexpr double steps = 1e5;  // A member that needs more has run away, and must not hold up the others.
    SimulatorSettings settings = simulator_settings(record_, roughness_of(record_), tolerance, setting_.unit);
    settings.steps = steps;
    settings.iterate_maps = setting_.map;
    return settings;
  }

  const ForecastSetting& setting_;
  const Responses* responses_;
  std::vector<Reader> readers_;
  const Course* course_ = nullptr;
  std::vector<char> read_;  ///< For each arc.
  int hint_ = 0;
  Record record_;
  Simulator simulator_;
};

}  // namespace ddsindy::detail
