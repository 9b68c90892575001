#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <mutex>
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

/// Passes progress on, and remembers whether the caller or the time budget has asked for a stop.
class Monitor {
 public:
  explicit Monitor(ProgressCallback callback = {}, double seconds = 0)
      : callback_(std::move(callback)), seconds_(seconds) {
    require_option(seconds >= 0, "the time budget must be a number of seconds, or 0 for none");
  }

  void report(std::string_view stage, double fraction);

  /// Whether to stop now. Asks the callback again, so that a long stage can be interrupted too.
  bool should_stop();

  [[nodiscard]] bool stopped() const { return stopped_; }

 private:
  ProgressCallback callback_;
  double seconds_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  std::atomic<bool> stopped_ = false;
  std::mutex mutex_;
  Progress last_{"starting", 0};
};

}  // namespace detail

#ifdef DDSINDY_DEFINE_CORE

namespace detail {

DDSINDY_INLINE void Monitor::report(std::string_view stage, double fraction) {
  const std::lock_guard lock(mutex_);
  last_ = {stage, fraction};
  if (callback_ && !callback_(last_)) stopped_ = true;
}

DDSINDY_INLINE bool Monitor::should_stop() {
  if (stopped_) return true;
  const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started_;
  if (seconds_ > 0 && spent.count() > seconds_) stopped_ = true;
  if (callback_) {
    const std::lock_guard lock(mutex_);
    if (!callback_(last_)) stopped_ = true;
  }
  return stopped_;
}

}  // namespace detail

#endif

}  // namespace ddsindy
