#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "ddsindy/data/time_scales.hpp"
#include "ddsindy/discovery/family_pools.hpp"
#include "ddsindy/library/regression.hpp"
#include "ddsindy/optimize/matrix_algebra.hpp"
#include "ddsindy/solvers/linear_fit.hpp"

#ifdef DDSINDY_DEFINE_DISCOVERY
#include "ddsindy/optimize/least_squares.hpp"
#include "ddsindy/solvers/gram.hpp"
#endif

namespace ddsindy::detail {

/// A column at a delay, at which a function of no fixed form explains much of an equation.
struct Place {
  int column = 0;
  double delay = 0;
  double misfit = infinity;  ///< The sum of squares that is left.
};

/// Asks where an equation's memory is, before asking what it remembers. Each point of a scan is one linear fit, with
/// a series of cosines in the place of a named function.
///
/// Beside many present-time terms, almost any delay fits a periodic orbit. Beside few, a true one may not. So a scan
/// is made twice: a lean one beside the columns alone, and a rich one beside their polynomials and products.
class Scan {
 public:
  /// `known` are terms that the equation has already, with the `values` of their unknowns.
  Scan(const FamilyPools& library, const Regression& rows, int state, const std::vector<Expr>& known,
       const Eigen::VectorXd& values);

  /// The deepest dips over the delay, of each scan in turn.
  std::vector<Place> lags(int wanted);

  /// Of the lean scan, after `lags`.
  [[nodiscard]] const Place& deepest() const { return deepest_; }

  /// After `lags`: two delays of one column that together fit far better than one. Each may hide the other's dip.
  [[nodiscard]] std::vector<std::pair<Place, Place>> pairs(int wanted) const;

  /// The columns of whose present value a free function explains most.
  [[nodiscard]] std::vector<Place> present(int wanted) const;

  /// The period of the forcing that explains most; 0 if none stands out.
  [[nodiscard]] double period() const;

 private:
  /// The terms that every point of a scan has. They are projected out once.
  struct Background {
    Background() = default;
    Background(const Eigen::MatrixXd& library, const Eigen::VectorXd& whole);

    [[nodiscard]] Eigen::MatrixXd rest(const Eigen::MatrixXd& columns) const { return outside_span(basis, columns); }
    [[nodiscard]] double misfit(const Eigen::MatrixXd& columns) const {
      return all_finite(columns) ? (target - columns * least_squares(columns, target)).squaredNorm() : infinity;
    }

    Eigen::MatrixXd basis;
    Eigen::VectorXd target;
  };

  /// For each delay of a column, the few columns of the library that a pair gets.
  struct Grid {
    int column = 0;
    std::vector<double> delays{};
    std::vector<Eigen::MatrixXd> columns{};
  };

  [[nodiscard]] int few_cosines() const { return std::min(cosines_, 3); }

  [[nodiscard]] bool is_brief(const Place& place) const {
    return place.column == state_ && place.delay < brief_delay(library_.problem().training[0].tracks[state_]);
  }

  static void sort(std::vector<Place>& places) {
    std::stable_sort(places.begin(), places.end(), [](const Place& a, const Place& b) { return a.misfit < b.misfit; });
  }

  /// The misfit falls toward the delay 0, where a lag imitates the derivative. That is no dip.
  static std::vector<int> dips(const std::vector<double>& misfits);

  /// Several points to the time in which the fastest column's rate changes.
  [[nodiscard]] std::vector<double> delay_grid() const;

  /// A line and cosines over the column's range, and then each present column times the line and two cosines.
  [[nodiscard]] std::vector<Expr> basis(int c, bool delayed) const;

  [[nodiscard]] std::vector<std::pair<Place, Place>> pairs_in(const Grid& grid) const;

  const FamilyPools& library_;
  const Regression& rows_;
  int state_;
  std::vector<Expr> factors_;
  int cosines_ = 0;
  Background lean_;
  Background rich_;
  std::vector<Grid> grids_;
  Place deepest_;
};

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE Scan::Scan(const FamilyPools& library, const Regression& rows, int state, const std::vector<Expr>& known,
                          const Eigen::VectorXd& values)
    : library_(library), rows_(rows), state_(state), factors_(library.present_columns(state)) {
  constexpr int rows_per_cosine = 20;
  constexpr int most_cosines = 14;  // They follow a sine over seven cycles.
  cosines_ = std::clamp(rows.size() / rows_per_cosine, 2, most_cosines);
  std::vector<Expr> lean = monomials(1, factors_);
  std::vector<Expr> rich = library.present_terms(state);
  if (3 * count(rich) > rows.size()) rich = lean;
  for (std::vector<Expr>* terms : {&lean, &rich}) terms->insert(terms->end(), known.begin(), known.end());
  lean_ = Background(rows.design(lean)(values), rows.target());
  rich_ = Background(rows.design(rich)(values), rows.target());
}

DDSINDY_INLINE std::vector<Place> Scan::lags(int wanted) {
  if (!(library_.max_delay() > 0)) return {};
  const std::vector<double> delays = delay_grid();
  std::vector<Place> lean;
  std::vector<Place> rich;
  for (const int c : library_.varying()) {
    const Design design = rows_.design(basis(c, true));
    std::vector<double> lean_misfits(delays.size(), infinity);
    std::vector<double> rich_misfits(delays.size(), infinity);
    std::vector<Eigen::MatrixXd> plain(delays.size());
    library_.problem().workers.for_each(count(delays), [&](int k) {
      if (library_.problem().monitor.should_stop()) return;
      const Eigen::MatrixXd columns = design(Eigen::VectorXd::Constant(1, delays[k]));
      const Eigen::MatrixXd rest = lean_.rest(columns);
      lean_misfits[k] = lean_.misfit(rest.leftCols(1 + cosines_));
      rich_misfits[k] = rich_.misfit(rich_.rest(columns));
      plain[k].resize(rest.rows(), few_cosines() + 1 + count(factors_));
      plain[k] << rest.leftCols(1 + few_cosines()), rest.middleCols(1 + cosines_, count(factors_));
    });
    for (const int k : dips(lean_misfits)) lean.push_back({c, delays[k], lean_misfits[k]});
    for (const int k : dips(rich_misfits)) rich.push_back({c, delays[k], rich_misfits[k]});
    grids_.push_back({c, delays, std::move(plain)});
  }
  for (std::vector<Place>* places : {&lean, &rich}) {
    std::erase_if(*places, [&](const Place& place) { return is_brief(place); });
    sort(*places);
  }
  if (!lean.empty()) deepest_ = lean[0];
  std::vector<Place> chosen;
  for (int k = 0; k < 2 * wanted; ++k) {
    const std::vector<Place>& from = k % 2 == 0 ? lean : rich;
    if (k / 2 >= count(from) || count(chosen) == wanted) continue;
    const auto twin = [&](const Place& other) {
      return other.column == from[k / 2].column &&
             std::abs(other.delay - from[k / 2].delay) < 1.5 * (delays[1] - delays[0]);
    };
    if (std::none_of(chosen.begin(), chosen.end(), twin)) chosen.push_back(from[k / 2]);
  }
  return chosen;
}

DDSINDY_INLINE std::vector<std::pair<Place, Place>> Scan::pairs(int wanted) const {
  constexpr double clear_gain = 0.7;
  std::vector<std::vector<std::pair<Place, Place>>> each(grids_.size());
  library_.problem().workers.for_each(count(grids_), [&](int k) { each[k] = pairs_in(grids_[k]); });
  std::vector<std::pair<Place, Place>> all;
  for (const auto& some : each) all.insert(all.end(), some.begin(), some.end());
  std::erase_if(all, [&](const auto& pair) {
    return is_brief(pair.first) || !(pair.first.misfit < clear_gain * deepest_.misfit);
  });
  std::stable_sort(all.begin(), all.end(),
                   [](const auto& a, const auto& b) { return a.first.misfit < b.first.misfit; });
  all.resize(std::min(wanted, count(all)));
  return all;
}

DDSINDY_INLINE std::vector<Place> Scan::present(int wanted) const {
  std::vector<Place> places;
  for (const int c : library_.varying())
    places.push_back({c, 0, lean_.misfit(lean_.rest(rows_.design(basis(c, false))({})))});
  sort(places);
  places.resize(std::min(wanted, count(places)));
  return places;
}

DDSINDY_INLINE double Scan::period() const {
  constexpr double points_per_peak = 3;
  constexpr int most_points = 300;
  constexpr double standing_out = 0.9;  // Of the median misfit.
  const Expr phase = times(parameter(0), make(Op::time));
  std::vector<Expr> terms;
  for (const Expr& factor : monomials(1, factors_))
    terms.insert(terms.end(), {times(factor, make(Op::sin, {phase})), times(factor, make(Op::cos, {phase}))});
  const Design design = rows_.design(terms);
  const double cycles = library_.span() / (3 * library_.step());
  std::vector<double> misfits(std::clamp(static_cast<int>(points_per_peak * (cycles - 2)), 0, most_points), infinity);
  const auto period_at = [&](int k) { return library_.span() / (2 + k / points_per_peak); };
  library_.problem().workers.for_each(count(misfits), [&](int k) {
    if (library_.problem().monitor.should_stop()) return;
    misfits[k] = rich_.misfit(rich_.rest(design(Eigen::VectorXd::Constant(1, 2 * std::numbers::pi / period_at(k)))));
  });
  const int best = misfits.empty() ? -1 : ranking(misfits)[0];
  return best >= 0 && misfits[best] < standing_out * quantile(misfits, 0.5) ? period_at(best) : 0;
}

DDSINDY_INLINE Scan::Background::Background(const Eigen::MatrixXd& library, const Eigen::VectorXd& whole)
    : basis(all_finite(library) ? matrix_product(library, InverseCurvature(library, 1e-9).root)
                                : Eigen::MatrixXd(whole.size(), 0)),
      target(rest(whole)) {}

DDSINDY_INLINE std::vector<int> Scan::dips(const std::vector<double>& misfits) {
  std::vector<int> found;
  for (int k = 1; k < count(misfits); ++k) {
    if (misfits[k] < misfits[k - 1] && (k + 1 == count(misfits) || misfits[k] <= misfits[k + 1])) found.push_back(k);
  }
  return found;
}

DDSINDY_INLINE std::vector<double> Scan::delay_grid() const {
  constexpr double points_per_change = 4;
  constexpr double fewest = 32;
  constexpr double most = 300;
  double fastest = infinity;
  for (const int c : library_.varying())
    fastest = std::min(fastest, rate_decorrelation_time(library_.problem().training[0].tracks[c]));
  const double spacing = std::max(fastest / points_per_change, library_.step() / 2);
  std::vector<double> delays(static_cast<int>(std::clamp(library_.max_delay() / spacing, fewest, most)));
  for (int k = 0; k < count(delays); ++k)
    delays[k] = std::lerp(library_.step() / 2, library_.max_delay(), k / (count(delays) - 1.0));
  return delays;
}

DDSINDY_INLINE std::vector<Expr> Scan::basis(int c, bool delayed) const {
  const ColumnScale& scale = library_.scale(c);
  const Expr from_least = binary(Op::subtract, column(library_.problem().columns[c]), number(scale.least));
  std::vector<Expr> terms{from_least};
  for (int k = 1; k <= cosines_; ++k)
    terms.push_back(make(Op::cos, {times(number(k * std::numbers::pi / (scale.most - scale.least)), from_least)}));
  for (Expr& term : terms) term = delayed ? make(Op::lag, {term, parameter(0)}) : term;
  for (int k = 0; k < 3; ++k) {
    for (const Expr& factor : factors_) terms.push_back(times(factor, terms[k]));
  }
  return terms;
}

DDSINDY_INLINE std::vector<std::pair<Place, Place>> Scan::pairs_in(const Grid& grid) const {
  constexpr int most_points = 64;
  constexpr int apart = 3;  // Closer lags imitate a derivative.
  constexpr double ridge = 1e-10;
  const int stride = (count(grid.delays) + most_points - 1) / most_points;
  const int points = count(grid.delays) / stride;
  const Eigen::Index width = grid.columns[0].cols();
  Eigen::MatrixXd all(rows_.size(), points * width);
  for (int k = 0; k < points; ++k) {
    if (grid.columns[k * stride].size() == 0 || !all_finite(grid.columns[k * stride])) return {};
    all.middleCols(k * width, width) = grid.columns[k * stride];
  }
  const Eigen::MatrixXd gram = scaled_gram(all, lean_.target);
  Eigen::MatrixXd misfits = Eigen::MatrixXd::Constant(points + 1, points + 1, infinity);
  for (int j = 0; j < points; ++j) {
    for (int i = 0; i + apart <= j + 1; ++i) {
      std::vector<Eigen::Index> both;
      for (Eigen::Index k = 0; k < width; ++k) both.insert(both.end(), {i * width + k, j * width + k});
      Eigen::MatrixXd normal = gram(both, both);
      normal.diagonal().array() += ridge;
      const Eigen::VectorXd products = gram(both, all.cols());
      misfits(i, j) = (1 - products.dot(cholesky_solve(normal, products))) * lean_.target.squaredNorm();
    }
  }
  std::vector<std::pair<Place, Place>> found;
  for (int j = 0; j < points; ++j) {
    for (int i = 1; i + apart <= j; ++i) {
      if (misfits(i, j) <= misfits.block(i - 1, j - 1, 3, 3).minCoeff())
        found.push_back({{grid.column, grid.delays[i * stride], misfits(i, j)},
                         {grid.column, grid.delays[j * stride], misfits(i, j)}});
    }
  }
  return found;
}

#endif

}  // namespace ddsindy::detail
