// The definitions of table/ in ddsindy::compiled.

#define DDSINDY_DEFINE_TABLE

#include "ddsindy/table/csv.hpp"
