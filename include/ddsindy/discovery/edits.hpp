#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/discovery/term_bank.hpp"
#include "ddsindy/solvers/subset_search.hpp"

namespace ddsindy::detail {

/// The equations that are one small edit away from a parent. Each has the start that suits the linearised rows best.
class Edits {
 public:
  /// The fitter must have fitted the parent last. `borrowed` are the terms of the system's other equations.
  /// `samples` weighs the fit against the price.
  Edits(const Grammar& grammar, const TermBank& bank, EquationFitter& fitter, int state, const Draft& parent,
        const Terms& borrowed, double samples)
      : grammar_(grammar),
        bank_(bank),
        fitter_(fitter),
        state_(state),
        parent_(parent.terms),
        coefficients_(parent.coefficients),
        slopes_(fitter.slopes()),
        samples_(samples),
        borrowed_(borrowed) {
    for (const Eigen::VectorXd& slope : slopes_) moves_.add(slope_rows_.emplace_back(fitter.rows_of(slope)));
    choose_subsets();
    for (const auto edit :
         {&Edits::add_terms, &Edits::change_factors, &Edits::change_forms, &Edits::change_kernels, &Edits::add_sums}) {
      ++kind_;
      (this->*edit)();
    }
  }

  /// From this kind on, an edit gives a part new numbers, and its fit starts far from their optimum.
  static constexpr int first_exchange = 3;

  std::vector<Draft> children;

 private:
  static constexpr int most_terms = 8;

  /// The logarithm of the sum of squares, if the numbers that it has from the parent may move too.
  double linearised(const Terms& terms) {
    Span span;
    for (const Tree& term : terms) {
      if (span.add(fitter_.column(term)).size() == 0) return infinity;
    }
    for (const Number& number : numbers_of(terms)) {
      const auto k = std::find(numbers_.begin(), numbers_.end(), number) - numbers_.begin();
      if (k < count(numbers_)) span.add(slope_rows_[k]);
    }
    Eigen::VectorXd left = fitter_.target;
    span.remove_from(left);
    return std::log(left.squaredNorm() + 1e-300);
  }

  /// Takes the best few of the starts that the grammar allows.
  void offer(std::vector<Terms> starts, int wanted = 1) {
    std::vector<double> scores;
    for (Terms& terms : starts) {
      for (Tree& term : terms) term = canonical(std::move(term));
      scores.push_back(count(starts) <= wanted ? 0
                                               : samples_ * linearised(terms) + price_of(grammar_, terms, samples_));
    }
    for (const int k : ranking(scores)) {
      const auto allowed = [&](const Tree& term) { return grammar_.allows(term, state_); };
      if (scores[k] < infinity && count(starts[k]) <= most_terms &&
          std::all_of(starts[k].begin(), starts[k].end(), allowed) && wanted-- > 0)
        children.push_back({.terms = std::move(starts[k]), .edit = kind_});
      if (wanted <= 0) break;
    }
  }

  static Terms changed(Terms terms, FunctionRef<void(Tree&)> change) {
    for (Tree& term : terms) edit_nodes(term, change);
    return terms;
  }
  [[nodiscard]] Terms replacing(const Tree& old, const Tree& by) const {
    return changed(parent_, [&](Tree& node) { node = node == old ? by : node; });
  }
  /// Without the term `out`, which may be -1, and with these.
  [[nodiscard]] Terms with(const Terms& more, int out = -1) const {
    Terms terms = parent_;
    if (out >= 0) terms.erase(terms.begin() + out);
    for (const Tree& term : more) {
      if (std::find(terms.begin(), terms.end(), term) == terms.end()) terms.push_back(term);
    }
    return terms;
  }

  /// The terms that need no new number: polynomials, and the known uses of parts in other places.
  [[nodiscard]] Terms known_terms() const {
    Terms all = with(borrowed_);
    const Terms known = all;
    const Terms& variables = grammar_.variables;
    const Terms monomials = grammar_.monomials();
    Terms factors;
    for (const Tree& term : known) {
      for (const Tree& factor : term.factors()) {
        if (factor.part != nullptr) factors.push_back(factor);
      }
    }
    const Terms first = factors;
    for (const Tree& kernel : uses_of(known, Part::Kind::kernel)) {
      for (const int c : grammar_.columns) {
        factors.push_back(kernel.on({c}));
        for (const int d : grammar_.columns) all.push_back(kernel.on(product({{c}, {d}})));
        all.push_back(kernel.on(product({{c}, {c}, {c}})));
      }
    }
    for (const Tree& use :
         nodes_of(known, [](const Tree& node) { return node.is(Part::Kind::form) || node.is(Part::Kind::term); })) {
      for (const Part* sibling : siblings(use, use.args.empty() ? grammar_.terms : grammar_.forms)) {
        for (const Tree& factor : changed(first, [&](Tree& node) { node.part = node == use ? sibling : node.part; }))
          factors.push_back(factor);
      }
      for (int k = 0; k < count(variables) && !use.args.empty(); ++k) {
        factors.push_back(use.on(variables[k]));
        for (const Tree& kernel : uses_of(parent_, Part::Kind::kernel))
          factors.push_back(kernel.on(use.on(variables[k])));
      }
    }
    all.insert(all.end(), monomials.begin(), monomials.end());
    for (const Tree& factor : factors) {
      for (int k = 0; k <= count(variables); ++k) all.push_back(product({monomials[k], factor}));
    }
    for (const Tree& a : first) {
      for (const Tree& b : first) all.push_back(product({a, b}));
    }
    return all;
  }

  /// The parts of the same family that have the same unknowns, such as a sine and a cosine.
  static std::vector<const Part*> siblings(const Tree& use, std::vector<const Part*> parts) {
    std::erase_if(parts, [&](const Part* other) {
      return other != use.part &&
             (other->family != use.part->family || other->family < 0 || other->unknowns.size() != use.numbers.size());
    });
    return parts;
  }

  /// The best subsets of each size among the known terms. Terms that only help together are found here.
  void choose_subsets() {
    constexpr double budget = 2e4;  // See SubsetSearch.
    constexpr int kept = 8;         // Of each size. They come by their fit alone, and their prices differ.
    Terms library;
    for (Tree& term : known_terms()) {
      term = canonical(std::move(term));
      if (std::find(library.begin(), library.end(), term) == library.end() && grammar_.allows(term, state_) &&
          fitter_.column(term).norm() < infinity)
        library.push_back(std::move(term));
    }
    for (const Span& moves : moves_.basis.empty() ? std::vector<Span>(1) : std::vector<Span>{{}, moves_}) {
      if (library.empty()) break;
      Eigen::MatrixXd matrix(fitter_.target.size(), count(library));
      for (int j = 0; j < count(library); ++j) {
        Eigen::VectorXd column = fitter_.column(library[j]);
        moves.remove_from(column);
        matrix.col(j) = column;
      }
      Eigen::VectorXd target = fitter_.target;
      moves.remove_from(target);
      SubsetSearch search(matrix, target, budget, kept);
      for (int size = 1; size <= std::min(most_terms, std::max(count(parent_) + 2, 5)); ++size) {
        std::vector<Terms> starts;
        for (const Subset& subset : search.best(size)) {
          Terms& terms = starts.emplace_back();
          for (const int j : subset.terms) terms.push_back(library[j]);
        }
        offer(std::move(starts), 2);
      }
    }
    for (int j = 0; j < count(parent_); ++j) offer({with({}, j)});
  }

  /// A term of the bank: beside the parent, beside it and all linear terms, and in the place of each term.
  void add_terms() {
    constexpr int wanted = 4;
    Terms linear = grammar_.variables;
    linear.emplace_back();
    std::erase_if(linear, [&](const Tree& term) { return !grammar_.allows(term, state_); });
    const Terms rich = with(linear);
    std::vector<Eigen::VectorXd> columns;
    for (const Tree& term : rich) columns.push_back(fitter_.values(term, fitter_.curves));
    columns.insert(columns.end(), slopes_.begin(), slopes_.end());
    std::vector<Terms> bases{parent_};
    if (count(rich) > count(parent_)) bases.push_back(rich);
    const int additions = count(bases);
    for (int j = 0; j < count(parent_); ++j) bases.push_back(with({}, j));
    std::vector<std::vector<int>> backgrounds;
    for (const Terms& base : bases) {
      std::vector<int>& own = backgrounds.emplace_back();
      for (const Tree& term : base)
        own.push_back(static_cast<int>(std::find(rich.begin(), rich.end(), term) - rich.begin()));
      for (const Number& number : numbers_of(base))
        own.push_back(count(rich) +
                      static_cast<int>(std::find(numbers_.begin(), numbers_.end(), number) - numbers_.begin()));
    }
    const std::vector<Terms> found =
        bank_.best(state_, fitter_.plain_target(), columns, backgrounds, std::max(samples_, 100.0), wanted);
    for (int b = 0; b < count(bases); ++b) {
      for (int k = 0; k < std::min(count(found[b]), b < additions ? wanted : wanted / 2); ++k) {
        Terms terms = bases[b];
        terms.push_back(found[b][k]);
        if (count(terms) > most_terms) terms = with({found[b][k]});
        offer({terms});
      }
    }
  }

  /// Multiplies a term by a factor of the bank, in the place of one of its own or beside them.
  void change_factors() {
    for (int j = 0; j < count(parent_); ++j) {
      Span others;
      for (const Tree& term : with({}, j)) others.add(fitter_.column(term));
      for (const Eigen::VectorXd& move : moves_.basis) others.add(move);
      Eigen::VectorXd left = fitter_.target;
      others.remove_from(left);
      const Terms factors = parent_[j].factors();
      for (int out = -1; out < count(factors); ++out) {
        Terms kept = factors;
        if (out >= 0) kept.erase(kept.begin() + out);
        const Tree rest = product(kept);
        // The bank has those with one variable already.
        if (kept.empty() || kept.size() > 2 || (kept.size() == 1 && rest.column >= 0) ||
            (out > 0 && factors[out] == factors[out - 1]))
          continue;
        std::vector<double> losses;
        for (const Tree& factor : bank_.factors) {
          Eigen::VectorXd column = fitter_.rows_of(
              fitter_.values(rest, fitter_.curves).cwiseProduct(fitter_.values(factor, fitter_.curves)));
          others.remove_from(column);
          losses.push_back(column.norm() > 0 ? -square(column.dot(left)) / column.squaredNorm() : infinity);
        }
        std::vector<Terms> starts;
        for (const int k : ranking(losses)) {
          if (count(starts) < 6) starts.push_back(with({product({rest, bank_.factors[k]})}, j));
        }
        offer(std::move(starts), 2);
      }
    }
  }

  /// Gives each form's place to every other form or to none, and puts each form around a memory or inside it.
  void change_forms() {
    for (const Tree& use : uses_of(parent_, Part::Kind::form)) {
      offer({changed(parent_, [&](Tree& node) { node = node.same_use(use) ? Tree(node.args[0]) : node; })});
      try_forms(use.args[0], [&](const Tree& other) {
        return changed(parent_, [&](Tree& node) {
          node = node == use ? other : (node.same_use(use) ? other.on(node.args[0]) : node);
        });
      });
    }
    for (int j = 0; j < count(parent_); ++j) {
      const Terms factors = parent_[j].factors();
      for (int k = 0; k < count(factors); ++k) {
        if (!factors[k].is(Part::Kind::kernel) || has(factors[k], Part::Kind::form) ||
            (k > 0 && factors[k] == factors[k - 1]))
          continue;
        const auto placed = [&](const Tree& by) {
          Terms own = factors;
          own[k] = by;
          return with({product(own)}, j);
        };
        try_forms(factors[k], placed);
        if (!factors[k].part->is_lag())
          try_forms(factors[k].args[0], [&](const Tree& form) { return placed(factors[k].on(form)); });
      }
    }
  }

  void try_forms(const Tree& argument, FunctionRef<Terms(const Tree&)> place) {
    constexpr int wanted = 10;
    const int before = count(children);
    for (const Part* form : grammar_.forms) {
      std::vector<Terms> starts;
      for (const Tree& use : starts_on(grammar_, *form, argument, fitter_.values, fitter_.curves))
        starts.push_back(place(use));
      offer(std::move(starts));
    }
    std::vector<Terms> each;
    for (int k = before; k < count(children); ++k) each.push_back(children[k].terms);
    children.resize(before);
    offer(std::move(each), wanted);
  }

  /// Gives each kernel's place to every other with about the same ages, inside the forms or outside them, or to none.
  void change_kernels() {
    for (const Tree& use : grammar_.map ? Terms() : uses_of(parent_, Part::Kind::kernel)) {
      const double mean = fitter_.values.weights(use).mean;
      const double deviation = std::max(fitter_.values.weights(use).deviation, 0.15 * mean);
      std::vector<Terms> orders{parent_, parent_};
      for (Tree& term : orders[0]) term = raised(term, use);
      for (Tree& term : orders[1]) term = lowered(term, use);
      if (orders[0] == orders[1]) orders.pop_back();
      const auto exchanged = [&](const Terms& terms, const Tree& other) {
        return changed(terms, [&](Tree& node) { node = node.same_use(use) ? other.on(node.args[0]) : node; });
      };
      for (const Terms& order : orders) {
        offer({order});
        for (const Part* part : grammar_.kernels) {
          std::vector<Terms> starts;
          for (const double width : part == use.part
                                        ? std::vector<double>()
                                        : std::vector<double>{deviation, std::min(2.5 * deviation, mean)}) {
            for (const Tree& other : starts_of(*part, part->unknowns, mean, width))
              starts.push_back(exchanged(order, other));
          }
          offer(std::move(starts));
        }
      }
      offer({changed(parent_, [&](Tree& node) { node = node.same_use(use) ? Tree(node.args[0]) : node; })});
      for (int k = 0; k < count(use.numbers); ++k) {
        Tree from_present = use;
        from_present.numbers[k] = {};
        if (role_of(k, {use.part->body}) == Role::youngest_age && use.numbers[k].lower == 0)
          offer({exchanged(parent_, from_present)});
      }
    }
  }

  /// Adds a second signal to the argument of a form, or puts two terms under one form.
  void add_sums() {
    const auto sum_of = [&](const Tree& a, const Tree& b, std::optional<double> weight) {
      constexpr double widest = 30;  // Times the ratio of their spreads.
      const auto spread = [&](const Tree& tree) {
        const Eigen::VectorXd& own = fitter_.values(tree, fitter_.curves);
        return spread_of({own.begin(), own.end()});
      };
      const double ratio = spread(a) / spread(b);
      return Tree{.part = grammar_.sum,
                  .numbers = {{std::clamp(weight.value_or(0.02 * ratio), -widest * ratio, widest * ratio),
                               -widest * ratio, widest * ratio}},
                  .args = {a, b}};
    };
    for (const Tree& use :
         nodes_of(parent_, [](const Tree& node) { return node.is(Part::Kind::form) && !has(node, Part::Kind::sum); })) {
      Terms others = grammar_.variables;
      for (const Tree& kernel : uses_of({use}, Part::Kind::kernel)) {
        for (const int c : grammar_.columns) others.push_back(kernel.on({c}));
      }
      std::vector<Terms> starts;
      for (const Tree& other : others) {
        if (other != use.args[0]) starts.push_back(replacing(use, use.on(sum_of(use.args[0], other, {}))));
      }
      offer(std::move(starts), 3);
    }
    // A steep form of a sum shows in neither signal alone, so the other equations' sums are tried with other weights.
    Terms present = parent_;
    std::erase_if(present,
                  [](const Tree& term) { return has(term, Part::Kind::kernel) || has(term, Part::Kind::form); });
    for (const Tree& use : nodes_of(
             borrowed_, [](const Tree& node) { return node.is(Part::Kind::form) && has(node, Part::Kind::sum); })) {
      std::vector<Terms> starts;
      for (const double share : {-0.1, -0.05, -0.02, 0.02, 0.05, 0.1}) {
        Tree argument = use.args[0];
        edit_nodes(argument, [&](Tree& node) {
          if (node.is(Part::Kind::sum)) node.numbers[0].value = share * node.numbers[0].upper;
        });
        for (const Tree& other : starts_on(grammar_, *use.part, argument, fitter_.values, fitter_.curves))
          starts.emplace_back(present).push_back(other);
      }
      offer(std::move(starts), 3);
    }
    for (int j = 0; j < count(parent_); ++j) {
      for (int i = 0; i < j; ++i) {
        if (!parent_[i].is(Part::Kind::kernel) || !parent_[j].is(Part::Kind::kernel) ||
            has(parent_[i], Part::Kind::form) || has(parent_[j], Part::Kind::form))
          continue;
        try_forms(sum_of(parent_[i], parent_[j], coefficients_[j] / coefficients_[i]), [&](const Tree& form) {
          Terms terms = with({}, j);
          terms[i] = form;
          return terms;
        });
      }
    }
  }

  const Grammar& grammar_;
  const TermBank& bank_;
  EquationFitter& fitter_;
  int state_;
  const Terms& parent_;
  const Eigen::VectorXd& coefficients_;
  std::vector<Eigen::VectorXd> slopes_;  ///< Of the parent by its numbers, at the grid's points.
  std::vector<Eigen::VectorXd> slope_rows_;
  Span moves_;  ///< Of those rows.
  std::vector<Number> numbers_ = numbers_of(parent_);
  double samples_;
  const Terms& borrowed_;
  int kind_ = 0;
};

}  // namespace ddsindy::detail
