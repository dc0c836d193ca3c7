#include "scheme/scheme.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {
namespace {

void scale(NodeArray<double>& out, const NodeArray<double>& in, double factor) {
  out.compute([factor](double value) { return factor * value; }, in);
}

// A row of A, or the linear cost, in the solver's control variables.
template <class Entry>
void change_basis(NodeArray<double>& out, const Coefficients& coefficients, std::size_t k,
                  double factor, Entry entry) {
  if (coefficients.control_basis.empty()) return scale(out, entry(k), factor);
  out.fill(0);
  for (std::size_t j = 0; j <= k; ++j) {  // The basis is upper triangular.
    const double share = factor * coefficients.control_basis[j * coefficients.controls() + k];
    out.compute([share](double sum, double value) { return sum + share * value; }, out, entry(j));
  }
}

}  // namespace

void Scheme::build(const Coefficients& coefficients, StepShape step_shape) {
  const Grid& grid = coefficients.problem.grid;
  ++version;
  shape = step_shape;
  ball = coefficients.ball();
  radius = *coefficients.radius;
  custom = coefficients.custom();
  control_basis = coefficients.control_basis;
  can_stop = coefficients.can_stop();
  stopping_cost = coefficients.stopping_cost;
  absorbing = *coefficients.absorbing;
  absorbed_values = {};
  for (std::size_t i = 0; i < lattice.nodes() && !absorbing.zero(); ++i) {
    if (absorbing[i] != 0)
      absorbed_values = absorbed_values.with({stopping_cost[i], stopping_cost[i]});
  }
  scale(source, *coefficients.state_cost, shape.dt);
  largest_source = source.magnitude();
  for (std::size_t d = 0; d < grid.ndim(); ++d) {
    scale(drift[d], *coefficients.drift[d], shape.dt / grid.axes()[d].spacing());
    build_diffusion(coefficients, d);
  }
  columns.resize(coefficients.controls());
  for (std::size_t k = 0; k < columns.size(); ++k) {
    build_column(coefficients, k);
    choose_pivot(columns[k]);
    close_outward_branches(grid, columns[k]);
  }
  for (std::size_t d = 0; d < grid.ndim(); ++d) largest_drift[d] = drift[d].magnitude();
}

void Scheme::build_diffusion(const Coefficients& coefficients, std::size_t axis) {
  const double spacing = coefficients.problem.grid.axes()[axis].spacing();
  NodeArray<double>& extra = extra_diffusion[axis];
  scale(extra, coefficients.diffusion[axis], shape.dt / (spacing * spacing));
  if (shape.mirrored_walls && !lattice.line(axis).periodic && !extra.zero()) {
    extra.compute([](double rate, double wall) { return wall != 0 ? 2 * rate : rate; }, extra,
                  outward(axis));
  }
  const double base = base_diffusion[axis] = extra.min();
  extra.compute([base](double rate) { return rate - base; }, extra);
  largest_extra_diffusion[axis] = extra.max();
}

void Scheme::build_column(const Coefficients& coefficients, std::size_t k) {
  Column& column = columns[k];
  column.axes.clear();
  for (std::size_t d = 0; d < lattice.axes(); ++d) {
    change_basis(column.weight[d], coefficients, k,
                 shape.dt / coefficients.problem.grid.axes()[d].spacing(),
                 [&](std::size_t j) -> auto& { return *coefficients.columns[j][d]; });
    if (!column.weight[d].zero()) column.axes.push_back(d);
  }
  change_basis(column.linear, coefficients, k, shape.dt,
               [&](std::size_t j) -> auto& { return coefficients.linear[j]; });
  scale(column.fuel, coefficients.fuel[k], shape.dt);
  scale(column.curvature, coefficients.weight[k], shape.dt);
  column.inverse_curvature.compute([](double value) { return 1 / std::max(value, 1e-300); },
                                   column.curvature);
  column.lower = coefficients.lower[k];
  column.upper = coefficients.upper[k];
}

// A control on one axis pivots where it cancels the drift, so that each branch is upwind for the
// whole velocity. The others pivot at the control nearest to 0.
void Scheme::choose_pivot(Column& column) {
  const bool cancels = column.axes.size() == 1 && !ball && !drift[column.axes[0]].zero();
  // A weight such as sin(pi) is 0 but for round-off.
  const double negligible = cancels ? 1e-14 * column.weight[column.axes[0]].magnitude() : 0;
  const auto cancelling = [negligible](double weight, double rate) {
    return std::abs(weight) > negligible ? -rate / weight : 0;
  };
  if (cancels) {
    column.pivot.compute(cancelling, column.weight[column.axes[0]], drift[column.axes[0]]);
  } else {
    column.pivot.fill(0);
  }
  column.pivot.compute(
      [](double u, double least, double most) { return std::clamp(u, least, most); }, column.pivot,
      column.lower, column.upper);
  if (column.pivot.zero()) return;
  for (const std::size_t d : column.axes) {
    drift[d].compute(
        [&](double rate, double weight, double pivot) {
          // Exactly 0, so that a cancelled drift costs no work.
          return pivot != 0 && pivot == cancelling(weight, rate) ? 0 : rate + weight * pivot;
        },
        drift[d], column.weight[d], column.pivot);
  }
}

void Scheme::close_outward_branches(const Grid& grid, Column& column) {
  for (const std::size_t d : column.axes) {
    if (grid.axes()[d].boundary != Boundary::constrained) continue;
    const auto close = [&](NodeArray<double>& bound, double sign) {
      bound.compute([sign](double open, double pivot, double weight,
                           double wall) { return sign * weight * wall > 0 ? pivot : open; },
                    bound, column.pivot, column.weight[d], outward(d));
    };
    close(column.upper, 1);
    close(column.lower, -1);
  }
}

// 1 on the upper wall, -1 on the lower one, and 0 between.
const NodeArray<double>& Scheme::outward(std::size_t axis) {
  if (outward_[axis].zero()) {
    std::vector<double> signs(lattice.nodes());
    for (std::size_t i = 0; i < signs.size(); ++i) {
      if (lattice.neighbour(i, axis, up) == i) signs[i] = 1;
      if (lattice.neighbour(i, axis, down) == i) signs[i] = -1;
    }
    outward_[axis].assign(signs);
  }
  return outward_[axis];
}

}  // namespace hjcontrol::detail
