// The definitions of equations/ in ddsindy::compiled.

#define DDSINDY_DEFINE_EQUATIONS

#include "ddsindy/equations/candidate_terms.hpp"
#include "ddsindy/equations/derivatives.hpp"
#include "ddsindy/equations/expression.hpp"
#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/lowering.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/equations/model_types.hpp"
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/equations/node.hpp"
#include "ddsindy/equations/noise_kind.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/equations/program.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/equations/signs.hpp"
#include "ddsindy/equations/spline.hpp"
#include "ddsindy/equations/statements.hpp"
#include "ddsindy/equations/tape.hpp"
#include "ddsindy/equations/term_checks.hpp"
