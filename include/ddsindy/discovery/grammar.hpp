#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/discovery/column_scale.hpp"
#include "ddsindy/discovery/families.hpp"
#include "ddsindy/discovery/term_tree.hpp"
#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/problem/problem.hpp"

namespace ddsindy::detail {

/// The parts from which the equations of one problem are built, taken out of the families' formulas.
class Grammar {
 public:
  /// Terms may read the columns from `first_column` on, up to the age `max_delay`.
  Grammar(const Problem& owner, int first_column, double max_delay, std::vector<Family> families)
      : problem(owner), bound(max_delay), map(owner.training[0].tracks[0].map), families_(std::move(families)) {
    for (int c = 0; c < count(problem.columns); ++c) {
      scales.push_back(scale_of(problem.training, c));
      if (c >= first_column && scales[c].spread > 0) columns.push_back(c);
      for (const Record& record : problem.training) {
        if (c >= first_column && record.tracks[c].size() > 1) step = std::min(step, record.tracks[c].step());
        span = std::max(span, record.tracks[0].step() * (record.tracks[0].size() - 1));
      }
    }
    step = std::min(step < infinity ? step : 1, bound > 0 && !map ? bound / 2 : infinity);
    sum = add({.kind = Part::Kind::sum, .body = number(0), .unknowns = {{"weight"}}});
    for (int k = 1; map && k * step <= bound * (1 + map_slack); ++k)
      add({.kind = Part::Kind::kernel, .body = make(Op::lag, {column(argument_name), number(k * step)})});
    for (int f = 0; f < count(families_); ++f) {
      if (bound == 0 && families_[f].formula.find("$delay") != std::string::npos) continue;
      for (const int c : columns) take_apart(f, c);
    }
    // The last samples are to a map what the present is to a differential equation.
    for (const int c : columns) {
      if (map) variables.push_back(Tree{.part = kernels[0]}.on({c}));
      if (!map || c >= problem.states()) variables.push_back({c});
    }
  }
  Grammar(const Grammar&) = delete;
  Grammar& operator=(const Grammar&) = delete;
  ~Grammar() = default;

  /// The ranges of a form's unknowns, on an argument of this scale.
  [[nodiscard]] std::vector<Unknown> ranges(const Part& form, const ColumnScale& scale) const {
    std::vector<Unknown> own = form.unknowns;
    for (const Unknown& stated : own.empty() ? own : parsed(form.family, scale).unknowns)
      std::replace_if(
          own.begin(), own.end(), [&](const Unknown& old) { return old.name == stated.name; }, stated);
    return own;
  }

  /// Up to cubics, unless there are too many variables. The constant comes first, and then the variables.
  [[nodiscard]] Terms monomials() const {
    constexpr int most_cubic = 7;  // Variables: 120 monomials.
    Terms all{Tree{}};
    all.insert(all.end(), variables.begin(), variables.end());
    for (int i = 0; i < count(variables); ++i) {
      for (int j = 0; j <= i; ++j) {
        all.push_back(product({variables[i], variables[j]}));
        for (int k = 0; k <= j && count(variables) <= most_cubic; ++k)
          all.push_back(product({variables[i], variables[j], variables[k]}));
      }
    }
    return all;
  }

  /// The tree in the equation language. `unknown` gives the k-th number of a node its parameter.
  [[nodiscard]] Expr expression(const Tree& tree, FunctionRef<Expr(const Tree&, int)> unknown) const {
    if (tree.column >= 0) return leaf(tree.column, tree.from_datum);
    Expr all = number(1);
    for (auto factor = tree.args.begin(); tree.is_product() && factor != tree.args.end();) {
      const auto next = std::find_if(factor, tree.args.end(), [&](const Tree& other) { return other != *factor; });
      const Expr base = expression(*factor, unknown);
      all = times(all, next - factor > 1 ? binary(Op::power, base, number(static_cast<double>(next - factor))) : base);
      factor = next;
    }
    if (tree.is_product()) return all;
    const Expr first = tree.args.empty() ? all : expression(tree.args[0], unknown);
    if (tree.part == sum) return binary(Op::add, first, times(unknown(tree, 0), expression(tree.args[1], unknown)));
    return rewrite(tree.part->body, [&](const Expr& node) {
      if (node->op == Op::parameter) return unknown(tree, node->index);
      if (node->op == Op::negate && is_number(node->args[0], 0)) return node->args[0];
      if ((node->op == Op::add || node->op == Op::subtract) && is_number(node->args[1], 0)) return node->args[0];
      return node->op == Op::column && node->name == argument_name ? first : node;
    });
  }

  /// A term of another grammar that has the same parts, with the kernels' numbers brought into their ranges here.
  [[nodiscard]] Tree translated(Tree term) const {
    edit_nodes(term, [&](Tree& node) {
      if (node.part != nullptr) node.part = &parts_[node.part->index];
      for (int k = 0; k < count(node.numbers) && !node.is(Part::Kind::form) && !node.is(Part::Kind::sum); ++k) {
        const Unknown& range = node.part->unknowns[k];
        if (Number& own = node.numbers[k]; own.lower < own.upper)
          own = {std::clamp(own.value, range.lower, range.upper), range.lower, range.upper, own.family};
      }
    });
    return term;
  }
  [[nodiscard]] bool has_parts_of(const Grammar& other) const {
    return std::equal(parts_.begin(), parts_.end(), other.parts_.begin(), other.parts_.end(),
                      [](const Part& a, const Part& b) {
                        return a.kind == b.kind && a.family == b.family && a.unknowns.size() == b.unknowns.size();
                      });
  }

  /// The states whose equations cannot have the term, as it reads a value that they are to give.
  [[nodiscard]] ColumnSet barred(const Tree& term) const {
    ColumnSet states;
    for (int s = 0; s < problem.states(); ++s) states[s] = !problem.differential(s);
    const ColumnSet own = columns_read(term, true) & states;
    return map && own.any() ? states : own;
  }

  /// Whether the term may stand in this state's equation.
  [[nodiscard]] bool allows(const Tree& term, int state) const {
    constexpr int most_factors = 3;
    bool fine = term.args.size() <= most_factors || !term.is_product();
    for (const Tree& factor : term.factors())
      fine = fine && (!has(factor, Part::Kind::sum) || has(factor, Part::Kind::form));
    walk(term, [&](const Tree& node) {
      for (const Tree& arg : node.args) {
        const bool nested = node.is(Part::Kind::kernel) && (has(arg, Part::Kind::kernel) || has(arg, Part::Kind::term));
        fine = fine && !nested && !(node.is(Part::Kind::form) && has(arg, Part::Kind::form));
      }
    });
    return fine && !barred(term)[state];
  }

  /// Those of the terms that may.
  [[nodiscard]] Terms allowed(Terms all, int state) const {
    std::erase_if(all, [&](const Tree& term) { return !allows(term, state); });
    return all;
  }

  const Problem& problem;
  double bound;
  bool map;
  double step = infinity;
  double span = 0;
  std::vector<ColumnScale> scales;
  std::vector<int> columns;     ///< Those that terms may read, and that vary.
  std::vector<Tree> variables;  ///< Of the polynomials.
  std::vector<const Part*> kernels;
  std::vector<const Part*> forms;
  std::vector<const Part*> terms;
  const Part* sum = nullptr;

 private:
  [[nodiscard]] Expr leaf(int c, bool from_datum) const {
    if (c < problem.states() && problem.statements.equations[c].position >= 0)
      return rate_of(state_of_rate(problem.columns[c]));
    return from_datum ? scales[c].level(problem.columns[c]) : column(problem.columns[c]);
  }

  /// Columns go by their numbers in the text, so that none can clash with an unknown's name.
  [[nodiscard]] Statements parsed(int family, const ColumnScale& scale) const {
    std::vector<std::string> all;
    std::vector<std::string> states;
    for (const int c : columns) {
      all.push_back('(' + expression_text(scales[c].level('#' + std::to_string(c))) + ')');
      if (c < problem.states()) states.push_back(all.back());
    }
    std::string text = replaced(families_[family].formula, "$all", join(all, ", "));
    text = replaced(text, "$states", states.empty() ? "1" : join(states, ", "));
    text = replaced(replaced(text, "$level", "`#level`"), "$z", "`#z`");
    for (const auto& [word, value] : {std::pair("$size", scale.size),
                                      {"$spread", scale.spread},
                                      {"$least", scale.least},
                                      {"$most", scale.most},
                                      {"$span", std::max(span, 8 * step)},
                                      {"$delay", std::max(bound, 2 * step)},
                                      {"$step", step}})
      text = replaced(text, word, '(' + number_text(value) + ')');
    return parse_statements("`#`' ~ " + text, source(family));
  }

  [[nodiscard]] std::string source(int family) const { return "the family '" + families_[family].name + "'"; }

  /// With the columns' own names, and column `z` as the one in turn.
  [[nodiscard]] Expr bound_to_columns(const Expr& term, int family, int z) const {
    return rewrite(term, [&](const Expr& node) {
      if (has_varying_delay(node) || node->op == Op::spline)
        throw OptionError(source(family) + " has a delay that varies or an unknown function: fit it as a formula");
      if (node->op != Op::column || contains(problem.columns, node->name)) return node;
      if (node->name == "#z" || node->name == "#level") return leaf(z, node->name == "#level");
      if (node->name[0] == '#') return leaf(std::stoi(node->name.substr(1)), false);
      throw OptionError(source(family) + " uses '" + node->name + "', which is no column or unknown: give it a range");
    });
  }

  /// Whether the expression is a product of powers of columns, which the grammar has anyway.
  static bool is_monomial(const Expr& e) {
    if (e->args.empty()) return e->op == Op::number || e->op == Op::column;
    const bool plain = e->args.back()->op == Op::number;
    const bool whole = plain && e->args.back()->value > 0 && e->args.back()->value == std::round(e->args.back()->value);
    if (e->op == Op::add || e->op == Op::subtract) return plain && e->args[0]->op == Op::column;
    return (e->op == Op::multiply || (e->op == Op::power && whole)) && is_monomial(e->args[0]) &&
           is_monomial(e->args[1]);
  }

  void take_apart(int family, int z) {
    const Statements statements = parsed(family, scales[z]);
    const auto add_part = [&](Part::Kind kind, const Expr& body, bool from_datum) {
      Part part{.kind = kind, .family = family, .from_datum = from_datum};
      const std::vector<int> used = parameters_of({body});
      for (const int u : used) part.unknowns.push_back(statements.unknowns[u]);
      part.body = rewrite(body, [&](const Expr& node) {
        return node->op != Op::parameter
                   ? node
                   : parameter(static_cast<int>(std::find(used.begin(), used.end(), node->index) - used.begin()));
      });
      if (kind == Part::Kind::form) part.unknowns = ranges(part, scales[columns[0]]);
      add(std::move(part));
    };
    // False if it is no function of one column alone.
    const auto add_form = [&](const Expr& e) {
      std::vector<std::string> names;
      collect_columns(e, names);
      if (is_monomial(e) || !depends(e, uses::varying)) return true;
      if (names.size() != 1 || depends(e, uses::time | uses::sigma | uses::memory)) return false;
      const auto to_argument = [](const Expr& node) { return node->op == Op::column ? column(argument_name) : node; };
      add_part(Part::Kind::form, rewrite(e, to_argument), names[0] == "#level");
      return true;
    };
    for (Expr term : statements.equations[0].terms) {
      if (reach_of({bound_to_columns(term, family, z)}, problem.columns, statements.unknowns).oldest() >
          std::max(bound, map ? 2 * step : 0))
        throw OptionError(source(family) +
                          " remembers further back than the longest delay: bound its memory by $delay");
      const bool own_column = !any_node(term, [](const Expr& node) { return is_memory(node); });
      while (term->op == Op::multiply && is_monomial(term->args[0]) &&
             !(own_column && uses_present(term->args[0], "#z")))
        term = Expr(term->args[1]);
      bool apart = true;
      const Expr outer = rewrite(term, [&](const Expr& node) {
        if (!is_memory(node)) return node;
        const std::vector<Separated> split = separate(node->args[0]);
        apart = apart && split.size() == 1 && split[0].present->op == Op::number && add_form(split[0].past) &&
                (node->op == Op::integral || is_number(split[0].weight, 1));
        if (!apart || map) return column("#memory");
        Node kernel = *node;
        kernel.args[0] = times(split[0].weight, column(argument_name));
        add_part(Part::Kind::kernel, finish(std::move(kernel)), false);
        return column("#memory");
      });
      if (!(apart && add_form(outer)) && (!map || own_column))
        add_part(Part::Kind::term, bound_to_columns(term, family, z), false);
    }
  }

  const Part* add(Part part) {
    const auto same_range = [](const Unknown& a, const Unknown& b) { return a.lower == b.lower && a.upper == b.upper; };
    for (const Part& old : parts_) {
      if (same(old.body, part.body) &&
          std::equal(old.unknowns.begin(), old.unknowns.end(), part.unknowns.begin(), same_range))
        return &old;
    }
    part.index = count(parts_);
    for (int c = 0; c < count(problem.columns) && part.kind == Part::Kind::term; ++c)
      part.present[c] = uses_present(part.body, problem.columns[c]);
    if (part.kind == Part::Kind::form) part.tape = BoundTape({part.body}, {argument_name});
    if (part.kind == Part::Kind::kernel && !part.is_lag())
      part.window = Program({part.body}, {argument_name}).groups[0];
    const Part& kept = parts_.emplace_back(std::move(part));
    // A state that reads its own past can resonate by itself.
    if (kept.kind == Part::Kind::kernel && kept.is_wave() && kept.family >= 0 && columns[0] < problem.states() &&
        families_[kept.family].name.starts_with("resonance/"))
      return &kept;
    if (kept.kind != Part::Kind::sum)
      (kept.kind == Part::Kind::form ? forms : (kept.kind == Part::Kind::kernel ? kernels : terms)).push_back(&kept);
    return &kept;
  }

  std::vector<Family> families_;
  std::deque<Part> parts_;
};

}  // namespace ddsindy::detail
