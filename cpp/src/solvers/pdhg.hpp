// One implicit step by PDHG: maximise c sum(u) subject to R(u) <= 0.
#pragma once

#include <cstddef>
#include <vector>

#include "solvers/engine.hpp"
#include "solvers/metric.hpp"
#include "solvers/restart_rules.hpp"
#include "solvers/step_report.hpp"
#include "spectral/preconditioner.hpp"

namespace hjcontrol::detail {

class Pdhg {
 public:
  struct Limits {
    std::size_t iterations;
    bool stop_on_stall;
  };

  explicit Pdhg(Engine& engine);

  /// Forgets the warm start, and keeps the buffers.
  void reset();

  /// Makes u the base point, and returns its residual.
  Residual start(const Equation& equation, const Buffer<double>& u);

  /// Goes on from `start` until the certificate meets the target, or a limit is reached.
  StepReport solve(const Equation& equation, Buffer<double>& u, const Residual& at_start,
                   const Target& target, Limits limits);

 private:
  void shape_state(const Scheme& scheme);
  void start_cold();
  Residual rebase(const Equation& equation, const Buffer<double>& u);
  Stretch run_stretch(Iteration iteration, const Symbol& symbol, std::size_t length);
  DualMove dual_step(const Iteration& iteration);

  Engine& engine_;
  Preconditioner preconditioner_;
  Correction correction_;
  PdhgState state_;
  std::vector<DualMove> moves_;
  Buffer<float> scratch_;
  RestartRules rules_;
  bool warm_ = false;
  bool fluxes_fit_ = false;  ///< They were found for this scheme and this density.
};

}  // namespace hjcontrol::detail
