#pragma once

// The names that NONMEM gives the columns of an event record, in any case.

#include <string_view>

#include "ddsindy/core/scanning.hpp"
#include "ddsindy/core/text.hpp"

namespace ddsindy::detail {

inline bool names_dose(std::string_view name) { return is_listed(lower_case(name), " amt dose "); }

/// Whether the column makes a table an event record.
inline bool marks_event_record(std::string_view name) { return is_listed(lower_case(name), " evid mdv "); }

/// Whether the column says how doses are given.
inline bool describes_doses(std::string_view name) { return is_listed(lower_case(name), " rate dur addl ii ss "); }

/// Whether the column says which samples are censored.
inline bool names_censoring(std::string_view name) { return lower_case(name) == "cens"; }

/// Whether the column, beside CENS, gives the other end of a censored sample's interval, as in Monolix and nlmixr2.
inline bool names_second_limit(std::string_view name) { return lower_case(name) == "limit"; }

/// Whether a column of an event record describes its rows, and holds no samples.
inline bool describes_events(std::string_view name) {
  return marks_event_record(name) || describes_doses(name) || names_dose(name) || names_censoring(name) ||
         lower_case(name) == "cmt";
}

}  // namespace ddsindy::detail
