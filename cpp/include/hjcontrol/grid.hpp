// The rectangular grid on which a problem is posed.
#pragma once

#include <array>
#include <cstddef>
#include <initializer_list>
#include <optional>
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
  open,         ///< V continues linearly past the wall, and paths may leave.
};

/// One kind of wall for each end of an axis. One end alone cannot be periodic.
struct Walls {
  Boundary lower;
  Boundary upper;
};

struct Axis {
  Axis(double lower, double upper, std::size_t points, Boundary boundary = Boundary::neumann,
       std::string name = {});
  Axis(double lower, double upper, std::size_t points, Walls walls, std::string name = {});

  [[nodiscard]] Walls walls() const noexcept {
    return {boundary, upper_boundary.value_or(boundary)};
  }
  [[nodiscard]] bool periodic() const noexcept { return boundary == Boundary::periodic; }
  [[nodiscard]] double spacing() const noexcept;
  /// The coordinate of a node. On an axis with walls, the last one is exactly `upper`.
  [[nodiscard]] double node(std::size_t index) const noexcept;

  double lower;
  double upper;
  std::size_t points;
  /// Of both ends, or of the lower one if `upper_boundary` is given.
  Boundary boundary;
  std::string name;
  std::optional<Boundary> upper_boundary;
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
