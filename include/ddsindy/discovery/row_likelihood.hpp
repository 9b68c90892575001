#pragma once

// The regression that ranks equations during the search.
//
// Noise ε on the samples leaves the residual r = Φ (D x - f(x)) ≈ A ε, where A is the derivative of r by the samples.
// With process noise too, r has the covariance C = A Aᵀ + q Φ Φᵀ, up to a scale, and the samples have
//
//     -2 log L = rows · log(rᵀ C⁻¹ r) + log det C - log det A Aᵀ
//
// to first order in ε. At q = 0 that is the distance from the samples to the nearest solution (Sampson, 1982; for
// differential equations Bortz, Messenger and Dukic, 2023). It needs no simulation, and a difference quotient, whose A
// is nearly 0, gains nothing by it.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

#include "ddsindy/discovery/term_values.hpp"
#include "ddsindy/optimize/span.hpp"

namespace ddsindy::detail {

/// One right-hand side in the search.
struct Draft {
  Terms terms{};
  Eigen::VectorXd coefficients{};
  double loss = infinity;    ///< -2 log L for each row, up to a constant.
  double floor = -infinity;  ///< The loss that the grid's own error would give.
  double price = 0;

  bool edited = false;
  int scorings = 1;         ///< How often the search came to it.
  std::vector<int> ages{};  ///< The order of magnitude of each memory's mean age.
  int edit = 0;             ///< The kind of edit that made it.
};

/// What the rows of clean samples are worth, whose residuals are smooth.
inline constexpr double smooth_samples = 50;
/// A higher loss is more than the noise on the samples, whose own variance is known to about a half.
inline constexpr double above_noise = 0.4;

/// The rows of one state's regression, weighted by C^(-1/2).
class RowLikelihood {
 public:
  /// An equation, to first order in the noise.
  struct Linearised {
    BandRows jacobian;                     ///< -A, by the noise of each state in its own unit.
    Eigen::VectorXd smooth;                ///< r on the smooth curves.
    Eigen::VectorXd rough;                 ///< r on the samples.
    int state = 0;                         ///< Whose equation it is.
    double process = 0;                    ///< q.
    double excess = 1;                     ///< Of its residual's variance over C.
    std::vector<Eigen::VectorXd> moves{};  ///< The derivatives of r by the equation's numbers.
  };

  /// Until `weigh_by`, A is that of a state which relaxes in the time in which its rate changes.
  RowLikelihood(const Grammar& grammar, const SampleGrid& grid, int state)
      : values(grammar, grid), curves(grid.smooth), grammar_(grammar), grid_(grid), state_(state) {
    if (!grammar.map) {
      const SparseRows rates = grid.sides[state] * std::pow(grid.change, grid.derivatives(state));
      factor_ = BandCholesky(grid.overlaps + Eigen::MatrixXd(rates * rates.transpose()));
      for (int s = 0; s < states(); ++s) {
        const double share = grammar.scales[grid.source(state)].spread / grammar.scales[s].spread;
        if (grammar.scales[s].spread > 0)
          usual_noise_ =
              std::max(usual_noise_, (grid.sides[state] * (share * grid.deviations[s]).asDiagonal()).squaredNorm() /
                                         rates.squaredNorm());
      }
      reference_ =
          (grid.sides[state] * grid.deviations[grid.source(state)].asDiagonal()).squaredNorm() / grid.overlaps.trace();
    }
    target = factor_.solve(side(curves.columns, true) + side(grid.residuals));
    probed_ = grid.moved(grid.probe, curves);
    first_factor_ = factor_;
    const Eigen::VectorXd own = side(curves.columns);
    side_size_ = (own.array() - own.mean()).square().sum() + 1e-300;
    condition_on({});
  }

  /// Takes the equations of other states as given, with their numbers free. The loss is then that of the whole system,
  /// less a constant. Noise that those equations account for can no longer excuse a misfit of this one.
  void condition_on(const std::vector<Linearised>& others) {
    const auto given = std::make_shared<Given>(Given{grid_.smooth, grid_.residuals, grid_.probe});
    given_ = given;
    const int size = count(others);
    if (size == 0) return;
    // The equations' rows alternate, so that their joint covariance is banded too.
    const auto own_rows = [&](int k) { return Eigen::seqN(k, grid_.rows(), size); };
    for (int row = 0; row < size * grid_.rows(); ++row)
      given->jacobian.rows.push_back(others[row % size].jacobian.rows[row / size]);
    Eigen::MatrixXd covariance = given->jacobian.times_transposed(given->jacobian);
    Eigen::MatrixX2d residuals(covariance.rows(), 2);
    for (int k = 0; k < size; ++k) {
      covariance(own_rows(k), own_rows(k)) += others[k].process * grid_.process[others[k].state];
      covariance(own_rows(k), own_rows(k)) *= others[k].excess;
      residuals(own_rows(k), 0) = others[k].smooth;
      residuals(own_rows(k), 1) = others[k].rough - others[k].smooth;
    }
    given->factor = BandCholesky(std::move(covariance));
    if (!given->factor.exists()) return condition_on({});
    for (int k = 0; k < size; ++k) {
      for (const Eigen::VectorXd& move : others[k].moves) {
        Eigen::VectorXd all = Eigen::VectorXd::Zero(residuals.rows());
        all(own_rows(k)) = move;
        given->moves.add(given->factor.solve(all));
      }
    }
    given->curves = grid_.moved(in_units(explained(residuals.col(0))), grid_.smooth);
    BandRows::Blocks probe = grid_.probe;
    for (int s = 0; s < states(); ++s)
      probe[s] = (grid_.deviations[s].array() > 0).select(probe[s].cwiseQuotient(grid_.deviations[s]), 0);
    probe = in_units(explained(given->jacobian.times(probe)));
    const BandRows::Blocks rest = in_units(explained(residuals.col(1)));
    for (int s = 0; s < states(); ++s) {
      given->residuals[s] += rest[s];
      given->probe[s] -= probe[s];
    }
  }

  /// Of the term, in the weighted rows. The reference holds until `forget` or `weigh_by`.
  const Eigen::VectorXd& column(const Tree& term) {
    const auto [at, fresh] = columns_.try_emplace(hash_of(term, true));
    if (fresh) at->second = rows_of(values(term, curves));
    return at->second;
  }
  [[nodiscard]] Eigen::VectorXd rows_of(const Eigen::VectorXd& at_points) const {
    return factor_.solve(grid_.tested(at_points));
  }
  /// Of the target, after least squares on these columns.
  [[nodiscard]] Eigen::VectorXd residuals_of(const Span& columns) const {
    Eigen::VectorXd left = target;
    columns.remove_from(left);
    return left;
  }
  /// The target under the weights of another.
  [[nodiscard]] Eigen::VectorXd target_for(const RowLikelihood& other) const {
    return other.factor_.solve(factor_.times(target));
  }

  /// Bounds the memory.
  void forget() {
    constexpr std::size_t kept = 3000;  // Some 20 MB.
    values.forget(kept);
    if (columns_.size() > kept) columns_.clear();
  }

  /// The further loss of an equation that is a difference quotient. Either its terms cancel its left-hand side on any
  /// smooth curve, such as the grid's probe, or its memories and forms cancel each other on the samples.
  double cancellation(const Draft& draft) {
    constexpr double usual = 0.15;  // |A v|² over that of its largest part. True equations showed 0.4 and more.
    constexpr double largest_memory = 200;  // A memory's sum of squares over that of the left-hand side.
    const auto moved_by = [&](const Tree& term) -> const Eigen::VectorXd& {
      const auto [at, fresh] = columns_.try_emplace(~hash_of(term, true));
      if (fresh) at->second = first_factor_.solve(grid_.tested(values(term, probed_) - values(term, curves)));
      return at->second;
    };
    if (grammar_.map) return 0;
    Eigen::VectorXd response = first_factor_.solve(side(given_->probe));
    double largest = response.squaredNorm();
    double excess = 1;
    for (int j = 0; j < count(draft.terms); ++j) {
      const Eigen::VectorXd change = draft.coefficients[j] * moved_by(draft.terms[j]);
      response -= change;
      const Terms factors = draft.terms[j].factors();
      if (std::all_of(factors.begin(), factors.end(), [](const Tree& factor) { return factor.part == nullptr; }))
        continue;
      if (std::all_of(factors.begin(), factors.end(),
                      [](const Tree& factor) { return has(factor, Part::Kind::kernel); }))
        largest = std::max(largest, change.squaredNorm());
      const Eigen::ArrayXd own = draft.coefficients[j] * values(draft.terms[j], curves);
      excess = std::max(excess, grid_.tested(own - own.mean()).squaredNorm() / (largest_memory * side_size_));
    }
    // Losses span a few units under noise, and dozens without.
    return (grid_.noisy ? 1 : 10) * std::log(std::max(excess, usual * largest / (response.squaredNorm() + 1e-300)));
  }

  /// Gives the draft its loss at the likeliest q. That of clean samples is relative to their spread. The rows take its
  /// C, and under noise the curves move to its nearest solution.
  Linearised weigh_by(Draft& draft) {
    constexpr std::array<double, 6> shares{1e-7, 0.003, 0.05, 1, 30, 1e3};  // q over `reference_`.
    draft.loss = infinity;
    Linearised at = linearised(draft);
    if (grid_.noisy && !is_nearly_linear(draft)) return at;
    Eigen::MatrixXd noise = at.jacobian.times_transposed(at.jacobian);
    const auto factor_at = [&](double share) {
      return BandCholesky(noise + share * reference_ * grid_.process[state_]);
    };
    if (is_conditioned()) subtract_explained(at.jacobian, noise);
    double least = 0;
    double squares = 0;
    for (const double share : shares) {
      BandCholesky factor = factor_at(share);
      if (!factor.exists()) break;
      if (share == shares[0]) least = factor.log_determinant();
      const double own = factor.solve(at.rough).squaredNorm() + 1e-300;
      const double loss = std::log(own) + factor.log_determinant() - least;
      if (!(loss < draft.loss)) break;
      std::tie(draft.loss, squares, at.process) = std::tuple(loss, own, (grid_.noisy ? share : shares[0]) * reference_);
      factor_ = std::move(factor);
    }
    if (draft.loss == infinity) return at;
    draft.loss -= std::log(grid_.rows() / (grid_.noisy ? 1 : square(SampleGrid::least_noise)));
    curves = given_->curves;
    if (grid_.noisy) {
      // The curves move no further than the noise can have moved them.
      at.excess = std::max(1.0, squares / grid_.rows());
      move_curves(draft, at, std::min(1.0, 2 * grid_.rows() / squares));
    } else {
      const Eigen::VectorXd error =
          (grid_.sides[state_] - grid_.coarser_sides[state_]) * curves.columns[grid_.source(state_)] -
          right_side(draft, curves) + right_side(draft, {curves.columns, ~curves.id, true});
      draft.floor = draft.loss + std::log(factor_.solve(error).squaredNorm() / squares + 1e-300);
    }
    const double steep = steepness_loss(draft.loss, least - first_factor_.log_determinant() - std::log(usual_noise_));
    draft.loss += steep;
    draft.floor += steep;
    probed_ = grid_.moved(given_->probe, curves);
    columns_.clear();
    target = factor_.solve(at.rough + right_side(draft, curves));
    return at;
  }

  TermValues values;
  Curves curves;
  Eigen::VectorXd target;

 protected:
  const Grammar& grammar_;
  const SampleGrid& grid_;

 private:
  /// The samples, less the noise that other equations account for. With B their A, L the factor of their C, and P the
  /// projection off their `moves`, what is left has the covariance 1 - Bᵀ L⁻ᵀ P L⁻¹ B.
  struct Given {
    Curves curves;
    std::vector<Eigen::VectorXd> residuals;
    std::vector<Eigen::VectorXd> probe;  ///< The grid's, changed so that it keeps to the other equations.
    BandRows jacobian{0, 0};
    BandCholesky factor{};
    Span moves{};
  };

  [[nodiscard]] bool is_conditioned() const { return !given_->jacobian.rows.empty(); }
  [[nodiscard]] int states() const { return grammar_.problem.states(); }
  /// A steep term would pass any residual off as magnified noise, so a large A excuses only so much, and next to
  /// nothing unless it brings the equation down to the noise. `gain` is log det A Aᵀ for each row, beyond that of a
  /// state which only relaxes.
  [[nodiscard]] double steepness_loss(double loss, double gain) const {
    constexpr double least_gain = 0.3;  // Most true equations stay below it.
    // A stiff equation showed 4.6. In a noisy system, those that restate another show as much.
    const double most_gain = std::log(grid_.noisy && states() > 1 ? 3 : 8);
    return std::max(
        0.0, gain - std::lerp(most_gain, least_gain, grid_.noisy ? std::clamp(loss / above_noise, 0.0, 1.0) : 0));
  }

  [[nodiscard]] Eigen::VectorXd side(const std::vector<Eigen::VectorXd>& columns, bool levels = false) const {
    Eigen::VectorXd own = columns[grid_.source(state_)];
    if (grid_.derivatives(state_) == 0 && levels) own.array() += grammar_.scales[state_].datum;
    return grid_.sides[state_] * own;
  }
  Eigen::VectorXd right_side(const Draft& draft, const Curves& on) {
    Eigen::VectorXd sum = Eigen::VectorXd::Zero(count(grid_.points));
    for (int j = 0; j < count(draft.terms); ++j) sum += draft.coefficients[j] * values(draft.terms[j], on);
    return grid_.tested(sum);
  }

  /// From standard deviations.
  [[nodiscard]] BandRows::Blocks in_units(BandRows::Blocks noise) const {
    for (int s = 0; s < states(); ++s) noise[s].array() *= grid_.deviations[s].array();
    return noise;
  }

  /// The least noise that gives the other equations these residuals.
  [[nodiscard]] BandRows::Blocks explained(Eigen::VectorXd residuals) const {
    BandRows::Blocks noise(states(), Eigen::VectorXd::Zero(grid_.size()));
    given_->moves.remove_from(residuals = given_->factor.solve(residuals));
    given_->jacobian.add_transposed(given_->factor.solve_transposed(residuals), noise);
    return noise;
  }

  void subtract_explained(const BandRows& jacobian, Eigen::MatrixXd& covariance) const {
    const Eigen::MatrixXd shared = given_->factor.solve_rows(jacobian.times_transposed(given_->jacobian));
    Eigen::MatrixXd along = Eigen::MatrixXd::Zero(shared.rows(), count(given_->moves.basis));
    for (int k = 0; k < along.cols(); ++k) add_product(&along(0, k), shared, given_->moves.basis[k]);
    for (Eigen::Index j = 0; j < shared.rows(); ++j) {
      add_product(&covariance(j, j), shared.bottomRows(shared.rows() - j), shared.row(j).transpose(), -1);
      add_product(&covariance(j, j), along.bottomRows(shared.rows() - j), along.row(j).transpose());
    }
  }

  /// By this share of the way to the draft's nearest solution.
  void move_curves(const Draft& draft, const Linearised& at, double share) {
    BandRows::Blocks shift(states(), Eigen::VectorXd::Zero(grid_.size()));
    at.jacobian.add_transposed(share * factor_.solve_transposed(factor_.solve(at.smooth)), shift);
    const BandRows::Blocks against = explained(given_->jacobian.times(shift));
    for (int s = 0; s < states(); ++s) shift[s] -= against[s];
    Curves nearest = grid_.moved(in_units(shift), curves);
    if (right_side(draft, nearest).allFinite()) curves = std::move(nearest);
  }

  Linearised linearised(const Draft& draft) {
    Linearised at{
        {grid_.rows(), states()}, side(given_->curves.columns, true) - right_side(draft, given_->curves), {}, state_};
    for (int j = 0; j < count(draft.terms); ++j)
      values.add_jacobian(draft.terms[j], given_->curves,
                          Eigen::ArrayXd::Constant(count(grid_.points), draft.coefficients[j]), at.jacobian);
    const auto add_row = [](const SparseRows& matrix, int row, double factor, BandRows::Band& band) {
      SparseRows::InnerIterator entry(matrix, row);
      if (entry) band.segment(entry.index(), SparseRows::ReverseInnerIterator(matrix, row).index() - entry.index() + 1);
      for (; entry; ++entry) band.values[entry.index() - band.first] += factor * entry.value();
    };
    for (int row = 0; row < grid_.rows(); ++row) {
      std::vector<BandRows::Band>& bands = at.jacobian.rows[row];
      add_row(grid_.sides[state_], row, -1, bands[grid_.source(state_)]);
      for (int s = 0; s < states(); ++s) {
        for (int i = 0; i < bands[s].values.size() && grid_.source(s) != s; ++i)
          add_row(grid_.slopes, bands[s].first + i, bands[s].values[i], bands[grid_.source(s)]);
      }
    }
    at.rough = at.smooth - at.jacobian.times(given_->residuals);
    for (std::vector<BandRows::Band>& bands : at.jacobian.rows) {
      for (int s = 0; s < states(); ++s)
        bands[s].values.array() *= grid_.deviations[s].segment(bands[s].first, bands[s].values.size()).array();
    }
    return at;
  }

  /// Whether the derivative of each form holds over the error of the smooth curves. That of a fast wave does not: it
  /// would pass any residual off as noise.
  bool is_nearly_linear(const Draft& draft) {
    constexpr double least_share = 0.4;  // Of the change that the derivative predicts.
    return std::none_of(draft.terms.begin(), draft.terms.end(), [&](const Tree& term) {
      const auto change = [&](int k) {
        return (values(term, grid_.perturbed.at(k)) - values(term, grid_.smooth)).norm();
      };
      return has(term, Part::Kind::form) && SampleGrid::slight * change(1) < least_share * change(0);
    });
  }

  int state_;
  std::shared_ptr<const Given> given_;
  double reference_ = 0;       ///< The q at which process noise is as large as the noise on the left-hand side.
  BandCholesky factor_;        ///< Of C. The identity if the rows are single times.
  BandCholesky first_factor_;  ///< Before any equation weighted the rows.
  Curves probed_;
  double usual_noise_ = 1e-300;  ///< The factor on the first C, if the state were as noisy as any other.
  double side_size_ = 0;         ///< The left-hand side's sum of squares about its mean.
  std::unordered_map<std::uint64_t, Eigen::VectorXd> columns_;
};

}  // namespace ddsindy::detail
