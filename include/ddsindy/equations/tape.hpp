#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/dense.hpp"
#include "ddsindy/equations/node.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/core/exponential.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/equations/time_origin.hpp"
#endif

namespace ddsindy::detail {

/// Expressions are evaluated at a pack of points at once.
using Registers = std::vector<Pack>;

/// Expressions as straight-line code with shared subexpressions.
///
/// The caller fills the registers of the leaves: columns, lags, integrals, sigma and the time.
class Tape {
 public:
  struct Slot {
    Expr expression;
    int at = 0;
  };

  /// One of abs, step, sign, min and max. It switches where the register `argument` passes 0.
  struct Switch {
    int argument = 0;
    int side = 0;  ///< A register whose sign holds the switch on one side. NaN, as after `bind`, leaves it free.
    bool jumps = false;
    bool three_way = false;  ///< Whether it has a value of its own at 0.
    bool reads_data = false;
    std::vector<int> terms{};  ///< The registers whose sum or difference the argument is.
    /// Switches whose arguments differ only by a number as factor share their surface. This has that factor's sign.
    std::uint64_t surface = 0;
    int orientation = 1;
  };

  /// A smooth function that can make a narrow feature out of a slow argument.
  struct Bend {
    enum class Kind : std::uint8_t {
      exponential,  ///< exp, or a sigmoid such as tanh.
      power,        ///< Or a quotient, which is the power -1.
      phase         ///< A periodic function within the argument of another bend or of a switch.
    };
    Kind kind = Kind::exponential;
    int argument = 0;
    int exponent = -1;  ///< Its register; -1 for a quotient.
  };

  Tape() = default;
  /// `watched` are evaluated only for their switches and bends.
  explicit Tape(const std::vector<Expr>& expressions, const std::vector<Expr>& watched = {});

  [[nodiscard]] const std::vector<Slot>& leaves() const { return leaves_; }
  [[nodiscard]] const std::vector<int>& outputs() const { return outputs_; }
  /// Whether it holds a callable or a spline, whose features no formula tells.
  [[nodiscard]] bool has_callable() const { return !calls_.empty(); }
  /// Inner ones come first.
  [[nodiscard]] const std::vector<Switch>& switches() const { return switches_; }
  [[nodiscard]] const std::vector<Bend>& bends() const { return bends_; }
  [[nodiscard]] bool watched() const { return !switches_.empty() || !bends_.empty(); }

  /// Registers with the constants filled in for these values of the parameters. The time then counts from `origin`.
  [[nodiscard]] Registers bind(const Eigen::VectorXd& parameters, double origin = 0) const;

  void run(Registers& r) const;

 private:
  friend class TapeGradient;

  struct Step {
    Op op = Op::add;
    int out = 0;
    int a = 0;
    int b = 0;
    int sigma = 0;
    int scale = -1;  ///< Holds a gamma density's constant, if its arguments are constant.
    int call = 0;
    int side = -1;  ///< See Switch.
  };
  struct Call {
    Expr node;
    std::vector<int> arguments;
  };

  static void call(const Call& target, const Registers& r, Pack& out);

  static void spline(const Call& target, const Registers& r, Pack& out);

  int place(const Expr& e);

  int emit(const Expr& e);

  /// Returns the register of its side.
  int add_switch(const Expr& e);

  void collect_terms(const Expr& e, std::vector<int>& terms) {
    if ((e->op != Op::add && e->op != Op::subtract) || !depends(e, uses::varying)) return terms.push_back(place(e));
    for (const Expr& arg : e->args) collect_terms(arg, terms);
  }

  void note_bends(const Expr& e);

  void note_phases(const Expr& e);

  void add_bend(Bend::Kind kind, const Expr& argument, int exponent = -1);

  int size_ = 0;
  std::vector<Slot> constants_;
  std::vector<Slot> leaves_;
  std::vector<Step> steps_;
  std::vector<Call> calls_;
  std::vector<Switch> switches_;
  std::vector<Bend> bends_;
  std::vector<int> outputs_;
  std::unordered_map<std::uint64_t, Slot> places_;
};

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Tape::Tape(const std::vector<Expr>& expressions, const std::vector<Expr>& watched) {
  for (const Expr& e : expressions) outputs_.push_back(place(from_origin(e, time_origin())));
  for (const Expr& e : watched) place(from_origin(e, time_origin()));
  places_ = {};
}

DDSINDY_INLINE Registers Tape::bind(const Eigen::VectorXd& parameters, double origin) const {
  Registers registers(size_, Pack::Zero());
  for (const Slot& constant : constants_)
    registers[constant.at].setConstant(value_of(constant.expression, parameters, origin));
  for (const Step& step : steps_) {
    if (step.op != Op::gamma || step.scale < 0) continue;
    registers[step.scale].setConstant(gamma_log_scale(registers[step.a][0], registers[step.b][0]));
  }
  for (const Switch& a_switch : switches_) registers[a_switch.side].setConstant(not_a_number);
  return registers;
}

DDSINDY_INLINE void Tape::run(Registers& r) const {
  for (const Step& step : steps_) {
    Pack& out = r[step.out];
    const Pack& a = r[step.a];
    const Pack& b = r[step.b];
    switch (step.op) {
      case Op::add: out = a + b; break;
      case Op::subtract: out = a - b; break;
      case Op::multiply: out = a * b; break;
      case Op::divide: out = a / b; break;
      case Op::negate: out = -a; break;
      case Op::exp: exponentials(a, out); break;
      case Op::gamma:
        for (int i = 0; i < lanes; ++i) {
          const double scale = step.scale < 0 ? gamma_log_scale(a[i], b[i]) : r[step.scale][0];
          out[i] = gamma_log_density(-r[step.sigma][i], a[i], b[i], scale);
        }
        exponentials(out, out);
        break;
      case Op::lognormal:
        for (int i = 0; i < lanes; ++i) out[i] = lognormal_density(-r[step.sigma][i], a[i], b[i]);
        break;
      case Op::callable: call(calls_[step.call], r, out); break;
      case Op::spline: spline(calls_[step.call], r, out); break;
      default:
        if (step.side >= 0 && !std::isnan(r[step.side][0])) {
          for (int i = 0; i < lanes; ++i) out[i] = switched(step.op, a[i], b[i], r[step.side][0]);
        } else {
          for (int i = 0; i < lanes; ++i) out[i] = apply(step.op, a[i], b[i]);
        }
    }
  }
}

DDSINDY_INLINE void Tape::call(const Call& target, const Registers& r, Pack& out) {
  std::vector<double> arguments(target.arguments.size());
  for (int i = 0; i < lanes; ++i) {
    for (int k = 0; k < count(arguments); ++k) arguments[k] = r[target.arguments[k]][i];
    out[i] = (*target.node->function)(arguments);
  }
}

DDSINDY_INLINE void Tape::spline(const Call& target, const Registers& r, Pack& out) {
  for (int i = 0; i < lanes; ++i) out[i] = spline_value(*target.node, [&](int k) { return r[target.arguments[k]][i]; });
}

DDSINDY_INLINE int Tape::place(const Expr& e) {
  const auto known = places_.find(e->hash);
  if (known != places_.end() && same(known->second.expression, e)) return known->second.at;
  const int at = emit(e);
  places_.emplace(e->hash, Slot{e, at});
  return at;
}

DDSINDY_INLINE int Tape::emit(const Expr& e) {
  if (!depends(e, uses::varying)) {
    constants_.push_back({e, size_});
    return size_++;
  }
  if (e->args.empty() || is_memory(e)) {
    leaves_.push_back({e, size_});
    return size_++;
  }
  note_bends(e);
  if (e->op == Op::power && e->args[1]->op == Op::number) {
    const double n = e->args[1]->value;
    if (n == 1) return place(e->args[0]);
    if (n >= 2 && n <= 64 && n == std::floor(n)) {
      const auto part = [&](double k) { return binary(Op::power, e->args[0], number(k)); };
      return place(binary(Op::multiply, part(std::floor(n / 2)), part(std::ceil(n / 2))));
    }
  }
  std::vector<int> arguments;
  arguments.reserve(e->args.size());
  for (const Expr& arg : e->args) arguments.push_back(place(arg));
  Step step{.op = e->op, .a = arguments.front(), .b = arguments.back(), .call = count(calls_)};
  if (e->op == Op::gamma || e->op == Op::lognormal) step.sigma = place(make(Op::sigma));
  if (e->op == Op::gamma && !depends(e->args[0], uses::varying) && !depends(e->args[1], uses::varying)) {
    step.scale = size_++;
  }
  if (e->op == Op::callable || e->op == Op::spline) calls_.push_back({e, std::move(arguments)});
  if (is_switch(e->op)) step.side = add_switch(e);
  step.out = size_++;
  steps_.push_back(step);
  return step.out;
}

/// The sign by which the expression differs from its normal form, and the hash of that form.
inline std::pair<int, std::uint64_t> oriented_surface(const Expr& e) {
  const bool scaled = e->op == Op::multiply && e->args[0]->op == Op::number;
  if (scaled || e->op == Op::negate) {
    const auto [sign, surface] = oriented_surface(e->args.back());
    return {scaled && e->args[0]->value > 0 ? sign : -sign, surface};
  }
  if (e->op != Op::subtract || e->args[0]->hash < e->args[1]->hash) return {1, e->hash};
  return {-1, binary(Op::subtract, e->args[1], e->args[0])->hash};
}

DDSINDY_INLINE int Tape::add_switch(const Expr& e) {
  const Expr argument = e->args.size() == 2 ? binary(Op::subtract, e->args[0], e->args[1]) : e->args[0];
  Switch a_switch{.argument = place(argument),
                  .side = size_++,
                  .jumps = e->op == Op::step || e->op == Op::sign,
                  .three_way = e->op == Op::sign,
                  .reads_data = depends(argument, uses::data)};
  std::tie(a_switch.orientation, a_switch.surface) = oriented_surface(argument);
  collect_terms(argument, a_switch.terms);
  note_phases(argument);
  switches_.push_back(std::move(a_switch));
  return switches_.back().side;
}

DDSINDY_INLINE void Tape::note_bends(const Expr& e) {
  constexpr double gentle_power = 4;  // Up to this, a power of a smooth argument is about as smooth.
  if (e->op == Op::exp || (e->op >= Op::tanh && e->op <= Op::erfc)) add_bend(Bend::Kind::exponential, e->args[0]);
  if (e->op == Op::divide) add_bend(Bend::Kind::power, e->args[1]);
  if (e->op != Op::power) return;
  const Expr& exponent = e->args[1];
  add_bend(Bend::Kind::exponential, exponent);
  if (exponent->op == Op::number && exponent->value >= 0 && exponent->value <= gentle_power) return;
  add_bend(Bend::Kind::power, e->args[0], place(exponent));
}

DDSINDY_INLINE void Tape::note_phases(const Expr& e) {
  if (is_memory(e)) return;
  if (e->op == Op::sin || e->op == Op::cos || e->op == Op::tan) add_bend(Bend::Kind::phase, e->args[0]);
  for (const Expr& arg : e->args) note_phases(arg);
}

DDSINDY_INLINE void Tape::add_bend(Bend::Kind kind, const Expr& argument, int exponent) {
  if (!depends(argument, uses::varying)) return;
  const int at = place(argument);
  for (const Bend& known : bends_) {
    if (known.kind == kind && known.argument == at && known.exponent == exponent) return;
  }
  bends_.push_back({kind, at, exponent});
  if (kind != Bend::Kind::phase) note_phases(argument);
}

#endif

}  // namespace ddsindy::detail
