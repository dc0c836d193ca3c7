// The arithmetic of one Euler-Maruyama step for many paths, under Python's `simulate`.
// A set of vectors is a row of `count` numbers for each component, one row after another.
#pragma once

#include <cstddef>
#include <vector>

#include "hjcontrol/policy.hpp"
#include "runtime/interval.hpp"

namespace hjcontrol::detail {

/// A coefficient along the paths: one number for each, or `shared` if `each` is null.
struct Coefficient {
  const double* each = nullptr;
  double shared = 0;
};

/// Reads the policy's controls at points that paths can reach. Returns false if a query is invalid.
bool steer(const Policy& policy, const double* points, double time, std::size_t count,
           double* controls);

/// Finds A u + b. The matrix runs row by row, with a row for each entry of the drift.
void find_velocities(const std::vector<Coefficient>& matrix, const std::vector<Coefficient>& drift,
                     const double* controls, std::size_t count, double* velocities);

/// Adds dt velocities + spread noise to one coordinate of the states.
void move(const double* states, const double* velocities, double dt, Coefficient spread,
          const double* noise, std::size_t count, double* moved);

/// The coordinates that a path can have on an axis with walls. An open one sets no limit.
Interval room_on(const Axis& axis);

/// Puts one coordinate of the states back on any closed wall that it passed, and notes in `held`
/// where it passed a Neumann wall by more than `slack`. `points` gets the same coordinate, wrapped
/// if the axis is periodic.
void settle(const Axis& axis, double slack, std::size_t count, double* states, double* points,
            bool* held);

}  // namespace hjcontrol::detail
