// The factorisations of ddsindy::compiled.

#define DDSINDY_DEFINE_ALGEBRA

#include "ddsindy/core/config.hpp"
#include "ddsindy/optimize/bayesian.hpp"
#include "ddsindy/solvers/pivoted_qr.hpp"

template <>
bool ddsindy::detail::ddsindy_compiled_needs_the_same_instruction_set_flags<EIGEN_DEFAULT_ALIGN_BYTES>() {
  return true;
}
