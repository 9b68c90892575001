#pragma once

#include <concepts>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/quadrature/rule.hpp"

namespace ddsindy {

/// Says which terms each equation may have, given the data's columns.
template <class Library>
concept CandidateLibrary = requires(const Library& library, const Dataset& data) {
  { library.candidates(data) } -> std::convertible_to<Formula>;
};

/// Candidates written in the equation language, which may call the user's own functions.
class FormulaLibrary {
 public:
  explicit FormulaLibrary(Formula formula) : formula_(std::move(formula)) {}
  explicit FormulaLibrary(std::string_view text, const std::vector<Function>& functions = {})
      : formula_(text, functions) {}

  [[nodiscard]] Formula candidates(const Dataset& /*data*/) const { return formula_; }

 private:
  Formula formula_;
};

struct PolynomialOptions {
  int degree = 2;                      ///< Of the monomials in sigma and the past columns; -1 for none.
  Window window{};                     ///< Of the integrals. Without one there are none.
  std::vector<Window> more_windows{};  ///< Each gets the same integrals.
  /// Of the monomials in the present columns; -1 for none. By default `degree`, but none in a renewal equation.
  std::optional<int> present_degree{};
  int factor_degree = 0;               ///< Of the monomials in the present columns that multiply each integral.
  std::vector<double> lags{};          ///< Each adds the monomials in the columns at that delay.
  std::vector<Function> functions{};   ///< Further integrands g(sigma, column 1, column 2, ...).
  std::vector<std::string> renewal{};  ///< States with a renewal equation. The others have a differential one.
  std::vector<std::string> inputs{};   ///< Columns with no equation.
  std::map<std::string, double> history{};
};

namespace detail {

/// The data's columns without their measured rates.
inline std::vector<std::string> value_columns(const Dataset& data) {
  const std::vector<std::string> all = data.columns();
  std::vector<std::string> columns;
  for (const std::string& name : all) {
    if (!name.ends_with('\'') || !contains(all, std::string_view(name).substr(0, name.size() - 1)))
      columns.push_back(name);
  }
  if (columns.empty())
    throw Error(data.unreadable.empty() ? "the data have no columns to fit" : data.unreadable.begin()->second);
  return columns;
}

/// The columns that an option names, spelt as the data do.
inline std::vector<std::string> named_columns(const std::vector<std::string>& names, const Dataset& data,
                                              const std::string& option) {
  const std::vector<std::string> columns = data.columns();
  std::vector<std::string> found;
  for (const std::string& name : names) {
    if (data.unreadable.contains(name)) throw Error(data.unreadable.at(name));
    const std::string* match = match_name(name, columns);
    if (match == nullptr) {
      throw OptionError(option + ": '" + name + "' is not a column." + suggestion(name, columns) + " The columns are " +
                        join(columns, ", "));
    }
    found.push_back(*match);
  }
  return found;
}

inline std::string name_list(std::vector<std::string> names) {
  for (std::string& name : names) name = name_text(name);
  return join(names, ", ");
}

}  // namespace detail

/// The paper's library: an equation for every column, with monomials in sigma and the past under an integral.
class PolynomialLibrary {
 public:
  explicit PolynomialLibrary(PolynomialOptions options) : options_(std::move(options)) {
    detail::require_option(options_.degree >= -1 && options_.present_degree.value_or(0) >= -1,
                           "a degree must be at least -1");
    detail::require_option(options_.factor_degree >= 0, "factor_degree must be at least 0");
    if (options_.window.lower != 0 || options_.window.upper != 0)
      options_.more_windows.insert(options_.more_windows.begin(), options_.window);
    detail::require_option(options_.functions.empty() || !options_.more_windows.empty(),
                           "functions are integrands: set window");
  }

  [[nodiscard]] Formula candidates(const Dataset& data) const {
    const std::vector<std::string> columns = detail::value_columns(data);
    const std::vector<std::string> inputs = detail::named_columns(options_.inputs, data, "inputs");
    const std::vector<std::string> renewal = detail::named_columns(options_.renewal, data, "renewal");
    const std::string all = detail::name_list(columns);
    std::string text;
    for (const std::string& state : columns) {
      if (detail::contains(inputs, state)) continue;
      const bool renews = detail::contains(renewal, state);
      std::vector<std::string> parts = memory_terms(all);
      const int present = options_.present_degree.value_or(renews ? -1 : options_.degree);
      if (present >= 0) parts.insert(parts.begin(), poly(present, all));
      detail::require_option(!parts.empty(), "the library has no candidates: set window, lags or present_degree");
      text += detail::name_text(state) + (renews ? " ~ " : "' ~ ") + detail::join(parts, " + ") + '\n';
    }
    for (const auto& [name, value] : options_.history)
      text += "history " + detail::name_text(name) + " = " + detail::number_text(value) + '\n';
    return Formula(text, options_.functions, "the polynomial library");
  }

 private:
  static std::string poly(int degree, const std::string& variables) {
    return "poly(" + std::to_string(degree) + ", " + variables + ')';
  }

  [[nodiscard]] std::vector<std::string> memory_terms(const std::string& all) const {
    std::vector<std::string> integrands;
    if (options_.degree >= 0) integrands.push_back(poly(options_.degree, "sigma, " + all));
    for (const Function& function : options_.functions) integrands.push_back(function.name() + "(sigma, " + all + ')');
    std::vector<std::string> parts;
    for (const Window& window : options_.more_windows) {
      if (integrands.empty()) break;
      parts.push_back(poly(options_.factor_degree, all) + "*int[" + detail::number_text(window.lower) + ", " +
                      detail::number_text(window.upper) + "]({" + detail::join(integrands, ", ") + "})");
    }
    for (const double lag : options_.lags)
      parts.push_back("lag[" + detail::number_text(lag) + "](" + poly(std::max(1, options_.degree), all) + ')');
    return parts;
  }

  PolynomialOptions options_;
};

}  // namespace ddsindy
