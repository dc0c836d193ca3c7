#include "model/control_ceiling.hpp"

#include <algorithm>
#include <cmath>

#include "grid/lattice.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol::detail {
namespace {

// At its ceiling, a control crosses the grid this many times within the horizon or the discount's
// time. That is an impulse for any purpose, and yet leaves digits in the differences of V.
constexpr double crossings_at_ceiling = 1e6;
// It also outruns the drift and the noise by this factor, which counts under a tiny discount.
constexpr double lead_over_drift = 1e3;

// In cells per unit of time.
double ceiling_speed(const Coefficients& coefficients) {
  const Problem& problem = coefficients.problem;
  double speed = 0;
  for (std::size_t d = 0; d < problem.grid.ndim(); ++d) {
    const Axis& axis = problem.grid.axes()[d];
    const double crossings = crossings_at_ceiling * std::max(1 / problem.horizon, problem.discount);
    const double uncontrolled = coefficients.drift[d]->magnitude() +
                                coefficients.diffusion[d].max() / (axis.upper - axis.lower);
    speed = std::max({speed, crossings * static_cast<double>(axis.points),
                      lead_over_drift * uncontrolled / axis.spacing()});
  }
  return speed;
}

}  // namespace

NodeArray<double> control_ceiling(const Coefficients& coefficients, std::size_t k) {
  const Grid& grid = coefficients.problem.grid;
  NodeArray<double> result;
  for (std::size_t d = 0; d < grid.ndim(); ++d) {
    const double spacing = grid.axes()[d].spacing();
    result.compute(
        [spacing](double cells, double gain) { return cells + std::abs(gain) / spacing; }, result,
        *coefficients.columns[k][d]);
  }
  const double speed = ceiling_speed(coefficients);
  result.compute([speed](double cells, double lower) { return lower + speed / cells; }, result,
                 coefficients.lower[k]);
  return result;
}

void check_controls_have_a_price(const Coefficients& coefficients, double time) {
  const Grid& grid = coefficients.problem.grid;
  const Lattice lattice(grid);
  for (std::size_t k = 0; k < coefficients.controls(); ++k) {
    const NodeArray<double> ceiling = control_ceiling(coefficients, k);
    for (std::size_t i = 0; i < grid.size(); ++i) {
      if (coefficients.upper[k][i] < ceiling[i] || coefficients.stopping.absorbing[i] != 0)
        continue;
      bool acts = false;
      bool priced = false;
      for (std::size_t d = 0; d < grid.ndim(); ++d) {
        const double gain = (*coefficients.columns[k][d])[i];
        if (gain == 0) continue;
        acts = true;
        const std::size_t side = gain > 0 ? up : down;
        priced = priced || wall_at(grid.axes()[d], side) != Boundary::neumann ||
                 lattice.neighbour(i, d, side) != i;
      }
      if (priced || coefficients.utility_weight[k][i] == 0) continue;
      if (acts && coefficients.stopping.cost[i] < infinity) continue;  // Stopping may be better.
      refuse("control_cost: Isoelastic has no best control ", k, coefficients.place(i, time),
             ", since more is always better there and ",
             acts ? R"(a "neumann" wall gives it for free. Make that axis's boundary "constrained")"
                  : "it does not move the state. Give it a weight of 0 there",
             ", or give the control an upper bound below ", ceiling[i]);
    }
  }
}

void CeilingCheck::look(const Policy::Tables& tables, std::size_t level) {
  if (!coefficients_.isoelastic()) return;
  const std::size_t nodes = tables.grid.size();
  const std::size_t count = tables.control_count;
  const double time = tables.times[level];
  if (coefficients_.varies_in_time()) ceilings_.clear();
  for (std::size_t k = 0; k < count; ++k) {
    if (k == ceilings_.size()) ceilings_.push_back(control_ceiling(coefficients_, k));
    for (std::size_t i = 0, entry = level * nodes; i < nodes; ++i, ++entry) {
      if (tables.controls[entry * count + k] < ceilings_[k][i]) continue;
      if (!tables.stops.empty() && tables.stops[entry] != Stop::no) continue;
      at_first_time_ = time == 0;
      complaint_ = join(
          "Isoelastic has no best control ", k, coefficients_.place(i, time),
          at_first_time_ || coefficients_.varies_in_time() ? "" : join(", t = ", time),
          ", since more is always better there: V does not rise in the direction that it moves ",
          "the state, or by less than the solver's error. Check the signs of control_matrix and ",
          "of the costs, tighten the tolerance, or give the control an upper bound below ",
          ceilings_[k][i]);
      return;
    }
  }
}

std::optional<std::string> CeilingCheck::verdict() const {
  if (complaint_ && at_first_time_) refuse("control_cost: ", *complaint_);
  return complaint_;
}

}  // namespace hjcontrol::detail
