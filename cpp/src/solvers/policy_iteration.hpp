// One implicit step by policy iteration: fix the best controls, solve the linear system, repeat.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "solvers/linear_solver.hpp"
#include "solvers/step_report.hpp"

namespace hjcontrol::detail {

class PolicyIteration {
 public:
  explicit PolicyIteration(Engine& engine)
      : engine_(engine), linear_solver_(make_linear_solver(engine, Orientation::plain)) {}

  StepReport solve(const Equation& equation, Buffer<double>& u, const Target& target,
                   std::optional<std::size_t> most_rounds);

 private:
  Engine& engine_;
  std::unique_ptr<LinearSolver> linear_solver_;
  Linearisation system_;
};

}  // namespace hjcontrol::detail
