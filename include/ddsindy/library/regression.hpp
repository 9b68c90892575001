#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/library/regression_problem.hpp"
#include "ddsindy/library/sampling.hpp"
#include "ddsindy/library/targets.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/library/assembly.hpp"
#include "ddsindy/solvers/scaled_system.hpp"
#endif

namespace ddsindy::detail {

/// The library matrix of some terms, from the values of the unknowns.
using Design = std::function<Eigen::MatrixXd(const Eigen::VectorXd&)>;

struct RegressionSettings {
  int rows = unlimited;  ///< At most so many, spread evenly over the data.
  int points = 0;        ///< In each panel; 0 chooses.
  double negligible = 1e-13;
  bool weighted = false;     ///< Discount rows whose estimated derivative is poor, as at a kink.
  bool checked = false;      ///< Prepare the coarser library too.
  bool approximate = false;  ///< See SamplingSettings.
  int stretches = 1;         ///< Each run is cut into so many,
  int stretch = 0;           ///< and only this one has rows.
};

/// So few rows mean coarse samples, whose panels need more points, and make those cheap.
inline constexpr int few_rows = 300;

void check_library_size(int rows, int candidates);

/// Where one equation has rows, in each run. The rows hold for every term within the reach.
class RowPlans {
 public:
  RowPlans(const RegressionProblem& problem, int state, Reach reach, const std::vector<Record>& records);

  /// Whether `numbers` numbers can be fitted, with something left to judge them by.
  [[nodiscard]] bool has_rows_for(int numbers) const { return rows_ >= numbers + 2; }

  /// Explains why there are too few rows.
  void require_rows(int numbers) const;

  [[nodiscard]] const RegressionProblem& problem() const { return *problem_; }
  [[nodiscard]] int state() const { return state_; }
  [[nodiscard]] const Reach& reach() const { return reach_; }
  [[nodiscard]] const std::vector<Record>& records() const { return *records_; }
  [[nodiscard]] const std::vector<RowPlan>& plans() const { return plans_; }
  [[nodiscard]] int rows() const { return rows_; }
  [[nodiscard]] int lost_to_gaps() const { return lost_; }

 private:
  const RegressionProblem* problem_;
  int state_;
  Reach reach_;
  const std::vector<Record>* records_;
  std::vector<RowPlan> plans_;
  int rows_ = 0;
  int lost_ = 0;
};

/// The linear problem of one equation on some of its rows, with the runs stacked.
class Regression {
 public:
  /// It shares what it can with `sibling`: one of another equation, with the same settings and reach.
  Regression(const RowPlans& plans, const RegressionSettings& settings, const Regression* sibling = nullptr);

  [[nodiscard]] const Reach& reach() const { return reach_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] const Eigen::VectorXd& target(bool coarser = false) const {
    return coarser ? coarser_target_ : target_;
  }
  /// The times of one run's rows, from its record's origin.
  [[nodiscard]] const std::vector<double>& times(int run) const { return parts_[run].rows.centres; }

  /// `rule`, if there is one, replaces the problem's. The design must not outlive the regression.
  [[nodiscard]] Design design(const std::vector<Expr>& terms, bool coarser = false, const GlobalRule& rule = {}) const;

  /// Whether each row is one time, as it stands.
  [[nodiscard]] bool is_plain() const;
  /// Whether the two have the same library for the same terms.
  [[nodiscard]] bool shares_rows(const Regression& other) const;

  /// A few rows with the same mean squared residual as all of them, whatever the coefficients: the triangular factor
  /// of each block. The targets of `sharers`, which share these rows, are the last columns. NaN if a term is not
  /// finite.
  [[nodiscard]] Eigen::MatrixXd compressed(const std::vector<Expr>& terms, const Eigen::VectorXd& unknowns,
                                           const std::vector<const Regression*>& sharers) const;

 private:
  struct Part {
    Rows rows;
    int first = 0;
    std::shared_ptr<const Sampling> fine{};
    std::shared_ptr<const Sampling> coarser{};
  };

  /// One sample in `stride`. Where they would lie far apart they come in clusters, whose windows overlap.
  static std::vector<int> thinned(std::span<const int> samples, int stride, int cluster);

  /// No row may carry more than ten times the error that nine rows in ten stay below.
  void weigh_rows();

  /// Where the noise grows with the state, each row is weighed by one over its own.
  void weigh_noise(const RowPlans& plans);

  const RegressionProblem* problem_;
  Reach reach_;
  std::vector<Part> parts_;
  int size_ = 0;
  Eigen::VectorXd target_;
  Eigen::VectorXd coarser_target_;
  Eigen::VectorXd weights_;
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE void check_library_size(int rows, int candidates) {
  if (static_cast<double>(rows) * candidates <= limits::library_cells) return;
  throw Error(std::to_string(candidates) + " candidates on " + std::to_string(rows) + " rows are past the limit of " +
              number_text(limits::library_cells) + " entries: use fewer candidates, or the default solver");
}

DDSINDY_INLINE RowPlans::RowPlans(const RegressionProblem& problem, int state, Reach reach,
                                  const std::vector<Record>& records)
    : problem_(&problem), state_(state), reach_(std::move(reach)), records_(&records) {
  for (const Record& record : records) {
    plans_.emplace_back(record, state, problem.statements.equations[state].kind, reach_, problem.row_options.target,
                        problem.row_options.derivative);
    rows_ += count(plans_.back().samples());
    lost_ += plans_.back().lost_to_gaps();
  }
}

DDSINDY_INLINE void RowPlans::require_rows(int numbers) const {
  if (has_rows_for(numbers)) return;
  const Statement& equation = problem_->statements.equations[state_];
  const std::string opening = equation.place + ": only " + std::to_string(rows_) + " samples of '" + equation.state +
                              "' can be fitted, which is too few";
  const Record& record = records_->front();
  const Track& state = record.tracks[state_];
  for (int c = 0; c < count(record.tracks) && state.size() >= numbers + 2; ++c) {
    const Track& track = record.tracks[c];
    const double age = reach_.columns[c].oldest;
    if (age <= 0 || track.reaches(state.first() - age, track.first())) continue;
    throw Error(opening + ": the memory of '" + track.name + "' reaches " + number_text(age, 6) +
                " back, and the training data span " + number_text(state.last() - state.first(), 6) +
                ". Give its history, as in 'history " + name_text(track.name) + " = 1', or shorten the memory");
  }
  throw Error(opening + (lost_ > 0 ? ": the others lie too close to long gaps. Shorten the memory, or give more data"
                                   : ": give more samples at times that all columns cover, or raise train"));
}

DDSINDY_INLINE Regression::Regression(const RowPlans& plans, const RegressionSettings& settings,
                                      const Regression* sibling)
    : problem_(&plans.problem()), reach_(plans.reach()) {
  constexpr int clusters = 16;  // Enough to visit every regime of a long series.
  const int stride = std::max(1, (plans.rows() + settings.rows - 1) / settings.rows);
  SamplingSettings how{
      .negligible = settings.negligible, .rule = problem_->quadrature.rule, .approximate = settings.approximate};
  how.points = settings.points > 0 ? settings.points : (plans.rows() < few_rows ? 6 : 4);
  if (problem_->quadrature.points > 0) how.points = problem_->quadrature.points;
  for (int r = 0; r < count(plans.plans()); ++r) {
    const RowPlan& plan = plans.plans()[r];
    const auto cut = [&](long stretch) {
      return plan.samples().begin() + count(plan.samples()) * stretch / settings.stretches;
    };
    const std::vector<int> samples = thinned({cut(settings.stretch), cut(settings.stretch + 1)}, stride,
                                             reach_.window > 0 ? std::max(1, settings.rows / clusters) : 1);
    Part part{plan.rows(samples, settings.weighted || settings.checked), size_};
    size_ += count(samples);
    const Record& record = plans.records()[r];
    if (sibling != nullptr && r < count(sibling->parts_)) part.fine = sibling->parts_[r].fine;
    if (!part.fine || part.fine->record != &record || part.fine->settings.points != how.points ||
        part.fine->times != part.rows.times)
      part.fine = std::make_shared<const Sampling>(record, part.rows.times, reach_, how, problem_->workers);
    if (settings.checked) {
      SamplingSettings lower = how;
      lower.coarser = true;
      lower.points = std::max(1, how.points - 1);
      part.coarser = std::make_shared<const Sampling>(record, part.rows.times, reach_, lower, problem_->workers);
    }
    parts_.push_back(std::move(part));
  }
  target_.resize(size_);
  if (settings.weighted || settings.checked) coarser_target_.resize(size_);
  for (Part& part : parts_) {
    const Eigen::Index rows = part.rows.target.size();
    target_.segment(part.first, rows) = std::exchange(part.rows.target, {});
    if (coarser_target_.size() > 0) coarser_target_.segment(part.first, rows) = std::exchange(part.rows.coarser, {});
  }
  if (settings.weighted) weigh_rows();
  if (settings.weighted) weigh_noise(plans);
}

DDSINDY_INLINE Design Regression::design(const std::vector<Expr>& terms, bool coarser, const GlobalRule& rule) const {
  check_library_size(size_, count(terms));
  const auto program = std::make_shared<const Program>(terms, problem_->columns);
  auto assemblies = std::make_shared<std::vector<Assembly>>();
  for (const Part& part : parts_) {
    std::shared_ptr<const Sampling> sampling = coarser ? part.coarser : part.fine;
    if (rule) {
      SamplingSettings how = sampling->settings;
      how.rule = rule;
      sampling = std::make_shared<const Sampling>(*sampling->record, sampling->times, reach_, how, problem_->workers);
    }
    assemblies->emplace_back(program, sampling);
  }
  return [this, assemblies, columns = count(terms)](const Eigen::VectorXd& unknowns) {
    Eigen::MatrixXd library(parts_.size() == 1 ? 0 : size_, columns);
    for (int r = 0; r < count(parts_); ++r) {
      Eigen::MatrixXd block = parts_[r].rows.reduce((*assemblies)[r](unknowns, problem_->workers));
      if (parts_.size() == 1) {
        library = std::move(block);
      } else {
        library.middleRows(parts_[r].first, block.rows()) = block;
      }
    }
    if (weights_.size() > 0) library.array().colwise() *= weights_.array();
    return library;
  };
}

DDSINDY_INLINE bool Regression::is_plain() const {
  return weights_.size() == 0 &&
         std::all_of(parts_.begin(), parts_.end(), [](const Part& part) { return part.rows.bands.empty(); });
}

DDSINDY_INLINE bool Regression::shares_rows(const Regression& other) const {
  return is_plain() && other.is_plain() &&
         std::equal(parts_.begin(), parts_.end(), other.parts_.begin(), other.parts_.end(),
                    [](const Part& a, const Part& b) { return a.fine == b.fine; });
}

DDSINDY_INLINE Eigen::MatrixXd Regression::compressed(const std::vector<Expr>& terms, const Eigen::VectorXd& unknowns,
                                                      const std::vector<const Regression*>& sharers) const {
  const auto program = std::make_shared<const Program>(terms, problem_->columns);
  const int columns = count(terms) + count(sharers);
  std::vector<ScaledSystem> factors;
  for (const Part& part : parts_) {
    const int before = count(factors);
    factors.resize(before + part.fine->blocks.size());
    Assembly(program, part.fine).for_each_block(unknowns, problem_->workers, [&](int b, Eigen::MatrixXd rows) {
      if (!all_finite(rows)) return;
      const auto target = [&](int k) {
        return sharers[k]->target_.segment(part.first + part.fine->blocks[b].first, rows.rows());
      };
      rows.conservativeResize(Eigen::NoChange, columns - 1);
      for (int k = 0; k + 1 < count(sharers); ++k) rows.col(count(terms) + k) = target(k);
      factors[before + b] = scaled_system(rows, target(count(sharers) - 1));
    });
  }
  Eigen::Index rows = 0;
  for (const ScaledSystem& factor : factors) {
    if (factor.scales.size() == 0) return Eigen::MatrixXd::Constant(1, columns, not_a_number);
    rows += factor.columns.rows();
  }
  Eigen::MatrixXd stack(rows, columns);
  const double shrink = std::sqrt(static_cast<double>(rows) / size_);
  for (const ScaledSystem& factor : factors) {
    rows -= factor.columns.rows();
    stack.middleRows(rows, factor.columns.rows()) = factor.columns * (shrink * factor.scales).asDiagonal();
  }
  return stack;
}

DDSINDY_INLINE std::vector<int> Regression::thinned(std::span<const int> samples, int stride, int cluster) {
  constexpr int widest_spacing = 12;  // Within a cluster. Closer samples would repeat each other.
  std::vector<int> kept;
  kept.reserve(samples.size() / stride + 1);
  for (int k = 0; static_cast<long>(k) * stride < count(samples); ++k)
    kept.push_back(samples[k / cluster * cluster * stride + k % cluster * std::min(stride, widest_spacing)]);
  return kept;
}

DDSINDY_INLINE void Regression::weigh_rows() {
  std::vector<double> errors(size_);
  for (int i = 0; i < size_; ++i) errors[i] = std::abs(target_[i] - coarser_target_[i]);
  const double most = std::max(10 * quantile(errors, 0.9), 1e-9 * target_.norm() / std::sqrt(size_));
  if (!(most > 0)) return;
  weights_.resize(size_);
  for (int i = 0; i < size_; ++i) {
    // The estimate passes through 0 here and there, so the neighbours count too.
    weights_[i] = most / std::max({most, errors[i], errors[std::max(0, i - 1)], errors[std::min(size_ - 1, i + 1)]});
    target_[i] *= weights_[i];
    coarser_target_[i] *= weights_[i];
  }
}

DDSINDY_INLINE void Regression::weigh_noise(const RowPlans& plans) {
  if (plans.records()[0].tracks[plans.state()].shape == NoiseShape::even) return;
  Eigen::ArrayXd weights(size_);
  for (int r = 0; r < count(parts_); ++r) {
    Reader read(plans.records()[r].tracks[plans.state()]);
    for (int i = 0; i < count(times(r)); ++i)
      weights[parts_[r].first + i] = problem_->noise_slope(plans.state(), read(times(r)[i]));
  }
  weights /= weights.mean();
  if (weights_.size() == 0) weights_.setOnes(size_);
  for (Eigen::VectorXd* weighed : {&weights_, &target_, &coarser_target_}) weighed->array() *= weights;
}

#endif

}  // namespace ddsindy::detail
