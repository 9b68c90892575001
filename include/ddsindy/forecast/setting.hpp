#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/limits.hpp"
#include "ddsindy/forecast/doubt.hpp"
#include "ddsindy/forecast/forecast_types.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/extents.hpp"
#include "ddsindy/library/record.hpp"
#include "ddsindy/library/regressible.hpp"
#include "ddsindy/problem/noise_model.hpp"
#include "ddsindy/problem/preparation.hpp"
#include "ddsindy/simulate/bound_model.hpp"
#include "ddsindy/simulate/map_iteration.hpp"
#include "ddsindy/table/dates.hpp"

namespace ddsindy::detail {

/// A sample of a state.
struct Sample {
  int state = 0;
  double time = 0;
  double value = 0;
};

/// What is known of a state before any filtering.
struct StateSetting {
  bool measured = false;
  std::optional<NoiseKind> kind{};  ///< If the model has one that the samples allow.
  std::optional<double> scatter{};
  double magnitude = 0;  ///< The root mean square of its samples.
  double least = 0;      ///< The least of them.
  bool whole = false;    ///< Whether they could be counts.
  Expr history{};        ///< In the time and the doubtful numbers.
  Expr start{};          ///< Null if the samples tell where it begins.
  double oldest = 0;     ///< The age up to which it is remembered.
};

/// A model and a run, made ready for a forecast. Times count from the last sample.
///
/// The past is estimated at nodes. They lie on the samples, more thinly where those are dense for the memory.
class ForecastSetting {
 public:
  ForecastSetting(const Model& model, const Dataset& data, const ForecastOptions& options)
      : dated(data.dated),
        bound(with_measured_delays({model, data, options.run})),
        statements(bound.statements),
        doubt(statements),
        system(statements.sides(), bound.kinds, bound.columns) {
    const double last = last_sample(options.from.value_or(infinity));
    if (options.until < last)
      throw OptionError("the forecast starts at the last sample, " + time_text(last, dated) +
                        ", so it cannot end earlier: raise until, or set from");
    horizon = options.until - last;
    admit_noise(last);
    by_chance = renews_by_chance(bound.statements, Dataset(std::vector<Run>{*bound.run}));
    const double first = beginning_of(bound.statements, bound.columns, *bound.run, dated);
    from_start_ = bound.has_unmeasured_memory() || !statements.jumps.empty();
    RecordSettings how{.origin = last, .last = last, .denoise = !by_chance, .unknowns = doubt.values};
    if (from_start_) how.beginning = first;
    if (by_chance) how.interpolation = Interpolation::linear;
    record = make_record(statements, bound.columns, *bound.run, how);
    const double map_step = MapIteration(system, record).step(doubt.values);
    map = map_step > 0;
    describe_states(first);
    choose_unit(map_step, std::min(first - last, 0.0));
    lay_nodes(beginning(std::min(first - last, 0.0)));
    for (int c = 0; c < count(bound.columns); ++c) check_known(c);
    if (doubt.unmatched > 0 && model.runs.empty())
      warnings.emplace_back(
          "some numbers were changed since the fit, and count as exact: fit the model again to get their doubt");
  }

  [[nodiscard]] int size() const { return bound.states(); }
  /// Whether the states have values at the nodes alone.
  [[nodiscard]] bool discrete() const { return map || by_chance; }

  bool dated;
  BoundModel bound;       ///< With its numbers.
  Statements statements;  ///< With the doubtful ones as unknowns.
  Doubt doubt;
  System system;
  Record record;
  std::vector<StateSetting> states;
  bool map = false;
  bool by_chance = false;  ///< See renews_by_chance.
  double horizon = 0;
  double sample_step = infinity;
  double unit = 0;            ///< The usual time between nodes.
  std::vector<double> nodes;  ///< Up to 0. Those before `begin` cover the memory at the beginning.
  int begin = 0;
  std::vector<std::vector<Sample>> samples;  ///< For each node, those since the node before.
  std::vector<std::string> warnings;

 private:
  /// Enough to estimate a variance within a tenth. The filter forgets earlier samples, unless a hidden state needs
  /// them.
  static constexpr int usual_steps = 400;
  static constexpr int most_steps = 2'000;  ///< Before the last sample, and after it.
  static constexpr int most_nodes = 48;     ///< In the memory of all states. The filter's work grows as their square.

  static BoundModel with_measured_delays(BoundModel model) {
    measure_delays(model.statements, {*model.run});
    model.reach = reach_of(model.statements.sides(), model.columns);
    return model;
  }

  [[nodiscard]] double last_sample(double from) const {
    double last = -infinity;
    for (int s = 0; s < size(); ++s) {
      const Signal* signal = bound.run->find(bound.columns[s]);
      if (signal == nullptr) continue;
      const auto end = std::upper_bound(signal->times().begin(), signal->times().end(), from);
      if (end != signal->times().begin()) last = std::max(last, *(end - 1));
    }
    if (last == -infinity) {
      throw Error("a forecast needs samples of a state, but the data have none of " +
                  join({bound.columns.begin(), bound.columns.begin() + size()}, ", ") +
                  " to start from: give some, or simulate the model instead");
    }
    return last;
  }

  void admit_noise(double last) {
    for (int s = 0; s < size(); ++s) {
      const std::string& name = bound.columns[s];
      const Signal* signal = bound.run->find(name);
      if (signal == nullptr || !statements.noise.contains(name)) continue;
      const NoiseKind kind = statements.noise.at(name).kind;
      const auto known =
          std::upper_bound(signal->times().begin(), signal->times().end(), last) - signal->times().begin();
      const std::optional<double> sample = impossible_sample(kind, std::span(signal->values()).first(known));
      if (!sample) continue;
      warnings.push_back(to_text(kind) + " noise cannot give the sample " + number_text(*sample) + " of '" + name +
                         "', so the kind was chosen from the data");
      statements.noise.erase(name);
      statements.scatter.erase(name);
      bound.statements.noise.erase(name);
    }
  }

  void describe_states(double first) {
    const Reach widest = reach_of(statements.sides(), bound.columns, statements.unknowns);
    for (int s = 0; s < size(); ++s) {
      const Track& track = record.tracks[s];
      StateSetting& own = states.emplace_back();
      own.measured = track.size() > 0 && bound.run->find(track.name) != nullptr;
      if (statements.noise.contains(track.name)) own.kind = statements.noise.at(track.name).kind;
      if (statements.scatter.contains(track.name)) own.scatter = statements.scatter.at(track.name);
      if (by_chance && !own.kind) own.kind = NoiseKind::negative_binomial;
      own.history = past_of(statements, track.name, *bound.run, from_start_ ? std::optional(first) : std::nullopt);
      if (from_start_) own.start = start_of(statements, track.name, *bound.run, first);
      own.oldest = std::max(widest.columns[s].oldest, 0.0);
      oldest_ = std::max(oldest_, own.oldest);
      if (track.size() == 0) continue;
      const auto values = Eigen::VectorXd::Map(track.samples.data(), track.size());
      own.magnitude = values.stableNorm() / std::sqrt(track.size());
      own.least = values.minCoeff();
      own.whole = !impossible_sample(NoiseKind::poisson, track.samples);
    }
  }

  void choose_unit(double map_step, double earliest) {
    double memory = 0;
    for (int s = 0; s < size(); ++s) {
      memory += states[s].oldest;
      const std::vector<double>& times = record.tracks[s].times();
      std::vector<double> widths;
      for (int i = std::max(1, count(times) - most_steps); i < count(times); ++i)
        widths.push_back(times[i] - times[i - 1]);
      if (!widths.empty()) sample_step = std::min(sample_step, quantile(widths, 0.5));
    }
    if (map) sample_step = std::min(sample_step, map_step);
    if (sample_step == infinity) sample_step = horizon > 0 ? horizon / most_nodes : 1;
    if (!discrete())
      closest_ = std::max({memory / most_nodes, horizon / most_steps, from_start_ ? -earliest / most_steps : 0});
    // Whole sample steps keep the nodes on even samples.
    closest_ = sample_step * std::floor(closest_ / sample_step + 0.5);
    unit = map ? map_step : std::max(sample_step, closest_);
    if (std::max(horizon, from_start_ ? -earliest : 0) / unit > limits::forecast_rows) {
      throw OptionError("the forecast would take more steps than the limit of " +
                        std::to_string(std::lround(limits::forecast_rows)) + ": end earlier, or give fewer samples");
    }
  }

  /// Where the filter begins. If it can, it takes the first memory from the samples and not from a history.
  [[nodiscard]] double beginning(double earliest) const {
    if (from_start_) return earliest;
    double time = std::max(earliest, -usual_steps * unit);
    for (int s = 0; s < size(); ++s) {
      if (states[s].measured && system.used[s] != 0)
        time =
            std::max(time, std::min(record.tracks[s].first() + states[s].oldest, states[s].history ? -2 * oldest_ : 0));
    }
    for (int c = size(); c < count(bound.columns); ++c) {
      const double age = std::max(bound.reach.columns[c].oldest, 0.0);
      const Track& input = record.tracks[c];
      while (time < 0 && system.used[c] != 0 &&
             (input.has_gap(time - age, 0) || !input.reaches(time - age, time - age)))
        time += unit;
    }
    return std::min(0.0, unit * std::ceil(time / unit - map_slack));
  }

  void lay_nodes(double from) {
    constexpr double rounding = 1e-3;  // Of a step.
    constexpr int samples_per_node = 3;
    std::vector<Sample> all;
    for (int s = 0; s < size(); ++s) {
      const Track& track = record.tracks[s];
      for (int i = track.size() - 1; states[s].measured && i >= 0 && track.times()[i] > from + rounding * sample_step;
           --i)
        all.push_back({s, track.times()[i], track.samples[i]});
    }
    std::stable_sort(all.begin(), all.end(), [](const Sample& a, const Sample& b) { return a.time > b.time; });
    nodes = {0};
    const auto go_back = [&](double time) {
      const double later = nodes.back();
      const int parts = std::max(1, static_cast<int>(std::lround((later - time) / unit)));
      for (int k = parts - 1; k >= 0; --k) nodes.push_back(time + (later - time) * k / parts);
    };
    const double apart = std::max(closest_ - sample_step / 2, rounding * sample_step);
    for (const Sample& sample : all) {
      if (nodes.back() - sample.time > apart) go_back(sample.time);
    }
    if (from < nodes.back()) go_back(from);
    const int steps = count(nodes);
    for (int k = 1; (k - 1) * unit < oldest_; ++k) nodes.push_back(from - k * unit);
    std::reverse(nodes.begin(), nodes.end());
    begin = count(nodes) - steps;
    samples.resize(nodes.size());
    std::vector<double> latest(size(), infinity);
    for (const Sample& sample : all) {
      if (latest[sample.state] - sample.time < closest_ / samples_per_node) continue;
      latest[sample.state] = sample.time;
      const auto node =
          std::lower_bound(nodes.begin() + begin + 1, nodes.end() - 1, sample.time - rounding * sample_step);
      samples[node - nodes.begin()].push_back(sample);
    }
  }

  void check_known(int c) const {
    const Track& track = record.tracks[c];
    const Ages ages = bound.reach.columns[c];
    const double from = nodes[begin] + (map ? unit : 0) - std::max(ages.oldest, 0.0);
    if (c >= size()) {
      if (ages.used()) require_known(track, {from, horizon - ages.youngest}, false, record.origin, dated);
    } else if ((ages.oldest > 0 || (system.differential(c) && !states[c].start)) && from < track.first()) {
      require_known(track, {from, std::min(nodes[begin], track.first())}, true, record.origin, dated);
    }
  }

  bool from_start_ = false;  ///< Whether only a simulation from the run's beginning tells the states.
  double oldest_ = 0;
  double closest_ = 0;  ///< The least time between nodes.
};

}  // namespace ddsindy::detail
