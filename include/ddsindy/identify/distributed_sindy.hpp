#pragma once

// This path is released, so it stays.
#include "ddsindy/identify/identify.hpp"
