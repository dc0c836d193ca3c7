// A method for the equation of one implicit step.
#pragma once

#include <cstddef>

#include "solvers/equation.hpp"

namespace hjcontrol::detail {

struct StepReport {
  Residual residual;  ///< At the V that was returned.
  bool solved = false;
  std::size_t iterations = 0;
  bool fell_back = false;
  bool runs_away = false;  ///< V grows without bound past an open wall, so there is no solution.
};

/// Each also has a static `support()`, which lists what it can solve.
class StepSolver {
 public:
  virtual ~StepSolver() = default;

  /// Forgets the last problem, and keeps the plans and buffers.
  virtual void reset() {}

  /// The residual at the guess v. Call this before each `solve`.
  virtual Residual start(const Equation& equation, const Buffer<double>& v) = 0;
  /// Improves v until it meets the criterion, or a limit is reached.
  virtual StepReport solve(const Equation& equation, Buffer<double>& v, const Residual& at_start,
                           const Termination& termination) = 0;
};

}  // namespace hjcontrol::detail
