#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <unordered_map>
#include <utility>
#include <vector>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/equations/scalar.hpp"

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

  Tape() = default;
  explicit Tape(const std::vector<Expr>& expressions) {
    for (const Expr& e : expressions) outputs_.push_back(place(e));
    places_ = {};
  }

  [[nodiscard]] const std::vector<Slot>& leaves() const { return leaves_; }
  [[nodiscard]] const std::vector<int>& outputs() const { return outputs_; }
  [[nodiscard]] bool has_callable() const { return !calls_.empty(); }

  /// Registers with the constants filled in for these values of the parameters.
  [[nodiscard]] Registers bind(const Eigen::VectorXd& parameters) const {
    Registers registers(size_, Pack::Zero());
    for (const Slot& constant : constants_)
      registers[constant.at].setConstant(value_of(constant.expression, parameters));
    for (const Step& step : steps_) {
      if (step.op != Op::gamma || step.scale < 0) continue;
      registers[step.scale].setConstant(gamma_log_scale(registers[step.a][0], registers[step.b][0]));
    }
    return registers;
  }

  void run(Registers& r) const {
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
        case Op::exp:
          for (int i = 0; i < lanes; ++i) out[i] = std::exp(a[i]);
          break;
        case Op::gamma:
          for (int i = 0; i < lanes; ++i) {
            const double scale = step.scale < 0 ? gamma_log_scale(a[i], b[i]) : r[step.scale][0];
            out[i] = gamma_density(-r[step.sigma][i], a[i], b[i], scale);
          }
          break;
        case Op::lognormal:
          for (int i = 0; i < lanes; ++i) out[i] = lognormal_density(-r[step.sigma][i], a[i], b[i]);
          break;
        case Op::callable: call(calls_[step.call], r, out); break;
        default:
          for (int i = 0; i < lanes; ++i) out[i] = apply(step.op, a[i], b[i]);
      }
    }
  }

 private:
  struct Step {
    Op op = Op::add;
    int out = 0;
    int a = 0;
    int b = 0;
    int sigma = 0;
    int scale = -1;  ///< Holds a gamma density's constant, if its arguments are constant.
    int call = 0;
  };
  struct Call {
    Expr node;
    std::vector<int> arguments;
  };

  static void call(const Call& target, const Registers& r, Pack& out) {
    std::vector<double> arguments(target.arguments.size());
    for (int i = 0; i < lanes; ++i) {
      for (int k = 0; k < count(arguments); ++k) arguments[k] = r[target.arguments[k]][i];
      out[i] = (*target.node->function)(arguments);
    }
  }

  int place(const Expr& e) {
    const auto known = places_.find(e->hash);
    if (known != places_.end() && same(known->second.expression, e)) return known->second.at;
    const int at = emit(e);
    places_.emplace(e->hash, Slot{e, at});
    return at;
  }

  int emit(const Expr& e) {
    if (!depends(e, uses::varying)) {
      constants_.push_back({e, size_});
      return size_++;
    }
    if (e->args.empty() || is_memory(e)) {
      leaves_.push_back({e, size_});
      return size_++;
    }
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
    if (e->op == Op::callable) calls_.push_back({e, std::move(arguments)});
    step.out = size_++;
    steps_.push_back(step);
    return step.out;
  }

  int size_ = 0;
  std::vector<Slot> constants_;
  std::vector<Slot> leaves_;
  std::vector<Step> steps_;
  std::vector<Call> calls_;
  std::vector<int> outputs_;
  std::unordered_map<std::uint64_t, Slot> places_;
};

}  // namespace ddsindy::detail
