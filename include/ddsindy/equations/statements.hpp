#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/equations/inference_types.hpp"
#include "ddsindy/equations/node.hpp"
#include "ddsindy/equations/noise_kind.hpp"
#include "ddsindy/equations/spline.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy {

enum class EquationKind {
  differential,  ///< x' = ...
  renewal        ///< x = ...
};

/// A number to be found within a range.
struct Unknown {
  std::string name{};
  double lower = 0;
  double upper = 1;
  bool whole = false;
  bool per_run = false;           ///< It has a value of its own in each run. Only a formula can say so.
  bool dated = false;             ///< Its range is one of dates, in days since 1970.
  std::optional<double> guess{};  ///< Where a search begins. Only a formula can say so.
};

/// The values of a model's per-run unknowns in one run.
struct RunValues {
  std::string run{};
  std::map<std::string, double> values{};

  bool operator==(const RunValues&) const = default;
};

/// A number of a model that a fit found, and how well it is known. It stands for every number of that size there.
struct FittedNumber {
  double value = 0;
  double lower = -detail::infinity;
  double upper = detail::infinity;
  /// How it moves with each of some independent standard normal variables, which all the model's numbers share.
  std::vector<double> errors{};
  std::string name{};  ///< That of the unknown, if it was one. It then has its range, and may have no errors.

  bool operator==(const FittedNumber&) const = default;
};

namespace detail {

/// The latest version of saved models. This release reads every version up to it.
inline constexpr int format_version = 5;

/// As in "[0, 5]".
std::string range_text(const Unknown& unknown);

void check_range(const Unknown& unknown, const std::string& place);

/// The sum of the terms, as a balanced tree when they are many, so that recursion stays shallow.
Expr sum_of(const std::vector<Expr>& terms);

/// The value of the fitted unknown that the node names, and else the node. A number takes up the sign before it.
Expr with_fitted_value(const Expr& node, const std::vector<FittedNumber>& fitted);

/// The line of one state.
struct Statement {
  std::string state{};
  EquationKind kind = EquationKind::differential;
  bool as_written = false;    ///< Written with `=`, and not with `~`.
  std::vector<Expr> terms{};  ///< The candidates, or the parts of the written sum.
  std::string place{};        ///< The file and line, for messages.
  std::vector<Expr> fixed{};  ///< Terms that stand beside the chosen candidates, with the coefficient 1.
  int order = 1;              ///< Of a differential equation.
  int position = -1;          ///< If this is the rate of a state, that state's equation. See first_order.

  [[nodiscard]] std::vector<Expr> all_terms() const;
  [[nodiscard]] bool is_neutral_rate() const { return position >= 0 && kind == EquationKind::renewal; }
};

struct JumpStatement {
  std::string state{};
  Expr size{};
  std::string place{};
  Expr when{};  ///< The comparison of an event. Null for a dose.

  Expr after{};  ///< The wait before a dose acts. Null if there is none.

  /// Those of the three that it has.
  [[nodiscard]] std::vector<Expr> parts() const {
    std::vector all{size, when, after};
    std::erase(all, nullptr);
    return all;
  }

  /// Puts `change(part)` in the place of each.
  void change_parts(FunctionRef<Expr(const Expr&)> change) {
    for (Expr* part : {&size, &when, &after}) *part = *part ? change(*part) : nullptr;
  }
};

/// A function of the unknowns that is to be reported.
struct DerivedStatement {
  std::string name{};
  Expr written{};
  std::string place{};
  Expr value{};  ///< With helpers and other derived quantities written out.
};

/// How one state is measured.
struct NoiseStatement {
  NoiseKind kind = NoiseKind::normal;
  /// In numbers and columns: the known standard deviation of normal noise, or the trials of binomial noise. Else null.
  Expr argument{};
  std::string place{};
};

/// The noise in a state's dynamics. Sizes that are 0 are to be estimated.
struct ProcessStatement {
  ProcessNoise noise{};
  std::string place{};
};

/// A smooth function to be found. A fit gives it knots, and its coefficients come last among the unknowns.
struct UnknownFunction {
  Unknown range{};  ///< Its name, and the range of its values.
  std::string argument{};
  std::string place{};
  double from = 0;
  double to = 1;
  int first = 0;  ///< Among the unknowns.
  int size = 0;
  double period = 0;  ///< 0 if it does not repeat.
  SplineKind kind = SplineKind::open;
};

/// The samples on which several formulas are compared.
struct CommonSamples {
  /// By state and run, ascending. With no entry at all, every sample counts.
  std::map<std::pair<std::string, int>, std::vector<double>> times{};
  bool diffuse_starts = false;  ///< Whether starts that are not given are integrated out, and not fitted.
  int free_starts = 0;          ///< Those that the formula does not give.
  int uncounted_starts = 0;     ///< Those of them that are integrated out, and so are no parameters.
};

class Helpers;

/// The contents of a text in the language. An unknown appears in the terms as the parameter with its index.
struct Statements {
  // These are long, and would otherwise be compiled into every layer.
  Statements();
  Statements(const Statements& other);
  Statements(Statements&& other) noexcept;
  Statements& operator=(const Statements& other);
  Statements& operator=(Statements&& other) noexcept;
  ~Statements();

  std::vector<Statement> equations{};
  std::vector<Unknown> unknowns{};
  std::map<std::string, Expr> history{};
  std::map<std::string, Expr> start{};
  std::vector<std::string> steps{};
  std::map<std::string, NoiseStatement> noise{};
  std::optional<double> start_time{};  ///< If that is unknown, the earliest that it can be, once it is bound to data.
  Expr unknown_start_time{};           ///< In unknowns. Else null.
  /// The unknowns whose ranges are dates with no zone, and so on the clock of the data. "t" stands for `start_time`.
  std::vector<std::string> local_dates{};
  std::vector<JumpStatement> jumps{};
  std::vector<RunValues> runs{};
  std::vector<UnknownFunction> functions{};
  std::vector<FittedNumber> fitted{};
  std::map<std::string, double> scatter{};
  std::map<std::string, double> proportional_scatter{};
  std::map<std::string, ProcessStatement> process{};
  std::map<std::string, Prior> priors{};
  /// The standard deviation of each random effect; 0 if it is to be fitted. A fit makes each a per-run unknown.
  std::map<std::string, double> random{};
  std::vector<DerivedStatement> derived{};
  std::map<std::string, Interval> intervals{};
  std::string text{};                                     ///< Of a formula, as it was written.
  std::string source{};                                   ///< Its name in messages.
  std::shared_ptr<const CommonSamples> common_samples{};  ///< Null unless only those count in the likelihood.
  /// Of a saved model: the same statements with the names of its fitted unknowns in the place of their values.
  std::shared_ptr<const Statements> parametric{};
  std::shared_ptr<const Helpers> helpers{};  ///< Those that were written out and taken away, if any.

  /// The position of the state's equation; -1 if it has none.
  [[nodiscard]] int equation_of(const std::string& state) const;

  /// Whether the rate of a state is a state too: its equation is of second order, or that rate is read with a delay.
  [[nodiscard]] bool has_rate(const Statement& equation) const;

  /// The sizes and the conditions of the events.
  [[nodiscard]] std::vector<Expr> event_parts() const;

  /// How many unknowns come before the functions' coefficients.
  [[nodiscard]] int plain_unknowns() const {
    return functions.empty() || functions[0].size == 0 ? count(unknowns) : functions[0].first;
  }

  /// Each right-hand side with all its candidates, as one sum.
  [[nodiscard]] std::vector<Expr> sides() const;

  /// Puts `change(node)` in the place of each node of the equations.
  void rewrite_terms(FunctionRef<Expr(const Expr&)> change);

  /// The same in the histories, starts and jumps, and in the time of the start.
  void rewrite_conditions(FunctionRef<Expr(const Expr&)> change);

  /// All of those.
  [[nodiscard]] std::vector<Expr> conditions() const;

  /// The states in the order of their equations, then the inputs that the equations and the events read.
  [[nodiscard]] std::vector<std::string> columns() const;
};

}  // namespace detail

#ifdef DDSINDY_DEFINE_EQUATIONS

namespace detail {

DDSINDY_INLINE std::string range_text(const Unknown& unknown) {
  return '[' + number_text(unknown.lower) + ", " + number_text(unknown.upper) + ']';
}

DDSINDY_INLINE void check_range(const Unknown& unknown, const std::string& place) {
  const std::string subject = place + ": the range of '" + unknown.name + "' ";
  if (!std::isfinite(unknown.upper - unknown.lower)) throw Error(subject + "must be finite");
  if (unknown.lower > unknown.upper) throw Error(subject + "is empty: put the lower end first");
  if (unknown.whole && (unknown.lower != std::floor(unknown.lower) || unknown.upper != std::floor(unknown.upper))) {
    throw Error(subject + "must have whole ends; a real unknown is written 'in [lower, upper]'");
  }
  if (const double guess = unknown.guess.value_or(unknown.lower); guess < unknown.lower || guess > unknown.upper) {
    throw Error(place + ": the first guess " + number_text(guess) + " of '" + unknown.name +
                "' lies outside its range " + range_text(unknown) + ": move it, or widen the range");
  }
}

DDSINDY_INLINE Expr sum_of(const std::vector<Expr>& terms) {
  if (terms.size() > 64) {
    const auto middle = terms.begin() + count(terms) / 2;
    return binary(Op::add, sum_of({terms.begin(), middle}), sum_of({middle, terms.end()}));
  }
  Expr sum = terms.empty() ? number(0) : terms[0];
  for (int i = 1; i < count(terms); ++i) {
    const Expr& term = terms[i];
    sum = term->op == Op::negate ? binary(Op::subtract, sum, term->args[0]) : binary(Op::add, sum, term);
  }
  return sum;
}

DDSINDY_INLINE std::vector<Expr> Statement::all_terms() const {
  std::vector<Expr> all = terms;
  all.insert(all.end(), fixed.begin(), fixed.end());
  return all;
}

DDSINDY_INLINE int Statements::equation_of(const std::string& state) const {
  for (int e = 0; e < count(equations); ++e) {
    if (equations[e].state == state) return e;
  }
  return -1;
}

DDSINDY_INLINE bool Statements::has_rate(const Statement& equation) const {
  const std::string rate = equation.state + '\'';
  const auto reads = [&](const Expr& term) {
    return depends(term, uses::memory) &&
           any_node(term, [&](const Expr& node) { return is_rate(node) && node->name == rate; });
  };
  return equation.order == 2 || std::any_of(equations.begin(), equations.end(), [&](const Statement& own) {
           return std::any_of(own.terms.begin(), own.terms.end(), reads) ||
                  std::any_of(own.fixed.begin(), own.fixed.end(), reads);
         });
}

DDSINDY_INLINE std::vector<Expr> Statements::event_parts() const {
  std::vector<Expr> all;
  for (const JumpStatement& jump : jumps) {
    if (jump.when) all.insert(all.end(), {jump.size, jump.when});
  }
  return all;
}

DDSINDY_INLINE std::vector<Expr> Statements::sides() const {
  std::vector<Expr> all;
  all.reserve(equations.size());
  for (const Statement& equation : equations) all.push_back(sum_of(equation.all_terms()));
  return all;
}

DDSINDY_INLINE void Statements::rewrite_terms(FunctionRef<Expr(const Expr&)> change) {
  for (Statement& equation : equations) {
    for (Expr& term : equation.terms) term = rewrite(term, change);
    for (Expr& term : equation.fixed) term = rewrite(term, change);
  }
}

DDSINDY_INLINE void Statements::rewrite_conditions(FunctionRef<Expr(const Expr&)> change) {
  for (auto& entry : history) entry.second = rewrite(entry.second, change);
  for (auto& entry : start) entry.second = rewrite(entry.second, change);
  for (JumpStatement& jump : jumps) jump.change_parts([&](const Expr& part) { return rewrite(part, change); });
  if (!unknown_start_time) return;
  unknown_start_time = rewrite(unknown_start_time, change);
  if (!depends(unknown_start_time, uses::parameter | uses::varying))
    start_time = value_of(std::exchange(unknown_start_time, nullptr));
}

DDSINDY_INLINE Expr with_fitted_value(const Expr& node, const std::vector<FittedNumber>& fitted) {
  if (node->op == Op::negate && is_plain_number(node->args[0])) return number(0 - node->args[0]->value);
  for (const FittedNumber& own : fitted) {
    if (node->op == Op::parameter && !own.name.empty() && node->name == own.name) return number(own.value);
  }
  return node;
}

DDSINDY_INLINE std::vector<Expr> Statements::conditions() const {
  std::vector<Expr> all;
  for (const auto* values : {&history, &start}) {
    for (const auto& entry : *values) all.push_back(entry.second);
  }
  for (const JumpStatement& jump : jumps) all.push_back(sum_of(jump.parts()));
  if (unknown_start_time) all.push_back(unknown_start_time);
  return all;
}

DDSINDY_INLINE std::vector<std::string> Statements::columns() const {
  std::vector<std::string> names;
  names.reserve(equations.size());
  for (const Statement& equation : equations) names.push_back(equation.state);
  for (const Statement& equation : equations) {
    for (const Expr& term : equation.all_terms()) collect_columns(term, names);
  }
  for (const Expr& part : event_parts()) collect_columns(part, names);
  return names;
}

DDSINDY_INLINE Statements::Statements() = default;
DDSINDY_INLINE Statements::Statements(const Statements& other) = default;
DDSINDY_INLINE Statements::Statements(Statements&& other) noexcept = default;
DDSINDY_INLINE Statements& Statements::operator=(const Statements& other) = default;
DDSINDY_INLINE Statements& Statements::operator=(Statements&& other) noexcept = default;
DDSINDY_INLINE Statements::~Statements() = default;

}  // namespace detail

#endif

}  // namespace ddsindy
