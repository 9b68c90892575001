#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "ddsindy/analysis/equilibria.hpp"
#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/identify/compare.hpp"
#include "ddsindy/results/fit.hpp"

#ifdef DDSINDY_DEFINE_REPORT
#include "ddsindy/data/dates.hpp"
#include "ddsindy/report/comparison_rows.hpp"
#include "ddsindy/report/estimate_text.hpp"
#include "ddsindy/report/periodic_functions.hpp"
#include "ddsindy/report/text_table.hpp"
#endif

namespace ddsindy {

/// The fit as plain text: the equations, their numbers and errors, the memory, the equilibria and the rivals.
/// The warnings are not in it.
std::string summary(const Fit& fit, const Dataset& data);

/// The comparison as plain text: each formula's fitted equations, and a table of log-likelihood, AIC, BIC and weights.
std::string summary(const Comparison& comparison);

#ifdef DDSINDY_DEFINE_REPORT

namespace detail {

/// A heading and its indented lines, or nothing if there are none.
inline std::string summary_section(const std::string& heading, const std::vector<std::string>& lines) {
  return lines.empty() ? "" : '\n' + heading + "\n  " + join(lines, "\n  ") + '\n';
}

/// With as many digits as the error allows, from 6 to 12.
inline std::string value_with_error(double value, const std::optional<double>& error) {
  if (!error || !(*error > 0)) return number_text(value, 6);
  const double digits = value == 0 ? 3 : std::ceil(std::log10(std::abs(value) / *error)) + 1;
  return number_text(value, static_cast<int>(std::clamp(digits, 3.0, 12.0))) + " +- " + number_text(*error, 2);
}

inline std::string value_text(const Estimate& estimate, const RunEstimate& own, const Dataset& data) {
  if (!estimate.dated) return value_with_error(own.value, own.standard_error);
  return minute_text(own.value, data.calendar) +
         (own.standard_error ? " +- " + number_text(*own.standard_error, 2) + " days" : "");
}

/// The value, its standard error unless that misleads, and its interval.
inline std::string estimate_text(const Estimate& estimate, const Dataset& data) {
  if (!estimate.interval) return value_text(estimate, {estimate.value, estimate.standard_error}, data);
  const Interval& interval = *estimate.interval;
  const auto number = [&](double value, int digits) {
    return estimate.dated && std::isfinite(value) ? minute_text(value, data.calendar) : number_text(value, digits);
  };
  return (error_misleads(estimate) ? number(estimate.value, digits_for_end(estimate.value, interval))
                                   : value_text(estimate, {estimate.value, estimate.standard_error}, data)) +
         "  (" + interval_words(interval, number) + (interval.profiled ? "; profile)" : ")");
}

/// A line for each run's value. Of many runs, one line with the quartiles.
inline void add_run_lines(const Estimate& estimate, const std::string& lead, const Dataset& data,
                          std::vector<std::string>& lines) {
  constexpr int most_runs = 12;
  if (count(estimate.runs) <= most_runs) {
    for (int run = 0; run < std::min(count(estimate.runs), count(data.runs)); ++run)
      lines.push_back(lead + estimate.name + " = " + value_text(estimate, estimate.runs[run], data) + "  in  " +
                      saved_run_name(data.runs[run].name, run));
    return;
  }
  const std::vector<double> values = sorted_run_values(estimate);
  if (values.empty()) return;
  const auto quartile = [&](int k) {
    const double place = k * (count(values) - 1) / 4.0;
    const int below = static_cast<int>(place);
    return number_text(std::lerp(values[below], values[static_cast<int>(std::ceil(place))], place - below), 3);
  };
  lines.push_back(lead + estimate.name + " in " + std::to_string(values.size()) + " runs: from " + quartile(0) +
                  " to " + quartile(4) + ", with the quartiles " + quartile(1) + ", " + quartile(2) + ", " +
                  quartile(3));
}

inline std::string summary_of_inference(const Fit& fit, const Dataset& data) {
  std::vector<std::string> derived;
  for (const Estimate& own : fit.derived) {
    if (has_shared_value(own))
      derived.push_back(own.name + " = " + estimate_text(own, data) + (own.runs.empty() ? "" : "  in a typical run"));
    add_run_lines(own, has_shared_value(own) ? "  " : "", data, derived);
  }
  std::vector<std::string> random;
  for (const Estimate& own : fit.random) {
    random.push_back(own.name + ": standard deviation " + estimate_text(own, data));
    if (own.shrinkage) random.back() += ", shrinkage " + number_text(std::round(100 * *own.shrinkage) + 0.0, 6) + " %";
    add_run_lines(own, "  ", data, random);
  }
  std::vector<std::string> priors;
  for (const Estimate& own : fit.unknowns) {
    if (const auto prior = fit.model.priors.find(own.name); prior != fit.model.priors.end())
      priors.push_back(own.name + ": " + prior_text(prior->second, own.dated, data.calendar));
  }
  return summary_section("Derived quantities:", derived) + summary_section("Random effects:", random) +
         summary_section("Priors, which the estimates and intervals include:", priors);
}

inline std::string noise_text(const Fit& fit, int equation) {
  const EquationFit& known = fit.equations[equation];
  std::vector<std::string> parts;
  const ProcessNoise& process = known.process;
  if (known.mean.train) parts.push_back(noise_model_text(fit.model, fit.model.equations[equation].state, known));
  if (process.kind != ProcessKind::none && process.size != process.disturbance)
    parts.push_back(to_text(process.kind) + " process noise of " + number_text(process.size, 3) +
                    (process.persistence > 0 ? " that persists for " + number_text(process.persistence, 3) : ""));
  if (process.correlation_time > 0)
    parts.push_back("a disturbance of " + number_text(process.disturbance, 3) + " with the correlation time " +
                    number_text(process.correlation_time, 3));
  if (fit.refined && known.mean.train && parts.size() == 1) parts.emplace_back("no process noise");
  if (known.censored > 0) parts.push_back(censored_text(known.censored));
  return join(parts, ", ");
}

inline std::string summary_of_likelihood(const Fit& fit) {
  constexpr double notable = 0.5;
  constexpr int most_pairs = 6;
  std::vector<std::string> lines;
  if (fit.likelihood) {
    const LikelihoodSummary& own = *fit.likelihood;
    const auto text = [](double value) { return number_text(std::round(100 * value) / 100, 12); };
    lines.push_back("log-likelihood " + text(own.log_likelihood) + ", from " + std::to_string(own.samples) +
                    " samples and " + text(own.parameters) + " parameters: AIC " + text(own.aic) + ", BIC " +
                    text(own.bic));
  }
  std::vector<std::pair<double, std::string>> pairs;
  const std::vector<std::vector<double>>& matrix = fit.covariance.matrix;
  for (int i = 0; i < count(matrix); ++i) {
    for (int j = i + 1; j < count(matrix); ++j) {
      const double correlation = matrix[i][j] / std::sqrt(matrix[i][i]) / std::sqrt(matrix[j][j]);
      if (std::abs(correlation) >= notable)
        pairs.emplace_back(-std::abs(correlation), number_text(correlation, 3) + "  for  " + fit.covariance.names[i] +
                                                       "  and  " + fit.covariance.names[j]);
    }
  }
  std::sort(pairs.begin(), pairs.end());
  std::vector<std::string> strongest;
  for (int k = 0; k < std::min(count(pairs), most_pairs); ++k) strongest.push_back(pairs[k].second);
  return summary_section("Likelihood:", lines) + summary_section("Strongest correlations of the estimates:", strongest);
}

inline std::string summary_of_numbers(const Fit& fit, const Dataset& data) {
  std::vector<std::string> estimates;
  std::vector<std::string> errors;
  std::vector<std::string> noises;
  std::vector<std::string> inclusion;
  std::vector<std::string> hidden;
  bool intervals = false;
  for (const Estimate& estimate : fit.unknowns) {
    intervals = intervals || estimate.interval;
    if (estimate.runs.empty()) estimates.push_back(estimate.name + " = " + estimate_text(estimate, data));
    for (int run = 0; run < std::min(count(estimate.runs), count(fit.model.runs)); ++run)
      estimates.push_back(estimate.name + " = " + value_text(estimate, estimate.runs[run], data) + "  in  " +
                          fit.model.runs[run].run);
  }
  for (int e = 0; e < count(fit.equations); ++e) {
    const Equation& equation = fit.model.equations[e];
    const EquationFit& known = fit.equations[e];
    for (int k = 0; k < count(known.standard_errors); ++k) {
      if (!known.standard_errors[k]) continue;
      estimates.push_back(equation.state + ": " +
                          value_with_error(equation.terms[k].coefficient, known.standard_errors[k]) + "  for  " +
                          equation.terms[k].expression.text(6));
    }
    if (known.hidden) {
      hidden.push_back(equation.state);
    } else {
      errors.push_back(equation.state + ": " +
                       (known.residual.train ? "residual " + errors_text(known.residual) + ", " : "") + "simulation " +
                       errors_text(known.trajectory));
    }
    if (known.mean.train) {
      errors.push_back(std::string(equation.state.size() + 2, ' ') + "beside the mean " + errors_text(known.mean) +
                       ", and persistence " + errors_text(known.persistence));
    }
    if (const std::string noise = noise_text(fit, e); !noise.empty()) noises.push_back(equation.state + ": " + noise);
    for (const Inclusion& term : known.inclusion)
      inclusion.push_back(equation.state + ": " + number_text(term.probability, 2) + "  for  " + term.term.text(4));
  }
  if (!hidden.empty()) hidden = {join(hidden, ", ")};
  return summary_section("Hidden states:", hidden) +
         summary_section(
             intervals ? "Estimates, with standard errors and 95 % intervals:" : "Estimates, with standard errors:",
             estimates) +
         summary_of_inference(fit, data) + summary_section("Noise:", noises) + summary_of_likelihood(fit) +
         summary_section("RMSE, training / validation:", errors) +
         summary_section("Inclusion probabilities:", inclusion);
}

inline std::string summary_of_functions(const Fit& fit, const Dataset& data) {
  constexpr int steps = 8;
  std::string text;
  for (const FunctionEstimate& function : fit.functions) {
    const std::optional<Periodicity> repeats = periodicity_of(function, fit.model, data);
    std::vector<int> points = repeats ? repeats->levels : std::vector<int>();
    const bool weekdays = repeats && repeats->in_days && repeats->period == 7 && points.size() == 7;
    if (points.empty() && !function.at.empty()) {
      for (int k = 0; k <= steps; ++k) points.push_back(k * (count(function.at) - 1) / steps);
    }
    const auto argument = [&](double at) {
      if (function.argument != "t" || !data.dated) return number_text(at, 4);
      if (weekdays) return weekday_text(at, data.calendar);
      return repeats && repeats->period < steps ? minute_text(at, data.calendar) : date_text(std::round(at));
    };
    std::vector<std::string> lines;
    lines.reserve(points.size());
    for (const int i : points)
      lines.push_back(function.name + '(' + argument(function.at[i]) + ") = " + number_text(function.value[i], 3) +
                      "  (" + number_text(function.lower[i], 3) + " to " + number_text(function.upper[i], 3) + ')');
    text += summary_section(function.name + '(' + function.argument + "), with " +
                                (repeats ? "the " + period_text(*repeats) + ", " : "") +
                                number_text(function.degrees_of_freedom, 3) + " degrees of freedom, and its 95 % band:",
                            lines);
  }
  return text;
}

inline std::string summary_of_rivals(const Fit& fit) {
  std::vector<std::string> lines;
  for (int k = 0; k < std::min(3, count(fit.rivals)); ++k) {
    std::string lead = '+' + number_text(fit.rivals[k].score_difference, 3);
    for (int e = 0; e < count(fit.model.equations); ++e) {
      const Equation& theirs = fit.rivals[k].model.equations[e];
      if (fit.model.equations.size() > 1 && to_text(theirs, 2) == to_text(fit.model.equations[e], 2)) continue;
      lead.resize(std::max<std::size_t>(lead.size() + 1, 9), ' ');
      lines.push_back(lead + to_text(theirs, 4));
      lead.clear();
    }
    if (!lead.empty()) lines.push_back(lead + "  the same equations, with other starts, jumps or per-run values");
  }
  return summary_section("Rivals, by how much higher they score (under 6 is undecided):", lines);
}

inline std::string summary_of_dynamics(const Fit& fit, const Dataset& data) {
  const Model& model = fit.model;
  const std::string unit = data.dated ? " days" : "";
  std::vector<std::string> memory;
  for (const KernelShape& kernel : kernels(model)) {
    if (!std::isfinite(kernel.mean_delay)) continue;
    memory.push_back(kernel.state + ": mean delay " + number_text(kernel.mean_delay, 4) + unit + ", spread " +
                     number_text(kernel.spread, 4) + unit);
  }
  memory.erase(std::unique(memory.begin(), memory.end()), memory.end());
  std::vector<std::string> rests;
  for (const Equilibrium& equilibrium :
       fit.verdict == Verdict::explained ? equilibria(model, data) : std::vector<Equilibrium>()) {
    std::vector<std::string> values;
    values.reserve(equilibrium.values.size());
    for (int e = 0; e < count(equilibrium.values); ++e)
      values.push_back(model.equations[e].state + " = " + number_text(equilibrium.values[e], 5));
    std::string line = join(values, ", ") + (equilibrium.stability == Stability::marginal ? ": marginal" : "");
    if (equilibrium.stability != Stability::marginal)
      line += equilibrium.stability == Stability::stable ? ": stable" : ": unstable";
    const std::complex<double> root = equilibrium.rightmost;
    if (std::isfinite(root.real())) {
      line += ", rightmost root " + number_text(root.real(), 3) +
              (root.imag() != 0 ? " +- " + number_text(root.imag(), 3) + 'i' : "");
    }
    rests.push_back(line);
  }
  const std::string where = model.runs.empty() ? ":" : ", with the values of " + model.runs[0].run + ':';
  return summary_section("Memory" + where, memory) + summary_section("Equilibria" + where, rests);
}

}  // namespace detail

DDSINDY_INLINE std::string summary(const Fit& fit, const Dataset& data) {
  std::string text;
  for (const Equation& equation : fit.model.equations) text += to_text(equation) + '\n';
  for (const Jump& jump : fit.model.jumps) text += to_text(jump) + '\n';
  if (const std::string start = detail::fitted_start_text(fit.model, data); !start.empty())
    text += "start t = " + start + '\n';
  if (!fit.explained) text = "No model explains the data.\n" + text;
  if (fit.verdict == Verdict::undecided) text = "Undecided: the search was stopped. The best model so far:\n" + text;
  text += detail::summary_of_numbers(fit, data) + detail::summary_of_functions(fit, data);
  if (fit.explained) text += detail::summary_of_dynamics(fit, data);
  text += detail::summary_section("Notes:", fit.notes) + detail::summary_of_rivals(fit);
  if (fit.formula.empty()) return text;
  std::vector<std::string> lines(1);
  for (const char c : fit.formula.substr(0, fit.formula.size() - 1)) {
    if (c == '\n') lines.emplace_back();
    if (c != '\n') lines.back() += c;
  }
  return text + detail::summary_section("Formula, to edit and fit again:", lines);
}

DDSINDY_INLINE std::string summary(const Comparison& comparison) {
  using namespace detail;
  const std::vector<ComparedModel>& models = comparison.models;
  if (models.empty()) return {};
  std::string text = comparison_verdict(models) + '\n' +
                     summary_section("On the same " + std::to_string(models[0].likelihood.samples) + " samples:",
                                     aligned_lines(comparison_rows(models, "d")));
  for (int k = 0; k < std::min(count(models), count(comparison.fits)); ++k) {
    std::vector<std::string> lines;
    for (const Equation& equation : comparison.fits[k].model.equations) lines.push_back(to_text(equation));
    text += summary_section(models[k].name + ':', lines);
  }
  return text;
}

#endif

}  // namespace ddsindy
