#pragma once

// Model and its parts, without the parser.

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <optional>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/equations/expression.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy {

struct Term {
  double coefficient = 1;
  Expression expression{};

  bool operator==(const Term&) const = default;
};

struct Equation {
  std::string state{};
  EquationKind kind = EquationKind::differential;
  std::vector<Term> terms{};  ///< The right-hand side is their sum.
  int order = 1;              ///< 2 for x'' = ...

  bool operator==(const Equation&) const = default;
};

/// The state jumps by `size`: at each dose of the input in it or, as an event, each time that `when` becomes true.
struct Jump {
  std::string state{};
  Expression size{};
  std::optional<Expression> when{};   ///< A comparison, such as x > 8.
  std::optional<Expression> after{};  ///< The wait before a dose acts.

  bool operator==(const Jump&) const = default;
};

/// A function of a model's fitted unknowns.
struct DerivedQuantity {
  std::string name{};
  Expression expression{};

  bool operator==(const DerivedQuantity&) const = default;
};

/// The parts of a model that may hold fitted unknowns, with their names in the place of their values.
struct ParametricForm {
  std::vector<Equation> equations{};
  std::map<std::string, Expression> history{};
  std::map<std::string, Expression> start{};
  std::vector<Jump> jumps{};
  std::optional<Expression> start_time{};

  bool operator==(const ParametricForm&) const = default;
};

/// Equations that can be printed, simulated and saved.
struct Model {
  std::vector<Equation> equations{};
  std::map<std::string, Expression> history{};  ///< Values before the first sample, as expressions in t.
  std::map<std::string, double> start{};        ///< Values at the start, where they jump away from the history.
  std::vector<std::string> steps{};             ///< Inputs that hold each value until the next sample.
  std::optional<double> start_time{};
  std::map<std::string, Expression> start_by_run{};  ///< Starts that hold inputs or per-run values.
  std::vector<Jump> jumps{};
  std::vector<RunValues> runs{};  ///< Empty unless some unknown was per run.
  // What a forecast needs beyond the equations.
  std::map<std::string, NoiseKind> noise{};  ///< Of the measured states.
  /// The size of that noise: a standard deviation, that of the logarithms, or for counts 1/sqrt(size).
  std::map<std::string, double> scatter{};
  std::vector<FittedNumber> fitted{};
  std::map<std::string, ProcessNoise> process{};
  /// The unknowns are those of `fitted` that have a name. It counts only while it agrees with the fields above.
  std::optional<ParametricForm> parametric{};
  bool local_start = false;  ///< Whether `start_time` is a date with no zone, and so on the clock of the data.
  std::optional<Expression> start_time_by_run{};  ///< In the place of `start_time`, if that holds per-run values.
  std::map<std::string, Expression> trials{};     ///< Of binomial noise, in numbers and columns.
  /// Of combined noise: the part of the standard deviation that is a share of the prediction. `scatter` is its floor.
  std::map<std::string, double> proportional_scatter{};
  std::map<std::string, double> random{};  ///< The standard deviation of each random effect. `runs` has their values.
  std::map<std::string, Prior> priors{};   ///< Under which it was fitted.
  std::vector<DerivedQuantity> derived{};
  std::map<std::string, Interval> intervals{};  ///< Of those, and of whatever was profiled.

  bool operator==(const Model&) const = default;
};

namespace detail {

/// `factor` times `e` as one chain, which prints as `2*x*y` and `2/(1 + x)`.
Expr led_by(double factor, const Expr& e);

/// The term without its sign. For the reader, a coefficient that prints as 1 is left out.
Expr magnitude_of(const Term& term, int digits);

Statements statements_of(const Model& model);

/// The name under which a model keeps the values of a run: its own, or else its number from 1.
std::string saved_run_name(std::string name, int run);

/// A model with all of the statements but their equations. `filled` puts values in the place of unknowns.
Model model_frame(const Statements& statements, FunctionRef<Expr(const Expr&)> filled);

/// The model's own expressions, whatever they hold.
ParametricForm form_of(const Model& model);
/// The model with these in their place.
Model with_form(Model model, const ParametricForm& form);

/// The plain model at these values of its per-run unknowns. A random effect that has none is 0, as in a typical run.
Model at_run_values(const Model& model, const RunValues& run);

/// The model with the values of `fitted` in the place of the names in its parametric form, which it must have.
Model filled_in(Model model);

/// A model whose expressions hold the names of its fitted unknowns, as one that holds their values.
Model with_parametric_form(Model named);

}  // namespace detail

/// The model with other values of its fitted unknowns, or of helpers that are plain numbers. They count as exact.
Model with_values(const Model& model, const std::map<std::string, double>& values);

/// The value of each derived quantity that all runs share, at the model's numbers. Random effects are 0 in it.
std::map<std::string, double> derived_values(const Model& model);

/// The model with the values of one run, counted from 0, in the place of its per-run unknowns.
Model for_run(const Model& model, int run);

/// The equation in the language, with numbers to `digits` significant digits, or exact for 0.
std::string to_text(const Equation& equation, int digits = 6);

/// The jump in the language, likewise.
std::string to_text(const Jump& jump, int digits = 6);

/// The equations, one a line.
inline std::ostream& operator<<(std::ostream& out, const Model& model) {
  for (const Equation& equation : model.equations) out << to_text(equation) << '\n';
  return out;
}

#ifdef DDSINDY_DEFINE_EQUATIONS

namespace detail {

DDSINDY_INLINE Expr led_by(double factor, const Expr& e) {
  if (is_number(e, 1)) return number(factor);
  const bool chain = binding(e) == Binding::product && binding(leading_factor(e)) != Binding::sign &&
                     !(e->op == Op::multiply && is_number(e->args[0], 1));
  return chain ? binary(e->op, led_by(factor, e->args[0]), e->args[1]) : binary(Op::multiply, number(factor), e);
}

DDSINDY_INLINE Expr magnitude_of(const Term& term, int digits) {
  const double size = std::abs(term.coefficient);
  return digits > 0 && number_text(size, digits) == "1" ? tree(term.expression) : led_by(size, tree(term.expression));
}

/// The same value, with the sign that leads the expression moved to the coefficient.
inline Term with_sign_in_coefficient(const Term& term) {
  const Expr e = with_folded_signs(tree(term.expression));
  return has_sign(e) ? Term{-term.coefficient, expression_of(without_sign(e))}
                     : Term{term.coefficient, expression_of(e)};
}

DDSINDY_INLINE Statements statements_of(const Model& model) {
  Statements statements;
  statements.steps = model.steps;
  statements.start_time = model.start_time;
  if (model.local_start) statements.local_dates = {"t"};
  statements.fitted = model.fitted;
  statements.scatter = model.scatter;
  statements.proportional_scatter = model.proportional_scatter;
  if (model.start_time_by_run) statements.unknown_start_time = tree(*model.start_time_by_run);
  for (const auto& [name, noise] : model.process)
    statements.process.emplace(name, ProcessStatement{noise, "the process noise of '" + name + "'"});
  for (const auto& [name, kind] : model.noise) {
    const bool binomial = kind == NoiseKind::binomial;
    if (binomial && !model.trials.contains(name))
      throw Error("the binomial noise of '" + name + "' needs its trials: add them to Model::trials");
    statements.noise[name] = {kind, binomial ? tree(model.trials.at(name)) : nullptr, "the noise of '" + name + "'"};
  }
  for (const auto& [name, value] : model.start) statements.start.emplace(name, number(value));
  for (const auto& [name, value] : model.start_by_run) statements.start.emplace(name, tree(value));
  for (const Jump& jump : model.jumps)
    statements.jumps.push_back({jump.state, tree(jump.size), "the jump of '" + jump.state + "'",
                                jump.when ? tree(*jump.when) : nullptr, jump.after ? tree(*jump.after) : nullptr});
  for (const auto& [name, value] : model.history) statements.history.emplace(name, tree(value));
  for (const Equation& equation : model.equations) {
    Statement line{.state = equation.state, .kind = equation.kind, .as_written = true, .order = equation.order};
    line.place = "the equation of '" + equation.state + "'";
    for (const Term& term : equation.terms)
      line.terms.push_back(times(number(term.coefficient), tree(term.expression)));
    statements.equations.push_back(std::move(line));
  }
  return statements;
}

DDSINDY_INLINE std::string saved_run_name(std::string name, int run) {
  std::replace_if(
      name.begin(), name.end(), [](char c) { return c == '\n' || c == '\r'; }, ' ');
  return name.empty() ? std::to_string(run + 1) : name;
}

inline std::string primes_of(const Equation& equation) {
  if (equation.kind == EquationKind::renewal) return {};
  return equation.order == 2 ? "''" : "'";
}

inline void set_start_time(const Expr& time, Model& model) {
  const bool by_run = depends(time, uses::parameter);
  model.start_time = by_run ? std::nullopt : std::optional(value_of(time));
  model.start_time_by_run = by_run ? std::optional(expression_of(time)) : std::nullopt;
}

DDSINDY_INLINE Model model_frame(const Statements& statements, FunctionRef<Expr(const Expr&)> filled) {
  Model model{.steps = statements.steps,
              .start_time = statements.start_time,
              .runs = statements.runs,
              .local_start = contains(statements.local_dates, "t")};
  for (const auto& [name, value] : statements.history) model.history.emplace(name, expression_of(filled(value)));
  for (const auto& [name, value] : statements.start) {
    const Expr start = filled(value);
    if (depends(start, uses::varying | uses::parameter)) {
      model.start_by_run.emplace(name, expression_of(start));
    } else {
      model.start.emplace(name, value_of(start));
    }
  }
  for (const JumpStatement& jump : statements.jumps) {
    model.jumps.push_back({jump.state, expression_of(filled(jump.size))});
    if (jump.when) model.jumps.back().when = expression_of(filled(jump.when));
    if (jump.after) model.jumps.back().after = expression_of(filled(jump.after));
  }
  if (statements.unknown_start_time) set_start_time(filled(statements.unknown_start_time), model);
  for (const auto& [name, stated] : statements.noise) {
    if (stated.kind == NoiseKind::binomial) model.trials.emplace(name, expression_of(stated.argument));
  }
  return model;
}

DDSINDY_INLINE ParametricForm form_of(const Model& model) {
  return {model.equations, model.history, model.start_by_run, model.jumps, model.start_time_by_run};
}

DDSINDY_INLINE Model with_form(Model model, const ParametricForm& form) {
  model.equations = form.equations;
  model.history = form.history;
  model.start_by_run = form.start;
  model.jumps = form.jumps;
  model.start_time_by_run = form.start_time;
  return model;
}

DDSINDY_INLINE Model filled_in(Model model) {
  const ParametricForm form = model.parametric.value();
  const auto filled = [&](const Expression& e) {
    const Expr changed = rewrite(tree(e), [&](const Expr& node) { return with_fitted_value(node, model.fitted); });
    return depends(tree(e), uses::parameter) ? expression_of(with_folded_signs(changed)) : e;
  };
  model = with_form(std::move(model), form);
  model.start_by_run.clear();
  if (form.start_time) set_start_time(tree(filled(*form.start_time)), model);
  for (Equation& equation : model.equations) {
    for (Term& term : equation.terms) term.expression = filled(term.expression);
  }
  for (auto& entry : model.history) entry.second = filled(entry.second);
  for (Jump& jump : model.jumps) {
    jump.size = filled(jump.size);
    if (jump.when) jump.when = filled(*jump.when);
    if (jump.after) jump.after = filled(*jump.after);
  }
  for (const auto& [name, value] : form.start) {
    const Expression start = filled(value);
    if (depends(tree(start), uses::varying | uses::parameter)) {
      model.start_by_run.emplace(name, start);
    } else {
      model.start[name] = value_of(tree(start));
    }
  }
  return model;
}

DDSINDY_INLINE Model with_parametric_form(Model named) {
  if (std::all_of(named.fitted.begin(), named.fitted.end(), [](const FittedNumber& own) { return own.name.empty(); }))
    return named;
  named.parametric = form_of(named);
  return filled_in(std::move(named));
}

DDSINDY_INLINE Model at_run_values(const Model& model, const RunValues& run) {
  const auto filled = [&](const Expr& e) {
    return rewrite(e, [&](const Expr& node) {
      if (node->op == Op::negate && is_plain_number(node->args[0])) return negated(node->args[0]);
      if (node->op != Op::parameter) return node;
      if (run.values.contains(node->name)) return number(run.values.at(node->name));
      if (model.random.contains(node->name)) return number(0);
      throw Error("the run '" + run.run + "' needs a value of '" + node->name + "'");
    });
  };
  Model plain = model_frame(statements_of(model), filled);
  plain.equations = model.equations;
  plain.noise = model.noise;
  plain.scatter = model.scatter;
  plain.proportional_scatter = model.proportional_scatter;
  plain.fitted = model.fitted;
  plain.process = model.process;
  for (Equation& equation : plain.equations) {
    for (Term& term : equation.terms) term.expression = expression_of(filled(tree(term.expression)));
  }
  return plain;
}

/// Whether the equation gives its state one number for all time.
inline bool is_constant(const Equation& equation) {
  return equation.kind == EquationKind::renewal &&
         std::none_of(equation.terms.begin(), equation.terms.end(),
                      [](const Term& term) { return depends(tree(term.expression), uses::varying | uses::parameter); });
}

}  // namespace detail

DDSINDY_INLINE Model with_values(const Model& model, const std::map<std::string, double>& values) {
  Model changed = model;
  if (model.parametric && detail::filled_in(model) != model) changed.parametric.reset();
  std::vector<Equation>& equations = changed.parametric ? changed.parametric->equations : changed.equations;
  std::vector<std::string> names;
  for (FittedNumber& own : changed.fitted) {
    if (own.name.empty() || !changed.parametric) continue;
    names.push_back(own.name);
    if (const auto given = values.find(own.name); given != values.end())
      own = {given->second, std::min(own.lower, given->second), std::max(own.upper, given->second), {}, own.name};
  }
  for (RunValues& run : changed.runs) {
    for (auto& [name, value] : run.values) {
      detail::add_once(names, name);
      if (values.contains(name)) value = values.at(name);
    }
  }
  for (Equation& equation : equations) {
    if (!detail::is_constant(equation)) continue;
    names.push_back(equation.state);
    if (values.contains(equation.state)) equation.terms = {{values.at(equation.state)}};
  }
  for (const auto& [name, value] : values) {
    if (!std::isfinite(value)) throw OptionError("the value of '" + name + "' must be a finite number");
    if (detail::contains(names, name)) continue;
    throw OptionError(
        "the model has no number named '" + name + "'." + detail::suggestion(name, names) +
        (names.empty()
             ? " It has no names: fit its formula and save it again, or give a number a line such as 'r = 1.8'"
             : " Its names are " + detail::join(names, ", ")));
  }
  if (!values.empty()) changed.intervals.clear();
  std::erase_if(changed.random,
                [&](const auto& effect) { return values.contains(effect.first) && !changed.runs.empty(); });
  return changed.parametric ? detail::filled_in(std::move(changed)) : changed;
}

DDSINDY_INLINE std::map<std::string, double> derived_values(const Model& model) {
  using detail::Expr;
  using detail::Op;
  std::map<std::string, double> values;
  // A helper may read later ones. More levels than equations would be a loop.
  const std::function<double(const Expr&, int)> value = [&](const Expr& e, int levels) {
    return detail::value_of(detail::rewrite(e, [&](const Expr& node) {
      if (node->op != Op::column && node->op != Op::parameter) return node;
      if (node->op == Op::column && values.contains(node->name)) return detail::number(values.at(node->name));
      double sum = model.random.contains(node->name) ? 0 : detail::not_a_number;
      for (const FittedNumber& own : model.fitted) sum = own.name == node->name ? own.value : sum;
      for (const Equation& equation : model.equations) {
        if (equation.state != node->name || levels == 0) continue;
        sum = 0;
        for (const Term& term : equation.terms)
          sum += term.coefficient * value(detail::tree(term.expression), levels - 1);
      }
      return detail::number(sum);
    }));
  };
  for (const DerivedQuantity& own : model.derived) {
    const double found = value(detail::tree(own.expression), detail::count(model.equations));
    if (!std::isnan(found)) values.emplace(own.name, found);
  }
  return values;
}

DDSINDY_INLINE Model for_run(const Model& model, int run) {
  if (model.runs.empty()) return model.random.empty() ? model : detail::at_run_values(model, {});
  if (run < 0 || run >= detail::count(model.runs))
    throw OptionError("the model has values for " + std::to_string(model.runs.size()) +
                      " runs, and none of that number");
  return detail::at_run_values(model, model.runs[run]);
}

DDSINDY_INLINE std::string to_text(const Jump& jump, int digits) {
  const bool rate = jump.state.size() > 1 && jump.state.ends_with('\'');
  const std::string state = rate ? detail::expression_text(detail::rate_of(detail::state_of_rate(jump.state)))
                                 : detail::name_text(jump.state);
  return "jump " + state + " = " + jump.size.text(digits) + (jump.when ? " when " + jump.when->text(digits) : "") +
         (jump.after ? " after " + jump.after->text(digits) : "");
}

DDSINDY_INLINE std::string to_text(const Equation& equation, int digits) {
  std::string text = detail::name_text(equation.state) + detail::primes_of(equation) + " = ";
  if (equation.terms.empty()) return text + '0';
  for (const Term& written : equation.terms) {
    const bool first = &written == equation.terms.data();
    const Term term = digits > 0 ? detail::with_sign_in_coefficient(written) : written;
    const bool negative = std::signbit(term.coefficient);
    const detail::Expr size = detail::magnitude_of(term, digits);
    const bool loose = detail::binding(size) == detail::Binding::sum ||
                       detail::binding(detail::leading_factor(size)) == detail::Binding::sign;
    const std::string body = detail::expression_text(size, digits);
    if (first) {
      text += negative ? "-" : "";
    } else {
      text += negative ? " - " : " + ";
    }
    text += loose && (negative || !first) ? '(' + body + ')' : body;
  }
  // A bare 0 reads back as no term at all.
  const bool bare = equation.terms.size() == 1 && equation.terms[0] == Term{0};
  return bare && digits == 0 ? text + "*1" : text;
}

#endif

}  // namespace ddsindy
