#pragma once

// The tangent of a simulation: the derivative of each accepted step, in many directions at once.
//
// A step solves X = x0 + h A F(X). Its derivative solves (I - h A ∂F/∂X) δX = δx0 + h A δF, where δF comes from the
// parameters and the past. This is Bock's internal numerical differentiation (1981). Where F jumps at a time e that
// moves, δx jumps by (F⁻ - F⁺) δe (Hiskens and Pai, 2000).

#include <Eigen/Core>
#include <deque>
#include <functional>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/equations/derivatives.hpp"
#include "ddsindy/simulate/block_triangular.hpp"
#include "ddsindy/simulate/right_side.hpp"

namespace ddsindy::detail {

/// A derivative at the nodes of a step: one pack for each direction.
using Packs = std::vector<Pack>;

/// The past of a state moves along `direction` by a hat function, which is 1 at this time and 0 at the next knots.
struct Knot {
  double time = 0;
  int direction = 0;
};

/// What a simulation is differentiated by.
struct Directions {
  /// The first directions are these parameters.
  std::vector<int> parameters{};
  /// For each of them, a small change. The quadrature weights of a kernel are differenced over it.
  std::vector<double> steps{};
  std::vector<Expr> histories{};  ///< Of each column, if it holds parameters. Else null.
  Eigen::MatrixXd first{};        ///< The derivative of each state (row) in each direction, where the tangent begins.
  std::vector<std::vector<Knot>> knots{};  ///< Of each state, ascending. They span its past from there.
  /// Adds a forcing to the derivative of a state's right-hand side, given the times of the nodes and the state there.
  std::function<void(int state, const Pack& times, const Pack& values, Pack* derivative)> forcing{};
};

/// Whether a tangent has all the terms of this system. It lacks those of a jump that moves inside an integrand or a
/// history, or in a renewal state that is read, and those of an unknown history of an input under an integral. It
/// lacks those of an event that comes back through a memory.
bool has_tangent(const System& system, const std::vector<Expr>& histories);

class Tangent {
 public:
  /// The system and the record must outlive this.
  Tangent(const System& system, const Record& record) : system_(&system), record_(&record) {}

  // The simulator calls these.
  void begin(RightSide& side, const Eigen::VectorXd& parameters, double negligible);
  /// Before a dose is added to the states.
  void add_dose(const Dose& dose, const std::vector<double>& states, const Eigen::MatrixXd& before);
  /// Before a state jumps by an event. `slopes` are the derivatives of its size by the tangent's parameters, by the
  /// states and by the time. `rates` are the states' rates before it.
  void add_event(const System::Event& event, const Eigen::VectorXd& slopes, const std::vector<double>& rates);
  /// A step that has been solved, and not yet closed. One of the width 0 is an iterate of a map.
  void step(RightSide& side, const std::vector<Pack>& values);

  /// Begins again from `directions.first` at the present time.
  void restart();

  /// The derivative of Solution::at in each direction. A time before the tangent's steps gives that at its beginning.
  void at(int state, double time, const Solution& solution, int& hint, Eigen::VectorXd& out) const;
  /// That of each state (row) at the end of the last step.
  [[nodiscard]] const Eigen::MatrixXd& last() const { return last_; }

  /// Frees all steps and cells but so many of the last ones.
  void keep(int steps, int cells);

  Directions directions;
  /// The derivative of what flows into each state (row) by each of the parameters. Empty if nothing does.
  Eigen::MatrixXd inflow;

 private:
  /// The functions of the past on one cell.
  struct Cell {
    Packs slopes;   ///< Of each function by each state.
    Packs tangent;  ///< Of each function in each direction. Empty if only the knots move it.
  };

  /// A kernel at a slightly changed parameter.
  struct MovedKernel {
    int group = 0;
    int direction = 0;
    Transfers transfers;
  };

  /// What can make the right-hand side jump when its argument passes a level: a delayed time, a step or a sign.
  struct Crossing {
    int at = 0;                  ///< The register that jumps: the lag, or the switch's side.
    int argument = -1;           ///< That of a switch.
    double last = not_a_number;  ///< The register `at` at the end of the last step.
    double level = 0;            ///< The argument there.
    double rate = 0;             ///< Its change over that step, at the final rate.
    Packs form{};                ///< The derivative of the argument in this step.
    Eigen::VectorXd shift{};     ///< That of the time of a crossing at the end of the last step.
  };

  [[nodiscard]] const Program& program() const { return system_->program; }
  [[nodiscard]] int size() const { return static_cast<int>(last_.cols()); }
  /// A form has a pack for each direction, and then for each unknown of the step: a state's derivative at a node.
  [[nodiscard]] int form_size() const { return size() + lanes * system_->states(); }
  [[nodiscard]] int unknown(int state, int node) const { return size() + lanes * state + node; }

  /// Adds factor times the derivative of a column at a tick to one node of the form.
  void add_read(const RightSide& side, int column, double tick, double factor, int node, Packs& form) const;
  void add_given(int column, double time, double factor, int node, Packs& form) const;
  /// The form of a register of a tape that reads the present states.
  void present_form(const BoundTape& tape, TapeGradient& gradient, const Registers& registers, int output,
                    Packs& form) const;
  /// That of a register of the outer tape, whose memories must have their forms.
  void outer_form(const RightSide& side, int output, Packs& form);
  void constant_form(const Expr& value, double sign, Packs& form) const;
  Packs& memory_form(int at);

  void differentiate_memories(RightSide& side);
  void add_lag(RightSide& side, int column, const Pack& ages, const Packs& age_form, int at);
  void add_group(RightSide& side, int g);
  void add_cell(const RightSide& side, int cell, const PackMatrix& weights, int past, Packs& form) const;
  void add_window(RightSide& side, const BoundTape& body, Registers& registers, TapeGradient& gradient,
                  const std::optional<Kernel>& kernel, const std::pair<Pack, Pack>& ages, Packs& form);
  Cell linearised(const Registers& pasts);
  void complete(Cell& cell, const std::vector<Packs>& states) const;

  /// A jump that was not located exactly lies within a very narrow step, which then counts as part of an edge.
  [[nodiscard]] static bool is_resolved(const RightSide& side) { return side.width_ > 0x1p-20; }
  void cross_edge(const RightSide& side);
  void solve(double duration);
  void note_crossings(const RightSide& side);
  /// The derivative in each direction, at the end of the step that has been solved.
  [[nodiscard]] Eigen::VectorXd at_end(const Packs& form) const;
  /// A deviation cannot leave a surface that is slid along: the switch takes it back. This is right to first order in
  /// the step.
  void keep_on_surfaces(const RightSide& side);

  const System* system_;
  const Record* record_;
  Eigen::VectorXd parameters_;
  TapeGradient outer_;
  TapeGradient pasts_;
  TapeGradient ages_;
  std::vector<TapeGradient> bodies_;  ///< Of the general integrals, and then of the memories that vary.
  std::vector<MovedKernel> kernels_;
  std::vector<Crossing> crossings_;  ///< The lags, the memories that vary, and the switches that jump.

  std::vector<std::pair<int, Packs>> memories_;  ///< The register and the form of each lag and integral.
  std::vector<Packs> sides_;
  Packs oldest_;
  Packs youngest_;
  Eigen::MatrixXd matrix_;
  BlockTriangularSolver::Pattern filled_;
  BlockTriangularSolver solver_;
  Eigen::MatrixXd solved_;  ///< The step's unknowns in each direction.
  Eigen::MatrixXd last_;
  Cell own_;
  Eigen::VectorXd event_shift_;  ///< The derivative of the time of an event at the end of the last step, if any.
  std::vector<double> rates_before_event_;

  std::deque<std::vector<Arc>> arcs_;  ///< Of the last steps: for each state and direction.
  std::deque<Cell> cells_;             ///< Of the last cells.
};

#ifdef DDSINDY_DEFINE_SIMULATE

inline bool can_jump(const Tape& tape) {
  return std::any_of(tape.switches().begin(), tape.switches().end(), [](const Tape::Switch& own) { return own.jumps; });
}

DDSINDY_INLINE bool has_tangent(const System& system, const std::vector<Expr>& histories) {
  const Program& program = system.program;
  const bool remembers =
      !program.lags.empty() || !program.groups.empty() || !program.generals.empty() || !program.moving.empty();
  bool hidden = can_jump(program.pasts.tape) || can_jump(program.ages.tape) || (remembers && !system.events.empty());
  for (const Program::General& general : program.generals) hidden = hidden || can_jump(general.body.tape);
  for (const Program::Moving& moving : program.moving) hidden = hidden || can_jump(moving.body.tape);
  for (int c = 0; c < count(histories); ++c) {
    if (histories[c])
      hidden = hidden || can_jump(Tape({histories[c]})) || (c >= system.states() && system.remembered[c] != 0);
  }
  bool moves = can_jump(program.outer.tape) || !program.moving.empty();
  for (const Program::Lag& lag : program.lags) moves = moves || depends(lag.delay, uses::parameter);
  for (int s = 0; s < system.states(); ++s)
    hidden = hidden || (moves && !system.differential(s) && system.used[s] != 0);
  return !hidden;
}

/// The shifted Legendre polynomials at u, as the coefficients of an Arc go with them.
inline Arc legendre_at(double u) {
  Arc basis;
  double before = 0;
  basis.top = 1;
  for (int k = 0; k < lanes; ++k) {
    basis.low[k] = basis.top;
    before = std::exchange(basis.top, ((2 * k + 1) * (2 * u - 1) * basis.top - k * before) / (k + 1));
  }
  return basis;
}

/// The weights that give a polynomial at u from its values at the nodes.
inline Pack lagrange_at(double u) {
  return (gauss_pack().to_legendre.transpose() * legendre_at(u).low.matrix()).array();
}

inline const Pack& end_weights() {
  static const Pack weights = lagrange_at(1);
  return weights;
}

inline double value_at_end(const Pack& values) { return values[0] + ((values - values[0]) * end_weights()).sum(); }
inline double value_at_start(const Pack& values) { return value_at_end(values.reverse()); }

/// By the share of the step.
inline double slope_at_end(const Pack& values) {
  const Pack degrees = Pack::LinSpaced(0, lanes - 1);
  return (transformed(gauss_pack().to_legendre, values - values[0]) * degrees * (degrees + 1)).sum();
}

DDSINDY_INLINE void Tangent::begin(RightSide& side, const Eigen::VectorXd& parameters, double negligible) {
  const std::vector<int>& by = directions.parameters;
  parameters_ = parameters;
  directions.histories.resize(record_->tracks.size());
  directions.knots.resize(system_->states());
  outer_ = TapeGradient(program().outer.tape, parameters, by, record_->origin);
  pasts_ = TapeGradient(program().pasts.tape, parameters, by, record_->origin);
  ages_ = TapeGradient(program().ages.tape, parameters, by, record_->origin);
  inflow.resize(0, 0);
  bodies_.clear();
  crossings_.clear();
  for (const Program::General& general : program().generals)
    bodies_.emplace_back(general.body.tape, parameters, by, record_->origin);
  for (const Program::Lag& lag : program().lags) crossings_.push_back({lag.at});
  for (const Program::Moving& moving : program().moving) {
    bodies_.emplace_back(moving.body.tape, parameters, by, record_->origin);
    if (moving.is_lag()) crossings_.push_back({moving.at});
  }
  for (const Tape::Switch& own : program().outer.tape.switches()) {
    if (own.jumps) crossings_.push_back({own.side, own.argument});
  }

  for (int g = 0, k = 0; g < count(program().groups); ++g) {
    const Program::Group& group = program().groups[g];
    for (int d = 0; d < count(by); ++d) {
      if (!std::binary_search(group.parameters.begin(), group.parameters.end(), by[d])) continue;
      if (k == count(kernels_)) kernels_.push_back({g, d, Transfers(group)});
      Eigen::VectorXd moved = parameters;
      moved[by[d]] += directions.steps[d];
      kernels_[k++].transfers.bind(moved, side.clock().unit, negligible);
    }
  }

  cells_.clear();
  restart();
  Registers registers = program().pasts.tape.bind(parameters, record_->origin);
  std::vector<Packs> states(record_->tracks.size());
  for (int cell = 0; cell < side.cells_.size() && side.cells_.functions > 0; ++cell) {
    side.run_cell(cell, registers);
    Cell& own = cells_.emplace_back(linearised(registers));
    if (by.empty()) continue;
    const Pack ticks =
        side.cells_.edges[cell] + (side.cells_.edges[cell + 1] - side.cells_.edges[cell]) * gauss_pack().nodes;
    for (int s = 0; s < system_->states(); ++s) {
      states[s].assign(size(), Pack::Zero());
      for (int i = 0; i < lanes; ++i) add_given(s, side.clock().time(ticks[i]), 1, i, states[s]);
    }
    complete(own, states);
  }
}

DDSINDY_INLINE void Tangent::restart() {
  last_ = directions.first;
  arcs_.clear();
  event_shift_.resize(0);
  for (auto cell = cells_.rbegin(); cell != cells_.rend() && !cell->tangent.empty(); ++cell) cell->tangent = {};
  for (Crossing& crossing : crossings_) crossing.last = not_a_number;
}

DDSINDY_INLINE void Tangent::keep(int steps, int cells) {
  while (count(arcs_) > steps) arcs_.pop_front();
  while (count(cells_) > cells) cells_.pop_front();
}

DDSINDY_INLINE void Tangent::add_dose(const Dose& dose, const std::vector<double>& states,
                                      const Eigen::MatrixXd& before) {
  for (int d = 0; d < count(directions.parameters); ++d)
    last_(dose.state, d) += dose.slope(parameters_, states, directions.parameters[d]);
  for (int s = 0; s < count(states); ++s)
    last_.row(dose.state) += dose.slope(parameters_, states, -1 - s) * before.row(s);
}

DDSINDY_INLINE void Tangent::add_event(const System::Event& event, const Eigen::VectorXd& slopes,
                                       const std::vector<double>& rates) {
  const int parameters = count(directions.parameters);
  const Eigen::VectorXd by_states = slopes.segment(parameters, system_->states());
  Eigen::RowVectorXd change = by_states.transpose() * last_;
  change.head(parameters) += slopes.head(parameters);
  const int side = program().outer.tape.switches()[event.trigger].side;
  for (const Crossing& crossing : crossings_) {
    if (crossing.at != side || std::isnan(crossing.last) || crossing.shift.size() == 0) continue;
    if (event_shift_.size() == 0) std::tie(event_shift_, rates_before_event_) = std::tie(crossing.shift, rates);
  }
  if (event_shift_.size() > 0) {
    const double drift = by_states.dot(Eigen::VectorXd::Map(rates.data(), count(rates))) + slopes[slopes.size() - 1];
    change += drift * event_shift_.transpose();
  }
  last_.row(event.state) += change;
}

DDSINDY_INLINE void Tangent::at(int state, double time, const Solution& solution, int& hint,
                                Eigen::VectorXd& out) const {
  const Arc basis = legendre_at(solution.locate(time, hint));
  const int step = hint - solution.steps() + count(arcs_);
  if (step < 0) {
    out = directions.first.row(state);
    return;
  }
  out.resize(size());
  const Arc* arcs = arcs_[step].data() + static_cast<std::ptrdiff_t>(state) * size();
  for (int d = 0; d < size(); ++d) out[d] = (arcs[d].low * basis.low).sum() + arcs[d].top * basis.top;
}

DDSINDY_INLINE void Tangent::add_given(int column, double time, double factor, int node, Packs& form) const {
  const Track& track = record_->tracks[column];
  if (const Expr& history = directions.histories[column]; history && time < track.first() - track.slack) {
    for (int d = 0; d < count(directions.parameters); ++d)
      form[d][node] += factor * slope_of(history, parameters_, directions.parameters[d], record_->origin + time);
  }
  if (column >= system_->states() || directions.knots[column].empty()) return;
  const std::vector<Knot>& knots = directions.knots[column];
  const auto later =
      std::partition_point(knots.begin(), knots.end(), [&](const Knot& knot) { return knot.time < time; });
  if (later == knots.begin() || later == knots.end()) {
    form[(later == knots.end() ? knots.back() : *later).direction][node] += factor;
    return;
  }
  const double share = (time - later[-1].time) / (later->time - later[-1].time);
  form[later->direction][node] += factor * share;
  form[later[-1].direction][node] += factor * (1 - share);
}

DDSINDY_INLINE void Tangent::add_read(const RightSide& side, int column, double tick, double factor, int node,
                                      Packs& form) const {
  const Solution& solution = *side.solution_;
  const int first = solution.steps() - count(arcs_);
  if (column >= system_->states() || tick + solution.slack < solution.edges[first])
    return add_given(column, solution.clock.time(tick), factor, node, form);
  if (tick >= side.tick_) {
    const double share = (tick - side.tick_) / side.width_;
    // See Arc::through for the part of the value at the step's start.
    const double start = system_->differential(column) ? factor * legendre_at(share).top : 0;
    const Pack weights = factor * lagrange_at(share) - start * end_weights().reverse();
    for (int j = 0; j < lanes; ++j) form[unknown(column, j)][node] += weights[j];
    for (int d = 0; d < size(); ++d) form[d][node] += start * last_(column, d);
    return;
  }
  const int step = solution.step_at(tick + solution.slack, side.hint_);
  const Arc basis = legendre_at((tick - solution.edges[step]) / (solution.edges[step + 1] - solution.edges[step]));
  const Arc* arcs = arcs_[step - first].data() + static_cast<std::ptrdiff_t>(column) * size();
  for (int d = 0; d < size(); ++d)
    form[d][node] += factor * ((arcs[d].low * basis.low).sum() + arcs[d].top * basis.top);
}

DDSINDY_INLINE void Tangent::present_form(const BoundTape& tape, TapeGradient& gradient, const Registers& registers,
                                          int output, Packs& form) const {
  form.assign(form_size(), Pack::Zero());
  gradient.sweep(registers, output);
  gradient.add_parameters(form.data());
  for (const auto& [column, at] : tape.columns) {
    if (column >= system_->states() || !gradient.depends_on(at)) continue;
    for (int i = 0; i < lanes; ++i) form[unknown(column, i)][i] = gradient[at][i];
  }
}

DDSINDY_INLINE void Tangent::outer_form(const RightSide& side, int output, Packs& form) {
  present_form(program().outer, outer_, side.outer_, output, form);
  for (const auto& [at, memory] : memories_) {
    if (!outer_.depends_on(at)) continue;
    for (int w = 0; w < form_size(); ++w) form[w] += outer_[at] * memory[w];
  }
}

DDSINDY_INLINE void Tangent::constant_form(const Expr& value, double sign, Packs& form) const {
  form.assign(form_size(), Pack::Zero());
  for (int d = 0; d < count(directions.parameters) && depends(value, uses::parameter); ++d)
    form[d].setConstant(sign * slope_of(value, parameters_, directions.parameters[d]));
}

DDSINDY_INLINE Packs& Tangent::memory_form(int at) {
  for (auto& [place, form] : memories_) {
    if (place == at) return form;
  }
  return memories_.emplace_back(at, Packs(form_size(), Pack::Zero())).second;
}

DDSINDY_INLINE void Tangent::add_lag(RightSide& side, int column, const Pack& ages, const Packs& age_form, int at) {
  const double unit = side.clock().unit;
  const Pack then = side.tick_ + side.width_ * gauss_pack().nodes - ages / unit;
  Packs& form = memory_form(at);
  for (int i = 0; i < lanes; ++i) add_read(side, column, then[i], 1, i, form);
  Crossing& crossing =
      *std::find_if(crossings_.begin(), crossings_.end(), [&](const Crossing& own) { return own.at == at; });
  crossing.form.clear();
  if (std::all_of(age_form.begin(), age_form.end(), [](const Pack& own) { return (own == 0).all(); })) return;

  // The column's own rate there. No node is near a kink, since steps end on those.
  const double half = 0x1p-16 * (side.width_ > 0 ? side.width_ : 1);
  Pack rates = Pack::Zero();
  for (int i = 0; i < lanes; ++i) {
    const double from = then[i] - half;
    const double to = then[i] + half;
    if (is_resolved(side) || side.width_ == 0)
      rates[i] = finite_or_zero((side.read(column, to) - side.read(column, from)) / ((to - from) * unit));
  }
  for (int w = 0; w < form_size(); ++w) {
    form[w] -= rates * age_form[w];
    crossing.form.emplace_back(-age_form[w]);
  }
  crossing.rate = side.width_ * unit - slope_at_end(ages);
}

DDSINDY_INLINE Tangent::Cell Tangent::linearised(const Registers& pasts) {
  const std::vector<int>& outputs = program().pasts.tape.outputs();
  Cell cell{Packs(outputs.size() * system_->states(), Pack::Zero()),
            Packs(directions.parameters.empty() ? 0 : outputs.size() * size(), Pack::Zero())};
  for (int p = 0; p < count(outputs); ++p) {
    pasts_.sweep(pasts, outputs[p]);
    if (!cell.tangent.empty()) pasts_.add_parameters(&cell.tangent[static_cast<std::size_t>(p) * size()]);
    for (const auto& [column, at] : program().pasts.columns) {
      if (column < system_->states() && pasts_.depends_on(at)) cell.slopes[p * system_->states() + column] = pasts_[at];
    }
  }
  return cell;
}

DDSINDY_INLINE void Tangent::complete(Cell& cell, const std::vector<Packs>& states) const {
  cell.tangent.resize(cell.slopes.size() / system_->states() * size(), Pack::Zero());
  for (int k = 0; k < count(cell.slopes); ++k) {
    if ((cell.slopes[k] == 0).all()) continue;
    for (int d = 0; d < size(); ++d)
      cell.tangent[k / system_->states() * size() + d] += cell.slopes[k] * states[k % system_->states()][d];
  }
  if (std::all_of(cell.tangent.begin(), cell.tangent.end(), [](const Pack& own) { return (own == 0).all(); }) &&
      !directions.parameters.empty())
    cell.tangent = {};
}

DDSINDY_INLINE void Tangent::add_cell(const RightSide& side, int cell, const PackMatrix& weights, int past,
                                      Packs& form) const {
  const Cell& own = cells_[cell - side.cells_.size() + count(cells_)];
  if (!own.tangent.empty()) {
    for (int d = 0; d < size(); ++d) form[d] += transformed(weights, own.tangent[past * size() + d]);
    return;
  }
  const double from = side.clock().time(side.cells_.edges[cell]);
  const Pack times = from + (side.clock().time(side.cells_.edges[cell + 1]) - from) * gauss_pack().nodes;
  for (int s = 0; s < system_->states(); ++s) {
    const std::vector<Knot>& knots = directions.knots[s];
    const Pack& slopes = own.slopes[past * system_->states() + s];
    if (knots.empty() || (slopes == 0).all()) continue;
    // Each hat is the ramp up to its knot less the ramp up to the next.
    auto knot =
        std::partition_point(knots.begin() + 1, knots.end(), [&](const Knot& one) { return one.time < times[0]; }) - 1;
    for (Pack rise = Pack::Ones(); rise[lanes - 1] > 0; ++knot) {
      Pack next = Pack::Zero();
      if (knot + 1 != knots.end())
        next = ((times - knot->time) * (1 / (knot[1].time - knot->time + 1e-300))).max(0).min(1);
      form[knot->direction] += transformed(weights, slopes * (rise - next));
      rise = next;
    }
  }
}

DDSINDY_INLINE void Tangent::add_group(RightSide& side, int g) {
  const std::vector<Program::Integral>& integrals = program().groups[g].integrals;
  const Cells& cells = side.cells_;
  // The step itself comes last, as the cell of the index cells.size().
  const auto for_each_cell = [&](Transfers& transfers, FunctionRef<void(int, const PackMatrix*)> add) {
    const Window window = transfers.kernel().support();
    const double to = side.tick_ + side.width_ + window.upper / side.clock().unit;
    for (int cell = cells.after(side.tick_ + window.lower / side.clock().unit);
         cell <= cells.size() && cells.edges[cell] < to; ++cell) {
      const double width = cell < cells.size() ? cells.edges[cell + 1] - cells.edges[cell] : side.width_;
      add(cell, transfers.matrices(side.width_, width, side.tick_ - cells.edges[cell]));
    }
  };
  for (const Program::Integral& integral : integrals) {
    Packs& form = memory_form(integral.at);
    for_each_cell(side.transfers_[g], [&](int cell, const PackMatrix* matrices) {
      const PackMatrix& weights = matrices[integral.weight];
      if (cell < cells.size()) return add_cell(side, cell, weights, integral.past, form);
      for (int d = 0; d < size() && !own_.tangent.empty(); ++d)
        form[d] += transformed(weights, own_.tangent[integral.past * size() + d]);
      for (int k = 0; k < lanes * system_->states(); ++k)
        form[size() + k] +=
            weights.col(k % lanes).array() * own_.slopes[integral.past * system_->states() + k / lanes][k % lanes];
    });
    for (MovedKernel& moved : kernels_) {
      if (moved.group != g || !moved.transfers.kernel().valid()) continue;
      Pack sum = Pack::Zero();
      for_each_cell(moved.transfers, [&](int cell, const PackMatrix* matrices) {
        sum += transformed(matrices[integral.weight], cell < cells.size()
                                                          ? cells.values[cell * cells.functions + integral.past]
                                                          : side.past(integral.past));
      });
      form[moved.direction] += (sum - side.outer_[integral.at]) / directions.steps[moved.direction];
    }
  }
}

DDSINDY_INLINE void Tangent::add_window(RightSide& side, const BoundTape& body, Registers& registers,
                                        TapeGradient& gradient, const std::optional<Kernel>& kernel,
                                        const std::pair<Pack, Pack>& ages, Packs& form) {
  const double unit = side.clock().unit;
  const int output = body.tape.outputs()[0];
  Packs direct(directions.parameters.size());
  for (int i = 0; i < lanes; ++i) {
    const Window window{-ages.first[i], -ages.second[i]};
    if (!(window.lower < window.upper)) continue;
    const double now = side.tick_ + side.width_ * gauss_pack().nodes[i];
    const double time = side.time_at(now);
    const auto read = [&](int column, double sigma) { return side.read(column, now + sigma / unit); };
    const Nodes nodes = side.window_nodes(body, registers, kernel, now, window, window);
    for (int first = 0; first < count(nodes.points); first += lanes) {
      const Pack weights = run_at_nodes(body, registers, nodes, first, time, read);
      gradient.sweep(registers, output);
      std::fill(direct.begin(), direct.end(), Pack::Zero());
      gradient.add_parameters(direct.data());
      for (int d = 0; d < count(direct); ++d) form[d][i] += (weights * direct[d]).sum();
      for (const auto& [column, at] : body.columns) {
        for (int j = 0; j < lanes && first + j < count(nodes.points) && gradient.depends_on(at); ++j)
          add_read(side, column, now + nodes.points[first + j] / unit, weights[j] * gradient[at][j], i, form);
      }
    }
    // Leibniz's terms for the two ends.
    run_at(body, registers, Pack::LinSpaced(window.lower, window.upper), time, read);
    const Pack ends = registers[output].isFinite().select(registers[output], 0);
    for (int w = 0; w < form_size(); ++w) form[w][i] += ends[0] * oldest_[w][i] - ends[lanes - 1] * youngest_[w][i];
  }
}

DDSINDY_INLINE void Tangent::differentiate_memories(RightSide& side) {
  for (auto& memory : memories_) memory.second.assign(form_size(), Pack::Zero());
  for (int k = 0; k < count(program().lags); ++k) {
    const Program::Lag& lag = program().lags[k];
    oldest_.clear();
    if (!directions.parameters.empty()) constant_form(lag.delay, 1, oldest_);
    add_lag(side, lag.column, Pack::Constant(side.delays_[k]), oldest_, lag.at);
  }
  if (!program().groups.empty()) own_ = linearised(side.pasts_);
  for (int g = 0; g < count(program().groups); ++g) add_group(side, g);
  int body = 0;
  for (const Program::General& general : program().generals) {
    constant_form(general.lower, -1, oldest_);
    constant_form(general.upper, -1, youngest_);
    const Window window = side.windows_[program().groups.size() + body];
    add_window(side, general.body, side.generals_[body], bodies_[body], {},
               {Pack::Constant(-window.lower), Pack::Constant(-window.upper)}, memory_form(general.at));
    ++body;
  }
  for (int k = 0; k < count(program().moving); ++k) {
    const Program::Moving& moving = program().moving[k];
    const std::pair<Pack, Pack> ages{side.ages_[moving.oldest].max(0), side.ages_[moving.youngest].max(0)};
    present_form(program().ages, ages_, side.ages_, moving.oldest, oldest_);
    present_form(program().ages, ages_, side.ages_, moving.youngest, youngest_);
    if (moving.is_lag()) {
      add_lag(side, moving.column, ages.first, oldest_, moving.at);
    } else {
      add_window(side, moving.body, side.bodies_[k], bodies_[body + k], side.moving_kernels_[k], ages,
                 memory_form(moving.at));
    }
  }
}

DDSINDY_INLINE void Tangent::cross_edge(const RightSide& side) {
  constexpr double continuous = 1e-3;  // Of an argument's change over the two steps. A larger gap is another jump's.
  const Tape& tape = program().outer.tape;
  for (int s = 0; s < system_->states() && event_shift_.size() > 0; ++s) {
    const double after = value_at_start(side.outer_[tape.outputs()[s]]) + side.inflow_[s];
    if (system_->differential(s)) last_.row(s) += (rates_before_event_[s] - after) * event_shift_.transpose();
  }
  if (std::exchange(event_shift_, Eigen::VectorXd()).size() > 0) return;
  Registers r;
  for (const Crossing& crossing : crossings_) {
    if (std::isnan(crossing.last) || crossing.shift.size() == 0) continue;
    const double now = value_at_start(side.outer_[crossing.at]);
    if (!(std::abs(now - crossing.last) > 0x1p-26 * std::abs(now))) continue;
    if (crossing.argument >= 0) {
      const Pack& argument = side.outer_[crossing.argument];
      const double change = std::abs(crossing.rate) + argument.maxCoeff() - argument.minCoeff();
      if (std::abs(value_at_start(argument) - crossing.level) > continuous * change) continue;
    }
    if (r.empty()) {
      r = side.outer_;
      for (const Tape::Slot& leaf : tape.leaves()) r[leaf.at].setConstant(value_at_start(r[leaf.at]));
      tape.run(r);
    }
    std::vector<double> after(system_->states());
    for (int s = 0; s < count(after); ++s) after[s] = r[tape.outputs()[s]][0];
    // A lag that jumps takes the switches along.
    for (const Tape::Switch& own : tape.switches()) {
      if (crossing.argument < 0 || !own.jumps) r[own.side].setConstant(not_a_number);
    }
    r[crossing.at].setConstant(crossing.last);
    tape.run(r);
    for (int s = 0; s < count(after); ++s) {
      const double jump = r[tape.outputs()[s]][0] - after[s];
      if (system_->differential(s) && std::isfinite(jump)) last_.row(s) += jump * crossing.shift.transpose();
    }
  }
}

DDSINDY_INLINE void Tangent::note_crossings(const RightSide& side) {
  for (Crossing& crossing : crossings_) {
    if (crossing.argument >= 0) {
      outer_form(side, crossing.argument, crossing.form);
      crossing.level = value_at_end(side.outer_[crossing.argument]);
      crossing.rate = slope_at_end(side.outer_[crossing.argument]);
    }
    crossing.shift.resize(crossing.form.empty() || crossing.rate == 0 ? 0 : size());
    if (crossing.shift.size() == 0) continue;
    crossing.last = value_at_end(side.outer_[crossing.at]);
    crossing.shift = at_end(crossing.form) * (-side.width_ * side.clock().unit / crossing.rate);
  }
}

DDSINDY_INLINE Eigen::VectorXd Tangent::at_end(const Packs& form) const {
  Eigen::VectorXd slopes(size());
  for (int d = 0; d < size(); ++d) slopes[d] = value_at_end(form[d]);
  for (int k = 0; k < solved_.rows(); ++k) slopes += value_at_end(form[size() + k]) * solved_.row(k).transpose();
  return slopes;
}

DDSINDY_INLINE void Tangent::keep_on_surfaces(const RightSide& side) {
  const std::vector<Tape::Switch>& switches = program().outer.tape.switches();
  const Eigen::MatrixXd restoring = side.sliding_.restoring();
  Packs form;
  for (int k = 0; k < restoring.cols(); ++k) {
    const Tape::Switch& leader = switches[side.sliding_.surfaces()[k]];
    outer_form(side, leader.argument, form);
    const Eigen::RowVectorXd departure = at_end(form);
    for (int s = 0; s < system_->states(); ++s) {
      if (system_->differential(s)) last_.row(s) -= restoring(s, k) * departure;
    }
    // The right-hand side does not jump where the sliding ends.
    for (const Tape::Switch& own : switches) {
      for (Crossing& crossing : crossings_) {
        if (own.surface == leader.surface && crossing.at == own.side) crossing.shift.resize(0);
      }
    }
  }
}

DDSINDY_INLINE void Tangent::solve(double duration) {
  const int unknowns = lanes * system_->states();
  matrix_.resize(unknowns, unknowns);
  solved_.resize(unknowns, size());
  filled_.setConstant(system_->states(), system_->states(), false);
  for (int s = 0; s < system_->states(); ++s) {
    const bool differential = system_->differential(s);
    for (int w = 0; w < form_size(); ++w) {
      Pack part = sides_[s][w];
      const bool moves = (part != 0).any();
      if (differential && moves) part = duration * transformed(gauss_pack().integrate, part);
      if (w < size()) {
        solved_.col(w).segment<lanes>(static_cast<Eigen::Index>(lanes) * s) = part + (differential ? last_(s, w) : 0);
      } else {
        matrix_.col(w - size()).segment<lanes>(static_cast<Eigen::Index>(lanes) * s) = -part;
        filled_(s, (w - size()) / lanes) |= moves;
      }
    }
  }
  solver_.solve(matrix_, filled_, solved_);
}

DDSINDY_INLINE void Tangent::step(RightSide& side, const std::vector<Pack>& values) {
  const int states = system_->states();
  if (is_resolved(side)) cross_edge(side);
  differentiate_memories(side);
  sides_.resize(states);
  const Pack times = side.clock().start + side.clock().unit * (side.tick_ + side.width_ * gauss_pack().nodes);
  for (int s = 0; s < states; ++s) {
    outer_form(side, program().outer.tape.outputs()[s], sides_[s]);
    for (int d = 0; d < inflow.cols(); ++d) sides_[s][d] += inflow(s, d);
    if (directions.forcing) directions.forcing(s, times, values[s], sides_[s].data());
  }
  solve(side.width_ * side.clock().unit);

  std::vector<Arc>& arcs = arcs_.emplace_back(static_cast<std::size_t>(states) * size());
  for (int s = 0; s < states; ++s) {
    for (int d = 0; d < size(); ++d) {
      Pack& nodes = sides_[s][d] = solved_.col(d).segment<lanes>(static_cast<Eigen::Index>(lanes) * s);
      Arc& arc = arcs[s * size() + d];
      if ((nodes != 0).any()) arc = system_->differential(s) ? Arc::through(last_(s, d), nodes) : Arc::through(nodes);
      last_(s, d) = arc.last();
    }
  }
  if (!program().groups.empty()) complete(cells_.emplace_back(std::move(own_)), sides_);
  if (is_resolved(side)) note_crossings(side);
  if (side.slides()) keep_on_surfaces(side);
}

#endif

}  // namespace ddsindy::detail
