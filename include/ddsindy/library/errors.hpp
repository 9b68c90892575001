#pragma once

#include <optional>
#include <string>

#include "ddsindy/core/text.hpp"

namespace ddsindy {

/// The root mean square of an error on both parts of the data. A part that is absent has none.
struct Errors {
  std::optional<double> train{};
  std::optional<double> validation{};
};

namespace detail {

/// "training / validation".
inline std::string errors_text(const Errors& errors) {
  return (errors.train ? number_text(*errors.train, 3) : "none") + " / " +
         (errors.validation ? number_text(*errors.validation, 3) : "none");
}

}  // namespace detail
}  // namespace ddsindy
