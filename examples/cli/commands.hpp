#pragma once

#include "arguments.hpp"

namespace cli {

void run_fit(const FitArguments& arguments);
void run_compare(const FitArguments& arguments);
void run_simulate(const SimulateArguments& arguments);
void run_forecast(const SimulateArguments& arguments);
void list_families();

}  // namespace cli
