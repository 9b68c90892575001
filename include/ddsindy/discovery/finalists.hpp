#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <vector>

#include "ddsindy/discovery/draft_pool.hpp"

namespace ddsindy::detail {

/// The shape of the terms, whatever their kernels are.
inline std::uint64_t outline_of(const Grammar& grammar, Terms terms) {
  for (Tree& term : terms) {
    edit_nodes(term, [&](Tree& node) {
      if (node.is(Part::Kind::kernel)) node = Tree{.part = grammar.kernels[0]}.on(node.args[0]);
    });
    term = canonical(term);
  }
  return shape_of(terms);
}

/// The equations that go on to simulation, which starts from the first. The regression can be wrong in ways that only
/// simulation shows, so beside the leading `places` go the best of several simple classes.
inline std::vector<Draft> finalists(const Grammar& grammar, const SampleGrid& grid, const DraftPool& pool, int places,
                                    bool system) {
  std::vector<Draft> chosen = pool.leading(pool.drafts, places);
  if (pool.is_exact()) return chosen;
  const bool at_noise = pool.is_at_noise();
  const auto include = [&](const Draft& draft) {
    const auto twin = [&](const Draft& other) { return is_twin(other.terms, draft.terms); };
    if (std::none_of(chosen.begin(), chosen.end(), twin)) chosen.push_back(draft);
    return std::find_if(chosen.begin(), chosen.end(), twin);
  };

  // The closest fit with another kernel in the same places, which the data may not rule out.
  const Draft* rival = nullptr;
  const std::uint64_t outline = outline_of(grammar, chosen[0].terms);
  for (const Draft& draft : pool.drafts) {
    if (shape_of(draft.terms) != shape_of(chosen[0].terms) && (rival == nullptr || draft.loss < rival->loss) &&
        outline_of(grammar, draft.terms) == outline)
      rival = &draft;
  }
  if (rival != nullptr) include(*rival);
  if (grammar.map) return chosen;

  // Under process noise a short memory predicts well and simulates badly. In a system, an equation may fit by restating
  // another. So each order of delay gets a place.
  std::map<int, const Draft*> by_age;
  for (const Draft& draft : pool.drafts) {
    if (draft.ages.size() != 1 || !grid.noisy || (at_noise && !system)) continue;
    const Draft*& holder = by_age[draft.ages[0]];
    if (holder == nullptr || pool.score(draft, pool.samples(1)) < pool.score(*holder, pool.samples(1))) holder = &draft;
  }
  for (const auto& entry : by_age) include(*entry.second);

  // A large equation that is wrong is costly to simulate, and a poor start. Without memory a polynomial is the safest.
  const bool plain = grammar.bound == 0 && grid.noisy;
  std::vector<Draft> starts = pool.drafts;
  std::erase_if(starts, [&](const Draft& draft) {
    return plain && !nodes_of(draft.terms, [](const Tree& node) { return node.part != nullptr; }).empty();
  });
  const auto safest = std::min_element(starts.begin(), starts.end(), [&](const Draft& a, const Draft& b) {
    return pool.score(a, pool.samples(2)) < pool.score(b, pool.samples(2));
  });
  if (safest != starts.end() && !safest->terms.empty() && (plain || !at_noise)) {
    const auto first = include(*safest);
    std::rotate(chosen.begin(), first, first + 1);
  }
  // A simulation's own tolerance can hide what the regression of very precise samples shows clearly.
  constexpr double clearly = 200;  // Times the sum of squares. Needless terms gain less from a solver's error.
  if (!grid.rough && pool.best().loss < std::log(solver_error))
    std::erase_if(chosen, [&](const Draft& draft) { return draft.loss > pool.best().loss + std::log(clearly); });
  return chosen;
}

}  // namespace ddsindy::detail
