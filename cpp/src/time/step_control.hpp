// Decides which steps cover the interval between two time levels. All of its rules are heuristics.
#pragma once

#include <cstdint>
#include <vector>

#include "solvers/outflow.hpp"
#include "solvers/residual.hpp"
#include "time/integrator.hpp"
#include "time/size_tracker.hpp"

namespace hjcontrol::detail {

enum class Stepping : std::uint8_t {
  fixed,     ///< One step for each interval.
  guarded,   ///< A step is divided only if it is far too long.
  adaptive,  ///< Steps follow the solution and the fields.
};

/// How the fields must be scanned for the cuts that a StepControl takes.
ScanSettings scan_settings(Stepping stepping, int order);

class StepControl {
 public:
  struct Parts {
    ResidualEvaluator& evaluator;
    Integrator& integrator;
    Repair* repair;  ///< An integrator that is never suspect needs none.
    SizeTracker& tracker;
  };

  StepControl(Discretisation& problem, Parts parts, Stepping stepping, std::vector<Cut> cuts)
      : problem_(problem),
        parts_(parts),
        stepping_(stepping),
        pieces_(problem.timeline, std::move(cuts)) {}

  /// Finds v at `level`. On entry `later` holds the level after it, which may be overwritten.
  IntervalReport advance(std::size_t level, Buffer<double>& later, Buffer<double>& v);

 private:
  bool cover(const Step& whole, Buffer<double>& later, Buffer<double>& v, IntervalReport& report);
  void begin_layer(const Step& whole, const Buffer<double>& later);
  [[nodiscard]] double excess(const StepError& error, double length) const;
  [[nodiscard]] double excess_at_jump(const StepError& error, double length) const;
  [[nodiscard]] double cell_time(const Equation& equation, const Residual& residual) const;
  [[nodiscard]] double work_limit(bool spreads) const;

  Discretisation& problem_;
  Parts parts_;
  Stepping stepping_;
  Pieces pieces_;
  /// The time since the horizon or the last jump of a field, where a steep layer may have begun.
  double age_ = 0;
  double proposal_ = 0;   ///< For the next step's length.
  double cell_time_ = 0;  ///< In which the fastest state crosses half a cell.
  std::size_t inner_steps_ = 0;
  Outflow outflow_{parts_.evaluator.executor};
  double error_ = 0;  ///< The sum of all accepted steps' residuals.
  bool monotone_ = true;
};

}  // namespace hjcontrol::detail
