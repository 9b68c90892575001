#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "ddsindy/core/limits.hpp"
#include "ddsindy/core/parallel.hpp"
#include "ddsindy/data/grid.hpp"
#include "ddsindy/library/legendre.hpp"
#include "ddsindy/library/reach.hpp"

namespace ddsindy::detail {

/// A rule with nodes of its own, the same at every time. Empty means Panels.
using GlobalRule = std::function<Nodes(Window)>;

struct SamplingSettings {
  int points = 4;             ///< Gauss points in each cell.
  double negligible = 1e-13;  ///< See Kernel.
  bool coarser = false;       ///< See Reader.
  GlobalRule rule{};
};

inline Eigen::Index padded(Eigen::Index size) { return (size + lanes - 1) / lanes * lanes; }

/// All that candidates need of one run at some times and that no unknown changes: the columns at those times, and at
/// the Gauss nodes of the cells behind them.
struct Sampling {
  /// Neighbouring times, and the cells that their windows cover.
  struct Block {
    int first = 0;  ///< Its first time.
    int size = 0;
    std::vector<double> edges{};
    std::vector<int> lattice{};            ///< For each time, the index of the edge there on an even grid, or -1.
    std::vector<Eigen::VectorXd> nodes{};  ///< For each integrated column.
  };

  Sampling(const Record& run, std::vector<double> at, const Reach& reach, SamplingSettings how, Workers& workers)
      : record(&run), times(std::move(at)), settings(std::move(how)), basis(settings.points), window(reach.window) {
    if (window > 0 && !settings.rule) make_grid(reach);
    std::vector<std::pair<long, long>> cells;
    const long span = std::lround(std::ceil(window / grid.step())) + 1;
    const long longest = std::max(4096L, static_cast<long>(std::bit_ceil(static_cast<unsigned long>(4 * span))));
    for (int i = 0; i < count(times); ++i) {
      const long from = has_cells ? grid.cell(times[i] - window) - 1 : i;
      const long to = has_cells ? grid.cell(times[i]) + 1 : i + 1;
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

  const Record* record;
  std::vector<double> times;
  SamplingSettings settings;
  LagrangeBasis basis;
  double window;
  int stored = settings.points;  ///< Values for each cell: only one if every column is stepped.
  bool has_cells = false;
  Grid grid;
  std::vector<Block> blocks;
  std::vector<Eigen::VectorXd> present;

 private:
  void make_grid(const Reach& reach) {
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
    has_cells = true;
    if (window / grid.step() > limits::window_cells) {
      throw Error("a window of " + number_text(window, 6) + " spans more sample intervals than the limit of " +
                  number_text(limits::window_cells) + ": shorten it");
    }
  }

  void fill(Block& block, long first_cell, long end_cell, const Reach& reach) {
    std::vector<Reader> readers = record->readers(settings.coarser);
    for (int c = 0; c < count(present); ++c) {
      for (int i = block.first; i < block.first + block.size && present[c].size() > 0; ++i) {
        present[c][i] = readers[c](times[i]);
      }
    }
    if (!has_cells) return;
    for (long k = first_cell; k <= end_cell; ++k) block.edges.push_back(grid.edge(k));
    for (int i = block.first; i < block.first + block.size; ++i) {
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
};

}  // namespace ddsindy::detail
