#include "ddsindy/equations/model_file.hpp"

#include <cmath>
#include <filesystem>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "equations/random_trees.hpp"
#include "support/catch.hpp"

namespace ddsindy::model_file_test {

using namespace random_trees;

struct ScratchFile {
  std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("ddsindy_model_" + std::to_string(std::random_device{}()));
  ~ScratchFile() { std::filesystem::remove(path); }
};

std::string printed(const char* text) {
  std::ostringstream out;
  out << parse_model(text);
  return out.str();
}

Model any_model(detail::Random& random) {
  Model model;
  for (const char* state : {any_name(random), "last"}) {
    Equation equation{state, random.below(2) == 0 ? EquationKind::differential : EquationKind::renewal};
    for (int k = random.below(4); k > 0; --k) {
      equation.terms.push_back({any_number(random), detail::expression_of(any_tree(random, random.below(4)))});
    }
    model.equations.push_back(equation);
  }
  model.history.emplace(any_name(random), Expression(any_number(random)));
  model.start.emplace(any_name(random), any_number(random));
  if (const std::string input = any_name(random); input != model.equations[0].state) model.steps = {input};
  return model;
}

TEST_CASE("Random models load back to the last bit", "[model]") {
  detail::Random random(2);
  for (int trial = 0; trial < 1000; ++trial) {
    const Model model = any_model(random);
    const std::string text = to_text(model);
    CAPTURE(text);
    const Model back = parse_model(text);
    REQUIRE(back == model);
    REQUIRE(to_text(back) == text);  // == does not see the sign of a zero.
  }
}

TEST_CASE("Awkward terms load back to the last bit", "[model]") {
  const std::string side = GENERATE("0", "0*1", "-0*1", "0 + 0", "1", "-1", "1*1", "x", "-x*y", "- -x", "-(x + y)",
                                    "(x + y) - (x - y)", "2*3*x", "1/x", "-1/x/y", "1*(1*x)", "(-2)^x", "-(-2*x)*y",
                                    "-(x*y)*x", "pi*x", "2*(-x)", "x - 2", "x - -2", "5e-324*x");
  CAPTURE(side);
  const Model model = parse_model("x' = " + side);
  CHECK(parse_model(to_text(model)) == model);
}

TEST_CASE("Models print as one would write them", "[model]") {
  CHECK(printed("b = 4.0000001*S*int[-4,-3](b);S'=1.0000001*S-S^2-S*int[-4,-3](b)") ==
        "b = 4*S*int[-4, -3](b)\nS' = S - S^2 - S*int[-4, -3](b)\n");
  CHECK(printed("x' = -x*y + -y/x - (x + y) + 2/(1 + x) - 1") == "x' = -x*y - y/x - (x + y) + 2/(1 + x) - 1\n");
  CHECK(printed("`a b`' = 1.23456789e-20*`t`; y = 0") == "`a b`' = 1.23457e-20*`t`\ny = 0\n");
}

TEST_CASE("A file of format 1 loads", "[model]") {
  const std::filesystem::path path = std::filesystem::path(__FILE__).parent_path() / "format_1.txt";
  const Model model = load(path);
  REQUIRE(model.equations.size() == 3);
  const std::vector<Term>& terms = model.equations[0].terms;
  REQUIRE(terms.size() == 4);
  CHECK(terms[0].coefficient == -(0.1 + 0.2));
  CHECK(terms[1].expression.text() == "int[-10, 0](gamma(2.5, 1.5)*x*exp(-x))");
  CHECK(terms[2].coefficient == -1);
  CHECK(model.equations[1].kind == EquationKind::renewal);
  CHECK(model.equations[2].state == "t");
  CHECK(model.equations[2].terms.empty());
  CHECK(model.history.at("x").text() == "1 + 0.1*t");
  CHECK(model.start.at("x") == -1.2);
  CHECK(model.steps == std::vector<std::string>{"Heater `1` (%)"});

  const ScratchFile copy;
  save(model, copy.path);
  CHECK(load(copy.path) == model);
  CHECK(detail::read_text(copy.path).starts_with("# ddsindy model\nformat 1\n"));
}

TEST_CASE("A file of format 2 loads", "[model]") {
  const Model model = load(std::filesystem::path(__FILE__).parent_path() / "format_2.txt");
  CHECK(model.equations.at(0).order == 2);
  CHECK(model.start_time == -2.5);
  CHECK(model.start.at("x'") == 0.25);
  CHECK(model.jumps.at(1).size.text() == "-kick*x'");
  CHECK(model.runs.at(1).run == "jar 2");
  const Model cold = for_run(model, 0);
  CHECK(to_text(cold.equations[0]) == "x'' = -x - 0.1*x'");
  CHECK(cold.start_by_run.at("gut").text() == "0.30000000000000004*Dose");
  CHECK(to_text(model.equations.at(2)) == "y' = lag[2 + sin(t)](f(y))");
  CHECK(model.noise.at("x") == NoiseKind::lognormal);
  CHECK(model.scatter.at("x") == 0.05);
  CHECK(model.fitted.at(0).upper == 1);
  CHECK(model.fitted.at(1) == FittedNumber{.value = -0.7071067811865476, .errors = {-0.002, 0.003}});
  CHECK(parse_model(to_text(model)) == model);
  CHECK(to_text(model).starts_with("# ddsindy model\nformat 2\n"));
}

TEST_CASE("A file of format 3 loads", "[model]") {
  const Model model = load(std::filesystem::path(__FILE__).parent_path() / "format_3.txt");
  CHECK(to_text(model.equations.at(0)) == "x' = 0.3*x*(1 - lag[4.12346](x)/100)");
  CHECK(model.history.at("x").text() == "100/2");
  CHECK(model.start.at("y'") == 2 * 0.30000000000000004);
  CHECK(model.process.at("x") == ProcessNoise{ProcessKind::lognormal, 0.02});
  CHECK(model.process.at("y") == ProcessNoise{ProcessKind::normal, 0.1, 1.5});
  CHECK(model.process.at("count") == ProcessNoise{.disturbance = 0.01, .correlation_time = 30});
  CHECK(model.fitted.at(2) == FittedNumber{4.123456789, 1, 8, {0.1, 0, 0.05}, "tau"});
  CHECK(model.fitted.at(3) == FittedNumber{100, 100, 300, {}, "K"});
  const Model changed = with_values(model, {{"r", 0.5}, {"share", 1}});
  CHECK(changed.start.at("y'") == 1);
  CHECK(changed.runs.at(1).values.at("share") == 1);
  CHECK(parse_model(to_text(model)) == model);
  CHECK(to_text(model).starts_with("# ddsindy model\nformat 3\n"));
}

TEST_CASE("A file of format 4 loads", "[model]") {
  const Model model = load(std::filesystem::path(__FILE__).parent_path() / "format_4.txt");
  CHECK(to_text(model.equations.at(0)) ==
        "x' = -0.125*int[-inf, 0](gamma(2, 3)*x) + 0.25*lag[1.5](x') + step(t - 2020-03-24)");
  CHECK_THAT(to_text(model.equations.at(1)), Contains("erf(x)*erfc(t - 2020-03-24T06:30:00+01:00)"));
  CHECK(model.start_time == 18322);
  CHECK(to_text(model.jumps.at(0)) == "jump x = -3 when x > 8");
  CHECK(to_text(with_values(model, {{"r", 0.5}}).jumps.at(1)) == "jump y' = -1.5*y' when y < 0.5");
  CHECK(parse_model(to_text(model)) == model);
  CHECK(to_text(model).starts_with("# ddsindy model\nformat 4\n"));
}

TEST_CASE("A file of format 5 loads", "[model]") {
  const Model model = load(std::filesystem::path(__FILE__).parent_path() / "format_5.txt");
  CHECK(to_text(model.jumps.at(0)) == "jump gut = AMT after 0.5");
  CHECK(model.start_time == -1);
  CHECK(with_values(model, {{"t0", -2}}).start_time == -2);
  CHECK(model.noise.at("positive") == NoiseKind::binomial);
  CHECK(model.trials.at("positive").text() == "tested");
  CHECK(model.proportional_scatter.at("x") == 0.0625);
  CHECK(model.random.at("c") == 0.375);
  CHECK(model.runs.at(1).values.at("c") == -0.25);
  CHECK(model.priors.at("k") == Prior{PriorKind::lognormal, 2, 0.5});
  CHECK(derived_values(model).at("half_life") == Approx(0.462098));
  CHECK(model.intervals.at("t0") == Interval{-5, -0.5, true, true, false});
  CHECK_THAT(to_text(model), Contains("(0.25, 0.5, 0.75, 1, 0.75, 0.5, 0.125) periodic levels"));
  CHECK(parse_model(to_text(model)) == model);
  CHECK(to_text(model).starts_with("# ddsindy model\nformat 5\n"));
}

TEST_CASE("The time of the start may be a date", "[model]") {
  CHECK(parse_model("x' = -x; start t = 1970-02-01").start_time == 31);
  CHECK_THROWS_WITH(parse_model("x' = -x; start t = 2023-02-29"), Contains("no date"));
}

TEST_CASE("What cannot be loaded is not saved, and the earlier file stays", "[model]") {
  const ScratchFile file;
  const Model plain = parse_model("x' = -x");
  save(plain, file.path);
  const std::vector<Function> functions{{"g", [](double x) { return x; }}};
  CHECK_THROWS_WITH(save(parse_model("x' = lag[1](g(x))", functions), file.path), Contains("'g' is a C++ callable"));
  CHECK_THROWS_WITH(save(parse_model("x' = x; history x = g(t)", functions), file.path), Contains("callable"));
  Model model = plain;
  model.equations[0].terms[0].coefficient = detail::not_a_number;
  CHECK_THROWS_WITH(save(model, file.path), Contains("not finite"));
  model = plain;
  model.start["x"] = detail::infinity;
  CHECK_THROWS_WITH(save(model, file.path), Contains("not finite"));
  model = plain;
  model.equations[0].state = "two\nlines";
  CHECK_THROWS_WITH(save(model, file.path), Contains("line break"));
  model = plain;
  model.equations.push_back(plain.equations[0]);
  CHECK_THROWS_WITH(save(model, file.path), Contains("would not load"));
  CHECK(load(file.path) == plain);
}

TEST_CASE("A formula is not a model", "[model]") {
  CHECK_THROWS_WITH(parse_model("x' ~ x"), Contains("line 1") && Contains("a model needs '='"));
  CHECK_THROWS_WITH(parse_model("a in [0, 1]\nx' = a*x"), Contains("line 2") && Contains("'a' is still unknown"));
  CHECK_THROWS_WITH(parse_model("format 1"), Contains("no equation"));
  const ScratchFile missing;
  CHECK_THROWS_WITH(load(missing.path), Contains(missing.path.filename().string()));
}

}  // namespace ddsindy::model_file_test
