// Signs that a step of order 2 has gone wrong, and the last remedy.
#pragma once

#include <cstddef>

#include "solvers/engine.hpp"

namespace hjcontrol::detail {

/// Constants below and above V, carried through the stages of a step. A constant has no slopes,
/// so it changes only by a running cost, and the comparison principle keeps V between the two.
/// All values here include the offset.
class Envelope {
 public:
  void reset(Interval terminal) { start_ = terminal; }

  void begin_step() { now_ = start_; }
  /// Through one implicit stage.
  void advance(Engine& engine, const Scheme& scheme, Buffer<double>& scratch);
  /// To `reach` times the change since the step began.
  void extrapolate(double reach);
  /// Closes in on the values that the step found, so that no slack builds up.
  void end_step(Interval found);

  [[nodiscard]] Interval bounds() const { return now_; }

 private:
  Interval start_;
  Interval now_;
  Interval stopping_;  ///< What stopping adds to the bounds.
  Interval running_cost_;
  std::size_t costed_version_ = 0;
};

/// The range of V that errors are measured by. It leaves out a penalty, since an overshoot of a
/// share of that would swamp all other costs.
class Yardstick {
 public:
  void reset(const Coefficients& at_horizon, const Buffer<double>& terminal,
             Buffer<double>& scratch);
  [[nodiscard]] double range(double whole) const;
  /// Throws std::invalid_argument if a penalty leaves no digits for the other costs.
  void check(double whole) const;

 private:
  double ordinary_ = infinity;  ///< How far V may spread without a penalty's doing.
};

/// Moves `values` to within `margin` of `safe`, and inside the bounds, making no new extremum.
void hold_near(const Engine& engine, const Buffer<double>& safe, double margin, Interval bounds,
               Buffer<double>& values);

/// The total variation along a grid line, off the absorbing nodes, averaged over the lines and
/// summed over the axes. An overshoot between two jumps raises it, and leaves the envelope whole.
double variation(Engine& engine, const Buffer<double>& values, const NodeArray<double>& absorbing);

}  // namespace hjcontrol::detail
