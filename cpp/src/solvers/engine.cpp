#include "solvers/engine.hpp"

#include <algorithm>
#include <limits>

namespace hjcontrol::detail {
namespace {

// Rounding u alone moves R by epsilon |u| times the Jacobian's diagonal. An absorbing node's
// value need not count: a node that depends on it is as large itself.
double round_off(const Equation& equation, const Residual& residual) {
  const Scheme& scheme = *equation.scheme;
  double diagonal = scheme.shape.mass + 1;
  for (std::size_t d = 0; d < scheme.lattice.axes(); ++d) {
    diagonal += 2 * (scheme.base_diffusion[d] + scheme.largest_extra_diffusion[d] +
                     residual.control_cfl[d]) +
                scheme.largest_drift[d];
  }
  const double terms = diagonal * residual.values.magnitude() + 2 * scheme.largest_source +
                       (scheme.shape.mass - 1) * std::abs(equation.offset);
  return 2 * std::numeric_limits<double>::epsilon() * terms;
}

}  // namespace

template <class Kernel>
Residual Engine::evaluate(const Equation& equation, const Kernel& kernel) {
  team.check_cancel();
  for_each_tile([&](Tile tile, std::size_t) { partials_[tile.begin / tile_size] = kernel(tile); });
  Residual whole;
  for (const Residual& part : partials_) {
    whole.norm = std::max(whole.norm, part.norm);
    whole.total += part.total;
    whole.values = whole.values.with(part.values);
    for (std::size_t d = 0; d < max_axes; ++d) {
      whole.control_cfl[d] = std::max(whole.control_cfl[d], part.control_cfl[d]);
    }
  }
  if (!whole.finite()) whole.norm = infinity;
  whole.round_off = round_off(equation, whole);
  return whole;
}

Residual Engine::measure(const Equation& equation, const Buffer<double>& u) {
  return evaluate(equation, [&](Tile tile) { return kernels.measure(equation, u.data(), tile); });
}

Residual Engine::rebase(const Equation& equation, const Buffer<double>& u, Correction& correction) {
  return evaluate(equation,
                  [&](Tile tile) { return kernels.rebase(equation, u.data(), tile, correction); });
}

Residual Engine::linearise(const Equation& equation, const Buffer<double>& u, Linearisation& out) {
  out.resize(lattice);
  return evaluate(equation,
                  [&](Tile tile) { return kernels.linearise(equation, u.data(), tile, out); });
}

Interval Engine::running_cost(const Scheme& scheme, Buffer<double>& scratch) {
  std::fill(scratch.begin(), scratch.end(), 0.0);
  const Equation equation{&scheme, scratch.data()};
  return evaluate(equation,
                  [&](Tile tile) { return Residual{0, 0, kernels.running_cost(equation, tile)}; })
      .values;
}

void Engine::absorb(const Equation& equation, Buffer<double>& u) const {
  const Scheme& scheme = *equation.scheme;
  if (scheme.absorbing.zero()) return;
  for_each_node([&](std::size_t i) {
    if (scheme.absorbing[i] != 0) u[i] = scheme.stopping_cost[i] - equation.offset;
  });
}

Interval Engine::span(const Buffer<double>& values, const NodeArray<double>& absorbing) const {
  Interval whole;
  for (std::size_t i = 0; i < lattice.nodes(); ++i) {
    if (absorbing[i] == 0) whole = whole.with({values[i], values[i]});
  }
  return whole;
}

}  // namespace hjcontrol::detail
