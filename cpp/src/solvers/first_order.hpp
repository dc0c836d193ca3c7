// Implicit Euler: a time step is one equation.
#pragma once

#include "solvers/implicit_solver.hpp"
#include "solvers/stepper.hpp"

namespace hjcontrol::detail {

class FirstOrder final : public Stepper {
 public:
  FirstOrder(const Engine& engine, ImplicitSolver& solver) : engine_(engine), solver_(solver) {}

  StepReport step(Discretisation& problem, std::size_t level, const Buffer<double>& later,
                  Buffer<double>& u) override {
    solved_ = problem.equation(problem.time(level), problem.shape(problem.dt()), later);
    engine_.absorb(solved_, u);
    solver_.start(solved_, u);
    return solver_.solve(solved_, u, problem.target);
  }

 private:
  const Engine& engine_;
  ImplicitSolver& solver_;
};

}  // namespace hjcontrol::detail
