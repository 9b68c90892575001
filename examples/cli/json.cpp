#include "json.hpp"

#include <array>
#include <cmath>
#include <cstddef>
#include <nlohmann/json.hpp>
#include <optional>

namespace cli {
namespace {

using Json = nlohmann::ordered_json;

Json or_null(const std::optional<double>& value) { return value ? Json(*value) : Json(); }

Json equation_json(const ddsindy::Equation& equation, const ddsindy::EquationFit& known) {
  Json out;
  out["state"] = equation.state;
  out["kind"] = equation.kind == ddsindy::EquationKind::differential ? "differential" : "renewal";
  out["order"] = equation.kind == ddsindy::EquationKind::differential ? equation.order : 0;
  out["hidden"] = known.hidden;
  out["text"] = ddsindy::to_text(equation);
  out["terms"] = Json::array();
  for (std::size_t k = 0; k < equation.terms.size(); ++k) {
    Json& term = out["terms"].emplace_back();
    term["term"] = equation.terms[k].expression.text();
    term["coefficient"] = equation.terms[k].coefficient;
    term["standard_error"] = or_null(known.standard_errors[k]);
  }
  out["rmse_train"] = or_null(known.residual.train);
  out["rmse_validation"] = or_null(known.residual.validation);
  out["simulation_rmse_train"] = or_null(known.trajectory.train);
  out["simulation_rmse_validation"] = or_null(known.trajectory.validation);
  out["mean_rmse_train"] = or_null(known.mean.train);
  out["mean_rmse_validation"] = or_null(known.mean.validation);
  out["persistence_rmse_train"] = or_null(known.persistence.train);
  out["persistence_rmse_validation"] = or_null(known.persistence.validation);
  out["noise"] = known.hidden ? Json() : Json(known.noise);
  out["noise_model"] = known.hidden ? Json() : Json(ddsindy::to_text(known.noise_model));
  out["proportional_noise"] =
      known.noise_model == ddsindy::NoiseKind::combined ? Json(known.proportional_noise) : Json();
  out["censored"] = known.censored;
  out["process_model"] = ddsindy::to_text(known.process.kind);
  out["process_noise"] = known.process.size;
  out["process_persistence"] = known.process.persistence;
  out["disturbance"] = Json();
  if (known.process.correlation_time > 0)
    out["disturbance"] = {{"size", known.process.disturbance}, {"correlation_time", known.process.correlation_time}};
  out["rows"] = known.rows;
  out["rows_in_gaps"] = known.rows_in_gaps;
  for (const ddsindy::Inclusion& inclusion : known.inclusion) {
    Json& term = out["inclusion"].emplace_back();
    term["term"] = inclusion.term.text();
    term["probability"] = inclusion.probability;
  }
  return out;
}

/// An end that is infinite is written as null, like every number that is not finite.
void add_interval(const ddsindy::Estimate& estimate, Json& out) {
  const ddsindy::Interval interval = estimate.interval.value_or(ddsindy::Interval{});
  out["interval"] = estimate.interval ? Json::array({interval.lower, interval.upper}) : Json();
  out["profiled"] = interval.profiled;
  out["open_below"] = interval.open_below;
  out["open_above"] = interval.open_above;
  if (const auto& profile = estimate.profile)
    out["profile"] = {{"at", profile->at}, {"rise", profile->rise}, {"threshold", profile->threshold}};
}

void add_runs(const ddsindy::Estimate& estimate, const ddsindy::Dataset& data, Json& out) {
  for (std::size_t run = 0; run < estimate.runs.size(); ++run) {
    Json& entry = out["runs"].emplace_back();
    entry["run"] = data.runs[run].name;
    entry["value"] = estimate.runs[run].value;
    entry["standard_error"] = or_null(estimate.runs[run].standard_error);
  }
}

Json estimates_json(const std::vector<ddsindy::Estimate>& estimates, const ddsindy::Dataset& data) {
  Json all = Json::object();
  for (const ddsindy::Estimate& estimate : estimates) {
    Json& out = all[estimate.name];
    // Beside values in each run, only the typical run's is an estimate. A mean over the runs has no error.
    const bool estimated = estimate.runs.empty() || estimate.standard_error || estimate.interval;
    out["value"] = estimated ? Json(estimate.value) : Json();
    out["standard_error"] = or_null(estimate.standard_error);
    add_interval(estimate, out);
    add_runs(estimate, data, out);
  }
  return all;
}

void add_estimates(const ddsindy::Fit& fit, const ddsindy::Dataset& data, Json& out) {
  out["unknowns"] = estimates_json(fit.unknowns, data);
  for (const auto& [name, prior] : fit.model.priors) {
    if (!out["unknowns"].contains(name)) continue;
    out["unknowns"][name]["prior"] = {
        {"kind", ddsindy::to_text(prior.kind)}, {"centre", prior.centre}, {"spread", prior.spread}};
  }
  out["derived"] = estimates_json(fit.derived, data);
  out["random"] = Json::object();
  for (const ddsindy::Estimate& effect : fit.random) {
    Json& entry = out["random"][effect.name];
    entry["standard_deviation"] = effect.value;
    entry["standard_error"] = or_null(effect.standard_error);
    add_interval(effect, entry);
    entry["shrinkage"] = or_null(effect.shrinkage);
    add_runs(effect, data, entry);
  }
}

void add_likelihood(const std::optional<ddsindy::LikelihoodSummary>& likelihood, Json& out) {
  for (const char* key : {"log_likelihood", "samples", "parameters", "aic", "bic"}) out[key] = Json();
  if (!likelihood) return;
  const double parameters = likelihood->parameters;
  out["log_likelihood"] = likelihood->log_likelihood;
  out["samples"] = likelihood->samples;
  out["parameters"] = parameters == std::floor(parameters) ? Json(std::lround(parameters)) : Json(parameters);
  out["aic"] = likelihood->aic;
  out["bic"] = likelihood->bic;
}

std::string text_of(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n'; }

Json equilibrium_json(const ddsindy::Model& model, const ddsindy::Equilibrium& equilibrium) {
  constexpr std::array<const char*, 3> names{"stable", "unstable", "marginal"};
  Json out;
  for (std::size_t e = 0; e < equilibrium.values.size(); ++e)
    out["values"][model.equations[e].state] = equilibrium.values[e];
  out["stability"] = names.at(static_cast<std::size_t>(equilibrium.stability));
  out["rightmost_root"]["real"] = equilibrium.rightmost.real();
  out["rightmost_root"]["imaginary"] = equilibrium.rightmost.imag();
  return out;
}

}  // namespace

std::string json_text(const ddsindy::Fit& fit, const ddsindy::Dataset& data,
                      const std::vector<ddsindy::KernelShape>& kernels,
                      const std::vector<ddsindy::Equilibrium>& equilibria) {
  Json out;
  for (std::size_t e = 0; e < fit.equations.size(); ++e)
    out["equations"].push_back(equation_json(fit.model.equations[e], fit.equations[e]));
  add_estimates(fit, data, out);
  add_likelihood(fit.likelihood, out);
  out["covariance"] = {{"names", fit.covariance.names}, {"matrix", fit.covariance.matrix}};
  out["functions"] = Json::object();
  for (const ddsindy::FunctionEstimate& function : fit.functions) {
    out["functions"][function.name] = {{"at", function.at},
                                       {"value", function.value},
                                       {"lower", function.lower},
                                       {"upper", function.upper},
                                       {"degrees_of_freedom", function.degrees_of_freedom}};
  }
  out["warnings"] = fit.warnings;
  out["notes"] = fit.notes;
  out["explained"] = fit.explained;
  out["verdict"] = std::array{"explained", "unexplained", "undecided"}.at(static_cast<std::size_t>(fit.verdict));
  out["refined"] = fit.refined;
  out["interrupted"] = fit.interrupted;
  out["horizon"] = fit.refined ? Json(fit.horizon) : Json();
  out["formula"] = fit.formula.empty() ? Json() : Json(fit.formula);
  for (const char* list : {"outliers", "rivals", "kernels", "equilibria", "iterations"}) out[list] = Json::array();
  for (const ddsindy::Outlier& outlier : fit.outliers) {
    Json& entry = out["outliers"].emplace_back();
    entry["column"] = outlier.column;
    entry["run"] = data.runs[outlier.run].name;
    entry["time"] = outlier.time;
    entry["value"] = outlier.value;
  }
  for (const ddsindy::Rival& rival : fit.rivals) {
    Json& entry = out["rivals"].emplace_back();
    for (const ddsindy::Equation& equation : rival.model.equations)
      entry["equations"].push_back(ddsindy::to_text(equation));
    entry["score_difference"] = rival.score_difference;
  }
  for (const ddsindy::KernelShape& kernel : kernels) {
    Json& entry = out["kernels"].emplace_back();
    entry["state"] = kernel.state;
    entry["text"] = kernel.text;
    entry["mean_delay"] = kernel.mean_delay;
    entry["spread"] = kernel.spread;
  }
  for (const ddsindy::Equilibrium& equilibrium : equilibria)
    out["equilibria"].push_back(equilibrium_json(fit.model, equilibrium));
  for (const ddsindy::SearchStep& step : fit.iterations) {
    Json& entry = out["iterations"].emplace_back();
    entry["calls"] = step.calls;
    entry["cost"] = step.cost;
    entry["values"] = step.values;
  }
  return text_of(out);
}

std::string json_text(const ddsindy::Comparison& comparison, const ddsindy::Dataset& data) {
  Json out;
  for (std::size_t k = 0; k < comparison.models.size(); ++k) {
    const ddsindy::ComparedModel& model = comparison.models[k];
    const ddsindy::Fit& fit = comparison.fits[k];
    Json& entry = out["models"].emplace_back();
    entry["name"] = model.name;
    entry["formula"] = model.formula;
    add_likelihood(model.likelihood, entry);
    entry["aic_weight"] = model.aic_weight;
    entry["bic_weight"] = model.bic_weight;
    for (const ddsindy::Equation& equation : fit.model.equations)
      entry["equations"].push_back(ddsindy::to_text(equation));
    add_estimates(fit, data, entry);
    entry["warnings"] = fit.warnings;
  }
  out["best"] = comparison.best;
  out["warnings"] = comparison.warnings;
  return text_of(out);
}

}  // namespace cli
