// A Neumann wall holds the state still however hard it is pushed. A control that is worth pushing
// with, such as consumption, then gets for free what the axis has run out of.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "hjcontrol/policy.hpp"
#include "model/coefficients.hpp"

namespace hjcontrol::detail {

/// Finds the axes on which the best control pushes through a Neumann wall and gains by it.
class WallCheck {
 public:
  /// The coefficients must have been sampled, and must outlive this object.
  explicit WallCheck(const Coefficients& coefficients);

  /// Takes the levels from the horizon backwards, while the coefficients are sampled at their
  /// times, so that no field is called again.
  void look(const Policy::Tables& tables, std::size_t level);
  /// At most one for each axis.
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  /// What a state that stays on a node has gained from now to the horizon.
  struct Gained {
    double directly = 0;
    double in_all = 0;
  };
  struct Wall {
    std::size_t axis;
    std::size_t side;
    std::vector<Gained> gained;  ///< By node of the wall, and empty until one gains.
    bool reported = false;
  };

  void warn(const Wall& wall, std::size_t node, double time);

  const Coefficients& coefficients_;
  std::vector<Wall> walls_;
  std::vector<double> held_;  ///< Scratch for one node's controls.
  double later_time_;
  std::vector<std::string> warnings_;
};

}  // namespace hjcontrol::detail
