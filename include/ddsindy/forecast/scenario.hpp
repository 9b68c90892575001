#pragma once

// A scenario changes a model from some time on: f = f_before step(time - t) + f_after (1 - step(time - t)).

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/model.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

/// The model with those values that only a start or a history holds. They can act only before the last sample.
inline Model with_past_values(Model model, const std::map<std::string, double>& values) {
  for (const auto& [name, value] : values) {
    Model changed = with_values(model, {{name, value}});
    const Model before = for_run(model, 0);
    const Model after = for_run(changed, 0);
    if (before.equations == after.equations && before.jumps == after.jumps) model = std::move(changed);
  }
  return model;
}

/// Lets the equations and the jumps become those of `after`, which differ only in their numbers.
inline void change_after(double time, const Statements& after, Statements& statements) {
  const Expr earlier = make(Op::step, {binary(Op::subtract, number(time), make(Op::time))});
  const Expr later = binary(Op::subtract, number(1), earlier);
  const auto joined = [&](const Expr& first, const Expr& second) {
    if (!first || same(first, second)) return first;
    return binary(Op::add, times(first, earlier), times(second, later));
  };
  for (int e = 0; e < count(statements.equations); ++e) {
    std::vector<Expr>& terms = statements.equations[e].terms;
    if (!same(sum_of(terms), sum_of(after.equations[e].terms)))
      terms = {joined(sum_of(terms), sum_of(after.equations[e].terms))};
  }
  for (int j = 0; j < count(statements.jumps); ++j) {
    JumpStatement& jump = statements.jumps[j];
    const JumpStatement& other = after.jumps[j];
    jump.size = joined(jump.size, other.size);
    jump.after = joined(jump.after, other.after);
    if (jump.when)
      jump.when = binary(jump.when->op, joined(jump.when->args[0], other.when->args[0]),
                         joined(jump.when->args[1], other.when->args[1]));
  }
}

}  // namespace ddsindy::detail
