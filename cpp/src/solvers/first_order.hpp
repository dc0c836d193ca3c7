// Implicit Euler: a time step is one equation.
#pragma once

#include "solvers/implicit_solver.hpp"
#include "solvers/stepper.hpp"

namespace hjcontrol::detail {

class FirstOrder final : public Stepper {
 public:
  FirstOrder(const Engine& engine, ImplicitSolver& solver)
      : engine_(engine), solver_(solver), change_(engine.make_array()) {}

  StepReport step(Discretisation& problem, std::size_t level, const Buffer<double>& later,
                  Buffer<double>& u) override {
    extrapolate(problem.steps - 1 - level, later.data(), u.data());
    solved_ = problem.equation(problem.time(level), problem.shape(problem.dt()), later);
    engine_.absorb(solved_, u);
    solver_.start(solved_, u);
    return solver_.solve(solved_, u, problem.target);
  }

 private:
  // Replaces the level before last by a guess at the next: a parabola through the last three
  // levels, once the terminal cost, which may be rough, is not among them.
  void extrapolate(std::size_t steps_done, const double* later, double* guess) {
    engine_.for_each_node([=, change = change_.data()](std::size_t i) {
      const double step = steps_done > 0 ? later[i] - guess[i] : 0;
      guess[i] = later[i] + step + (steps_done >= 3 ? step - change[i] : 0);
      change[i] = step;
    });
  }

  const Engine& engine_;
  ImplicitSolver& solver_;
  Buffer<double> change_;  ///< Over the last step.
};

}  // namespace hjcontrol::detail
