#include <sstream>

#include "ddsindy/sindy.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::regress_test {

/// The same terms, coefficients and errors, to the bit.
template <QuadratureRule Rule, CandidateLibrary Library, SparseSolver Solver>
void check_agreement(const DistributedSindy<Rule, Library>& sindy, const Dataset& data, const Solver& solver) {
  const RegressionFit plain = sindy.regress(data, solver, {.train = 0.7});
  const Fit full = sindy.fit(data, solver, {.train = 0.7});
  CHECK(plain.model.equations == full.model.equations);
  CHECK(plain.model.history == full.model.history);
  REQUIRE(plain.equations.size() == full.equations.size());
  for (std::size_t e = 0; e < plain.equations.size(); ++e) {
    CHECK_FALSE(plain.model.equations[e].terms.empty());
    CHECK(plain.equations[e].rows == full.equations[e].rows);
    CHECK(plain.equations[e].residual.train == full.equations[e].residual.train);
    CHECK(plain.equations[e].residual.validation == full.equations[e].residual.validation);
  }
}

TEST_CASE("regress and fit agree on differential, renewal and coupled equations") {
  const PolynomialLibrary differential{{.degree = 1, .lags = {1.5}, .inputs = {"u"}}};
  check_agreement(DistributedSindy{Panels{}, differential}, delayed_data(1.5), Stls{});
  check_agreement(DistributedSindy{Panels{}, differential}, delayed_data(1.5, 0.05), Lasso{});

  const PolynomialLibrary renewal{{.degree = 3, .window = {-3, -1}, .renewal = {"x"}, .history = {{"x", 0.5}}}};
  check_agreement(DistributedSindy{ClenshawCurtis{64}, renewal}, example("logistic_renewal.csv"), Stls{});
  check_agreement(DistributedSindy{Trapezoidal{50}, renewal}, example("logistic_renewal.csv"), Lasso{{.lambda = 1e-6}});

  const FormulaLibrary coupled("b ~ poly(1, S)*int[-4, -3](b); S' ~ poly(2, S) + S*int[-4, -3](b)");
  check_agreement(DistributedSindy{Panels{}, coupled}, example("daphnia.csv"), Stls{});
  const FormulaLibrary written("y = 2*int[-3, -1](u)");
  check_agreement(DistributedSindy{Rectangles{40}, written}, window_data(), Stls{});
}

TEST_CASE("The polynomial library is its formula in the language") {
  const Function g("g", [](double sigma, double x, double u) { return std::exp(sigma) * x * u; });
  const PolynomialLibrary built{{.degree = 2,
                                 .window = {-2, 0},
                                 .more_windows = {{-3, -2.5}},
                                 .factor_degree = 1,
                                 .lags = {0.5},
                                 .functions = {g},
                                 .inputs = {"u"}}};
  const Formula text(
      "x' ~ poly(2, x, u) + poly(1, x, u)*int[-2, 0]({poly(2, sigma, x, u), g(sigma, x, u)}) + "
      "poly(1, x, u)*int[-3, -2.5]({poly(2, sigma, x, u), g(sigma, x, u)}) + lag[0.5](poly(2, x, u))",
      {g});
  const Dataset data = delayed_data(1);
  const std::vector<Expression> terms = library_matrix(data, built.candidates(data), Trapezoidal{3}).terms;
  CHECK(terms.size() == 6 + 2 * 3 * 11 + 5);
  CHECK(terms == library_matrix(data, text, Trapezoidal{3}).terms);
}

struct Simpson {
  [[nodiscard]] static Nodes nodes(Window window) {
    constexpr int cells = 100;
    const double width = (window.upper - window.lower) / cells;
    Nodes result;
    for (int k = 0; k <= cells; ++k) {
      result.points.push_back(std::lerp(window.lower, window.upper, k / static_cast<double>(cells)));
      result.weights.push_back(width / 3 * (k % cells == 0 ? 1 : 2 + 2 * (k % 2)));
    }
    return result;
  }
};

struct OwnTerms {
  std::vector<Expression> terms;
  [[nodiscard]] Formula candidates(const Dataset& /*data*/) const {
    return Formula::from_terms({{.state = "y", .kind = EquationKind::renewal, .terms = terms}});
  }
};

TEST_CASE("A user's rule and terms give the closed form") {
  const Expression u = Expression::column("u");
  const Function half("half", [](double value) { return value / 2; });
  const Expression wanted = Expression::integral({-3, -1}, Expression::call(half, {u}));
  const OwnTerms library{
      {u, u * u, Expression::lag(1, u), Expression::integral({-3, -1}, Expression::sigma() * u), wanted}};
  const RegressionFit fit = DistributedSindy{Simpson{}, library}.regress(window_data(), Stls{});
  REQUIRE(fit.model.equations[0].terms.size() == 1);
  CHECK(fit.model.equations[0].terms[0].expression == wanted);
  CHECK(fit.model.equations[0].terms[0].coefficient == Approx(4).epsilon(1e-7));
  CHECK(fit.equations[0].rows == 291);  // From t = 3 to 32.
  CHECK(fit.equations[0].residual.validation.value_or(1) < 1e-6);
  CHECK(fit.warnings.empty());
  std::ostringstream text;
  text << fit;
  CHECK_THAT(text.str(), Contains("y = 4*int[-3, -1](half(u))\nRMSE, training / validation:\n  y: "));
}

TEST_CASE("regress refuses what it cannot fit, and warns of what it cannot tell") {
  const Dataset data = window_data();
  const auto regress = [&](const std::string& formula, double threshold = 0.1, const RegressionOptions& options = {}) {
    return DistributedSindy{Panels{}, FormulaLibrary(formula)}.regress(data, Stls{{.threshold = threshold}}, options);
  };
  CHECK_THROWS_WITH(regress("y ~ lag[tau](u); tau in [1, 2]"), Contains("'tau'") && Contains("particle_swarm"));
  CHECK_THROWS_WITH(regress("y ~ u + fixed(u^2)"), Contains("a fixed term"));
  CHECK_THROWS_WITH(regress("y ~ v"), Contains("'v' is not a column"));
  CHECK_THROWS_WITH(regress("y ~ u + log(u)"), Contains("'log(u)' is not finite"));
  CHECK_THROWS_WITH(regress("y ~ int[-50, 0](u)"), Contains("history"));
  CHECK_THROWS_AS(regress("y ~ u", 0.1, {.train = 0}), OptionError);
  CHECK_THAT(regress("y ~ int[-3, -1](u)", 3).warnings.at(0), Contains("kept no term"));
  CHECK_THAT(regress("y ~ int[-3, -1](u) + u + sin(u)^2 + (1 - cos(2*u))").warnings.at(0), Contains("collinear"));
  CHECK_THAT(regress("y ~ poly(7, u)", 0.1, {.train = 0.01}).warnings.at(0), Contains("only 5 rows"));
  CHECK_FALSE(regress("y ~ int[-3, -1](u)", 0.1, {.train = 1}).equations[0].residual.validation);
}

TEST_CASE("Terms that are built in C++ are checked as text is") {
  const Dataset data = window_data();
  const auto formula = [&](const Expression& term) { return OwnTerms{{term}}.candidates(data); };
  const Expression u = Expression::column("u");
  CHECK_THROWS_WITH(formula(Expression::sigma() * u), Contains("only inside int"));
  CHECK_THROWS_WITH(formula(Expression::integral({-1, -3}, u)), Contains("empty"));
  CHECK_THROWS_WITH(formula(Expression::lag(-1, u)), Contains("future"));
  CHECK_THROWS_WITH(formula(Expression::lag(std::nan(""), u)), Contains("finite"));
  CHECK_THROWS_WITH(formula(Expression::lag(1, Expression::lag(1, u))), Contains("do not nest"));
  CHECK_THROWS_WITH(Expression::call(Function("f", [](double a) { return a; }), {u, u}), Contains("1 argument"));
  CHECK_THROWS_WITH(OwnTerms{}.candidates(data), Contains("no candidates"));
  CHECK_THROWS_WITH(Formula::from_terms({}), Contains("no equation"));
  CHECK_THROWS_WITH(Formula::from_terms({{.state = "y", .terms = {u}}}, {{"y", std::nan("")}}), Contains("history"));
  CHECK_THROWS_WITH((PolynomialLibrary{{.degree = 40, .window = {-1, 0}}}.candidates(data)), Contains("limit"));
}

}  // namespace ddsindy::known::regress_test
