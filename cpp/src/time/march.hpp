// The time loop, which the implicit methods share.
#pragma once

#include "hjcontrol/solver.hpp"
#include "time/methods.hpp"

namespace hjcontrol::detail {

/// One solve, by the workspace's method. Throws ConvergenceError.
Solution march(Workspace& workspace, Discretisation& problem, const Options& options);

}  // namespace hjcontrol::detail
