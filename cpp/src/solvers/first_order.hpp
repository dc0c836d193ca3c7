// Implicit Euler: a time step is one equation.
#pragma once

#include "solvers/implicit_solver.hpp"
#include "solvers/stepper.hpp"

namespace hjcontrol::detail {

class FirstOrder final : public Stepper {
 public:
  explicit FirstOrder(ImplicitSolver& solver) : solver_(solver) {}

  StepReport step(Discretisation& problem, std::size_t level, const Buffer<double>& later,
                  Buffer<double>& u) override {
    solved_ = problem.equation(problem.time(level), problem.shape(problem.dt()), later);
    solver_.start(solved_, u);
    return solver_.solve(solved_, u, problem.target);
  }

 private:
  ImplicitSolver& solver_;
};

}  // namespace hjcontrol::detail
