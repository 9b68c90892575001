#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <mutex>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "ddsindy/core/error.hpp"

namespace ddsindy {

/// How far a long computation has come.
struct Progress {
  std::string_view stage;  ///< What is being done, in a word or two.
  double fraction = 0;     ///< Of this stage, from 0 to 1.
};

/// Called now and then, by one thread at a time. Return false to stop and get the best result so far.
using ProgressCallback = std::function<bool(const Progress&)>;

namespace detail {

/// Thrown out of work that has passed its deadline, up to a caller that can do without it.
class Overdue : public std::runtime_error {
 public:
  Overdue() : std::runtime_error("the time budget ran out") {}
};

/// What is left of a time budget. That of 0, for none, stays 0, and no other becomes 0.
inline double time_left(double seconds, std::chrono::steady_clock::time_point started) {
  const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started;
  return seconds > 0 ? std::max(1e-9, seconds - spent.count()) : seconds;
}

/// For work that has no best result so far: a request to stop throws Overdue.
ProgressCallback abandoning(ProgressCallback callback);

/// Passes progress on, and remembers whether the caller or the time budget has asked for a stop.
///
/// A budget has two ends. Searches stop at the first, and leave the rest for describing their result. At the second,
/// the deadline, all work is dropped.
class Monitor {
 public:
  explicit Monitor(ProgressCallback callback = {}, double seconds = 0)
      : callback_(std::move(callback)), seconds_(seconds) {
    require_option(seconds >= 0, "the time budget must be a number of seconds, or 0 for none");
  }

  void report(std::string_view stage, double fraction);

  /// Whether to stop searching now. Asks the callback again, so that a long stage can be interrupted too.
  bool should_stop();

  [[nodiscard]] bool stopped() const { return stopped_; }

  [[nodiscard]] bool overdue() const;

  /// There is a result to fall back on, so the deadline holds from now on.
  void note_result() { has_result_ = true; }
  [[nodiscard]] bool has_result() const { return has_result_; }

  /// Long work calls this often. It lets the callback be heard, and throws Overdue past the deadline.
  void check_deadline();

 private:
  static constexpr double search_share = 0.8;
  static constexpr double deadline_share = 1.1;
  /// The earliest deadline, in seconds: too few to notice, and enough to describe a small model.
  static constexpr double grace = 0.3;

  [[nodiscard]] double spent() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
  }
  void ask();

  ProgressCallback callback_;
  double seconds_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  std::atomic<bool> stopped_ = false;
  std::atomic<bool> has_result_ = false;
  std::atomic<double> asked_at_ = 0;
  std::mutex mutex_;
  Progress last_{"starting", 0};
};

}  // namespace detail

#ifdef DDSINDY_DEFINE_CORE

namespace detail {

DDSINDY_INLINE ProgressCallback abandoning(ProgressCallback callback) {
  if (!callback) return {};
  return [asked = std::move(callback)](const Progress& progress) { return asked(progress) ? true : throw Overdue(); };
}

DDSINDY_INLINE void Monitor::report(std::string_view stage, double fraction) {
  {
    const std::lock_guard lock(mutex_);
    last_ = {stage, fraction};
  }
  ask();
}

DDSINDY_INLINE void Monitor::ask() {
  if (!callback_) return;
  const std::lock_guard lock(mutex_);
  if (!callback_(last_)) stopped_ = true;
}

DDSINDY_INLINE bool Monitor::should_stop() {
  if (stopped_) return true;
  if (seconds_ > 0 && spent() > search_share * seconds_) stopped_ = true;
  ask();
  return stopped_;
}

DDSINDY_INLINE bool Monitor::overdue() const {
  return seconds_ > 0 && spent() > std::max(deadline_share * seconds_, grace);
}

DDSINDY_INLINE void Monitor::check_deadline() {
  constexpr double interval =
      0.05;  // Seconds between questions to the callback: under the delay that a person notices.
  if (callback_ && spent() > asked_at_ + interval) {
    asked_at_ = spent();
    ask();
  }
  if (!has_result_ || !overdue()) return;
  stopped_ = true;
  throw Overdue();
}

}  // namespace detail

#endif

}  // namespace ddsindy
