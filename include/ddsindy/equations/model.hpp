#pragma once

// Models, and formulas from text.

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model_types.hpp"
