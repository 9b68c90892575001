#pragma once

#include <cmath>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/equations/model.hpp"

namespace ddsindy {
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
  if (lead->op != Op::number) return {1, expression_of(part)};
  return {lead->value, expression_of(without_lead(part))};
}

inline void check_savable(const Expr& e) {
  visit(e, [](const Expr& node) {
    if (node->op == Op::callable) {
      throw Error("the model cannot be saved: '" + node->name +
                  "' is a C++ callable, which has no text. Write it in the equation language instead");
    }
    if (!std::isfinite(node->value)) throw Error("the model cannot be saved: it holds a number that is not finite");
  });
}

inline std::string savable_name(const std::string& name) {
  if (name.empty() || name.find_first_of("\r\n") != std::string::npos) {
    throw Error("the model cannot be saved: a name is empty or holds a line break. Rename the column");
  }
  return name_text(name);
}

}  // namespace detail

/// The whole model in the language, exact to the last bit, with its format version.
inline std::string to_text(const Model& model) {
  const detail::Statements statements = detail::statements_of(model);
  for (const std::string& name : statements.columns()) detail::savable_name(name);
  for (const detail::Statement& equation : statements.equations) detail::check_savable(detail::sum_of(equation.terms));
  std::string text = "# ddsindy model\nformat " + std::to_string(detail::format_version) + '\n';
  for (const Equation& equation : model.equations) text += to_text(equation, 0) + '\n';
  for (const auto& [name, value] : statements.history) {
    detail::check_savable(value);
    text += "history " + detail::savable_name(name) + " = " + detail::expression_text(value) + '\n';
  }
  for (const auto& [name, value] : model.start) {
    detail::check_savable(detail::number(value));
    text += "start " + detail::savable_name(name) + " = " + detail::number_text(value) + '\n';
  }
  for (const std::string& name : model.steps) text += "steps " + detail::savable_name(name) + '\n';
  return text;
}

/// A model from equations written with `=`. `functions` and `source` are as for a Formula.
inline Model parse_model(std::string_view text, const std::vector<Function>& functions = {},
                         const std::string& source = "the model") {
  const detail::Statements statements = detail::parse_statements(text, source, functions);
  if (statements.equations.empty()) throw Error(source + " has no equation: add a line such as x' = -x");
  Model model = detail::model_frame(statements);
  for (const detail::Statement& line : statements.equations) {
    if (!line.as_written) {
      throw Error(line.place + ": '~' lists candidates, but a model needs '=': fit the formula and save the result");
    }
    Equation equation{.state = line.state, .kind = line.kind};
    for (const detail::Expr& part : line.terms) {
      if (detail::depends(part, detail::uses::parameter)) {
        throw Error(line.place + ": '" + statements.unknowns[detail::parameters_of({part})[0]].name +
                    "' is still unknown: write its value, or fit the formula and save the result");
      }
      if (line.terms.size() > 1 || !detail::is_number(part, 0)) equation.terms.push_back(detail::term_of(part));
    }
    model.equations.push_back(std::move(equation));
  }
  return model;
}

/// Writes the file whole or not at all.
inline void save(const Model& model, const std::filesystem::path& path) {
  const std::string text = to_text(model);
  try {
    parse_model(text);
  } catch (const Error& error) {
    throw Error(std::string("the model cannot be saved, because it would not load again: ") + error.what());
  }
  detail::write_file(path, text);
}

inline Model load(const std::filesystem::path& path) {
  return parse_model(detail::read_text(path), {}, detail::path_text(path));
}

}  // namespace ddsindy
