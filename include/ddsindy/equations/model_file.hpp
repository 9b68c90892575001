#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model.hpp"

namespace ddsindy {

/// The whole model in the language, exact to the last bit, with its format version.
std::string to_text(const Model& given);

/// A model from equations written with `=`. `functions` and `source` are as for a Formula.
Model parse_model(std::string_view text, const std::vector<Function>& functions = {},
                  const std::string& source = "the model");

/// Writes the file whole or not at all.
void save(const Model& model, const std::filesystem::path& path);

inline Model load(const std::filesystem::path& path) {
  return parse_model(detail::read_text(path), {}, detail::path_text(path));
}

#ifdef DDSINDY_DEFINE_EQUATIONS

namespace detail {

/// The chain without the number that leads it: undoes `led_by`.
inline Expr without_lead(const Expr& e) {
  if (e->op == Op::number) return number(1);
  if (e->op == Op::multiply && e->args[0]->op == Op::number) return e->args[1];
  return binary(e->op, without_lead(e->args[0]), e->args[1]);
}

inline Term term_of(const Expr& part) {
  const Expr& lead = leading_factor(part);
  if (lead->op == Op::negate) {
    Term term = term_of(without_sign(part));
    term.coefficient = -term.coefficient;
    return term;
  }
  if (!is_plain_number(lead)) return {1, expression_of(part)};
  return {lead->value, expression_of(without_lead(part))};
}

inline void check_savable(const Expr& e) {
  if (e->op == Op::callable) {
    throw Error("the model cannot be saved: '" + e->name +
                "' is a C++ callable, which has no text. Write it in the equation language instead");
  }
  if (!std::isfinite(e->value)) throw Error("the model cannot be saved: it holds a number that is not finite");
  for (int k = 0; k < count(e->args); ++k) {
    if (k != 1 || !is_endless(e)) check_savable(e->args[k]);
  }
}

inline std::string savable_name(const std::string& name) {
  if (name.empty() || name.find_first_of("\r\n") != std::string::npos) {
    throw Error("the model cannot be saved: a name is empty or holds a line break. Rename the column");
  }
  return name_text(name);
}

/// A bare `in` would make the keyword the name of an unknown.
inline std::string name_after_keyword(const std::string& name) { return name == "in" ? "`in`" : savable_name(name); }

/// A state, or its rate.
inline std::string savable_subject(const std::string& name, const Statements& statements) {
  const int e = name.ends_with('\'') ? statements.equation_of(state_of_rate(name)) : -1;
  return e >= 0 && statements.has_rate(statements.equations[e]) ? savable_name(state_of_rate(name)) + '\''
                                                                : savable_name(name);
}

/// The statement that defines each smooth function of the model.
inline std::vector<std::string> spline_lines(const Statements& statements) {
  std::vector<Expr> seen;
  std::vector<std::string> lines;
  visit(sum_of(statements.sides()), [&](const Expr& node) {
    const int known = count(seen);
    if (node->op != Op::spline || intern(seen, called_with(node, number(0))) < known) return;
    std::vector<std::string> numbers;
    for (int k = first_coefficient; k < count(node->args); ++k) numbers.push_back(expression_text(node->args[k]));
    const Expr& argument = node->args[0];
    const bool named = argument->args.empty() && argument->op != Op::number;
    lines.push_back(expression_text(named ? node : called_with(node, column("x"))) + " = spline[" +
                    expression_text(node->args[1]) + ", " + expression_text(node->args[2]) + "](" +
                    join(numbers, ", ") + ')' + (spline_kind(*node) != SplineKind::open ? " periodic" : "") +
                    (spline_kind(*node) == SplineKind::levels ? " levels" : ""));
  });
  return lines;
}

inline std::string fitted_line(const FittedNumber& fitted) {
  const auto text = [](double value) {
    check_savable(number(value));
    return number_text(value);
  };
  std::vector<std::string> errors;
  errors.reserve(fitted.errors.size());
  for (const double error : fitted.errors) errors.push_back(text(error));
  const bool bounded = std::isfinite(fitted.lower) || std::isfinite(fitted.upper);
  return "fitted " + (fitted.name.empty() ? "" : savable_name(fitted.name) + " = ") + text(fitted.value) +
         (bounded ? " in [" + text(fitted.lower) + ", " + text(fitted.upper) + ']' : "") +
         (errors.empty() ? "" : ": ") + join(errors, ", ");
}

/// The earliest format that can hold the model, so that older releases open what they can.
inline int format_of(const Model& model, const Statements& statements) {
  const auto repeats = [](const Expr& node) {
    return node->op == Op::spline && spline_kind(*node) != SplineKind::open;
  };
  const auto waits = [](const Jump& jump) { return jump.after.has_value(); };
  const auto later_kind = [](const auto& noise) { return noise.second >= NoiseKind::binomial; };
  if (!model.random.empty() || !model.priors.empty() || !model.derived.empty() || !model.intervals.empty() ||
      !model.proportional_scatter.empty() || model.start_time_by_run || any_node(sum_of(statements.sides()), repeats) ||
      std::any_of(model.jumps.begin(), model.jumps.end(), waits) ||
      std::any_of(model.noise.begin(), model.noise.end(), later_kind))
    return 5;
  const auto is_new = [](const Expr& node) {
    return is_date(node) || is_endless(node) || (node->op >= Op::atan && node->op <= Op::erfc) ||
           node->op == Op::less || node->op == Op::greater;
  };
  const auto neutral = [&](const Statement& own) { return own.order == 1 && statements.has_rate(own); };
  if (any_node(sum_of(statements.sides()), is_new) || any_node(sum_of(statements.conditions()), is_new) ||
      std::any_of(statements.equations.begin(), statements.equations.end(), neutral))
    return 4;
  const auto named = [](const FittedNumber& fitted) { return !fitted.name.empty(); };
  if (!model.process.empty() || std::any_of(model.fitted.begin(), model.fitted.end(), named)) return 3;
  bool later = model.start_time || !model.start_by_run.empty() || !model.jumps.empty() || !model.runs.empty() ||
               !model.noise.empty() || !model.scatter.empty() || !model.fitted.empty();
  for (const Equation& equation : model.equations) {
    later = later || equation.order == 2;
    for (const Term& term : equation.terms)
      later = later || any_node(tree(term.expression),
                                [](const Expr& node) { return node->op == Op::spline || has_varying_delay(node); });
  }
  return later ? 2 : 1;
}

/// The model with the names of its fitted unknowns in the place of their values, unless it was changed without them.
inline Model with_names(Model model) {
  if (!model.parametric || filled_in(model) != model) {
    // What was said of those names goes with them.
    for (FittedNumber& fitted : model.fitted) {
      if (fitted.name.empty()) continue;
      model.priors.erase(std::exchange(fitted.name, {}));
      model.derived.clear();
      model.intervals.clear();
    }
    std::erase_if(model.fitted, [](const FittedNumber& fitted) { return fitted.errors.empty(); });
    return model;
  }
  const ParametricForm form = *model.parametric;
  for (const auto& entry : form.start) model.start.erase(entry.first);
  if (form.start_time) model.start_time.reset();
  return with_form(std::move(model), form);
}

/// The priors, the random effects, the derived quantities and the intervals.
inline std::string inference_lines(const Model& model) {
  const auto text = [](const Expr& e) {
    check_savable(e);
    return expression_text(e);
  };
  std::string lines;
  for (const auto& [name, deviation] : model.random)
    lines += "random " + name_after_keyword(name) + " = " + text(number(deviation)) + '\n';
  for (const auto& [name, prior] : model.priors) {
    lines += "prior " + name_after_keyword(name) + " = " + to_text(prior.kind) + '(' + text(number(prior.centre)) +
             ", " + text(number(prior.spread)) + ")\n";
  }
  for (const DerivedQuantity& own : model.derived)
    lines += "derive " + name_after_keyword(own.name) + " = " + text(tree(own.expression)) + '\n';
  for (const auto& [name, own] : model.intervals) {
    lines += "interval " + name_after_keyword(name) + " = " + (own.open_below ? '(' : '[') + text(number(own.lower)) +
             ", " + text(number(own.upper)) + (own.open_above ? ')' : ']') + (own.profiled ? " profiled\n" : "\n");
  }
  return lines;
}

inline std::string process_lines(const std::string& subject, const ProcessNoise& noise) {
  check_savable(number(noise.size + noise.persistence + noise.disturbance + noise.correlation_time));
  std::string text = "process " + subject + " = " + to_text(noise.kind);
  if (noise.kind != ProcessKind::none && noise.size > 0)
    text +=
        '(' + number_text(noise.size) + ')' + (noise.persistence > 0 ? " over " + number_text(noise.persistence) : "");
  if (noise.disturbance > 0)
    text += "\ndisturbance " + subject + " = " + number_text(noise.disturbance) + " over " +
            number_text(noise.correlation_time);
  return text + '\n';
}

}  // namespace detail

DDSINDY_INLINE std::string to_text(const Model& given) {
  const Model model = detail::with_names(given);
  const detail::Statements statements = detail::statements_of(model);
  for (const std::string& name : statements.columns()) detail::savable_name(name);
  for (const detail::Statement& equation : statements.equations) detail::check_savable(detail::sum_of(equation.terms));
  const auto setting = [&](const std::string& name, const detail::Expr& value) {
    detail::check_savable(value);
    return detail::savable_subject(name, statements) + " = " + detail::expression_text(value);
  };
  std::string text = "# ddsindy model\nformat " + std::to_string(detail::format_of(model, statements)) + '\n';
  for (const Equation& equation : model.equations) text += to_text(equation, 0) + '\n';
  for (const std::string& line : detail::spline_lines(statements)) text += line + '\n';
  for (const auto& [name, value] : statements.history) text += "history " + setting(name, value) + '\n';
  if (const std::optional<double>& time = model.start_time)
    text += "start t = " + (model.local_start ? detail::date_text(*time) : detail::number_text(*time)) + '\n';
  if (model.start_time_by_run) text += "start t = " + model.start_time_by_run->text(0) + '\n';
  for (const auto& [name, value] : statements.start) text += "start " + setting(name, value) + '\n';
  for (const detail::JumpStatement& jump : statements.jumps) {
    detail::check_savable(detail::sum_of(jump.parts()));
    text += "jump " + setting(jump.state, jump.size) +
            (jump.when ? " when " + detail::expression_text(jump.when) : "") +
            (jump.after ? " after " + detail::expression_text(jump.after) : "") + '\n';
  }
  for (const std::string& name : model.steps) text += "steps " + detail::savable_name(name) + '\n';
  for (const RunValues& run : model.runs) {
    std::vector<std::string> values;
    values.reserve(run.values.size());
    for (const auto& [name, value] : run.values) values.push_back(setting(name, detail::number(value)));
    text += "run " + detail::name_after_keyword(run.run) + ": " + detail::join(values, ", ") + '\n';
  }
  for (const auto& [name, stated] : statements.noise) {
    text += "noise " + detail::savable_name(name) + " = " + to_text(stated.kind) +
            (stated.argument ? '(' + detail::expression_text(stated.argument) + ")\n" : "\n");
  }
  for (const auto& [name, size] : model.scatter) {
    const auto share = model.proportional_scatter.find(name);
    text += "scatter " + setting(name, detail::number(size)) +
            (share != model.proportional_scatter.end() ? ", " + detail::number_text(share->second) : "") + '\n';
  }
  for (const auto& [name, noise] : model.process)
    text += detail::process_lines(detail::savable_subject(name, statements), noise);
  for (const FittedNumber& fitted : model.fitted) text += detail::fitted_line(fitted) + '\n';
  return text + detail::inference_lines(model);
}

DDSINDY_INLINE Model parse_model(std::string_view text, const std::vector<Function>& functions,
                                 const std::string& source) {
  const detail::Statements parsed = detail::parse_statements(text, source, functions);
  const detail::Statements& statements = parsed.parametric ? *parsed.parametric : parsed;
  if (statements.equations.empty()) throw Error(source + " has no equation: add a line such as x' = -x");
  if (!statements.functions.empty()) {
    throw Error(statements.functions[0].place + ": the function '" + statements.functions[0].range.name +
                "' is still unknown: fit the formula and save the result");
  }
  const auto known = [&](const detail::Expr& e, const std::string& place) {
    detail::visit(e, [&](const detail::Expr& node) {
      const auto named = [&](const Unknown& unknown) { return unknown.name == node->name; };
      if (node->op == detail::Op::parameter &&
          std::any_of(statements.unknowns.begin(), statements.unknowns.end(), named))
        throw Error(place + ": '" + node->name +
                    "' is still unknown: write its value, or fit the formula and save the result");
    });
    return e;
  };
  Model model = detail::model_frame(statements, [&](const detail::Expr& e) { return known(e, source); });
  for (const auto& [name, stated] : statements.noise) model.noise.emplace(name, stated.kind);
  model.scatter = statements.scatter;
  model.fitted = statements.fitted;
  model.proportional_scatter = statements.proportional_scatter;
  model.priors = statements.priors;
  model.intervals = statements.intervals;
  for (const auto& [name, deviation] : statements.random) {
    if (deviation == 0)
      throw Error(source + ": the spread of '" + name + "' is still unknown: write it as in 'random " + name +
                  " = 0.3', or fit the formula and save the result");
    model.random.emplace(name, deviation);
  }
  for (const detail::DerivedStatement& line : statements.derived)
    model.derived.push_back({line.name, detail::expression_of(known(line.written, line.place))});
  for (const auto& [name, stated] : statements.process) model.process.emplace(name, stated.noise);
  for (const detail::Statement& line : statements.equations) {
    if (!line.as_written) {
      throw Error(line.place + ": '~' lists candidates, but a model needs '=': fit the formula and save the result");
    }
    Equation equation{.state = line.state, .kind = line.kind, .order = line.order};
    for (const detail::Expr& part : line.terms) {
      if (line.terms.size() > 1 || !detail::is_number(part, 0))
        equation.terms.push_back(detail::term_of(known(part, line.place)));
    }
    model.equations.push_back(std::move(equation));
  }
  return detail::with_parametric_form(std::move(model));
}

DDSINDY_INLINE void save(const Model& model, const std::filesystem::path& path) {
  const std::string text = to_text(model);
  try {
    parse_model(text);
  } catch (const Error& error) {
    throw Error(std::string("the model cannot be saved, because it would not load again: ") + error.what());
  }
  detail::write_file(path, text);
}

#endif

}  // namespace ddsindy
