#pragma once

// The grammar of discovery:
//
//     equation = Σ coefficient · term           term   = a product of factors
//     factor   = signal | form(signal)          signal = a column | a memory | signal + w · signal
//     memory   = kernel(past)                   past   = a term with no memory
//
// Two uses of a part that have the same numbers are one: they are fitted together, and paid for once.

#include <algorithm>
#include <bit>
#include <bitset>
#include <cmath>
#include <cstdint>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/equations/program.hpp"
#include "ddsindy/problem/unknowns.hpp"

namespace ddsindy::detail {

/// Past so many columns, discovery is refused. One more is the rate of a second-order state.
inline constexpr int most_columns = 12;
using ColumnSet = std::bitset<most_columns + 1>;

/// What a family adds to the grammar.
struct Part {
  enum class Kind : std::uint8_t {
    form,    ///< A function of one argument.
    kernel,  ///< A lag, or a weighted integral over the past of its argument.
    term,    ///< A factor with no argument, such as a periodic forcing.
    sum      ///< a + w b. It is built in.
  };
  Kind kind = Kind::form;
  Expr body{};                      ///< In the column `argument_name`, and the parameters from 0.
  std::vector<Unknown> unknowns{};  ///< The ranges of a form's depend on its argument: see Grammar::ranges.
  int index = 0;
  int family = -1;
  bool from_datum = false;  ///< Whether a form reads a column as ColumnScale::level does.
  ColumnSet present{};      ///< Those that a term reads at the present.
  BoundTape tape{};         ///< Of a form.
  Program::Group window{};  ///< Of an integral.

  [[nodiscard]] bool is_lag() const { return kind == Kind::kernel && body->op == Op::lag; }
  /// Whether a change of its argument's unit changes it only by a factor.
  [[nodiscard]] bool is_scale_free() const {
    return !any_node(body, [](const Expr& node) {
      return !node->args.empty() && node->op != Op::divide && node->op != Op::multiply && node->op != Op::abs &&
             node->op != Op::sqrt && (node->op != Op::power || node->args[1]->op != Op::number);
    });
  }
  [[nodiscard]] bool is_wave() const {
    return any_node(body, [](const Expr& node) { return node->op == Op::sin || node->op == Op::cos; });
  }
};

inline constexpr const char* argument_name = "#z";

/// A number of a part, with the range in which it is fitted.
struct Number {
  double value = 0;
  double lower = 0;
  double upper = 0;
  int family = -1;  ///< Numbers of different families are never one.

  [[nodiscard]] Unknown range() const { return {{}, lower, upper}; }
  [[nodiscard]] double position() const { return position_of(range(), value); }
  /// Whether the two lead to the same optimum.
  [[nodiscard]] bool is_near(const Number& other) const {
    constexpr double same_optimum = 0.015;  // Of the range.
    return std::abs(position() - position_of(range(), other.value)) < same_optimum;
  }
  bool operator==(const Number&) const = default;
};

/// A column, a part with its arguments, or else the product of the arguments. The empty product is the constant 1.
struct Tree {
  int column = -1;
  bool from_datum = true;
  const Part* part = nullptr;
  std::vector<Number> numbers{};
  std::vector<Tree> args{};

  [[nodiscard]] bool is(Part::Kind kind) const { return part != nullptr && part->kind == kind; }
  [[nodiscard]] bool is_product() const { return column < 0 && part == nullptr; }
  [[nodiscard]] bool same_use(const Tree& other) const { return part == other.part && numbers == other.numbers; }
  [[nodiscard]] std::vector<Tree> factors() const { return is_product() ? args : std::vector<Tree>{*this}; }
  /// This use of a part, on another argument.
  [[nodiscard]] Tree on(Tree argument) const { return {-1, true, part, numbers, {std::move(argument)}}; }

  [[nodiscard]] Eigen::VectorXd values() const {
    Eigen::VectorXd all(count(numbers));
    for (int k = 0; k < all.size(); ++k) all[k] = numbers[k].value;
    return all;
  }
  bool operator==(const Tree&) const = default;
};

inline std::uint64_t mixed(std::uint64_t hash, std::uint64_t bits) {
  hash = (hash ^ bits) * 0x9e3779b97f4a7c15ULL;
  return hash ^ (hash >> 29U);
}

/// Of the shape alone, or of the numbers' values too. `depth` 0 leaves out the arguments.
inline std::uint64_t hash_of(const Tree& tree, bool with_values, int depth = unlimited) {
  std::uint64_t hash =
      mixed(tree.part != nullptr ? tree.part->index + 2 : 1, 2 * tree.column + (tree.from_datum ? 3 : 4));
  for (const Number& number : tree.numbers)
    hash =
        mixed(hash, with_values ? std::bit_cast<std::uint64_t>(number.value) : (number.lower < number.upper ? 1 : 2));
  for (int k = 0; k < count(tree.args) && depth > 0; ++k) hash = mixed(hash * 31, hash_of(tree.args[k], with_values));
  return hash;
}

/// Calls `see` on every node, parents first.
inline void walk(const Tree& tree, FunctionRef<void(const Tree&)> see) {
  see(tree);
  for (const Tree& arg : tree.args) walk(arg, see);
}

/// Calls `change` on every node, parents last.
inline void edit_nodes(Tree& tree, FunctionRef<void(Tree&)> change) {
  for (Tree& arg : tree.args) edit_nodes(arg, change);
  change(tree);
}

inline bool has(const Tree& tree, Part::Kind kind) {
  return tree.is(kind) ||
         std::any_of(tree.args.begin(), tree.args.end(), [&](const Tree& arg) { return has(arg, kind); });
}

/// All that the tree reads, or only those that it reads at the `present`.
inline ColumnSet columns_read(const Tree& tree, bool present) {
  ColumnSet all = tree.part != nullptr ? tree.part->present : ColumnSet();
  if (tree.column >= 0) all.set(tree.column);
  for (const Tree& arg : tree.args) all |= present && tree.is(Part::Kind::kernel) ? 0 : columns_read(arg, present);
  return all;
}

/// Flat, and in one order whatever that of the factors.
inline Tree product(const std::vector<Tree>& factors) {
  Tree all;
  for (const Tree& factor : factors) {
    for (Tree& own : factor.factors()) all.args.push_back(std::move(own));
  }
  const auto order = [](const Tree& tree) {
    return std::tuple(has(tree, Part::Kind::kernel), tree.part != nullptr, tree.column, hash_of(tree, false));
  };
  std::stable_sort(all.args.begin(), all.args.end(), [&](const Tree& a, const Tree& b) { return order(a) < order(b); });
  return all.args.size() == 1 ? Tree(std::move(all.args[0])) : all;
}

/// With the kernel moved down onto the columns: f(K x) for K f(x).
inline Tree lowered(Tree tree, const Tree& kernel) {
  edit_nodes(tree, [&](Tree& node) {
    if (!node.same_use(kernel)) return;
    node = Tree(node.args[0]);
    edit_nodes(node, [&](Tree& inner) { inner = inner.column >= 0 ? kernel.on(inner) : inner; });
  });
  return tree;
}

/// With the kernel moved up as far as all columns below it are read through it: K f(x) for f(K x).
inline Tree raised(Tree tree, const Tree& kernel) {
  edit_nodes(tree, [&](Tree& node) {
    std::vector<Tree> inside;
    std::vector<Tree> outside;
    for (const Tree& arg : node.args) arg.same_use(kernel) ? inside.push_back(arg.args[0]) : outside.push_back(arg);
    if (inside.empty() || !(node.is_product() || outside.empty())) return;
    if (!node.is_product()) node.args = inside;
    outside.push_back(kernel.on(node.is_product() ? product(inside) : node));
    node = product(outside);
  });
  return tree;
}

/// One spelling for terms that are the same function. A lag commutes with every function, and stands on the columns.
/// An integral commutes with a sum, and stands above it.
inline Tree canonical(Tree tree) {
  edit_nodes(tree, [](Tree& node) {
    if (node.is(Part::Kind::kernel) && node.part->is_lag() && !has(node.args[0], Part::Kind::kernel))
      node = lowered(node, node);
    if (node.is(Part::Kind::sum) && node.args[0].is(Part::Kind::kernel) && !node.args[0].part->is_lag())
      node = raised(node, node.args[0]);
    if (node.is_product()) node = product(node.args);
  });
  return tree;
}

/// The right-hand side of one equation, without its coefficients.
using Terms = std::vector<Tree>;

/// With `change` applied to every node.
inline Terms changed(Terms terms, FunctionRef<void(Tree&)> change) {
  for (Tree& term : terms) edit_nodes(term, change);
  return terms;
}
/// With another use of a part in all places of one.
inline Terms exchanged(const Terms& terms, const Tree& use, const Tree& other) {
  return changed(terms, [&](Tree& node) { node = node.same_use(use) ? other.on(node.args[0]) : node; });
}

/// The distinct numbers that can move.
inline std::vector<Number> numbers_of(const Terms& terms) {
  std::vector<Number> all;
  for (const Tree& term : terms) {
    walk(term, [&](const Tree& node) {
      for (const Number& own : node.numbers) {
        if (own.lower < own.upper && std::find(all.begin(), all.end(), own) == all.end()) all.push_back(own);
      }
    });
  }
  return all;
}

/// The distinct nodes for which `wanted` holds.
inline std::vector<Tree> nodes_of(const Terms& terms, FunctionRef<bool(const Tree&)> wanted) {
  std::vector<Tree> all;
  for (const Tree& term : terms) {
    walk(term, [&](const Tree& node) {
      if (wanted(node) && std::find(all.begin(), all.end(), node) == all.end()) all.push_back(node);
    });
  }
  return all;
}

/// One node for each distinct use of a part of this kind.
inline std::vector<Tree> uses_of(const Terms& terms, Part::Kind kind) {
  std::vector<Tree> all;
  for (const Tree& node : nodes_of(terms, [&](const Tree& own) { return own.is(kind); })) {
    if (std::none_of(all.begin(), all.end(), [&](const Tree& other) { return other.same_use(node); }))
      all.push_back(node);
  }
  return all;
}

}  // namespace ddsindy::detail
