#include "simulation/euler.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <limits>

#include "runtime/buffer.hpp"
#include "runtime/team.hpp"

namespace hjcontrol::detail {
namespace {

/// Paths that are turned from rows into the policy's layout at once, within the first-level cache.
constexpr std::size_t block = 256;

void add_product(Coefficient factor, const double* row, std::size_t count, double* sum) {
  if (factor.each != nullptr) {
    for (std::size_t i = 0; i < count; ++i) sum[i] += factor.each[i] * row[i];
  } else if (factor.shared != 0) {
    for (std::size_t i = 0; i < count; ++i) sum[i] += factor.shared * row[i];
  }
}

}  // namespace

bool steer(const Policy& policy, const double* points, double time, std::size_t count,
           double* controls) {
  const std::size_t n = policy.grid().ndim();
  const std::size_t m = policy.control_count();
  Team team;
  team.configure(count, std::nullopt, {});
  std::vector<double> scratch(team.size() * block * m);
  std::atomic<bool> valid{true};
  team.for_each(divide_up(count, block), [&](std::size_t index, std::size_t thread) {
    const std::size_t first = index * block;
    const std::size_t size = std::min(block, count - first);
    std::array<double, block * max_axes> states;
    std::array<Query, block> statuses;
    double* answers = scratch.data() + thread * block * m;
    for (std::size_t d = 0; d < n; ++d) {
      for (std::size_t i = 0; i < size; ++i) states[i * n + d] = points[d * count + first + i];
    }
    policy.control({size, states.data(), &time, true}, answers, statuses.data());
    if (std::count(statuses.data(), statuses.data() + size, Query::invalid) > 0) valid = false;
    for (std::size_t j = 0; j < m; ++j) {
      for (std::size_t i = 0; i < size; ++i) controls[j * count + first + i] = answers[i * m + j];
    }
  });
  return valid;
}

void find_velocities(const std::vector<Coefficient>& matrix, const std::vector<Coefficient>& drift,
                     const double* controls, std::size_t count, double* velocities) {
  const std::size_t m = matrix.size() / drift.size();
  for (std::size_t d = 0; d < drift.size(); ++d) {
    double* row = velocities + d * count;
    if (drift[d].each != nullptr) {
      std::copy_n(drift[d].each, count, row);
    } else {
      std::fill_n(row, count, drift[d].shared);
    }
    for (std::size_t j = 0; j < m; ++j) {
      add_product(matrix[d * m + j], controls + j * count, count, row);
    }
  }
}

void move(const double* states, const double* velocities, double dt, Coefficient spread,
          const double* noise, std::size_t count, double* moved) {
  for (std::size_t i = 0; i < count; ++i) moved[i] = states[i] + dt * velocities[i];
  add_product(spread, noise, count, moved);
}

Interval room_on(const Axis& axis) {
  constexpr double far = std::numeric_limits<double>::infinity();
  const Walls walls = axis.walls();
  return {walls.lower == Boundary::open ? -far : axis.lower,
          walls.upper == Boundary::open ? far : axis.upper};
}

void settle(const Axis& axis, double slack, std::size_t count, double* states, double* points,
            bool* held) {
  const double lower = axis.lower;
  const double upper = axis.upper;
  const double period = upper - lower;
  std::fill_n(held, count, false);
  if (axis.periodic()) {
    // Adding and taking away 1.5 * 2^52 rounds to an integer, with no branch and no call to floor.
    constexpr double rounder = 0x1.8p52;
    const double frequency = 1 / period;
    for (std::size_t i = 0; i < count; ++i) {
      const double laps = ((states[i] - lower) * frequency - 0.5 + rounder) - rounder;
      points[i] = std::min(std::max(states[i] - laps * period, lower), upper);
    }
    return;
  }
  const Interval room = room_on(axis);
  const Walls walls = axis.walls();
  for (std::size_t i = 0; i < count; ++i) {
    if (states[i] < room.least || states[i] > room.most) {
      const double wall = std::clamp(states[i], lower, upper);
      held[i] = (wall == lower ? walls.lower : walls.upper) == Boundary::neumann &&
                std::abs(states[i] - wall) > slack;
      states[i] = wall;
    }
    points[i] = states[i];
  }
}

}  // namespace hjcontrol::detail
