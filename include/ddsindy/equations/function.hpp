#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <utility>

namespace ddsindy {
namespace detail {

template <std::size_t>
using Argument = double;

template <class Callable, std::size_t... I>
requires std::copy_constructible<Callable>
constexpr bool takes_doubles(std::index_sequence<I...> /*positions*/) {
  return std::is_invocable_r_v<double, const Callable&, Argument<I>...>;
}

/// How many doubles the callable takes, from `Count` to 8; 0 if it takes something else.
template <std::copy_constructible Callable, std::size_t Count = 1>
constexpr std::size_t arity() {
  if constexpr (Count > 8) {
    return 0;
  } else if constexpr (takes_doubles<Callable>(std::make_index_sequence<Count>{})) {
    return Count;
  } else {
    return arity<Callable, Count + 1>();
  }
}

}  // namespace detail

/// A callable of the user's own under a name that formulas can call, as in `int[-3, 0](g(sigma, x))`.
/// It may be called from several threads at once.
class Function {
 public:
  using Call = std::function<double(std::span<const double>)>;

  /// From a callable that takes one to eight doubles.
  template <std::copy_constructible Callable>
  requires(detail::arity<Callable>() > 0) Function(std::string name, Callable callable)
      : Function(std::move(name), static_cast<int>(detail::arity<Callable>()),
                 spread(std::move(callable), std::make_index_sequence<detail::arity<Callable>()>{})) {}

  /// From a callable that takes its `arity` arguments as a span.
  Function(std::string name, int arity, Call call) : name_(std::move(name)), arity_(arity), call_(std::move(call)) {}

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] int arity() const { return arity_; }
  double operator()(std::span<const double> arguments) const { return call_(arguments); }

 private:
  template <std::copy_constructible Callable, std::size_t... I>
  static Call spread(Callable callable, std::index_sequence<I...> /*positions*/) {
    return [callable = std::move(callable)](std::span<const double> x) -> double { return callable(x[I]...); };
  }

  std::string name_;
  int arity_;
  Call call_;
};

}  // namespace ddsindy
