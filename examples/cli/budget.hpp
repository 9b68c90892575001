#pragma once

#include <algorithm>
#include <chrono>

namespace cli {

/// The time budget of a whole command, which its parts share.
class Budget {
 public:
  /// 0 seconds is no limit.
  explicit Budget(double seconds) : seconds_(seconds) {}

  /// The seconds until this share of the budget is spent. Never 0, unless there is no limit.
  [[nodiscard]] double left(double share = 1) const {
    constexpr double least = 1e-9;
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started_;
    return seconds_ > 0 ? std::max(least, share * seconds_ - spent.count()) : 0;
  }

 private:
  double seconds_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

}  // namespace cli
