#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <vector>

// A second file that includes the library, so that a definition without `inline` fails to link.
ddsindy::Dataset decay() {
  std::vector<double> times;
  std::vector<double> values;
  for (int i = 0; i <= 100; ++i) {
    times.push_back(0.04 * i);
    values.push_back(std::exp(-times.back()));
  }
  return ddsindy::Dataset({ddsindy::Signal("x", times, values)});
}
