// An isoelastic cost falls for ever, so its best control is infinite wherever V is flat, as in a
// first guess. The solvers work under a ceiling, and a solution that touches it is reported.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "hjcontrol/policy.hpp"
#include "model/coefficients.hpp"

namespace hjcontrol::detail {

/// The ceiling of control k, at the time last sampled. It is infinite where k moves nothing.
NodeArray<double> control_ceiling(const Coefficients& coefficients, std::size_t k);

/// Throws std::invalid_argument if an isoelastic control has no best value at some node, whatever
/// V is: it has no upper bound, and moves the state nowhere.
void check_controls_have_a_price(const Coefficients& coefficients, double time);

/// Looks for an isoelastic control that is held by its ceiling. It takes levels as WallCheck does.
class CeilingCheck {
 public:
  explicit CeilingCheck(const Coefficients& coefficients) : coefficients_(coefficients) {}

  void look(const Policy::Tables& tables, std::size_t level);
  /// Throws std::invalid_argument for such a control at the first time. A later one is a warning,
  /// since V then has the value of an impulse.
  [[nodiscard]] std::optional<std::string> verdict() const;

 private:
  void complain(std::size_t k, std::size_t node, double time);

  const Coefficients& coefficients_;
  std::vector<NodeArray<double>> ceilings_;
  std::optional<std::string> complaint_;
  bool at_first_time_ = false;
};

}  // namespace hjcontrol::detail
