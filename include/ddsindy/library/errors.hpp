#pragma once

#include <optional>
#include <string>

#include "ddsindy/core/config.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/core/text.hpp"
#endif

namespace ddsindy {

/// The root mean square of an error on both parts of the data. A part that is absent has none.
struct Errors {
  std::optional<double> train{};
  std::optional<double> validation{};
};

namespace detail {

/// "training / validation".
std::string errors_text(const Errors& errors);

}  // namespace detail

#ifdef DDSINDY_DEFINE_LIBRARY

namespace detail {

DDSINDY_INLINE std::string errors_text(const Errors& errors) {
  return (errors.train ? number_text(*errors.train, 3) : "none") + " / " +
         (errors.validation ? number_text(*errors.validation, 3) : "none");
}

}  // namespace detail

#endif

}  // namespace ddsindy
