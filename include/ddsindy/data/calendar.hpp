#pragma once

#include <vector>

namespace ddsindy {

/// What 01/02/2024 means. `detect` takes it from the other dates, and refuses where they do not tell.
enum class DateOrder { detect, dmy, mdy };

/// From the time `from` on, the local clock is `offset` ahead of UTC. Both count days.
struct ZoneOffset {
  double from = 0;
  double offset = 0;

  bool operator==(const ZoneOffset&) const = default;
};

/// How the dates of some data were written. Dates in formulas and options are read in the same way.
struct Calendar {
  DateOrder date_order = DateOrder::detect;
  std::vector<ZoneOffset>
      zone{};  ///< Ascending, and empty if the dates have none. The first holds before its time too.
};

}  // namespace ddsindy
