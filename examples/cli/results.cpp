#include "results.hpp"

#include <ddsindy/ddsindy.hpp>
#include <filesystem>
#include <functional>
#include <system_error>

#include "json.hpp"
#include "terminal.hpp"

namespace cli {
namespace {

namespace fs = std::filesystem;
using ddsindy::OptionError;

/// One spelling for all the names of a file, which need not exist yet.
fs::path resolved(fs::path path) {
  constexpr int most_links = 40;  // As Linux has it.
  std::error_code ignored;
  for (int links = 0; links < most_links && fs::is_symlink(path, ignored); ++links) {
    path = path.parent_path() / fs::read_symlink(path, ignored);
  }
  const fs::path whole = fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  if (whole.empty()) return path;
  return whole.has_filename() ? whole : whole.parent_path();
}

bool same_file(const fs::path& a, const fs::path& b) {
  std::error_code ignored;
  if (!fs::exists(a, ignored)) return resolved(a) == resolved(b);
  return fs::is_regular_file(a, ignored) ? fs::equivalent(a, b, ignored) : a == b;
}

bool takes_standard_output(const FitArguments& arguments) { return arguments.save == "-" || arguments.report == "-"; }

void check_standard_output(const FitArguments& arguments) {
  if (arguments.plots == "-") throw OptionError("--plots writes several files: name a folder");
  if (takes_standard_output(arguments) && (arguments.json || arguments.latex || arguments.save == arguments.report)) {
    throw OptionError("only one of --json, --latex, --save - and --report - can have standard output: name a file");
  }
}

/// The folder is made only once there are plots, so the nearest one that exists is tried.
void check_plots(const fs::path& folder, const std::vector<std::string>& taken) {
  for (const std::string& other : taken) {
    const fs::path file = resolved(other);
    if (file == resolved(folder) || (file.extension() == ".svg" && file.parent_path() == resolved(folder))) {
      throw OptionError("the plots in '" + folder.string() + "' could replace '" + other + "': choose another folder");
    }
  }
  std::error_code ignored;
  fs::path existing = folder;
  while (existing.has_relative_path() && !fs::exists(fs::symlink_status(existing, ignored))) {
    existing = existing.parent_path();
  }
  if (!existing.empty() && !fs::is_directory(existing, ignored)) {
    throw ddsindy::Error("cannot write " + folder.string() + ": '" + existing.string() + "' is not a folder");
  }
  ddsindy::check_writable(existing / "plot.svg");
}

std::string printed_text(const FitArguments& arguments, const ddsindy::Fit& fit, const ddsindy::Dataset& data) {
  if (arguments.latex) return ddsindy::to_latex(fit.model);
  if (!arguments.json) return ddsindy::summary(fit, data);
  return json_text(fit, data, ddsindy::kernels(fit.model),
                   fit.verdict == ddsindy::Verdict::explained ? ddsindy::equilibria(fit.model, data)
                                                              : std::vector<ddsindy::Equilibrium>());
}

void write_all(const FitArguments& arguments, const ddsindy::Fit& fit, const ddsindy::Dataset& data,
               const Budget& budget, const std::function<std::string()>& printed) {
  const auto limits = [&] {
    return ddsindy::ReportOptions{.time_budget = budget.left(), .threads = arguments.options.threads};
  };
  std::vector<std::string> failures;
  const auto attempt = [&](const std::function<void()>& write) {
    try {
      write();
    } catch (const std::exception& error) {
      failures.emplace_back(error.what());
    }
  };
  attempt([&] {
    const std::string text = printed();
    if (takes_standard_output(arguments)) {
      std::fputs(text.c_str(), stderr);
    } else {
      print(text);
    }
  });
  if (!arguments.save.empty()) attempt([&] { ddsindy::save(fit.model, arguments.save); });
  if (!arguments.report.empty()) attempt([&] { ddsindy::write_report(fit, data, arguments.report, limits()); });
  if (!arguments.plots.empty()) {
    attempt([&] {
      fs::create_directories(arguments.plots);
      for (const ddsindy::Plot& plot : ddsindy::plots(fit, data, limits())) {
        attempt([&] { ddsindy::save(plot, fs::path(arguments.plots) / (plot.name + ".svg")); });
      }
    });
  }
  if (!failures.empty()) throw ddsindy::Error(joined(failures, "\nddsindy: "));
}

}  // namespace

void check_outputs(const FitArguments& arguments) {
  check_standard_output(arguments);
  std::vector<std::string> taken;
  for (const std::string& file : arguments.data.files) taken.push_back(file == "-" ? "/dev/stdin" : file);
  if (!arguments.formula_file.empty()) taken.push_back(arguments.formula_file);
  for (const FormulaArgument& formula : arguments.compared) {
    if (formula.is_file) taken.push_back(formula.text);
  }
  for (const std::string& output : {arguments.save, arguments.report}) {
    if (output.empty() || output == "-") continue;
    for (const std::string& other : taken) {
      if (same_file(output, other)) {
        throw OptionError("writing '" + output + "' would replace '" + other + "': choose another file");
      }
    }
    if (!output.starts_with("/dev/") && !output.starts_with("/proc/") && same_file(output, "/dev/stdout")) {
      throw OptionError("standard output goes to '" + output + "' too: choose another file, or give - for it");
    }
    ddsindy::check_writable(output);
    taken.push_back(output);
  }
  if (!arguments.plots.empty()) check_plots(arguments.plots, taken);
}

void write_results(const FitArguments& arguments, const ddsindy::Fit& fit, const ddsindy::Dataset& data,
                   const Budget& budget) {
  write_all(arguments, fit, data, budget, [&] { return printed_text(arguments, fit, data); });
}

void write_results(const FitArguments& arguments, const ddsindy::Comparison& comparison, const ddsindy::Dataset& data,
                   const Budget& budget) {
  ddsindy::Fit best = comparison.fits[comparison.best];
  best.warnings.insert(best.warnings.end(), comparison.warnings.begin(), comparison.warnings.end());
  write_all(arguments, best, data, budget,
            [&] { return arguments.json ? json_text(comparison, data) : ddsindy::summary(comparison); });
}

}  // namespace cli
