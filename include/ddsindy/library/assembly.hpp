#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstring>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/library/convolution.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/library/general_integral.hpp"
#endif

namespace ddsindy::detail {

/// The weighted library: the values of some terms at the times of a Sampling, as a function of the unknowns.
class Assembly {
 public:
  Assembly(std::shared_ptr<const Program> program, std::shared_ptr<const Sampling> sampling);

  /// One row per time and one column per term. A term whose window or lag is impossible is NaN.
  [[nodiscard]] Eigen::MatrixXd operator()(const Eigen::VectorXd& parameters, Workers& workers) const;

  /// Hands `use` the rows of each block of the Sampling, from any thread, so that the whole matrix is never stored.
  void for_each_block(const Eigen::VectorXd& parameters, Workers& workers,
                      FunctionRef<void(int block, Eigen::MatrixXd)> use) const;

 private:
  using Convolutions = std::vector<std::unique_ptr<Convolution>>;

  /// The large temporaries of one block. They are kept for the next: an allocator would hand them back to the system,
  /// and the page faults of fresh ones cost several times the sums.
  struct Scratch {
    Eigen::MatrixXd pasts{};
    std::vector<Eigen::MatrixXd> integrals{};  ///< Of each window.
  };

  class Spares {
   public:
    Scratch take();
    void give(Scratch scratch);

   private:
    std::mutex mutex_;
    std::vector<Scratch> free_;
  };

  [[nodiscard]] Convolutions convolutions_at(const Eigen::VectorXd& parameters) const;

  /// The values of one leaf of the outer tape at a block's times.
  struct Source {
    int at = 0;
    const double* values = nullptr;
  };

  [[nodiscard]] bool possible(Window window) const {
    return window.lower < window.upper && window.upper <= 0 && -window.lower <= sampling_->window * (1 + 1e-12);
  }

  void pasts_at_nodes(const Sampling::Block& block, const Eigen::VectorXd& parameters, Eigen::MatrixXd& values) const;

  /// Writes the rows of block b into `library`, from row `top` on.
  void fill(int b, const Eigen::VectorXd& parameters, const Convolutions& convolutions, Eigen::MatrixXd& library,
            int top) const;

  void run_outer(const Sampling::Block& block, const std::vector<Source>& sources, const Eigen::VectorXd& parameters,
                 Eigen::MatrixXd& library, int top) const;

  [[nodiscard]] Nodes global_nodes(Window window) const;

  /// The paper's sum over nodes, with each weight and each function of the past evaluated once.
  void by_global_rule(const Program::Group& group, const Sampling::Block& block, const Eigen::VectorXd& parameters,
                      std::vector<Reader>& readers, Eigen::MatrixXd& out) const;

  [[nodiscard]] Eigen::MatrixXd general_column(const Program::General& general, const Sampling::Block& block,
                                               const Eigen::VectorXd& parameters, std::vector<Reader>& readers) const;

  /// One column for each memory whose brackets vary.
  [[nodiscard]] Eigen::MatrixXd moving_columns(const Sampling::Block& block, const Eigen::VectorXd& parameters,
                                               std::vector<Reader>& readers) const;

  std::shared_ptr<const Program> program_;
  std::shared_ptr<const Sampling> sampling_;
  std::vector<Eigen::MatrixXd> fixed_pasts_;  ///< For each block, if no unknown touches them.
  std::shared_ptr<Spares> spares_;
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE Assembly::Assembly(std::shared_ptr<const Program> program, std::shared_ptr<const Sampling> sampling)
    : program_(std::move(program)), sampling_(std::move(sampling)), spares_(std::make_shared<Spares>()) {
  if (!sampling_->has_cells || !parameters_of(program_->past_terms).empty()) return;
  for (const Sampling::Block& block : sampling_->blocks) pasts_at_nodes(block, {}, fixed_pasts_.emplace_back());
}

DDSINDY_INLINE Eigen::MatrixXd Assembly::operator()(const Eigen::VectorXd& parameters, Workers& workers) const {
  Eigen::MatrixXd library(count(sampling_->times), count(program_->outer.tape.outputs()));
  if (library.size() == 0) return library;
  const Convolutions convolutions = convolutions_at(parameters);
  workers.for_each(count(sampling_->blocks),
                   [&](int b) { fill(b, parameters, convolutions, library, sampling_->blocks[b].first); });
  return library;
}

DDSINDY_INLINE void Assembly::for_each_block(const Eigen::VectorXd& parameters, Workers& workers,
                                             FunctionRef<void(int block, Eigen::MatrixXd)> use) const {
  const Convolutions convolutions = convolutions_at(parameters);
  workers.for_each(count(sampling_->blocks), [&](int b) {
    Eigen::MatrixXd rows(sampling_->blocks[b].size, count(program_->outer.tape.outputs()));
    fill(b, parameters, convolutions, rows, 0);
    use(b, std::move(rows));
  });
}

DDSINDY_INLINE Assembly::Scratch Assembly::Spares::take() {
  const std::lock_guard lock(mutex_);
  if (free_.empty()) return {};
  Scratch scratch = std::move(free_.back());
  free_.pop_back();
  return scratch;
}

DDSINDY_INLINE void Assembly::Spares::give(Scratch scratch) {
  const std::lock_guard lock(mutex_);
  free_.push_back(std::move(scratch));
}

DDSINDY_INLINE Assembly::Convolutions Assembly::convolutions_at(const Eigen::VectorXd& parameters) const {
  Convolutions convolutions(program_->groups.size());
  for (int g = 0; g < count(convolutions) && sampling_->has_cells; ++g) {
    Kernel kernel(program_->groups[g], parameters, sampling_->settings.negligible, sampling_->window);
    if (!kernel.valid() || !possible(kernel.window())) continue;
    convolutions[g] = std::make_unique<Convolution>(*program_, program_->groups[g], std::move(kernel), *sampling_);
  }
  return convolutions;
}

DDSINDY_INLINE void Assembly::pasts_at_nodes(const Sampling::Block& block, const Eigen::VectorXd& parameters,
                                             Eigen::MatrixXd& values) const {
  const BoundTape& pasts = program_->pasts;
  Registers registers = pasts.tape.bind(parameters);
  values.resize(padded((count(block.edges) - 1L) * sampling_->stored), count(pasts.tape.outputs()));
  for (Eigen::Index k = 0; k < values.rows() && values.cols() > 0; k += lanes) {
    for (const BoundTape::Read& read : pasts.columns)
      registers[read.at] = Eigen::Map<const Pack>(block.nodes[read.column].data() + k);
    pasts.tape.run(registers);
    for (int p = 0; p < values.cols(); ++p)
      std::memcpy(&values(k, p), registers[pasts.tape.outputs()[p]].data(), sizeof(Pack));
  }
}

DDSINDY_INLINE void Assembly::fill(int b, const Eigen::VectorXd& parameters, const Convolutions& convolutions,
                                   Eigen::MatrixXd& library, int top) const {
  const Sampling::Block& block = sampling_->blocks[b];
  std::vector<Reader> readers = sampling_->record->readers(sampling_->settings.coarser);
  Scratch scratch = spares_->take();
  if (sampling_->has_cells && fixed_pasts_.empty()) pasts_at_nodes(block, parameters, scratch.pasts);
  scratch.integrals.resize(convolutions.size());
  std::vector<Source> sources;
  for (int g = 0; g < count(convolutions); ++g) {
    const Program::Group& group = program_->groups[g];
    Eigen::MatrixXd& integrals = scratch.integrals[g].setConstant(block.size, count(group.integrals), not_a_number);
    if (convolutions[g])
      convolutions[g]->evaluate(block, fixed_pasts_.empty() ? scratch.pasts : fixed_pasts_[b], integrals);
    if (sampling_->settings.rule) by_global_rule(group, block, parameters, readers, integrals);
    for (int k = 0; k < count(group.integrals); ++k) sources.push_back({group.integrals[k].at, &integrals(0, k)});
  }
  std::vector<Eigen::MatrixXd> memory;  // Moving a matrix keeps its data in place.
  for (const Program::General& general : program_->generals) {
    memory.push_back(general_column(general, block, parameters, readers));
    sources.push_back({general.at, memory.back().data()});
  }
  for (const Program::Lag& lag : program_->lags) {
    const double delay = value_of(lag.delay, parameters);
    memory.emplace_back(block.size, 1);
    for (int i = 0; i < block.size; ++i) {
      memory.back()(i) = delay >= 0 ? readers[lag.column](sampling_->times[block.first + i] - delay) : not_a_number;
    }
    sources.push_back({lag.at, memory.back().data()});
  }
  if (!program_->moving.empty()) memory.push_back(moving_columns(block, parameters, readers));
  for (int k = 0; k < count(program_->moving); ++k) sources.push_back({program_->moving[k].at, &memory.back()(0, k)});
  const BoundTape& outer = program_->outer;
  for (const BoundTape::Read& read : outer.columns)
    sources.push_back({read.at, &sampling_->present[read.column][block.first]});
  if (outer.time >= 0) sources.push_back({outer.time, &sampling_->times[block.first]});
  run_outer(block, sources, parameters, library, top);
  spares_->give(std::move(scratch));
}

DDSINDY_INLINE void Assembly::run_outer(const Sampling::Block& block, const std::vector<Source>& sources,
                                        const Eigen::VectorXd& parameters, Eigen::MatrixXd& library, int top) const {
  const BoundTape& outer = program_->outer;
  const Record& record = *sampling_->record;
  Registers registers = outer.tape.bind(parameters, record.origin);
  for (int first = 0; first < block.size; first += lanes) {
    const int size = std::min(lanes, block.size - first);
    for (const Source& source : sources) {
      if (size == lanes) std::memcpy(registers[source.at].data(), source.values + first, sizeof(Pack));
      for (int i = 0; i < lanes && size < lanes; ++i)
        registers[source.at][i] = source.values[first + std::min(i, size - 1)];
    }
    if (outer.time >= 0) registers[outer.time] = record.since_origin(registers[outer.time]);
    outer.tape.run(registers);
    for (int term = 0; term < library.cols(); ++term) {
      const Pack& values = registers[outer.tape.outputs()[term]];
      double* const out = &library(top + first, term);
      if (size == lanes) {
        std::memcpy(out, values.data(), sizeof(Pack));
      } else {
        std::copy_n(values.data(), size, out);
      }
    }
  }
}

DDSINDY_INLINE Nodes Assembly::global_nodes(Window window) const {
  Nodes nodes = sampling_->settings.rule(window);
  const auto inside = [&](double sigma) {
    return sigma >= window.lower * (1 + 1e-12) && sigma <= window.upper * (1 - 1e-12);
  };
  if (nodes.points.empty() || nodes.points.size() != nodes.weights.size() ||
      !std::all_of(nodes.points.begin(), nodes.points.end(), inside)) {
    throw OptionError("a quadrature rule must give at least one node, each inside the window and with one weight");
  }
  return nodes;
}

DDSINDY_INLINE void Assembly::by_global_rule(const Program::Group& group, const Sampling::Block& block,
                                             const Eigen::VectorXd& parameters, std::vector<Reader>& readers,
                                             Eigen::MatrixXd& out) const {
  const Window window{group.endless() ? -sampling_->window : value_of(group.lower, parameters),
                      value_of(group.upper, parameters)};
  if (!possible(window)) return;
  const Nodes nodes = global_nodes(window);
  Registers weights = group.weights.tape.bind(parameters);
  Registers pasts = program_->pasts.tape.bind(parameters);
  double time = 0;
  const auto read = [&](int column, double sigma) { return readers[column](time + sigma); };
  out.setZero();
  for (int first = 0; first < count(nodes.points); first += lanes) {
    const Pack rule = run_at_nodes(group.weights, weights, nodes, first, 0, read);
    for (int i = 0; i < block.size; ++i) {
      time = sampling_->times[block.first + i];
      run_at_nodes(program_->pasts, pasts, nodes, first, 0, read);
      for (int k = 0; k < count(group.integrals); ++k) {
        const Pack& weight = weights[group.weights.tape.outputs()[group.integrals[k].weight]];
        out(i, k) += (rule * weight * pasts[program_->pasts.tape.outputs()[group.integrals[k].past]]).sum();
      }
    }
  }
}

DDSINDY_INLINE Eigen::MatrixXd Assembly::general_column(const Program::General& general, const Sampling::Block& block,
                                                        const Eigen::VectorXd& parameters,
                                                        std::vector<Reader>& readers) const {
  Eigen::MatrixXd out = Eigen::MatrixXd::Constant(block.size, 1, not_a_number);
  const Window window{value_of(general.lower, parameters), value_of(general.upper, parameters)};
  if (!possible(window)) return out;
  Registers registers = general.body.tape.bind(parameters, sampling_->record->origin);
  Nodes nodes = sampling_->settings.rule ? global_nodes(window) : Nodes{};
  for (int i = 0; i < block.size; ++i) {
    const double time = sampling_->times[block.first + i];
    const double now = sampling_->record->since_origin(time);
    const auto read = [&](int column, double sigma) { return readers[column](time + sigma); };
    if (sampling_->has_cells) {
      std::vector<double> cuts(std::lower_bound(block.edges.begin(), block.edges.end(), time + window.lower),
                               std::lower_bound(block.edges.begin(), block.edges.end(), time + window.upper));
      for (double& cut : cuts) cut -= time;
      cuts = with_switch_cuts(general.body, registers, window, std::move(cuts), now, read);
      nodes = general_nodes(window, window, std::move(cuts), sampling_->settings.points);
    }
    out(i) = general_integral(general.body, registers, nodes, now, read);
  }
  return out;
}

DDSINDY_INLINE Eigen::MatrixXd Assembly::moving_columns(const Sampling::Block& block, const Eigen::VectorXd& parameters,
                                                        std::vector<Reader>& readers) const {
  Eigen::MatrixXd out(block.size, count(program_->moving));
  Registers ages = program_->ages.tape.bind(parameters, sampling_->record->origin);
  std::vector<Registers> bodies;
  for (const Program::Moving& moving : program_->moving)
    bodies.push_back(moving.body.tape.bind(parameters, sampling_->record->origin));
  for (int i = 0; i < block.size; ++i) {
    const double time = sampling_->times[block.first + i];
    const double now = sampling_->record->since_origin(time);
    const auto read = [&](int column, double sigma) { return readers[column](time + sigma); };
    run_at(program_->ages, ages, Pack::Zero(), now, read);
    for (int k = 0; k < count(bodies); ++k) {
      const Program::Moving& moving = program_->moving[k];
      const Window window{-ages[moving.oldest][0], -ages[moving.youngest][0]};
      if (!(window.upper <= 0 && std::isfinite(window.lower))) {
        out(i, k) = not_a_number;
      } else {
        out(i, k) = moving.is_lag()
                        ? read(moving.column, window.lower)
                        : moving_integral(moving.body, bodies[k], window, now, read, sampling_->settings.points);
      }
    }
  }
  return out;
}

#endif

}  // namespace ddsindy::detail
