// Solves implicit steps by the method that the options ask for, and falls back if PDHG stalls.
#pragma once

#include <cstddef>
#include <optional>

#include "hjcontrol/options.hpp"
#include "solvers/pdhg.hpp"
#include "solvers/policy_iteration.hpp"

namespace hjcontrol::detail {

class ImplicitSolver {
 public:
  explicit ImplicitSolver(Engine& engine) : engine_(engine) {}

  /// Starts a new solve, with the plans and buffers of the last.
  void reset(const Options& options, Method method);

  /// The residual at the guess u. Call this before each `solve`.
  Residual start(const Equation& equation, const Buffer<double>& u);
  StepReport solve(const Equation& equation, Buffer<double>& u, const Target& target);

 private:
  [[nodiscard]] bool tries_pdhg() const { return method_ == Method::pdhg && steps_to_skip_ == 0; }
  PolicyIteration& policy_iteration();

  Engine& engine_;
  Method method_ = Method::pdhg;
  std::optional<std::size_t> max_iterations_;
  bool fallback_ = true;
  std::optional<Pdhg> pdhg_;
  std::optional<PolicyIteration> policy_iteration_;
  Residual at_start_;
  std::size_t steps_to_skip_ = 0;
  std::size_t next_skip_ = 0;
};

}  // namespace hjcontrol::detail
