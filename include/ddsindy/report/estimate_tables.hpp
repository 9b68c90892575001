#pragma once

// The page's tables of unknowns, derived quantities, random effects and compared formulas.

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/report/comparison_rows.hpp"
#include "ddsindy/report/estimate_text.hpp"
#include "ddsindy/report/tables.hpp"

namespace ddsindy::detail {

inline std::string html_value(const Estimate& estimate, double value, int digits, const Dataset& data) {
  return estimate.dated && std::isfinite(value) ? minute_text(value, data.calendar) : html_number(value, digits);
}

inline std::string html_interval(const Estimate& estimate, const Dataset& data) {
  if (!estimate.interval) return html_number({}, 1);
  const auto end = [&](double value, int digits) { return html_value(estimate, value, digits, data); };
  return interval_words(*estimate.interval, end) + (estimate.interval->profiled ? " (profile)" : "");
}

inline std::string html_standard_error(const Estimate& estimate) {
  return html_error(error_misleads(estimate) ? std::nullopt : estimate.standard_error, 2);
}

/// What the reader must know of the intervals. Empty if there are none.
inline std::string interval_lead(const Fit& fit) {
  bool any = false;
  bool left_out = false;
  for (const std::vector<Estimate>* list : {&fit.unknowns, &fit.derived}) {
    for (const Estimate& own : *list) {
      any = any || own.interval;
      left_out = left_out || (own.standard_error && error_misleads(own));
    }
  }
  if (!any) return {};
  return std::string(fit.model.priors.empty() ? "" : "With priors, values and intervals are those of the posterior. ") +
         "An interval comes from the normal approximation, unless it is marked as a profile's." +
         (left_out ? " A standard error is left out where the interval is far from symmetric." : "");
}

inline std::string unknown_table(const Fit& fit, const Dataset& data) {
  std::string rows;
  for (const Estimate& unknown : fit.unknowns) {
    if (unknown.runs.empty())
      rows += html_row({xml_text(unknown.name)}, {html_value(unknown, unknown.value, 6, data),
                                                  html_interval(unknown, data), html_standard_error(unknown)});
    for (int run = 0; run < std::min(count(unknown.runs), count(fit.model.runs)); ++run) {
      const RunEstimate& own = unknown.runs[run];
      rows +=
          html_row({xml_text(unknown.name + " in " + fit.model.runs[run].run)},
                   {html_value(unknown, own.value, 6, data), html_number({}, 1), html_error(own.standard_error, 2)});
    }
  }
  return html_table("unknowns", {"Unknown"}, {"Value", "95 % interval", "Standard error"}, rows);
}

inline std::string derived_table(const Fit& fit, const Dataset& data) {
  std::string rows;
  for (const Estimate& own : fit.derived) {
    std::string definition;
    for (const DerivedQuantity& quantity : fit.model.derived) {
      if (quantity.name == own.name) definition = mathml(as_constants(quantity.expression));
    }
    const bool shared = has_shared_value(own);
    rows += html_row(
        {xml_text(own.name) + (shared && !own.runs.empty() ? ", in a typical run" : ""), definition},
        {shared ? html_value(own, own.value, 6, data) : "by run", html_interval(own, data), html_standard_error(own)});
  }
  return html_table("derived", {"Derived quantity", "Definition"}, {"Value", "95 % interval", "Standard error"}, rows);
}

inline std::string prior_table(const Fit& fit, const Dataset& data) {
  std::string rows;
  for (const Estimate& unknown : fit.unknowns) {
    if (const auto prior = fit.model.priors.find(unknown.name); prior != fit.model.priors.end())
      rows += html_row({xml_text(unknown.name), xml_text(prior_text(prior->second, unknown.dated, data.calendar))}, {});
  }
  return html_table("priors", {"Unknown", "Prior"}, {}, rows);
}

inline std::string random_effect_table(const Fit& fit, const Dataset& data) {
  std::string rows;
  for (const Estimate& effect : fit.random) {
    const std::string shrinkage = html_number(std::round(100 * effect.shrinkage.value_or(not_a_number)), 6);
    rows += html_row({xml_text(effect.name)}, {html_number(effect.value, 4), html_interval(effect, data),
                                               html_standard_error(effect), shrinkage + " %"});
  }
  return html_table("random", {"Random effect"}, {"Standard deviation", "95 % interval", "Standard error", "Shrinkage"},
                    rows);
}

/// Each run's random effects and derived quantities. A long table is folded, and a very long one is cut short.
inline std::string run_table(const Fit& fit, const Dataset& data) {
  constexpr int unfolded = 12;
  constexpr int most = 200;
  std::vector<const Estimate*> columns;
  std::string head = "<th>Run</th>";
  for (const std::vector<Estimate>* list : {&fit.random, &fit.derived}) {
    for (const Estimate& own : *list) {
      if (own.runs.empty() || own.runs.size() != data.runs.size()) continue;
      columns.push_back(&own);
      head += filled(R"(<th class="number">@</th>)", {xml_text(own.name)});
    }
  }
  if (columns.empty()) return {};
  const int runs = count(data.runs);
  std::string rows;
  for (int run = 0; run < std::min(runs, most); ++run) {
    rows += filled("<tr><td>@</td>", {xml_text(saved_run_name(data.runs[run].name, run))});
    for (const Estimate* column : columns) {
      const RunEstimate& own = column->runs[run];
      rows +=
          filled(R"(<td class="number">@@</td>)",
                 {html_error(own.value, 3), own.standard_error ? " &#xB1; " + html_error(own.standard_error, 2) : ""});
    }
    rows += "</tr>\n";
  }
  const std::string which = runs > most ? filled("the first @ of @ runs. The saved model has the random effects of all",
                                                 {std::to_string(most), std::to_string(runs)})
                                        : filled("each of the @ runs", {std::to_string(runs)});
  return filled("<details@><summary>The values and standard errors in @</summary>@</details>\n",
                {runs <= unfolded ? " open" : "", which, html_table("runs", head, rows)});
}

/// The row of the fit itself is bold.
inline std::string comparison_table(const Fit& fit) {
  if (fit.comparison.empty()) return {};
  const std::vector<std::vector<std::string>> cells = comparison_rows(fit.comparison, "\u0394");
  std::string head;
  for (const std::string& cell : cells[0])
    head += filled(head.empty() ? "<th>@</th>" : R"(<th class="number">@</th>)", {cell});
  std::string rows;
  std::string formulas;
  bool marked = false;
  for (int k = 0; k < count(fit.comparison); ++k) {
    const ComparedModel& model = fit.comparison[k];
    const bool own = !marked && fit.likelihood && fit.likelihood->aic == model.likelihood.aic;
    marked = marked || own;
    rows += filled("<tr@><td>@</td>", {own ? R"( class="chosen")" : "", xml_text(model.name)});
    for (int j = 1; j < count(cells[0]); ++j)
      rows += filled(R"(<td class="number">@</td>)", {with_minus(cells[k + 1][j])});
    rows += "</tr>\n";
    formulas += filled("<p>@</p><pre>@</pre>\n", {xml_text(model.name), xml_text(model.formula)});
  }
  return html_table("comparison", head, rows) +
         filled("<details><summary>The formulas</summary>\n@</details>\n", {formulas});
}

}  // namespace ddsindy::detail
