#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/data/calendar.hpp"

#ifdef DDSINDY_DEFINE_DATA
#include "ddsindy/core/text.hpp"
#endif

namespace ddsindy {

/// Where the true value of a sample lies beside the one that was recorded. The numbers are those of NONMEM's CENS.
enum class Censoring : std::int8_t { above = -1, none = 0, below = 1 };

/// One column with its own times. A signal named `x'` is the measured rate of `x`. Copies share their samples.
class Signal {
 public:
  /// Times must not decrease. A value that is NaN is a missing sample, and values at one time are replicates.
  /// `censoring` is empty, or has an entry for each value. The value of a censored sample is its limit.
  Signal(std::string name, std::span<const double> times, std::span<const double> values,
         std::span<const Censoring> censoring = {});

  Signal(std::string name, const Eigen::VectorXd& times, const Eigen::VectorXd& values)
      : Signal(std::move(name), std::span(times.data(), static_cast<std::size_t>(times.size())),
               std::span(values.data(), static_cast<std::size_t>(values.size()))) {}

  [[nodiscard]] const std::string& name() const { return name_; }
  /// The times that have a sample, each once, and the mean of the samples at each.
  [[nodiscard]] const std::vector<double>& times() const { return means_->times; }
  [[nodiscard]] const std::vector<double>& values() const { return means_->values; }
  [[nodiscard]] int size() const { return static_cast<int>(means_->times.size()); }

  /// Every sample, replicates included. A likelihood counts these.
  [[nodiscard]] const std::vector<double>& sample_times() const { return samples_->times; }
  [[nodiscard]] const std::vector<double>& sample_values() const { return samples_->values; }
  /// Of each of those. Empty if none is censored.
  [[nodiscard]] const std::vector<Censoring>& sample_censoring() const { return samples_->censoring; }

 private:
  struct Samples {
    std::vector<double> times;
    std::vector<double> values;
    std::vector<Censoring> censoring;
  };
  static std::shared_ptr<const Samples> means_of(std::shared_ptr<const Samples> samples);

  std::string name_;
  std::shared_ptr<const Samples> samples_;
  std::shared_ptr<const Samples> means_;
};

/// A row of an event record, in NONMEM's sense, that holds no sample or gives a dose.
struct EventRow {
  double time = 0;
  bool dose = false;
  bool reset = false;         ///< The states go back to their starts, before any dose of this row.
  bool steady_state = false;  ///< The dose has been given every `interval` for a long time.
  double rate = 0;            ///< At which the amount flows in; 0 for all at once.
  int additional = 0;         ///< Further doses, `interval` apart.
  double interval = 0;
  std::map<std::string, double> values{};  ///< The row's cells.
  /// For each signal that has some: how many of its samples at this time come before the row.
  std::map<std::string, int> earlier_samples{};
};

/// One experiment: signals on a common clock, each sampled at its own times.
struct Run {
  std::vector<Signal> signals{};
  std::string name{};              ///< The file or the id, for messages and plots.
  std::vector<EventRow> events{};  ///< In the order in which they act.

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
  Calendar calendar;  ///< Of dated times.

  /// The names of the signals in any run, in their first order.
  [[nodiscard]] std::vector<std::string> columns() const;
};

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE Signal::Signal(std::string name, std::span<const double> times, std::span<const double> values,
                              std::span<const Censoring> censoring)
    : name_(std::move(name)) {
  if (!censoring.empty() && censoring.size() != values.size())
    throw Error("the censoring of '" + name_ + "' has another length than its values: give one entry per value");
  if (times.size() != values.size()) {
    throw Error("'" + name_ + "' has " + std::to_string(values.size()) + " values for " + std::to_string(times.size()) +
                " times: give one value per time");
  }
  auto samples = std::make_shared<Samples>();
  samples->times.resize(times.size());
  samples->values.resize(times.size());
  std::size_t kept = 0;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!std::isfinite(times[i]) || (i > 0 && times[i] < times[i - 1])) {
      throw Error("the times of '" + name_ + "' must be finite and must not decrease, but sample " +
                  std::to_string(i + 1) + " has t = " + detail::number_text(times[i]) + ": sort the samples");
    }
    if (std::isinf(values[i])) {
      throw Error("'" + name_ + "' is infinite at t = " + detail::number_text(times[i]) +
                  ": correct the sample, or make it NaN to mark it as missing");
    }
    if (std::isnan(values[i])) continue;
    samples->times[kept] = times[i];
    samples->values[kept++] = values[i];
    if (!censoring.empty()) samples->censoring.push_back(censoring[i]);
  }
  const auto measured = [](Censoring own) { return own == Censoring::none; };
  if (std::all_of(samples->censoring.begin(), samples->censoring.end(), measured)) samples->censoring = {};
  samples->times.resize(kept);
  samples->values.resize(kept);
  samples_ = std::move(samples);
  means_ = means_of(samples_);
}

DDSINDY_INLINE std::shared_ptr<const Signal::Samples> Signal::means_of(std::shared_ptr<const Samples> samples) {
  const std::vector<double>& times = samples->times;
  if (std::adjacent_find(times.begin(), times.end()) == times.end()) return samples;
  auto means = std::make_shared<Samples>();
  double replicates = 0;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (i == 0 || times[i] != times[i - 1]) {
      means->times.push_back(times[i]);
      means->values.push_back(0);
      replicates = 0;
    }
    ++replicates;
    means->values.back() += samples->values[i] / replicates - means->values.back() / replicates;
  }
  return means;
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
