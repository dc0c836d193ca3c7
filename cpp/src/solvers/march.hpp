// The time loop, which all methods and orders share.
#pragma once

#include <chrono>
#include <cstddef>
#include <memory>

#include "hjcontrol/solver.hpp"
#include "solvers/implicit_solver.hpp"
#include "solvers/recorder.hpp"
#include "solvers/stepper.hpp"

namespace hjcontrol::detail {

/// The plans and buffers for one grid and one set of options.
struct Workspace {
  Workspace(const Grid& grid, const Options& options);

  Engine engine;
  Scheme scheme;
  ImplicitSolver implicit_solver;
  std::unique_ptr<Stepper> stepper;
  Buffer<double> current;  ///< The level that is being found.
  Buffer<double> later;
};

/// One solve.
class March {
 public:
  March(Workspace& workspace, const Problem& problem, const Options& options);

  /// Throws ConvergenceError.
  Solution run();

 private:
  Solution run_finite();
  Solution run_stationary();
  bool recentre(Interval values);
  void account(std::size_t level, const StepReport& report);
  Solution finish(Recorder& recorder, bool converged);
  [[noreturn]] void fail(Recorder& recorder, const StepReport& report);

  Workspace& workspace_;
  Engine& engine_;
  const Options& options_;
  Discretisation problem_;
  Method method_;
  Summary summary_;
  double residual_sum_ = 0;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

}  // namespace hjcontrol::detail
