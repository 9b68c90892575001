#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/discovery/column_scale.hpp"
#include "ddsindy/discovery/families.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/problem/problem.hpp"

#ifdef DDSINDY_DEFINE_DISCOVERY
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/equations/parse.hpp"
#endif

namespace ddsindy::detail {

/// Fills the families in for one problem, and gives each use its own unknowns there.
class FamilyPools {
 public:
  /// `remembered` are the columns that terms may read.
  FamilyPools(Problem& problem, std::vector<int> remembered, double max_delay);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const ColumnScale& scale(int c) const { return scales_[c]; }
  [[nodiscard]] double max_delay() const { return max_delay_; }
  [[nodiscard]] double step() const { return step_; }
  [[nodiscard]] double span() const { return span_; }

  /// The remembered columns that vary.
  [[nodiscard]] std::vector<int> varying() const;

  /// The columns whose present values the equation may read.
  [[nodiscard]] std::vector<Expr> present_columns(int state) const;

  /// The present-time polynomials of one equation: cubic, unless there are too many columns.
  [[nodiscard]] std::vector<Expr> present_terms(int state) const;

  /// Whether the family reads one column at a time.
  static bool per_column(const Family& family) {
    return family.formula.find("$z") != std::string::npos || family.formula.find("$level") != std::string::npos;
  }
  static bool remembers(const Family& family) { return family.formula.find("$delay") != std::string::npos; }

  /// The family's candidates: one list, or one for each remembered column that varies if the family names `$z`.
  std::vector<std::vector<Expr>> instances(const Family& family, int state);

  /// The candidates with `z` as the column.
  std::vector<Expr> instance(const Family& family, int state, int z);

 private:
  /// Columns go by their numbers while the text is parsed, so that none can clash with an unknown's name.
  static std::string alias(int c) { return "`#" + std::to_string(c) + '`'; }

  [[nodiscard]] std::string level_text(int c) const {
    return '(' + expression_text(scales_[c].level('#' + std::to_string(c))) + ')';
  }

  Problem& problem_;
  std::vector<int> remembered_;
  double max_delay_;
  double step_ = infinity;
  double span_ = 0;
  std::vector<ColumnScale> scales_;
};

#ifdef DDSINDY_DEFINE_DISCOVERY

/// In brackets, so that it can stand anywhere in a formula.
inline std::string scale_text(double value) { return '(' + number_text(value) + ')'; }

DDSINDY_INLINE FamilyPools::FamilyPools(Problem& problem, std::vector<int> remembered, double max_delay)
    : problem_(problem), remembered_(std::move(remembered)), max_delay_(max_delay) {
  for (const Record& record : problem.training) {
    for (const int c : remembered_) {
      if (record.tracks[c].size() > 1) step_ = std::min(step_, record.tracks[c].step());
    }
  }
  for (const Record& record : problem.training)
    span_ = std::max(span_, record.tracks[0].step() * (record.tracks[0].size() - 1));
  if (step_ == infinity) step_ = 1;
  if (max_delay > 0) step_ = std::min(step_, max_delay / 2);
  for (int c = 0; c < count(problem.columns); ++c) scales_.push_back(scale_of(problem.training, c));
}

DDSINDY_INLINE std::vector<int> FamilyPools::varying() const {
  std::vector<int> columns = remembered_;
  std::erase_if(columns, [&](int c) { return scales_[c].spread == 0; });
  return columns;
}

DDSINDY_INLINE std::vector<Expr> FamilyPools::present_columns(int state) const {
  std::vector<Expr> variables;
  for (const int c : remembered_) {
    if (c != state || problem_.differential(state)) variables.push_back(scales_[c].level(problem_.columns[c]));
  }
  return variables;
}

DDSINDY_INLINE std::vector<Expr> FamilyPools::present_terms(int state) const {
  const std::vector<Expr> variables = present_columns(state);
  constexpr int most_monomials = 130;  // Cubics in up to seven columns.
  int degree = 3;
  while (degree > 1 && monomial_count(degree, count(variables)) > most_monomials) --degree;
  return monomials(degree, variables);
}

DDSINDY_INLINE std::vector<std::vector<Expr>> FamilyPools::instances(const Family& family, int state) {
  std::vector<std::vector<Expr>> all;
  const bool each = per_column(family);
  for (const int c : remembered_) {
    if (each && scales_[c].spread == 0) continue;
    all.push_back(instance(family, state, c));
    if (!each) break;
  }
  return all;
}

DDSINDY_INLINE std::vector<Expr> FamilyPools::instance(const Family& family, int state, int z) {
  std::vector<std::string> all;
  std::vector<std::string> states;
  for (const int c : remembered_) {
    all.push_back(level_text(c));
    if (c < problem_.states()) states.push_back(level_text(c));
  }
  std::string text = replaced(family.formula, "$all", join(all, ", "));
  text = replaced(text, "$states", states.empty() ? "1" : join(states, ", "));
  const ColumnScale& own = scales_[z];
  text = replaced(replaced(text, "$level", level_text(z)), "$z", alias(z));
  for (const auto& [word, value] : {std::pair("$size", own.size),
                                    {"$spread", own.spread},
                                    {"$least", own.least},
                                    {"$most", own.most},
                                    {"$span", std::max(span_, 8 * step_)}})
    text = replaced(text, word, scale_text(value));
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
        if ('`' + node->name + '`' == alias(c) || node->name == problem_.columns[c]) return column(problem_.columns[c]);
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

#endif

}  // namespace ddsindy::detail
