#pragma once

#include <Eigen/Core>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/regression/hypothesis.hpp"

namespace ddsindy::detail {

inline void warn_of_bound(const Unknown& unknown, const std::string& name, double value,
                          std::vector<std::string>& warnings) {
  const double position = position_of(unknown, value);
  if (unknown.lower == unknown.upper || (position > 1e-5 && position < 1 - 1e-5)) return;
  warnings.push_back(name + " = " + number_text(value, 6) + " lies on its " + (position < 0.5 ? "lower" : "upper") +
                     " bound: widen the range");
}

/// Warns if a kernel that decays has over 1 % of its mass beyond the old end of its window.
inline void warn_of_cut_kernels(const Model& model, const std::vector<std::string>& columns,
                                std::vector<std::string>& warnings) {
  for (const Equation& equation : model.equations) {
    std::vector<Expr> terms;
    for (const Term& term : equation.terms) terms.push_back(tree(term.expression));
    for (const Program::Group& group : Program(terms, columns).groups) {
      const double oldest = value_of(group.lower);
      for (const Expr& weight : group.weight_terms) {
        // A user's callable may not be defined beyond its window.
        if (depends(weight, uses::callable)) continue;
        const auto mass = [&](const Expr& lower, const Expr& upper) {
          const Program::Group part{.lower = lower, .upper = upper, .weights = BoundTape({weight}, {})};
          const Kernel kernel(part, {}, 1e-3);
          return kernel.valid() ? kernel.mass(0) : not_a_number;
        };
        const double beyond = mass(number(8 * oldest), group.lower);
        const double share = beyond / (beyond + mass(group.lower, group.upper));
        if (!(share > 0.01 && mass(number(16 * oldest), number(8 * oldest)) < 0.2 * beyond)) continue;
        add_once(warnings, "the kernel " + expression_text(weight, 4) + " is cut off at " + number_text(oldest, 6) +
                               " before it has decayed, and loses " + number_text(100 * share, 2) +
                               " % of its weight: lengthen the window");
      }
    }
  }
}

}  // namespace ddsindy::detail
