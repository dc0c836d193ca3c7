#include "solvers/metric.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {

// A branch with dual step sigma adds at most sigma (u[neighbour] - u)^2 to u' K' Sigma K u. Two
// nodes share each edge, so the steps on one side of an axis, summed, put twice their sum on L.
Metric choose_metric(const Scheme& scheme, const Correction& correction,
                     const PerAxis<double>& control_cfl) {
  constexpr double least_cfl = 0.1;
  Metric metric;
  Symbol& symbol = metric.symbol;
  symbol.mass = scheme.shape.mass;
  symbol.constant = scheme.can_stop ? 1 : 0;
  for (std::size_t d = 0; d < scheme.lattice.axes(); ++d) {
    const double diffusion = symbol.diffusion[d] = scheme.base_diffusion[d];
    // Diffusion's own term in M leaves room for longer steps.
    const double step_per_cfl = std::max(0.5, 2 * std::sqrt(diffusion));
    const auto pairs = std::count_if(correction.pairs.begin(), correction.pairs.end(),
                                     [d](const BranchPair& pair) { return pair.acts_on(d); });
    if (pairs > 0) {
      const double budget = step_per_cfl * std::max(control_cfl[d], least_cfl);
      metric.loads.control[d] = static_cast<float>(static_cast<double>(pairs) / budget);
      symbol.first[d] += 2 * budget;
    }
    if (scheme.largest_drift[d] > 0) {
      // A drift uses each edge from one end only, unless it meets itself there.
      const double budget = 0.75 * step_per_cfl * std::max(scheme.largest_drift[d], least_cfl);
      metric.loads.drift[d] = static_cast<float>((correction.drift_meets[d] ? 1 : 0.5) / budget);
      symbol.first[d] += 2 * budget;
    }
    if (const double extra = scheme.largest_extra_diffusion[d]; extra > 0) {
      const double step = std::max(extra, 1e-6) * (1 + diffusion) / 4;
      metric.loads.extra_diffusion[d] = static_cast<float>(1 / step);
      symbol.second[d] = step;
    }
  }
  return metric;
}

}  // namespace hjcontrol::detail
