// Notices a V that open walls have carried far beyond anything that the costs on the grid can give.
// The threshold is a heuristic.
#pragma once

#include <algorithm>
#include <iomanip>
#include <optional>
#include <string>

#include "runtime/messages.hpp"
#include "time/comparison_bounds.hpp"

namespace hjcontrol::detail {

/// From the span that the comparison principle allows V on the grid, and the one that it had.
inline std::optional<std::string> runaway_warning(Interval allowed, Interval found) {
  // A straight V gets there only when paths go this many widths of the grid past it.
  constexpr double suspect_excess = 30;
  constexpr double noise_share = 1e-6;
  const double below = allowed.least - found.least;
  const double above = found.most - allowed.most;
  const double scale = allowed.width() + noise_share * allowed.magnitude();
  if (!(std::max(below, above) > suspect_excess * scale)) return std::nullopt;
  return join(std::setprecision(3), "V runs away past an open wall: it reaches ",
              below > above ? found.least : found.most, ", while the costs on the grid allow only ",
              allowed.least, " to ", allowed.most,
              ". That is right only if V is truly straight out there. Widen the grid, bound the "
              "controls, or close that wall");
}

/// Finds those spans for the implicit methods.
class RunawayCheck {
 public:
  /// `terminal` spans V at the horizon, with its offset.
  RunawayCheck(const Executor& executor, Interval terminal)
      : open_(executor.lattice.has_open_wall()), bounds_(executor), allowed_(terminal) {
    bounds_.reset(terminal, terminal);
    bounds_.begin_step();
  }

  /// Takes an interval between levels: its last equation, and the span of the values that it gave.
  void look(Equation equation, double length, double discount, Interval values) {
    if (!open_) return;
    equation.dt = length;
    equation.mass = 1 + length * discount;
    bounds_.advance(equation);
    allowed_ = allowed_.with(bounds_.expected());
    found_ = found_.with(values.shifted(equation.offset));
  }

  [[nodiscard]] std::optional<std::string> verdict() const {
    return runaway_warning(allowed_, found_);
  }

 private:
  bool open_;
  ComparisonBounds bounds_;
  Interval allowed_;
  Interval found_;
};

}  // namespace hjcontrol::detail
