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

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

#include "ddsindy/discovery/term_values.hpp"
#include "ddsindy/optimize/least_squares.hpp"
#include "ddsindy/optimize/matrix_algebra.hpp"

namespace ddsindy::detail {

/// One right-hand side in the search.
struct Draft {
  Terms terms{};
  Eigen::VectorXd coefficients{};
  double loss = infinity;    ///< -2 log L for each row, up to a constant.
  double floor = -infinity;  ///< The loss that the grid's own error would give.
  double price = 0;
  bool edited = false;
  std::vector<int> ages{};  ///< The order of magnitude of each memory's mean age.
  int edit = 0;             ///< The kind of edit that made it.
};

/// What the rows of clean samples are worth, whose residuals are smooth.
inline constexpr double smooth_samples = 50;

/// An orthonormal basis that grows by one column at a time, by the method of Gram and Schmidt.
struct Span {
  /// Takes the span out of the column, and returns its coordinates there.
  Eigen::VectorXd remove_from(Eigen::VectorXd& column) const {
    Eigen::VectorXd coordinates = Eigen::VectorXd::Zero(count(basis) + 1);
    for (int k = 0; k < count(basis); ++k) {
      coordinates[k] = dot(basis[k].data(), column.data(), column.size());
      add_multiple(column.data(), -coordinates[k], basis[k].data(), column.size());
    }
    return coordinates;
  }

  /// Returns the column of the triangular factor. It is empty, and nothing is added, if the column is dependent.
  Eigen::VectorXd add(Eigen::VectorXd column) {
    const double length = column.norm();
    Eigen::VectorXd coordinates = remove_from(column);
    const double rest = coordinates[count(basis)] = column.norm();
    if (!(rest > 1e-8 * length)) return {};
    basis.emplace_back(column / rest);
    return coordinates;
  }

  std::vector<Eigen::VectorXd> basis;
};

/// The rows of one state's regression, weighted by C^(-1/2), and fits of equations to them by variable projection.
class EquationFitter {
 public:
  /// Until `adopt`, A is that of a state which relaxes in the time in which its rate changes.
  EquationFitter(const Grammar& grammar, const SampleGrid& grid, int state)
      : values(grammar, grid), curves(grid.smooth), grammar_(grammar), grid_(grid), state_(state) {
    if (!grammar.map) {
      overlaps_ = Eigen::MatrixXd(grid.test * grid.test.transpose());
      const SparseRows rates = grid.sides[state] * std::pow(grid.change, order());
      factor_ = Eigen::LLT<Eigen::MatrixXd>(overlaps_ + Eigen::MatrixXd(rates * rates.transpose())).matrixL();
    }
    target = whitened(side(curves.columns, true) + side(grid.residuals));
    probed_ = grid.moved(grid.probe, 1, curves);
    first_factor_ = factor_;
    const Eigen::VectorXd own = side(curves.columns);
    side_size_ = (own.array() - own.mean()).square().sum() + 1e-300;
    given_ = {grid.smooth, grid.residuals, {}, grid.probe};
    if (!grammar.map)
      reference_ =
          (grid.sides[state] * grid.deviations[grid.source(state)].asDiagonal()).squaredNorm() / overlaps_.trace();
  }

  /// Takes the equations of other states as given, with their numbers free. The loss is then that of the whole system,
  /// less a constant. Noise that those equations account for can no longer excuse a misfit of this one.
  void condition_on(const std::vector<std::pair<int, Draft>>& others) {
    constexpr double vague = 1e4;  // The variance that a free number adds, over that of the noise.
    const int rows = grid_.rows();
    const int all = rows * count(others);
    Eigen::MatrixXd jacobian(states() * grid_.size(), all);
    Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(all, all);
    Eigen::MatrixXd residuals(all, 2);
    for (int k = 0; k < count(others); ++k) {
      auto [state, draft] = others[k];
      EquationFitter other(grammar_, grid_, state);
      other.weigh_by(draft);
      const Linearised own = other.linearised(draft);
      jacobian.middleCols(k * rows, rows) = own.jacobian;
      residuals.middleRows(k * rows, rows) = own.residuals;
      std::vector<Eigen::VectorXd> moves =
          other.fit(draft, 0) < infinity ? other.slopes() : std::vector<Eigen::VectorXd>();
      for (const Tree& term : draft.terms) moves.push_back(other.values(term, other.curves));
      auto block = covariance.block(k * rows, k * rows, rows, rows);
      block = (grid_.noisy ? other.process_ : 1e-7 * other.reference_) * overlaps_;
      Span span;
      for (const Eigen::VectorXd& move : moves) span.add(other.rows_of(move));
      for (const Eigen::VectorXd& direction : span.basis)
        block += vague * times_own_transpose(other.factor_ * direction);
    }
    given_ = {grid_.smooth, grid_.residuals, {}, grid_.probe};
    const Eigen::LLT<Eigen::MatrixXd> root(covariance + banded_products(jacobian, jacobian));
    if (others.empty() || root.info() != Eigen::Success) return;
    given_.explained = root.matrixL().solve(jacobian.transpose()).transpose();
    residuals = root.matrixL().solve(residuals);
    given_.curves = grid_.moved(changes_of(given_.explained * residuals.col(0)), 3, grid_.smooth);
    const std::vector<Eigen::VectorXd> rest = changes_of(given_.explained * (residuals.col(1) - residuals.col(0)));
    Eigen::VectorXd probe(states() * grid_.size());
    for (int s = 0; s < states(); ++s)
      probe.segment(s * grid_.size(), grid_.size()) =
          (grid_.deviations[s].array() > 0).select(grid_.probe[s].cwiseQuotient(grid_.deviations[s]), 0);
    const std::vector<Eigen::VectorXd> against = changes_of(given_.explained * (given_.explained.transpose() * probe));
    for (int s = 0; s < states(); ++s) {
      given_.residuals[s] += rest[s];
      given_.probe[s] -= against[s];
    }
    values.forget();
  }

  /// Of the term, in the weighted rows. The reference holds until the next fit.
  const Eigen::VectorXd& column(const Tree& term) {
    const auto [at, fresh] = columns_.try_emplace(hash_of(term, true));
    if (fresh) at->second = rows_of(values(term, curves));
    return at->second;
  }
  [[nodiscard]] Eigen::VectorXd rows_of(const Eigen::VectorXd& at_points) const {
    return whitened(grid_.test * at_points);
  }

  [[nodiscard]] Eigen::VectorXd whitened(Eigen::VectorXd rows) const { return whitened(std::move(rows), factor_); }
  static Eigen::VectorXd whitened(Eigen::VectorXd rows, const Eigen::MatrixXd& factor) {
    for (Eigen::Index k = 0; k < factor.cols(); ++k)
      add_multiple(rows.data() + k + 1, -(rows[k] /= factor(k, k)), &factor(k, k) + 1, rows.size() - k - 1);
    return rows;
  }
  /// The target before it was weighted.
  [[nodiscard]] Eigen::VectorXd plain_target() const {
    return factor_.size() > 0 ? Eigen::VectorXd(factor_ * target) : target;
  }

  /// Fits the coefficients and the numbers, and returns the logarithm of the sum of squares.
  double fit(Draft& draft, int iterations) {
    constexpr std::size_t kept_values = 3000;  // Some 20 MB.
    values.forget(kept_values);
    if (columns_.size() > kept_values) columns_.clear();

    numbers_ = numbers_of(draft.terms);
    first_ = draft.terms;
    Eigen::VectorXd x(count(numbers_));
    for (int k = 0; k < x.size(); ++k) x[k] = numbers_[k].position();
    start_ = x;
    const double rows = grid_.rows();
    Descent problem(*this);
    const double cost = descend(problem, x, {Eigen::VectorXd::Zero(x.size()), Eigen::VectorXd::Ones(x.size())},
                                {.iterations = x.size() > 0 ? iterations : 0,
                                 .tolerance = (grid_.noisy || grammar_.map ? 0.2 : 0.01 * rows),
                                 .samples = rows});
    if (cost < infinity)
      std::tie(draft.terms, draft.coefficients) = std::tie(current_.draft.terms, current_.draft.coefficients);
    const Terms kernels = uses_of(draft.terms, Part::Kind::kernel);
    // A memory whose ages all lie within two samples of the present is none.
    const auto brief = [&](const Tree& kernel) {
      return values.weights(kernel).mean + std::numbers::sqrt3 * values.weights(kernel).deviation < 2 * grammar_.step;
    };
    return !grammar_.map && std::any_of(kernels.begin(), kernels.end(), brief) ? infinity : cost / rows;
  }

  /// The derivative of the right-hand side by each of its numbers, at the grid's points, as of the last fit.
  std::vector<Eigen::VectorXd> slopes() {
    const double nudge = grid_.rough ? 1e-4 : 1e-6;  // Well above the tails that a Kernel leaves out.
    std::vector<Eigen::VectorXd> all;
    for (int k = 0; k < count(numbers_); ++k) {
      const double step = current_.x[k] + nudge < 1 ? nudge : -nudge;
      const Terms there = terms_at(current_.x + step * Eigen::VectorXd::Unit(count(numbers_), k));
      Eigen::VectorXd change = Eigen::VectorXd::Zero(count(grid_.points));
      for (int j = 0; j < count(there); ++j) {
        const Tree& term = current_.draft.terms[j];
        if (there[j] != term)
          change += current_.draft.coefficients[j] / step * (values(there[j], curves) - values(term, curves));
      }
      all.push_back(change.allFinite() ? change : Eigen::VectorXd::Zero(change.size()));
    }
    return all;
  }

  /// The further loss of an equation that is a difference quotient. Either its terms cancel its left-hand side on any
  /// smooth curve, such as the grid's probe, or its memories cancel each other on the samples.
  double cancellation(const Draft& draft) {
    constexpr double usual = 0.15;  // |A v|² over that of its largest part. Of 30 published models, the least had 0.4.
    constexpr double largest_memory = 200;  // A memory's sum of squares over that of the left-hand side.

    Eigen::VectorXd response = whitened(side(given_.probe), first_factor_);
    double largest = response.squaredNorm();
    double excess = 1;
    for (int j = 0; j < count(draft.terms) && !grammar_.map; ++j) {
      const Eigen::VectorXd own = draft.coefficients[j] * values(draft.terms[j], curves);
      const Eigen::VectorXd change =
          whitened(grid_.test * (draft.coefficients[j] * values(draft.terms[j], probed_) - own), first_factor_);
      response -= change;
      const Terms factors = draft.terms[j].factors();
      if (factors.empty() || !std::all_of(factors.begin(), factors.end(),
                                          [](const Tree& factor) { return has(factor, Part::Kind::kernel); }))
        continue;
      largest = std::max(largest, change.squaredNorm());
      excess = std::max(
          excess, (grid_.test * (own.array() - own.mean()).matrix()).squaredNorm() / (largest_memory * side_size_));
    }
    return steepness() * std::log(std::max(excess, usual * largest / (response.squaredNorm() + 1e-300)));
  }

  /// Gives the draft its loss, and fits it in up to so many rounds. The rows take its C, and under noise the curves
  /// move to its nearest solution.
  void adopt(Draft& draft, int rounds = 3) {
    constexpr double worthwhile = 5;  // In the score.
    if (grammar_.map) {
      draft.loss = fit(draft, full_iterations) - std::log(target.squaredNorm() + 1e-300);
      return;
    }
    // A loss holds only for the numbers that gave its C.
    weigh_by(draft);
    for (int round = 0; round < rounds && draft.loss < infinity; ++round) {
      Draft next = draft;
      if (fit(next, rough_iterations) == infinity) break;
      weigh_by(next);
      const double gain = (draft.loss - next.loss) * (grid_.noisy ? grid_.rows() : smooth_samples / 2);
      if (gain > 0) draft = next;
      if (!(gain > worthwhile)) break;
    }
    if (draft.loss < infinity) draft.loss += cancellation(draft);
  }

  TermValues values;
  Curves curves;
  Eigen::VectorXd target;

 private:
  static constexpr double rounding_share =
      1e-18;  ///< Of a sum of squares: nine digits, as of the derivative's weights.

  struct Descent final : LeastSquaresProblem {
    explicit Descent(EquationFitter& owner) : fitter(owner) {}
    double cost(const Eigen::VectorXd& x, double /*own_share*/) override { return fitter.cost(x); }
    void accept() override { fitter.current_ = std::move(fitter.trial_); }
    Linearisation linearise() override { return fitter.linearise(); }
    EquationFitter& fitter;
  };

  /// The samples, less the noise that other equations account for. What is left has the covariance 1 - U Uᵀ.
  struct Given {
    Curves curves;
    std::vector<Eigen::VectorXd> residuals;
    Eigen::MatrixXd explained;           ///< U.
    std::vector<Eigen::VectorXd> probe;  ///< The grid's, changed so that it keeps to the other equations.
  };
  struct Linearised {
    Eigen::MatrixXd jacobian;   ///< -Aᵀ, by the noise of each state in turn, in its own unit.
    Eigen::MatrixXd residuals;  ///< r on the smooth curves, and on the samples.
  };
  struct Solution {
    Draft draft;
    Eigen::VectorXd x;
    Span span;
    Eigen::VectorXd residuals;
  };

  [[nodiscard]] int order() const { return grid_.derivatives(state_); }
  [[nodiscard]] Eigen::VectorXd side(const std::vector<Eigen::VectorXd>& columns, bool levels = false) const {
    Eigen::VectorXd own = columns[grid_.source(state_)];
    if (order() == 0 && levels) own.array() += grammar_.scales[state_].datum;
    return grid_.sides[state_] * own;
  }
  Eigen::VectorXd right_side(const Draft& draft, const Curves& on) {
    Eigen::VectorXd sum = Eigen::VectorXd::Zero(count(grid_.points));
    for (int j = 0; j < count(draft.terms); ++j) sum += draft.coefficients[j] * values(draft.terms[j], on);
    return grid_.test * sum;
  }

  /// Of a penalty. Losses span a few units under noise, and dozens without.
  [[nodiscard]] double steepness() const { return grid_.noisy ? 1 : 10; }
  [[nodiscard]] int states() const { return grammar_.problem.states(); }

  /// Of each state, from a noise in standard deviations.
  [[nodiscard]] std::vector<Eigen::VectorXd> changes_of(const Eigen::VectorXd& noise) const {
    std::vector<Eigen::VectorXd> changes(states());
    for (int s = 0; s < states(); ++s)
      changes[s] = grid_.deviations[s].cwiseProduct(noise.segment(s * grid_.size(), grid_.size()));
    return changes;
  }

  /// aᵀ b, where each column of a is 0 outside one band for each state.
  [[nodiscard]] Eigen::MatrixXd banded_products(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) const {
    Eigen::MatrixXd products = Eigen::MatrixXd::Zero(a.cols(), b.cols());
    for (Eigen::Index i = 0; i < a.cols(); ++i) {
      for (int s = 0; s < states(); ++s) {
        int first = s * grid_.size();
        int end = first + grid_.size();
        while (first < end && a(first, i) == 0) ++first;
        while (first < end && a(end - 1, i) == 0) --end;
        for (Eigen::Index k = 0; k < (&a == &b ? i + 1 : b.cols()) && first < end; ++k)
          products(i, k) += dot(&a(first, i), &b(first, k), end - first);
      }
    }
    return products;
  }

  Linearised linearised(const Draft& draft) {
    const int size = grid_.size();
    Linearised at{Eigen::MatrixXd::Zero(states() * size, grid_.rows()), Eigen::MatrixXd(grid_.rows(), 2)};
    const auto of = [&](int s) { return at.jacobian.middleRows(s * size, size); };
    for (int j = 0; j < count(draft.terms); ++j)
      values.add_jacobian(draft.terms[j], given_.curves,
                          Eigen::ArrayXd::Constant(count(grid_.points), draft.coefficients[j]), at.jacobian);
    of(grid_.source(state_)) -= grid_.sides[state_].transpose();
    at.residuals.colwise() = side(given_.curves.columns, true) - right_side(draft, given_.curves);
    for (int s = states() - 1; s >= 0; --s) {
      if (grid_.source(s) != s) of(grid_.source(s)) += grid_.slopes.transpose() * of(s);
      at.residuals.col(1) -= of(s).transpose() * given_.residuals[s];
      of(s).array().colwise() *= grid_.deviations[s].array();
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

  /// Gives the draft its loss at the likeliest q. That of clean samples is relative to their spread.
  void weigh_by(Draft& draft) {
    constexpr double implicit =
        1.5;  // A residual so many times the left-hand side only says that its terms add up to 0.
    constexpr double restated = 1.3;  // The fall of log det A Aᵀ for each row. True equations showed up to 1.

    constexpr std::array<double, 6> shares{1e-7, 0.003, 0.05, 1, 30, 1e3};  // q over `reference_`.
    draft.loss = infinity;
    if (grid_.noisy && !is_nearly_linear(draft)) return;
    const Linearised at = linearised(draft);
    const auto plain_size = [&](const Eigen::VectorXd& rows) { return whitened(rows, first_factor_).norm(); };
    if (!(plain_size(at.residuals.col(0)) <= implicit * plain_size(side(given_.curves.columns, true)))) return;
    Eigen::MatrixXd noise = banded_products(at.jacobian, at.jacobian);
    const Eigen::MatrixXd shared = banded_products(at.jacobian, given_.explained);
    const auto root_at = [&](double share) {
      return Eigen::LLT<Eigen::MatrixXd>(noise + share * reference_ * overlaps_);
    };
    const auto log_determinant_of = [](const Eigen::LLT<Eigen::MatrixXd>& root) {
      return 2 * root.matrixLLT().diagonal().array().log().mean();
    };
    const double alone = shared.size() > 0 ? log_determinant_of(root_at(shares[0])) : -infinity;
    if (shared.size() > 0) noise.selfadjointView<Eigen::Lower>().rankUpdate(shared, -1);
    double least = 0;
    double squares = 0;
    for (const double share : shares) {
      const Eigen::LLT<Eigen::MatrixXd> root = root_at(share);
      if (share == shares[0]) least = log_determinant_of(root);
      const double own = root.matrixL().solve(at.residuals.col(1)).squaredNorm() + 1e-300;
      const double loss = std::log(own) + log_determinant_of(root) - least;
      if (root.info() != Eigen::Success || !(loss < draft.loss)) break;
      std::tie(draft.loss, squares, process_) = std::tuple(loss, own, share * reference_);
      factor_ = root.matrixL();
    }
    if (draft.loss == infinity) return;
    draft.loss -= std::log(grid_.rows() / (grid_.noisy ? 1 : square(SampleGrid::least_noise)));
    curves = given_.curves;
    if (grid_.noisy) {
      // The curves move no further than the noise can have moved them.
      const Eigen::VectorXd pull =
          std::min(1.0, 2 * grid_.rows() / squares) *
          factor_.transpose().triangularView<Eigen::Upper>().solve(whitened(at.residuals.col(0)));
      Eigen::VectorXd shift = at.jacobian * pull;
      if (shared.size() > 0) shift -= given_.explained * (shared.transpose() * pull);
      Curves nearest = grid_.moved(changes_of(shift), ids_ += 2, curves);
      if (right_side(draft, nearest).allFinite()) curves = std::move(nearest);
    } else {
      const Eigen::VectorXd error =
          (grid_.sides[state_] - grid_.coarser_sides[state_]) * curves.columns[grid_.source(state_)] -
          right_side(draft, curves) + right_side(draft, {curves.columns, 2, true});
      // Clean samples have no noise for a steep term to magnify, so a large A excuses only so much.
      constexpr double largest_gain = 10;
      const double unit = grid_.deviations[grid_.source(state_)][grid_.points.back()] / std::pow(grid_.change, order());
      draft.loss +=
          std::max(0.0, least - 2 * (first_factor_.diagonal().array() * unit).log().mean() - std::log(largest_gain));
      draft.floor = draft.loss + std::log(whitened(error).squaredNorm() / squares + 1e-300);
    }
    // An equation that only restates the others leaves none of its noise to be tested.
    draft.loss += 3 * steepness() * std::max(0.0, alone - least - restated);
    probed_ = grid_.moved(given_.probe, (ids_ += 2) + 1, curves);
    columns_.clear();
    target = whitened(at.residuals.col(1) + right_side(draft, curves));
  }

  [[nodiscard]] Terms terms_at(const Eigen::VectorXd& x) const {
    Terms terms = first_;
    for (Tree& term : terms) {
      edit_nodes(term, [&](Tree& node) {
        for (Number& own : node.numbers) {
          const auto k = std::find(numbers_.begin(), numbers_.end(), own) - numbers_.begin();
          if (k < x.size() && x[k] != start_[k]) own.value = value_at(own.range(), x[k]);
        }
      });
    }
    return terms;
  }

  double cost(const Eigen::VectorXd& x) {
    trial_ = {{terms_at(x)}, x, {}, target};
    const int size = count(first_);
    Eigen::MatrixXd triangle = Eigen::MatrixXd::Zero(size, size);
    for (int j = 0; j < size; ++j) {
      const Eigen::VectorXd coordinates = trial_.span.add(column(trial_.draft.terms[j]));
      if (coordinates.size() == 0) return infinity;
      triangle.col(j).head(j + 1) = coordinates;
    }
    trial_.draft.coefficients =
        triangle.triangularView<Eigen::Upper>().solve(trial_.span.remove_from(trial_.residuals).head(size));
    return grid_.rows() * std::log(sum_of_squares(trial_));
  }

  [[nodiscard]] double sum_of_squares(const Solution& of) const {
    return of.residuals.squaredNorm() + 1e-4 * rounding_share * target.squaredNorm() + 1e-300;
  }

  /// With Kaufman's (1975) Jacobian.
  Linearisation linearise() {
    Eigen::MatrixXd jacobian(grid_.rows(), count(numbers_));
    std::vector<Eigen::VectorXd> all = slopes();
    for (int k = 0; k < count(all); ++k) {
      current_.span.remove_from(all[k] = rows_of(all[k]));
      jacobian.col(k) = all[k];
    }
    Linearisation local(count(all));
    local.add(jacobian, current_.residuals, std::sqrt(grid_.rows() / sum_of_squares(current_)));
    return local;
  }

  const Grammar& grammar_;
  const SampleGrid& grid_;
  int state_;
  Given given_;
  int ids_ = 4;               ///< For Curves. The smooth ones, their probed, coarser and conditioned ones come before.
  double reference_ = 0;      ///< The q at which process noise is as large as the noise on the left-hand side.
  double process_ = 0;        ///< q.
  Eigen::MatrixXd overlaps_;  ///< Φ Φᵀ.
  Eigen::MatrixXd factor_;    ///< Cholesky's, of C. Empty if the rows are single times.
  Curves probed_;
  Eigen::MatrixXd first_factor_;  ///< Before any equation weighted the rows.
  double side_size_ = 0;          ///< The left-hand side's sum of squares about its mean.
  std::unordered_map<std::uint64_t, Eigen::VectorXd> columns_;
  Terms first_;
  std::vector<Number> numbers_;
  Eigen::VectorXd start_;
  Solution current_;
  Solution trial_;
};

}  // namespace ddsindy::detail
