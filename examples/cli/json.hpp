#pragma once

#include <ddsindy/analysis/equilibria.hpp>
#include <ddsindy/analysis/kernels.hpp>
#include <ddsindy/identify/compare.hpp>
#include <ddsindy/results/fit.hpp>
#include <string>
#include <vector>

namespace cli {

/// The result of `fit --json`.
std::string json_text(const ddsindy::Fit& fit, const ddsindy::Dataset& data,
                      const std::vector<ddsindy::KernelShape>& kernels,
                      const std::vector<ddsindy::Equilibrium>& equilibria);

/// The result of `compare --json`.
std::string json_text(const ddsindy::Comparison& comparison, const ddsindy::Dataset& data);

}  // namespace cli
