// Who is next to whom in a flat array. Every stencil, and every transpose, is built on this.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "hjcontrol/grid.hpp"
#include "runtime/buffer.hpp"

namespace hjcontrol::detail {

/// Indices into the pairs of arrays that belong to the two sides of a node.
inline constexpr std::size_t up = 0;
inline constexpr std::size_t down = 1;

/// The most axes that the internals have room for. It is apart from the public `max_axes`, which
/// is the length of a State.
inline constexpr std::size_t axis_capacity = 6;
static_assert(axis_capacity >= max_axes);

template <class T>
using PerAxis = std::array<T, axis_capacity>;
template <class T>
using Pair = std::array<T, 2>;

/// A jump between nodes, in cells along each axis.
using Offset = PerAxis<int>;

inline Boundary wall_at(const Axis& axis, std::size_t side) {
  return side == up ? axis.walls().upper : axis.walls().lower;
}

/// Consecutive nodes. Only the last tile is short; kernels may run on into its padding.
struct Tile {
  [[nodiscard]] std::size_t index() const { return begin / tile_size; }

  std::size_t begin;
  std::size_t count;
};

class Lattice {
 public:
  struct Line {
    std::size_t points = 1;
    std::size_t stride = 1;
    bool periodic = false;
  };

  explicit Lattice(const std::vector<Axis>& axes) : axes_(axes.size()) {
    for (std::size_t d = axes_; d-- > 0;) {
      lines_.at(d) = {axes[d].points, nodes_, axes[d].periodic()};
      for (const std::size_t side : {up, down}) {
        open_[d][side] = wall_at(axes[d], side) == Boundary::open;
        has_open_wall_ = has_open_wall_ || open_[d][side];
      }
      nodes_ *= axes[d].points;
    }
  }
  explicit Lattice(const Grid& grid) : Lattice(grid.axes()) {}

  [[nodiscard]] std::size_t axes() const { return axes_; }
  [[nodiscard]] std::size_t nodes() const { return nodes_; }
  [[nodiscard]] const Line& line(std::size_t axis) const { return lines_[axis]; }
  [[nodiscard]] bool open(std::size_t axis, std::size_t side) const { return open_[axis][side]; }
  [[nodiscard]] bool has_open_wall() const { return has_open_wall_; }
  [[nodiscard]] std::size_t longest_axis() const {
    std::size_t longest = 0;
    for (const Line& line : lines_) longest = std::max(longest, line.points);
    return longest;
  }
  [[nodiscard]] std::size_t tiles() const { return divide_up(nodes_, tile_size); }
  /// The length of an array on the grid, with its padding.
  [[nodiscard]] std::size_t padded() const { return tiles() * tile_size; }
  [[nodiscard]] Tile tile(std::size_t index) const {
    return {index * tile_size, std::min(tile_size, nodes_ - index * tile_size)};
  }

  /// The next node on one side. At a wall it is the node itself.
  [[nodiscard]] std::size_t neighbour(std::size_t node, std::size_t axis, std::size_t side) const {
    const auto [points, stride, periodic] = lines_[axis];
    const std::size_t index = node / stride % points;
    const std::size_t wrap = periodic ? (points - 1) * stride : 0;
    if (side == up) return index + 1 < points ? node + stride : node - wrap;
    return index > 0 ? node - stride : node + wrap;
  }

  /// The node at an offset from one with these indices. A jump through a wall ends on the wall.
  [[nodiscard]] std::size_t neighbour(const PerAxis<std::size_t>& indices,
                                      const Offset& offset) const {
    std::size_t node = 0;
    for (std::size_t d = 0; d < axes_; ++d) {
      const auto points = static_cast<std::ptrdiff_t>(lines_[d].points);
      std::ptrdiff_t index = static_cast<std::ptrdiff_t>(indices[d]) + offset[d];
      if (index < 0 || index >= points) {
        index = lines_[d].periodic ? (index % points + points) % points
                                   : std::clamp<std::ptrdiff_t>(index, 0, points - 1);
      }
      node += static_cast<std::size_t>(index) * lines_[d].stride;
    }
    return node;
  }

  /// Calls visit(node) for those of some consecutive nodes that lie at one end of an axis.
  template <class Visit>
  void for_each_at_end(Tile nodes, std::size_t axis, std::size_t side, const Visit& visit) const {
    const std::size_t stride = lines_[axis].stride;
    const std::size_t period = lines_[axis].points * stride;
    const std::size_t end = nodes.begin + nodes.count;
    std::size_t run = nodes.begin - nodes.begin % period + (side == up ? period - stride : 0);
    for (; run < end; run += period) {
      for (std::size_t i = std::max(run, nodes.begin); i < std::min(run + stride, end); ++i)
        visit(i);
    }
  }

  /// Moves a node's indices on to those of the next node in the array.
  void increment(PerAxis<std::size_t>& indices) const {
    for (std::size_t d = axes_; d-- > 0;) {
      if (++indices[d] < lines_[d].points) return;
      indices[d] = 0;
    }
  }

  /// The entries of `array` that lie `distance` nodes to one side of a tile's nodes. Where that is
  /// past a wall, the entry is taken from `ghosts`, which is indexed like the tile. The result
  /// points into the array if it can, and else to `scratch`.
  template <class T>
  const T* shifted(const T* array, Tile tile, std::size_t axis, std::size_t side, const T* ghosts,
                   T* scratch, std::size_t distance = 1) const {
    const auto [points, stride, periodic] = lines_[axis];
    const std::size_t period = points * stride;
    const std::size_t shift = distance * stride;  // Also the length of a run of nodes at the edge.
    const std::size_t end = tile.begin + tile.count;
    std::size_t run =
        tile.begin - remainder(tile.begin, period) + (side == up ? period - shift : 0);
    if (run + shift <= tile.begin) run += period;
    if (run >= end && tile.count == tile_size) {
      return side == up ? array + tile.begin + shift : array + tile.begin - shift;
    }

    const std::size_t first = side == up ? tile.begin : std::max(tile.begin, shift);
    const std::size_t last = side == up ? std::min(end, nodes_ - shift) : end;
    if (first < last) {
      std::copy_n(side == up ? array + first + shift : array + first - shift, last - first,
                  scratch + (first - tile.begin));
    }
    for (; run < end; run += period) {
      const std::size_t from = std::max(run, tile.begin);
      const std::size_t wrapped = side == up ? from + shift - period : from + period - shift;
      const T* source = periodic ? array + wrapped : ghosts + (from - tile.begin);
      T* target = scratch + (from - tile.begin);
      if (shift == 1) {
        *target = *source;
      } else {
        std::copy_n(source, std::min(run + shift, end) - from, target);
      }
    }
    std::copy(array + end, array + tile.begin + tile_size, scratch + tile.count);
    return scratch;
  }

 private:
  // Many processors divide 32 bits several times as fast as 64.
  static std::size_t remainder(std::size_t node, std::size_t period) {
    if (node < period) return node;
    if (node > UINT32_MAX) return node % period;
    return static_cast<std::uint32_t>(node) % static_cast<std::uint32_t>(period);
  }

  std::size_t axes_;
  std::size_t nodes_ = 1;
  PerAxis<Line> lines_{};
  PerAxis<Pair<bool>> open_{};
  bool has_open_wall_ = false;
};

}  // namespace hjcontrol::detail
