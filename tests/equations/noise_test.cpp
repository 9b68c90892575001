#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/record.hpp"
#include "support/catch.hpp"

namespace ddsindy::noise_test {

using namespace detail;

TEST_CASE("Every kind of noise can be stated", "[language]") {
  const NoiseKind kind = GENERATE(NoiseKind::normal, NoiseKind::lognormal, NoiseKind::student, NoiseKind::poisson,
                                  NoiseKind::negative_binomial);
  const NoiseStatement noise = parse_statements("x' ~ x\nnoise x = " + to_text(kind)).noise.at("x");
  CHECK(noise.kind == kind);
  CHECK(!noise.argument);
  CHECK(noise.place == "the formula, line 2");
}

TEST_CASE("A known deviation is spelt as in the data, and is no input", "[language]") {
  const std::vector<double> two{0, 1};
  const Dataset data({Signal("X", two, two), Signal("y", two, two), Signal("SD", two, two)});
  const auto bound = [&](const std::string& noise) {
    return bind_names(parse_statements("x' ~ x; y' ~ x; noise " + noise), data);
  };
  const Statements statements = bound("x = normal(2*sd), y = poisson");
  CHECK(expression_text(statements.noise.at("X").argument) == "2*SD");
  CHECK(statements.noise.at("y").kind == NoiseKind::poisson);
  CHECK(statements.columns() == std::vector<std::string>{"X", "y"});
  CHECK_THROWS_WITH(bound("sd = normal"), Contains("has no equation"));
  CHECK_THROWS_WITH(bound("x = normal(sdd)"), Contains("Did you mean 'SD'"));
  CHECK_THROWS_WITH(bound("x = normal, X = student"), Contains("twice"));
}

TEST_CASE("A faulty noise statement is refused", "[language]") {
  const auto parse = [](const std::string& noise) { return parse_statements("x' ~ x; noise x = " + noise); };
  CHECK_THROWS_WITH(parse("poison"), Contains("Did you mean 'poisson'"));
  CHECK_THROWS_WITH(parse("student(3)"), Contains("only normal"));
  CHECK_THROWS_WITH(parse("normal(0)"), Contains("positive"));
  CHECK_THROWS_WITH(parse("normal(lag[1](x))"), Contains("numbers and columns"));
  CHECK_THROWS_WITH(parse("normal(s); s in [0, 1]"), Contains("'s' is an unknown"));
  CHECK_THROWS_WITH(parse("normal; noise x = normal"), Contains("twice"));
}

TEST_CASE("The word noise is still a name, and a model keeps the kind", "[language]") {
  CHECK(parse_statements("x' ~ noise*x; noise in [0, 1]").unknowns.at(0).name == "noise");
  CHECK(parse_statements("noise' ~ noise; noise noise = student").noise.contains("noise"));
  CHECK(parse_model("x' = -x; noise x = normal(sd)") == parse_model("x' = -x; noise x = normal"));
}

}  // namespace ddsindy::noise_test
