#pragma once

// This path is released, so it stays.
#include "ddsindy/results/fit.hpp"
