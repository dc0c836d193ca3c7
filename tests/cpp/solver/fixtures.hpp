// Seeded problems and arrays for the solver's tests.
#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "hjcontrol/solver.hpp"

namespace fixtures {

using namespace hjcontrol;

class Random {
 public:
  explicit Random(unsigned seed) : engine_(seed) {}

  double between(double least, double most) {
    return std::uniform_real_distribution<double>(least, most)(engine_);
  }
  std::vector<double> field(const Grid& grid, double least, double most) {
    std::vector<double> values(grid.size());
    for (double& value : values) value = between(least, most);
    return values;
  }
  /// One that varies along the axes whose bits are set.
  std::vector<double> field_along(const Grid& grid, unsigned axes, double least, double most) {
    std::vector<double> values = field(grid, least, most);
    for (std::size_t d = 0; d < grid.ndim(); ++d) {
      for (std::size_t i = 0; (axes >> d & 1) == 0 && i < values.size(); ++i) {
        if (i / grid.stride(d) % grid.axes()[d].points > 0) values[i] = values[i - grid.stride(d)];
      }
    }
    return values;
  }
  std::size_t below(std::size_t end) { return engine_() % end; }

 private:
  std::mt19937 engine_;
};

inline Axis wall(std::size_t points) { return {-1, 1, points}; }
inline Axis ring(std::size_t points) { return {-1, 1, points, Boundary::periodic}; }

/// One cost of each kind, for two controls.
inline std::vector<ControlCost> every_cost() {
  const Prox quartic = Convex([](double u) { return u * u * u * u + std::abs(u - 0.25); }, -1, 1);
  return {Quadratic{0.7, -0.6, 1.1, {0.2, -0.4}},
          QuadraticForm{{{2, 0.6}, {0.6, 1}}, 0.3},
          Box{{0.2, -1.0}, {0.9, 0.5}},
          Absolute{0.4, -1.0, 0.8},
          Ball{0.8},
          Ball{1.2, 0.9},
          quartic,
          Isoelastic{{0.5, 2.0}, 0.3, 0.1, 1.2}};
}

/// Two controls with a dense, varying matrix, and a drift.
inline Problem dense_problem(const Grid& grid, const ControlCost& cost, Random& random) {
  Problem problem(grid);
  problem.horizon = 0.3;
  problem.control_cost = cost;
  for (std::size_t d = 0; d < grid.ndim(); ++d) {
    problem.control_matrix.push_back({random.field(grid, -1, 1), random.field(grid, -1, 1)});
    problem.drift.emplace_back(random.field(grid, -1, 1));
  }
  problem.terminal_cost = [](const State& x) { return std::sin(3 * x[0]) + x[1] * x[1] - x[2]; };
  return problem;
}

/// dx = u dt at a cost of |u|^2 / 2, towards a bowl.
inline Problem bowl_problem(const Grid& grid) {
  Problem problem(grid);
  problem.horizon = 1;
  problem.control_matrix.assign(grid.ndim(), std::vector<Field>(grid.ndim()));
  for (std::size_t d = 0; d < grid.ndim(); ++d) problem.control_matrix[d][d] = 1.0;
  problem.terminal_cost = [](const State& x) { return (x[0] * x[0] + x[1] * x[1]) / 2; };
  return problem;
}

inline Options with_steps(std::size_t steps) {
  Options options;
  options.steps = steps;
  return options;
}

inline double distance(const Solution& a, const Solution& b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.tables().values.size(); ++i) {
    largest = std::max(largest, std::abs(a.tables().values[i] - b.tables().values[i]));
  }
  return largest;
}

}  // namespace fixtures
