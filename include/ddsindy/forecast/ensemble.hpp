#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/forecast/sample_noise.hpp"
#include "ddsindy/forecast/setting.hpp"
#include "ddsindy/library/record.hpp"
#include "ddsindy/problem/score.hpp"

namespace ddsindy::detail {

/// Many simulations, each with its own parameters, initial state and noise. They come in antithetic pairs.
class Ensemble {
 public:
  /// `times` are those of the output.
  Ensemble(const ForecastSetting& setting, std::vector<double> times)
      : setting_(setting), problem_(*setting.problem), plan_(*setting.filtering), times_(std::move(times)) {
    constexpr int most_steps = 2'000;
    const double horizon = times_.back() - setting.last();
    discrete_ = setting.map_step > 0 || setting.feeds_back;
    step_ = setting.map_step > 0 ? setting.map_step : setting.sample_step;
    // With exact dynamics a step only serves to correct the simulation for its past.
    if (!discrete_ && !has_process_noise(setting.hypothesis.noise))
      step_ = std::max(step_, plan_.reach.oldest() > 0 ? plan_.reach.oldest() : horizon);
    if (!discrete_) step_ *= std::max(1.0, std::ceil(horizon / step_ / most_steps));
    if (horizon / step_ > limits::forecast_rows) {
      throw OptionError("the forecast would take more steps than the limit of " +
                        std::to_string(std::lround(limits::forecast_rows)) + ": end earlier");
    }
    if (!setting.likelihood->likelihood.filtered && !setting.feeds_back) {
      const auto sampling = std::make_shared<const Sampling>(setting.record(), times_, plan_.reach,
                                                             SamplingSettings{.points = lanes}, problem_.workers);
      responses_.emplace(std::make_shared<const Program>(setting.model->system().program), sampling);
    }
  }

  /// Simulates the members, and returns why the estimate itself fails, and when.
  std::pair<Outcome, double> run(double level) {
    constexpr double budget = 2e6;    // See Simulator::work. A fraction of a second, for the members and for the draws.
    constexpr double step_work = 10;  // What the filter adds to each step.
    constexpr double fewest = 200;
    constexpr double most = 1'000;
    constexpr double in_tails = 10;
    constexpr int fewest_draws = 4;  // Pairs of them.
    // A member that takes this many times the estimate's work, and a few milliseconds more, has stalled.
    constexpr double stalling = 20;
    constexpr double spare_work = 3e4;
    problem_.work = 0;
    const Start estimate = start_from(setting_.hypothesis, true);
    const Member centre = member(estimate, 0, 0);
    if (centre.outcome != Outcome::finished) return {centre.outcome, centre.failed_at};
    work_limit_ = stalling * centre.work + spare_work;
    setting_.filtering->settings[0].work = stalling * static_cast<double>(problem_.work) + spare_work;
    const double member_work = 1 + centre.work + step_work * (times_.back() - setting_.last()) / step_;
    const int pairs =
        static_cast<int>(std::max(std::clamp(budget / member_work, fewest, most), in_tails / (1 - level)) / 2);
    for (int s = 0; s < problem_.states(); ++s) {
      const std::vector<double>& samples = setting_.record().tracks[s].samples;
      const int o = problem_.observation_of(s);
      const bool stays = centre.values.col(s).minCoeff() >= -1e-6 * centre.values.col(s).cwiseAbs().maxCoeff();
      positive_.push_back(std::all_of(samples.begin(), samples.end(), [](double value) { return value >= 0; }) &&
                          (stays || (o >= 0 && problem_.observations[o].noise.positive())));
    }

    // Each draw of the parameters costs a pass through the samples, so members may have to share one.
    const double work = 1 + step_work * plan_.layout.samples() + static_cast<double>(problem_.work);
    const int draws = 2 * static_cast<int>(std::clamp<double>(budget / work, fewest_draws, static_cast<double>(pairs)));
    const bool uncertain = setting_.uncertainty->values.size() > 0;
    const double curvature = uncertain ? curvature_at(estimate.loss) : 1;
    members_.resize(2 * static_cast<std::size_t>(pairs));
    std::atomic<int> done = 0;
    try {
      problem_.workers.for_each(draws, [&](int draw) {
        const double sign = draw % 2 == 0 ? 1 : -1;
        const Start own = uncertain ? drawn_start(draw / 2, sign, estimate.loss, curvature) : Start();
        for (int m = draw; m < count(members_); m += draws) {
          problem_.monitor.report("forecasting", done++ / static_cast<double>(count(members_)));
          problem_.monitor.check_deadline();
          members_[m] = member(uncertain ? own : estimate, 1 + m / 2, sign);
        }
      });
    } catch (const Overdue&) {
      std::erase_if(members_, [](const Member& one) { return one.values.size() == 0; });
      // With fewer members an end of the interval would be the most extreme one, and with fewer draws a matter of
      // chance.
      if (size() * (1 - level) < 2 || (uncertain && size() * draws < 2 * fewest_draws * 2 * pairs)) throw;
      cut_short = true;
    }
    return {Outcome::finished, 0};
  }

  [[nodiscard]] int size() const { return count(members_); }

  /// How many of them could not be simulated to the end.
  [[nodiscard]] int lost() const {
    const auto failed = [](const Member& one) { return one.outcome != Outcome::finished; };
    return static_cast<int>(std::count_if(members_.begin(), members_.end(), failed));
  }

  /// Each member gives several samples, with the same noise at every time, so that the interval's ends are smooth.
  [[nodiscard]] StateForecast summary(int s, double level) const {
    constexpr int repeats = 8;
    constexpr double trimmed = 0.025;  // From each end for the centre, which a few runaways must not move.
    const std::string& name = problem_.columns[s];
    const bool sampled =
        (problem_.observation_of(s) >= 0 || problem_.statements.scatter.contains(name)) && !setting_.feeds_back;
    Random random(s);
    std::vector<SampleNoise> noises;
    for (int m = 0; m < count(members_) && sampled; ++m) {
      for (int k = 0; k < repeats / 2; ++k) {
        const double normal = random.normal() * (is_count(kind_of(s)) ? 1 : members_[m].inflation);
        for (const double sign : {1, -1})
          noises.emplace_back(kind_of(s), setting_.hypothesis.noise[s], sign * normal, random);
      }
    }
    StateForecast result{name};
    for (int i = 0; i < count(times_); ++i) {
      const double trials = sampled ? setting_.trials(s, times_[i]) : 0;
      std::vector<double> values;
      std::vector<double> samples;
      for (int m = 0; m < count(members_); ++m) {
        const double value = members_[m].values(i, s);
        if (!std::isfinite(value)) continue;
        values.push_back(value);
        for (int k = 0; k < repeats && sampled; ++k)
          samples.push_back(noises[m * repeats + k].sample_of(value, trials));
      }
      std::sort(values.begin(), values.end());
      const int cut = static_cast<int>(trimmed * count(values));
      const double centre = std::accumulate(values.begin() + cut, values.end() - cut, 0.0) / (count(values) - 2 * cut);
      const double floor = positive_[s] ? 0 : -infinity;
      result.lower.push_back(std::max(floor, quantile(sampled ? samples : values, (1 - level) / 2)));
      result.upper.push_back(std::max(floor, quantile(sampled ? samples : values, (1 + level) / 2)));
      result.centre.push_back(std::max(floor, centre));
    }
    return result;
  }

  bool surprised = false;  ///< Whether the filter passed over the last sample of some state.
  bool cut_short = false;  ///< Whether it was stopped before it had all its members.

 private:
  /// What the samples say of the present, at some values of the parameters.
  struct Start {
    double loss = infinity;
    std::optional<StateFilter> filter{};
    // With no dynamics, these take its place.
    Eigen::MatrixXd responses{};
    std::vector<Innovations> innovations{};
  };

  struct Member {
    Eigen::MatrixXd values;  ///< For each time and state. NaN after a failure.
    double inflation = 1;    ///< Of the noise, whose size is itself an estimate.
    Outcome outcome = Outcome::finished;
    double failed_at = 0;
    double work = 0;
  };

  [[nodiscard]] NoiseKind kind_of(int s) const {
    const auto stated = problem_.statements.noise.find(problem_.columns[s]);
    return stated != problem_.statements.noise.end() ? stated->second.kind : NoiseKind::normal;
  }

  Start start_from(Hypothesis hypothesis, bool estimate) {
    Start start;
    if (!setting_.likelihood->likelihood.filtered) {
      start.innovations = Evaluator(*setting_.likelihood, *setting_.model)(hypothesis).innovations;
      start.loss = hypothesis.loss;
    }
    if (responses_) {
      start.responses = (*responses_)(CompiledModel::parameters(hypothesis, 0), problem_.workers);
      return start;
    }
    double loss = 0;
    const auto listen = [&](int o, int sample, double prediction, const Innovation& innovation) {
      constexpr double notable = 0.01;  // Of the samples' spread.
      loss += square(innovation.residual) + innovation.normaliser;
      if (estimate && !setting_.feeds_back && sample + 1 == count(plan_.layout.times[o]) &&
          std::abs(innovation.residual) > plan_.likelihood.gates[o])
        surprised =
            surprised || std::abs(plan_.layout.values[o][sample] - prediction) > notable * problem_.track_of(o).spread;
    };
    hypothesis.starts = plan_.layout.starts;
    if (start.filter.emplace(plan_, *setting_.model, 0).run(hypothesis, 0, listen, setting_.last()) &&
        !setting_.feeds_back)
      start.loss = loss;
    return start;
  }

  [[nodiscard]] Eigen::VectorXd normals(int seed) const {
    Random random(Random(seed).next() + 2);
    Eigen::VectorXd z(setting_.uncertainty->root.cols());
    for (double& value : z) value = random.normal();
    return z;
  }

  Start start_at(const Eigen::VectorXd& z) {
    Hypothesis moved = setting_.hypothesis;
    moved.unknowns = setting_.uncertainty->at(z);
    return start_from(std::move(moved), false);
  }

  /// How many times as much these samples say of the parameters as those that were fitted did, and at least once.
  double curvature_at(double least_loss) {
    const Eigen::VectorXd z = normals(0).normalized() / 4;
    const double ratio = (start_at(z).loss + start_at(-z).loss - 2 * least_loss) / (2 * z.squaredNorm());
    return ratio > 1 ? ratio : 1;
  }

  /// A draw from the normal approximation, at the squared distance d from the estimate, should raise -2 log likelihood
  /// by d times the curvature. One that raises it by clearly more is moved back along its line, to about that contour.
  Start drawn_start(int seed, double sign, double least_loss, double curvature) {
    constexpr int attempts = 5;
    Eigen::VectorXd z = sign * normals(seed);
    const double expected = z.squaredNorm();
    for (int attempt = 1;; ++attempt) {
      Start start = start_at(z);
      const double rise = (start.loss - least_loss) / curvature;
      if (attempt == attempts || !(rise > 2 * expected + undecided_score)) return start;
      z *= std::max(0.5, std::sqrt(expected / rise));
    }
  }

  /// The disturbance of one state in one member.
  struct Disturbance {
    double value = 0;
    double time = -infinity;
  };

  /// With the sign 0 it has no noise.
  [[nodiscard]] Member member(const Start& start, std::uint64_t seed, double sign) const {
    const int states = problem_.states();
    const std::vector<StateNoise>& noise = setting_.hypothesis.noise;
    Random random(Random(seed).next());
    Member own{Eigen::MatrixXd::Constant(count(times_), states, not_a_number)};
    const double samples = setting_.likelihood->layout.samples();
    if (const double freedom = std::max(samples - count(setting_.uncertainty->values), samples / 2);
        samples >= ForecastSetting::enough_samples)
      own.inflation = std::sqrt(freedom / (2 * random.gamma(freedom / 2)));
    const auto normal = [&] { return sign * own.inflation * random.normal(); };
    std::optional<StateFilter> filter = start.filter;
    if (filter && filter->outcome() == Outcome::finished) filter->draw(normal);

    std::vector<Disturbance> disturbances(states);
    for (int s = 0; s < states; ++s) {
      const int o = problem_.observation_of(s);
      if (noise[s].process.correlation_time == 0 || o < 0) continue;
      if (!start.innovations.empty() && !setting_.likelihood->layout.times[o].empty()) {
        disturbances[s] = {start.innovations[o].last_mean + std::sqrt(start.innovations[o].last_variance) * normal(),
                           setting_.likelihood->layout.times[o].back()};
      } else if (filter && filter->outcome() == Outcome::finished) {
        std::tie(disturbances[s].value, disturbances[s].time) = filter->disturbance(s);
      }
    }
    const auto disturbed = [&](int s, double time, double value) {
      if (noise[s].process.correlation_time == 0) return value;
      const Autoregression step(noise[s].process, std::max(0.0, time - std::exchange(disturbances[s].time, time)));
      const double now = disturbances[s].value =
          step.kept * disturbances[s].value + std::sqrt(step.variance) * normal();
      return shape_of(kind_of(s)) == NoiseShape::even ? value + now : value * std::exp(now);
    };
    for (int i = 0; i < start.responses.size(); ++i)
      own.values(i) = disturbed(i / count(times_), times_[i % count(times_)], start.responses(i));
    Random counts(Random(2 * seed + (sign > 0 ? 1 : 0)).next() + 1);
    if (filter) {
      filter->limit_work(work_limit_);
      go_on(*filter, normal, own, [&](int s, double time, double value) {
        value = disturbed(s, time, value);
        if (!setting_.feeds_back || sign == 0) return value;
        return SampleNoise(kind_of(s), noise[s], counts.normal(), counts).sample_of(value, setting_.trials(s, time));
      });
      own.work = filter->simulator().work() - start.filter.value().simulator().work();
    }
    return own;
  }

  /// Steps to the last time. `shown` turns a state's value into the member's.
  void go_on(StateFilter& filter, FunctionRef<double()> normal, Member& own,
             FunctionRef<double(int, double, double)> shown) const {
    const double slack = map_slack * step_;
    // Discrete states hold their values from one step to the next.
    Eigen::RowVectorXd held(problem_.states());
    for (int s = 0; s < count(held); ++s) held[s] = Reader(setting_.record().tracks[s])(setting_.last());
    for (int row = 0; filter.outcome() == Outcome::finished;) {
      const double time = filter.reached();
      for (; row < count(times_) && times_[row] < time + (discrete_ ? -slack : slack); ++row) {
        for (int s = 0; s < count(held); ++s)
          own.values(row, s) = discrete_ ? held[s] : shown(s, times_[row], filter.value(s, times_[row]));
      }
      for (int s = 0; s < count(held) && discrete_ && (!setting_.feeds_back || time > setting_.last() + slack); ++s) {
        const double before = std::exchange(held[s], shown(s, time, filter.value(s, time)));
        if (setting_.feeds_back) filter.overwrite(s, setting_.map_step > 0 ? held[s] : before, held[s]);
      }
      if (discrete_ ? time + step_ > times_.back() + slack : row == count(times_)) {
        for (; row < count(times_); ++row) own.values.row(row) = held;
        return;
      }
      filter.step_on(discrete_ ? time + step_ : std::min(time + step_, times_.back()), normal);
    }
    own.outcome = filter.outcome();
    own.failed_at = filter.simulator().failed_at();
  }

  const ForecastSetting& setting_;
  const Problem& problem_;
  const ShootingPlan& plan_;
  std::vector<double> times_;
  std::optional<Assembly>
      responses_;  ///< Of a system with no dynamics. With a long window it is far cheaper than steps.
  double step_ = 0;
  double work_limit_ = limits::simulation_work;  ///< Of a member.
  bool discrete_ = false;
  std::vector<bool> positive_;  ///< Whether each state has never been negative, and the model keeps it so.
  std::vector<Member> members_;
};

}  // namespace ddsindy::detail
