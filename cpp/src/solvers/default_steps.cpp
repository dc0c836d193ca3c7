#include "solvers/default_steps.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {
namespace {

constexpr double fewest_default_steps = 20;
constexpr double most_default_steps = 500;

double longest_axis(const Grid& grid) { return static_cast<double>(Lattice(grid).longest_axis()); }

// Of the fastest bounded control, which may well rest at the horizon.
double bounded_cfl(const Scheme& scheme, std::size_t axis) {
  double cfl = 0;
  for (const Column& column : scheme.columns) {
    const double bound = scheme.ball ? scheme.radius.max()
                                     : std::max(column.lower.magnitude(), column.upper.magnitude());
    if (column.curvature.zero()) cfl = std::max(cfl, bound * column.weight[axis].magnitude());
  }
  return cfl;
}

}  // namespace

// Even with no motion, steps must grow with the points for a finer grid to be more accurate.
double least_steps(const Grid& grid) {
  return std::clamp(std::ceil(longest_axis(grid) / 4), fewest_default_steps, most_default_steps);
}

std::size_t default_steps(Engine& engine, Discretisation& problem, const Buffer<double>& terminal,
                          int order) {
  const Problem& source = problem.coefficients.problem;
  double cells = 0;  // That the fastest state crosses in the whole horizon.
  for (const double share : {0.0, 0.5, 1.0}) {
    const Equation equation =
        problem.equation(share * source.horizon, problem.shape(source.horizon), terminal);
    const Residual residual = engine.measure(equation, terminal);
    for (std::size_t d = 0; d < source.grid.ndim(); ++d) {
      const double steered = std::max(residual.control_cfl[d], bounded_cfl(*equation.scheme, d));
      cells = std::max(cells, steered + equation.scheme->largest_drift[d]);
    }
  }
  // Order 2 is so accurate in space that shorter steps still pay.
  const double wanted =
      std::max(cells / (order == 1 ? 4 : 3), 10 * source.discount * source.horizon);
  const double least = least_steps(source.grid);
  // A jump in the terminal cost gives speeds that last only an instant.
  const double most = std::clamp(2 * longest_axis(source.grid), least, most_default_steps);
  // No field should change by more than a quarter in a step.
  constexpr double probes = 97;
  const double pace = 4 * probes * problem.coefficients.change_within(source.horizon / probes);
  const double steps =
      std::max(std::clamp(wanted, least, most), std::min(pace, std::max(most, 200.0)));
  return static_cast<std::size_t>(std::ceil(steps - 1e-6));
}

}  // namespace hjcontrol::detail
