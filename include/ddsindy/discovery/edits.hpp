#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <numbers>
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
        const Terms& borrowed, double samples, bool exchanges)
      : grammar_(grammar),
        bank_(bank),
        fitter_(fitter),
        state_(state),
        parent_(parent.terms),
        slopes_(fitter.slopes()),
        samples_(samples),
        borrowed_(borrowed) {
    for (const Eigen::VectorXd& slope : slopes_) moves_.add(slope_rows_.emplace_back(fitter.rows_of(slope)));
    for (const auto edit : {&Edits::choose_subsets, &Edits::add_terms, &Edits::change_factors, &Edits::move_kernels,
                            &Edits::change_forms, &Edits::change_kernels, &Edits::add_sums, &Edits::merge_terms}) {
      if (exchanges || kind_ < first_exchange) (this->*edit)();
      ++kind_;
    }
  }

  /// From this kind on, an edit gives a part new numbers, and its fit starts far from their optimum.
  static constexpr int first_exchange = 4;

  std::vector<Draft> children;

 private:
  static constexpr int most_terms = 8;

  /// Of the terms, and of the slopes by those of the parent's numbers that are `moving`. Empty if the terms are
  /// dependent.
  Span span_of(const Terms& terms, const Terms& moving) {
    Span span;
    for (const Tree& term : terms) {
      if (span.add(fitter_.column(term)).size() == 0) return {};
    }
    for (const Number& number : numbers_of(moving)) {
      const auto k = std::find(numbers_.begin(), numbers_.end(), number) - numbers_.begin();
      if (k < count(numbers_)) span.add(slope_rows_[k]);
    }
    return span;
  }

  [[nodiscard]] Terms usable(Terms factors) const {
    std::erase_if(factors, [&](const Tree& factor) {
      return (grammar_.barred(factor) | bank_.imitated(factor, fitter_.values))[state_];
    });
    return factors;
  }

  [[nodiscard]] Terms linear_terms() const {
    Terms linear = grammar_.variables;
    linear.emplace_back();
    return grammar_.allowed(std::move(linear), state_);
  }

  /// The logarithm of the sum of squares, if the numbers that it has from the parent may move too.
  double linearised(const Terms& terms) {
    const Span span = span_of(terms, terms);
    if (count(span.basis) < count(terms)) return infinity;
    return std::log(fitter_.residuals_of(span).squaredNorm() + 1e-300);
  }

  /// Takes the best few of the starts that the grammar allows.
  void offer(std::vector<Terms> starts, int wanted = 1) {
    std::vector<double> scores;
    for (Terms& terms : starts) {
      for (Tree& term : terms) term = canonical(std::move(term));
      scores.push_back(
          count(starts) <= wanted ? 0 : samples_ * linearised(terms) + price_of(grammar_, state_, terms, samples_));
    }
    for (const int k : ranking(scores)) {
      const auto allowed = [&](const Tree& term) { return grammar_.allows(term, state_); };
      if (scores[k] < infinity && count(starts[k]) <= most_terms &&
          std::all_of(starts[k].begin(), starts[k].end(), allowed) && wanted-- > 0)
        children.push_back({.terms = std::move(starts[k]), .edit = kind_});
      if (wanted <= 0) break;
    }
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
      const Eigen::VectorXd target = fitter_.residuals_of(moves);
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
    // The empty equation gets a term of each class, to start the search in many places.
    const int wanted = parent_.empty() ? 12 : 4;
    const double alike = parent_.empty() ? 0.999 : 0.9;  // A correlation.
    Terms polynomial = grammar_.allowed(grammar_.monomials(), state_);
    constexpr int most_monomials = 6;
    if (count(polynomial) > most_monomials)
      std::erase_if(polynomial, [](const Tree& term) { return term.args.size() > 2; });
    const Terms linear = with(linear_terms());
    const Terms rich = parent_.empty() && count(polynomial) <= most_monomials ? polynomial : linear;
    std::vector<Eigen::VectorXd> columns;
    for (const Tree& term : rich) columns.push_back(fitter_.values(term, fitter_.curves));
    columns.insert(columns.end(), slopes_.begin(), slopes_.end());
    std::vector<Terms> bases{parent_};
    for (const Terms& base : {linear, rich}) {
      if (count(base) > count(bases.back())) bases.push_back(base);
    }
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
        bank_.best(state_, fitter_, columns, backgrounds, std::max(samples_, 100.0), wanted, alike);
    for (int k = 0; k < wanted; ++k) {
      for (int b = 0; b < count(bases); ++b) {
        if (k >= count(found[b]) || (b >= additions && 2 * k >= wanted)) continue;
        Terms terms = bases[b];
        terms.push_back(found[b][k]);
        if (count(terms) > most_terms) terms = with({found[b][k]});
        offer({terms});
      }
    }
  }

  /// Each base with one more term: `rest` times each of the bank's factors that suit that base best.
  std::vector<std::vector<Terms>> times_factors(const Tree& rest, const std::vector<Terms>& bases, int wanted) {
    std::vector<Eigen::VectorXd> columns;
    for (const Tree& factor : factors_)
      columns.push_back(
          fitter_.rows_of(fitter_.values(rest, fitter_.curves).cwiseProduct(fitter_.values(factor, fitter_.curves))));
    std::vector<std::vector<Terms>> found;
    for (const Terms& base : bases) {
      Terms staying = base;
      staying.push_back(rest);
      const Span others = span_of(base, staying);
      const Eigen::VectorXd left = fitter_.residuals_of(others);
      std::vector<double> losses;
      for (int k = 0; k < count(columns); ++k) {
        double outside = columns[k].squaredNorm() * (1 + 1e-12);
        for (const Eigen::VectorXd& direction : others.basis) outside -= square(direction.dot(columns[k]));
        losses.push_back(outside > 0 ? -square(columns[k].dot(left)) / outside : infinity);
      }
      std::vector<Terms>& starts = found.emplace_back();
      for (const int k : ranking(losses)) {
        if (count(starts) < wanted) starts.emplace_back(base).push_back(product({rest, factors_[k]}));
      }
    }
    return found;
  }

  /// A new term: part of an old one, times a factor of the bank. It stands beside the old one, or in its place.
  /// In the empty equation any memory may be the part.
  void change_factors() {
    constexpr int screened = 6;
    constexpr int seeds = 5;
    if (parent_.empty() && count(grammar_.columns) <= TermBank::few_columns) {
      std::array<std::vector<Terms>, 2> starts;
      for (const Tree& memory : usable(bank_.memories)) {
        Terms rich = linear_terms();
        rich.push_back(memory);
        const auto found = times_factors(memory, {{}, rich}, 1);
        for (int k = 0; k < 2; ++k) starts.at(k).insert(starts.at(k).end(), found[k].begin(), found[k].end());
      }
      for (std::vector<Terms>& own : starts) offer(std::move(own), seeds);
    }
    Terms seen;
    for (int j = 0; j < count(parent_); ++j) {
      const Terms factors = parent_[j].factors();
      for (int out = -1; out < count(factors); ++out) {
        Terms kept = factors;
        if (out >= 0) kept.erase(kept.begin() + out);
        const Tree rest = product(kept);
        // The bank has those with one variable already.
        if (kept.empty() || kept.size() > 2 || rest.column >= 0 ||
            std::find(seen.begin(), seen.end(), rest) != seen.end())
          continue;
        seen.push_back(rest);
        for (std::vector<Terms>& starts : times_factors(rest, {parent_, with({}, j)}, screened))
          offer(std::move(starts), 2);
      }
    }
  }

  /// Moves each kernel to any other age of the bank, or repeats its terms there.
  void move_kernels() {
    for (const Tree& use : uses_of(parent_, Part::Kind::kernel)) {
      std::array<std::vector<Terms>, 2> starts;
      for (const Tree& other : bank_.kernels) {
        if (bank_.imitated(other.on(use.args[0]), fitter_.values)[state_]) continue;
        starts[0].push_back(exchanged(parent_, use, other));
        starts[1].push_back(with(starts[0].back()));
      }
      for (std::vector<Terms>& own : starts) offer(std::move(own), 2);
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
          std::erase(own, factors[k]);
          own.push_back(by);
          return with({product(own)}, j);
        };
        try_forms(factors[k], placed);
        if (!factors[k].part->is_lag())
          try_forms(factors[k].args[0], [&](const Tree& form) { return placed(factors[k].on(form)); });
      }
    }
  }

  /// Puts one form in the place of all terms that differ only in a function of one signal, as those of a series do.
  void merge_terms() {
    constexpr int forms = 6;
    const auto is_signal = [](const Tree& node) { return node.column >= 0 || node.is(Part::Kind::kernel); };
    const auto base_of = [](const Tree& factor) { return factor.is(Part::Kind::form) ? factor.args[0] : factor; };
    for (const Tree& signal : nodes_of(parent_, is_signal)) {
      Terms rests;
      for (const Tree& term : parent_) {
        Terms factors = term.factors();
        std::erase_if(factors, [&](const Tree& factor) { return base_of(factor) == signal; });
        rests.push_back(product(factors));
      }
      for (int j = 0; j < count(rests); ++j) {
        Terms others;
        Terms affine;  // The members of the series that may be terms of their own.
        int nonlinear = 0;
        for (int i = 0; i < count(rests); ++i) {
          const bool linear = parent_[i] == rests[j] || parent_[i] == product({rests[j], signal});
          if (rests[i] != rests[j] || linear) (rests[i] != rests[j] ? others : affine).push_back(parent_[i]);
          nonlinear += rests[i] == rests[j] && !linear ? 1 : 0;
        }
        if (std::find(rests.begin(), rests.end(), rests[j]) - rests.begin() < j) continue;
        for (int kept = 0;
             kept < 2 && nonlinear + count(affine) > 1 && (kept == 0 || (nonlinear > 0 && !affine.empty())); ++kept) {
          if (kept == 1) others.insert(others.end(), affine.begin(), affine.end());
          try_forms(
              signal,
              [&](const Tree& form) {
                Terms terms = others;
                terms.push_back(product({rests[j], form}));
                return terms;
              },
              forms);
        }
      }
    }
  }

  void try_forms(const Tree& argument, FunctionRef<Terms(const Tree&)> place, int wanted = 10) {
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
      for (const Terms& order : orders) {
        offer({order});
        for (const Part* part : grammar_.kernels) {
          std::vector<Terms> starts;
          for (const double width : part == use.part
                                        ? std::vector<double>()
                                        : std::vector<double>{deviation, std::min(2.5 * deviation, mean)}) {
            for (const Tree& other : starts_of(*part, part->unknowns, mean, width))
              starts.push_back(exchanged(order, use, other));
          }
          offer(std::move(starts));
        }
      }
      offer({changed(parent_, [&](Tree& node) { node = node.same_use(use) ? Tree(node.args[0]) : node; })});
      for (int k = 0; k < count(use.numbers); ++k) {
        Tree from_present = use;
        from_present.numbers[k] = {};
        if (role_of(k, {use.part->body}) == Role::youngest_age && use.numbers[k].lower == 0)
          offer({exchanged(parent_, use, from_present)});
      }
    }
  }

  /// Adds a second signal to the argument of a form, or puts a weighted sum of two memories under a new one.
  void add_sums() {
    const auto sum_of = [&](const Tree& a, const Tree& b, double weight) {
      constexpr double widest = 30;  // Times the ratio of their spreads.
      const auto spread = [&](const Tree& tree) {
        const Eigen::VectorXd& own = fitter_.values(tree, fitter_.curves);
        return spread_of({own.begin(), own.end()});
      };
      const double ratio = spread(a) / spread(b);
      return Tree{.part = grammar_.sum, .numbers = {{weight * ratio, -widest * ratio, widest * ratio}}, .args = {a, b}};
    };
    for (const Tree& use :
         nodes_of(parent_, [](const Tree& node) { return node.is(Part::Kind::form) && !has(node, Part::Kind::sum); })) {
      Terms others = grammar_.variables;
      for (const Tree& kernel : uses_of({use}, Part::Kind::kernel)) {
        for (const int c : grammar_.columns) others.push_back(kernel.on({c}));
      }
      if (has(use, Part::Kind::kernel)) {
        std::copy_if(bank_.memories.begin(), bank_.memories.end(), std::back_inserter(others),
                     [&](const Tree& memory) { return columns_read(memory, false) == columns_read(use, false); });
      }
      std::vector<Terms> starts;
      for (const Tree& other : others) {
        if (other != use.args[0]) {
          for (const double weight : {-0.3, 0.3})
            starts.push_back(replacing(use, use.on(sum_of(use.args[0], other, weight))));
        }
      }
      offer(std::move(starts), 3);
    }

    // A steep form of a sum shows in neither signal alone. A cubic in the sum stands for the form, to find its weight.
    constexpr int directions = 12;
    const Terms base = grammar_.allowed({Tree{}, {state_}}, state_);
    Span background;
    for (const Tree& term : base) background.add(fitter_.column(term));
    Terms signals;
    for (const Tree& kernel : uses_of(with(borrowed_), Part::Kind::kernel)) {
      for (const int c : grammar_.columns) signals.push_back(kernel.on({c}));
    }
    Terms sums;
    std::vector<double> losses;
    for (int j = 0; j < count(signals); ++j) {
      for (int i = 0; i < j; ++i) {
        if (!signals[i].same_use(signals[j]) && signals[i].args != signals[j].args) continue;
        for (int k = 0; k < directions; ++k) {
          Tree& sum = sums.emplace_back(
              sum_of(signals[i], signals[j], std::tan(std::numbers::pi * ((k + 0.5) / directions - 0.5))));
          const Eigen::ArrayXd own = fitter_.values(sum, fitter_.curves);
          Span span = background;
          for (const Eigen::ArrayXd& power : {own, own.square().eval(), own.cube().eval()})
            span.add(fitter_.rows_of(power));
          losses.push_back(fitter_.residuals_of(span).norm());
        }
      }
    }
    if (sums.empty()) return;
    try_forms(
        sums[ranking(losses)[0]],
        [&](const Tree& form) {
          Terms terms = base;
          terms.push_back(form);
          return terms;
        },
        3);
  }

  const Grammar& grammar_;
  const TermBank& bank_;
  EquationFitter& fitter_;
  int state_;
  const Terms& parent_;

  std::vector<Eigen::VectorXd> slopes_;  ///< Of the parent by its numbers, at the grid's points.
  std::vector<Eigen::VectorXd> slope_rows_;
  Span moves_;  ///< Of those rows.
  std::vector<Number> numbers_ = numbers_of(parent_);
  double samples_;
  const Terms& borrowed_;
  Terms factors_ = usable(bank_.factors);
  int kind_ = 0;
};

}  // namespace ddsindy::detail
