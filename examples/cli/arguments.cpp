#include "arguments.hpp"

#include <CLI/CLI.hpp>
#include <cerrno>
#include <climits>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <iostream>
#include <sstream>
#include <system_error>

#include "terminal.hpp"

namespace cli {
namespace {

using Names = std::vector<std::string>;

/// An option whose value is one of `names`; `set` gets its position.
CLI::Option* add_choice(CLI::App& app, const std::string& flag, const Names& names, const std::string& help,
                        const std::function<void(int)>& set) {
  const auto choose = [=](const std::string& value) {
    const auto at = std::find(names.begin(), names.end(), value);
    if (at == names.end()) throw CLI::ValidationError(flag, "'" + value + "' is not one of " + joined(names, ", "));
    set(static_cast<int>(at - names.begin()));
  };
  return app.add_option_function<std::string>(flag, choose, help)->type_name(joined(names, "|"));
}

/// `names` are in the order of the enumerators.
template <class Enum>
requires std::is_enum_v<Enum> CLI::Option* add_enum(CLI::App& app, const std::string& flag, Enum& value,
                                                    const Names& names, const std::string& help) {
  return add_choice(app, flag, names, help, [&value](int k) { value = static_cast<Enum>(k); });
}

CLI::Option* add_list(CLI::App& app, const std::string& flag, Names& list, const std::string& help) {
  return app.add_option(flag, list, help)->delimiter(',')->allow_extra_args(false)->type_name("A,B");
}

/// A word as it was typed. See guard_values.
std::string unguarded(const std::string& word) { return word.substr(0, word.find('\0')); }

CLI::Validator positive(bool or_zero = false) {
  const auto check = [or_zero](const std::string& text) {
    char* end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    return *end == '\0' && (value > 0 || (or_zero && value == 0 && !text.empty())) && std::isfinite(value)
               ? std::string()
               : "'" + text + "' is not a positive number";
  };
  return {check, ""};
}

CLI::Validator whole_number() {
  const auto check = [](const std::string& text) {
    char* end = nullptr;
    errno = 0;
    static_cast<void>(std::strtoull(text.c_str(), &end, 0));
    if (errno == 0 && !text.empty() && *end == '\0' && text.find('-') == std::string::npos) return std::string();
    return "'" + text + "' is not a whole number from 0 to " + std::to_string(ULLONG_MAX);
  };
  return {check, ""};
}

void add_table_options(CLI::App& app, ddsindy::CsvOptions& table) {
  app.option_defaults()->group("Reading the data");
  app.add_option("--time", table.time, "The time column, if it is not the first")->type_name("NAME");
  app.add_option("--sample-step", table.sample_step, "The time between rows, if there is no time column")
      ->check(positive());
  add_list(app, "--columns", table.columns, "Keep only these columns");
  app.add_option("--run-id", table.run_id, "The column that splits the table into runs")->type_name("NAME");
  add_list(app, "--long", table.long_columns, "A long table's columns for the kind of measurement and its value")
      ->type_name("KIND,VALUE");
  add_enum(app, "--date-order", table.date_order, {"auto", "dmy", "mdy"}, "What 01/02/2024 means");
  add_enum(app, "--decimal", table.decimal, {"auto", "point", "comma"}, "The decimal mark");
}

/// Its names are optional, so it would take a table that follows it for one.
void add_profile(CLI::App& app, ddsindy::FitOptions& options) {
  const auto choose = [&options](const CLI::results_t& words) {
    for (const std::string& word : words) {
      std::error_code ignored;
      if (word == "-" || (word.find_first_of("./") != std::string::npos && std::filesystem::exists(word, ignored)))
        throw CLI::ValidationError("--profile", "'" + word + "' is a table, and no name: put it before --profile");
      options.profile_all = options.profile_all || word.empty();
      if (!word.empty()) options.profile.push_back(word);
    }
    return true;
  };
  app.add_option("--profile", choose, "Intervals from the profile likelihood; with no name, of every quantity")
      ->expected(0, 1)
      ->delimiter(',')
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)
      ->type_name("[NAME,...]");
}

void add_local(CLI::App& app, ddsindy::FitOptions& options) {
  app.add_flag("--local", options.local, "Fit from the first guesses alone, with no search of the ranges");
}

void add_model_options(CLI::App& app, FitArguments& fit) {
  app.option_defaults()->group("With a formula");
  CLI::Option* file =
      app.add_option("--formula", fit.formula_file, "The candidates, in the equation language")->type_name("FILE");
  CLI::Option* line = app.add_option("-e,--equation", fit.lines, "A line of the formula, inline; may be repeated")
                          ->allow_extra_args(false)
                          ->type_name("LINE");
  add_local(app, fit.options);
  app.option_defaults()->group("With no formula");
  for (CLI::Option* option :
       {app.add_option("--max-delay", fit.max_delay, "The longest memory; 0 for none, and from the data by default")
            ->check(positive(true)),
        add_list(app, "--input", fit.inputs, "Columns with no equation"),
        add_list(app, "--renewal", fit.renewal, "States with a renewal equation"),
        add_list(app, "--families", fit.families, "Only these families, kernels or forms; see 'ddsindy families'"),
        app.add_option("--add-family", fit.added_families, "One more family; may be repeated")
            ->allow_extra_args(false)
            ->type_name("FORMULA")}) {
    option->excludes(file)->excludes(line);
  }
}

/// What `fit` and `compare` share.
void add_estimation_options(CLI::App& app, FitArguments& fit) {
  app.add_option("--history", fit.history, "Values before the first sample")
      ->allow_extra_args(false)
      ->type_name("x=0.5,y=1");
  add_list(app, "--steps", fit.steps, "Inputs that hold each value until the next sample");
  app.add_option("--train", fit.options.train, "Fit on this share of the time span; the rest only validates (0.8)");
  add_choice(app, "--noise", {"normal", "lognormal", "student", "poisson", "negative_binomial", "binomial", "combined"},
             "Of the samples: normal, lognormal, student, combined, poisson or negative_binomial; chosen from the data "
             "by default. For binomial, write 'noise x = binomial(n)' in the formula",
             [&fit](int k) { fit.options.noise = static_cast<ddsindy::NoiseKind>(k); })
      ->type_name("KIND");
  add_choice(app, "--process", {"none", "normal", "lognormal"},
             "The noise in the dynamics; chosen from the data by default",
             [&fit](int k) { fit.options.process = static_cast<ddsindy::ProcessKind>(k); })
      ->type_name("KIND");
  app.add_flag("--keep-outliers", fit.options.keep_outliers, "Fit every sample, however odd");
  add_profile(app, fit.options);
  app.add_option("--seed", fit.options.seed, "Of the search (0)")->check(whole_number());
  app.add_option("--threads", fit.options.threads, "Every core by default; the result is the same");
  app.add_option("--time-budget", fit.options.time_budget,
                 "Seconds for the whole command, which then gives the best model so far")
      ->check(positive());
}

void add_method_options(CLI::App& app, FitArguments& fit) {
  ddsindy::FitOptions& options = fit.options;
  app.option_defaults()->group("The method (the defaults need no tuning)");
  const Names rules{"panels", "rectangles", "trapezoidal", "clenshaw-curtis"};
  const Names solvers{"subset", "stls", "lasso"};
  for (CLI::Option* option :
       {add_choice(app, "--rule", rules, "The quadrature", [&fit, rules](int k) { fit.rule = rules[k]; }),
        app.add_option("--nodes", fit.nodes, "In the window (100), or in each panel"),
        add_choice(app, "--solver", solvers, "The sparse regression",
                   [&fit, solvers](int k) { fit.solver = solvers[k]; }),
        app.add_option("--lambda", fit.lambda, "The threshold of stls, or the penalty of lasso"),
        app.add_option("--max-terms", fit.max_terms, "In one equation, for subset (12)")}) {
    option->excludes("--max-delay");
  }
  add_enum(app, "--interpolation", options.interpolation, {"auto", "linear", "cubic", "quintic"},
           "How the past is read between samples");
  add_enum(app, "--target", options.target, {"auto", "derivative", "integral", "weak"},
           "The regression's left-hand side");
  add_enum(app, "--derivative", options.derivative, {"auto", "local", "smoothing", "total-variation"},
           "How a rate is estimated");
  add_enum(app, "--search", options.search.method, {"swarm", "bayesian"}, "The search over the unknowns");
  add_enum(app, "--objective", options.search.objective, {"train", "train+validation"}, "What that search minimises");
  app.add_option("--particles", options.search.particles, "In the swarm");
  app.add_option("--max-calls", options.search.max_calls, "Regressions in the search");
  app.add_flag_callback(
      "--no-polish", [&options] { options.search.polish = false; },
      "No least squares on the unknowns after the search");
  app.add_flag_callback(
      "--no-diagnostics", [&options] { options.diagnostics = false; },
      "No validation, rivals or search for outliers: for many quick fits");
  CLI::Option* on = app.add_flag_callback(
      "--refine", [&options] { options.refine = true; }, "Fit the simulation to the samples; the default with subset");
  app.add_flag_callback(
         "--no-refine", [&options] { options.refine = false; }, "Stop after the regression")
      ->excludes(on);
}

void add_files(CLI::App& app, FitArguments& fit) {
  app.add_option("--save", fit.save, "Write the model, exactly; - is standard output")->type_name("FILE");
  app.add_option("--report", fit.report, "Write a page with equations and plots")->type_name("FILE.html");
  app.add_option("--plots", fit.plots, "Write each plot as an SVG file")->type_name("FOLDER");
}

void add_fit(CLI::App& app, FitArguments& fit) {
  app.add_option("DATA", fit.data.files, "Tables with time in the first column; - is standard input")->required();
  add_model_options(app, fit);
  app.option_defaults()->group("Either way");
  add_estimation_options(app, fit);
  app.add_option("--bootstrap", fit.options.bootstrap, "Resamples for each term's inclusion probability");
  app.option_defaults()->group("Results");
  CLI::Option* json = app.add_flag("--json", fit.json, "Print JSON");
  app.add_flag("--latex", fit.latex, "Print the equations in LaTeX")->excludes(json);
  add_files(app, fit);
  add_table_options(app, fit.data.table);
  add_method_options(app, fit);
}

void add_compare(CLI::App& app, FitArguments& fit) {
  app.add_option("DATA", fit.data.files, "Tables with time in the first column; - is standard input")->required();
  app.option_defaults()->group("The formulas, two or more");
  const auto add_formulas = [&](const std::string& flag, const std::string& help, const std::string& type) {
    return app.add_option(flag, CLI::callback_t(), help)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)
        ->type_name(type);
  };
  const CLI::Option* files = add_formulas("--formula", "One formula; may be repeated", "FILE");
  const CLI::Option* texts = add_formulas("-e,--equation", "A whole formula, with ; between its lines", "FORMULA");
  app.callback([&app, &fit, files, texts] {
    std::size_t file = 0;
    std::size_t text = 0;
    for (const CLI::Option* option : app.parse_order()) {
      if (option != files && option != texts) continue;
      fit.compared.push_back({unguarded(option->results().at(option == files ? file++ : text++)), option == files});
    }
  });
  app.option_defaults()->group("For each formula");
  add_local(app, fit.options);
  add_estimation_options(app, fit);
  app.option_defaults()->group("Results (the files are those of the formula with the least AIC)");
  app.add_flag("--json", fit.json, "Print JSON");
  add_files(app, fit);
  add_table_options(app, fit.data.table);
}

void add_simulate(CLI::App& app, SimulateArguments& simulate) {
  app.add_option("MODEL", simulate.model, "A saved model, or equations written with =")->required();
  app.add_option("DATA", simulate.data.files, "Tables with the past and the inputs");
  app.add_option("--until", simulate.until, "The last time: a number or a date")->required()->type_name("T");
  app.add_option("--step", simulate.step, "Between output rows; that of the data by default")->check(positive());
  app.add_option("--from", simulate.from, "The start: 0 without data, else the states' last sample")->type_name("T0");
  app.add_option("--tolerance", simulate.tolerance, "The relative accuracy (1e-7)");
  app.add_option("--run", simulate.run, "Which run of the data to continue, from 1");
  add_list(app, "--set", simulate.values, "Other values of the model's named numbers")->type_name("NAME=VALUE,...");
  app.add_option("--level", simulate.level,
                 "Add a confidence band of this level, such as 0.95, from the fitted numbers");
  app.add_option("--threads", simulate.threads, "For that band; one for each core by default");
  app.add_option("--time-budget", simulate.time_budget, "Seconds after which it gives up")->check(positive());
  add_table_options(app, simulate.data.table);
}

void add_forecast(CLI::App& app, SimulateArguments& forecast) {
  app.add_option("MODEL", forecast.model, "A saved model, or equations written with =")->required();
  app.add_option("DATA", forecast.data.files, "Tables with the samples so far, and the inputs to the end")->required();
  app.add_option("--until", forecast.until, "The last time: a number or a date")->required()->type_name("T");
  app.add_option("--step", forecast.step, "Between output rows; that of the data by default")->check(positive());
  app.add_option("--level", forecast.level, "The share of new samples within the interval (0.95)");
  app.add_option("--from", forecast.from, "Use no later sample of the states")->type_name("T0");
  app.add_option("--run", forecast.run, "Which run of the data to continue, from 1");
  app.add_option("--threads", forecast.threads, "One for each core by default");
  add_list(app, "--set", forecast.values, "Other values of the model's named numbers, from the last sample on")
      ->type_name("NAME=VALUE,...");
  app.add_option("--time-budget", forecast.time_budget, "Seconds after which the members so far give the result")
      ->check(positive());
  add_table_options(app, forecast.data.table);
}

/// From 2.6 on, CLI11 drops the commas in a number, so that 0,5 would be 5.
CLI::Validator without_commas() {
  const auto check = [](const std::string& text) {
    return text.find(',') == std::string::npos ? std::string()
                                               : "'" + text + "' holds a comma: write a number as 1234.5";
  };
  return {check, ""};
}

/// CLI11 takes a value in square brackets for a list, and strips them: from [A],[B] too. So such a word is parsed with
/// a zero byte at its end, which no argument can hold, and every option drops that again. The last word comes first.
/// Numbers are kept from losing their commas too.
Names guard_values(CLI::App& app, int count, const char* const* words) {
  for (CLI::App* command : app.get_subcommands({})) {
    for (CLI::Option* option : command->get_options()) {
      const std::string type = option->get_type_name();
      if (type.starts_with("FLOAT") || type.starts_with("INT") || type.starts_with("UINT"))
        option->check(without_commas());
      option->transform([](const std::string& value) { return unguarded(value); });
    }
  }
  Names guarded;
  for (int i = count - 1; i > 0; --i) {
    if (guarded.emplace_back(words[i]).ends_with(']')) guarded.back() += '\0';
  }
  return guarded;
}

}  // namespace

std::optional<int> parse_arguments(int count, const char* const* words, Arguments& arguments) {
  CLI::App app("Finds the sparse equation behind time series, memory included.", "ddsindy");
  app.set_version_flag("--version", "ddsindy " DDSINDY_PACKAGE_VERSION);
  app.require_subcommand(1);
  app.footer(
      "Examples:\n  ddsindy fit data.csv --report fit.html --save model.txt\n"
      "  ddsindy fit data.csv -e \"x' ~ poly(2, x) + lag[tau](x)\" -e \"tau in [1, 5]\"\n"
      "  ddsindy compare data.csv --formula plain.txt --formula delayed.txt\n"
      "  ddsindy forecast model.txt data.csv --until 500");
  add_fit(*app.add_subcommand("fit", "Find equations from data"), arguments.fit);
  add_compare(*app.add_subcommand("compare", "Fit several formulas to the same samples, and rank them"), arguments.fit);
  add_simulate(*app.add_subcommand("simulate", "Run a model, and print CSV"), arguments.simulate);
  add_forecast(*app.add_subcommand("forecast", "Predict new samples with intervals, and print CSV"),
               arguments.simulate);
  app.add_subcommand("families", "List the families that fit tries when it has no formula");
  try {
    app.parse(guard_values(app, count, words));
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) {
      std::ostringstream help;
      app.exit(error, help);
      print(help.str());
      return 0;
    }
    const bool named = !app.get_subcommands().empty();
    std::cerr << "ddsindy: "
              << (named ? error.what() : "the first word must be fit, compare, simulate, forecast or families")
              << "\nSee 'ddsindy " << (named ? app.get_subcommands()[0]->get_name() + ' ' : "") << "--help'.\n";
    return 2;
  }
  if (app.got_subcommand("compare")) arguments.command = Command::compare;
  if (app.got_subcommand("simulate")) arguments.command = Command::simulate;
  if (app.got_subcommand("forecast")) arguments.command = Command::forecast;
  if (app.got_subcommand("families")) arguments.command = Command::families;
  return {};
}

}  // namespace cli
