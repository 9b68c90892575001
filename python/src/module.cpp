// ddsindy._core: the library's functions. Those that can take long release the GIL.

#include <atomic>
#include <concepts>
#include <ddsindy/data/event_columns.hpp>
#include <ddsindy/ddsindy.hpp>
#include <ddsindy/table/headings.hpp>
#include <exception>
#include <functional>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "casters.hpp"
#include "expression.hpp"
#include "records.hpp"

namespace binding {
namespace {

using namespace ddsindy;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

/// Unwinds work whose result nobody waits for.
struct Abandoned : std::exception {
  [[nodiscard]] const char* what() const noexcept override { return "the work was abandoned"; }
};

/// What some work and the Python thread that waits for it share. The work never calls Python, so it needs no GIL.
class Watch {
 public:
  bool operator()(const Progress& progress) {
    if (abandoned_) throw Abandoned();
    const std::lock_guard lock(mutex_);
    last_ = {std::string(progress.stage), progress.fraction};
    return !stopped_;
  }

  [[nodiscard]] std::pair<std::string, double> last() {
    const std::lock_guard lock(mutex_);
    return last_;
  }

  /// The work ends with its best result so far.
  void stop() { stopped_ = true; }
  void abandon() { abandoned_ = true; }

 private:
  std::mutex mutex_;
  std::pair<std::string, double> last_{"working", 0};
  std::atomic<bool> stopped_ = false;
  std::atomic<bool> abandoned_ = false;
};

template <class Options>
requires std::same_as<decltype(Options::progress), ProgressCallback> Options watched(Options options, Watch& watch) {
  options.progress = std::ref(watch);
  return options;
}

void translate_error(const std::exception_ptr& thrown, void* /*payload*/) {
  const auto raise = [](const char* name, const Error& error, const auto&... more) {
    const nb::object type = nb::module_::import_("ddsindy._errors").attr(name);
    PyErr_SetObject(type.ptr(), type.attr("_from_library")(nb::bytes(error.what()), more...).ptr());
  };
  try {
    std::rethrow_exception(thrown);
  } catch (const SimulationError& error) {
    raise("SimulationError", error, error.time());
  } catch (const OptionError& error) {
    raise("OptionError", error);
  } catch (const Error& error) {
    raise("Error", error);
  }
}

void bind_reading(nb::module_& module) {
  module.def("read_csv_files", &read_csv_files, Unlocked());
  module.def("parse_csv", &parse_csv, Unlocked());
  module.def("parse_time", nb::overload_cast<std::string_view, const Dataset&>(&parse_time));
  module.def("marks_event_record", &detail::marks_event_record);
  module.def("needs_text_guard", &detail::needs_text_guard);
  module.def("names_time", [](std::string_view name) { return detail::time_hint(name) == detail::TimeHint::certain; });
  nb::class_<Formula>(module, "Formula")
      .def(nb::init<std::string_view>())
      .def("with_history", &Formula::with_history)
      .def("with_steps", &Formula::with_steps);
  module.def("read_formula", [](const std::filesystem::path& path) { return read_formula(path); });
  module.def("parse_history", &parse_history);
  module.def("parse_model", [](std::string_view text) { return parse_model(text); });
  module.def("load", &load);
}

void bind_fitting(nb::module_& module) {
  using detail::Quadrature, detail::quadrature_of, detail::Selection, detail::selection_of;
  nb::class_<Watch>(module, "Watch")
      .def(nb::init<>())
      .def("last", &Watch::last)
      .def("stop", &Watch::stop)
      .def("abandon", &Watch::abandon);
  nb::class_<Quadrature>(module, "Rule")
      .def(nb::init<>())
      .def_static("panels", [](int nodes) { return quadrature_of(Panels{nodes}); })
      .def_static("rectangles", [](int nodes) { return quadrature_of(Rectangles{nodes}); })
      .def_static("trapezoidal", [](int nodes) { return quadrature_of(Trapezoidal{nodes}); })
      .def_static("clenshaw_curtis", [](int nodes) { return quadrature_of(ClenshawCurtis{nodes}); });
  nb::class_<Selection>(module, "Solver")
      .def_static(
          "subset", [](int terms) { return selection_of(BestSubset({.max_terms = terms})); },
          nb::arg("terms") = BestSubsetOptions{}.max_terms)
      .def_static(
          "stls", [](double threshold) { return selection_of(Stls({.threshold = threshold})); },
          nb::arg("threshold") = StlsOptions{}.threshold)
      .def_static(
          "lasso", [](double penalty) { return selection_of(Lasso({.lambda = penalty})); },
          nb::arg("penalty") = LassoOptions{}.lambda);
  module.def(
      "identify",
      [](const Dataset& data, const Formula& formula, const Quadrature& rule, const Selection& solver,
         const FitOptions& options,
         Watch& watch) { return detail::fit_formula(data, formula, rule, solver, watched(options, watch)); },
      Unlocked());
  module.def(
      "compare",
      [](const Dataset& data, const std::vector<Formula>& formulas, const FitOptions& options, Watch& watch) {
        return compare(data, formulas, watched(options, watch));
      },
      Unlocked());
  module.def(
      "discover",
      [](const Dataset& data, DiscoverOptions options, Watch& watch) {
        options.fit.progress = std::ref(watch);
        return discover(data, options);
      },
      Unlocked());
}

void bind_results(nb::module_& module) {
  module.def(
      "simulate",
      [](const Model& model, const Dataset& data, const SimulateOptions& options, Watch& watch) -> Dataset {
        return simulate(model, data, watched(options, watch)).data();
      },
      Unlocked());
  module.def(
      "forecast",
      [](const Model& model, const Dataset& data, const ForecastOptions& options, Watch& watch) {
        const Forecast ahead = forecast(model, data, watched(options, watch));
        Dataset table = ahead.data();
        table.warnings = ahead.warnings;
        return table;
      },
      Unlocked());
  module.def("kernels", &kernels, Unlocked());
  module.def("equilibria", &equilibria, Unlocked());
  module.def("for_run", &for_run);
  module.def("with_values", &with_values);
  module.def("derived_values", &derived_values);
  module.def("same_model", [](const Model& a, const Model& b) { return a == b; });
  module.def("equation_text", nb::overload_cast<const Equation&, int>(&to_text));
  module.def("model_text", nb::overload_cast<const Model&>(&to_text));
  module.def("latex", nb::overload_cast<const Model&>(&to_latex));
  module.def("save", nb::overload_cast<const Model&, const std::filesystem::path&>(&save), Unlocked());
  module.def("summary", nb::overload_cast<const Fit&, const Dataset&>(&summary), Unlocked());
  module.def("comparison_summary", nb::overload_cast<const Comparison&>(&summary));
  module.def(
      "html",
      [](const Fit& fit, const Dataset& data, const ReportOptions& options, Watch& watch) {
        return to_html(fit, data, watched(options, watch));
      },
      Unlocked());
  module.def(
      "write_report",
      [](const Fit& fit, const Dataset& data, const std::filesystem::path& path, const ReportOptions& options,
         Watch& watch) { write_report(fit, data, path, watched(options, watch)); },
      Unlocked());
  module.def(
      "plots",
      [](const Fit& fit, const Dataset& data, const ReportOptions& options, Watch& watch) {
        return plots(fit, data, watched(options, watch));
      },
      Unlocked());
}

}  // namespace
}  // namespace binding

NB_MODULE(_core, module) {
  using namespace binding;
  nb::set_leak_warnings(false);  // A daemon thread may hold objects when the interpreter exits.
  nb::register_exception_translator(translate_error);
  module.attr("version") = DDSINDY_PACKAGE_VERSION;
  bind_expression(module);
  bind_data(module);
  bind_model(module);
  bind_options(module);
  bind_fit(module);
  bind_plot(module);
  bind_reading(module);
  bind_fitting(module);
  bind_results(module);
}
