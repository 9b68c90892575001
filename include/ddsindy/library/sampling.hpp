#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "ddsindy/core/parallel.hpp"
#include "ddsindy/data/grid.hpp"
#include "ddsindy/library/legendre.hpp"
#include "ddsindy/library/reach.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/core/limits.hpp"
#endif

namespace ddsindy::detail {

struct SamplingSettings {
  int points = 4;             ///< Gauss points in each cell.
  double negligible = 1e-13;  ///< See Kernel.
  bool coarser = false;       ///< See Reader.
  GlobalRule rule{};
  /// Integrals at uneven times may be interpolated from an even grid, where they are far cheaper. They are as smooth as
  /// the past itself, whatever the kernel.
  bool approximate = false;
};

inline Eigen::Index padded(Eigen::Index size) { return (size + lanes - 1) / lanes * lanes; }

/// All that candidates need of one run at some times and that no unknown changes: the columns at those times, and at
/// the Gauss nodes of the cells behind them.
struct Sampling {
  struct Stencil {
    int first = 0;
    std::array<double, 4> weights{};
  };

  /// Neighbouring times, and the cells that their windows cover.
  struct Block {
    int first = 0;  ///< Its first time.
    int size = 0;
    std::vector<double> edges{};
    std::vector<int> lattice{};            ///< For each time, the index of the edge there on an even grid, or -1.
    std::vector<Eigen::VectorXd> nodes{};  ///< For each integrated column.
    /// If there are any, `lattice` lists edges of its own, and each time's integrals are a cubic through four of them.
    std::vector<Stencil> stencils{};
  };

  Sampling(const Record& run, std::vector<double> at, const Reach& reach, SamplingSettings how, Workers& workers);

  const Record* record;
  std::vector<double> times;
  SamplingSettings settings;
  LagrangeBasis basis;
  double window;
  int stored = settings.points;  ///< Values for each cell: only one if every column is stepped.
  bool has_cells = false;
  bool interpolated = false;
  Grid grid;
  std::vector<Block> blocks;
  std::vector<Eigen::VectorXd> present;

 private:
  void make_grid(const Reach& reach);

  void add_stencil(Block& block, double time, long first_cell) const;

  void fill(Block& block, long first_cell, long end_cell, const Reach& reach);

  double known_until_ = infinity;
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE Sampling::Sampling(const Record& run, std::vector<double> at, const Reach& reach, SamplingSettings how,
                                  Workers& workers)
    : record(&run), times(std::move(at)), settings(std::move(how)), basis(settings.points), window(reach.window) {
  if (window > 0 && !settings.rule) make_grid(reach);
  std::vector<std::pair<long, long>> cells;
  const long span = std::lround(std::ceil(window / grid.step())) + 1;
  const long longest = std::max(4096L, static_cast<long>(std::bit_ceil(static_cast<unsigned long>(4 * span))));
  for (int i = 0; i < count(times); ++i) {
    const long from = has_cells ? grid.cell(times[i] - window) - (interpolated ? 4 : 1) : i;
    const long to = has_cells ? grid.cell(times[i]) + (interpolated ? 2 : 1) : i + 1;
    if (blocks.empty() || from > cells.back().second || to - cells.back().first > longest) {
      blocks.push_back({.first = i});
      cells.emplace_back(from, to);
    }
    ++blocks.back().size;
    cells.back().second = to;
  }
  present.resize(run.tracks.size());
  for (int c = 0; c < count(present); ++c) {
    if (reach.columns[c].youngest == 0) present[c].resize(count(times));
  }
  workers.for_each(count(blocks), [&](int b) { fill(blocks[b], cells[b].first, cells[b].second, reach); });
}

DDSINDY_INLINE void Sampling::make_grid(const Reach& reach) {
  std::vector<const Track*> tracks;
  for (int c = 0; c < count(record->tracks); ++c) {
    if (reach.integrated[c] != 0 && record->tracks[c].size() > 1) tracks.push_back(&record->tracks[c]);
  }
  for (const Track& track : record->tracks) {
    if (tracks.empty() && track.size() > 1) tracks.push_back(&track);
  }
  grid = Grid(tracks);
  const auto constant = [](const Track* track) { return track->points == 1 && !track->history; };
  const auto integrated = std::count(reach.integrated.begin(), reach.integrated.end(), 1);
  if (count(tracks) == integrated && std::all_of(tracks.begin(), tracks.end(), constant)) stored = 1;
  interpolated =
      settings.approximate && !std::all_of(times.begin(), times.end(), [&](double t) { return grid.on_lattice(t); });
  if (interpolated && !grid.even()) {
    grid.make_even();
    stored = settings.points;
  }
  for (const Track* track : tracks) known_until_ = std::min(known_until_, track->last());
  has_cells = true;
  if (window / grid.step() > limits::window_cells) {
    throw Error("a window of " + number_text(window, 6) + " spans more sample intervals than the limit of " +
                number_text(limits::window_cells) + ": shorten it");
  }
}

DDSINDY_INLINE void Sampling::add_stencil(Block& block, double time, long first_cell) const {
  long first = grid.cell(time) - 1;
  for (int shift = 0; shift < 2 && grid.edge(first + 3) > known_until_; ++shift) --first;
  for (int edge = static_cast<int>(first - first_cell); edge < first - first_cell + 4; ++edge) {
    if (block.lattice.empty() || edge > block.lattice.back()) block.lattice.push_back(edge);
  }
  const double u = (time - grid.edge(first)) / grid.step();
  block.stencils.push_back({count(block.lattice) - 4,
                            {(1 - u) * (u - 2) * (u - 3) / 6, u * (u - 2) * (u - 3) / 2, u * (1 - u) * (u - 3) / 2,
                             u * (u - 1) * (u - 2) / 6}});
}

DDSINDY_INLINE void Sampling::fill(Block& block, long first_cell, long end_cell, const Reach& reach) {
  std::vector<Reader> readers = record->readers(settings.coarser);
  for (int c = 0; c < count(present); ++c) {
    for (int i = block.first; i < block.first + block.size && present[c].size() > 0; ++i) {
      present[c][i] = readers[c](times[i]);
    }
  }
  if (!has_cells) return;
  for (long k = first_cell; k <= end_cell; ++k) block.edges.push_back(grid.edge(k));
  for (int i = block.first; i < block.first + block.size; ++i) {
    if (interpolated) {
      add_stencil(block, times[i], first_cell);
      continue;
    }
    const long edge = grid.on_lattice(times[i]) ? grid.cell(times[i] + grid.step() / 2) - first_cell : -1;
    block.lattice.push_back(static_cast<int>(edge));
  }
  const int points = stored;
  const int size = (count(block.edges) - 1) * points;
  block.nodes.resize(present.size());
  for (int c = 0; c < count(present); ++c) {
    if (reach.integrated[c] == 0) continue;
    Eigen::VectorXd& values = block.nodes[c];
    values.resize(padded(size));
    for (int cell = 0; cell + 1 < count(block.edges); ++cell) {
      const double width = block.edges[cell + 1] - block.edges[cell];
      for (int j = 0; j < points; ++j) {
        values[cell * points + j] = readers[c](block.edges[cell] + width * basis.rule().points[j]);
      }
    }
    for (int k = size; k < values.size(); ++k) values[k] = values[size - 1];
  }
}

#endif

}  // namespace ddsindy::detail
