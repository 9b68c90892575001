#pragma once

// The library's plain structures, field by field. The package wraps them, so they are no part of its interface.

#include <concepts>
#include <ddsindy/ddsindy.hpp>
#include <initializer_list>
#include <string>
#include <type_traits>
#include <vector>

#include "casters.hpp"

namespace binding {

/// A class that is made empty, filled through its fields, and pickled by them.
template <std::default_initializable Struct>
nb::class_<Struct> record(nb::module_& module, const char* name) {
  return nb::class_<Struct>(module, name).def(nb::init<>()).def("__reduce__", [](const nb::handle self) {
    const nb::object property = nb::module_::import_("builtins").attr("property");
    nb::dict fields;
    for (const nb::handle field : self.type().attr("__dict__")) {
      if (nb::isinstance(nb::getattr(self.type(), field), property)) fields[field] = nb::getattr(self, field);
    }
    return nb::make_tuple(self.type(), nb::tuple(), nb::make_tuple(nb::none(), fields));
  });
}

/// `names` are in the order of the enumerators.
template <class Enum>
requires std::is_enum_v<Enum>
void choices(nb::module_& module, const char* name, std::initializer_list<const char*> names) {
  nb::enum_<Enum> bound(module, name);
  int position = 0;
  for (const char* choice : names) bound.value(choice, static_cast<Enum>(position++));
}

// The name of a field in Python is its name in C++.
#define FIELD(name) def_rw(#name, &Struct::name)
#define OPTIONAL_FIELD(name) def_rw(#name, &Struct::name, nb::for_setter(nb::arg("value").none()))
#define RECORD(Name, fields)              \
  [&] {                                   \
    using Struct = ddsindy::Name;         \
    record<Struct>(module, #Name).fields; \
  }()

inline void bind_data(nb::module_& module) {
  using ddsindy::Censoring;
  using ddsindy::Signal;
  nb::enum_<Censoring>(module, "Censoring")
      .value("above", Censoring::above)
      .value("none", Censoring::none)
      .value("below", Censoring::below);
  nb::class_<Signal>(module, "Signal")
      .def(
          "__init__",
          [](Signal* blank, const std::string& name, const Samples& times, const Samples& values,
             const std::vector<Censoring>& censoring) {
            new (blank) Signal(name, span_of(times), span_of(values), censoring);
          },
          nb::arg("name"), nb::arg("times"), nb::arg("values"), nb::arg("censoring") = nb::tuple())
      .def_prop_ro("name", &Signal::name)
      .def_prop_ro("times", [](const Signal& signal) { return array_of(signal.times()); })
      .def_prop_ro("values", [](const Signal& signal) { return array_of(signal.values()); })
      .def_prop_ro("sample_times", [](const Signal& signal) { return array_of(signal.sample_times()); })
      .def_prop_ro("sample_values", [](const Signal& signal) { return array_of(signal.sample_values()); })
      .def_prop_ro("sample_censoring", &Signal::sample_censoring)
      .def("__reduce__", [](const nb::handle self) {
        return nb::make_tuple(self.type(), nb::make_tuple(self.attr("name"), self.attr("sample_times"),
                                                          self.attr("sample_values"), self.attr("sample_censoring")));
      });
  RECORD(EventRow, FIELD(time)
                       .FIELD(dose)
                       .FIELD(reset)
                       .FIELD(steady_state)
                       .FIELD(rate)
                       .FIELD(additional)
                       .FIELD(interval)
                       .FIELD(values)
                       .FIELD(earlier_samples));
  RECORD(Run, FIELD(signals).FIELD(name).FIELD(events));
  choices<ddsindy::DateOrder>(module, "DateOrder", {"auto", "dmy", "mdy"});
  RECORD(ZoneOffset, def_rw("start", &Struct::from).FIELD(offset));
  RECORD(Calendar, FIELD(date_order).FIELD(zone));
  RECORD(Dataset, FIELD(runs).FIELD(time_name).FIELD(dated).FIELD(warnings).FIELD(unreadable).FIELD(calendar));
  choices<ddsindy::DecimalMark>(module, "DecimalMark", {"auto", "point", "comma"});
  RECORD(
      CsvOptions,
      FIELD(time).FIELD(sample_step).FIELD(columns).FIELD(run_id).FIELD(date_order).FIELD(decimal).FIELD(long_columns));
}

inline void bind_model(nb::module_& module) {
  choices<ddsindy::NoiseKind>(
      module, "NoiseKind", {"normal", "lognormal", "student", "poisson", "negative_binomial", "binomial", "combined"});
  choices<ddsindy::ProcessKind>(module, "ProcessKind", {"none", "normal", "lognormal"});
  RECORD(ProcessNoise, FIELD(kind).FIELD(size).FIELD(persistence).FIELD(disturbance).FIELD(correlation_time));
  choices<ddsindy::EquationKind>(module, "EquationKind", {"differential", "renewal"});
  RECORD(Term, FIELD(coefficient).FIELD(expression));
  RECORD(Equation, FIELD(state).FIELD(kind).FIELD(terms).FIELD(order));
  RECORD(Jump, FIELD(state).FIELD(size).OPTIONAL_FIELD(when).OPTIONAL_FIELD(after));
  RECORD(RunValues, FIELD(run).FIELD(values));
  RECORD(FittedNumber, FIELD(value).FIELD(lower).FIELD(upper).FIELD(errors).FIELD(name));
  RECORD(ParametricForm, FIELD(equations).FIELD(history).FIELD(start).FIELD(jumps).OPTIONAL_FIELD(start_time));
  choices<ddsindy::PriorKind>(module, "PriorKind", {"normal", "lognormal"});
  RECORD(Prior, FIELD(kind).FIELD(centre).FIELD(spread));
  RECORD(Interval, FIELD(lower).FIELD(upper).FIELD(profiled).FIELD(open_below).FIELD(open_above));
  RECORD(DerivedQuantity, FIELD(name).FIELD(expression));
  RECORD(Model, FIELD(equations)
                    .FIELD(history)
                    .FIELD(start)
                    .FIELD(steps)
                    .OPTIONAL_FIELD(start_time)
                    .FIELD(start_by_run)
                    .FIELD(jumps)
                    .FIELD(runs)
                    .FIELD(noise)
                    .FIELD(scatter)
                    .FIELD(fitted)
                    .FIELD(process)
                    .OPTIONAL_FIELD(parametric)
                    .FIELD(local_start)
                    .OPTIONAL_FIELD(start_time_by_run)
                    .FIELD(trials)
                    .FIELD(proportional_scatter)
                    .FIELD(random)
                    .FIELD(priors)
                    .FIELD(derived)
                    .FIELD(intervals));
  choices<ddsindy::Stability>(module, "Stability", {"stable", "unstable", "marginal"});
  RECORD(Equilibrium, FIELD(values).FIELD(rightmost).FIELD(stability));
  RECORD(KernelShape, FIELD(state).FIELD(text).FIELD(mean_delay).FIELD(spread));
}

inline void bind_options(nb::module_& module) {
  choices<ddsindy::Target>(module, "Target", {"auto", "derivative", "integral", "weak"});
  choices<ddsindy::Derivative>(module, "Derivative", {"auto", "local", "smoothing", "total_variation"});
  choices<ddsindy::Interpolation>(module, "Interpolation", {"auto", "linear", "cubic", "quintic"});
  choices<ddsindy::SearchMethod>(module, "SearchMethod", {"swarm", "bayesian"});
  choices<ddsindy::Objective>(module, "Objective", {"train", "train_validation"});
  RECORD(SearchOptions, FIELD(method).FIELD(objective).FIELD(particles).FIELD(max_calls).FIELD(polish));
  RECORD(FitOptions, FIELD(train)
                         .FIELD(target)
                         .FIELD(derivative)
                         .FIELD(interpolation)
                         .OPTIONAL_FIELD(refine)
                         .FIELD(bootstrap)
                         .FIELD(search)
                         .FIELD(seed)
                         .FIELD(threads)
                         .FIELD(time_budget)
                         .OPTIONAL_FIELD(noise)
                         .FIELD(keep_outliers)
                         .FIELD(diagnostics)
                         .OPTIONAL_FIELD(process)
                         .FIELD(local)
                         .FIELD(profile)
                         .FIELD(profile_all));
  RECORD(Family, FIELD(name).FIELD(formula).FIELD(guided));
  RECORD(DiscoverOptions,
         FIELD(max_delay).FIELD(inputs).FIELD(steps).FIELD(renewal).FIELD(history).FIELD(families).FIELD(fit));
  RECORD(SimulateOptions, FIELD(until)
                              .FIELD(step)
                              .def_rw("start", &Struct::from)
                              .FIELD(tolerance)
                              .OPTIONAL_FIELD(run)
                              .FIELD(time_budget)
                              .OPTIONAL_FIELD(level)
                              .FIELD(threads));
  RECORD(ForecastOptions, FIELD(until)
                              .FIELD(step)
                              .FIELD(level)
                              .OPTIONAL_FIELD(run)
                              .def_rw("start", &Struct::from)
                              .FIELD(threads)
                              .FIELD(time_budget)
                              .FIELD(scenario));
  RECORD(ReportOptions, FIELD(time_budget));
}

inline void bind_fit(nb::module_& module) {
  RECORD(RunEstimate, FIELD(value).OPTIONAL_FIELD(standard_error));
  RECORD(ProfileCurve, FIELD(at).FIELD(rise).FIELD(threshold));
  RECORD(Estimate, FIELD(name)
                       .FIELD(value)
                       .OPTIONAL_FIELD(standard_error)
                       .FIELD(runs)
                       .FIELD(dated)
                       .OPTIONAL_FIELD(interval)
                       .OPTIONAL_FIELD(profile)
                       .OPTIONAL_FIELD(shrinkage));
  RECORD(FunctionEstimate,
         FIELD(name).FIELD(argument).FIELD(at).FIELD(value).FIELD(lower).FIELD(upper).FIELD(degrees_of_freedom));
  RECORD(Errors, OPTIONAL_FIELD(train).OPTIONAL_FIELD(validation));
  RECORD(SizeError, FIELD(terms).FIELD(rmse));
  RECORD(Inclusion, FIELD(term).FIELD(probability));
  RECORD(EquationFit, FIELD(standard_errors)
                          .FIELD(residual)
                          .FIELD(trajectory)
                          .FIELD(noise)
                          .FIELD(rows)
                          .FIELD(rows_in_gaps)
                          .FIELD(path)
                          .FIELD(inclusion)
                          .FIELD(noise_model)
                          .FIELD(mean)
                          .FIELD(persistence)
                          .FIELD(hidden)
                          .FIELD(process)
                          .FIELD(proportional_noise)
                          .FIELD(censored));
  RECORD(RunFit, FIELD(train_end)
                     .FIELD(residuals)
                     .FIELD(simulated)
                     .FIELD(simulated_error)
                     .FIELD(curves)
                     .FIELD(curve_errors)
                     .FIELD(expected));
  RECORD(Rival, FIELD(model).FIELD(score_difference));
  RECORD(Outlier, FIELD(column).FIELD(run).FIELD(time).FIELD(value));
  RECORD(SearchStep, FIELD(calls).FIELD(cost).FIELD(values));
  choices<ddsindy::Verdict>(module, "Verdict", {"explained", "unexplained", "undecided"});
  RECORD(Covariance, FIELD(names).FIELD(matrix));
  RECORD(LikelihoodSummary, FIELD(log_likelihood).FIELD(samples).FIELD(parameters).FIELD(aic).FIELD(bic));
  RECORD(ComparedModel, FIELD(name).FIELD(formula).FIELD(likelihood).FIELD(aic_weight).FIELD(bic_weight));
  RECORD(Fit, FIELD(model)
                  .FIELD(equations)
                  .FIELD(unknowns)
                  .FIELD(warnings)
                  .FIELD(notes)
                  .FIELD(rivals)
                  .FIELD(runs)
                  .FIELD(iterations)
                  .FIELD(draws)
                  .FIELD(formula)
                  .FIELD(explained)
                  .FIELD(refined)
                  .FIELD(interrupted)
                  .FIELD(horizon)
                  .FIELD(verdict)
                  .FIELD(outliers)
                  .FIELD(functions)
                  .OPTIONAL_FIELD(likelihood)
                  .FIELD(covariance)
                  .FIELD(derived)
                  .FIELD(random)
                  .FIELD(comparison));
  RECORD(Comparison, FIELD(models).FIELD(fits).FIELD(best).FIELD(warnings));
}

inline void bind_plot(nb::module_& module) {
  choices<ddsindy::Plot::Style>(module, "Style", {"line", "points", "marked_line", "band", "below", "above"});
  {
    using Struct = ddsindy::Plot::Series;
    record<Struct>(module, "Series").FIELD(label).FIELD(style).FIELD(x).FIELD(y).FIELD(upper).OPTIONAL_FIELD(colour);
  }
  RECORD(Plot, FIELD(name)
                   .FIELD(title)
                   .FIELD(x_label)
                   .FIELD(y_label)
                   .FIELD(log_x)
                   .FIELD(log_y)
                   .FIELD(dated)
                   .FIELD(series)
                   .OPTIONAL_FIELD(validation_from)
                   .OPTIONAL_FIELD(y_min)
                   .OPTIONAL_FIELD(y_max));
}

#undef RECORD
#undef OPTIONAL_FIELD
#undef FIELD

}  // namespace binding
