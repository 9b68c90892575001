#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/report/ticks.hpp"

/// The data of SVG paths. Their length is bounded by the number of pixels, whatever the number of samples.
namespace ddsindy::detail {

/// A sample in pixels, where y grows downwards. Except in a band, `top` and `bottom` are the same.
struct Vertex {
  double x = 0;
  double top = 0;
  double bottom = 0;
  bool joined = false;  ///< To the one before.
};

inline std::string pixel_text(double pixels) { return number_text(std::round(10 * pixels) / 10 + 0.0, 8); }

inline std::string path_step(char command, double x, double y) { return command + pixel_text(x) + ' ' + pixel_text(y); }

/// The vertices, which ascend in x, in groups that share a column of that width.
inline std::vector<std::span<const Vertex>> pixel_columns(const std::vector<Vertex>& vertices, double width) {
  std::vector<std::span<const Vertex>> columns;
  std::size_t begin = 0;
  for (std::size_t i = 1; i <= vertices.size(); ++i) {
    if (i < vertices.size() && std::floor(vertices[i].x / width) == std::floor(vertices[begin].x / width)) continue;
    columns.emplace_back(&vertices[begin], i - begin);
    begin = i;
  }
  return columns;
}

/// Keeps the first, highest, lowest and last vertex of each column, which paint the same pixels as all of them.
inline std::string line_path(const std::vector<Vertex>& vertices) {
  std::string path;
  for (const std::span<const Vertex> column : pixel_columns(vertices, 1)) {
    const auto [high, low] = std::minmax_element(column.begin(), column.end(),
                                                 [](const Vertex& a, const Vertex& b) { return a.top < b.top; });
    bool joined = true;
    for (auto at = column.begin(); at != column.end(); ++at) {
      joined = joined && at->joined;
      if (at != column.begin() && at != high && at != low && at + 1 != column.end()) continue;
      // A stroke of no length shows a sample that has no neighbour.
      path += joined ? path_step('L', at->x, at->top) : path_step('M', at->x, at->top) + "h0";
      joined = true;
    }
  }
  return path;
}

/// The outline of each unbroken stretch, as wide in each column as its widest vertex there.
inline std::string band_path(const std::vector<Vertex>& vertices) {
  std::vector<Vertex> hull;
  for (const std::span<const Vertex> column : pixel_columns(vertices, 1)) {
    Vertex widest = column.front();
    for (const Vertex& vertex : column) {
      widest.top = std::min(widest.top, vertex.top);
      widest.bottom = std::max(widest.bottom, vertex.bottom);
    }
    hull.push_back(widest);
  }
  std::string path;
  for (int begin = 0, end = 1; begin < count(hull); begin = end++) {
    while (end < count(hull) && hull[end].joined) ++end;
    for (int i = begin; i < end; ++i) path += path_step(i == begin ? 'M' : 'L', hull[i].x, hull[i].top);
    for (int i = end - 1; i >= begin; --i) path += path_step('L', hull[i].x, hull[i].bottom);
    path += 'Z';
  }
  return path;
}

/// Strokes that round caps turn into dots. In a crowd, the dots that overlap in one column become one stroke.
inline std::string dots_path(const std::vector<Vertex>& vertices, double diameter) {
  std::string path;
  if (vertices.size() <= 3000) {
    for (const Vertex& vertex : vertices) path += path_step('M', vertex.x, vertex.top) + "h0";
    return path;
  }
  for (const std::span<const Vertex> column : pixel_columns(vertices, 0.75 * diameter)) {
    std::vector<Vertex> stack(column.begin(), column.end());
    std::sort(stack.begin(), stack.end(), [](const Vertex& a, const Vertex& b) { return a.top < b.top; });
    for (int begin = 0, end = 1; begin < count(stack); begin = end++) {
      while (end < count(stack) && stack[end].top - stack[end - 1].top < diameter) ++end;
      const double x = end - begin > 2 ? 0.5 * (column.front().x + column.back().x) : stack[begin].x;
      path += path_step('M', x, stack[begin].top) + 'V' + pixel_text(stack[end - 1].top);
    }
  }
  return path;
}

/// The symbol at each vertex, but only once in each cell of a grid that is about as fine as the symbol.
inline std::string symbols_path(const std::vector<Vertex>& vertices, std::string_view symbol) {
  constexpr double cell = 5;
  std::string path;
  std::set<std::pair<double, double>> taken;
  for (const Vertex& vertex : vertices) {
    if (taken.emplace(std::floor(vertex.x / cell), std::floor(vertex.top / cell)).second)
      path.append(path_step('M', vertex.x, vertex.top)).append(symbol);
  }
  return path;
}

}  // namespace ddsindy::detail
