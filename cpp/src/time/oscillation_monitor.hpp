// Signs that a step of order 2 has gone wrong: it leaves the bounds that the true V must keep, or
// its second stage starts to oscillate. The scheme is not monotone, and these rules are heuristics.
#pragma once

#include <optional>
#include <vector>

#include "solvers/outflow.hpp"
#include "solvers/residual.hpp"
#include "time/comparison_bounds.hpp"
#include "time/integrator.hpp"
#include "time/local_minima.hpp"

namespace hjcontrol::detail {

/// Relative to the local size of V: the largest mean residual that a stage may leave, and the
/// overshoot that is let pass, since a smooth extremum between nodes passes their values a little.
inline constexpr double allowed_noise = 0.001;
inline constexpr double allowed_overshoot = 0.01;

class OscillationMonitor {
 public:
  explicit OscillationMonitor(const Executor& executor)
      : executor_(executor), bounds_(executor), minima_(executor), outflow_(executor) {}

  void begin(const Discretisation& problem, const Buffer<double>& v,
             const NodeArray<double>& absorbing);
  void begin_step(const LocalSize& sizes, const Buffer<double>& later,
                  const NodeArray<double>& absorbing);
  void begin_stage(const Equation& equation) { bounds_.advance(equation); }
  /// Notes where paths leave through open walls. The bounds hold only given V on those nodes. This
  /// v must come from implicit Euler, since an overshoot at a wall would excuse itself.
  void note_outflow(const Equation& equation, const Buffer<double>& v);
  bool has_outflow(const Equation& equation, const Buffer<double>& v) {
    return !outflow_.find(equation, v).empty();
  }
  /// Widens the bounds to v on those nodes.
  void admit_outflow(const Equation& equation, const Buffer<double>& v);
  /// The next stage starts from `factor` times the change so far.
  void end_first_stage(const Buffer<double>& v, const Equation& equation, double factor);
  /// Notes that the step's result has been replaced.
  void replace(const Buffer<double>& v, const Equation& equation);
  /// Brings v within the bounds that it must keep.
  void end_step(const Step& step, const Buffer<double>& later, Buffer<double>& v,
                IntervalReport& report);

  [[nodiscard]] bool overshoots(const IntervalReport& report, bool brief) const;
  /// Whether v varies more than a first stage of this share of the step accounts for.
  bool oscillates(const Buffer<double>& v, const IntervalReport& report, double first_share);
  [[nodiscard]] bool noisy(const IntervalReport& report) const;

  [[nodiscard]] Interval bounds() const { return bounds_.expected(); }

 private:
  [[nodiscard]] PerAxis<double> dependence(const IntervalReport& report, double length) const;
  [[nodiscard]] double variation(const Buffer<double>& v, const NodeArray<double>& absorbing);

  const Executor& executor_;
  ComparisonBounds bounds_;
  LocalMinima minima_;
  Outflow outflow_;
  std::vector<bool> leaves_;  ///< By node, in this step. It is empty if no path does.
  Speeds start_speeds_{};  ///< Of the best controls. They are unknown, and so infinite, at first.
  /// If V has several scales, its variation is that of the logarithm of this size.
  std::optional<LocalSize> compression_;
  Buffer<double> compressed_;
  double start_variation_ = 0;
  double first_stage_growth_ = 0;
  double end_variation_ = 0;
  double start_excess_ = 0;  ///< Variation that the steps so far cannot account for.
  double end_excess_ = 0;
};

/// The overshoot that is let pass at a value.
double allowed_slack(const IntervalReport& report, double v);

}  // namespace hjcontrol::detail
