#include "time/default_steps.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {
namespace {

// More take too much memory.
constexpr double most_default_steps = 500;
// Even with no motion, steps must grow with the points for a finer grid to be more accurate.
constexpr double most_points_per_step = 4;
// A jump in the terminal cost gives speeds that last only an instant, so they count for little.
constexpr double most_steps_per_point = 2;
// By order. These balance the two errors: order 2 is so accurate in space that shorter steps pay.
constexpr Pair<double> cells_per_step{4, 3};
// Between the explicit method's levels. With fewer, storing them would take as long as the steps.
constexpr double cells_per_level = 8;
// In a step, the discount takes at most a tenth of V, and no field changes by more than a quarter.
constexpr double steps_per_discount_time = 10;
constexpr double steps_per_field_change = 4;
// Inner steps follow the fields beyond this, but the law is held from one level to the next.
constexpr double most_steps_for_fields = 200;
// The fields' change is measured over this part of the horizon. It is prime, so no period hides.
constexpr double probe_divisions = 97;

double longest_axis(const Grid& grid) { return static_cast<double>(Lattice(grid).longest_axis()); }

// In cells per unit of time. A flat control may well rest at the horizon, and run at its bound
// before.
double fastest_axis(const TermBounds& bounds, const Speeds& best) {
  double fastest = 0;
  for (std::size_t d = 0; d < axis_capacity; ++d) {
    fastest = std::max(fastest, std::max(best[d], bounds.flat_control[d]) + bounds.drift[d]);
  }
  return fastest;
}

// The same from a rate that is summed over the axes, and includes the noise.
double fastest_axis(Discretisation& problem, double rate) {
  const Problem& source = problem.problem;
  const TermBounds& bounds = problem.hamiltonian(source.horizon).bounds();
  for (const double diffusion : bounds.diffusion) rate -= 2 * diffusion;
  return std::max(fastest_axis(bounds, {}), rate / static_cast<double>(source.grid.ndim()));
}

// Enough steps for this many in a unit of time, and to follow the discount and the fields.
double steps_at(Discretisation& problem, double per_time, double least) {
  const Problem& source = problem.problem;
  const double wanted =
      source.horizon * std::max(per_time, steps_per_discount_time * source.discount);
  const double most =
      std::clamp(most_steps_per_point * longest_axis(source.grid), least, most_default_steps);
  const double for_fields = steps_per_field_change * probe_divisions *
                            problem.coefficients.change_within(source.horizon / probe_divisions);
  return std::max(std::clamp(wanted, least, most),
                  std::min(for_fields, std::max(most, most_steps_for_fields)));
}

std::size_t whole_steps(double steps) {
  return static_cast<std::size_t>(std::ceil(steps - 1e-6));  // Round-off must not add a step.
}

}  // namespace

double least_steps(const Grid& grid) {
  return std::clamp(std::ceil(longest_axis(grid) / most_points_per_step), fewest_default_steps,
                    most_default_steps);
}

std::size_t default_steps(ResidualEvaluator& evaluator, Discretisation& problem,
                          const Buffer<double>& terminal, int order) {
  const Problem& source = problem.problem;
  double fastest = 0;
  for (const double share : {0.0, 0.5, 1.0}) {
    const Equation equation = problem.equation(share * source.horizon, source.horizon, terminal);
    const Speeds best = evaluator.measure(equation, terminal).control_speeds;
    fastest = std::max(fastest, fastest_axis(equation.hamiltonian->bounds(), best));
  }
  return whole_steps(
      steps_at(problem, fastest / cells_per_step[order == 1 ? 0 : 1], least_steps(source.grid)));
}

double expected_steps(Discretisation& problem, double rate) {
  return steps_at(problem, fastest_axis(problem, rate) / cells_per_step[1],
                  least_steps(problem.problem.grid));
}

std::size_t default_levels(Discretisation& problem, double rate, double step) {
  const Problem& source = problem.problem;
  const double fastest = fastest_axis(problem, rate);
  const double steps = source.horizon / step;
  const double wanted =
      steps_at(problem, fastest / cells_per_level, std::min(steps, fewest_default_steps));
  // With a whole number of steps to each interval, none has to be cut short.
  const double each = std::floor(steps / wanted + 1e-6);
  return whole_steps(each >= 1 && each < wanted ? steps / each : wanted);
}

}  // namespace hjcontrol::detail
