#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

namespace ddsindy::detail {

template <class Signature>
requires std::is_function_v<Signature>
class FunctionRef;

/// A parameter that takes any callable and does not keep it, as C++26's std::function_ref. Unlike std::function it
/// allocates nothing, and adds one small function to the program for each callable.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <std::invocable<Arguments...> Callable>
  requires std::is_object_v<Callable> FunctionRef(const Callable& callable)
      : callable_(&callable), call_([](const void* own, Arguments... arguments) -> Result {
          return (*static_cast<const Callable*>(own))(static_cast<Arguments&&>(arguments)...);
        }) {}

  Result operator()(Arguments... arguments) const { return call_(callable_, static_cast<Arguments&&>(arguments)...); }

 private:
  const void* callable_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace ddsindy::detail
