// The time loop of the explicit method.
#pragma once

#include <variant>

#include "hjcontrol/solver.hpp"
#include "time/discretisation.hpp"

namespace hjcontrol::detail {

/// The discretisation must be compact and of order 1, whose diffusion has no ghosts built in. If
/// the options leave the method open, it may name a faster one instead. Throws ConvergenceError.
std::variant<Solution, Method> march_explicitly(Discretisation& problem, const Options& options);

}  // namespace hjcontrol::detail
