#pragma once

// This path is released, so it stays.
#include "ddsindy/table/csv_options.hpp"
