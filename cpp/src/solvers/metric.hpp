// PDHG's step sizes: dual steps, and a primal metric M that dominates K' Sigma K.
#pragma once

#include "kernels/kernels.hpp"

namespace hjcontrol::detail {

struct Metric {
  Symbol symbol;
  DualLoads loads;
};

/// Any choice of the dual steps converges. This one, which follows the CFL numbers, is a heuristic.
Metric choose_metric(const Scheme& scheme, const Correction& correction,
                     const PerAxis<double>& control_cfl);

}  // namespace hjcontrol::detail
