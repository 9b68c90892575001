#pragma once

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/report/estimate_text.hpp"
#include "ddsindy/report/mathml.hpp"
#include "ddsindy/results/fit.hpp"

/// The tables of the HTML page. One with no rows is empty text.
namespace ddsindy::detail {

/// A dash stands for a number that is not known.
inline std::string html_number(std::optional<double> value, int digits) {
  if (!value || std::isnan(*value)) return "&#x2013;";
  if (std::isinf(*value)) return *value < 0 ? "&#x2212;&#x221E;" : "&#x221E;";
  const Scientific parts = scientific(number_text(*value + 0.0, digits));
  if (parts.exponent.empty()) return with_minus(parts.mantissa);
  return filled("@ &#xD7; 10<sup>@</sup>", {with_minus(parts.mantissa), with_minus(parts.exponent)});
}

/// An error to so many digits, with no power of ten where a few zeros do.
inline std::string html_error(std::optional<double> error, int digits) {
  if (!error || !(*error >= 1 && *error < 1e6)) return html_number(error, digits);
  const double unit = std::pow(10.0, std::floor(std::log10(*error)) + 1 - digits);
  return html_number(std::round(*error / unit) * unit, 7);
}

/// `words` hold markup and stand on the left; `numbers` are aligned on the right.
inline std::string html_cells(std::initializer_list<std::string_view> words,
                              std::initializer_list<std::string_view> numbers, std::string_view cell) {
  std::string text;
  for (const std::string_view markup : words) text += filled("<@>@</@>", {cell, markup, cell});
  for (const std::string_view markup : numbers) text += filled(R"(<@ class="number">@</@>)", {cell, markup, cell});
  return text;
}

inline std::string html_row(std::initializer_list<std::string_view> words,
                            std::initializer_list<std::string_view> numbers) {
  return "<tr>" + html_cells(words, numbers, "td") + "</tr>\n";
}

/// `head` holds the cells of the heading.
inline std::string html_table(std::string_view id, std::string_view head, const std::string& rows) {
  if (rows.empty()) return {};
  return filled("<div class=\"table\"><table id=\"@\"><thead><tr>@</tr></thead><tbody>\n@</tbody></table></div>\n",
                {id, head, rows});
}

inline std::string html_table(std::string_view id, std::initializer_list<std::string_view> words,
                              std::initializer_list<std::string_view> numbers, const std::string& rows) {
  return html_table(id, html_cells(words, numbers, "th"), rows);
}

inline const EquationFit& equation_fit(const Fit& fit, int equation) {
  static const EquationFit none;
  return equation < count(fit.equations) ? fit.equations[equation] : none;
}

inline std::string coefficient_table(const Fit& fit) {
  std::string rows;
  for (int e = 0; e < count(fit.model.equations); ++e) {
    const Equation& equation = fit.model.equations[e];
    const std::vector<std::optional<double>>& errors = equation_fit(fit, e).standard_errors;
    for (int k = 0; k < count(equation.terms); ++k) {
      const Term& term = equation.terms[k];
      std::optional<double> error;
      if (k < count(errors)) error = errors[k];
      // An equation that was taken as written has no coefficient of its own.
      if (equation.terms.size() == 1 && term.coefficient == 1 && !error) continue;
      rows += html_row({k == 0 ? xml_text(equation.state) : "", mathml(term.expression)},
                       {html_number(term.coefficient, 6), html_error(error, 2)});
    }
  }
  return html_table("coefficients", {"Equation", "Term"}, {"Coefficient", "Standard error"}, rows);
}

inline std::string likelihood_table(const Fit& fit) {
  if (!fit.likelihood) return {};
  const LikelihoodSummary& own = *fit.likelihood;
  const auto cell = [](double value) { return html_number(std::round(100 * value) / 100, 12); };
  return html_table(
      "likelihood", {}, {"Log-likelihood", "Samples", "Parameters", "AIC", "BIC"},
      html_row({}, {cell(own.log_likelihood), cell(own.samples), cell(own.parameters), cell(own.aic), cell(own.bic)}));
}

inline std::string process_table(const Fit& fit) {
  std::string rows;
  for (int e = 0; e < std::min(count(fit.equations), count(fit.model.equations)); ++e) {
    const ProcessNoise& own = fit.equations[e].process;
    const auto cell = [](double value) { return html_error(value > 0 ? std::optional(value) : std::nullopt, 3); };
    if (own != ProcessNoise{})
      rows += html_row({xml_text(fit.model.equations[e].state), to_text(own.kind)},
                       {cell(own.size), cell(own.persistence), cell(own.disturbance), cell(own.correlation_time)});
  }
  return html_table("process", {"Equation", "Process noise"},
                    {"Size", "Persistence", "Disturbance", "Its correlation time"}, rows);
}

/// The lower triangle. The columns are numbered as the rows are.
inline std::string covariance_table(const Fit& fit) {
  constexpr int widest = 12;
  const Covariance& covariance = fit.covariance;
  if (count(covariance.names) < 2 || count(covariance.names) > widest) return {};
  std::string head = "<th>Covariance</th>";
  std::string rows;
  for (int i = 0; i < count(covariance.names); ++i) {
    head += filled(R"(<th class="number">@</th>)", {std::to_string(i + 1)});
    rows += filled("<tr><td>@. @</td>", {std::to_string(i + 1), xml_text(covariance.names[i])});
    for (int j = 0; j < count(covariance.names); ++j)
      rows += filled(R"(<td class="number">@</td>)", {j <= i ? html_number(covariance.matrix[i][j], 3) : ""});
    rows += "</tr>\n";
  }
  return html_table("covariance", head, rows);
}

inline std::string error_table(const Fit& fit) {
  std::string rows;
  for (int e = 0; e < std::min(count(fit.equations), count(fit.model.equations)); ++e) {
    const EquationFit& known = fit.equations[e];
    if (known.hidden) continue;
    std::string used = std::to_string(known.rows);
    if (known.rows_in_gaps > 0) used += " (" + std::to_string(known.rows_in_gaps) + " left out at gaps)";
    std::string noise = xml_text(noise_model_text(fit.model, fit.model.equations[e].state, known));
    if (known.noise_model != NoiseKind::combined) noise = html_error(known.noise, 3) + ", " + noise;
    if (known.censored > 0) noise += "<br>" + censored_text(known.censored);
    rows += html_row({xml_text(fit.model.equations[e].state), "training"},
                     {html_error(known.trajectory.train, 3), html_error(known.mean.train, 3),
                      html_error(known.persistence.train, 3), html_error(known.residual.train, 3), noise, used});
    if (!known.residual.validation && !known.mean.validation) continue;
    rows += html_row({"", "validation"},
                     {html_error(known.trajectory.validation, 3), html_error(known.mean.validation, 3),
                      html_error(known.persistence.validation, 3), html_error(known.residual.validation, 3), "", ""});
  }
  return html_table("errors", {"Equation", "Part"}, {"Simulation", "Mean", "Persistence", "Residual", "Noise", "Rows"},
                    rows);
}

inline std::string kernel_table(const Model& model) {
  std::string rows;
  int number = 0;
  for (const KernelShape& kernel : kernels(model)) {
    const std::string oldest = html_number(kernel.oldest, 6);
    rows +=
        html_row({std::to_string(++number), xml_text(kernel.state), filled("<code>@</code>", {xml_text(kernel.text)})},
                 {kernel.discrete ? oldest : html_number(kernel.youngest, 6) + " to " + oldest,
                  html_error(kernel.mean_delay, 4), html_error(kernel.spread, 4)});
  }
  return html_table("kernels", {"Kernel", "Equation", "Memory"}, {"Delays", "Mean delay", "Spread"}, rows);
}

inline std::string rival_table(const Fit& fit) {
  std::string rows;
  for (const Rival& rival : fit.rivals)
    rows += html_row({mathml(rival.model)}, {html_error(rival.score_difference, 3)});
  return html_table("rivals", {"Model"}, {"Score difference"}, rows);
}

inline std::string inclusion_table(const Fit& fit) {
  std::string rows;
  for (int e = 0; e < count(fit.model.equations); ++e) {
    std::string state = xml_text(fit.model.equations[e].state);
    for (const Inclusion& term : equation_fit(fit, e).inclusion) {
      rows += html_row({state, mathml(term.term)}, {html_error(100 * term.probability, 3) + " %"});
      state.clear();
    }
  }
  return html_table("inclusion", {"Equation", "Term"}, {"Chosen in"}, rows);
}

}  // namespace ddsindy::detail
