#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"

#ifdef DDSINDY_DEFINE_DATA
#include "ddsindy/core/text.hpp"
#endif

namespace ddsindy {

/// One column with its own times. A signal named `x'` is the measured rate of `x`. Copies share their samples.
class Signal {
 public:
  /// Times must increase. A value that is NaN is a missing sample.
  Signal(std::string name, std::span<const double> times, std::span<const double> values);

  Signal(std::string name, const Eigen::VectorXd& times, const Eigen::VectorXd& values)
      : Signal(std::move(name), std::span(times.data(), static_cast<std::size_t>(times.size())),
               std::span(values.data(), static_cast<std::size_t>(values.size()))) {}

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::vector<double>& times() const { return samples_->times; }
  [[nodiscard]] const std::vector<double>& values() const { return samples_->values; }
  [[nodiscard]] int size() const { return static_cast<int>(samples_->times.size()); }

 private:
  struct Samples {
    std::vector<double> times;
    std::vector<double> values;
  };
  std::string name_;
  std::shared_ptr<const Samples> samples_;
};

/// One experiment: signals on a common clock, each sampled at its own times.
struct Run {
  std::vector<Signal> signals{};
  std::string name{};  ///< The file or the id, for messages and plots.

  /// The signal of that name, or null.
  [[nodiscard]] const Signal* find(std::string_view signal) const;
};

/// One or more runs of the same system.
struct Dataset {
  Dataset() = default;
  /// A single run.
  explicit Dataset(std::vector<Signal> signals) : runs{Run{.signals = std::move(signals)}} {}
  explicit Dataset(std::vector<Run> all_runs) : runs(std::move(all_runs)) {}

  std::vector<Run> runs;
  std::string time_name = "t";
  bool dated = false;                 ///< Times count days since 1970-01-01, and are shown as dates.
  std::vector<std::string> warnings;  ///< What the reader skipped, merged or found missing.
  /// Columns that hold text, each with the error that a model gets if it uses the column.
  std::map<std::string, std::string> unreadable;

  /// The names of the signals in any run, in their first order.
  [[nodiscard]] std::vector<std::string> columns() const;
};

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE Signal::Signal(std::string name, std::span<const double> times, std::span<const double> values)
    : name_(std::move(name)) {
  if (times.size() != values.size()) {
    throw Error("'" + name_ + "' has " + std::to_string(values.size()) + " values for " + std::to_string(times.size()) +
                " times: give one value per time");
  }
  auto samples = std::make_shared<Samples>();
  samples->times.resize(times.size());
  samples->values.resize(times.size());
  std::size_t kept = 0;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!std::isfinite(times[i]) || (i > 0 && times[i] <= times[i - 1])) {
      throw Error("the times of '" + name_ + "' must be finite and increase, but sample " + std::to_string(i + 1) +
                  " has t = " + detail::number_text(times[i]) + ": sort the samples and merge repeated times");
    }
    if (std::isinf(values[i])) {
      throw Error("'" + name_ + "' is infinite at t = " + detail::number_text(times[i]) +
                  ": correct the sample, or make it NaN to mark it as missing");
    }
    if (std::isnan(values[i])) continue;
    samples->times[kept] = times[i];
    samples->values[kept++] = values[i];
  }
  samples->times.resize(kept);
  samples->values.resize(kept);
  samples_ = std::move(samples);
}

DDSINDY_INLINE const Signal* Run::find(std::string_view signal) const {
  const auto found = std::find_if(signals.begin(), signals.end(), [&](const Signal& s) { return s.name() == signal; });
  return found == signals.end() ? nullptr : &*found;
}

DDSINDY_INLINE std::vector<std::string> Dataset::columns() const {
  std::vector<std::string> names;
  for (const Run& run : runs) {
    for (const Signal& signal : run.signals) detail::add_once(names, signal.name());
  }
  return names;
}

#endif

}  // namespace ddsindy
