#include "solvers/implicit_solver.hpp"

#include <algorithm>

#include "solvers/sizing.hpp"

namespace hjcontrol::detail {

void ImplicitSolver::reset(const Options& options, Method method) {
  method_ = method;
  max_iterations_ = options.max_iterations;
  fallback_ = options.fallback;
  steps_to_skip_ = next_skip_ = 0;
  if (method == Method::pdhg && !pdhg_) pdhg_.emplace(engine_);
  if (pdhg_) pdhg_->reset();
}

PolicyIteration& ImplicitSolver::policy_iteration() {
  return policy_iteration_ ? *policy_iteration_ : policy_iteration_.emplace(engine_);
}

Residual ImplicitSolver::start(const Equation& equation, const Buffer<double>& u) {
  return at_start_ = tries_pdhg() ? pdhg_->start(equation, u) : engine_.measure(equation, u);
}

StepReport ImplicitSolver::solve(const Equation& equation, Buffer<double>& u,
                                 const Target& target) {
  constexpr std::size_t default_iterations = 20000;
  if (target.met(at_start_)) return {at_start_, true};
  if (method_ == Method::policy) {
    return policy_iteration().solve(equation, u, target, max_iterations_);
  }

  StepReport attempt;
  if (tries_pdhg()) {
    attempt = pdhg_->solve(equation, u, at_start_, target,
                           {max_iterations_.value_or(default_iterations), fallback_});
    if (attempt.solved) next_skip_ = 0;
    if (attempt.solved || !fallback_) return attempt;
    // One stall may be the terminal cost's doing. After more in a row, PDHG is tried ever less.
    steps_to_skip_ = next_skip_;
    next_skip_ = std::max<std::size_t>(3, 3 * next_skip_);
    if (!(attempt.residual.norm <= at_start_.norm)) std::copy_n(equation.rhs, u.size(), u.begin());
  } else {
    --steps_to_skip_;
  }
  if (!policy_iteration_) check_fallback_memory(engine_.lattice);
  StepReport report = policy_iteration().solve(equation, u, target, std::nullopt);
  report.iterations += attempt.iterations;
  report.fell_back = true;
  return report;
}

}  // namespace hjcontrol::detail
