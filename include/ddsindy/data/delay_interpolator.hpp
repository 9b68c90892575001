#pragma once

#include <Eigen/Core>
#include <functional>
#include <span>

#include "ddsindy/data/track.hpp"

namespace ddsindy {

struct DelayInterpolatorOptions {
  Interpolation interpolation = Interpolation::automatic;
  std::function<double(double time)> history{};  ///< The values before the first sample.
  bool smooth = false;                           ///< Smooth noisy samples first, as a fit does for its states.
};

/// The paper's delay shift: reads a signal between its samples, and before them from a history.
class DelayInterpolator {
 public:
  explicit DelayInterpolator(const Signal& signal, const DelayInterpolatorOptions& options = {});

  /// x(t + sigma) for each of the times t. It is an Error if one of them is not known.
  [[nodiscard]] Eigen::VectorXd shifted(std::span<const double> times, double sigma) const;

  double operator()(double time) const { return shifted({&time, 1}, 0)[0]; }

 private:
  detail::Track track_;
};

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE DelayInterpolator::DelayInterpolator(const Signal& signal, const DelayInterpolatorOptions& options)
    : track_(detail::make_track(signal, nullptr, {.denoise = options.smooth, .interpolation = options.interpolation})) {
  track_.history = options.history;
}

DDSINDY_INLINE Eigen::VectorXd DelayInterpolator::shifted(std::span<const double> times, double sigma) const {
  detail::Reader read(track_);
  Eigen::VectorXd values(detail::count(times));
  for (int i = 0; i < values.size(); ++i) {
    const double t = times[i] + sigma;
    if (!track_.covers(t, t)) {
      throw Error("'" + track_.name + "' is not known at t = " + detail::number_text(t) +
                  ": give a history, or keep to times within its samples and outside their long gaps");
    }
    values[i] = read(t);
  }
  return values;
}

#endif

}  // namespace ddsindy
