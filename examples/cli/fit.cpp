#include <algorithm>
#include <concepts>
#include <cstddef>
#include <ddsindy/ddsindy.hpp>
#include <filesystem>
#include <functional>
#include <system_error>

#include "commands.hpp"
#include "results.hpp"
#include "terminal.hpp"

namespace cli {
namespace {

using ddsindy::OptionError;

/// What `read` makes of the values of --history. A fault in them is one of the command line.
template <std::invocable<std::string> Read>
std::invoke_result_t<Read, std::string> read_history(const FitArguments& arguments, const Read& read) {
  try {
    return read(joined(arguments.history, ", "));
  } catch (const ddsindy::Error& error) {
    throw OptionError(std::string(error.what()) + ". Write it as --history x=0.5,y=1");
  }
}

/// The file, if there is one, and then the lines.
ddsindy::Formula formula_of(const std::string& file, const std::string& lines, const FitArguments& arguments) {
  std::error_code ignored;
  if (file.find_first_of("~=") != std::string::npos && !std::filesystem::exists(file, ignored)) {
    throw OptionError("--formula takes a file: pass a line of the formula itself with -e");
  }
  ddsindy::Formula formula =
      (file.empty() ? ddsindy::Formula(lines) : ddsindy::read_formula(file, {}, lines)).with_steps(arguments.steps);
  if (arguments.history.empty()) return formula;
  return read_history(arguments, [&](const std::string& values) { return formula.with_history(values); });
}

ddsindy::Formula formula_of(const FitArguments& arguments) {
  return formula_of(arguments.formula_file, joined(arguments.lines, "\n"), arguments);
}

std::vector<ddsindy::Formula> compared_formulas(const FitArguments& arguments) {
  if (arguments.compared.size() < 2)
    throw OptionError("compare needs two or more formulas: give --formula FILE or -e FORMULA for each");
  std::vector<ddsindy::Formula> formulas;
  for (const auto& [text, is_file] : arguments.compared) {
    try {
      formulas.push_back(is_file ? formula_of(text, "", arguments) : formula_of("", text, arguments));
    } catch (const OptionError&) {
      throw;
    } catch (const ddsindy::Error& error) {
      if (is_file) throw;
      throw ddsindy::Error("formula " + std::to_string(formulas.size() + 1) +
                           " (in compare, each -e is a whole formula, with ; between its lines): " + error.what());
    }
  }
  return formulas;
}

using Fitter = std::function<ddsindy::Fit(const ddsindy::Dataset&, const ddsindy::FitOptions&)>;

template <ddsindy::QuadratureRule Rule>
Fitter fitter_with(const Rule& rule, const FitArguments& arguments) {
  const auto with_solver = [&](const ddsindy::SparseSolver auto& solver) -> Fitter {
    return [solver, sindy = ddsindy::DistributedSindy{rule, ddsindy::FormulaLibrary(formula_of(arguments))}](
               const ddsindy::Dataset& data, const ddsindy::FitOptions& options) {
      return sindy.fit(data, solver, options);
    };
  };
  if (arguments.solver == "subset") {
    if (arguments.lambda) throw OptionError("--lambda is for --solver stls or lasso: subset needs no setting");
    return with_solver(
        ddsindy::BestSubset({.max_terms = arguments.max_terms.value_or(ddsindy::BestSubsetOptions{}.max_terms)}));
  }
  if (arguments.max_terms) throw OptionError("--max-terms is for --solver subset: use --lambda");
  if (arguments.solver == "stls")
    return with_solver(ddsindy::Stls({.threshold = arguments.lambda.value_or(ddsindy::StlsOptions{}.threshold)}));
  return with_solver(ddsindy::Lasso({.lambda = arguments.lambda.value_or(ddsindy::LassoOptions{}.lambda)}));
}

std::vector<ddsindy::Family> chosen_families(const FitArguments& arguments) {
  const auto matches = [](const ddsindy::Family& family, const std::string& name) {
    return family.name == name || family.name.starts_with(name + '/') || family.name.ends_with('/' + name);
  };
  std::vector<ddsindy::Family> families = ddsindy::default_families();
  for (const std::string& name : arguments.families) {
    if (name != "none" &&
        std::none_of(families.begin(), families.end(), [&](const auto& family) { return matches(family, name); })) {
      throw OptionError("--families: there is no family '" + name + "'. 'ddsindy families' lists them");
    }
  }
  std::erase_if(families, [&](const ddsindy::Family& family) {
    const auto& names = arguments.families;
    return !names.empty() &&
           std::none_of(names.begin(), names.end(), [&](const auto& name) { return matches(family, name); });
  });
  for (const std::string& formula : arguments.added_families) families.push_back({formula, formula});
  return families;
}

Fitter discoverer(const FitArguments& arguments) {
  ddsindy::DiscoverOptions chosen{.inputs = arguments.inputs,
                                  .steps = arguments.steps,
                                  .renewal = arguments.renewal,
                                  .families = chosen_families(arguments)};
  if (arguments.max_delay) chosen.max_delay = *arguments.max_delay;
  if (!arguments.history.empty()) chosen.history = read_history(arguments, ddsindy::parse_history);
  return [chosen](const ddsindy::Dataset& data, const ddsindy::FitOptions& options) {
    ddsindy::DiscoverOptions all = chosen;
    all.fit = options;
    return ddsindy::discover(data, all);
  };
}

/// Checks every option, before the data are read.
Fitter fitter_of(const FitArguments& arguments) {
  ddsindy::validate(arguments.options);
  if (arguments.formula_file.empty() && arguments.lines.empty()) {
    if (arguments.rule != "panels" || arguments.nodes || arguments.solver != "subset" || arguments.lambda ||
        arguments.max_terms)
      throw OptionError("the rule and the solver can be chosen only for a formula: give --formula FILE or -e LINE");
    return discoverer(arguments);
  }
  const int nodes = arguments.nodes.value_or(100);
  if (arguments.rule == "rectangles") return fitter_with(ddsindy::Rectangles{nodes}, arguments);
  if (arguments.rule == "trapezoidal") return fitter_with(ddsindy::Trapezoidal{nodes}, arguments);
  if (arguments.rule == "clenshaw-curtis") return fitter_with(ddsindy::ClenshawCurtis{nodes}, arguments);
  return fitter_with(arguments.nodes ? ddsindy::Panels{nodes} : ddsindy::Panels{}, arguments);
}

ddsindy::Dataset read_data(const FitArguments& arguments) {
  return ddsindy::read_csv_files({arguments.data.files.begin(), arguments.data.files.end()}, arguments.data.table);
}

/// What `work` makes of the options, under a progress bar and within the budget.
template <std::invocable<ddsindy::FitOptions> Work>
auto with_progress(const FitArguments& arguments, const Budget& budget, const Work& work) {
  constexpr double before_plots = 0.8;  // Of the budget. The rest is for the forecasts that they show.
  ProgressBar bar;
  ddsindy::FitOptions options = arguments.options;
  options.progress = std::ref(bar);
  options.time_budget = budget.left(arguments.report.empty() && arguments.plots.empty() ? 1 : before_plots);
  return work(options);
}

}  // namespace

void run_fit(const FitArguments& arguments) {
  const Budget budget(arguments.options.time_budget);
  check_outputs(arguments);
  const Fitter fitter = fitter_of(arguments);
  const ddsindy::Dataset data = read_data(arguments);
  const ddsindy::Fit fit =
      with_progress(arguments, budget, [&](const ddsindy::FitOptions& options) { return fitter(data, options); });
  for (const std::string& warning : fit.warnings) complain("warning: " + warning);
  write_results(arguments, fit, data, budget);
}

void run_compare(const FitArguments& arguments) {
  const Budget budget(arguments.options.time_budget);
  check_outputs(arguments);
  ddsindy::validate(arguments.options);
  const std::vector<ddsindy::Formula> formulas = compared_formulas(arguments);
  const ddsindy::Dataset data = read_data(arguments);
  const ddsindy::Comparison comparison = with_progress(
      arguments, budget, [&](const ddsindy::FitOptions& options) { return ddsindy::compare(data, formulas, options); });
  for (const std::string& warning : data.warnings) complain("warning: " + warning);
  for (std::size_t k = 0; k < comparison.fits.size(); ++k) {
    for (const std::string& warning : comparison.fits[k].warnings) {
      if (std::find(data.warnings.begin(), data.warnings.end(), warning) == data.warnings.end())
        complain("warning: " + comparison.models[k].name + ": " + warning);
    }
  }
  for (const std::string& warning : comparison.warnings) complain("warning: " + warning);
  write_results(arguments, comparison, data, budget);
}

void list_families() {
  for (const ddsindy::Family& family : ddsindy::default_families()) print(family.name + "\n  " + family.formula + '\n');
}

}  // namespace cli
