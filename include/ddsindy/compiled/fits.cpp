// Identification in ddsindy::compiled.

#define DDSINDY_DEFINE_FITS

#include "ddsindy/identify/discover.hpp"
#include "ddsindy/identify/identify.hpp"
#include "ddsindy/identify/library_matrix.hpp"
#include "ddsindy/identify/search.hpp"
