// Order 2: SDIRK2 in time, and WENO5 in space by defect correction.
#pragma once

#include <cstddef>
#include <cstdint>

#include "solvers/implicit_solver.hpp"
#include "solvers/rate_forecast.hpp"
#include "solvers/stepper.hpp"
#include "solvers/watchdog.hpp"

namespace hjcontrol::detail {

class SecondOrder final : public Stepper {
 public:
  SecondOrder(Engine& engine, ImplicitSolver& solver);

  StepReport step(Discretisation& problem, std::size_t level, const Buffer<double>& later,
                  Buffer<double>& u) override;

 private:
  /// From best to worst.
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
  void prepare_second_stage(const Buffer<double>& u);
  Verdict solve_stage(Discretisation& problem, Span span, std::size_t stage, Buffer<double>& u);
  Verdict correct(const Discretisation& problem, Buffer<double>& u);
  void refresh_gaps(const Discretisation& problem, const Buffer<double>& u);
  bool solve_equation(Target target, double enough, Buffer<double>& u);
  bool limit_by_first_order(Discretisation& problem, Span span, Buffer<double>& u);
  [[nodiscard]] double range(const Discretisation& problem) const;
  [[nodiscard]] bool noisy(const Discretisation& problem) const;
  [[nodiscard]] double slack(const Discretisation& problem) const;

  Engine& engine_;
  ImplicitSolver& solver_;
  Gaps gaps_;
  Buffer<double> start_;  ///< The values that a span starts from.
  Buffer<double> rhs_;
  Buffer<double> spare_;
  RateForecast forecast_;
  double echo_ = 1;  ///< The share of a residual that last came back with fresh gaps.
  NodeArray<double> was_absorbing_;
  Envelope envelope_;
  Yardstick yardstick_;
  double start_variation_ = 0;
  double end_variation_ = 0;
  double start_excess_ = 0;  ///< Variation that the steps so far cannot account for.
  double end_excess_ = 0;
  StepReport report_;
};

}  // namespace hjcontrol::detail
