#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernel_shape.hpp"
#include "ddsindy/core/limits.hpp"
#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/equations/spline.hpp"
#include "ddsindy/library/kernel.hpp"

namespace ddsindy::detail {

/// The value of an expression in sigma alone.
inline double weight_at(const Expr& e, double sigma) {
  if (!depends(e, uses::sigma)) return value_of(e);
  if (e->op == Op::sigma) return sigma;
  if (e->op == Op::spline) return spline_value(*e, [&](int k) { return weight_at(e->args[k], sigma); });
  std::vector<double> a;
  a.reserve(e->args.size());
  for (const Expr& arg : e->args) a.push_back(weight_at(arg, sigma));
  if (e->op == Op::callable) return (*e->function)(a);
  if (e->op == Op::gamma) return gamma_density(-sigma, a[0], a[1], gamma_log_scale(a[0], a[1]));
  if (e->op == Op::lognormal) return lognormal_density(-sigma, a[0], a[1]);
  return apply(e->op, a.front(), a.back());
}

/// Nodes whose weights include `weight`, so that they integrate it times any polynomial of low degree.
/// Empty if it has no finite integral.
inline Nodes weighted_nodes(const Expr& weight, Window window) {
  const Program::Group group{.lower = number(window.lower),
                             .upper = number(window.upper),
                             .weight_terms = {weight},
                             .weights = BoundTape({weight}, {})};
  Kernel kernel(group, {}, 1e-10);
  const std::vector<double>& edges = kernel.panel_edges();
  Nodes nodes;
  for (int panel = 0; panel + 1 < count(edges); ++panel) {
    const double width = edges[panel + 1] - edges[panel];
    const Pack sigma = edges[panel] + width * gauss_pack().nodes;
    kernel.evaluate(sigma);
    for (int j = 0; j < lanes; ++j) {
      nodes.points.push_back(sigma[j]);
      nodes.weights.push_back(width * gauss_pack().weights[j] * kernel.value(0)[j]);
    }
  }
  return nodes;
}

/// Where the description of an endless window ends: what lies beyond would change no digit of its mean delay.
inline double endless_extent(const Expr& weight, const Expr& upper) {
  constexpr double negligible = 1e-7;
  return decayed_age({.upper = upper, .weights = BoundTape({weight}, {})}, {}, negligible);
}

/// A product taken apart into its constant, the factors that vary, and the divisors that vary.
struct Product {
  double constant = 1;
  std::vector<Expr> factors{};
  std::vector<Expr> divisors{};

  void include(const Expr& e, bool dividing = false) {
    if (!depends(e, uses::varying)) {
      constant = dividing ? constant / value_of(e) : constant * value_of(e);
    } else if (e->op == Op::negate) {
      constant = -constant;
      include(e->args[0], dividing);
    } else if (e->op == Op::multiply || e->op == Op::divide) {
      include(e->args[0], dividing);
      include(e->args[1], dividing != (e->op == Op::divide));
    } else {
      (dividing ? divisors : factors).push_back(e);
    }
  }

  /// All but the constant, with `last` as one more factor.
  [[nodiscard]] Expr varying(const Expr& last = number(1)) const {
    Expr e = number(1);
    for (const Expr& factor : factors) e = times(e, factor);
    e = times(e, last);
    for (const Expr& divisor : divisors) e = binary(Op::divide, e, divisor);
    return e;
  }
};

/// Gathers the memories of one equation in the order in which they are written.
class MemoryList {
 public:
  explicit MemoryList(const Equation& equation) : state_(equation.state) {
    for (const Term& term : equation.terms) add_term({.constant = term.coefficient}, tree(term.expression));
    for (const Term& term : equation.terms) {
      visit(tree(term.expression), [&](const Expr& node) {
        const int known = count(seen_);
        if (is_memory(node) && intern(seen_, node) == known) add_memory({}, node, known);
      });
    }
  }

  void append_to(std::vector<KernelShape>& shapes) const {
    for (const Entry& entry : entries_) shapes.push_back(shape_of(entry));
  }

 private:
  struct Entry {
    Expr memory;  ///< Gives the window or the delay.
    Product present;
    Product past;
    int enclosed = -1;  ///< Tells apart the memories inside functions, which are never summed with others.
    std::vector<Term> weights{};
  };

  /// Multiplies out the sums around memories, until each memory is a factor or stands inside a function.
  void add_term(Product product, const Expr& e) {
    product.include(e);
    const auto without = [&](int i) {
      Product rest = product;
      rest.factors.erase(rest.factors.begin() + i);
      return rest;
    };
    for (int i = 0; i < count(product.factors) && splits_ < limits::candidates; ++i) {
      const Expr& factor = product.factors[i];
      if (binding(factor) != Binding::sum || !depends(factor, uses::memory)) continue;
      ++splits_;
      add_term(without(i), factor->args[0]);
      add_term(without(i), factor->op == Op::add ? factor->args[1] : negated(factor->args[1]));
      return;
    }
    std::vector<Expr> own;
    for (int i = 0; i < count(product.factors); ++i) {
      const int known = count(own);
      if (!is_memory(product.factors[i]) || intern(own, product.factors[i]) < known) continue;
      intern(seen_, product.factors[i]);
      add_memory(without(i), product.factors[i], -1);
    }
  }

  void add_memory(const Product& outside, const Expr& memory, int enclosed) {
    if (has_varying_delay(memory)) return;
    const Expr& body = memory->args[0];
    for (const Separated& part : memory->op == Op::lag ? std::vector<Separated>{{.past = body}} : separate(body)) {
      if (!depends(part.past, uses::column)) continue;
      Entry entry{memory, outside, {}, enclosed};
      entry.present.include(part.present);
      entry.past.include(part.past);
      const Term weight{entry.present.constant * entry.past.constant, expression_of(part.weight)};
      entry_like(std::move(entry)).weights.push_back(weight);
    }
  }

  Entry& entry_like(Entry entry) {
    const auto key = [](const Product& product) { return unordered_hash(tidied(product.varying())); };
    const std::vector<Expr>& bounds = entry.memory->args;
    for (Entry& known : entries_) {
      const std::vector<Expr>& others = known.memory->args;
      if (known.enclosed == entry.enclosed &&
          std::equal(bounds.begin() + 1, bounds.end(), others.begin() + 1, others.end(), same) &&
          key(known.past) == key(entry.past) && key(known.present) == key(entry.present)) {
        return known;
      }
    }
    return entries_.emplace_back(std::move(entry));
  }

  [[nodiscard]] KernelShape shape_of(const Entry& entry) const {
    std::vector<Expr> parts;
    for (const auto& [coefficient, factor] : entry.weights) {
      const bool subtracted = coefficient < 0 && !parts.empty();
      const Expr part = scaled(subtracted ? -coefficient : coefficient, tree(factor));
      parts.push_back(subtracted ? make(Op::negate, {part}) : part);
    }
    const Expr weight = sum_of(parts);

    const bool single = parts.size() == 1;
    Product body;
    body.factors = {single ? tree(entry.weights[0].expression) : weight};
    body.factors.insert(body.factors.end(), entry.past.factors.begin(), entry.past.factors.end());
    body.divisors = entry.past.divisors;
    std::vector<Expr> args = entry.memory->args;
    args[0] = body.varying();
    const Expr whole = entry.present.varying(make(entry.memory->op, args));

    KernelShape shape{.state = state_,
                      .text = expression_text(scaled(single ? entry.weights[0].coefficient : 1, whole), 6),
                      .oldest = std::abs(value_of(args[1])),
                      .youngest = std::abs(value_of(args.back())),
                      .discrete = entry.memory->op == Op::lag,
                      .weight = [weight](double sigma) { return weight_at(weight, sigma); }};
    if (is_endless(entry.memory)) shape.oldest = endless_extent(weight, args.back());
    shape.mean_delay = shape.oldest;
    if (!shape.discrete) set_moments(single ? tree(entry.weights[0].expression) : weight, shape);
    return shape;
  }

  static Expr scaled(double factor, const Expr& e) { return factor == 1 ? e : led_by(factor, e); }

  static void set_moments(const Expr& weight, KernelShape& shape) {
    const Nodes nodes = weighted_nodes(make(Op::abs, {weight}), {-shape.oldest, -shape.youngest});
    const auto moment = [&](double centre, int power) {
      double sum = 0;
      for (int k = 0; k < count(nodes.points); ++k) {
        sum += nodes.weights[k] * std::pow(-nodes.points[k] - centre, power);
      }
      return sum;
    };
    const double mass = moment(0, 0);
    shape.mean_delay = mass > 0 ? moment(0, 1) / mass : not_a_number;
    shape.spread = mass > 0 ? std::sqrt(moment(shape.mean_delay, 2) / mass) : not_a_number;
  }

  std::string state_;
  std::vector<Entry> entries_;
  std::vector<Expr> seen_;
  int splits_ = 0;
};

}  // namespace ddsindy::detail
