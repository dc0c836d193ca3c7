// Which entry belongs to which node, in an array that is stored along some of a grid's axes only.
#pragma once

#include <algorithm>
#include <cstddef>

#include "grid/lattice.hpp"

namespace hjcontrol::detail {

/// A node, by its place on each axis.
using Indices = PerAxis<std::size_t>;

/// The entries are in C order, so they come in the order of their first nodes.
class Layout {
 public:
  /// One entry, for the nodes of any grid.
  Layout() : Layout({1, 1, 1, 1, 1, 1}, {}) {}
  /// An entry for each node.
  explicit Layout(const Lattice& lattice)
      : Layout(of_shape([&](std::size_t d) { return lattice.line(d).points; })) {}
  /// The same on a grid with `points(axis)` nodes on each axis, and 1 on those that it lacks.
  template <class Points>
  static Layout of_shape(Points points) {
    Layout shape;
    for (std::size_t d = 0; d < axis_capacity; ++d) shape.points_[d] = points(d);
    return shape.where([](std::size_t) { return true; });
  }

  /// On the same grid, along the axes for which `stored(axis)` holds.
  template <class Predicate>
  [[nodiscard]] Layout where(Predicate stored) const {
    PerAxis<bool> axes{};
    for (std::size_t d = 0; d < axis_capacity; ++d) axes[d] = stored(d);
    return {points_, axes};
  }
  /// Along the axes of both.
  [[nodiscard]] Layout with(const Layout& other) const {
    if (other.stored_ == 1) return *this;
    return other.where([&](std::size_t d) { return varies_along(d) || other.varies_along(d); });
  }
  /// The same entries, on the grid whose nodes are the entries of a layout with more axes.
  [[nodiscard]] Layout within(const Layout& outer) const {
    const Layout reduced = of_shape([&](std::size_t d) { return outer.extent(d); });
    return reduced.where([this](std::size_t d) { return varies_along(d); });
  }

  [[nodiscard]] bool varies_along(std::size_t axis) const { return steps_[axis] != 0; }
  [[nodiscard]] std::size_t step(std::size_t axis) const { return steps_[axis]; }
  /// The number of entries along an axis.
  [[nodiscard]] std::size_t extent(std::size_t axis) const {
    return varies_along(axis) ? points_[axis] : 1;
  }
  [[nodiscard]] std::size_t stored() const { return stored_; }
  [[nodiscard]] std::size_t nodes() const { return nodes_; }
  [[nodiscard]] const PerAxis<std::size_t>& points() const { return points_; }
  /// The last axis that is stored, or 0 if none is.
  [[nodiscard]] std::size_t last_axis() const {
    std::size_t axis = axis_capacity - 1;
    while (axis > 0 && !varies_along(axis)) --axis;
    return axis;
  }

  [[nodiscard]] Indices indices(std::size_t node) const {
    Indices result{};
    for (std::size_t d = axis_capacity; d-- > 0; node /= points_[d]) result[d] = node % points_[d];
    return result;
  }
  [[nodiscard]] std::size_t entry(std::size_t node) const {
    PerAxis<std::size_t> unused;
    return locate(node, unused);
  }
  [[nodiscard]] std::size_t entry(const Indices& at) const {
    std::size_t sum = 0;
    for (std::size_t d = 0; d < axis_capacity; ++d) sum += at[d] * steps_[d];
    return sum;
  }
  [[nodiscard]] std::size_t first_node(std::size_t entry) const {
    std::size_t node = 0;
    for (std::size_t d = 0; d < axis_capacity; ++d) {
      node = node * points_[d] + (varies_along(d) ? entry / steps_[d] % points_[d] : 0);
    }
    return node;
  }

  /// Calls visit(first, count) for all the entries in order, in pieces of at most a tile along the
  /// last axis that is stored. `first` is the first node of the piece's first entry.
  template <class Visit>
  void for_each_line(Visit visit) const {
    const std::size_t along = last_axis();
    Indices at{};
    for (std::size_t done = 0; done < stored_;) {
      const std::size_t count = std::min(tile_size, extent(along) - at[along]);
      visit(at, count);
      done += count;
      at[along] += count;
      for (std::size_t d = along; d > 0 && at[d] == extent(d); --d) {
        at[d] = 0;
        ++at[d - 1];
      }
    }
  }
  /// Calls visit(node) with the first node of each entry, in order.
  template <class Visit>
  void for_each_entry(Visit visit) const {
    for_each_line([&, along = last_axis()](Indices at, std::size_t count) {
      for (std::size_t i = 0; i < count; ++i, ++at[along]) visit(at);
    });
  }

  /// Whether the nodes of a run have consecutive entries. Otherwise they share one.
  [[nodiscard]] bool consecutive() const { return groups_[0].step != 0; }

  /// Calls visit(offset, entry, length) for the runs that make up a range of nodes, while it
  /// returns true. The offset counts from the start of the range.
  template <class Visit>
  void for_each_run(Tile range, Visit visit) const {
    PerAxis<std::size_t> at{};
    std::size_t entry = locate(range.begin, at);
    for (std::size_t offset = 0; offset < range.count;) {
      const std::size_t length = std::min(groups_[0].points - at[0], range.count - offset);
      if (!visit(offset, entry, length)) return;
      offset += length;
      entry -= at[0] * groups_[0].step;
      at[0] = 0;
      for (std::size_t g = 1; g < group_count_; ++g) {
        entry += groups_[g].step;
        if (++at[g] < groups_[g].points) break;
        entry -= at[g] * groups_[g].step;
        at[g] = 0;
      }
    }
  }

  /// The values on a range of nodes: in place if they lie side by side, and else in `scratch`.
  template <class T>
  const T* read(const T* entries, Tile range, T* scratch) const {
    const T* result = scratch;
    for_each_run(range, [&](std::size_t offset, std::size_t entry, std::size_t length) {
      if (!consecutive()) {
        std::fill_n(scratch + offset, length, entries[entry]);
      } else if (length == range.count) {
        result = entries + entry;
      } else {
        std::copy_n(entries + entry, length, scratch + offset);
      }
      return true;
    });
    return result;
  }
  template <class T>
  void expand(const T* entries, Tile range, T* out) const {
    const T* values = read(entries, range, out);
    if (values != out) std::copy_n(values, range.count, out);
  }

 private:
  /// Adjacent axes that are all stored, or all not, are walked as one.
  struct Group {
    std::size_t points = 1;
    std::size_t step = 0;
  };

  Layout(const PerAxis<std::size_t>& points, const PerAxis<bool>& axes) : points_(points) {
    for (std::size_t d = axis_capacity; d-- > 0;) {
      if (points[d] == 1) continue;
      steps_[d] = axes[d] ? stored_ : 0;
      if (group_count_ == 0 || axes[d] != (groups_[group_count_ - 1].step != 0)) {
        groups_[group_count_++].step = steps_[d];
      }
      groups_[group_count_ - 1].points *= points[d];
      stored_ *= extent(d);
      nodes_ *= points[d];
    }
  }

  std::size_t locate(std::size_t node, PerAxis<std::size_t>& at) const {
    std::size_t entry = 0;
    for (std::size_t g = 0; g < group_count_; ++g) {
      const std::size_t above = node < groups_[g].points ? 0 : node / groups_[g].points;
      at[g] = node - above * groups_[g].points;
      entry += at[g] * groups_[g].step;
      node = above;
    }
    return entry;
  }

  std::size_t stored_ = 1;
  std::size_t nodes_ = 1;
  PerAxis<std::size_t> points_;
  PerAxis<std::size_t> steps_{};
  PerAxis<Group> groups_{};  ///< From the last axis to the first.
  std::size_t group_count_ = 0;
};

}  // namespace hjcontrol::detail
