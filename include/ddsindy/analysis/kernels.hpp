#pragma once

#include <vector>

#include "ddsindy/analysis/kernel_shape.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model.hpp"

#ifdef DDSINDY_DEFINE_ANALYSIS
#include "ddsindy/analysis/memory_list.hpp"
#endif

namespace ddsindy {

/// The memories of each equation: first those that are factors of its terms, then those inside functions.
/// Terms that share the window, the present factor and the function of the past are summed into one kernel.
/// An integrand that is no product of a weight and a function of the past is left out, and so is a delay that varies.
/// Per-run values are those of the first run: see `for_run`.
std::vector<KernelShape> kernels(const Model& model);

#ifdef DDSINDY_DEFINE_ANALYSIS

DDSINDY_INLINE std::vector<KernelShape> kernels(const Model& model) {
  std::vector<KernelShape> shapes;
  const Model plain = for_run(model, 0);
  for (const Equation& equation : plain.equations) detail::MemoryList(equation).append_to(shapes);
  return shapes;
}

#endif

}  // namespace ddsindy
