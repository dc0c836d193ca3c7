// Holds a suspect step close to one of first order, which changes it only where the two disagree.
#pragma once

#include <algorithm>
#include <array>

#include "time/oscillation_monitor.hpp"

namespace hjcontrol::detail {

class FirstOrderRepair final : public Repair {
 public:
  FirstOrderRepair(const Executor& executor, StepSolver& solver, OscillationMonitor& monitor)
      : executor_(executor), solver_(solver), monitor_(monitor) {}

  bool apply(Discretisation& problem, const Step& step, const Buffer<double>& later,
             Buffer<double>& v, IntervalReport& report) override {
    // The solve's error must be lost in the slack.
    constexpr double loosest_tolerance = 0.005 * allowed_overshoot;
    const bool usable = !monitor_.noisy(report);
    limited_ = v;
    const Equation& equation = report.equation =
        problem.equation(step.reading_time(0), step.length, later);
    const Termination loose{std::max(step.termination.tolerance, loosest_tolerance)};
    report.add(solver_.solve(equation, v, solver_.start(equation, v), loose), loose);
    if (!report.solved) return false;

    if (!usable) limited_ = v;
    monitor_.note_outflow(equation, v);
    monitor_.admit_outflow(equation, v);
    hold_near(executor_, v, report, monitor_.bounds().shifted(-problem.offset), limited_);
    v = limited_;
    report.residual.values = span(executor_.lattice, v, equation.stopping().absorbing);
    monitor_.replace(v, equation);
    return true;
  }

 private:
  // Moves `values` to within half the slack of `safe`, and inside the bounds, making no new
  // extremum.
  static void hold_near(const Executor& executor, const Buffer<double>& safe,
                        const IntervalReport& report, Interval bounds, Buffer<double>& values) {
    const Lattice& lattice = executor.lattice;
    executor.for_each_tile([&](Tile tile, std::size_t) {
      const double* here = &safe[tile.begin];
      // Staying short of halfway to the neighbours makes no new extremum.
      std::array<Interval, tile_size> near;
      Row<double> scratch;
      Row<double> margin;
      for (std::size_t i = 0; i < tile.count; ++i) margin[i] = allowed_slack(report, here[i]) / 2;
      for (std::size_t d = 0; d < lattice.axes(); ++d) {
        for (const std::size_t side : {up, down}) {
          const double* next = lattice.shifted(safe.data(), tile, d, side, here, scratch.data());
          for (std::size_t i = 0; i < tile.count; ++i) {
            const double halfway =
                here[i] + std::clamp((next[i] - here[i]) / 2, -margin[i], margin[i]);
            near[i] = near[i].with({std::min(here[i], halfway), std::max(here[i], halfway)});
          }
        }
      }
      for (std::size_t i = 0; i < tile.count; ++i) {
        double& value = values[tile.begin + i];
        value =
            std::clamp(std::clamp(value, near[i].least, near[i].most), bounds.least, bounds.most);
      }
    });
  }

  const Executor& executor_;
  StepSolver& solver_;
  OscillationMonitor& monitor_;
  Buffer<double> limited_;
};

}  // namespace hjcontrol::detail
