#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/tape.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/library/profile.hpp"
#endif

namespace ddsindy::detail {

/// The side that each switch of a simulation is on.
///
/// A step holds every switch on one side, so that it solves a smooth equation. If an argument changes sign within the
/// step, the step is taken again up to that root, and the switch flips there. If each side of a jump drives the
/// argument to the other, the switch slides: see Sliding.
class Switches {
 public:
  /// What a solved step shows.
  struct Event {
    bool unresolved = false;  ///< An argument is too fast for the step.
    bool flipped = false;     ///< A switch was on the wrong side from the step's start, and has been flipped.
    bool chatters = false;    ///< Each side of a jump drives its argument to the other: see `slide`.
    double root = infinity;   ///< The first change of sign, as a share of the step.
  };

  /// How exactly a step knows its arguments.
  struct Precision {
    double tolerance = 0;
    double floor_share = 0;  ///< See SimulatorSettings.
    double remoteness = 0;   ///< The time over the step's width.
    double margin = 0;       ///< A root within this share of the step from one of its ends lies at that end.
  };

  void clear() { all_.clear(); }
  [[nodiscard]] bool empty() const { return all_.empty(); }

  /// Makes the tape's switches those from `first` on, and returns where they end. Switches that are there already keep
  /// their sides. The tape and the registers must outlive this.
  int attach(int first, const Tape& tape, Registers& registers) {
    all_.resize(std::max(all_.size(), first + tape.switches().size()));
    for (const Tape::Switch& a_switch : tape.switches()) {
      all_[first].place = &a_switch;
      all_[first++].registers = &registers;
    }
    return first;
  }

  /// Holds each switch on its side, or lets it follow its argument.
  void hold(bool held);

  /// After the tapes have run at a step's solution. Inner switches come first, since outer ones depend on them.
  Event examine(const Precision& precision);

  /// Forgets the flips at a step's start, which came from a solution that was not accurate.
  void retry() {
    for (State& state : all_) state.flips = 0;
  }

  /// Keeps the step that was examined last. True if it ends on a root, and that switch has been flipped.
  bool accept(bool at_root);

  /// Lets the switch that has just chattered slide, with all others on its surface. False if it is not among those from
  /// `first` on, or has tried that in vain.
  bool slide(int first);
  /// Ends all sliding, for states that have been moved.
  void release();
  /// One switch for each surface that is slid along, counted from `first`.
  [[nodiscard]] std::vector<int> sliding_surfaces(int first) const;

  [[nodiscard]] bool is_negative(int k) const { return all_[k].side < 0; }
  /// Its argument over the step that was examined last, and the size up to which that has no sign.
  [[nodiscard]] const Pack& argument(int k) const { return all_[k].values(); }
  [[nodiscard]] double band(int k) const { return all_[k].band; }

  /// The order of the lowest derivative that jumped at the last flip.
  [[nodiscard]] int order() const { return order_; }

 private:
  /// Flips with no progress between them. A few are needed to settle switches that lie within each other.
  static constexpr int most_flips = 8;
  /// A step is halved for an argument's sake only while its margin is under this share, as at a singularity.
  static constexpr double resolvable = 1e-3;

  struct State {
    const Tape::Switch* place = nullptr;
    Registers* registers = nullptr;
    int side = 0;
    int flips = 0;             ///< Since a step was kept on which the argument had a sign.
    double slack = 0;          ///< How far from 0 the argument may have been at those flips.
    double largest = 0;        ///< The argument's largest size so far.
    double band = 0;           ///< Of the last step; see SignChange.
    bool signed_step = false;  ///< Whether the argument left that band.
    bool slides = false;
    int slides_begun = 0;  ///< Since a step was kept.

    [[nodiscard]] const Pack& values() const { return (*registers)[place->argument]; }
    [[nodiscard]] bool differs(int other) const { return place->three_way ? other != side : (other < 0) != (side < 0); }
  };

  struct Due {
    State* state = nullptr;
    int side = 0;
    double band = 0;
  };

  [[nodiscard]] static double noise(const State& state, const Precision& precision);

  void flip(State& state, int side);

  /// Looks for the end of a sliding. True if that lies at the step's start.
  bool examine_sliding(State& state, const Precision& precision, Event& event);
  void leave(const State& state, int side);

  std::vector<State> all_;
  Due due_;
  int order_ = 0;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE void Switches::hold(bool held) {
  for (const State& state : all_) {
    (*state.registers)[state.place->side].setConstant(held && state.flips <= most_flips ? state.side : not_a_number);
  }
}

DDSINDY_INLINE Switches::Event Switches::examine(const Precision& precision) {
  Event event;
  for (State& state : all_) {
    if (state.slides && examine_sliding(state, precision, event)) return {.flipped = true};
    if (state.slides) continue;
    const Pack& values = state.values();
    const SignChange change = sign_change(values, noise(state, precision), precision.tolerance);
    state.band = change.band;
    state.signed_step = change.first != 0;
    if (state.flips > most_flips) continue;
    if (!change.resolved && event.root > 1) event.unresolved = true;
    if (event.unresolved && precision.margin < resolvable) return event;
    int side = change.first != 0 ? change.first : state.side;
    if (change.root < precision.margin) side = -change.first;
    // An argument that is exactly 0 has a side of its own, unless the switch has come to rest there.
    if (state.flips < 2 && (values == 0).all()) side = 0;
    if (state.differs(side) && event.root > 1) {
      if (change.root < precision.margin) state.band += 2 * std::abs(Profile(values)(0));
      flip(state, side);
      due_.state = &state;
      return {.flipped = true, .chatters = state.flips > most_flips && state.place->jumps};
    }
    if (state.differs(side) || change.root >= std::min(event.root, 1 - precision.margin)) continue;
    if (change.root < precision.margin) continue;
    event.root = change.root;
    due_ = {&state, -change.first, change.band};
  }
  return event;
}

DDSINDY_INLINE bool Switches::accept(bool at_root) {
  for (State& state : all_) {
    state.slides_begun = 0;
    if (state.signed_step || state.flips > most_flips) state.flips = 0;
    if (state.signed_step) state.slack = 0;
    if (state.values().allFinite()) state.largest = std::max(state.largest, state.values().abs().maxCoeff());
  }
  if (!at_root) return false;
  State& state = *due_.state;
  if (state.slides) {
    leave(state, due_.side);
    return true;
  }
  state.band += due_.band;
  if (std::abs(Profile(state.values())(1)) > state.band) return false;
  flip(state, due_.side);
  return true;
}

DDSINDY_INLINE bool Switches::slide(int first) {
  State& leader = *due_.state;
  if (&leader < all_.data() + first || ++leader.slides_begun > 2) return false;
  for (int k = first; k < count(all_); ++k) {
    State& own = all_[k];
    if (!own.place->jumps || own.place->surface != leader.place->surface) continue;
    own.slides = true;
    own.signed_step = false;
    own.flips = 0;
    own.slack = std::max(own.slack, own.band + 2 * std::abs(Profile(own.values())(0)));
  }
  return true;
}

DDSINDY_INLINE void Switches::release() {
  for (State& state : all_) {
    if (std::exchange(state.slides, false)) state.slack = 0;
  }
}

DDSINDY_INLINE std::vector<int> Switches::sliding_surfaces(int first) const {
  std::vector<int> leaders;
  for (int k = first; k < count(all_); ++k) {
    const auto twin = [&](int leader) { return all_[first + leader].place->surface == all_[k].place->surface; };
    if (all_[k].slides && std::none_of(leaders.begin(), leaders.end(), twin)) leaders.push_back(k - first);
  }
  return leaders;
}

DDSINDY_INLINE bool Switches::examine_sliding(State& state, const Precision& precision, Event& event) {
  constexpr double drift = 10;  // Of its noise, by which the argument may stray before it counts as having jumped off.
  if (const double first = state.values()[0]; std::abs(first) > drift * noise(state, precision) && event.root > 1) {
    leave(state, first > 0 ? 1 : -1);
    return true;
  }
  for (const int side : {-1, 1}) {
    const Pack room = 1 - side * (*state.registers)[state.place->side];
    const SignChange change = sign_change(room, precision.tolerance + precision.margin, precision.tolerance);
    if (!change.resolved && event.root > 1) event.unresolved = true;
    if ((change.first < 0 || change.root < precision.margin) && event.root > 1) {
      leave(state, side);
      return true;
    }
    if (change.first <= 0 || change.root >= std::min(event.root, 1 - precision.margin)) continue;
    event.root = change.root;
    due_ = {&state, side};
  }
  return false;
}

DDSINDY_INLINE void Switches::leave(const State& state, int side) {
  for (State& own : all_) {
    if (!own.slides || own.place->surface != state.place->surface) continue;
    own.slides = false;
    own.side = side * own.place->orientation * state.place->orientation;
  }
  order_ = 0;
}

DDSINDY_INLINE double Switches::noise(const State& state, const Precision& precision) {
  constexpr double iteration_share = 0.01;  // Of the tolerance: how exactly a step's equations are solved.
  const double rounding = rounding_noise(*state.place, *state.registers, precision.remoteness);
  if (!state.place->reads_data) return state.slack + rounding;
  const double size = iteration_share * term_sizes(*state.place, *state.registers);
  return state.slack + rounding + precision.tolerance * std::max(size, precision.floor_share * state.largest);
}

DDSINDY_INLINE void Switches::flip(State& state, int side) {
  // Between two sides that both push back, sign(0) = 0 may be a state of rest.
  state.side = state.place->three_way && state.flips == 2 && state.side != 0 ? 0 : side;
  state.slack = std::max(state.slack, state.band);
  ++state.flips;
  order_ = state.place->jumps ? 0 : 1;
}

#endif

}  // namespace ddsindy::detail
