#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/discovery/families.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/regression/screening.hpp"

namespace ddsindy::detail {

/// In brackets, so that it can stand anywhere in a formula.
inline std::string scale_text(double value) { return '(' + number_text(value) + ')'; }

/// Fills the families in for one problem, and gives each use its own unknowns there.
class FamilyPools {
 public:
  /// `remembered` are the columns that terms may read.
  FamilyPools(Problem& problem, std::vector<int> remembered, double max_delay)
      : problem_(problem), remembered_(std::move(remembered)), max_delay_(max_delay) {
    for (const Record& record : problem.training) {
      for (const int c : remembered_) {
        if (record.tracks[c].size() > 1) step_ = std::min(step_, record.tracks[c].step());
      }
    }
    step_ = std::min(step_, max_delay / 2);
  }

  /// The present-time polynomials of one equation: cubic, unless there are too many columns.
  [[nodiscard]] std::vector<Expr> present_terms(int state) const {
    std::vector<Expr> variables;
    for (const int c : remembered_) {
      if (c != state || problem_.differential(state)) variables.push_back(column(problem_.columns[c]));
    }
    constexpr int most_monomials = 130;  // Cubics in up to seven columns.
    int degree = 3;
    while (degree > 1 && monomial_count(degree, count(variables)) > most_monomials) --degree;
    return monomials(degree, variables);
  }

  /// Whether the family reads one column at a time.
  static bool per_column(const Family& family) { return family.formula.find("$z") != std::string::npos; }

  /// The family's candidates: one list, or one for each remembered column that varies if the family names `$z`.
  std::vector<std::vector<Expr>> instances(const Family& family, int state) {
    std::vector<std::vector<Expr>> all;
    const bool each = per_column(family);
    for (const int c : remembered_) {
      if (each && problem_.training[0].tracks[c].spread == 0) continue;
      all.push_back(instance(family, state, c));
      if (!each) break;
    }
    return all;
  }

 private:
  /// Columns go by their numbers while the text is parsed, so that none can clash with an unknown's name.
  static std::string alias(int c) { return "`#" + std::to_string(c) + '`'; }

  [[nodiscard]] double size_of(int c) const {
    double sum = 0;
    double samples = 0;
    for (const Record& record : problem_.training) {
      for (const double value : record.tracks[c].samples) sum += square(value);
      samples += record.tracks[c].size();
    }
    return sum > 0 ? std::sqrt(sum / samples) : 1;
  }

  std::vector<Expr> instance(const Family& family, int state, int z) {
    std::vector<std::string> all;
    std::vector<std::string> states;
    for (const int c : remembered_) {
      all.push_back(alias(c));
      if (c < problem_.states()) states.push_back(alias(c));
    }
    std::string text = replaced(family.formula, "$all", join(all, ", "));
    text = replaced(text, "$states", states.empty() ? "1" : join(states, ", "));
    text = replaced(replaced(text, "$size", scale_text(size_of(z))), "$z", alias(z));
    text = replaced(replaced(text, "$delay", scale_text(max_delay_)), "$step", scale_text(step_));
    const std::string source = "the family '" + family.name + "'";
    const Statements parsed = parse_statements("`#`' ~ " + text, source);
    visit(sum_of(parsed.equations[0].terms), [&](const Expr& node) {
      if (has_varying_delay(node) || node->op == Op::spline)
        throw OptionError(source + " has a delay that varies or an unknown function: fit it as a formula");
    });
    const int first = count(problem_.unknowns());
    for (const Unknown& unknown : parsed.unknowns) problem_.statements.unknowns.push_back(unknown);
    std::vector<Expr> terms;
    for (const Expr& term : parsed.equations[0].terms) {
      terms.push_back(rewrite(term, [&](const Expr& node) {
        if (node->op == Op::parameter) return parameter(first + node->index, node->name);
        if (node->op != Op::column) return node;
        for (const int c : remembered_) {
          if ('`' + node->name + '`' == alias(c) || node->name == problem_.columns[c])
            return column(problem_.columns[c]);
        }
        throw OptionError(source + " uses '" + node->name + "', which is no column or unknown: give it a range");
      }));
    }
    if (reach_of(terms, problem_.columns, problem_.unknowns()).oldest() > max_delay_) {
      throw OptionError(source + " remembers further back than the longest delay: bound its memory by $delay");
    }
    std::erase_if(terms, [&](const Expr& term) {
      std::vector<std::string> columns;
      collect_columns(term, columns);
      return (columns.empty() && !depends(term, uses::time)) ||
             (!problem_.differential(state) && uses_present(term, problem_.columns[state]));
    });
    return terms;
  }

  Problem& problem_;
  std::vector<int> remembered_;
  double max_delay_;
  double step_ = infinity;
};

}  // namespace ddsindy::detail
