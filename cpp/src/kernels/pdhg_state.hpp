// What the PDHG kernels read and write. All of it is divided by c, the objective's weight.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "scheme/correction.hpp"

namespace hjcontrol::detail {

/// A dual variable, and its value at the last restart, which Halpern's iteration is drawn to.
struct Dual {
  Buffer<float> now;
  Buffer<float> anchor;
};

struct PdhgState {
  Dual density;                  ///< rho.
  std::vector<Pair<Dual>> flux;  ///< rho times a branch's amount, for each pair.
  Dual stopping;                 ///< eta, the multiplier of u <= stopping_cost.
  /// The flux to each neighbour, summed over the branches, the drift and the extra diffusion. It
  /// is empty where one aligned pair is all that acts on the axis.
  PerAxis<Pair<Buffer<float>>> total_flux;
  PerAxis<Pair<const float*>> axis_flux{};  ///< Points to that sum, or to that pair's flux.
  Buffer<float> ahead;                      ///< The extrapolated correction, 2 u+ - u.
  Buffer<float> gradient;                   ///< And in the same place, M^-1 times it.
};

/// The inverse dual step sizes.
struct DualLoads {
  PerAxis<float> control{};
  PerAxis<float> drift{};
  PerAxis<float> extra_diffusion{};
};

enum class Phase : std::uint8_t {
  seed,     ///< No step: set the fluxes from the density and the base point's best amounts.
  halpern,  ///< A reflected Halpern step.
  last,     ///< A plain step, whose result becomes the next base point.
};

struct Iteration {
  const Scheme* scheme = nullptr;
  const Correction* correction = nullptr;
  PdhgState* state = nullptr;
  double* base = nullptr;
  DualLoads loads;
  double c = 1;
  Phase phase = Phase::seed;
  std::size_t age = 0;  ///< Iterations since the last restart.
};

/// Measured in the first and the last iteration between restarts.
struct DualMove {
  /// The squared length of the step in y - Sigma K u, the one variable that PDHG really has.
  double squared = 0;
  bool starved = false;  ///< Some node's multipliers are all 0.
};

/// The floats of scratch that the dual step needs for each pair.
inline constexpr std::size_t dual_scratch_per_pair = 1472;

}  // namespace hjcontrol::detail
