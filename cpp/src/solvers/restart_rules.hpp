// When PDHG restarts, with what c, and when it has stalled. These are heuristics, with no proof
// behind them. They change the iteration count, and never the bound.
#pragma once

#include <cstddef>

namespace hjcontrol::detail {

/// The iterations between two restarts.
struct Stretch {
  std::size_t length;
  double shrinkage;  ///< Of PDHG's step, from the first iteration to the last.
  bool starved;      ///< At the end, some node's multipliers were all 0.
};

class RestartRules {
 public:
  /// Keeps the stretch length that the last step ended with.
  void begin_step(double residual);

  /// The objective's weight. u does not depend on it, but the multipliers scale with it.
  [[nodiscard]] double c() const { return weight_ * best_; }
  /// Plans the next stretch.
  std::size_t next_length(double target);
  [[nodiscard]] double expected_residual() const;
  void learn(const Stretch& stretch, double residual);
  [[nodiscard]] bool stalled() const;

 private:
  double length_ = 8;
  bool cut_short_ = false;
  double weight_ = 0;
  double residual_ = 0;
  double best_ = 0;  ///< c follows this, since following a rise of the residual would feed it.
  double milestone_ = 0;
  std::size_t iterations_ = 0;
  std::size_t milestone_at_ = 0;
};

}  // namespace hjcontrol::detail
