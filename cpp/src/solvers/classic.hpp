// The iteration of Meng, Liu, Li and Osher as published (arXiv:2403.02468, sections 2.2 and 3):
// separate updates of rho and the controls with fixed steps, and (I - D_tt - Laplacian)^-1 over a
// window of time steps. Like the paper, it counts levels back from the later end of the window.
#pragma once

#include <cstddef>
#include <vector>

#include "hjcontrol/options.hpp"
#include "solvers/engine.hpp"
#include "solvers/stepper.hpp"
#include "spectral/space_time_preconditioner.hpp"

namespace hjcontrol::detail {

class ClassicStepper final : public Stepper {
 public:
  ClassicStepper(Engine& engine, const Grid& grid, const Options& options);

  /// Solves a whole window at its first step, and hands out the levels one at a time.
  StepReport step(Discretisation& problem, std::size_t level, const Buffer<double>& later,
                  Buffer<double>& u) override;

 private:
  enum class Outcome : std::uint8_t { solved, diverged, out_of_iterations };

  struct Level {
    const Scheme* scheme = nullptr;
    Buffer<double> value;
    Buffer<double> ahead;
    Buffer<double> density;
    std::vector<Pair<Buffer<double>>> controls;  ///< The paper's alpha, one for each branch.
  };

  void open_window(Discretisation& problem, std::size_t first_level, const Buffer<double>& later);
  void restart();
  Outcome iterate(const Target& target);
  void update_duals(std::size_t j, Tile tile, double* scratch);
  void write_gradient(std::size_t j, float* out);
  void update_values();
  double worst_miss(const Target& target);

  Engine& engine_;
  Classic constants_;
  std::size_t max_iterations_;
  SpaceTimePreconditioner preconditioner_;
  std::vector<Scheme> schemes_;  ///< One for all levels, unless the fields vary in time.
  std::vector<Level> levels_;    ///< The first is given.
  PerAxis<Pair<Buffer<double>>> flux_;
  Buffer<float> gradient_;
  Buffer<double> scratch_;
  double offset_ = 0;
  double step_scale_ = 1;
  std::size_t iterations_ = 0;
  std::size_t handed_out_ = 0;
};

}  // namespace hjcontrol::detail
