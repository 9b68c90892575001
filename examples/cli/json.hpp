#pragma once

#include <ddsindy/analysis/equilibria.hpp>
#include <ddsindy/analysis/kernels.hpp>
#include <ddsindy/results/fit.hpp>
#include <string>
#include <vector>

namespace cli {

/// The result of `fit --json`.
std::string json_text(const ddsindy::Fit& fit, const ddsindy::Dataset& data,
                      const std::vector<ddsindy::KernelShape>& kernels,
                      const std::vector<ddsindy::Equilibrium>& equilibria);

}  // namespace cli
