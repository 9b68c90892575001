#include <ddsindy/data/delay_interpolator.hpp>
#include <vector>

/// The library allocates a vector, and this file frees it.
double on_a_line(double time) {
  const std::vector<double> t{0, 1, 2, 3};
  return ddsindy::DelayInterpolator(ddsindy::Signal("x", t, t)).shifted(t, 0)[1] * time;
}
