#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <deque>
#include <map>
#include <utility>
#include <vector>

#include "ddsindy/discovery/draft_pool.hpp"
#include "ddsindy/discovery/prices.hpp"
#include "ddsindy/problem/hypothesis.hpp"
#include "ddsindy/regression/pool.hpp"

namespace ddsindy::detail {

/// A use of a part, and the unknowns that stand for its numbers. A fixed number has -1.
struct NamedUse {
  Tree use;
  std::vector<int> unknowns;
};

/// Translates between the grammar's trees and the formulas that simulation fits.
class Translator {
 public:
  Translator(Problem& problem, const Grammar& grammar) : problem_(problem), grammar_(grammar) {}

  /// The draft's terms, as chosen among themselves and `terms`. Each use of a part gets new unknowns, unless one in
  /// `shared` is near, and then joins those.
  Proposal proposal_of(Candidates candidates, const Regression& regression, const Draft& draft, Terms terms,
                       std::vector<NamedUse>& shared) {
    std::vector<double> places;
    for (const Tree& term : draft.terms) {
      places.push_back(static_cast<double>(std::find(terms.begin(), terms.end(), term) - terms.begin()));
      if (places.back() == count(terms)) terms.push_back(term);
    }
    std::vector<NamedUse> own;
    candidates.needs_constant = !problem_.differential(candidates.state) && grammar_.scales[candidates.state].is_level;
    for (Tree term : terms) {
      candidates.prices.push_back(term_price(grammar_, candidates.state, term));
      for (const Tree& kernel : uses_of({term}, Part::Kind::kernel))
        term = kernel.part->is_lag() ? raised(term, kernel) : term;
      candidates.terms.push_back(
          grammar_.expression(term, [&](const Tree& use, int k) { return unknown(use, k, shared, own); }));
    }
    shared.insert(shared.end(), own.begin(), own.end());
    Proposal proposal(pools_.emplace_back(std::move(candidates), regression, regression), {}, values);
    const std::vector<int> order = ranking(places);
    for (const int j : order) proposal.support.push_back(static_cast<int>(places[j]));
    proposal.coefficients = draft.coefficients(order);
    sources_[proposal.candidates] = {std::move(terms), std::move(own)};
    return proposal;
  }

  /// Those of the hypothesis's equations that came from here, with its numbers.
  [[nodiscard]] SystemDraft system_of(const Hypothesis& hypothesis) const {
    SystemDraft system;
    for (const SparseEquation& equation : hypothesis.equations) {
      if (!sources_.contains(equation.candidates)) continue;
      const Source& source = sources_.at(equation.candidates);
      Draft& draft = system[equation.state()] = {.coefficients = equation.coefficients};
      for (const int j : equation.support) {
        edit_nodes(draft.terms.emplace_back(source.terms[j]), [&](Tree& node) {
          const auto same = [&](const NamedUse& own) { return own.use.same_use(node); };
          if (const auto named = std::find_if(source.uses.begin(), source.uses.end(), same); named != source.uses.end())
            node.numbers = at(*named, hypothesis.unknowns).use.numbers;
        });
      }
    }
    return system;
  }

  /// What a new equation of the state may share with the hypothesis's others.
  [[nodiscard]] std::vector<NamedUse> uses_beside(int state, const Hypothesis& hypothesis) const {
    std::vector<NamedUse> all;
    for (const SparseEquation& equation : hypothesis.equations) {
      if (equation.state() == state || !sources_.contains(equation.candidates)) continue;
      for (const NamedUse& named : sources_.at(equation.candidates).uses) all.push_back(at(named, hypothesis.unknowns));
    }
    return all;
  }

  Eigen::VectorXd values;  ///< Of the unknowns so far.

 private:
  struct Source {
    Terms terms;
    std::vector<NamedUse> uses;
  };

  static NamedUse at(NamedUse named, const Eigen::VectorXd& unknowns) {
    for (int k = 0; k < count(named.unknowns); ++k) {
      Number& own = named.use.numbers[k];
      if (named.unknowns[k] >= 0) own.value = std::clamp(unknowns[named.unknowns[k]], own.lower, own.upper);
    }
    return named;
  }

  /// For the k-th number of a use. `own` are the uses of its equation so far.
  Expr unknown(const Tree& use, int k, const std::vector<NamedUse>& shared, std::vector<NamedUse>& own) {
    const Number& wanted = use.numbers[k];
    if (wanted.lower == wanted.upper) return number(wanted.value);
    int u = -1;
    for (const auto& [other, named] : shared) u = u < 0 && is_near(use, other) ? named[k] : u;
    for (const auto& [other, named] : own)
      u = k < count(named) && other.numbers[k] == wanted && named[k] >= 0 ? named[k] : u;
    if (u < 0) {
      u = count(values);
      values.conservativeResize(u + 1);
      problem_.statements.unknowns.push_back(
          {use.part->unknowns[k].name, wanted.lower, wanted.upper, use.part->unknowns[k].whole});
      if (wanted == numbers_of({use})[0]) problem_.part_prices[u] = first_price(grammar_, *use.part);
    }
    const auto same = [&](const NamedUse& other) { return other.use.same_use(use); };
    if (std::none_of(own.begin(), own.end(), same)) own.push_back({use, std::vector<int>(use.numbers.size(), -1)});
    std::find_if(own.begin(), own.end(), same)->unknowns[k] = u;
    values[u] = wanted.value;
    return parameter(u, use.part->unknowns[k].name);
  }

  Problem& problem_;
  const Grammar& grammar_;
  std::deque<Pool> pools_;
  std::map<const Candidates*, Source> sources_;
};

}  // namespace ddsindy::detail
