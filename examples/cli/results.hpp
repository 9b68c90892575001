#pragma once

#include <ddsindy/data/dataset.hpp>
#include <ddsindy/identify/compare.hpp>
#include <ddsindy/results/fit.hpp>

#include "arguments.hpp"
#include "budget.hpp"

namespace cli {

/// Throws if a result could not be written, or would replace another result or a file that the fit reads.
void check_outputs(const FitArguments& arguments);

/// Prints the fit and writes its files. Each is tried, whatever became of the others, before a failure is thrown.
void write_results(const FitArguments& arguments, const ddsindy::Fit& fit, const ddsindy::Dataset& data,
                   const Budget& budget);

/// Prints the comparison, and writes the files of its best fit likewise.
void write_results(const FitArguments& arguments, const ddsindy::Comparison& comparison, const ddsindy::Dataset& data,
                   const Budget& budget);

}  // namespace cli
