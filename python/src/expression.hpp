#pragma once

// An expression as nested tuples (operation, name, value, index, oldest, arguments), for SymPy and for pickles.

#include <algorithm>
#include <ddsindy/equations/model.hpp>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include "casters.hpp"

namespace binding {

using ddsindy::detail::Expr;
using ddsindy::detail::Op;

inline const std::vector<std::pair<std::string, Op>>& operations() {
  static const std::vector<std::pair<std::string, Op>> all = [] {
    std::vector<std::pair<std::string, Op>> names{
        {"number", Op::number},     {"parameter", Op::parameter}, {"column", Op::column},
        {"sigma", Op::sigma},       {"time", Op::time},           {"add", Op::add},
        {"subtract", Op::subtract}, {"negate", Op::negate},       {"multiply", Op::multiply},
        {"divide", Op::divide},     {"power", Op::power},         {"lag", Op::lag},
        {"integral", Op::integral}, {"spline", Op::spline},       {"callable", Op::callable},
        {"less", Op::less},         {"greater", Op::greater}};
    for (const ddsindy::detail::Builtin& builtin : ddsindy::detail::builtins)
      names.emplace_back(builtin.name, builtin.op);
    return names;
  }();
  return all;
}

inline nb::tuple tuples_of(const Expr& e) {
  const auto operation =
      std::find_if(operations().begin(), operations().end(), [&](const auto& named) { return named.second == e->op; });
  if (operation == operations().end()) throw ddsindy::Error("the expression has an operation that Python lacks");
  nb::list arguments;
  for (const Expr& argument : e->args) arguments.append(tuples_of(argument));
  return nb::make_tuple(operation->first, e->name, e->value, e->index, e->oldest, nb::tuple(arguments));
}

inline Expr tree_of(const nb::tuple& tuples) {
  const auto name = nb::cast<std::string>(tuples[0]);
  const auto operation =
      std::find_if(operations().begin(), operations().end(), [&](const auto& named) { return named.first == name; });
  if (operation == operations().end()) throw ddsindy::Error("the pickle is from a later release: upgrade ddsindy");
  ddsindy::detail::Node node{.op = operation->second,
                             .value = nb::cast<double>(tuples[2]),
                             .index = nb::cast<int>(tuples[3]),
                             .name = nb::cast<std::string>(tuples[1]),
                             .oldest = nb::cast<double>(tuples[4])};
  for (const nb::handle argument : nb::cast<nb::tuple>(tuples[5]))
    node.args.push_back(tree_of(nb::cast<nb::tuple>(argument)));
  return ddsindy::detail::finish(std::move(node));
}

inline void bind_expression(nb::module_& module) {
  using ddsindy::Expression;
  const auto tuples = [](const Expression& expression) { return tuples_of(ddsindy::detail::tree(expression)); };
  nb::class_<Expression>(module, "Expression")
      .def("text", &Expression::text)
      .def("tuples", tuples)
      .def("__getstate__", tuples)
      .def("__setstate__", [](Expression& blank, const nb::tuple& state) {
        new (&blank) Expression(ddsindy::detail::expression_of(tree_of(state)));
      });
}

}  // namespace binding
