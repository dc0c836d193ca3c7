// The rectangular grid on which a problem is posed.
#pragma once

#include <array>
#include <cstddef>
#include <initializer_list>
#include <string>
#include <vector>

namespace hjcontrol {

inline constexpr std::size_t max_axes = 4;

/// A point of the state space. Entries past the grid's last axis are 0.
using State = std::array<double, max_axes>;

enum class Boundary {
  periodic,     ///< The axis wraps, and its nodes leave out `upper`.
  neumann,      ///< The state stays at the wall when pushed against it.
  constrained,  ///< The same, but the control may not push outward there.
};

struct Axis {
  Axis(double lower, double upper, std::size_t points, Boundary boundary = Boundary::neumann,
       std::string name = {});

  [[nodiscard]] bool periodic() const noexcept { return boundary == Boundary::periodic; }
  [[nodiscard]] double spacing() const noexcept;
  /// The coordinate of a node. On an axis with walls, the last one is exactly `upper`.
  [[nodiscard]] double node(std::size_t index) const noexcept;

  double lower;
  double upper;
  std::size_t points;
  Boundary boundary;
  std::string name;
};

/// One to four axes. Arrays on a grid are flat, with the last axis varying fastest.
class Grid {
 public:
  /// Throws std::invalid_argument for a bad axis, or for more nodes than can be counted.
  explicit Grid(std::vector<Axis> axes);
  Grid(std::initializer_list<Axis> axes) : Grid(std::vector<Axis>(axes)) {}

  [[nodiscard]] const std::vector<Axis>& axes() const noexcept { return axes_; }
  [[nodiscard]] std::size_t ndim() const noexcept { return axes_.size(); }
  /// The number of nodes.
  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  /// The distance in a flat array between neighbours along an axis.
  [[nodiscard]] std::size_t stride(std::size_t axis) const noexcept { return strides_[axis]; }
  /// The coordinates of the node at a flat index.
  [[nodiscard]] State node(std::size_t index) const noexcept;

 private:
  std::vector<Axis> axes_;
  std::array<std::size_t, max_axes> strides_{};
  std::size_t size_ = 1;
};

}  // namespace hjcontrol
