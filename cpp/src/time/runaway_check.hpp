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
    const double below = allowed_.least - found_.least;
    const double above = found_.most - allowed_.most;
    const double scale = allowed_.width() + noise_share * allowed_.magnitude();
    if (!(std::max(below, above) > suspect_excess * scale)) return std::nullopt;
    return join(std::setprecision(3), "V runs away past an open wall: it reaches ",
                below > above ? found_.least : found_.most,
                ", while the costs on the grid allow only ", allowed_.least, " to ", allowed_.most,
                ". That is right only if V is truly straight out there. Widen the grid, bound the "
                "controls, or close that wall");
  }

 private:
  /// A straight V gets there only when paths go this many widths of the grid past it.
  static constexpr double suspect_excess = 30;
  static constexpr double noise_share = 1e-6;

  bool open_;
  ComparisonBounds bounds_;
  Interval allowed_;
  Interval found_;
};

}  // namespace hjcontrol::detail
