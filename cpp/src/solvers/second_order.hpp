// Order 2: SDIRK2 in time, and WENO5 in space by defect correction.
#pragma once

#include <cstddef>

#include "solvers/implicit_solver.hpp"
#include "solvers/stepper.hpp"

namespace hjcontrol::detail {

class SecondOrder final : public Stepper {
 public:
  SecondOrder(Engine& engine, ImplicitSolver& solver);

  StepReport step(Discretisation& problem, std::size_t level, const Buffer<double>& later,
                  Buffer<double>& u) override;

 private:
  enum class Verdict : std::uint8_t { sound, suspect, unsolved };

  /// A stretch of time that ends at `time`, and how often it may still be halved.
  struct Span {
    double time;
    double length;
    int halvings;
  };

  void begin(Discretisation& problem, const Buffer<double>& terminal);
  bool cover(Discretisation& problem, Span span, Buffer<double>& u);
  Verdict try_span(Discretisation& problem, Span span, Buffer<double>& u);
  Verdict solve_stage(Discretisation& problem, double time, Span span, Buffer<double>& u);
  bool solve_correction(Target target, double reduction, const Residual& start, Buffer<double>& u);
  void refresh_gaps(const Discretisation& problem, const Buffer<double>& u);
  void advance_envelope();
  Verdict confine(const Discretisation& problem, Span span, Interval found, Buffer<double>& u);

  Engine& engine_;
  ImplicitSolver& solver_;
  Gaps gaps_;
  Buffer<double> start_;  ///< The values that a span starts from.
  Buffer<double> rhs_;
  Buffer<double> trend_;  ///< The rate of change in the last span.
  Buffer<double> spare_;
  NodeArray<double> was_absorbing_;
  StepReport report_;

  /// What the comparison principle leaves for V, offset included: at the start of the span, and
  /// at the current stage.
  Interval start_envelope_;
  Interval envelope_;
  Interval running_cost_;  ///< Of the scheme with this version.
  std::size_t costed_version_ = 0;
};

}  // namespace hjcontrol::detail
