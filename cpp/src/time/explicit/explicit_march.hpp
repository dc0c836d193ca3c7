// The time loop of the explicit method.
#pragma once

#include <optional>

#include "hjcontrol/solver.hpp"
#include "time/discretisation.hpp"

namespace hjcontrol::detail {

/// The discretisation must be compact and of order 1, whose diffusion has no ghosts built in.
/// Given a budget of steps, it returns nothing once that is found too small. Throws
/// ConvergenceError.
std::optional<Solution> march_explicitly(Discretisation& problem, const Options& options,
                                         std::optional<double> budget);

}  // namespace hjcontrol::detail
