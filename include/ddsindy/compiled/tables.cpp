// The table reader of ddsindy::compiled.

#define DDSINDY_DEFINE_TABLES

#include "ddsindy/table/csv.hpp"
