#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/discovery/equation_fit.hpp"
#include "ddsindy/discovery/prices.hpp"
#include "ddsindy/optimize/space_filling.hpp"

namespace ddsindy::detail {

/// The value at which an unknown in this role gives a kernel's ages this mean and standard deviation.
inline std::optional<double> value_for_ages(Role role, double mean, double deviation) {
  const double ratio = deviation / mean;
  switch (role) {
    case Role::lag:
    case Role::gamma_mean: return mean;
    case Role::gamma_shape: return 1 / square(ratio);
    case Role::lognormal_median: return mean / std::hypot(1.0, ratio);
    case Role::lognormal_spread: return std::sqrt(std::log1p(square(ratio)));
    case Role::youngest_age: return mean - std::numbers::sqrt3 * deviation;
    case Role::oldest_age: return mean + std::numbers::sqrt3 * deviation;
    default: return {};
  }
}

/// Uses of a part from which a fit may start. The ages place a kernel, and all other numbers spread over their ranges.
inline std::vector<Tree> starts_of(const Part& part, const std::vector<Unknown>& ranges, double mean = 1,
                                   double deviation = 1) {
  constexpr int per_number = 6;
  constexpr int waves = 20;  // A frequency has narrow, evenly spaced optima.
  const bool wave = part.is_wave();
  Tree use{.part = &part};
  std::vector<int> open;
  for (int k = 0; k < count(ranges); ++k) {
    const std::optional<double> value = value_for_ages(role_of(k, {part.body}), mean, deviation);
    use.numbers.push_back({std::clamp(value.value_or(0), ranges[k].lower, ranges[k].upper), ranges[k].lower,
                           ranges[k].upper, part.family});
    if (!value) open.push_back(k);
  }
  std::vector<Tree> all(open.empty() ? 1 : (wave ? waves : per_number * count(open)), use);
  Random random(1);
  SpaceFilling spread(std::max(1, count(open)), random);
  for (int i = 0; i < count(all); ++i) {
    const Eigen::VectorXd point = spread.next();
    for (int k = 0; k < count(open); ++k) {
      const Unknown& range = ranges[open[k]];
      const double position = k == 0 ? (i + 0.5) / count(all) : point[k];
      // A rate of either sign is more often small than large.
      const double centred =
          range.lower == -range.upper ? 0.5 + 2 * (position - 0.5) * std::abs(position - 0.5) : position;
      all[i].numbers[open[k]].value = wave && part.kind != Part::Kind::kernel
                                          ? std::lerp(range.lower, range.upper, position)
                                          : value_at(range, centred);
    }
  }
  return all;
}

/// The form on this argument, from each of its starts.
inline std::vector<Tree> starts_on(const Grammar& grammar, const Part& form, Tree argument, TermValues& values,
                                   const Curves& curves) {
  edit_nodes(argument, [&](Tree& node) {
    node.from_datum = node.column < 0 || form.from_datum || grammar.scales[node.column].datum == 0;
  });
  const Eigen::VectorXd& own = values(argument, curves);
  const ColumnScale scale = scale_of({own.begin(), own.end()});
  if (!(scale.spread > 0)) return {};
  std::vector<Tree> all = starts_of(form, grammar.ranges(form, scale));
  for (Tree& use : all) use.args = {argument};
  // An absolute value is no form at all for a signal that keeps its sign.
  if (form.unknowns.empty() && values(all[0], curves).cwiseAbs() == own.cwiseAbs() && scale.least * scale.most >= 0)
    return {};
  return all;
}

/// Thousands of terms at fixed numbers: each kernel of a grid of ages, over each of a few unlike functions of each
/// column, times each variable. One matrix product tells which of them would help an equation most.
class TermBank {
 public:
  TermBank(const Grammar& grammar, const SampleGrid& grid) : grammar_(grammar), grid_(grid), plain_(grammar, grid, 0) {
    constexpr int any_state = -1;  // No term here is a state itself, so each has one price in all equations.
    kernels = kernel_grid();
    std::vector<std::vector<Tree>> groups;  // The factors of one task.
    for (const Tree& variable : grammar.variables) {
      const std::vector<Tree> forms = unlike_forms(variable);
      factors.insert(factors.end(), forms.begin(), forms.end());
      groups.push_back(forms);
      for (int k = 1; k < count(grammar.kernels) && has(variable, Part::Kind::kernel);
           ++k) {  // A map's earlier samples.
        groups.push_back(forms);
        groups.back().push_back(variable);
        for (Tree& own : groups.back())
          edit_nodes(own,
                     [&](Tree& node) { node.part = node.is(Part::Kind::kernel) ? grammar.kernels[k] : node.part; });
        factors.push_back(groups.back().back());
      }
      for (int k = 0; k < count(kernels); ++k) {
        const Tree memory = kernels[k].on(variable);
        if (k % 8 == 0) groups.emplace_back();
        groups.back().insert(groups.back().end(), {memory, product({memory, memory})});
        factors.push_back(memory);
        if (k >= count(kernels) - wide_ || k % (1 + (count(kernels) - wide_) / 16) == 0) memories.push_back(memory);
        for (int f = 0; f < count(forms) && k < nonlinear_; ++f) groups.back().push_back(kernels[k].on(forms[f]));
      }
    }
    for (const Part* part : grammar.terms) groups.push_back(term_grid(*part));
    std::vector<Tree> multipliers{Tree{}};
    multipliers.insert(multipliers.end(), grammar.variables.begin(), grammar.variables.end());
    blocks_.resize(groups.size());
    grammar.problem.workers.for_each(count(groups), [&](int g) {
      TermValues values(grammar, grid);
      Block& block = blocks_[g];
      block.rows.resize(grid.rows(), count(groups[g]) * count(multipliers));
      for (const Tree& factor : groups[g]) {
        const ColumnSet recent = imitated(factor, values);
        int own_class = 2 * (most_columns + 1) * values.type_of(factor);
        for (const Tree& leaf : nodes_of({factor}, [](const Tree& node) { return node.column >= 0; }))
          own_class += 2 * leaf.column;
        for (const Tree& memory : uses_of({factor}, Part::Kind::kernel)) own_class += memory.part->is_lag() ? 0 : 1;
        const bool few =
            count(grammar.columns) > few_columns && has(factor, Part::Kind::form) && has(factor, Part::Kind::kernel);
        for (int m = 0; m < (few ? 1 : count(multipliers)) && !grammar.problem.monitor.stopped(); ++m) {
          const Eigen::VectorXd rows =
              plain_.rows_of(values(factor, grid.smooth).cwiseProduct(values(multipliers[m], grid.smooth)));
          if (!(rows.norm() > 0 && rows.norm() < infinity)) continue;
          block.rows.col(count(block.terms)) = rows.normalized();
          block.terms.push_back(product({multipliers[m], factor}));
          block.prices.push_back(price_of(grammar, any_state, {block.terms.back()}, grid.rows()));
          block.classes.push_back(own_class);
          block.barred.push_back(recent | grammar.barred(block.terms.back()));
        }
      }
    });
  }

  /// For each background, the few terms that explain most of what it leaves of the target, and are unlike each other.
  /// A background lists some of the `columns`, which are values at the grid's points. `samples` weighs the fit against
  /// the price.
  [[nodiscard]] std::vector<Terms> best(int state, const RowLikelihood& rows,
                                        const std::vector<Eigen::VectorXd>& columns,
                                        const std::vector<std::vector<int>>& backgrounds, double samples, int wanted,
                                        double alike) const {
    Span all;
    std::vector<Eigen::VectorXd> local;
    for (const Eigen::VectorXd& column : columns) all.add(local.emplace_back(plain_.rows_of(column)));
    all.add(local.emplace_back(rows.target_for(plain_)));
    const int size = count(all.basis);
    for (Eigen::VectorXd& column : local) column = all.remove_from(column).head(size).eval();
    std::vector<std::pair<const Block*, int>> entries;
    for (const Block& block : blocks_) {
      for (int k = 0; k < count(block.terms); ++k) entries.emplace_back(&block, k);
    }
    Eigen::MatrixXd products(count(entries), size);
    for (int e = 0; e < count(entries); ++e) {
      const double* own = &entries[e].first->rows(0, entries[e].second);
      for (int k = 0; k < size; k += shared_dots) {
        Factors directions{};
        for (int j = 0; j < shared_dots; ++j) directions[j] = all.basis[std::min(k + j, size - 1)].data();
        const Products sums = dots(own, directions, grid_.rows());
        for (int j = k; j < std::min(k + shared_dots, size); ++j) products(e, j) = sums[j - k];
      }
    }
    std::vector<Terms> found;
    for (const std::vector<int>& background : backgrounds) {
      Span own;
      for (const int j : background) own.add(local[j]);
      Eigen::VectorXd left = local.back();
      own.remove_from(left);
      Eigen::ArrayXd outside = Eigen::ArrayXd::Ones(count(entries));
      for (const Eigen::VectorXd& direction : own.basis) outside -= (products * direction).array().square();
      Eigen::ArrayXd scores =
          samples * (1 - (products * left.normalized()).array().square() / outside.max(1e-12)).max(1e-12).log();
      for (int e = 0; e < count(entries); ++e)
        scores[e] += outside[e] > 1e-10 && !entries[e].first->barred[entries[e].second][state]
                         ? entries[e].first->prices[entries[e].second]
                         : infinity;
      Terms& chosen = found.emplace_back();
      std::vector<int> taken;
      std::map<int, int> of_class;
      for (int e = 0; e < count(entries); ++e) {
        if (!(scores[e] < infinity)) continue;
        int& holder = of_class.try_emplace(entries[e].first->classes[entries[e].second], e).first->second;
        if (scores[e] < scores[holder]) holder = e;
      }
      std::vector<int> order;
      order.reserve(of_class.size());
      for (const auto& entry : of_class) order.push_back(entry.second);
      std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return scores[a] < scores[b]; });
      for (const int e : order) {
        const auto resembles = [&](int other) {
          double shared =
              entries[e].first->rows.col(entries[e].second).dot(entries[other].first->rows.col(entries[other].second));
          for (const Eigen::VectorXd& direction : own.basis)
            shared -= products.row(e).dot(direction) * products.row(other).dot(direction);
          return square(shared) > square(alike) * outside[e] * outside[other];
        };
        const Tree& term = entries[e].first->terms[entries[e].second];
        if (count(chosen) == wanted || std::any_of(taken.begin(), taken.end(), resembles)) continue;
        taken.push_back(e);
        chosen.push_back(canonical(term));
      }
    }
    return found;
  }

  /// The columns of which the factor reads only the recent past. That would imitate their own left-hand sides.
  [[nodiscard]] ColumnSet imitated(const Tree& factor, TermValues& values) const {
    constexpr double recent_share = 0.7;  // Of the time in which a rate changes.
    ColumnSet recent;
    for (const Tree& memory : uses_of({factor}, Part::Kind::kernel)) {
      if (!grammar_.map && values.weights(memory).mean < recent_share * grid_.change)
        recent |= columns_read(memory, false);
    }
    return recent;
  }

  static constexpr int few_columns = 3;  ///< With more, only linear memories get a factor.

  /// The forms of the variables, and the linear memories.
  std::vector<Tree> factors;
  std::vector<Tree> kernels;
  std::vector<Tree> memories;  ///< Those on a coarser grid of lags.

 private:
  struct Block {
    Eigen::MatrixXd rows;  ///< Of unit length.
    Terms terms;
    std::vector<double> prices;
    std::vector<int> classes;       ///< By its type, its first column, and whether its kernel is a lag.
    std::vector<ColumnSet> barred;  ///< The states whose equations may not have it.
  };

  /// The square, and those starts of the forms that no earlier one resembles.
  std::vector<Tree> unlike_forms(const Tree& variable) {
    constexpr double alike_bend = 0.8;
    constexpr double flat = 0.3;    // A form that varies so much less than its argument is a constant.
    constexpr double alike = 0.98;  // A correlation, beside a constant, from which a fit soon gets to the other.
    std::vector<Tree> all{variable, product({variable, variable})};
    for (const Part* form : grammar_.forms) {
      for (Tree& use : starts_on(grammar_, *form, variable, plain_.values, grid_.smooth)) all.push_back(std::move(use));
    }
    std::vector<Tree> kept;
    std::vector<Eigen::MatrixX2d> shapes;
    std::array<Span, 2> beside;
    for (Span& span : beside) span.add(plain_.values({}, grid_.smooth));
    beside[1].add(plain_.values(variable, grid_.smooth));
    const auto variation = [&](const Tree& tree) {
      const Eigen::VectorXd& own = plain_.values(tree, grid_.smooth);
      return (own.array() - own.mean()).matrix().norm() / own.norm();
    };
    for (const Tree& use : all) {
      // Two forms are alike if they are so beside a constant, and beside a line too.
      Eigen::MatrixX2d shape(count(grid_.points), 2);
      if (!(variation(use) > flat * variation(variable))) continue;
      for (int k = 0; k < 2; ++k) {
        Eigen::VectorXd own = plain_.values(use, grid_.smooth);
        beside[k].remove_from(own);
        shape.col(k) = own.normalized();
      }
      const auto resembles = [&](const Eigen::MatrixX2d& other) {
        return std::abs(other.col(0).dot(shape.col(0))) > alike &&
               std::abs(other.col(1).dot(shape.col(1))) > alike_bend;
      };
      if (!(shape.col(0).norm() > 0.5) || std::any_of(shapes.begin(), shapes.end(), resembles)) continue;
      shapes.push_back(shape);
      if (use != variable) kept.push_back(use);
    }
    return kept;
  }

  /// Lags at several points to the time in which a rate changes, and wider kernels that differ from each other.
  std::vector<Tree> kernel_grid() {
    constexpr double lags_per_change = 3;
    constexpr double alike = 0.88;  // The cosine between two kernels' weights.
    constexpr int totals = 16;      // Windows that end at the present.
    constexpr int most_wide = 14;   // That get the forms too.
    std::vector<Tree> all;
    std::vector<Eigen::VectorXd> shapes;
    const int lags = static_cast<int>(std::clamp(lags_per_change * grammar_.bound / grid_.change, 16.0, 120.0));
    const int cells = static_cast<int>(grammar_.bound / grid_.step) + 2;
    for (const Part* part : grammar_.map ? std::vector<const Part*>() : grammar_.kernels) {
      for (int k = 1; k <= (part->unknowns.empty() ? 1 : lags) && part->is_lag(); ++k)
        all.push_back(starts_of(*part, part->unknowns,
                                std::lerp(2.1 * grammar_.step, grammar_.bound, (k - 1.0) / (lags - 0.5)))[0]);
      for (const Tree& use : part->is_wave() ? starts_of(*part, part->unknowns) : Terms()) {
        if (plain_.values.weights(use).values.size() == 0) continue;
        all.push_back(use);
        shapes.emplace_back(Eigen::VectorXd::Zero(cells + 2));
      }
      for (const double ratio : {0.4, 0.9, 0.15}) {
        for (double mean = 0.8 * grammar_.bound; mean > 2 * grid_.step && !part->is_lag() && !part->is_wave();
             mean /= 1 + std::min(ratio, 0.4)) {
          const std::vector<Tree> starts = starts_of(*part, part->unknowns, mean, ratio * mean);
          const Tree& use = starts[shapes.size() % starts.size()];
          const TermValues::Weights& weights = plain_.values.weights(use);
          Eigen::VectorXd shape = Eigen::VectorXd::Zero(cells + 2);
          shape.segment(cells + weights.first, weights.values.size()) = weights.values.normalized();
          const auto resembles = [&](const Eigen::VectorXd& other) { return std::abs(other.dot(shape)) > alike; };
          if (weights.values.size() == 0 || (ratio < 0.2 && mean < grid_.change) ||
              std::any_of(shapes.begin(), shapes.end(), resembles))
            continue;
          shapes.push_back(shape);
          all.push_back(use);
        }
      }
      if (count(shapes) <= most_wide || nonlinear_ <= count(all) - count(shapes))
        nonlinear_ = count(all) - std::max(0, count(shapes) - most_wide);
    }
    // Totals over the recent past change quickly with its length, as a lag does.
    for (const Part* part : grammar_.map ? std::vector<const Part*>() : grammar_.kernels) {
      if (part->unknowns.size() != 2 || role_of(0, {part->body}) != Role::youngest_age || part->unknowns[0].lower > 0)
        continue;
      for (int k = 1; k <= totals; ++k) {
        Tree& total = all.emplace_back(starts_of(*part, part->unknowns)[0]);
        total.numbers[0] = {};
        total.numbers[1].value = std::lerp(total.numbers[1].lower, total.numbers[1].upper, k / (totals + 0.5));
        shapes.emplace_back();
      }
      break;
    }
    wide_ = count(shapes);
    return all;
  }

  /// A period is tried at three points to each peak of the periodogram, and a memory at the kernels' ages.
  std::vector<Tree> term_grid(const Part& part) {
    constexpr int most_periods = 300;
    std::vector<Tree> all = starts_of(part, part.unknowns);
    for (int k = 0; k < count(kernels) && depends(part.body, uses::memory); ++k) {
      const TermValues::Weights& weights = plain_.values.weights(kernels[k]);
      const std::vector<Tree> starts =
          starts_of(part, part.unknowns, weights.mean, std::max(weights.deviation, weights.mean / 10));
      all.push_back(starts[k % count(starts)]);
    }
    for (int k = 0; k < most_periods && !part.unknowns.empty() && role_of(0, {part.body}) == Role::period; ++k) {
      Tree use = all[0];
      use.numbers[0].value = grammar_.span / (2 + k / 3.0);
      if (use.numbers[0].value >= use.numbers[0].lower && use.numbers[0].value <= use.numbers[0].upper)
        all.push_back(use);
    }
    return all;
  }

  const Grammar& grammar_;
  const SampleGrid& grid_;
  RowLikelihood plain_;
  int wide_ = 0;       ///< The kernels that are no lags.
  int nonlinear_ = 0;  ///< So many of the kernels get the forms.
  std::vector<Block> blocks_;
};

}  // namespace ddsindy::detail
