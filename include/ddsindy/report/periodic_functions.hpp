#pragma once

// What a report needs to know of an unknown function that repeats. Its estimate spans one period.

#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/core/text.hpp"
#include "ddsindy/equations/spline.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::detail {

struct Periodicity {
  double period = 0;
  std::vector<int> levels{};  ///< The estimate's points that have a value of their own. Empty if it is smooth.
  bool in_days = false;
};

/// The first call of the function of that name, or null.
inline const Node* call_of(const std::string& name, const Expr& e) {
  if (e->op == Op::spline && e->name == name) return &*e;
  for (const Expr& argument : e->args) {
    if (const Node* call = call_of(name, argument)) return call;
  }
  return nullptr;
}

/// None if the function does not repeat.
inline std::optional<Periodicity> periodicity_of(const FunctionEstimate& function, const Model& model,
                                                 const Dataset& data) {
  const Node* call = nullptr;
  const auto search = [&](const Expression& e) { call = call != nullptr ? call : call_of(function.name, tree(e)); };
  for (const Equation& equation : model.equations) {
    for (const Term& term : equation.terms) search(term.expression);
  }
  for (const Jump& jump : model.jumps) search(jump.size);
  if (call == nullptr || spline_kind(*call) == SplineKind::open || function.at.empty()) return {};
  Periodicity own{.period = function.at.back() - function.at.front(),
                  .in_days = function.argument == "t" && data.dated};
  const int levels = spline_kind(*call) == SplineKind::levels ? count(call->args) - first_coefficient : 0;
  for (int k = 0; k < levels; ++k) own.levels.push_back(k * (count(function.at) - 1) / levels);
  return own;
}

inline std::string period_text(const Periodicity& own) {
  return "period " + number_text(own.period, 6) + (!own.in_days ? "" : own.period == 1 ? " day" : " days");
}

/// Of a time in days since 1970-01-01, on the clock of the calendar's zone.
inline std::string weekday_text(double days, const Calendar& calendar) {
  constexpr std::array<const char*, 7> names{"Thursday", "Friday",  "Saturday", "Sunday",
                                             "Monday",   "Tuesday", "Wednesday"};
  constexpr double rounding = 1e-6;
  double offset = calendar.zone.empty() ? 0 : calendar.zone[0].offset;
  for (const ZoneOffset& change : calendar.zone) offset = change.from <= days ? change.offset : offset;
  const double day = std::floor(days + offset + rounding);
  return names.at(static_cast<int>(day - 7 * std::floor(day / 7)));
}

}  // namespace ddsindy::detail
