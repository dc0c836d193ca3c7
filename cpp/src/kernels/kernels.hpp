// The vectorised loops. One source is compiled per instruction set, and one set is chosen at run
// time. Kernels allocate nothing.
#pragma once

#include <cstddef>
#include <vector>

#include "kernels/pdhg_state.hpp"
#include "kernels/spectral_plans.hpp"
#include "scheme/correction.hpp"
#include "scheme/equation.hpp"

namespace hjcontrol::detail {

struct Kernels {
  const char* name;

  // The scheme, in double precision.
  Residual (*measure)(const Equation&, const double* u, Tile);
  Residual (*rebase)(const Equation&, const double* u, Tile, Correction&);
  Residual (*linearise)(const Equation&, const double* u, Tile, Linearisation&);
  /// The span of -R(rhs), before the stopping rules.
  Interval (*running_cost)(const Equation&, Tile);
  /// Writes the better branch of each control, and where to stop.
  void (*feedback)(const Equation&, const double* u, Tile, const Feedback&);
  /// Nodes that hold NaN are not read through. `scale` is about the range of u.
  void (*weno_gaps)(const Lattice&, const double* u, Tile, double scale, Gaps&);

  // PDHG on the correction.
  void (*gradient)(const Iteration&, Tile);
  void (*primal_step)(const Iteration&, Tile);
  DualMove (*dual_step)(const Iteration&, Tile, float* scratch);

  // The preconditioner. Transforms work in place on consecutive lines.
  void (*dense_forward)(const DensePlan&, float* lines, std::size_t count, float* scratch);
  void (*dense_inverse)(const DensePlan&, float* lines, std::size_t count, float* scratch);
  void (*factored_forward)(const FactoredPlan&, float* lines, std::size_t count, float* scratch);
  void (*factored_inverse)(const FactoredPlan&, float* lines, std::size_t count, float* scratch);
  void (*fourier_forward)(const FourierPlan&, float* lines, std::size_t count, float* scratch);
  void (*fourier_inverse)(const FourierPlan&, float* lines, std::size_t count, float* scratch);
  void (*transpose)(const float* in, std::size_t rows, std::size_t columns, float* out);
  /// Divides by the symbol along the first axis, for `band_width` modes of the other axes.
  void (*solve_band)(const Symbol&, const Band&, float* scratch);
  /// The same on a grid with one axis.
  void (*solve_line)(const Symbol&, const Lattice::Line&, float* line, float* scratch);
};

/// The sets that this processor can run, the best last.
std::vector<const Kernels*> supported_kernels();

/// The best set, or the one that the environment variable HJCONTROL_INSTRUCTIONS names.
const Kernels& choose_kernels();

}  // namespace hjcontrol::detail
