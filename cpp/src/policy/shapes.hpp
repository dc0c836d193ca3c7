// The shapes in which NumPy sees a policy's tables.
#pragma once

#include <cstddef>
#include <vector>

#include "hjcontrol/policy.hpp"

namespace hjcontrol::detail {

/// (levels, *grid.shape). The stops have it too.
inline std::vector<std::size_t> shape_of_values(const Policy::Tables& tables) {
  std::vector<std::size_t> shape{tables.times.size()};
  for (const Axis& axis : tables.grid.axes()) shape.push_back(axis.points);
  return shape;
}

/// (steps, *grid.shape, controls)
inline std::vector<std::size_t> shape_of_controls(const Policy::Tables& tables) {
  std::vector<std::size_t> shape = shape_of_values(tables);
  if (!tables.stationary) --shape.front();
  shape.push_back(tables.control_count);
  return shape;
}

}  // namespace hjcontrol::detail
