#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/noise_choice.hpp"
#include "ddsindy/estimation/noise_search.hpp"
#include "ddsindy/forecast/forecast_types.hpp"
#include "ddsindy/forecast/scenario.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/doses.hpp"
#include "ddsindy/library/extents.hpp"
#include "ddsindy/library/regressible.hpp"
#include "ddsindy/likelihood/evaluator.hpp"
#include "ddsindy/problem/preparation.hpp"
#include "ddsindy/simulate/bound_model.hpp"
#include "ddsindy/simulate/map_iteration.hpp"
#include "ddsindy/simulate/parameter_uncertainty.hpp"

namespace ddsindy::detail {

/// A model and the samples of a run so far, as a problem whose unknowns are the model's fitted numbers, with its noise.
/// Times count from the record's origin.
class ForecastSetting {
 public:
  ForecastSetting(const Model& fitted, const Dataset& data, const ForecastOptions& options)
      : bound_(with_past_values(fitted, options.scenario), data, options.run), options_(options) {
    for (const std::string& warning : bound_.warnings)
      warnings.push_back(warning +
                         ". The intervals leave out how runs differ: fit the formula with this run among the others");
    find_last_sample(options.from.value_or(infinity));
    if (!options.scenario.empty()) admit_scenario(BoundModel(with_values(fitted, options.scenario), data, options.run));
    measure_delays(bound_.statements, {bound_.run});
    bound_.reach.include(reach_of(bound_.statements.sides(), bound_.columns));
    uncertainty.emplace(bound_.statements, true);
    if (uncertainty->unmatched > 0 && fitted.runs.empty())
      warnings.emplace_back(
          "some numbers were changed since the fit, and count as exact: fit the model again to get their uncertainty");
    take_samples(data, options.from.value_or(infinity));
    if (options.until < last_) {
      throw OptionError("the forecast starts at the last sample, " + time_text(last_, data) +
                        ", so it cannot end earlier: raise until, or set from");
    }
    admit_noise();
    prepare(options.until);
    // A model with no noise statement takes the kind that its samples show.
    const std::vector<NoiseKind> kinds =
        estimated_ ? likeliest_noise(*likelihood, hypothesis, false) : std::vector<NoiseKind>();
    bool changed = false;
    for (int o = 0; o < count(kinds); ++o) {
      if (kinds[o] != NoiseKind::normal)
        changed = bound_.statements.noise.emplace(problem->columns[likelihood->state_of(o)], NoiseStatement{kinds[o]})
                      .second ||
                  changed;
    }
    if (changed) prepare(options.until);
    widen_noise();
    warnings.insert(warnings.end(), record().warnings.begin(), record().warnings.end());
    if (!restarts_) warn_of_early_doses(record(), beginning(bound_.reach), samples_, warnings);
  }

  ForecastSetting(const ForecastSetting&) = delete;
  ForecastSetting& operator=(const ForecastSetting&) = delete;
  ~ForecastSetting() = default;

  [[nodiscard]] const Record& record() const { return problem->training[0]; }
  [[nodiscard]] double last() const { return record().elapsed(last_); }

  /// From the last sample in equal steps, and the end.
  [[nodiscard]] std::vector<double> output_times() const {
    const double until = options_.until;
    const double step = options_.step > 0 ? options_.step : (bound_.grid ? bound_.grid->step() : sample_step);
    std::vector<double> times =
        even_times(last_, until, step, limits::forecast_rows, bound_.output_grid(last_, step, samples_));
    if (until - times.back() > map_slack * step) times.push_back(until);
    if (times.size() > 1) times.back() = until;
    return times;
  }

  /// Of a state with binomial noise, at a time of the record: those of the last row until then. Else 0.
  [[nodiscard]] double trials(int state, double time) const {
    const auto stated = bound_.statements.noise.find(bound_.columns[state]);
    if (stated == bound_.statements.noise.end() || stated->second.kind != NoiseKind::binomial) return 0;
    return value_of(at_time(stated->second.argument, bound_.statements, bound_.run,
                            record().time_of(time + map_slack * sample_step)));
  }

  /// With fewer samples, the scatter that the model kept says more than they do.
  static constexpr int enough_samples = 10;

  std::optional<ParameterUncertainty> uncertainty;
  std::unique_ptr<Problem> problem;
  Hypothesis hypothesis;  ///< With its noise.
  std::optional<CompiledModel> model;
  std::shared_ptr<ShootingPlan> likelihood;  ///< Of the recent samples.
  std::shared_ptr<ShootingPlan> filtering;   ///< For the filter that goes on into the future.
  bool feeds_back = false;                   ///< Whether the samples are counts that are themselves the states.
  double sample_step = infinity;
  double map_step = 0;
  std::vector<std::string> warnings;

 private:
  /// Enough to estimate a variance within a tenth. The filter forgets earlier samples, unless a hidden state needs
  /// them.
  static constexpr int usual_steps = 400;

  /// Standard deviations. The filter passes over a sample that is further from its prediction.
  static constexpr double outlying = 5;

  static std::span<const double> known(const Signal& signal, double from) {
    return std::span(signal.times())
        .first(std::upper_bound(signal.times().begin(), signal.times().end(), from) - signal.times().begin());
  }

  /// And the step between the samples up to `from`.
  void find_last_sample(double from) {
    for (int s = 0; s < bound_.states(); ++s) {
      const Signal* signal = bound_.run.find(bound_.columns[s]);
      const std::span<const double> times = signal != nullptr ? known(*signal, from) : std::span<const double>();
      if (!times.empty()) last_ = std::max(last_, times.back());
      std::vector<double> widths;
      for (int i = std::max(1, count(times) - usual_steps); i < count(times); ++i)
        widths.push_back(times[i] - times[i - 1]);
      if (!widths.empty()) sample_step = std::min(sample_step, quantile(widths, 0.5));
    }
    if (last_ == -infinity) {
      throw Error("a forecast needs samples of a state, but the data have none of " +
                  join({bound_.columns.begin(), bound_.columns.begin() + bound_.states()}, ", ") +
                  " to start from: give some, or simulate the model instead");
    }
  }

  void admit_scenario(const BoundModel& changed) {
    constexpr double instant = 1e-6;  // Of the forecast's span: the last sample still sees the model as it was.
    const double time = last_ + std::max(instant * (options_.until - last_), 8 * epsilon * std::abs(last_));
    change_after(time, changed.statements, bound_.statements);
    bound_.update();
  }

  /// Keeps the inputs, and the states' samples up to `from`.
  void take_samples(const Dataset& data, double from) {
    restarts_ = !bound_.has_unmeasured_memory() && bound_.statements.jumps.empty();
    if (restarts_) {
      bound_.statements.start.clear();
      bound_.statements.unknown_start_time = nullptr;
    }
    if (bound_.statements.unknown_start_time) admit_start_time(bound_.statements);
    const double earliest = restarts_ && !bound_.reach.scheduled
                                ? last_ - 2 * (usual_steps * sample_step + bound_.reach.oldest())
                                : -infinity;
    Run run{{}, bound_.run.name, bound_.run.events};
    for (const Signal& signal : bound_.run.signals) {
      if (bound_.statements.equation_of(signal.name()) < 0) {
        run.signals.push_back(signal);
      } else if (const std::span<const double> times = known(signal, from); !times.empty()) {
        const std::vector<double>& all = signal.sample_times();
        const auto first = std::lower_bound(all.begin(), all.end(), std::min(earliest, times.back())) - all.begin();
        const auto size = std::upper_bound(all.begin(), all.end(), from) - all.begin() - first;
        const std::span<const Censoring> censoring = signal.sample_censoring();
        run.signals.emplace_back(signal.name(), std::span(all).subspan(first, size),
                                 std::span(signal.sample_values()).subspan(first, size),
                                 censoring.empty() ? censoring : censoring.subspan(first, size));
      }
    }
    samples_ = Dataset(std::vector<Run>{std::move(run)});
    samples_.dated = data.dated;
    samples_.calendar = data.calendar;
  }

  void admit_noise() {
    Statements& statements = bound_.statements;
    for (const Signal& signal : samples_.runs[0].signals) {
      const std::string& name = signal.name();
      if (!statements.noise.contains(name)) continue;
      const NoiseKind kind = statements.noise.at(name).kind;
      const std::optional<double> sample = impossible_sample(kind, signal.sample_values());
      if (!sample) continue;
      warnings.push_back(to_text(kind) + " noise cannot give the sample " + number_text(*sample) + " of '" + name +
                         "', so the kind was chosen from the data");
      statements.noise.erase(name);
      statements.scatter.erase(name);
      statements.process.erase(name);
    }
    for (int s = 0; s < bound_.states() && renews_by_chance(statements, samples_); ++s)
      statements.noise.emplace(bound_.columns[s], NoiseStatement{NoiseKind::negative_binomial, nullptr, "the model"});
  }

  void prepare(double until) {
    problem = std::make_unique<Problem>(samples_, bound_.statements, bound_.columns, Quadrature{},
                                        with_time_left({.train = 1,
                                                        .threads = options_.threads,
                                                        .time_budget = options_.time_budget,
                                                        .progress = abandoning(options_.progress)},
                                                       started_),
                                        restarts_);
    problem->monitor.note_result();
    candidates_.clear();
    hypothesis = {{}, uncertainty->values};
    Reach reach(count(bound_.columns));
    for (int s = 0; s < bound_.states(); ++s) {
      hypothesis.equations.push_back(
          {&candidates_.emplace_back(stated_candidates(*problem, s)), {0}, Eigen::VectorXd::Ones(1)});
      reach.include(candidates_.back().reach);
    }
    model.emplace(*problem, hypothesis);
    map_step = MapIteration(model->system(), record()).step(CompiledModel::parameters(hypothesis, 0));
    if (map_step > 0) sample_step = record().grid ? map_step : std::min(sample_step, map_step);
    const double end = record().elapsed(until);
    if (sample_step == infinity) sample_step = end > last() ? (end - last()) / usual_steps : 1;
    const double from = beginning(reach);
    for (int c = 0; c < count(bound_.columns); ++c) check_known(c, from, end);

    likelihood = plan_of(reach, from, end);
    choose_noise();
    const auto counts = [&](int o) {
      return is_conditional(*likelihood, likelihood->state_of(o)) && is_count(likelihood->likelihood.noise[o].kind);
    };
    const std::vector<int> observations = indices(likelihood->observations());
    feeds_back = problem->conditional || std::any_of(observations.begin(), observations.end(), counts);
    for (int o = 0; o < likelihood->observations() && !feeds_back; ++o) settle_noise(o);
    likelihood->likelihood.states = hypothesis.noise;
    likelihood->likelihood.held = true;
    likelihood->likelihood.filtered =
        !feeds_back && !(model->system().feeds_forward() && model->system().program.moving.empty());
    if (likelihood->likelihood.filtered) likelihood->likelihood.gates.assign(observations.size(), outlying);
    filtering = feeds_back ? plan_of(reach, last() + map_step, end) : likelihood;
    hypothesis.starts = likelihood->layout.starts;
  }

  /// The noise that a model kept may be too small for these samples: they are other ones, or so clean that reading the
  /// past between them is the larger error. All of it then grows until the median error of one step suits it.
  void widen_noise() {
    constexpr double normal_median = 0.6745;  // Of the size of a standard normal variable.
    constexpr double contradicted = 2;        // Ten samples exceed it by chance once in a hundred times.
    Hypothesis tried = hypothesis;
    Evaluator(*likelihood, *model)(tried);
    double factor = infinity;
    for (int o = 0; o < count(tried.residuals); ++o) {
      const Eigen::VectorXd sizes = tried.residuals[o].cwiseAbs();
      if (count(sizes) >= enough_samples && !is_count(likelihood->likelihood.noise[o].kind))
        factor = std::min(factor, quantile({sizes.begin(), sizes.end()}, 0.5) / normal_median);
    }
    if (!(factor > contradicted && factor < infinity)) return;
    for (StateNoise& own : hypothesis.noise) {
      for (double* size : {&own.scatter, &own.proportion, &own.process.size, &own.process.disturbance}) *size *= factor;
    }
    if (problem->track_of(0).noise.noisy) {
      warnings.push_back("the model misses the recent samples by " + number_text(factor, 2) +
                         " times its own noise, so the intervals are that much wider: fit it to these data");
    }
  }

  /// Where the filter begins. If it can, it takes the first memory from the samples and not from a history.
  [[nodiscard]] double beginning(const Reach& reach) const {
    if (!restarts_) return record().elapsed(problem->beginnings[0]);
    double time = std::max(last() - usual_steps * sample_step, record().elapsed(first_time(samples_.runs[0])));
    for (int c = 0; c < count(bound_.columns); ++c) {
      const Track& track = record().tracks[c];
      const double age = std::max(reach.columns[c].oldest, 0.0);
      if (c < bound_.states() && track.size() > 0)
        time = std::max(time,
                        std::min(track.first() + age,
                                 track.history && !track.map ? std::max(track.first(), last() - 2 * age) : infinity));
      while (c >= bound_.states() && time < last() && reach.columns[c].used() &&
             (track.has_gap(time - age, last()) || !track.reaches(time - age, time - age)))
        time += sample_step;
    }
    // The step holds the rounding of the times, as of hours in days, and many of them must not lead to before `time`.
    return std::min(last() + map_step,
                    std::max(time, last() + sample_step * std::ceil((time - last()) / sample_step - map_slack)));
  }

  void check_known(int c, double from, double until) const {
    const Track& track = record().tracks[c];
    const Ages ages = bound_.reach.columns[c];
    const double oldest = from - std::max(ages.oldest, 0.0);
    if (c >= bound_.states()) {
      if (ages.used()) require_known(record(), c, {oldest, until - ages.youngest}, false, samples_);
    } else if ((ages.oldest > 0 || (problem->differential(c) && !bound_.statements.start.contains(track.name))) &&
               oldest < track.first()) {
      require_known(record(), c, {oldest, std::min(from, track.first())}, true, samples_);
    }
  }

  [[nodiscard]] std::shared_ptr<ShootingPlan> plan_of(const Reach& reach, double from, double until) const {
    constexpr double coarsest = 1e-5;
    constexpr double spare_steps = 1e5;  // A member that needs more has run away, and must not hold up the others.
    double tolerance = coarsest;
    for (const Observation& observation : problem->observations) {
      const Track& track = record().tracks[observation.state];
      tolerance = std::min(
          tolerance,
          std::max(clean_tolerance, track.noise.noisy ? error_share * track.noise.level / track.magnitude : 0));
    }
    auto plan = std::make_shared<ShootingPlan>(
        *problem, Segmenter(*problem, reach, problem->training).single(from, std::max(from, until)), reach,
        input_roughness(*problem, problem->training), tolerance);
    plan->settings[0].ceilings.clear();
    plan->settings[0].steps += spare_steps;
    if (record().tracks[plan->state_of(0)].size() < 2)
      plan->settings[0].unit = std::min(plan->settings[0].unit, sample_step);
    return plan;
  }

  /// Takes the noise that the model kept, or else estimates it as a fit does.
  void choose_noise() {
    constexpr int fewest = 3;
    const Statements& statements = problem->statements;
    hypothesis.noise.assign(bound_.states(), {});
    estimated_ = false;
    for (int s = 0; s < bound_.states(); ++s) {
      const std::string& name = bound_.columns[s];
      StateNoise& own = hypothesis.noise[s];
      if (statements.scatter.contains(name)) own.scatter = statements.scatter.at(name);
      if (statements.proportional_scatter.contains(name)) own.proportion = statements.proportional_scatter.at(name);
      if (statements.process.contains(name)) own.process = statements.process.at(name).noise;
      if (const int position = statements.equations[s].position; position >= 0 && !statements.process.contains(name)) {
        std::swap(own.process.kind, hypothesis.noise[position].process.kind);
        std::swap(own.process.persistence, hypothesis.noise[position].process.persistence);
        std::swap(own.process.size, hypothesis.noise[position].process.size);
      }
      const int o = problem->observation_of(s);
      estimated_ = estimated_ || (own.process.kind != ProcessKind::none && own.process.size == 0);
      if (o < 0) continue;
      if (!likelihood->layout.arguments[o].empty()) own.scatter = likelihood->layout.typical_argument(o);
      const int samples = count(likelihood->layout.times[o]) - (problem->differential(s) && restarts_ ? 1 : 0);
      const bool sized = statements.scatter.contains(name) || !problem->observations[o].noise.has_scatter();
      estimated_ = estimated_ || !sized || (samples >= enough_samples && !statements.process.contains(name));
      if (samples >= enough_samples) continue;
      const std::string few = "'" + name + "' has only " + std::to_string(std::max(samples, 0)) +
                              " samples after the memory that the model starts from";
      if (statements.scatter.contains(name)) {
        add_once(warnings,
                 few + ", so its noise is the model's own, and the intervals allow for no further error of the model");
      } else if (samples < fewest && !sized) {
        throw Error(few + ", too few to tell its noise: give more, or add a line such as 'scatter " + name_text(name) +
                    " = 0.1' to the model");
      }
    }
    if (!estimated_) return;
    // The plan reaches into the future, which a likelihood has no need to simulate.
    ShootingPlan recent = *likelihood;
    recent.layout.segments[0].to = std::max(last(), recent.layout.segments[0].from);
    const Optimum found = NoiseSearch(std::move(recent), hypothesis, {.in_phase = false, .held = true}).run();
    if (!found.hypothesis.simulated()) {
      estimated_ = false;  // The filter will say where it fails.
      return;
    }
    hypothesis.noise = found.hypothesis.noise;
    likelihood->likelihood.filtered = found.plan->likelihood.filtered;
  }

  /// Where a map was fitted to its samples as they are, their scatter is the noise in its dynamics.
  void settle_noise(int o) {
    const int s = likelihood->state_of(o);
    const NoiseModel& noise = likelihood->likelihood.noise[o];
    StateNoise& own = hypothesis.noise[s];
    if (is_conditional(*likelihood, s) && !problem->statements.process.contains(bound_.columns[s])) {
      own.process.kind = noise.positive() ? ProcessKind::lognormal : ProcessKind::normal;
      own.process.size = std::exchange(own.scatter, 0) / std::sqrt(map_step > 0 ? map_step : 1);
    }
    if (!is_count(noise.kind)) own.scatter = std::max(own.scatter, std::sqrt(likelihood->likelihood.floors[o]));
  }

  BoundModel bound_;
  ForecastOptions options_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  Dataset samples_;
  std::deque<Candidates> candidates_;
  double last_ = -infinity;
  bool restarts_ = true;    ///< False if only a simulation from the run's beginning tells the states.
  bool estimated_ = false;  ///< Whether the noise comes from the samples.
};

}  // namespace ddsindy::detail
