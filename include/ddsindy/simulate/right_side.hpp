#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/quadrature/panels.hpp"
#include "ddsindy/simulate/memory.hpp"
#include "ddsindy/simulate/sliding.hpp"
#include "ddsindy/simulate/solution.hpp"
#include "ddsindy/simulate/system.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/general_integral.hpp"
#include "ddsindy/simulate/given_past.hpp"
#endif

namespace ddsindy::detail {

/// The right-hand sides at the nodes of one step, as a function of the states there.
/// `open` sums up what lies before the step once, so that each iteration pays only for the step itself.
class RightSide {
 public:
  RightSide(const System& system, const Record& record, bool coarser)
      : system_(&system),
        record_(&record),
        readers_(record.readers(coarser)),
        arcs_(system.states()),
        inflow_(system.states()) {
    for (const Program::Group& group : program().groups) transfers_.emplace_back(group);
  }

  /// Binds the parameters. False if they make a window or a lag impossible.
  bool bind(const Eigen::VectorXd& parameters, double unit, double negligible);

  [[nodiscard]] const std::vector<double>& delays() const { return delays_; }

  /// The ages at which a window ends before its kernel has died away, or a weight switches.
  [[nodiscard]] std::vector<double> window_ends() const;

  /// The ages at which a narrow feature of a state can come back: the lags, and where each kernel begins and ends.
  [[nodiscard]] std::vector<double> return_ages() const;

  /// Takes the measure of the memories that vary, at the time and the states with which a simulation of that
  /// span begins.
  void size_up_moving(const Eigen::VectorXd& parameters, double time, double span, const std::vector<double>& first,
                      double negligible);

  /// How far back a memory that varies is likely to read before the start.
  [[nodiscard]] double moving_reach() const { return moving_reach_; }

  /// The oldest age that an integral reads.
  [[nodiscard]] double window_reach() const;

  /// The oldest age at which a state is read, but for the memories that vary.
  [[nodiscard]] double memory_of(int state) const;

  /// Begins a simulation, whose steps go into `solution`. For `cuts` and the result, see GivenPast::cover.
  std::vector<double> begin(Solution& solution, const std::vector<char>& rough, double tolerance,
                            std::vector<double> cuts);

  /// How many times larger a function of the past is at the old end of an endless window than near the present.
  [[nodiscard]] double endless_growth() const;

  /// What flows into each state beside its right-hand side.
  std::vector<double>& inflow() { return inflow_; }
  void slide_along(std::vector<int> surfaces) { sliding_.along(*system_, std::move(surfaces)); }
  [[nodiscard]] bool slides() const { return !sliding_.empty(); }
  /// From now on, the states have always had these values up to now.
  void replace_past(const std::vector<double>& states);

  /// Prepares the step of `width` ticks from `tick`, where the states have the values `first`.
  void open(double tick, double width, const std::vector<double>& first);

  /// From the states at the step's nodes to the right-hand sides there.
  void evaluate(const std::vector<Pack>& states, std::vector<Pack>& out);

  /// Works out what the step would leave behind: the states' polynomials and the functions of the past.
  void settle(const std::vector<Pack>& states) {
    fit_arcs(states);
    run_pasts(states);
  }
  [[nodiscard]] const Arc& arc(int state) const { return arcs_[state]; }
  [[nodiscard]] const Pack& past(int function) const { return pasts_[program().pasts.tape.outputs()[function]]; }
  /// The registers of the program's tapes, as they last ran.
  Registers& outer_registers() { return outer_; }
  Registers& past_registers() { return pasts_; }
  Registers& age_registers() { return ages_; }

  /// Keeps the settled step.
  void close();

  /// Computes the iterate of a system of maps at a whole tick, with no error but rounding. With `from_samples`, a state
  /// that has a sample there takes it.
  void iterate(double tick, bool from_samples, std::vector<double>& states);

  /// Evaluates the functions of the past again on the last so many steps, whose states were changed.
  void refresh(int steps);
  /// Drops the cells that end before this tick.
  void forget(double tick);
  /// A copy must be told where its steps go.
  void attach(Solution& solution) { solution_ = &solution; }

  /// The pairs of a step and an earlier cell so far.
  [[nodiscard]] double work() const { return work_; }

 private:
  friend class Tangent;

  /// An integral whose window reaches into the step.
  struct Live {
    PackMatrix own;
    Pack earlier;
    int past = 0;
    int at = 0;
  };

  [[nodiscard]] const Program& program() const { return system_->program; }
  [[nodiscard]] const Clock& clock() const { return solution_->clock; }

  double read(int column, double tick);

  void read_inputs(const BoundTape& tape, Registers& registers, const Pack& times);

  void put_states(const BoundTape& tape, Registers& registers, const std::vector<Pack>& states) const;

  void run_pasts(const std::vector<Pack>& states) {
    put_states(program().pasts, pasts_, states);
    program().pasts.tape.run(pasts_);
  }

  void fit_arcs(const std::vector<Pack>& states);

  void open_group(int g);
  /// Runs the functions of the past at the nodes of a cell.
  void run_cell(int cell, Registers& registers);

  /// The part of an integral that does not separate within the step, or the part before it.
  Pack general_part(int k, bool within);

  /// A delay that is negative counts as 0 here, so that the step can be solved and show when it turned.
  void read_moving(const std::vector<Pack>& states);

  double moving_window(int k, int node, Window window);

  /// The nodes over `part` of the window of an integral that does not separate or varies, seen from the tick `now`.
  /// `kernel` has its weights, if it has any.
  Nodes window_nodes(const BoundTape& body, Registers& registers, const std::optional<Kernel>& kernel, double now,
                     Window window, Window part);

  /// The value of t at a tick, in tapes that are bound at the record's origin.
  [[nodiscard]] double time_at(double tick) const { return record_->since_origin(clock().time(tick)); }

  /// The part of a window that varies before the step, at one node.
  struct EarlierPart {
    Window window{not_a_number, not_a_number};
    double sum = 0;
  };

  const System* system_;
  const Record* record_;
  std::vector<Reader> readers_;
  std::vector<Transfers> transfers_;
  Registers outer_;
  Registers pasts_;
  std::vector<Registers> generals_;
  Registers ages_;
  std::vector<Registers> bodies_;  ///< For each memory that varies.
  std::vector<std::optional<Kernel>> moving_kernels_;
  std::vector<EarlierPart> earlier_parts_;  ///< For each of them, and each node.
  double moving_reach_ = 0;
  double moving_window_ = 0;
  double moving_span_ = 0;       ///< The oldest age that their kernels cover.
  std::vector<Window> windows_;  ///< Of the groups, then of the general integrals.
  std::vector<double> delays_;
  Solution* solution_ = nullptr;
  Cells cells_;
  double work_ = 0;

  double tick_ = 0;
  double width_ = 1;
  const std::vector<double>* first_ = nullptr;
  std::vector<Arc> arcs_;
  std::vector<double> inflow_;
  Sliding sliding_;
  double replaced_until_ = -infinity;  ///< See replace_past.
  std::vector<double> replacement_;
  std::vector<Live> live_;
  std::vector<int> live_lags_;
  std::vector<Pack> earlier_;
  int hint_ = 0;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE bool RightSide::bind(const Eigen::VectorXd& parameters, double unit, double negligible) {
  outer_ = program().outer.tape.bind(parameters, record_->origin);
  pasts_ = program().pasts.tape.bind(parameters, record_->origin);
  windows_.clear();
  delays_.clear();
  generals_.clear();
  bodies_.clear();
  ages_ = program().ages.tape.bind(parameters, record_->origin);
  for (const Program::Moving& moving : program().moving)
    bodies_.push_back(moving.body.tape.bind(parameters, record_->origin));
  for (Transfers& transfers : transfers_) {
    transfers.bind(parameters, unit, negligible);
    if (!transfers.kernel().valid()) return false;
    windows_.push_back(transfers.kernel().support());
  }
  for (const Program::General& general : program().generals) {
    windows_.push_back({value_of(general.lower, parameters), value_of(general.upper, parameters)});
    generals_.push_back(general.body.tape.bind(parameters, record_->origin));
    if (!(windows_.back().lower < windows_.back().upper && windows_.back().upper <= 0)) return false;
  }
  for (const Program::Lag& lag : program().lags) delays_.push_back(value_of(lag.delay, parameters));
  return std::all_of(delays_.begin(), delays_.end(), [](double delay) { return delay >= 0; });
}

DDSINDY_INLINE std::vector<double> RightSide::window_ends() const {
  std::vector<double> ages;
  for (int k = 0; k < count(windows_); ++k) {
    const Window whole = k < count(transfers_) ? transfers_[k].kernel().window() : windows_[k];
    if (windows_[k].lower == whole.lower) ages.push_back(-whole.lower);
    if (windows_[k].upper == whole.upper && whole.upper < 0) ages.push_back(-whole.upper);
  }
  for (const Transfers& transfers : transfers_) {
    for (const double sigma : transfers.kernel().corners()) ages.push_back(-sigma);
  }
  return ages;
}

DDSINDY_INLINE std::vector<double> RightSide::return_ages() const {
  std::vector<double> ages;
  for (int k = 0; k < count(delays_); ++k) {
    if (program().lags[k].column < system_->states()) ages.push_back(delays_[k]);
  }
  for (const Window& window : windows_) ages.insert(ages.end(), {-window.lower, -window.upper});
  std::erase(ages, 0.0);
  return ages;
}

DDSINDY_INLINE void RightSide::size_up_moving(const Eigen::VectorXd& parameters, double time, double span,
                                              const std::vector<double>& first, double negligible) {
  constexpr double room = 2;  // A delay seldom grows faster than the time, and then only costs more steps.
  moving_reach_ = 0;
  moving_window_ = 0;
  if (program().moving.empty()) return;
  const auto present = [&](int column, double /*sigma*/) {
    return column < system_->states() ? first[column] : readers_[column](time);
  };
  run_at(program().ages, ages_, Pack::Zero(), record_->since_origin(time), present);
  for (const Program::Moving& moving : program().moving) {
    const double age = room * ages_[moving.oldest][0];
    if (!std::isfinite(age)) continue;
    moving_reach_ = std::max(moving_reach_, age);
    if (!moving.is_lag()) moving_window_ = std::max(moving_window_, age);
  }
  moving_span_ = span + moving_window_;
  moving_kernels_.assign(program().moving.size(), std::nullopt);
  for (int k = 0; k < count(moving_kernels_); ++k) {
    const Program::Group& weights = program().moving[k].weights;
    if (weights.weights.sigma >= 0) moving_kernels_[k].emplace(weights, parameters, negligible, moving_span_);
  }
}

DDSINDY_INLINE double RightSide::endless_growth() const {
  constexpr double recent_share = 0.1;  // Of the window. A kernel has its bulk there.
  double growth = 0;
  for (int g = 0; g < count(transfers_); ++g) {
    if (!program().groups[g].endless()) continue;
    const int oldest = std::min(cells_.after(windows_[g].lower / clock().unit), cells_.size() - 1);
    const int recent = cells_.after(std::lerp(windows_[g].upper, windows_[g].lower, recent_share) / clock().unit);
    for (const Program::Integral& integral : program().groups[g].integrals) {
      const auto values = [&](int cell) { return cells_.values[cell * cells_.functions + integral.past].abs(); };
      double size = 0;
      for (int cell = recent; cell < cells_.size(); ++cell) size = std::max(size, values(cell).minCoeff());
      if (size > 0) growth = std::max(growth, values(oldest).allFinite() ? values(oldest).maxCoeff() / size : infinity);
    }
  }
  return growth;
}

DDSINDY_INLINE void RightSide::replace_past(const std::vector<double>& states) {
  replaced_until_ = solution_->edges.back();
  replacement_ = states;
  refresh(cells_.size());
}

DDSINDY_INLINE double RightSide::window_reach() const {
  double age = moving_window_;
  for (const Window& window : windows_) age = std::max(age, -window.lower);
  return age;
}

DDSINDY_INLINE double RightSide::memory_of(int state) const {
  double age = system_->remembered[state] != 0 ? window_reach() : 0;
  for (int k = 0; k < count(delays_); ++k) age = program().lags[k].column == state ? std::max(age, delays_[k]) : age;
  return age;
}

DDSINDY_INLINE std::vector<double> RightSide::begin(Solution& solution, const std::vector<char>& rough,
                                                    double tolerance, std::vector<double> cuts) {
  solution_ = &solution;
  work_ = 0;
  replaced_until_ = -infinity;
  std::fill(inflow_.begin(), inflow_.end(), 0);
  slide_along({});
  return GivenPast(*system_, *record_, readers_, rough, solution.clock, tolerance)
      .cover(window_reach() / solution.clock.unit, std::move(cuts), pasts_, cells_);
}

DDSINDY_INLINE void RightSide::open(double tick, double width, const std::vector<double>& first) {
  tick_ = tick;
  width_ = width;
  first_ = &first;
  const Pack ticks = tick + width * gauss_pack().nodes;
  const Pack times = clock().start + clock().unit * ticks;
  if (program().outer.time >= 0) outer_[program().outer.time] = record_->since_origin(times);
  read_inputs(program().outer, outer_, times);
  if (program().pasts.time >= 0) pasts_[program().pasts.time] = record_->since_origin(times);
  read_inputs(program().pasts, pasts_, times);
  if (program().ages.time >= 0) ages_[program().ages.time] = record_->since_origin(times);
  earlier_parts_.assign(lanes * bodies_.size(), {});
  read_inputs(program().ages, ages_, times);
  live_lags_.clear();
  for (int k = 0; k < count(delays_); ++k) {
    const Program::Lag& lag = program().lags[k];
    const Pack then = ticks - delays_[k] / clock().unit;
    if (lag.column < system_->states() && then[lanes - 1] > tick) live_lags_.push_back(k);
    for (int i = 0; i < lanes; ++i) outer_[lag.at][i] = read(lag.column, then[i]);
  }
  live_.clear();
  for (int g = 0; g < count(transfers_); ++g) open_group(g);
  earlier_.clear();
  for (int k = 0; k < count(generals_); ++k) {
    earlier_.push_back(general_part(k, false));
    outer_[program().generals[k].at] = earlier_.back();
  }
}

DDSINDY_INLINE void RightSide::evaluate(const std::vector<Pack>& states, std::vector<Pack>& out) {
  put_states(program().outer, outer_, states);
  if (!live_.empty()) run_pasts(states);
  for (const Live& live : live_) outer_[live.at] = live.earlier + transformed(live.own, pasts_[live.past]);
  if (!live_lags_.empty() || !generals_.empty() || !bodies_.empty()) fit_arcs(states);
  if (!bodies_.empty()) read_moving(states);
  for (const int k : live_lags_) {
    const Program::Lag& lag = program().lags[k];
    const Pack then = tick_ + width_ * gauss_pack().nodes - delays_[k] / clock().unit;
    for (int i = 0; i < lanes; ++i) {
      if (then[i] > tick_) outer_[lag.at][i] = read(lag.column, then[i]);
    }
  }
  for (int k = 0; k < count(generals_); ++k) outer_[program().generals[k].at] = earlier_[k] + general_part(k, true);
  if (slides()) return sliding_.evaluate(*system_, outer_, inflow_, width_ * clock().unit, out);
  program().outer.tape.run(outer_);
  for (int s = 0; s < count(out); ++s) out[s] = outer_[program().outer.tape.outputs()[s]] + inflow_[s];
}

DDSINDY_INLINE void RightSide::close() {
  cells_.add(tick_ + width_, program().pasts, pasts_);
  solution_->edges.push_back(tick_ + width_);
  solution_->arcs.insert(solution_->arcs.end(), arcs_.begin(), arcs_.end());
}

DDSINDY_INLINE void RightSide::iterate(double tick, bool from_samples, std::vector<double>& states) {
  tick_ = tick;
  width_ = 0;
  const double time = clock().time(tick);
  const auto given = [&](int column, double then) {
    const int sample = record_->tracks[column].sample_at(then);
    return sample >= 0 ? record_->tracks[column].curve.values()[sample] : readers_[column](then);
  };
  if (program().outer.time >= 0) outer_[program().outer.time].setConstant(time_at(tick));
  for (int k = 0; k < count(delays_); ++k) {
    const int column = program().lags[k].column;
    const double then = column < count(states) ? tick - std::round(delays_[k] / clock().unit) : -1;
    outer_[program().lags[k].at].setConstant(
        then >= 0 ? solution_->arcs[static_cast<int>(then - solution_->edges[0]) * count(states) + column].low[0]
                  : given(column, time - delays_[k]));
  }
  for (int pass = 0; pass < system_->map_passes; ++pass) {
    for (const auto& [column, at] : program().outer.columns)
      outer_[at].setConstant(column < count(states) ? states[column] : given(column, time));
    program().outer.tape.run(outer_);
    for (int s = 0; s < count(states); ++s) {
      const bool sampled = from_samples && record_->tracks[s].map && record_->tracks[s].sample_at(time) >= 0;
      states[s] = sampled ? given(s, time) : outer_[program().outer.tape.outputs()[s]][0];
    }
  }
}

DDSINDY_INLINE void RightSide::run_cell(int cell, Registers& registers) {
  const Pack ticks = cells_.edges[cell] + (cells_.edges[cell + 1] - cells_.edges[cell]) * gauss_pack().nodes;
  if (program().pasts.time >= 0)
    registers[program().pasts.time] = record_->since_origin(Pack(clock().start + clock().unit * ticks));
  for (const BoundTape::Read& column : program().pasts.columns) {
    for (int i = 0; i < lanes; ++i) registers[column.at][i] = read(column.column, ticks[i]);
  }
  program().pasts.tape.run(registers);
}

DDSINDY_INLINE void RightSide::refresh(int steps) {
  if (cells_.functions == 0) return;
  tick_ = solution_->edges.back();
  for (const Tape::Switch& a_switch : program().pasts.tape.switches()) pasts_[a_switch.side].setConstant(not_a_number);
  for (int cell = cells_.size() - steps; cell < cells_.size(); ++cell) {
    run_cell(cell, pasts_);
    for (int p = 0; p < cells_.functions; ++p) cells_.values[cell * cells_.functions + p] = past(p);
  }
}

DDSINDY_INLINE void RightSide::forget(double tick) {
  const std::ptrdiff_t oldest = cells_.after(tick);
  cells_.edges.erase(cells_.edges.begin(), cells_.edges.begin() + oldest);
  cells_.values.erase(cells_.values.begin(), cells_.values.begin() + oldest * cells_.functions);
  hint_ = 0;
}

DDSINDY_INLINE double RightSide::read(int column, double tick) {
  if (tick < replaced_until_ && column < system_->states()) return replacement_[column];
  if (column >= system_->states() || tick < 0) return readers_[column](clock().time(tick));
  if (tick >= tick_) return arcs_[column].value((tick - tick_) / width_);
  hint_ = solution_->step_at(tick, hint_);
  return solution_->in_step(hint_, column, tick);
}

DDSINDY_INLINE void RightSide::read_inputs(const BoundTape& tape, Registers& registers, const Pack& times) {
  for (const BoundTape::Read& input : tape.columns) {
    if (input.column < system_->states()) continue;
    for (int i = 0; i < lanes; ++i) registers[input.at][i] = readers_[input.column](times[i]);
  }
}

DDSINDY_INLINE void RightSide::put_states(const BoundTape& tape, Registers& registers,
                                          const std::vector<Pack>& states) const {
  for (const BoundTape::Read& state : tape.columns) {
    if (state.column < system_->states()) registers[state.at] = states[state.column];
  }
}

DDSINDY_INLINE void RightSide::fit_arcs(const std::vector<Pack>& states) {
  for (int s = 0; s < count(arcs_); ++s) {
    arcs_[s] = system_->differential(s) ? Arc::through((*first_)[s], states[s]) : Arc::through(states[s]);
  }
}

DDSINDY_INLINE void RightSide::open_group(int g) {
  const Program::Group& group = program().groups[g];
  const double from = tick_ + windows_[g].lower / clock().unit;
  const double to = tick_ + width_ + windows_[g].upper / clock().unit;
  for (const Program::Integral& integral : group.integrals) outer_[integral.at].setZero();
  for (int cell = cells_.after(from); cell < cells_.size() && cells_.edges[cell] < to; ++cell, ++work_) {
    const double begin = cells_.edges[cell];
    const PackMatrix* matrices = transfers_[g].matrices(width_, cells_.edges[cell + 1] - begin, tick_ - begin);
    for (const Program::Integral& integral : group.integrals) {
      outer_[integral.at] +=
          transformed(matrices[integral.weight], cells_.values[cell * cells_.functions + integral.past]);
    }
  }
  if (to <= tick_) return;
  const PackMatrix* own = transfers_[g].matrices(width_, width_, 0);
  for (const Program::Integral& integral : group.integrals) {
    live_.push_back(
        {own[integral.weight], outer_[integral.at], program().pasts.tape.outputs()[integral.past], integral.at});
  }
}

DDSINDY_INLINE Pack RightSide::general_part(int k, bool within) {
  const Window window = windows_[count(transfers_) + k];
  const double unit = clock().unit;
  Pack sums = Pack::Zero();
  for (int i = 0; i < lanes; ++i) {
    const double now = tick_ + width_ * gauss_pack().nodes[i];
    const double joint = (tick_ - now) * unit;
    if (within && window.upper <= joint) continue;
    const Window part = within ? Window{std::max(window.lower, joint), window.upper}
                               : Window{window.lower, std::min(window.upper, joint)};
    const BoundTape& body = program().generals[k].body;
    const auto reader = [&](int column, double sigma) { return read(column, now + sigma / unit); };
    const Nodes nodes = window_nodes(body, generals_[k], {}, now, window, part);
    work_ += count(nodes.points);
    sums[i] = general_integral(body, generals_[k], nodes, time_at(now), reader);
  }
  return sums;
}

DDSINDY_INLINE void RightSide::read_moving(const std::vector<Pack>& states) {
  put_states(program().ages, ages_, states);
  program().ages.tape.run(ages_);
  const double unit = clock().unit;
  for (int k = 0; k < count(bodies_); ++k) {
    const Program::Moving& moving = program().moving[k];
    for (int i = 0; i < lanes; ++i) {
      const double now = tick_ + width_ * gauss_pack().nodes[i];
      const double youngest = std::max(ages_[moving.youngest][i], 0.0);
      const double oldest = std::max(ages_[moving.oldest][i], youngest);
      if (!std::isfinite(oldest + youngest)) {
        outer_[moving.at][i] = not_a_number;
      } else {
        outer_[moving.at][i] =
            moving.is_lag() ? read(moving.column, now - oldest / unit) : moving_window(k, i, {-oldest, -youngest});
      }
    }
  }
}

DDSINDY_INLINE double RightSide::moving_window(int k, int node, Window window) {
  const double unit = clock().unit;
  const double now = tick_ + width_ * gauss_pack().nodes[node];
  const double joint = (tick_ - now) * unit;
  const auto reader = [&](int column, double sigma) { return read(column, now + sigma / unit); };
  const auto over = [&](Window part) {
    if (!(part.lower < part.upper)) return 0.0;
    const BoundTape& body = program().moving[k].body;
    const Nodes nodes = window_nodes(body, bodies_[k], moving_kernels_[k], now, window, part);
    work_ += count(nodes.points) / static_cast<double>(lanes);
    return general_integral(body, bodies_[k], nodes, time_at(now), reader);
  };
  // Unless its ends read the states, a window is the same in every iteration of a step.
  EarlierPart& earlier = earlier_parts_[k * lanes + node];
  if (earlier.window.lower != window.lower || earlier.window.upper != window.upper)
    earlier = {window, over({window.lower, std::min(window.upper, joint)})};
  return earlier.sum + over({std::max(window.lower, joint), window.upper});
}

DDSINDY_INLINE Nodes RightSide::window_nodes(const BoundTape& body, Registers& registers,
                                             const std::optional<Kernel>& kernel, double now, Window window,
                                             Window part) {
  const double unit = clock().unit;
  const bool weighted = kernel && kernel->valid();
  // A window that holds the bulk of its kernel can do without the tail.
  if (weighted && window.upper >= kernel->support().upper && kernel->support().lower > -moving_span_)
    part.lower = std::max(part.lower, kernel->support().lower);
  std::vector<double> cuts;
  for (int cell = cells_.after(now + part.lower / unit); cell <= cells_.size(); ++cell)
    cuts.push_back((cells_.edges[cell] - now) * unit);
  const bool spanned = !cuts.empty() && cuts.front() <= part.lower + clock().narrowest() * unit;
  const auto reader = [&](int column, double sigma) { return read(column, now + sigma / unit); };
  cuts = with_switch_cuts(body, registers, part, std::move(cuts), time_at(now), reader);
  if (weighted) cuts.insert(cuts.end(), kernel->panel_edges().begin(), kernel->panel_edges().end());
  // The columns are smooth within the cells, so an integrand with no weight needs no finer panels.
  if (!spanned || body.sigma >= 0) return general_nodes(window, part, std::move(cuts), lanes);
  std::sort(cuts.begin(), cuts.end());
  return Panels(lanes).nodes(part, cuts);
}

#endif

}  // namespace ddsindy::detail
