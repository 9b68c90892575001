#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/tape.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/equations/factoring.hpp"
#endif

namespace ddsindy::detail {

/// A tape with its column, sigma and time leaves looked up.
struct BoundTape {
  struct Read {
    int column = 0;
    int at = 0;
  };

  BoundTape() = default;
  BoundTape(const std::vector<Expr>& expressions, const std::vector<std::string>& names,
            const std::vector<Expr>& watched = {});

  [[nodiscard]] bool reads(int column) const {
    return std::any_of(columns.begin(), columns.end(), [&](const Read& read) { return read.column == column; });
  }

  static int position(const std::vector<std::string>& names, const std::string& name) {
    return static_cast<int>(std::find(names.begin(), names.end(), name) - names.begin());
  }

  Tape tape;
  std::vector<Read> columns;
  int sigma = -1;  ///< The register of sigma, if it is used.
  int time = -1;
};

/// Expressions compiled so that each distinct weight and each distinct function of the past is evaluated once.
/// The library of candidates and the simulator both run one.
struct Program {
  /// The integral of one weight times one function of the past.
  struct Integral {
    int weight = 0;
    int past = 0;
    int at = 0;  ///< Its register in `outer`.
  };
  /// The separable integrals over one window.
  struct Group {
    Expr lower{};
    Expr upper{};
    std::vector<Expr> weight_terms{};
    BoundTape weights{};
    std::vector<Integral> integrals{};
    std::vector<int> parameters{};  ///< Those that the window and the weights depend on.

    [[nodiscard]] bool endless() const { return lower->op == Op::number && std::isinf(lower->value); }
  };
  /// An integral that does not separate.
  struct General {
    Expr lower;
    Expr upper;
    BoundTape body;
    int at = 0;
  };
  struct Lag {
    int column = 0;
    Expr delay;
    int at = 0;
  };

  /// A lag or an integral whose brackets vary.
  struct Moving {
    int oldest = 0;    ///< The register in `ages` of the delay, or of the age of the window's lower end.
    int youngest = 0;  ///< The same for the upper end.
    int column = -1;   ///< Of a lag.
    BoundTape body{};  ///< Of an integral.
    Group weights{};   ///< Of an integrand that separates. Its window is endless: it tells only where to put nodes.
    int at = 0;

    [[nodiscard]] bool is_lag() const { return column >= 0; }
  };

  /// A group with the weights of an integrand, from -inf to 0. It has none if the integrand does not separate.
  static Group weights_of(const Expr& integrand);

  /// `names` gives each column its index. With `watch_windows`, the outer tape also evaluates each integrand that
  /// does not separate at the ends of its window, where its switches and narrow features come in and go out.
  /// `watched` are further expressions whose switches it is to have. See `factored` for `timed_pasts`.
  Program(std::vector<Expr> expressions, const std::vector<std::string>& names, bool watch_windows = false,
          std::vector<Expr> watched = {}, bool timed_pasts = false);

  // These are long, and would otherwise be compiled into every layer.
  Program(const Program& other);
  Program(Program&& other) noexcept;
  Program& operator=(const Program& other);
  Program& operator=(Program&& other) noexcept;
  ~Program();

  BoundTape outer;
  BoundTape pasts;
  std::vector<Expr> past_terms;
  std::vector<Group> groups;
  std::vector<General> generals;
  std::vector<Lag> lags;
  BoundTape ages;
  std::vector<Moving> moving;

 private:
  void add_moving(const std::vector<std::string>& names);

  static std::vector<Expr> integrands_at_ends(const std::vector<Expr>& expressions);

  Group& group_for(const Expr& lower, const Expr& upper);
};

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE BoundTape::BoundTape(const std::vector<Expr>& expressions, const std::vector<std::string>& names,
                                    const std::vector<Expr>& watched)
    : tape(expressions, watched) {
  for (const Tape::Slot& leaf : tape.leaves()) {
    const Expr& e = leaf.expression;
    if (e->op == Op::column) columns.push_back({position(names, e->name), leaf.at});
    if (e->op == Op::sigma) sigma = leaf.at;
    if (e->op == Op::time) time = leaf.at;
  }
}

DDSINDY_INLINE Program::Program(std::vector<Expr> expressions, const std::vector<std::string>& names,
                                bool watch_windows, std::vector<Expr> watched, bool timed_pasts) {
  for (Expr& e : expressions) e = factored(e, timed_pasts);
  for (const Expr& end : watch_windows ? integrands_at_ends(expressions) : std::vector<Expr>{}) watched.push_back(end);
  outer = BoundTape(expressions, names, watched);
  add_moving(names);
  for (const auto& [e, at] : outer.tape.leaves()) {
    if (has_varying_delay(e)) continue;
    if (e->op == Op::lag) lags.push_back({BoundTape::position(names, e->args[0]->name), e->args[1], at});
    if (e->op != Op::integral) continue;
    const Expr& body = e->args[0];
    if (body->op == Op::multiply) {
      Group& group = group_for(e->args[1], e->args[2]);
      group.integrals.push_back({intern(group.weight_terms, body->args[0]), intern(past_terms, body->args[1]), at});
    } else {
      generals.push_back({e->args[1], e->args[2], BoundTape({body->args[0]}, names), at});
    }
  }
  pasts = BoundTape(past_terms, names);
  for (Group& group : groups) {
    group.weights = BoundTape(group.weight_terms, names);
    std::vector<Expr> kernel = group.weight_terms;
    kernel.insert(kernel.end(), {group.lower, group.upper});
    group.parameters = parameters_of(kernel);
  }
}

DDSINDY_INLINE Program::Group Program::weights_of(const Expr& integrand) {
  Group group{.lower = number(-infinity), .upper = number(0)};
  for (const Separated& part : separate(integrand)) intern(group.weight_terms, part.weight);
  group.weights = BoundTape(group.weight_terms, {});
  return group;
}

DDSINDY_INLINE void Program::add_moving(const std::vector<std::string>& names) {
  std::vector<Expr> ends;
  for (const auto& [e, at] : outer.tape.leaves()) {
    if (!has_varying_delay(e)) continue;
    Moving& own = moving.emplace_back(Moving{.at = at});
    if (e->op == Op::lag) {
      own.column = BoundTape::position(names, e->args[0]->name);
      ends.insert(ends.end(), 2, e->args[1]);
    } else {
      own.body = BoundTape({e->args[0]->args[0]}, names);
      own.weights = weights_of(e->args[0]->args[0]);
      ends.insert(ends.end(), {negated(e->args[1]), negated(e->args[2])});
    }
  }
  if (moving.empty()) return;
  ages = BoundTape(ends, names);
  for (int k = 0; k < count(moving); ++k) {
    moving[k].oldest = ages.tape.outputs()[2 * k];
    moving[k].youngest = ages.tape.outputs()[2 * k + 1];
  }
}

DDSINDY_INLINE std::vector<Expr> Program::integrands_at_ends(const std::vector<Expr>& expressions) {
  std::vector<Expr> ends;
  const auto add = [&](const Expr& node) {
    if (node->op != Op::integral || node->args[0]->op == Op::multiply) return;
    const Expr body = rewrite(node->args[0], [](const Expr& inner) {
      return inner->op == Op::gamma || inner->op == Op::lognormal ? number(1) : inner;
    });
    if (!Tape({body}).watched()) return;
    for (const int end : {1, 2}) ends.push_back(factored(binary(Op::lag, body, negated(node->args[end]))));
  };
  for (const Expr& e : expressions) visit(e, add);
  return ends;
}

DDSINDY_INLINE Program::Group& Program::group_for(const Expr& lower, const Expr& upper) {
  for (Group& group : groups) {
    if (same(group.lower, lower) && same(group.upper, upper)) return group;
  }
  groups.push_back({.lower = lower, .upper = upper});
  return groups.back();
}

DDSINDY_INLINE Program::Program(const Program& other) = default;
DDSINDY_INLINE Program::Program(Program&& other) noexcept = default;
DDSINDY_INLINE Program& Program::operator=(const Program& other) = default;
DDSINDY_INLINE Program& Program::operator=(Program&& other) noexcept = default;
DDSINDY_INLINE Program::~Program() = default;

#endif

}  // namespace ddsindy::detail
