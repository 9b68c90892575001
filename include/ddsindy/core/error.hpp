#pragma once

#include <stdexcept>
#include <string>

#include "ddsindy/core/config.hpp"

namespace ddsindy {

/// The data or the model is at fault. The message names the cause and the way out.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An option is out of range, or contradicts another one.
class OptionError : public Error {
 public:
  using Error::Error;
};

/// A simulation could not go on: the solution blew up, left its domain, or needed too many steps.
class SimulationError : public Error {
 public:
  SimulationError(const std::string& message, double time) : Error(message), time_(time) {}

  /// The last time that was reached.
  [[nodiscard]] double time() const { return time_; }

 private:
  double time_;
};

namespace detail {

inline void require_option(bool holds, const char* message) {
  if (!holds) throw OptionError(message);
}

}  // namespace detail
}  // namespace ddsindy
