#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/results/evidence.hpp"
#include "ddsindy/results/outliers.hpp"

namespace ddsindy::detail {

/// What a fit shows to be wrong with its own assumptions.
struct Diagnosis {
  std::vector<Outlier> outliers{};
  std::map<std::string, NoiseKind> noise{};  ///< Of the states for which another kind is clearly better.
};

/// `better` is the likeliest kind of noise for each observation, or empty. A wrong sample makes any noise look
/// heavy-tailed, so outliers that show under both kinds come first. Others may be the work of the wrong kind.
/// There is no `search` if all samples are to be kept.
inline Diagnosis diagnose(const Problem& problem, const std::optional<OutlierSearch>& search,
                          const std::vector<NoiseKind>& better) {
  Diagnosis diagnosis;
  for (int o = 0; o < count(problem.observations); ++o) {
    const Observation& observation = problem.observations[o];
    const std::string& name = problem.columns[observation.state];
    const bool stated = problem.statements.noise.contains(name) && !problem.statements.noise.at(name).place.empty();
    const NoiseKind kind = better.empty() || stated ? observation.noise.kind : better[o];
    std::vector<Outlier> found;
    // Student's tails, known deviations and trials already say what an odd sample is worth.
    if (search && observation.noise.kind != NoiseKind::student && observation.arguments.empty()) found = search->of(o);
    if (kind != observation.noise.kind && kind != NoiseKind::student && !found.empty()) {
      Statements changed = problem.statements;
      changed.noise[name] = {.kind = kind};
      const auto noise = observation_of_state(observation.state, changed, problem.data, problem.training).noise;
      const std::vector<Outlier> also = search->of(o, noise);
      std::erase_if(found, [&](const Outlier& a) {
        return std::none_of(also.begin(), also.end(), [&](const Outlier& b) { return same_sample(a, b); });
      });
    }
    if (kind != observation.noise.kind && found.empty()) diagnosis.noise[name] = kind;
    diagnosis.outliers.insert(diagnosis.outliers.end(), found.begin(), found.end());
  }
  return diagnosis;
}

/// A fit, with what it takes to compare it and to improve on it.
struct Judged {
  Fit fit{};
  Diagnosis diagnosis{};
  Evidence evidence{};
  CommonSamples samples{};  ///< Those of its likelihood, if it is part of a comparison.
};

/// One whole fit of these data. A noise statement with no place was chosen, and may be chosen again.
using Attempt = std::function<Judged(const Dataset&, const Statements&, const FitOptions&)>;

/// Fits, and fits again without the outliers or under another noise for as long as the last fit asks for it.
inline Judged fit_until_sound(const Dataset& data, Statements statements, const FitOptions& options,
                              const Attempt& attempt) {
  constexpr int most_refits = 3;  // Gross outliers, the kind of noise, and the outliers that those two hid.
  const auto started = std::chrono::steady_clock::now();
  Judged result = attempt(data, statements, options);
  auto& [fit, diagnosis, evidence, samples] = result;
  std::vector<Outlier> outliers;
  for (int refit = 0;
       refit < most_refits && !fit.interrupted && (!diagnosis.outliers.empty() || !diagnosis.noise.empty()); ++refit) {
    std::vector<Outlier> more = outliers;
    more.insert(more.end(), diagnosis.outliers.begin(), diagnosis.outliers.end());
    for (const auto& [name, kind] : diagnosis.noise) statements.noise[name] = {.kind = kind};
    auto [next, finding, weight, scored] = attempt(without(data, more), statements, with_time_left(options, started));
    // A finished fit is worth more than one that was cut short, or that failed under the other noise.
    if (next.interrupted || (fit.refined && !next.refined && next.explained)) {
      fit.interrupted = next.interrupted;
      fit.warnings.push_back(
          std::string(diagnosis.outliers.empty() ? "the noise does not look as assumed" : "the data hold outliers") +
          (next.interrupted ? ", but the search was stopped early, before it could allow for that"
                            : ", but a fit that allows for that failed"));
      break;
    }
    // With no model, nothing says that the odd samples are wrong.
    if (!next.explained && !fit.explained && !diagnosis.outliers.empty()) break;
    if (diagnosis.outliers.empty() && fit.explained && weight - evidence > 0) break;
    fit = std::move(next);
    evidence = std::move(weight);
    samples = std::move(scored);
    diagnosis = std::move(finding);
    outliers = std::move(more);
  }
  std::sort(outliers.begin(), outliers.end(), [](const Outlier& a, const Outlier& b) {
    return std::tie(a.run, a.time, a.column) < std::tie(b.run, b.time, b.column);
  });
  if (!outliers.empty()) fit.warnings.push_back(outlier_warning(outliers, data));
  fit.outliers = std::move(outliers);
  return result;
}

}  // namespace ddsindy::detail
