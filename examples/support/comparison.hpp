#pragma once

// Where the examples find their data, and how they compare a fit with the truth.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <ddsindy/ddsindy.hpp>
#include <filesystem>
#include <iomanip>
#include <iostream>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

// CMake defines this. An example compiled by hand runs from the project's root.
#ifndef DDSINDY_EXAMPLE_DATA
#define DDSINDY_EXAMPLE_DATA "examples/data"
#endif

namespace example {

/// A figure that does not exist. It prints as a dash.
inline constexpr double none = std::numeric_limits<double>::quiet_NaN();

inline std::filesystem::path data_file(std::string_view name) {
  return std::filesystem::path(DDSINDY_EXAMPLE_DATA) / name;
}

/// The number in a printf format.
inline std::string text(double value, const char* format = "%.2e") {
  if (std::isnan(value)) return "-";
  std::array<char, 64> buffer{};
  std::snprintf(buffer.data(), buffer.size(), format, value);
  return buffer.data();
}

/// Whether the term reads as the pattern, in which # stands for any number.
inline bool matches(std::string_view term, std::string_view pattern) {
  for (const char wanted : pattern) {
    if (term.empty()) return false;
    const std::size_t digits = std::min(term.find_first_not_of("0123456789."), term.size());
    const std::size_t length = wanted == '#' ? digits : static_cast<std::size_t>(wanted == term.front());
    if (length == 0) return false;
    term.remove_prefix(length);
  }
  return term.empty();
}

/// The coefficient of the matching term in the state's equation, or `none`.
inline double coefficient(const ddsindy::Fit& fit, std::string_view state, std::string_view pattern) {
  for (const ddsindy::Equation& equation : fit.model.equations) {
    for (const ddsindy::Term& term : equation.terms) {
      if (equation.state == state && matches(term.expression.text(), pattern)) return term.coefficient;
    }
  }
  return none;
}

inline int term_count(const ddsindy::Fit& fit) {
  std::size_t count = 0;
  for (const ddsindy::Equation& equation : fit.model.equations) count += equation.terms.size();
  return static_cast<int>(count);
}

using Table = std::vector<std::vector<std::string>>;

/// Prints aligned Markdown. The first row is the heading.
inline void print(const Table& table) {
  std::vector<int> widths(table.front().size());
  for (const auto& row : table) {
    for (std::size_t c = 0; c < row.size(); ++c) widths[c] = std::max(widths[c], static_cast<int>(row[c].size()));
  }
  std::cout << '\n';
  for (const auto& row : table) {
    for (std::size_t c = 0; c < row.size(); ++c) std::cout << "| " << std::left << std::setw(widths[c] + 1) << row[c];
    std::cout << "|\n";
    if (&row != &table.front()) continue;
    for (const int width : widths) std::cout << "| " << std::string(width, '-') << ' ';
    std::cout << "|\n";
  }
}

struct Quantity {
  std::string name{};
  double found = none;
  double truth = none;
  double published = none;  ///< The absolute error that Breda, Tanveer and Wu report.
  double bound = none;      ///< The Cramér–Rao bound on its standard deviation.
};

/// What counts as the true equation.
struct Demand {
  int terms = 0;
  double tolerance = 1e-5;  ///< Of each error, relative to its bound if it has one, and else to the true value.
};

/// Prints the errors, and says whether the fit meets the demand.
inline bool compare(const ddsindy::Fit& fit, Demand demand, const std::vector<Quantity>& quantities) {
  const bool bounded = !std::isnan(quantities.front().bound);
  bool right = term_count(fit) == demand.terms;
  Table table{{"", "true", "found", "error", "published error"}};
  if (bounded) table.back().emplace_back("Cramer-Rao bound");
  for (const auto& [name, found, truth, published, bound] : quantities) {
    const double error = std::abs(found - truth);
    right = right && error <= demand.tolerance * (bounded ? bound : std::abs(truth));
    table.push_back({name, text(truth, "%.7g"), text(found, "%.7g"), text(error), text(published)});
    if (bounded) table.back().push_back(text(bound));
  }
  print(table);
  for (const std::string& warning : fit.warnings) std::cerr << "warning: " << warning << '\n';
  if (!right) std::cerr << "This is not the true equation.\n";
  return right;
}

}  // namespace example
