#pragma once

// This path is released, so it stays.
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/problem/method.hpp"
#include "ddsindy/sindy/library_matrix.hpp"
