#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/data/calendar_grid.hpp"
#include "ddsindy/data/track.hpp"

namespace ddsindy::detail {

/// A change of a state at a known time. Its size follows from the parameters, and the states just before it.
struct Dose {
  enum class Kind : std::uint8_t {
    single,
    steady,  ///< It has been given every `interval` for a long time.
    reset    ///< The state goes back to its start, and infusions end.
  };

  double time = 0;
  int state = 0;
  std::function<double(const Eigen::VectorXd&, const std::vector<double>&)> size{};
  /// The derivative of the size by a parameter, or by the state of the index -1 - by.
  std::function<double(const Eigen::VectorXd&, const std::vector<double>&, int by)> slope{};
  Kind kind = Kind::single;
  double duration = 0;  ///< Over which it flows in; 0 for all at once.
  double interval = 0;
  /// From the parameters, the time that passes before it acts. Empty if none does.
  std::function<double(const Eigen::VectorXd&)> wait{};
  bool fitted_wait = false;  ///< Whether that holds an unknown.
};

/// A run made ready for one formula: a track for each of its columns, in the formula's order. Its times count from
/// `origin`. For a map on a calendar they count every month, year or local day as equally long.
struct Record {
  double origin = 0;
  std::vector<Track> tracks;
  std::vector<Dose> doses{};
  double latest_instant = 0;  ///< The most by which a sample that follows a dose is taken to be later than its time.
  std::optional<CalendarGrid> grid{};   ///< Of such a map.
  std::vector<std::string> warnings{};  ///< About its doses.

  /// From a time of the data to one of the record, and back.
  [[nodiscard]] double elapsed(double time) const {
    return grid ? grid->step() * (grid->position_of(time) - grid->position_of(origin)) : time_since(origin, time);
  }
  [[nodiscard]] double time_of(double elapsed) const {
    return grid ? grid->time_at(grid->position_of(origin) + elapsed / grid->step()) : origin + elapsed;
  }
  /// The value of t in tapes that are bound at the origin.
  [[nodiscard]] double since_origin(double elapsed) const { return grid ? time_of(elapsed) - origin : elapsed; }

  [[nodiscard]] Pack since_origin(Pack times) const {
    for (int i = 0; grid && i < lanes; ++i) times[i] = since_origin(times[i]);
    return times;
  }

  [[nodiscard]] std::vector<Reader> readers(bool coarser = false) const {
    std::vector<Reader> all;
    all.reserve(tracks.size());
    for (const Track& track : tracks) all.emplace_back(track, coarser);
    return all;
  }
};

}  // namespace ddsindy::detail
