#include <cmath>
#include <limits>
#include <string>
#include <vector>

#include "ddsindy/report/html.hpp"
#include "ddsindy/report/latex.hpp"
#include "ddsindy/report/summary.hpp"
#include "report/sample_fit.hpp"
#include "support/catch.hpp"

namespace ddsindy::report_inference_test {

using report_test::occurrences;
using report_test::Sample;
using report_test::sample_fit;

constexpr double endless = std::numeric_limits<double>::infinity();

/// With no validation part, and so no forecast to wait for.
Sample quick_sample() {
  Sample sample = sample_fit("x", 20);
  sample.fit.runs[0].train_end = 20;
  return sample;
}

std::string page_of(const Sample& sample) { return to_html(sample.fit, sample.data); }
std::string summary_of(const Sample& sample) { return summary(sample.fit, sample.data); }

Plot plot_named(const Sample& sample, const std::string& name) {
  for (const Plot& plot : plots(sample.fit, sample.data)) {
    if (plot.name == name) return plot;
  }
  FAIL("there is no plot " << name);
  return {};
}

Sample population(int runs) {
  Sample sample{.fit = {.model = parse_model("x' = -x"), .random = {{"c", 0.5, 0.07}}}, .data = {}};
  sample.fit.random[0].shrinkage = 0.234;
  for (int run = 0; run < runs; ++run) {
    sample.data.runs.push_back(
        {{Signal("x", std::vector{0.0, 1.0}, std::vector{1.0, 0.4})}, "<s" + std::to_string(run)});
    sample.fit.random[0].runs.push_back({1 - 2.0 * run / (runs - 1), 0.25});
  }
  return sample;
}

TEST_CASE("An interval stands beside its estimate, and takes the place of an error that misleads") {
  Sample sample = quick_sample();
  sample.fit.unknowns = {{"even", 4.5, 0.16, {}, false, Interval{4.18, 4.82}},
                         {"skew", 0.027, 0.043, {}, false, Interval{0.004, 0.31, true}},
                         {"fast", 150, 9, {}, false, Interval{1.92, 200, true, false, true}},
                         {"slow", 0.1, 0.06, {}, false, Interval{0, 0.22, false, true}},
                         {"open", 3, {}, {}, false, Interval{1, 5, false, true, true}},
                         {"sharp", 1234.5678, 0.001, {}, false, Interval{1234.5658, 1234.5698}},
                         {"day", 10.5, 0.5, {}, true, Interval{9, 12}}};
  sample.fit.derived = {{"ratio", 3, 0.1, {}, false, Interval{-endless, endless, true, true, true}}};
  const std::string text = summary_of(sample);
  const std::string page = page_of(sample);
  for (const char* line :
       {"even = 4.5 +- 0.16  (4.18 to 4.82)\n", "skew = 0.027  (0.004 to 0.31; profile)\n",
        "fast = 150  (at least 1.92, no upper limit; profile)\n", "slow = 0.1  (at most 0.22, no lower limit)\n",
        "open = 3  (no limit within 1 to 5)\n", "(1234.5658 to 1234.5698)\n", "(1970-01-10 to 1970-01-13)\n",
        "ratio = 3  (no limit; profile)\n"})
    CHECK_THAT(text, Contains(line));
  CHECK_THAT(page, Contains(">4.18 to 4.82<") && Contains(">0.16<") && Contains(">0.004 to 0.31 (profile)<"));
  CHECK_THAT(page, Contains(">at least 1.92, no upper limit (profile)<") && !Contains(">0.043<"));
}

TEST_CASE("A profile's plot has its threshold and its interval, also where that is endless") {
  Sample sample = quick_sample();
  sample.fit.derived = {{"half life",
                         3,
                         1,
                         {},
                         false,
                         Interval{2, endless, true, false, true},
                         ProfileCurve{{1, 3, 30, 300}, {50, 0, 1, 1.1}, 3.9}}};
  const Plot plot = plot_named(sample, "profile-half-life");
  REQUIRE(plot.series.size() == 3);
  CHECK(plot.series[0].y == sample.fit.derived[0].profile.value().rise);
  CHECK(plot.series[1].y == std::vector{3.9, 3.9});
  CHECK(plot.series[2].x == std::vector{2.0, 300.0});
  CHECK(plot.log_x);
  CHECK(plot.y_max.value_or(50) < 20);
  CHECK_THAT(page_of(sample), Contains("<figure id=\"profile-half-life\">") && Contains("one-sided"));
}

TEST_CASE("Few subjects are listed, and thousands leave the summary and the page short") {
  const Sample few = population(3);
  CHECK_THAT(summary_of(few),
             Contains("c: standard deviation 0.5 +- 0.07, shrinkage 23 %\n") && Contains("c = -1 +- 0.25  in  <s2\n"));
  CHECK_THAT(page_of(few), Contains(">23 %<") && Contains("<td>&lt;s2</td>") && !Contains("<s2"));
  const Plot plot = plot_named(few, "random-c");
  CHECK(plot.series[0].y == std::vector{-1.0, 0.0, 1.0});
  CHECK(std::abs(plot.series[0].x[2] - 0.967422) < 1e-5);

  const Sample many = population(6001);
  CHECK_THAT(summary_of(many), Contains("c in 6001 runs: from -1 to 1, with the quartiles -0.5, 0, 0.5\n"));
  CHECK(summary_of(many).size() < 1000);
  const std::string page = page_of(many);
  CHECK_THAT(page, Contains("first 200 of 6001 runs"));
  CHECK(page.size() < 100'000);
}

TEST_CASE("A comparison gives differences and weights, and says when the criteria disagree") {
  Comparison comparison{.models = {{"plain", "x' = -k*x", {-10, 50, 2, 24, 27.82}, 0.2689, 0.489},
                                   {"<b>é", "x' = <i>", {-8, 50, 3, 22, 27.74}, 0.7311, 0.511}}};
  const std::string text = summary(comparison);
  CHECK_THAT(text, Contains("AIC and BIC prefer <b>é, but the data do not rule out plain.\n"));
  CHECK_THAT(text, Contains("  plain            -10.00           2  24.00  2.00   0.269  27.82  0.08   0.489\n"
                            "  <b>é              -8.00           3  22.00  0.00   0.731  27.74  0.00   0.511\n"));
  comparison.models[0].likelihood.bic = 20;
  CHECK_THAT(summary(comparison), Contains("AIC prefers <b>é, but BIC prefers plain."));

  Sample sample = quick_sample();
  sample.fit.comparison = comparison.models;
  sample.fit.likelihood = comparison.models[1].likelihood;
  const std::string page = page_of(sample);
  CHECK_THAT(page, Contains("<tr class=\"chosen\"><td>&lt;b&gt;é</td>") && Contains("x' = &lt;i&gt;"));
  CHECK_THAT(page, !Contains("<b>") && !Contains("<i>"));
  CHECK(occurrences(page, "class=\"chosen\"") == 1);
}

TEST_CASE("Censored samples are drawn as limits, and not as dots") {
  Sample sample = quick_sample();
  const Signal exact = sample.data.runs[0].signals[0];
  std::vector<Censoring> censoring(20);
  censoring[3] = censoring[4] = Censoring::below;
  censoring[9] = Censoring::above;
  sample.data.runs[0].signals[0] = Signal("x", exact.times(), exact.values(), censoring);
  for (const char* name : {"simulation-x", "misfit-x"}) {
    const Plot plot = plot_named(sample, name);
    std::vector<double> below;
    std::vector<double> above;
    for (const Plot::Series& series : plot.series) {
      if (series.style == Plot::Style::below) below = series.x;
      if (series.style == Plot::Style::above) above = series.x;
    }
    CHECK(below == std::vector{3.0, 4.0});
    CHECK(above == std::vector{9.0});
    for (int i = 0; i < 20; ++i) CHECK(std::isnan(plot.series[0].y[i]) == (censoring[i] != Censoring::none));
    CHECK(occurrences(to_svg(plot), "m0 4l4-7h-8z") == 3);  // One is the legend's.
  }
}

TEST_CASE("The reports name priors, waits and the parts of the noise") {
  Sample sample = quick_sample();
  sample.fit.model.jumps = parse_model("x' = -x; jump x = AMT after 0.85").jumps;
  sample.fit.model.priors["rate"] = {PriorKind::lognormal, 4, 0.5};
  EquationFit& known = sample.fit.equations[0];
  known.mean.train = 1;
  known.noise_model = NoiseKind::combined;
  known.proportional_noise = 0.12;
  known.censored = 5;
  for (const std::string& text : {summary_of(sample), page_of(sample)}) {
    CHECK_THAT(text, Contains("lognormal(4, 0.5)") && Contains("combined (0.1 and 12 % of the prediction)"));
    CHECK_THAT(text, Contains("5 censored samples") && (Contains("after 0.85") || Contains("after a wait of 0.85")));
  }
  known.noise_model = NoiseKind::binomial;
  sample.fit.model.trials["x"] = parse_model("x = `<n>`").equations[0].terms[0].expression;
  CHECK_THAT(summary_of(sample), Contains("binomial(`<n>`)"));
  CHECK_THAT(page_of(sample), Contains("binomial(`&lt;n&gt;`)"));
}

TEST_CASE("LaTeX has random effects, derived quantities, intervals and priors") {
  Model model = parse_model("x' = -x");
  model.derived = {{"50%", parse_model("y = 2*3.5").equations[0].terms[0].expression}};
  model.fitted = {{.value = 3, .name = "k"}};
  model.intervals = {{"k", {1.5e-7, 200, true, false, true}}, {"50%", {1, 9}}};
  model.random = {{"c", 0.44}};
  model.priors = {{"k", {PriorKind::lognormal, 4, 0.5}}};
  const std::string text = to_latex(model);
  CHECK_THAT(text, Contains(R"(c &\sim \mathcal{N}(0, 0.44^{2}) \\)"));
  CHECK_THAT(text, Contains(R"(\text{50\%} &= )") && Contains(R"(\text{(95\,\% interval: $1$ to $9$)})"));
  CHECK_THAT(text, Contains(R"(k &= 3 \quad \text{(95\,\% profile interval: at least $1.5 \times 10^{-7}$, no upper)"));
  CHECK_THAT(text, Contains(R"(\log k &\sim \mathcal{N}(\log 4, 0.5^{2}))"));
}

}  // namespace ddsindy::report_inference_test
