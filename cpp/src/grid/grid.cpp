#include "hjcontrol/grid.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "runtime/messages.hpp"

namespace hjcontrol {
namespace {

using detail::refuse;

constexpr std::size_t fewest_points = 3;
// The most doubles that one array can address.
constexpr std::size_t most_nodes = std::numeric_limits<std::ptrdiff_t>::max() / sizeof(double);

void check_axis(const Axis& axis, std::size_t index) {
  if (!(axis.lower < axis.upper) || !std::isfinite(axis.upper - axis.lower)) {
    refuse("axis ", index, " needs finite bounds with lower < upper, got lower = ", axis.lower,
           " and upper = ", axis.upper);
  }
  if (axis.points < fewest_points) {
    refuse("axis ", index, " needs at least ", fewest_points, " points, got ", axis.points);
  }
  const Walls walls = axis.walls();
  for (const Boundary end : {walls.lower, walls.upper}) {
    if (end < Boundary::periodic || end > Boundary::open) {
      refuse("the boundary of axis ", index, " must be periodic, neumann, constrained or open");
    }
  }
  if ((walls.lower == Boundary::periodic) != (walls.upper == Boundary::periodic)) {
    refuse("axis ", index, " cannot be periodic at one end only");
  }
  const double largest = std::max(std::abs(axis.lower), std::abs(axis.upper));
  if (!std::isnormal(axis.spacing()) || largest + axis.spacing() == largest) {
    refuse("axis ", index, " has too many points (", axis.points, ") for its length (",
           axis.upper - axis.lower, "): a double cannot tell the nodes apart");
  }
}

}  // namespace

Axis::Axis(double lower, double upper, std::size_t points, Boundary boundary, std::string name)
    : lower(lower), upper(upper), points(points), boundary(boundary), name(std::move(name)) {}

Axis::Axis(double lower, double upper, std::size_t points, Walls walls, std::string name)
    : Axis(lower, upper, points, walls.lower, std::move(name)) {
  if (walls.upper != walls.lower) upper_boundary = walls.upper;
}

double Axis::spacing() const noexcept {
  return (upper - lower) / static_cast<double>(periodic() ? points : points - 1);
}

double Axis::node(std::size_t index) const noexcept {
  if (!periodic() && index + 1 == points) return upper;
  return lower + static_cast<double>(index) * spacing();
}

Grid::Grid(std::vector<Axis> axes) : axes_(std::move(axes)) {
  if (axes_.empty() || axes_.size() > max_axes) {
    refuse("a grid needs 1 to ", max_axes, " axes, got ", axes_.size());
  }
  for (std::size_t d = axes_.size(); d-- > 0;) {
    check_axis(axes_[d], d);
    if (axes_[d].points > most_nodes / size_) {
      refuse("the grid has more than ", most_nodes, " nodes, which no array can hold");
    }
    strides_[d] = size_;
    size_ *= axes_[d].points;
  }
}

State Grid::node(std::size_t index) const noexcept {
  State state{};
  for (std::size_t d = axes_.size(); d-- > 0;) {
    state[d] = axes_[d].node(index % axes_[d].points);
    index /= axes_[d].points;
  }
  return state;
}

}  // namespace hjcontrol
