#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include <Eigen/Cholesky>
#include <Eigen/Core>

#include "ddsindy/forecast/noise_estimation.hpp"

namespace ddsindy::detail {

/// Many futures, each with its own numbers, past and kicks. They come in pairs with opposite chance.
class Ensemble {
 public:
  /// `times` are those of the output, from 0.
  Ensemble(const ForecastSetting& setting, const Slots& slots, const Responses* responses, const Assimilation& known,
           std::vector<double> times)
      : setting_(setting), slots_(slots), responses_(responses), known_(known), times_(std::move(times)) {
    const Eigen::LDLT<Eigen::MatrixXd> factors(known.covariance);
    root_ = factors.transpositionsP().transpose() * Eigen::MatrixXd(factors.matrixL());
    root_ *= factors.vectorD().cwiseMax(0).cwiseSqrt().asDiagonal();
    if (!root_.allFinite()) root_ = known.covariance.diagonal().cwiseMax(0).cwiseSqrt().asDiagonal();
    const auto drifts = [](const StateNoise& noise) { return noise.drift > 0; };
    stepwise_ = setting.discrete() || std::any_of(known.noise.begin(), known.noise.end(), drifts);
    int estimated = 0;
    int samples = 0;
    for (int s = 0; s < setting.size(); ++s) {
      const int own = filtered_samples(setting, s);
      if (!setting.states[s].scatter || own >= NoiseEstimation::enough_samples) estimated += own;
      samples += own;
    }
    if (estimated > 0) {
      freedom_ = std::max(samples - static_cast<double>(setting.doubt.root.cols()), samples / 2.0);
      samples_ = samples;
    }
  }

  /// The times at which a member is kicked.
  static std::vector<double> future_nodes(const ForecastSetting& setting) {
    const double steps = setting.horizon / setting.unit;
    std::vector<double> nodes(
        static_cast<int>(setting.map ? std::floor(steps + map_slack) : std::ceil(steps - map_slack)));
    for (int k = 0; k < count(nodes); ++k) nodes[k] = (k + 1) * setting.unit;
    if (!setting.map && nodes.empty() && steps > 0) nodes.push_back(0);
    if (!setting.map && !nodes.empty()) nodes.back() = setting.horizon;
    return nodes;
  }

  /// Simulates the members, and returns why the estimate itself fails, and when. It is the first.
  std::pair<Outcome, double> run(double level, Workers& workers) {
    constexpr int tasks = 8;
    constexpr double work = 40'000;  // Members times steps: about a second.
    constexpr double fewest = 200;
    constexpr double most = 1'000;
    constexpr double in_tails = 10;
    const double steps = stepwise_ ? setting_.horizon / setting_.unit : 0;
    const int pairs =
        static_cast<int>(std::max(std::clamp(work / (1 + steps), fewest, most), in_tails / (1 - level)) / 2);
    positive_.assign(setting_.size(), 0);
    Stepper stepper(setting_, responses_);
    Member centre = member(stepper, 0, 0);
    if (centre.outcome != Outcome::finished) return {centre.outcome, stepper.failed_at()};
    for (int s = 0; s < setting_.size(); ++s) {
      const bool stays = centre.values.col(s).minCoeff() >= -1e-6 * known_.sizes[s];
      positive_[s] = known_.negative[s] == 0 && (stays || shape_of(known_.noise[s].kind) != NoiseShape::even) ? 1 : 0;
    }
    members_.resize(2 * static_cast<std::size_t>(pairs));
    workers.for_each(tasks, [&](int task) {
      Stepper own(setting_, responses_);
      for (int m = task; m < count(members_); m += tasks) members_[m] = member(own, 1 + m / 2, m % 2 == 0 ? 1 : -1);
    });
    return {Outcome::finished, 0};
  }

  /// The share of the members that could not be simulated to the end.
  [[nodiscard]] double lost() const {
    const auto failed = [](const Member& one) { return one.outcome != Outcome::finished; };
    return static_cast<double>(std::count_if(members_.begin(), members_.end(), failed)) / count(members_);
  }

  /// Each member gives several samples, with the same chance at every time, so that the interval's ends are smooth.
  [[nodiscard]] StateForecast summary(int s, double level) const {
    constexpr int repeats = 8;
    constexpr double trimmed = 0.025;  // From each end for the centre, which a few runaways must not move.
    const bool sampled = (setting_.states[s].measured || setting_.states[s].scatter) && !setting_.by_chance;
    Random random(s);
    std::vector<SampleChance> chances;
    for (int m = 0; m < count(members_) && sampled; ++m) {
      for (int k = 0; k < repeats / 2; ++k) {
        const double normal = random.normal() * (is_count(known_.noise[s].kind) ? 1 : members_[m].inflation);
        for (const double sign : {1, -1}) chances.emplace_back(known_.noise[s], sign * normal, random);
      }
    }
    StateForecast result{setting_.bound.columns[s]};
    for (int i = 0; i < count(times_); ++i) {
      std::vector<double> values;
      std::vector<double> samples;
      for (int m = 0; m < count(members_); ++m) {
        const double value = members_[m].values(i, s);
        if (!std::isfinite(value)) continue;
        values.push_back(value);
        for (int k = 0; k < repeats && sampled; ++k) samples.push_back(chances[m * repeats + k].sample_of(value));
      }
      std::sort(values.begin(), values.end());
      const int cut = static_cast<int>(trimmed * count(values));
      const double centre = std::accumulate(values.begin() + cut, values.end() - cut, 0.0) / (count(values) - 2 * cut);
      const double floor = positive_[s] != 0 ? 0 : -infinity;
      result.lower.push_back(std::max(floor, quantile(sampled ? samples : values, (1 - level) / 2)));
      result.upper.push_back(std::max(floor, quantile(sampled ? samples : values, (1 + level) / 2)));
      result.centre.push_back(std::max(floor, centre));
    }
    return result;
  }

 private:
  struct Member {
    Eigen::MatrixXd values;  ///< For each time and state. NaN after a failure.
    double inflation = 1;    ///< Of the noise, whose size is itself an estimate.
    Outcome outcome = Outcome::finished;
  };

  /// The chance of one member. With the sign 0 there is none.
  struct Chance {
    Random random;
    double sign = 0;

    Eigen::VectorXd normals(Eigen::Index size) {
      Eigen::VectorXd all(size);
      for (double& value : all) value = sign * random.normal();
      return all;
    }
  };

  Member member(Stepper& stepper, std::uint64_t seed, double sign) const {
    Chance chance{Random(Random(seed).next()), sign};
    Member own{Eigen::MatrixXd::Constant(count(times_), setting_.size(), not_a_number)};
    if (freedom_ > 0) own.inflation = std::sqrt(samples_ / (2 * chance.random.gamma(freedom_ / 2)));
    Eigen::VectorXd kicks(setting_.size());
    Course course = drawn_course(chance, own.inflation, kicks);
    Random counts(Random(2 * seed + (sign > 0 ? 1 : 0)).next() + 1);
    int row = 0;
    const auto hold = [&](double before) {
      for (; row < count(times_) && times_[row] < before; ++row)
        own.values.row(row) = Eigen::RowVectorXd::Map(course.present.data(), setting_.size());
    };
    const double slack = map_slack * setting_.unit;
    for (const double to :
         stepwise_ || setting_.horizon == 0 ? future_nodes(setting_) : std::vector{setting_.horizon}) {
      const double from = course.nodes.back();
      hold(setting_.map ? to - slack : std::nextafter(from, infinity));
      own.outcome = stepper.advance(course, to);
      if (own.outcome != Outcome::finished) return own;
      const int first = row;
      for (; row < count(times_) && times_[row] < to - slack; ++row) own.values.row(row) = stepper.all_at(times_[row]);
      stepper.extend(course, to);
      const Eigen::VectorXd news = own.inflation * chance.normals(setting_.size());
      for (int s = 0; s < setting_.size(); ++s) {
        const double change = kicked(s, (to - from) / setting_.unit, course.present[s], news[s], kicks[s]);
        for (int i = first; i < row; ++i)
          own.values(i, s) +=
              change * (setting_.system.differential(s) ? std::sqrt((times_[i] - from) / (to - from)) : 1);
        course.correct(course.last(), s, change);
        if (!setting_.by_chance || sign == 0) continue;
        const SampleChance cases(known_.noise[s], counts.normal(), counts);
        for (int i = first; i < row; ++i) own.values(i, s) = cases.sample_of(own.values(i, s));
        course.correct(course.last(), s, cases.sample_of(course.present[s]) - course.present[s]);
      }
    }
    hold(infinity);
    return own;
  }

  Course drawn_course(Chance& chance, double inflation, Eigen::VectorXd& kicks) const {
    const Doubt& doubt = setting_.doubt;
    Course course = known_.course;
    course.numbers = doubt.bounds.clamp(doubt.values + doubt.root * chance.normals(doubt.root.cols()));
    const Eigen::VectorXd deviations = known_.means.col(0) +
                                       known_.means.rightCols(count(doubt.values)) * (course.numbers - doubt.values) +
                                       inflation * root_ * chance.normals(root_.cols());
    for (int s = 0; s < setting_.size(); ++s) {
      kicks[s] = deviations[slots_.kick(s)];
      for (int node = slots_.first(course.last(), s); node <= course.last() && !setting_.by_chance; ++node)
        course.correct(node, s, allowed(s, deviations[slots_.of(node, s)], known_.values[slots_.of(node, s)]));
    }
    return course;
  }

  [[nodiscard]] double allowed(int s, double change, double value) const {
    const bool proportional = known_.keeps_sign(setting_.system, s) || known_.noise[s].power == 1;
    return proportional || positive_[s] != 0 ? within_range(change, value, proportional) : change;
  }

  /// The change of a state after a step. It also moves the state's `kick` on.
  [[nodiscard]] double kicked(int s, double steps, double value, double news, double& kick) const {
    const StateNoise& noise = known_.noise[s];
    const double kept = noise.persistence(steps);
    kick = kept * kick + std::sqrt((1 - kept * kept) * noise.kick_variance()) * news;
    return allowed(s, kick * noise.kick_size(setting_.system.differential(s), steps, value, known_.sizes[s]), value);
  }

  const ForecastSetting& setting_;
  const Slots& slots_;
  const Responses* responses_;
  const Assimilation& known_;
  std::vector<double> times_;
  Eigen::MatrixXd root_;  ///< Of the covariance of the past.
  bool stepwise_ = false;
  double freedom_ = 0;  ///< With which the noise was estimated; 0 if it was not.
  double samples_ = 0;
  std::vector<char> positive_;  ///< Whether each state has never been negative, and the model keeps it so.
  std::vector<Member> members_;
};

}  // namespace ddsindy::detail
