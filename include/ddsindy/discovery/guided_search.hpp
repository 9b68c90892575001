#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/discovery/scan.hpp"
#include "ddsindy/problem/unknowns.hpp"

namespace ddsindy::detail {

/// Candidates beside the present-time polynomials, and the values at which the search holds some of their unknowns.
struct Lead {
  std::vector<Expr> terms{};
  std::vector<std::pair<int, double>> held{};
  bool guided = false;
  int turn = 0;  ///< Those of an earlier turn are cheaper or likelier, and may spare the others.
};

/// Names what a scan has found: each family is tried at each of its places, so that only the form's own scale and
/// shift are left to search.
class GuidedSearch {
 public:
  /// Every lead has the candidates of `base` too. The scan is made beside its `active` terms, at these `values`.
  GuidedSearch(FamilyPools& library, const std::vector<Family>& families, const Regression& rows, int state,
               Lead base = {}, const std::vector<Expr>& active = {}, const Eigen::VectorXd& values = {});

  /// One more term: with a lag, of the present, or periodic.
  std::vector<Lead> single(bool with_lags = true);

  /// Each guided form with this lag.
  std::vector<Lead> at(const Place& place);

  /// After `single`: one form at two lags.
  std::vector<Lead> pairs();

  /// After `single`: the guided kernels around the deepest dip.
  std::vector<Lead> widened();

  [[nodiscard]] const Place& deepest() const { return scan_.deepest(); }

 private:
  static bool has_lag(const Family& family) {
    return FamilyPools::remembers(family) && family.formula.find("lag[") != std::string::npos;
  }

  /// A lead with nothing left to search has the first turn.
  Lead placed(Lead lead, const Family& family, const Place& place, int turn = 1);

  FamilyPools& library_;
  const std::vector<Family>& families_;
  int state_;
  Lead base_;
  Scan scan_;
  std::vector<Place> places_;
};

#ifdef DDSINDY_DEFINE_DISCOVERY

/// The value at which an unknown in this role gives a kernel's ages this mean.
inline std::optional<double> value_for_mean(Role role, double mean) {
  constexpr double ratio = 0.3;  // Of their deviation to their mean: between a lag and an exponential kernel.
  switch (role) {
    case Role::lag:
    case Role::gamma_mean: return mean;
    case Role::gamma_shape: return 1 / square(ratio);
    case Role::lognormal_median: return mean / std::hypot(1.0, ratio);
    case Role::lognormal_spread: return std::sqrt(std::log1p(square(ratio)));
    case Role::youngest_age: return mean * (1 - std::numbers::sqrt3 * ratio);
    case Role::oldest_age: return mean * (1 + std::numbers::sqrt3 * ratio);
    default: return {};
  }
}

DDSINDY_INLINE GuidedSearch::GuidedSearch(FamilyPools& library, const std::vector<Family>& families,
                                          const Regression& rows, int state, Lead base, const std::vector<Expr>& active,
                                          const Eigen::VectorXd& values)
    : library_(library),
      families_(families),
      state_(state),
      base_(std::move(base)),
      scan_(library, rows, state, active, values) {}

DDSINDY_INLINE std::vector<Lead> GuidedSearch::single(bool with_lags) {
  constexpr int dips = 3;  // The true delay was among so many in every model tried.
  constexpr int columns = 2;
  const bool any = std::any_of(families_.begin(), families_.end(), FamilyPools::remembers);
  if (any && with_lags) places_ = scan_.lags(dips);
  const std::vector<Place> present = scan_.present(columns);
  std::vector<Lead> leads;
  for (const Family& family : families_) {
    if (has_lag(family)) {
      for (int k = 0; k < count(places_); ++k) leads.push_back(placed(base_, family, places_[k], k == 0 ? 1 : 2));
    } else if (family.guided && !FamilyPools::remembers(family)) {
      const bool forcing = family.formula.find("$span") != std::string::npos;
      const double period = forcing ? scan_.period() : 0;
      for (int k = 0; k < (FamilyPools::per_column(family) ? count(present) : std::min(1, count(present))); ++k) {
        if (!forcing || period > 0) leads.push_back(placed(base_, family, {present[k].column, period}));
      }
    }
  }
  return leads;
}

DDSINDY_INLINE std::vector<Lead> GuidedSearch::at(const Place& place) {
  std::vector<Lead> leads;
  for (const Family& family : families_) {
    if (family.guided && has_lag(family)) leads.push_back(placed(base_, family, place));
  }
  return leads;
}

DDSINDY_INLINE std::vector<Lead> GuidedSearch::pairs() {
  std::vector<Lead> leads;
  for (const auto& [first, second] : scan_.pairs(2)) {
    for (const Family& family : families_) {
      if (has_lag(family)) leads.push_back(placed(placed(base_, family, first), family, second));
    }
  }
  return leads;
}

DDSINDY_INLINE std::vector<Lead> GuidedSearch::widened() {
  std::vector<Lead> leads;
  for (const Family& family : families_) {
    if (family.guided && FamilyPools::remembers(family) && !has_lag(family) && !places_.empty())
      leads.push_back(placed(base_, family, places_[0]));
  }
  return leads;
}

DDSINDY_INLINE Lead GuidedSearch::placed(Lead lead, const Family& family, const Place& place, int turn) {
  const std::vector<Expr> terms = library_.instance(family, state_, place.column);
  for (const int u : parameters_of(terms)) {
    const Role role = role_of(u, terms);
    const Unknown& range = library_.problem().unknowns()[u];
    const std::optional<double> value = role == Role::period ? place.delay : value_for_mean(role, place.delay);
    if (value) lead.held.emplace_back(u, std::clamp(*value, range.lower, range.upper));
    if (!value) lead.turn = turn;
  }
  lead.guided = lead.guided || family.guided;
  lead.terms.insert(lead.terms.end(), terms.begin(), terms.end());
  return lead;
}

#endif

}  // namespace ddsindy::detail
