// Collects the time levels of a solve, with their feedback laws, into a policy's tables.
#pragma once

#include <cstddef>

#include "hjcontrol/policy.hpp"
#include "solvers/engine.hpp"
#include "solvers/stepper.hpp"

namespace hjcontrol::detail {

/// Levels arrive from the horizon backwards. One that is not to be kept waits in the next free
/// slot until an earlier level replaces it, so a failed solve still shows how far it got.
class Recorder {
 public:
  Recorder(const Engine& engine, const Discretisation& problem, std::size_t store_every);

  void record_terminal(const Buffer<double>& values);
  /// `equation` is the one that u solves.
  void record(std::size_t level, const Equation& equation, const Buffer<double>& u,
              const Residual& residual);

  /// The levels recorded so far.
  Policy::Tables finish() &&;

 private:
  const Engine& engine_;
  const Discretisation& problem_;
  std::size_t store_every_;
  std::size_t first_slot_;
  double terminal_range_ = 0;
  Policy::Tables tables_;
};

}  // namespace hjcontrol::detail
