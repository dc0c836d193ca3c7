#include "solvers/sizing.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <string>

#include "hjcontrol/solver.hpp"
#include "solvers/engine.hpp"
#include "solvers/stepper.hpp"
#include "support/available_memory.hpp"
#include "support/messages.hpp"

namespace hjcontrol::detail {
namespace {

constexpr double fewest_default_steps = 20;
constexpr double most_default_steps = 500;

double longest_axis(const Grid& grid) { return static_cast<double>(Lattice(grid).longest_axis()); }

// Even with no motion, steps must grow with the points for a finer grid to be more accurate.
double least_steps(const Grid& grid) {
  return std::clamp(std::ceil(longest_axis(grid) / 4), fewest_default_steps, most_default_steps);
}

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

double working_bytes_per_node(double axes, double controls, const Options& options,
                              bool policy_iteration) {
  double bytes = 8 * (8 + 2 * (axes + controls));  // Levels in hand, fields and the scheme.
  if (options.order == 2) bytes += 8 * (2 * axes + 4);
  if (policy_iteration) return bytes + 8 * (2 * axes + 16) + 12 * (2 * axes + 1);
  return bytes + 4 * (8 + 9 * controls + 2 * axes);
}

std::string describe_bytes(double bytes) {
  return bytes < 1e9 ? join(std::setprecision(3), bytes / 1e6, " MB")
                     : join(std::setprecision(bytes < 1e12 ? 3 : 6), bytes / 1e9, " GB");
}

}  // namespace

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

void check_memory(const Grid& grid, const Options& options, SolveSize size) {
  // In floating point, so that no product overflows.
  const auto nodes = static_cast<double>(grid.size());
  const auto controls = static_cast<double>(size.controls);
  double steps = options.steps ? static_cast<double>(*options.steps) : least_steps(grid);
  if (size.stationary) steps = 1;
  const double levels = std::ceil(steps / static_cast<double>(options.store_every));
  const double stored = 8 * (nodes * (levels * (1 + controls) + 1) + steps);

  double working = working_bytes_per_node(static_cast<double>(grid.ndim()), controls, options,
                                          size.stationary || options.method == Method::policy);
  if (options.method == Method::classic) {
    working += std::min(steps, static_cast<double>(options.classic.window)) * (36 + 16 * controls);
  }
  working = size.workspace_exists ? 0 : working * nodes;

  constexpr double always_fits = 4e6;  // Spares a control loop the reading of system files.
  if (stored + working < always_fits) return;
  const double available = available_memory();
  if (stored + working <= available) return;
  throw MemoryError(
      join("this solve needs about ", describe_bytes(stored + working), " of memory (",
           describe_bytes(stored), " for the stored levels and ", describe_bytes(working),
           " to work in), but only ", describe_bytes(available),
           " is available. Use fewer points, or keep fewer levels with a larger store_every"));
}

}  // namespace hjcontrol::detail
