#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/file.hpp"
#include "ddsindy/report/plots.hpp"

#ifdef DDSINDY_DEFINE_REPORT
#include "ddsindy/report/estimate_tables.hpp"
#include "ddsindy/report/tables.hpp"
#endif

namespace ddsindy {

/// One self-contained page, with no script and no use of the network. `data` are those that were fitted.
std::string to_html(const Fit& fit, const Dataset& data, const ReportOptions& options = {});

/// Writes the page whole or not at all.
inline void write_report(const Fit& fit, const Dataset& data, const std::filesystem::path& path,
                         const ReportOptions& options = {}) {
  detail::write_file(path, to_html(fit, data, options));
}

#ifdef DDSINDY_DEFINE_REPORT

namespace detail {

/// The policy forbids every script and every request, whatever the page may come to hold.
inline constexpr std::string_view page_head = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { max-width: 1040px; margin: 2em auto 4em; padding: 0 20px; color: #222; background: #fff;
  font: 15px/1.5 Helvetica, Arial, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 1.6em; margin: 0; }
h2 { font-size: 1.2em; margin: 1.8em 0 0.5em; border-bottom: 1px solid #ddd; break-after: avoid; }
p { margin: 0.4em 0; color: #555; }
ul { margin: 0.6em 0; padding-left: 1.4em; }
#warnings { padding: 0.6em 1em 0.6em 2em; background: #fff5e0; border-left: 4px solid #e69f00; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
.equations { display: grid; grid-template-columns: auto minmax(0, 1fr); align-items: baseline; }
.equations > math { justify-self: end; }
.stacked { display: block; }
.stacked > .sum { margin-left: 2em; }
body > .equations { margin: 0.8em 0; padding: 0.4em 0; font-size: 1.2em; row-gap: 0.3em; overflow: auto hidden; }
.sum { display: flex; flex-wrap: wrap; align-items: baseline; }
.sum > math { flex: none; padding: 0.2em 0; }
.table { margin: 1em 0; overflow-x: auto; }
table { border-collapse: collapse; border-top: 1.5px solid #222; border-bottom: 1.5px solid #222; }
thead { border-bottom: 1px solid #222; }
th, td { padding: 0.25em 0.9em; text-align: left; vertical-align: baseline; }
th { vertical-align: bottom; line-height: 1.3; }
tr + tr { border-top: 1px solid #eee; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.chosen { font-weight: bold; }
summary { cursor: pointer; color: #555; }
sup { line-height: 0; }
code, pre { font: 13px/1.5 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; }
pre { padding: 0.8em 1em; background: #f6f6f6; white-space: pre-wrap; }
.plots { display: flex; flex-wrap: wrap; gap: 16px 20px; margin: 1em 0; }
figure { margin: 0; max-width: 100%; break-inside: avoid; }
figure > svg { display: block; max-width: 100%; height: auto; }
</style>
)";

/// More runs than this would make the page long and large.
inline constexpr int runs_on_page = 12;

inline std::string html_list(std::string_view id, const std::vector<std::string>& items) {
  std::string text;
  for (const std::string& item : items) text += filled("<li>@</li>\n", {xml_text(item)});
  return text.empty() ? text : filled("<ul id=\"@\">\n@</ul>\n", {id, text});
}

inline std::string html_plots(std::vector<Plot>& group, int width = 510) {
  std::string text;
  for (Plot& plot : group) {
    plot.width = width;
    plot.height = 320;
    text += filled("<figure id=\"@\">@</figure>\n", {plot.name, to_svg(plot)});
  }
  return text.empty() ? text : filled("<div class=\"plots\">\n@</div>\n", {text});
}

/// Nothing, if it has no contents. `lead` is markup.
inline std::string html_section(std::string_view heading, std::string_view lead, const std::string& contents) {
  if (contents.empty()) return {};
  return filled("<h2>@</h2>\n@@", {heading, lead.empty() ? "" : filled("<p>@</p>\n", {lead}), contents});
}

/// The warnings of the fit and of the data, each once.
inline std::vector<std::string> page_warnings(const Fit& fit, const Dataset& data) {
  std::vector<std::string> warnings;
  for (const std::string& warning : fit.warnings) add_once(warnings, warning);
  for (const std::string& warning : data.warnings) add_once(warnings, warning);
  return warnings;
}

inline std::vector<std::string> jump_lines(const Model& model, const Dataset& data) {
  std::vector<std::string> lines;
  lines.reserve(model.jumps.size());
  for (const Jump& jump : model.jumps)
    lines.push_back((jump.when ? "Each time that " + jump.when->text(6) + " becomes true, " : "At each dose, ") +
                    jump.state + " jumps by " + jump.size.text(6) +
                    (jump.after ? ", after a wait of " + jump.after->text(6) : "") + '.');
  if (const std::string start = fitted_start_text(model, data); !start.empty())
    lines.push_back("The model starts at the fitted time " + start + '.');
  return lines;
}

/// What was fitted, and how.
inline std::string page_lead(const Fit& fit, const Dataset& data) {
  std::string text = data.runs.size() == 1 ? run_label(data.runs[0].name) : std::to_string(data.runs.size()) + " runs";
  if (!text.empty()) text = "Data: " + text + ". ";
  if (!fit.runs.empty() && !fit.runs[0].expected.signals.empty())
    return text + "The numbers come from predicting each count from those before it.";
  return text + (fit.refined ? "The numbers come from fitting the simulation to the samples."
                             : "The numbers come from the regression, without refinement.");
}

}  // namespace detail

DDSINDY_INLINE std::string to_html(const Fit& fit, const Dataset& data, const ReportOptions& options) {
  using namespace detail;
  FitPlots figures(fit, data, runs_on_page, options);
  std::vector<std::string> states;
  for (const Equation& equation : fit.model.equations) states.push_back(equation.state);
  const std::string title = xml_text((fit.explained ? "A model of " : "No model explains ") + join(states, ", "));
  std::string page(page_head);
  page += filled("<title>@</title>\n</head>\n<body>\n<h1>@</h1>\n<p>@</p>\n",
                 {title, title, xml_text(page_lead(fit, data))});
  page += html_list("warnings", page_warnings(fit, data)) + mathml(fit.model) +
          html_list("jumps", jump_lines(fit.model, data)) + html_list("notes", fit.notes);
  if (!fit.comparison.empty()) {
    page += html_section(
        "Comparison",
        filled("@ All are scored on the same @ samples. This page shows the one in bold.",
               {xml_text(comparison_verdict(fit.comparison)), std::to_string(fit.comparison[0].likelihood.samples)}),
        comparison_table(fit));
  }
  page += html_section(
      !fit.runs.empty() && !fit.runs[0].expected.signals.empty() ? "Fit" : "Simulation",
      count(data.runs) > runs_on_page ? filled("The plots show the first @ runs.", {std::to_string(runs_on_page)}) : "",
      fit.random.empty() ? html_plots(figures.simulations, 1040) : html_plots(figures.simulations));
  page +=
      html_section("Functions",
                   "Each is shown over the values that its argument took in training. Beyond them it holds its value. "
                   "One that repeats is shown over one period.",
                   html_plots(figures.functions, 1040));
  page += html_section("Forecast", "It knows the training samples, and the inputs throughout.",
                       html_list("remarks", figures.remarks) + html_plots(figures.forecasts, 1040));
  page += html_section("Estimates", interval_lead(fit),
                       coefficient_table(fit) + unknown_table(fit, data) + derived_table(fit, data) +
                           prior_table(fit, data) + (fit.random.empty() ? run_table(fit, data) : "") +
                           covariance_table(fit));
  page += html_section("Profiles",
                       "The best fit with one quantity held at each value. The interval holds the values at which it "
                       "stays below the threshold.",
                       html_plots(figures.profiles));
  page += html_section(
      "Random effects",
      "Each has a value in each run, from a normal distribution about 0. Where the shrinkage is above "
      "about 30 %, a run's own samples say little of its value, and the plot says little of normality.",
      fit.random.empty() ? ""
                         : random_effect_table(fit, data) + html_plots(figures.random_effects) + run_table(fit, data));
  page += html_section(
      "Likelihood",
      "Of the training samples, with all its constants. Sizes of noise are standard deviations over one unit of time.",
      fit.likelihood ? likelihood_table(fit) + process_table(fit) : "");
  page += html_section("Memory",
                       std::string("The mean and the spread are those of the delay &#x2212;&#x3C3; under the kernel's "
                                   "absolute weight") +
                           (data.dated ? ", in days." : "."),
                       kernel_table(fit.model) + html_plots(figures.kernels));
  page += html_section(
      "Errors",
      "Root mean squares. The simulation runs once from the start and is compared with the samples. "
      "Mean and persistence are its errors if the training mean, or the last known sample, were the model. "
      "The residual is the left side of the equation minus its right side, on the data.",
      error_table(fit) + html_plots(figures.residuals));
  page += html_section("Number of terms", "", html_plots(figures.sizes));
  page +=
      html_section("Rivals", "Models that were fitted and lost. Below a difference of about 6, the data cannot decide.",
                   rival_table(fit));
  page += html_section("Inclusion", "How often each term is chosen when the data are resampled.", inclusion_table(fit));
  page += html_section("Search", "", html_plots(figures.search));
  page += html_section("Formula", "The winning terms with their unknowns, ready to edit and fit.",
                       fit.formula.empty() ? "" : filled("<pre id=\"formula\">@</pre>\n", {xml_text(fit.formula)}));
  return page + "</body>\n</html>\n";
}

#endif

}  // namespace ddsindy
