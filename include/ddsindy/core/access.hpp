#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

namespace ddsindy::detail {

/// The library's own way into the public types that hide their contents.
struct Access {
  template <class Opaque>
  requires std::is_class_v<Opaque>
  static const auto& contents(const Opaque& value) { return value.contents_; }

  template <class Opaque, class Contents>
  requires std::is_class_v<Opaque> && std::move_constructible<Contents>
  static Opaque wrap(Contents contents) { return Opaque(Access{}, std::move(contents)); }
};

}  // namespace ddsindy::detail
